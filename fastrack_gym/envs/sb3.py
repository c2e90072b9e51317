"""The batch env as a Stable-Baselines3 `VecEnv`."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode

from fastrack_gym.envs.state import INFO_KEYS
from fastrack_gym.support.errors import import_extra

VecEnv: Any = import_extra("stable_baselines3.common.vec_env", "train").VecEnv


class SB3VecEnv(VecEnv):
    """Behaves as a `DummyVecEnv` of `gym.make(env_id, **keywords)`, on the native batch."""

    def __init__(self, env_id: str, num_envs: int, **keywords: Any) -> None:
        self.envs: Any = gym.make_vec(env_id, num_envs, autoreset_mode=AutoresetMode.SAME_STEP, **keywords)
        super().__init__(num_envs, self.envs.single_observation_space, self.envs.single_action_space)
        self.metadata["render_fps"] = self.envs.metadata["render_fps"]

    def reset(self) -> np.ndarray:
        if not any(self._options):
            observations, infos = self.envs.reset(seed=self._seeds)
            self.reset_infos = _unbatched(infos)
        for index, options in enumerate(self._options if any(self._options) else ()):
            mask = np.arange(self.num_envs) == index
            observations, infos = self.envs.reset(seed=self._seeds, options={**options, "reset_mask": mask})
            self.reset_infos[index] = _unbatched(infos)[index]
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        observations, rewards, terminated, truncated, batched = self.envs.step(self._actions)
        infos, ended = _unbatched(batched), terminated | truncated
        for index in np.flatnonzero(ended):
            self.reset_infos[index] = infos[index]
            infos[index] = {key: batched["final_info"][key][index].item() for key in INFO_KEYS}
            infos[index]["terminal_observation"] = batched["final_obs"][index]
        for info, timed_out in zip(infos, (truncated & ~terminated).tolist(), strict=True):
            info["TimeLimit.truncated"] = timed_out
        return observations, rewards.astype(np.float32), ended, infos

    def close(self) -> None:
        self.envs.close()

    def get_images(self) -> Sequence[np.ndarray | None]:
        return self.envs.render() or [None] * self.num_envs

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        """The batch's attribute, or each env's row of its states."""
        value = getattr(self.envs, f"single_{attr_name}", None) or getattr(self.envs, attr_name)
        has_rows = attr_name in ("tracker_state", "planner_state")
        return [value[index] if has_rows else value for index in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        self._require_all(indices)
        setattr(self.envs, attr_name, value)

    def env_method(self, method_name: str, *arguments: Any, indices: Any = None, **keywords: Any) -> list[Any]:
        self._require_all(indices)
        return [getattr(self.envs, method_name)(*arguments, **keywords)] * self.num_envs

    def env_is_wrapped(self, wrapper_class: type, indices: Any = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def _require_all(self, indices: Any) -> None:
        if sorted(self._get_indices(indices)) != list(range(self.num_envs)):
            raise ValueError("the envs of a native batch share their attributes and methods: leave out `indices`")


def _unbatched(infos: dict[str, Any]) -> list[dict[str, Any]]:
    rows = zip(*(infos[key].tolist() for key in INFO_KEYS), strict=True)
    return [dict(zip(INFO_KEYS, row, strict=True)) for row in rows]
