"""Train an agent. It takes the options of `paed train`."""

import sys

from paed_gym.cli import app

if __name__ == "__main__":
    app(["train", *sys.argv[1:]], prog_name="paed")
