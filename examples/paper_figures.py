"""The paper's figures, from our tables and runs, and its Table I.

python examples/paper_figures.py [FOLDER]
"""

import sys
from pathlib import Path

import gymnasium as gym
import numpy as np

from fastrack_gym import Tracker, plot_value, run_episode
from fastrack_gym.viz.display import Display
from fastrack_gym.viz.plots import new_figure, plot_error, save_figure

RUNS = {"Car5D": "fsm", "Quad10D": "rrt", "Quad8D": "mpc"}
SEEDS = range(20)


def values(varying):
    figure, axes = new_figure(2, 3, (13, 7))
    car, quad10d = Tracker.load("car5d").subsystems["car"], Tracker.load("quad10d").subsystems["level"]
    for ax, at in zip(axes, ({}, {"heading": np.pi / 2}, {"heading": -np.pi / 4}), strict=False):
        plot_value(car, ("ahead", "left"), at, ax=ax)
    plot_value(quad10d, ("position", "velocity"), ax=axes[3])
    for ax, age in zip(axes[4:], (0, varying.last_age - 3), strict=True):
        plot_value(varying.subsystems["level"], ("position", "velocity"), age=age, ax=ax)
    for ax, name in zip(axes, ["Car5D"] * 3 + ["Quad10D"] + ["Quad8D, time-varying"] * 2, strict=True):
        ax.set_title(f"{name}: {ax.get_title()}")
    return figure


def bound_over_time(varying):
    figure, axes = new_figure(1, 2, (9, 3.2))
    times, constant = np.arange(varying.last_age + 1) * varying.dt, Tracker.load("quad8d")
    for state, (ax, label) in enumerate(zip(axes, ("position bound (m)", "velocity bound (m/s)"), strict=True)):
        ax.plot(times, varying.state_bounds[:, state], label="time-varying, 15 s")
        ax.axhline(constant.state_bounds[0, state], color="black", linestyle="--", label="for all time")
        ax.set(xlabel="τ (s)", ylabel=label, title="Quad8D")
        ax.legend(frameon=False)
    return figure


def episodes():
    (snapshots, frames), (errors, strips) = new_figure(3, 3, (13, 9.4)), new_figure(3, 1, (9, 7))
    for (name, planner), row, strip in zip(RUNS.items(), frames.reshape(3, 3), strips, strict=True):
        env, scenes = gym.make(f"FaSTrack-{name}-v0", wind="adversarial"), []
        run_episode(env, planner, 0, on_step=lambda env=env, scenes=scenes: scenes.append(env.unwrapped.scene()))
        for ax, share in zip(row, (0.2, 0.6, 1.0), strict=True):
            ax.imshow(Display("rgb_array", 1).show(scenes[round(share * (len(scenes) - 1))]))
            ax.axis("off")
        plot_error(scenes[-1], strip)
    return snapshots, errors


def table_one(varying):
    tables = {"time-varying": varying, "its largest bound": varying.with_constant_bound(), "for all time": "quad8d"}
    for label, table in tables.items():
        env = gym.make("FaSTrack-Quad8D-v0", table=table)
        results, tracker = [run_episode(env, "mpc", seed) for seed in SEEDS], env.unwrapped.tracker
        print(
            f"{label}: bounds {tracker.state_bounds[0, :2]} to {tracker.state_bounds[-1, :2]}, "
            f"{sum(r.success for r in results)} of {len(SEEDS)} arrive, "
            f"median {np.median([r.duration for r in results]):.1f} s"
        )


if __name__ == "__main__":
    folder, varying = Path(sys.argv[1] if sys.argv[1:] else "out"), Tracker.load("quad8d").time_varying()
    figures = (values(varying), bound_over_time(varying), *episodes())
    for name, figure in zip(("values", "bound_over_time", "snapshots", "tracking_error"), figures, strict=True):
        save_figure(figure, folder / f"{name}.png")
    table_one(varying)
