"""Planners that do not plan, for scale."""

import numpy as np

from fastrack_gym.envs.view import PlannerView


class RandomPlanner:
    def reset(self, seed: int | None) -> None:
        self._rng = np.random.default_rng(seed)

    def act(self, observation: np.ndarray, view: PlannerView) -> np.ndarray:
        return self._rng.uniform(-1, 1, len(view.control_limits)).astype(np.float32)


class StraightPlanner:
    """Heads for the goal at full speed, and leaves the obstacles to the shield."""

    def reset(self, seed: int | None) -> None:
        pass

    def act(self, observation: np.ndarray, view: PlannerView) -> np.ndarray:
        toward = observation[: len(view.position)].astype(float)  # in the planner's frame
        if view.planning_model == "dubins car":
            action = np.arctan2(toward[1:], toward[:1]) / (view.control_limits * view.dt)
        else:
            action = toward / max(np.abs(toward).max(), 1e-9)
        if view.planning_model == "double integrator":
            action = (0.99 * view.speed * action - view.planner_state[1::2]) / (view.control_limits * view.dt)
        return np.clip(np.resize(action, len(view.control_limits)), -1, 1).astype(np.float32)
