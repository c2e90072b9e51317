"""The map so far: the parts of the obstacles that have been inside the sensor.

Obstacles are cut along a lattice, and a cell is revealed once the sensor has held all of it.
Part of a ball shows as the cells it touches. A polygon shows as its edges.
"""

import math
from typing import Any

import numpy as np

from fastrack_gym.support.jit import Record, helper, inlined, kernel
from fastrack_gym.world.cells import merge_cells
from fastrack_gym.world.geometry import OBSTACLE, Bubble, Point, between, gap, is_near, point_of
from fastrack_gym.world.sensor import Field, Pose, covers

UNSEEN, SEEN, EMPTY = range(3)
MOST_CELLS = 1 << 32  # cells that are never touched take no memory

_PATCH = np.dtype(  # one obstacle's block of the lattice
    [
        ("low", "f8", 3),  # the obstacle's bounding box
        ("high", "f8", 3),
        ("corner", "i8", 3),  # the lattice index of its first cell
        ("shape", "i8", 3),
        ("across", "i8"),  # for an edge, the level axis that is not cut, since it follows the other; else -1
        ("first", "i8"),
        ("unseen", "i8"),
        ("window", "i8", (2, 3)),  # holds all that was seen
        ("changed", "i8"),
    ]
)


class SensedMap:
    def __init__(self, obstacles: np.ndarray, dimension: int, field: Field, cell: float) -> None:
        self.pieces = np.zeros(0, OBSTACLE)  # replaced by a new array whenever more is seen
        self._obstacles, self._field, self._cell = obstacles, field, cell
        self._pieces_of: dict[int, np.ndarray] = {}
        patches = self._patches = np.zeros(len(obstacles), _PATCH)
        edges = np.abs(np.pad(obstacles["edge"], ((0, 0), (0, 1))))
        pad = edges + obstacles["radius"][:, None] * (np.arange(3) < dimension)
        patches["low"], patches["high"] = obstacles["low"] - pad, obstacles["high"] + pad
        patches["corner"] = np.floor(patches["low"] / cell)
        patches["across"] = np.where(edges.any(axis=1), edges[:, 0] >= edges[:, 1], -1)
        spans = np.maximum(1, np.ceil(patches["high"] / cell) - patches["corner"])
        spans[np.arange(3) == patches["across"][:, None]] = 1
        if spans.prod(axis=1).sum() > MOST_CELLS:
            raise ValueError(f"the obstacles are too large to map in cells of {cell:.3g} m: trim them")
        patches["shape"] = patches["window"][:, 0] = spans
        patches["unseen"] = patches["shape"].prod(axis=1)
        patches["first"] = np.cumsum(patches["unseen"]) - patches["unseen"]
        self._cells = np.zeros(patches["unseen"].sum(), np.uint8)

    def sense(self, poses: np.ndarray) -> None:
        """Add what is seen from these rows of (x, y, z, heading)."""
        if not _reveal(self._obstacles, self._patches, self._cells, poses, tuple(self._field), self._cell):
            return
        for index in np.flatnonzero(self._patches["changed"]).tolist():
            self._pieces_of[index] = self._cut(index).view(float)
        self._patches["changed"] = False
        self.pieces = np.concatenate(list(self._pieces_of.values())).view(OBSTACLE)

    def _cut(self, index: int) -> np.ndarray:
        patch = self._patches[index]
        if not patch["unseen"]:
            return self._obstacles[index : index + 1]
        first, shape, (low, high) = patch["first"], patch["shape"].tolist(), patch["window"].tolist()
        cells = self._cells[first : first + math.prod(shape)].reshape(shape)
        boxes = merge_cells(cells[tuple(map(slice, low, high))] == SEEN) + low
        pieces = np.zeros(len(boxes), OBSTACLE)
        _make_pieces(self._obstacles, self._patches, index, boxes, self._cell, pieces)
        return pieces


@inlined
def _line(patch: Record, axis: int, index: int, cell: float) -> float:
    return min(max((patch.corner[axis] + index) * cell, patch.low[axis]), patch.high[axis])


@inlined
def _corner(obstacle: Record, patch: Record, index: Any, cell: float) -> Point:
    """A lattice point, clipped to the obstacle's bounding box or moved onto its edge."""
    x, y, z = (_line(patch, 0, index[0], cell), _line(patch, 1, index[1], cell), _line(patch, 2, index[2], cell))
    if patch.across == 0:
        x = obstacle.low[0] + (y - obstacle.low[1]) * obstacle.edge[0] / obstacle.edge[1]
    elif patch.across == 1:
        y = obstacle.low[1] + (x - obstacle.low[0]) * obstacle.edge[1] / obstacle.edge[0]
    return x, y, z


@inlined
def _span(patch: Record, axis: int, pose: Pose, reach: float, cell: float) -> range:
    """The cells along one axis that the sensor may hold."""
    if axis == patch.across:
        return range(1)
    low = math.floor((pose.position[axis] - reach) / cell) - patch.corner[axis]
    high = math.ceil((pose.position[axis] + reach) / cell) - patch.corner[axis]
    return range(max(0, low), min(patch.shape[axis], high))


@helper
def _reveal_cell(
    obstacle: Record, patch: Record, index: tuple[int, int, int], field: Field, pose: Pose, cell: float
) -> int:
    a = _corner(obstacle, patch, index, cell)
    b = _corner(obstacle, patch, (index[0] + 1, index[1] + 1, index[2] + 1), cell)
    x, y, z = between(a, b)
    middle = (a[0] + x / 2, a[1] + y / 2, a[2] + z / 2)
    box = Bubble((abs(x) / 2, abs(y) / 2, abs(z) / 2), 0.0)
    if obstacle.radius > 0.0 and gap(obstacle, middle, box) > 0.0:
        patch.unseen -= 1
        patch.changed |= patch.unseen == 0
        return EMPTY
    if not covers(field, pose, middle, box):
        return UNSEEN
    patch.unseen -= 1
    patch.changed = True
    for axis in range(3):
        patch.window[0, axis] = min(patch.window[0, axis], index[axis])
        patch.window[1, axis] = max(patch.window[1, axis], index[axis] + 1)
    return SEEN


@kernel
def _reveal(
    obstacles: np.ndarray, patches: np.ndarray, cells: np.ndarray, poses: np.ndarray, sensor: tuple, cell: float
) -> bool:
    field, changed = Field(*sensor), False
    for row in range(len(poses)):
        pose = Pose(point_of(poses[row]), (math.cos(poses[row, 3]), math.sin(poses[row, 3]), 0.0))
        for n in range(len(obstacles)):
            patch = patches[n]
            if patch.unseen and is_near(obstacles[n], pose.position, field.range):
                for i in _span(patch, 0, pose, field.range, cell):
                    for j in _span(patch, 1, pose, field.range, cell):
                        base = patch.first + (i * patch.shape[1] + j) * patch.shape[2]
                        for k in _span(patch, 2, pose, field.range, cell):
                            if cells[base + k] == UNSEEN:
                                cells[base + k] = _reveal_cell(obstacles[n], patch, (i, j, k), field, pose, cell)
                changed |= patch.changed != 0
    return changed


@kernel
def _make_pieces(
    obstacles: np.ndarray, patches: np.ndarray, index: int, boxes: np.ndarray, cell: float, pieces: np.ndarray
) -> None:
    for n in range(len(boxes)):
        a = _corner(obstacles[index], patches[index], point_of(boxes[n, 0]), cell)
        b = _corner(obstacles[index], patches[index], point_of(boxes[n, 1]), cell)
        piece = pieces[n]
        for i in range(3):
            piece.low[i], piece.high[i] = a[i], b[i]
        for i in range(2 if patches[index].across >= 0 else 0):
            piece.low[i] = piece.high[i] = (a[i] + b[i]) / 2
            piece.edge[i] = (b[i] - a[i]) / 2
