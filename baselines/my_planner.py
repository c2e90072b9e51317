"""A planner to copy. Rank it with: fastrack-gym leaderboard --quick --planner baselines/my_planner.py:MyPlanner"""

import numpy as np

from fastrack_gym import PlannerView


class MyPlanner:
    """Of many short straight moves, takes the free one that ends nearest the goal."""

    planning_model = "single integrator"  # optional: the leaderboard then skips other vehicles

    def reset(self, seed: int | None) -> None:
        self.rng = np.random.default_rng(seed)

    def act(self, observation: np.ndarray, view: PlannerView) -> np.ndarray:
        actions = self.rng.uniform(-1, 1, (64, len(view.position)))
        actions /= np.abs(actions).max(axis=1, keepdims=True)
        ends = view.position + actions * view.control_limits  # after one second
        distances = np.linalg.norm(ends - view.goal.center, axis=1)
        return actions[np.where(view.clearance(ends) > 0, distances, np.inf).argmin()]
