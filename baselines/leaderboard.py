"""The same as `fastrack-gym leaderboard`."""

import sys

from fastrack_gym.cli import main

if __name__ == "__main__":
    main(["leaderboard", *sys.argv[1:]])
