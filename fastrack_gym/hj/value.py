"""A solved game as it is stored: quantised values, the level that bounds its set, and what is published."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fastrack_gym.hj.game import Game
from fastrack_gym.hj.lookup import interpolate

TOP_CODE = 4095  # the cap's code: finer values would only make tables compress worse

Group = tuple[int, ...]  # axes whose joint Euclidean norm is bounded


@dataclass(frozen=True, eq=False)
class ValueFunction:
    """W (see `iteration`) for one subsystem.

    A finite-horizon table has one slice per *age*: the steps of the horizon used, the paper's tau / dt.
    An infinite-horizon table has the one slice of age 0.
    """

    game: Game
    codes: np.ndarray  # uint16, shape (ages, *grid.shape)
    quantum: float  # the value of code 1
    level: float  # a control is admitted if it leads to a value up to this
    outer_level: float  # values stay up to this. In a proven table it is `level`.
    groups: tuple[Group, ...]
    bounds: np.ndarray  # shape (ages, groups): the published bounds, over whole steps

    @property
    def last_age(self) -> int:
        return len(self.codes) - 1

    def values(self, age: int = 0) -> np.ndarray:
        """The values at the grid's nodes."""
        return self.codes[age] * np.float32(self.quantum)

    def value(self, states: Any, age: int = 0) -> np.ndarray:
        """The value at relative states, shape (..., axes). Off the grid, or at NaN, it is infinite."""
        return self.quantum * interpolate(self.game.grid, self.codes[age], states)

    def gradient(self, states: Any, age: int = 0) -> np.ndarray:
        """Differences of `value` over one cell, shape (..., axes). NaN off the grid."""
        grid, off_grid = self.game.grid, np.isinf(self.value(states, age))
        centre = np.where(off_grid[..., None], grid.low, states)[..., None, :]
        low, high = np.where(grid.periodic, -np.inf, grid.low), np.where(grid.periodic, np.inf, grid.high)
        ahead, behind = (np.clip(centre + np.diag(side * grid.spacing), low, high) for side in (0.5, -0.5))
        slopes = (self.value(ahead, age) - self.value(behind, age)) / (ahead - behind).sum(axis=-1)
        return np.where(off_grid[..., None], np.nan, slopes)

    def extent(self, group: Group, age: int = 0) -> float:
        """An upper limit on the norm of these axes, over all states with a value up to `outer_level`."""
        grid = self.game.grid
        # Interpolating the least node values can only enlarge the set.
        shadow = self.codes[age].min(axis=tuple(i for i in range(len(grid)) if i not in group)).astype(float)
        fine, squares = 256 if len(group) == 1 else 32, np.zeros(())
        for place, index in enumerate(sorted(group)):
            axis = grid.axes[index]
            points = np.linspace(axis.low, axis.high, axis.cells * fine + 1)
            weights = np.array([np.interp(points, axis.nodes, unit) for unit in np.eye(axis.count)])
            shadow = np.moveaxis(np.moveaxis(shadow, place, -1) @ weights, -1, place)
            # A multilinear function is least at a corner, so the set lies within a sub-cell of these points.
            squares = np.add.outer(squares, (np.abs(points) + axis.spacing / fine) ** 2)
        return float(np.sqrt(squares[shadow * self.quantum <= self.outer_level * (1 + 1e-9)].max(initial=0)))

    def published(self, outer_level: float) -> "ValueFunction":
        """This table, with the bounds that follow from values up to `outer_level`."""
        table = replace(self, outer_level=outer_level)
        extents = [[table.extent(group, age) for group in self.groups] for age in range(len(self.codes))]
        bounds = np.array(extents) + _step_allowance(table)
        unit = 10.0 ** (np.floor(np.log10(bounds.max(axis=0))) - 2)
        return replace(table, bounds=np.round(np.ceil(bounds / unit) * unit, 12))

    def set_box(self) -> tuple[np.ndarray, np.ndarray]:
        """The corners of a box around every cell that meets the largest set."""
        grid = self.game.grid
        inside = self.codes[-1] <= self.outer_level * (1 + 1e-9) / self.quantum
        low, high = grid.low, grid.high
        for index, axis in enumerate(grid.axes):
            nodes = axis.nodes[inside.any(axis=tuple(i for i in range(len(grid)) if i != index))]
            if len(nodes) and not axis.periodic:
                low[index] = max(axis.low, nodes[0] - axis.spacing)
                high[index] = min(axis.high, nodes[-1] + axis.spacing)
        return low, high


def quantise(values: np.ndarray, quantum: float) -> np.ndarray:
    return np.ascontiguousarray(np.minimum(np.rint(values / np.float32(quantum)), TOP_CODE), np.uint16)


def _step_allowance(table: ValueFunction) -> np.ndarray:
    """Per group: one step of wind, and how far a path can bulge between its ends.

    These are sampled, with room to spare. The proof derives its own from interval arithmetic.
    """
    game, rng, count = table.game, np.random.default_rng(0), 20_000
    states = rng.uniform(*table.set_box(), (count, len(game.grid))).T
    u, p, d = (each.random(count, rng, 0.8).T for each in (game.controls, game.planner_controls, game.wind))
    after = game.flow(states, u, p, d)
    pushed = after - game.flow(states, u, p)
    bulge = (game.dynamics(after, u, p, d) - game.dynamics(states, u, p, d)) * game.dt / 8
    return np.array(
        [
            np.linalg.norm(pushed[group, :], axis=0).max() * 1.05 + np.linalg.norm(bulge[group, :], axis=0).max() * 1.75
            for group in table.groups
        ]
    )
