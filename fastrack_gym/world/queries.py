"""Questions about a whole array of obstacles."""

import math

import numpy as np

from fastrack_gym.support.jit import Record, helper, inlined, kernel
from fastrack_gym.world.geometry import ORIGIN, Bubble, Point, between, cast, gap, offset, overhang, point_of


def augmented(obstacles: np.ndarray, bubble: Bubble) -> np.ndarray:
    """The Minkowski sum of each obstacle and the bubble."""
    grown = obstacles.copy()
    grown["low"] -= bubble.half
    grown["high"] += bubble.half
    grown["radius"] += bubble.radius
    return grown


def in_space(points: object) -> np.ndarray:
    """Points as rows of three coordinates."""
    rows = np.atleast_2d(np.asarray(points, float))
    if rows.ndim != 2 or rows.shape[1] not in (2, 3):
        raise ValueError(f"points must be rows of 2 or 3 coordinates, not of shape {rows.shape}")
    padded = np.zeros((len(rows), 3))
    padded[:, : rows.shape[1]] = rows
    return padded


def read_only(array: np.ndarray) -> np.ndarray:
    """A read-only view. Kernels take obstacles in this form only, so that they compile once."""
    view = array.view()
    view.flags.writeable = False
    return view


def offsets(obstacles: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Shape (points, obstacles, 3): to each point from each obstacle's nearest point, rounding aside."""
    rows = in_space(points)
    out = np.empty((len(rows), len(obstacles), 3))
    _offsets(read_only(obstacles), rows, out)
    return out


def gaps(obstacles: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Shape (points, obstacles): distances, which are zero or less inside."""
    return np.linalg.norm(offsets(obstacles, points), axis=-1) - obstacles["radius"]


def nearest_obstacle(obstacles: np.ndarray, point: np.ndarray, bubble: Bubble) -> tuple[int, float]:
    """Its index, and its distance from the bubble around the point."""
    # Every fixed world comes here at start-up, so only polygons wait for compiled code.
    grown, at = augmented(obstacles, bubble), in_space(point)
    distances = np.linalg.norm(at - np.clip(at, grown["low"], grown["high"]), axis=1) - grown["radius"]
    if (swept := grown["edge"].any(axis=1)).any():
        distances[swept] = gaps(grown[swept], at)[0]
    return (int(distances.argmin()), float(distances.min())) if len(obstacles) else (0, math.inf)


@kernel
def _offsets(obstacles: np.ndarray, points: np.ndarray, out: np.ndarray) -> None:
    for n, k in np.ndindex(len(points), len(obstacles)):
        out[n, k, 0], out[n, k, 1], out[n, k, 2] = offset(obstacles[k], point_of(points[n]), ORIGIN)


@helper
def is_clear(obstacles: np.ndarray, start: Point, end: Point, pad: float) -> bool:
    """Does the segment keep `pad` from all obstacles? It may lead out of a pad that it starts in."""
    bubble, step = Bubble(ORIGIN, pad), between(start, end)
    for n in range(len(obstacles)):
        obstacle, apart = obstacles[n], -math.inf
        for i in range(3):
            beyond = max(obstacle.low[i] - max(start[i], end[i]), min(start[i], end[i]) - obstacle.high[i])
            apart = max(apart, beyond - overhang(obstacle, i))
        if apart <= pad and cast(obstacle, start, step, 0.0, 1.0, bubble) <= 1.0:
            return False
    return True


@kernel
def path_is_clear(obstacles: np.ndarray, path: np.ndarray, pad: float) -> bool:
    clear = True
    for leg in range(len(path) - 1):
        clear = clear and is_clear(obstacles, point_of(path[leg]), point_of(path[leg + 1]), pad)
    return clear


@inlined
def _nodes_near(obstacle: Record, axis: int, low: np.ndarray, cell: float, most: float, count: int) -> range:
    reach = overhang(obstacle, axis) + most
    first = math.ceil((obstacle.low[axis] - reach - low[axis]) / cell)
    return range(max(0, first), min(count, math.floor((obstacle.high[axis] + reach - low[axis]) / cell) + 1))


@kernel
def lower_to_clearance(obstacles: np.ndarray, low: np.ndarray, cell: float, most: float, field: np.ndarray) -> None:
    """Lower each node of a lattice that begins at `low` to its distance from the obstacles, if under `most`."""
    for n in range(len(obstacles)):
        for i in _nodes_near(obstacles[n], 0, low, cell, most, field.shape[0]):
            for j in _nodes_near(obstacles[n], 1, low, cell, most, field.shape[1]):
                for k in _nodes_near(obstacles[n], 2, low, cell, most, field.shape[2]):
                    node = (low[0] + i * cell, low[1] + j * cell, low[2] + k * cell)
                    field[i, j, k] = min(field[i, j, k], gap(obstacles[n], node, Bubble(ORIGIN, 0.0)))
