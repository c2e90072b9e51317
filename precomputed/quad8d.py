"""Rebuild quad8d.npz from nothing. The vehicle is defined in fastrack_gym/vehicles/quad8d.py."""

from fastrack_gym.cli import main

if __name__ == "__main__":
    main(["precompute", "quad8d"])
