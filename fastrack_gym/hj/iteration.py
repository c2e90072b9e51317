"""Semi-Lagrangian value iteration on one game, in units of its bound c.

    V(r) = max(l(r) / c, 1 + exp(gamma dt) (max over p, min over u of W(F(r, u, p)) - 1))
    W(m) = max over d of V(m + what the wind d adds)

W is the value of the state that a step reaches in still air. Tables store W, so that the
controller needs one look-up per control, whatever the wind.
"""

import itertools
import math
import os
from collections.abc import Callable, Sequence

import numpy as np

from fastrack_gym.hj import sweep as kernel
from fastrack_gym.hj.game import Game
from fastrack_gym.hj.grid import Grid
from fastrack_gym.hj.structure import fast_axes, mirror_signs
from fastrack_gym.support.threads import on_threads, thread_count

RIM_CELLS = 1.5  # how far the states outside the error function are kept from the grid's rim

Step = Callable[[np.ndarray], np.ndarray]


class Iteration:
    """The solver's working state. `restart` it for a bound, then `advance` it one step of game time."""

    def __init__(self, game: Game, cap: float, *, kept_bytes: int = 0) -> None:
        """`kept_bytes` is what the caller will store per node, for the memory estimate."""
        self.game, self.cap, grid = game, cap, game.grid
        self._fast = fast_axes(game)
        self._slow = tuple(index for index in range(len(grid)) if index not in self._fast)
        self._slow_grid = Grid(tuple(grid.axes[index] for index in self._slow))
        self._rows, self._columns = (1, 1, *(grid.shape[index] for index in self._fast))[-2:]
        steps, gusts = _steps(game), _gusts(game)
        move_bytes = 4 * (kernel.SLOW + len(self._slow)) * (sum(map(len, steps)) + len(gusts))
        _require_memory(grid, grid.size * (32 + kept_bytes) + self._slow_grid.size * move_bytes)

        signs = mirror_signs(game, self._fast)
        twins = _mirrored(self._slow_grid, signs[list(self._slow)])
        self._slabs = np.flatnonzero(np.arange(len(twins)) <= twins)
        self._steps, self._gusts = self._moves(steps), self._moves([gusts])
        self._layout = self._make_layout()
        entries = np.arange(self._rows * self._layout.width).reshape(self._rows, -1)
        inner = entries[:, : self._columns]
        inner[:] = inner.ravel()[
            _mirrored(Grid(tuple(grid.axes[index] for index in self._fast)), signs[list(self._fast)])
        ].reshape(inner.shape)
        self._mirror = (twins[self._slabs], entries.ravel())
        self._scratch = [self._make_scratch() for _ in range(thread_count())]

    def restart(self, bound: float, below: kernel.Values | None = None) -> None:
        """Begin again from l, or from the `snapshot` of a larger bound, whose values are all lower."""
        floor = self._pack(self._floor(bound))
        self._least = floor[self._slabs]
        start = floor if below is None else np.maximum(floor, below.slabs, out=floor)
        self._value = kernel.Values(start, start.min(axis=1) < self.cap)
        self._still_air = kernel.Values(start.copy(), self._value.alive.copy())
        self._sweep(self._value, self._still_air, self._gusts, 1.0, 0.0)

    def advance(self, gamma: float, watched: float) -> float:
        """One more step. Returns the largest rise among the values that were at most `watched`."""
        self._sweep(self._still_air, self._value, self._steps, math.exp(gamma * self.game.dt), 0.0)
        return self._sweep(self._value, self._still_air, self._gusts, 1.0, watched)

    def snapshot(self) -> kernel.Values:
        """V as it stands. The next `restart` leaves it alone."""
        return self._value

    def value(self) -> np.ndarray:
        """V on the game's grid."""
        return self._unpack(self._value.slabs)

    def still_air_value(self) -> np.ndarray:
        """W on the game's grid."""
        return self._unpack(self._still_air.slabs)

    def start_value(self) -> float:
        """W at the game's start state."""
        grid = self.game.grid
        place = (np.array(self.game.start) - grid.low) / grid.spacing
        around = np.ix_(*((int(x) + np.arange(2)) % n for x, n in zip(place, grid.shape, strict=True)))
        cell = self.still_air_value()[around]
        for fraction in place % 1:
            cell = cell[0] + fraction * (cell[1] - cell[0])
        return float(cell)

    def _sweep(
        self, source: kernel.Values, target: kernel.Values, moves: np.ndarray, gain: float, watched: float
    ) -> float:
        shared = (self._layout, source, target, self._least, moves, self._slabs, self._mirror)

        def work(part: int, parts: int) -> float:
            return kernel.sweep(*shared, np.float32(gain), np.float32(watched), self._scratch[part], part, parts)

        return max(on_threads(work, len(self._scratch)))

    def _floor(self, bound: float) -> np.ndarray:
        """l / c, raised near the rim: off the grid is unsafe, so a set that touched it would leak."""
        game, coordinates = self.game, self.game.grid.coordinates()
        floor = (game.error(coordinates)[0] / bound).astype(np.float32)
        for index, (axis, position) in enumerate(zip(game.grid.axes, coordinates, strict=True)):
            if not axis.periodic and not game.error.reads("r", index):
                half = (axis.high - axis.low) / 2
                room = max(half - RIM_CELLS * axis.spacing, half / 2)
                floor = np.maximum(floor, np.abs(position - (axis.low + half)) / room, dtype=np.float32)
        return np.broadcast_to(np.minimum(floor, self.cap), game.grid.shape)

    def _pack(self, values: np.ndarray) -> np.ndarray:
        slabs = np.full((self._slow_grid.size, self._rows, self._layout.width), self.cap, np.float32)
        ordered = values.transpose(self._slow + self._fast)
        slabs[..., : self._columns] = ordered.reshape(len(slabs), self._rows, self._columns)
        return slabs.reshape(len(slabs), -1)

    def _unpack(self, slabs: np.ndarray) -> np.ndarray:
        order = self._slow + self._fast
        inner = slabs.reshape(len(slabs), self._rows, -1)[..., : self._columns]
        return inner.reshape([self.game.grid.shape[index] for index in order]).transpose(np.argsort(order))

    def _moves(self, steps: Sequence[Sequence[Step]]) -> np.ndarray:
        """Where each slab goes under `steps[reply][choice]`, in units of cells."""
        grid, count = self.game.grid, len(self._slabs)
        nodes = np.zeros((len(grid), count))
        if self._slow:
            nodes[self._slow, :] = np.unravel_index(self._slabs, self._slow_grid.shape)
        low, spacing = grid.low[:, None], grid.spacing[:, None]
        moves = np.zeros((count, len(steps), len(steps[0]), kernel.SLOW + len(self._slow)), np.float32)
        moves[..., [kernel.ROW_BY_ROW, kernel.COLUMN_BY_COLUMN]] = 1
        places = list(zip(self._fast[::-1], (kernel.COLUMN, kernel.ROW), (2, 1), strict=False))
        for reply, choice in np.ndindex(moves.shape[1:3]):
            move, step = moves[:, reply, choice], steps[reply][choice]
            corner = (step(low + spacing * nodes) - low) / spacing
            if not np.isfinite(corner).all():
                raise ValueError("the dynamics are not finite everywhere on the grid")
            move[:, kernel.SLOW :] = np.round(corner[self._slow, :].T, 6)
            for axis, place, _ in places:
                move[:, place] = np.round(corner[axis], 6)
            for moved, _, offset in places:
                if self.game.dynamics.reads("r", moved):
                    beside = low + spacing * (nodes + np.eye(len(grid))[:, [moved]])
                    slope = (step(beside) - low) / spacing - corner
                    for axis, place, _ in places:
                        move[:, place + offset] = np.round(slope[axis], 9)
        return moves

    def _make_layout(self) -> kernel.Layout:
        rows, columns = self._rows, self._columns
        # An affine map moves no node of a slab farther than its offset, and its slopes over the whole slab.
        places = (kernel.ROW, kernel.COLUMN)
        identity, sizes = (0, 1, 0, 0, 0, 1), (1, rows - 1, columns - 1) * 2
        reach = [
            size
            * max(max(moves[..., k].max() - plain, plain - moves[..., k].min()) for moves in (self._steps, self._gusts))
            for k, (plain, size) in enumerate(zip(identity, sizes, strict=True))
        ]
        down, across = (sum(reach[place : place + 3]) for place in places)
        width = columns + int(across) + 2 if rows > 1 else columns
        if columns > 1:
            width += -width % 8  # whole vectors
        guard = (int(down) + 2) * width + int(across) + 2
        counts = np.array(self._slow_grid.shape, np.int64)
        return kernel.Layout(counts, self._slow_grid.periodic, rows, columns, width, guard, np.float32(self.cap))

    def _make_scratch(self) -> kernel.Scratch:
        size, corners = (self._rows * self._layout.width, 2 ** len(self._slow) + 32)  # spare: no shared cache line
        choices = max(self._steps.shape[2], self._gusts.shape[2])
        return kernel.Scratch(
            np.full(size + 2 * self._layout.guard, self.cap, np.float32),
            np.empty((choices, size), np.float32),
            np.empty(corners, np.int64),
            np.empty(corners, np.float32),
        )


def _steps(game: Game) -> list[list[Step]]:
    def step(control: np.ndarray, planner_control: np.ndarray) -> Step:
        return lambda states: game.flow(states, control, planner_control)

    return [[step(u, p) for p in game.planner_controls.values()] for u in game.controls.values()]


def _gusts(game: Game) -> list[Step]:
    def gust(wind: np.ndarray, push: tuple[float, ...]) -> Step:
        return lambda states: game.blown(states, wind) + np.array(push)[:, None]

    pushes = itertools.product(*(sorted({-pad, pad}) for pad in game.padding))
    return [gust(wind, push) for push in pushes for wind in game.wind.values(cover=True)]


def _mirrored(grid: Grid, signs: np.ndarray) -> np.ndarray:
    """For each node, the flat index of its mirror image."""
    images = np.arange(grid.size).reshape(grid.shape)
    for index in np.flatnonzero(signs < 0).tolist():
        images = np.roll(np.flip(images, index), int(grid.axes[index].periodic), index)
    return images.ravel()


def _require_memory(grid: Grid, needed: int) -> None:
    if not hasattr(os, "sysconf"):
        return
    available = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    if needed > 0.8 * available:
        raise ValueError(
            f"the grid {' x '.join(map(str, grid.shape))} is too large: solving it needs about "
            f"{needed / 1e9:,.1f} GB of memory, and this machine has {available / 1e9:.1f} GB. "
            "Use fewer nodes, or split the vehicle into independent subsystems."
        )
