"""Matplotlib plots of tables and episodes."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fastrack_gym.hj.value import TOP_CODE, ValueFunction
from fastrack_gym.support.errors import import_extra, require_choice
from fastrack_gym.support.files import PathLike, replacing
from fastrack_gym.viz.scene import LQR, SAFETY, Colour, Scene


def rgb(colour: Colour) -> str:
    return "#{:02x}{:02x}{:02x}".format(*colour)


def new_figure(rows: int, columns: int, size: tuple[float, float]) -> tuple[Any, Any]:
    """A figure and its flat array of axes, which need no display and leave pyplot's state alone."""
    figure = import_extra("matplotlib.figure", "viz").Figure(size, layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False).ravel()


def save_figure(figure: Any, path: PathLike) -> None:
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=110)


def plot_value(
    subsystem: ValueFunction,
    axes: Sequence[str],
    at: Mapping[str, float] | None = None,
    *,
    age: int = 0,
    ax: Any = None,
) -> Any:
    """Plot a subsystem's value over two of its axes, with the edge of its set. Returns matplotlib's axes.

    The axes named in `at` are held there, which gives a slice. Over the others it takes the least
    value, which gives a projection. `age` picks the time in a time-varying table.
    """
    grid, at = subsystem.game.grid, at or {}
    for name in (*axes, *at):
        require_choice("an axis", name, grid.names)
    if len(axes) != 2 or len({*axes, *at}) != 2 + len(at):
        raise ValueError(f"give two different axes to plot, and hold only others: not {axes} with {at}")
    nodes = [np.array([at[axis.name]]) if axis.name in at else axis.nodes for axis in grid.axes]
    values = (
        subsystem.value(np.stack(np.meshgrid(*nodes, indexing="ij"), axis=-1), age) if at else subsystem.values(age)
    )
    if np.isinf(values).all():
        raise ValueError(f"the slice {at} is off the grid")
    shown = [grid.names.index(name) for name in axes]
    values = (
        np.moveaxis(values, shown[::-1], (0, 1)).reshape(len(nodes[shown[1]]), len(nodes[shown[0]]), -1).min(axis=-1)
    )

    ax = new_figure(1, 1, (5.0, 4.0))[1][0] if ax is None else ax
    x, y = (nodes[index] for index in shown)
    filled = ax.contourf(x, y, values, np.linspace(0, TOP_CODE * subsystem.quantum * 1.001, 21), cmap="Blues")
    if values.min() < subsystem.level:
        ax.contour(x, y, values, [subsystem.level], colors=rgb(SAFETY), linewidths=2)
    ax.figure.colorbar(filled, ax=ax, label="value (red: the set's edge)", format="%.2g")
    held = [f"{name} = {value:.2f}" for name, value in at.items()]
    held += [f"τ = {age * subsystem.game.dt:g} s"] * bool(subsystem.last_age)
    ax.set(xlabel=axes[0], ylabel=axes[1], title=", ".join(held) or "projection")
    return ax


def plot_error(scene: Scene, ax: Any) -> None:
    """An episode's tracking error, coloured by controller, against its bound."""
    times, errors = np.arange(len(scene.trail)) * scene.dt, scene.error_shares
    for acted, colour, label in ((~scene.overridden, LQR, "LQR"), (scene.overridden, SAFETY, "safety controller")):
        ax.plot(times[acted], errors[acted], ".", color=rgb(colour), markersize=3, label=label)
    ax.axhline(1, color="black", linestyle="--", label="bound")
    ax.set(xlabel="time (s)", ylabel="tracking error / its bound", title=scene.title, ylim=(0, 1.3))
    ax.legend(loc="upper center", ncols=3, frameon=False, fontsize=8)
