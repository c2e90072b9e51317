"""Learned policies as plain arrays: they load with no torch and no pickle."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fastrack_gym.envs.view import PlannerView
from fastrack_gym.support.errors import import_extra
from fastrack_gym.support.files import PathLike, format_header, read_archive, shipped, write_archive

FORMAT_VERSION = 1

_ACTIVATIONS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "tanh": np.tanh,
    "relu": lambda x: np.maximum(x, 0),
    "clip": lambda x: np.clip(x, -1, 1),
}


@dataclass(frozen=True, eq=False)
class Policy:
    """A multilayer perceptron. Call it on one observation, or on rows of them."""

    vehicle: str
    layers: tuple[tuple[np.ndarray, np.ndarray, str], ...]  # weights, biases and activation
    training: dict[str, Any] = field(default_factory=dict)  # how it was made

    def __call__(self, observations: np.ndarray) -> np.ndarray:
        for weights, biases, activation in self.layers:
            observations = _ACTIVATIONS[activation](observations @ weights.T + biases)
        return observations

    def reset(self, seed: int | None) -> None:
        pass

    def act(self, observation: np.ndarray, view: PlannerView) -> np.ndarray:
        if self.vehicle not in ("", view.vehicle):
            raise ValueError(f"this policy was trained for {self.vehicle}, not for {view.vehicle}")
        return self(observation)

    def save(self, path: PathLike) -> None:
        header = {
            "vehicle": self.vehicle,
            "activations": [layer[2] for layer in self.layers],
            "training": self.training,
        }
        arrays = {f"weights{n}": layer[0] for n, layer in enumerate(self.layers)}
        arrays |= {f"biases{n}": layer[1] for n, layer in enumerate(self.layers)}
        write_archive(path, format_header("policy", FORMAT_VERSION) | header, arrays)

    @classmethod
    def load(cls, path: PathLike) -> "Policy":
        try:
            header, arrays = read_archive(path, "policy", FORMAT_VERSION)
            layers = [
                (arrays[f"weights{n}"], arrays[f"biases{n}"], name) for n, name in enumerate(header["activations"])
            ]
            policy = cls(header["vehicle"], tuple(layers), header["training"])
            if not np.isfinite(policy(np.zeros(layers[0][0].shape[1], np.float32))).all():
                raise ValueError("its weights are not finite")
        except (ValueError, KeyError, IndexError) as error:
            raise ValueError(f"cannot use the policy {path}: {error}") from error
        return policy

    @classmethod
    def from_sb3(cls, model: Any, vehicle: str = "", training: dict[str, Any] | None = None) -> "Policy":
        """The deterministic policy of a PPO or SAC model with an `MlpPolicy`."""
        policy = model.policy
        if hasattr(policy, "mlp_extractor"):
            hidden, last, squash = policy.mlp_extractor.policy_net, policy.action_net, "clip"
        else:
            hidden, last, squash = policy.actor.latent_pi, policy.actor.mu, "tanh"
        names = [type(module).__name__.lower() for module in hidden[1::2]]
        if unknown := set(names) - set(_ACTIVATIONS):
            raise ValueError(f"only Tanh and ReLU networks can be stored as arrays, not {min(unknown)}")
        layers = [
            (linear.weight.detach().cpu().numpy().copy(), linear.bias.detach().cpu().numpy().copy(), name)
            for linear, name in zip([*hidden[::2], last], [*names, squash], strict=True)
        ]
        return cls(vehicle, tuple(layers), training or {})

    @classmethod
    def from_sb3_zip(cls, path: PathLike) -> "Policy":
        """Unpickles the file, and so runs whatever code it holds."""
        sb3 = import_extra("stable_baselines3", "train")
        data = sb3.common.save_util.load_from_zip_file(path, device="cpu")[0]
        algorithm = sb3.SAC if "sac" in data["policy_class"].__module__ else sb3.PPO
        return cls.from_sb3(algorithm.load(path, device="cpu"))


@functools.cache
def shipped_policy(vehicle: str) -> Policy:
    path = shipped(f"baselines/policies/{vehicle}.npz")
    if not path.is_file():
        raise ValueError(f"no policy ships for {vehicle}: train one with baselines/train.py")
    return Policy.load(path)


class ShippedPolicyPlanner:
    """The PPO policy that ships for whichever vehicle it is given."""

    def reset(self, seed: int | None) -> None:
        pass

    def act(self, observation: np.ndarray, view: PlannerView) -> np.ndarray:
        return shipped_policy(view.vehicle)(observation)
