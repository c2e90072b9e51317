"""What a planner may know."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fastrack_gym.world.model import Goal
from fastrack_gym.world.queries import gaps, in_space, path_is_clear


@dataclass(frozen=True, eq=False)
class PlannerView:
    """A read-only snapshot. It holds no reference to the env or to the true map.

    Obstacles and bounds are already augmented by the bubble, so the planner is a point among them.
    """

    planner_state: np.ndarray
    position: np.ndarray
    goal: Goal
    bounds: np.ndarray  # one row of (low, high) per axis
    # Records with the fields low, high, edge and radius: a box, swept from -edge to +edge, and rounded.
    # They have three coordinates even in the plane. It is the same array until more is sensed.
    obstacles: np.ndarray
    bubble: float  # how far the obstacles were augmented along the x axis
    # Row k is for k + 1 steps from now, and the last row for all later ones. Only a time-varying bound has several.
    growth: np.ndarray  # how much further the bubble then reaches
    state_limits: np.ndarray  # on each limited planner state, such as a double integrator's velocities
    vehicle: str
    planning_model: str  # "single integrator", "double integrator", "dubins car" or "custom"
    control_limits: np.ndarray  # what an action of 1 means
    speed: float  # the most along one axis
    dt: float
    sensor_reach: float  # all round

    def clearance(self, points: Any) -> np.ndarray:
        """For each row of `points`, the distance to the nearest obstacle or bound: zero or less inside."""
        rows = in_space(points)
        placed = rows[:, : len(self.bounds)]
        inside = np.minimum(placed - self.bounds[:, 0], self.bounds[:, 1] - placed).min(axis=1)
        return np.minimum(inside, gaps(self.obstacles, rows).min(axis=1, initial=np.inf))

    def is_free(self, path: Any) -> bool:
        """Can the planner move straight through these rows of points, as far as is known?"""
        return bool(np.all(self.clearance(path) > 0)) and path_is_clear(self.obstacles, in_space(path), 0.0)
