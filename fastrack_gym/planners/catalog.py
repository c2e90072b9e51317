"""Find a planner: a baseline by name, a user's class, or a stored policy."""

import os
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

import numpy as np

from fastrack_gym.envs.view import PlannerView
from fastrack_gym.planners.policy import Policy
from fastrack_gym.support.files import PathLike
from fastrack_gym.support.loading import load_object
from fastrack_gym.vehicles.catalog import SHIPPED

BASELINES = {
    "rrt": "fastrack_gym.planners.rrt:RRTPlanner",
    "fsm": "fastrack_gym.planners.fsm:FSMPlanner",
    "mpc": "fastrack_gym.planners.mpc:MPCPlanner",
    "ppo": "fastrack_gym.planners.policy:ShippedPolicyPlanner",
    "straight": "fastrack_gym.planners.simple:StraightPlanner",
    "random": "fastrack_gym.planners.simple:RandomPlanner",
}
CLASSICAL = {"single integrator": "rrt", "dubins car": "fsm", "double integrator": "mpc"}


@runtime_checkable
class Planner(Protocol):
    """It may also have these attributes.

    `plan`: rows of points, which pictures show. `planning_model` or `vehicle`: the only one it is for.
    """

    def reset(self, seed: int | None) -> None: ...

    def act(self, observation: np.ndarray, view: PlannerView) -> Any: ...


def make_planner(source: PathLike, *, allow_pickle: bool = False) -> Planner:
    """`source` is a baseline's name, "module:Class", "file.py:Class", or a policy's `.npz`.

    A Stable-Baselines3 `.zip` runs code when it is loaded, so it needs `allow_pickle`.
    """
    text = os.fspath(source)
    suffix = Path(text).suffix.lower()
    if suffix == ".npz":
        return Policy.load(text)
    if suffix == ".zip":
        if not allow_pickle:
            raise ValueError(
                f"loading {text} runs any code that is pickled in it. If you trust it, pass --allow-pickle "
                "(allow_pickle=True), or use the policy.npz that baselines/train.py writes beside it."
            )
        return Policy.from_sb3_zip(text)
    if ":" not in text and text.lower() not in BASELINES:
        raise ValueError(
            f"unknown planner {text!r}: give one of {', '.join(BASELINES)}, "
            "or module:Class, file.py:Class or a policy's .npz"
        )
    return require_planner(load_object(BASELINES.get(text.lower(), text))())


def require_planner(planner: Any) -> Planner:
    if not isinstance(planner, Planner) or isinstance(planner, type):
        raise ValueError(f"{planner!r} is not a planner: that is an object with reset(seed) and act(observation, view)")
    return planner


def misfit(planner: Planner, vehicle: str, planning_model: str) -> str:
    """Why this planner cannot drive that vehicle; empty if it can."""
    name, wanted = type(planner).__name__, getattr(planner, "planning_model", planning_model)
    if wanted != planning_model:
        advice = f": try {CLASSICAL[planning_model]!r}" if planning_model in CLASSICAL else ""
        return f"{name} drives a {wanted}, but {vehicle} has a {planning_model} planning model{advice}"
    if getattr(planner, "vehicle", "") not in ("", vehicle) or (
        name == "ShippedPolicyPlanner" and vehicle not in SHIPPED
    ):
        return f"{name} was not made for {vehicle}"
    return ""
