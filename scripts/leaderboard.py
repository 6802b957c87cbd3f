"""Print the leaderboard. It takes the options of `paed leaderboard`."""

import sys

from paed_gym.cli import app

if __name__ == "__main__":
    app(["leaderboard", *sys.argv[1:]], prog_name="paed")
