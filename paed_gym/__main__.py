"""`python -m paed_gym`, the same as `paed`."""

from paed_gym.cli import main

if __name__ == "__main__":
    main()
