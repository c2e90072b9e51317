"""What a picture shows, and the colours it is shown in."""

from dataclasses import dataclass

import numpy as np

from fastrack_gym.world.geometry import Bubble
from fastrack_gym.world.model import Goal
from fastrack_gym.world.sensor import Sensor

Colour = tuple[int, int, int]

PAPER, INK, FAINT = (252, 252, 250), (33, 37, 46), (222, 224, 228)
UNSEEN, SENSED, AUGMENTED = (158, 164, 176), (62, 68, 84), (236, 220, 242)
UNSEEN_FILL, FLOOR = (196, 201, 210), (243, 243, 241)
SENSOR, PLANNER, GOAL = (236, 188, 48), (142, 68, 173), (28, 158, 108)
LQR, SAFETY = (32, 116, 206), (226, 74, 40)


@dataclass(frozen=True, eq=False)
class Scene:
    title: str
    dimension: int
    dt: float
    low: np.ndarray  # the world's bounds
    high: np.ndarray
    goal: Goal
    obstacles: np.ndarray  # the true ones
    sensed: np.ndarray
    sensor: Sensor
    bubble: Bubble
    bound: float
    planner: np.ndarray
    plan: np.ndarray | None
    trail: np.ndarray  # the vehicle's positions, up to now
    heading: float | None
    error_shares: np.ndarray  # per row of the trail: the tracking error as a share of its bound
    overridden: np.ndarray  # per row of the trail: whether the safety controller acted
    shielded: bool
    filtered: bool  # the last action was changed
    outcome: str

    @property
    def time(self) -> float:
        return (len(self.trail) - 1) * self.dt
