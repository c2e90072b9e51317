"""Train a planner behind the shield with Stable-Baselines3.

    python baselines/train.py FaSTrack-Quad10D-Easy-v0 --output out/easy

The folder gets policy.npz (plain arrays, for `--planner`), checkpoint.zip (SB3's own), curve.csv,
curve.png and evaluation.json. Run the same command with --resume to go on from the checkpoint.
"""

import csv
import io
import json
import time
from pathlib import Path
from typing import Annotated, Any

import gymnasium as gym
import numpy as np
import typer

import fastrack_gym
from fastrack_gym.planners.policy import Policy
from fastrack_gym.support.errors import import_extra, require_choice
from fastrack_gym.support.files import format_header, replacing, write_text
from fastrack_gym.support.progress import progress_bar
from fastrack_gym.viz.plots import new_figure, save_figure

sb3, torch = import_extra("stable_baselines3", "train"), import_extra("torch", "train")
BaseCallback: Any = sb3.common.callbacks.BaseCallback
VecEnvWrapper: Any = sb3.common.vec_env.VecEnvWrapper

FIRST_EVALUATION_SEED = 500_000_000  # apart from training's, and from the leaderboard's
HOLD = 8  # in training only: the trained policy acts on every step
CURVE_POINTS = 50
CHECKPOINT_SECONDS = 60
ENVS = {"ppo": 256, "sac": 16}


def make_model(algorithm: str, envs: Any, seed: int) -> Any:
    shared = {"gamma": 0.99, "seed": seed, "device": "cpu"}
    if algorithm == "sac":
        return sb3.SAC("MlpPolicy", envs, buffer_size=300_000, learning_starts=2000, ent_coef="auto_0.01", **shared)
    return sb3.PPO(
        "MlpPolicy",
        envs,
        n_steps=32,
        batch_size=1024,
        n_epochs=4,
        ent_coef=0.003,
        learning_rate=lambda remaining: 1e-4 + 1.4e-3 * remaining,
        policy_kwargs={"net_arch": [128, 128], "log_std_init": -0.3},
        **shared,
    )


class HoldActions(VecEnvWrapper):
    """Holds each action for HOLD steps. Noise that changes every step would never get an agent along a wall."""

    def reset(self) -> np.ndarray:
        return self.venv.reset()

    def step_wait(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        observations, total, ended, infos = self.venv.step_wait()
        for _ in range(HOLD - 1):
            observations, rewards, dones, later = self.venv.step_wait()
            for index in np.flatnonzero(dones):
                infos[index] = later[index]
            total, ended = total + rewards * ~ended, ended | dones
        return observations, total, ended, infos


class Progress(BaseCallback):
    """Counts episodes for the learning curve, moves the bar, and writes checkpoints."""

    def __init__(self, folder: Path, steps: int, bar: Any, curve: list[dict[str, float]]) -> None:
        super().__init__()
        self.folder, self.every, self.bar, self.curve = folder, max(1, steps // CURVE_POINTS), bar, curve
        self.counts = dict.fromkeys(("episodes", "successes", "collisions"), 0)
        self.saved = time.monotonic()

    def _on_step(self) -> bool:
        for index in np.flatnonzero(self.locals["dones"]):
            info = self.locals["infos"][index]
            self.counts["episodes"] += 1
            self.counts["successes"] += info["is_success"]
            self.counts["collisions"] += int(info["cost"])
        self.bar.update(self.training_env.num_envs)
        if self.num_timesteps - (self.curve[-1]["steps"] if self.curve else 0) >= self.every:
            self.add_point()
        if time.monotonic() - self.saved > CHECKPOINT_SECONDS:
            self.checkpoint()
        return True

    def add_point(self) -> None:
        self.curve.append({"format_version": 1, "steps": self.num_timesteps, **self.counts})
        self.bar.set_postfix(success=f"{self.counts['successes'] / max(1, self.counts['episodes']):.0%}")
        self.counts = dict.fromkeys(self.counts, 0)

    def checkpoint(self) -> None:
        self.add_point()
        with replacing(self.folder / "checkpoint.zip") as scratch:
            self.model.save(scratch)
        if hasattr(self.model, "replay_buffer"):
            with replacing(self.folder / "replay.pkl") as scratch:
                self.model.save_replay_buffer(scratch)
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows([self.curve[0], *(row.values() for row in self.curve)])
        write_text(self.folder / "curve.csv", text.getvalue())
        self.saved = time.monotonic()


def read_curve(path: Path) -> list[dict[str, float]]:
    with path.open(newline="") as file:
        return [{name: int(value) for name, value in row.items()} for row in csv.DictReader(file)]


def plot_curves(curves: dict[str, list[dict[str, float]]], path: Path, title: str) -> None:
    figure, (left, right) = new_figure(1, 2, (9, 3.3))
    for label, curve in curves.items():
        steps, episodes, successes, collisions = (
            np.array([row[name] for row in curve]) for name in ("steps", "episodes", "successes", "collisions")
        )
        ended = episodes >= min(10, max(1, episodes.max()))
        left.plot(steps[ended] / 1e6, 100 * successes[ended] / episodes[ended], label=label)
        right.plot(steps / 1e6, np.cumsum(collisions), label=f"{label}: {collisions.sum():,}")
    left.set(xlabel="million held actions", ylabel="training episodes that arrive (%)", ylim=(-2, 102))
    right.set(xlabel="million held actions", ylabel="collisions so far")
    left.legend(frameon=False)
    right.legend(frameon=False)
    figure.suptitle(title)
    save_figure(figure, path)


def evaluate(policy: Policy, env_id: str, worlds: int, **keywords: Any) -> dict[str, float]:
    """One episode in each of `worlds` worlds that training never saw."""
    envs = gym.make_vec(env_id, worlds, **keywords)
    observations, _ = envs.reset(seed=FIRST_EVALUATION_SEED)
    running, successes, collisions = np.ones(worlds, bool), 0, 0
    while running.any():
        observations, _, terminated, truncated, infos = envs.step(policy(observations))
        successes += int(infos["is_success"][running].sum())
        collisions += int(infos["cost"][running].sum())
        running &= ~(terminated | truncated)
    return {"worlds": worlds, "success": successes / worlds, "collisions": collisions}


def train(
    env_id: str,
    output: Annotated[Path, typer.Option("--output", "-o")] = Path("out/train"),
    algorithm: Annotated[str, typer.Option(help="ppo or sac.")] = "ppo",
    steps: Annotated[int, typer.Option(min=1, help="Held actions in all, with those before a resume.")] = 400_000,
    seed: Annotated[int, typer.Option(min=0, max=100_000)] = 0,
    shield: bool = True,
    margin: float = 0.0,
    table: Annotated[str | None, typer.Option(help="A table for other parameters, or for your own vehicle.")] = None,
    worlds: Annotated[int, typer.Option(min=1, help="For the evaluation.")] = 200,
    resume: Annotated[bool, typer.Option("--resume", help="This unpickles the folder's checkpoint.")] = False,
) -> None:
    require_choice("algorithm", algorithm, ENVS)
    checkpoint, began = output / "checkpoint.zip", time.monotonic()
    if checkpoint.exists() != resume:
        raise ValueError(
            f"{checkpoint} " + ("does not exist" if resume else "exists: pass --resume, or another --output")
        )
    if table and env_id not in gym.registry:
        fastrack_gym.register_vehicle(env_id.split("-")[1], table)
    keywords = {"shield": shield, "margin": margin, **({"table": table} if table else {})}
    # An agent that is stuck would fill the batch with one spot. SB3 bootstraps from a cut, so it is no penalty.
    cut = (gym.spec(env_id).max_episode_steps or 0) // 3
    envs = HoldActions(fastrack_gym.SB3VecEnv(env_id, ENVS[algorithm], max_episode_steps=cut, **keywords))
    torch.set_num_threads(1)  # these networks are too small to gain from more
    model, curve = make_model(algorithm, envs, seed), []
    if resume:
        model, curve = type(model).load(checkpoint, envs, device="cpu"), read_curve(output / "curve.csv")
        model.set_random_seed(seed + 1000 * len(curve))  # new worlds, not the first ones again
        if algorithm == "sac":
            model.load_replay_buffer(output / "replay.pkl")

    with progress_bar("training", True, total=steps, initial=model.num_timesteps, unit_scale=True) as bar:
        progress = Progress(output, steps, bar, curve)
        try:
            model.learn(max(0, steps - model.num_timesteps), progress, reset_num_timesteps=not resume)
        finally:  # after Ctrl-C too
            progress.checkpoint()

    training = {"env_id": env_id, "algorithm": algorithm, "steps": model.num_timesteps, "seed": seed, "shield": shield}
    training |= {
        "training_collisions": sum(row["collisions"] for row in curve),
        "seconds": round(time.monotonic() - began),
    }
    policy = Policy.from_sb3(model, envs.get_attr("tracker")[0].name, training)
    policy.save(output / "policy.npz")
    plot_curves({algorithm: curve}, output / "curve.png", env_id)
    report = training | evaluate(policy, env_id, worlds, **keywords)
    write_text(output / "evaluation.json", json.dumps(format_header("evaluation", 1) | report, indent=1))
    print(", ".join(f"{name} {value}" for name, value in report.items()))


if __name__ == "__main__":
    try:
        typer.run(train)
    except (ValueError, gym.error.Error) as error:
        raise SystemExit(f"error: {error}") from error
