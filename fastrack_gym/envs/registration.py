"""The env ids. Importing this loads neither numba nor a table."""

from typing import Any

import gymnasium as gym

from fastrack_gym.support.files import PathLike

# Time limits in steps: the paper's world, then about four times each level's longest best time.
TIME_LIMITS = {
    "Quad10D": {None: 4000, "Easy": 1100, "Medium": 2100, "Hard": 2700},
    "Quad8D": {None: 900, "Easy": 650, "Medium": 1350, "Hard": 1650},
    "Car5D": {None: 1350, "Easy": 2300, "Medium": 4000, "Hard": 5000},
}
LONGEST_WAYS = {"Easy": 16.0, "Medium": 29.0, "Hard": 36.0}  # in corridor units, for other vehicles' limits


def env_id(name: str, level: str | None = None) -> str:
    return f"FaSTrack-{name}-{level}-v0" if level else f"FaSTrack-{name}-v0"


def register_shipped() -> None:
    for name, limits in TIME_LIMITS.items():
        for level, steps in limits.items():
            keywords = {"level": level} if level else {"world": name.lower()}
            _register(env_id(name, level), steps, vehicle=name.lower(), **keywords)


def register_vehicle(name: str, table: PathLike) -> list[str]:
    """Register `FaSTrack-{name}-Easy-v0`, `-Medium-` and `-Hard-` for a table file, and return the ids."""
    from fastrack_gym.envs.setup import corridor_unit
    from fastrack_gym.shield.filter import filter_limits
    from fastrack_gym.shield.surroundings import STATE_LIMITS
    from fastrack_gym.shield.tracker import Tracker
    from fastrack_gym.vehicles.catalog import table_path

    if name in TIME_LIMITS:
        raise ValueError(f"{name} is a shipped vehicle: pass table=... to gym.make, or choose another name")
    tracker = Tracker.load(table)
    speed = min([tracker.model.speed, *filter_limits(tracker)[-1, STATE_LIMITS:]])
    for level, way in LONGEST_WAYS.items():
        steps = round(4 * way * corridor_unit(tracker) / speed / tracker.dt)
        gym.registry.pop(env_id(name, level), None)
        _register(env_id(name, level), steps, level=level, table=str(table_path(table)))
    return [env_id(name, level) for level in LONGEST_WAYS]


def _register(identifier: str, steps: int, **keywords: Any) -> None:
    gym.register(
        identifier,
        entry_point="fastrack_gym.envs.single:FaSTrackEnv",
        vector_entry_point="fastrack_gym.envs.vector:FaSTrackVectorEnv",
        max_episode_steps=steps,
        kwargs={**keywords, "reward_steps": steps},
    )
