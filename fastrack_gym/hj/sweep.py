"""The solver's inner loop, the same for every game and dimension.

Values are stored as one contiguous *slab* per node of the slow axes. A slab spans the fast axes:
up to two, which do not feed back into the others. For each choice of inputs a whole slab has one
successor on the slow axes, so a step is a blend of a few slabs and then a shift. Both vectorise.
"""

from typing import Any, NamedTuple

import numpy as np

from fastrack_gym.support.jit import Single, helper, inlined, kernel

# Columns of a move: an affine map of a slab's (row, column), then the successor on the slow axes.
ROW, ROW_BY_ROW, ROW_BY_COLUMN, COLUMN, COLUMN_BY_ROW, COLUMN_BY_COLUMN, SLOW = range(7)

ONE = np.float32(1.0)


class Layout(NamedTuple):
    counts: np.ndarray  # nodes on each slow axis
    periodic: np.ndarray
    rows: int
    columns: int
    width: int  # columns and a border at the cap, so that a shift never wraps into the next row
    guard: int  # entries at the cap before and after a blended slab
    cap: np.float32  # the value off the grid


class Values(NamedTuple):
    slabs: np.ndarray
    alive: np.ndarray  # per slab: is any of it below the cap? Values only rise, so the dead stay dead.


class Scratch(NamedTuple):
    blended: np.ndarray
    best: np.ndarray  # per choice of the maximiser: the least value the minimiser has reached
    corners: np.ndarray
    weights: np.ndarray


@inlined
def _find_corners(layout: Layout, move: np.ndarray, scratch: Scratch) -> int:
    """List the slabs around the successor, with their weights. Those off the grid are negative."""
    corners, weights = scratch.corners, scratch.weights
    corners[0], weights[0], found = 0, ONE, 1
    for axis in range(len(layout.counts)):
        count, position = layout.counts[axis], move[SLOW + axis]
        low = int(np.floor(position))
        high, fraction = low + 1, position - np.float32(low)
        if layout.periodic[axis]:
            low, high = low % count, high % count
        for k in range(found):
            corner = corners[k]
            corners[k] = corner * count + low if corner >= 0 and 0 <= low < count else -1
            corners[found + k] = corner * count + high if corner >= 0 and 0 <= high < count else -1
            weights[found + k] = weights[k] * fraction
            weights[k] *= ONE - fraction
        if fraction > 0:
            found *= 2
    return found


@helper
def _blend(layout: Layout, source: Values, move: np.ndarray, scratch: Scratch) -> bool:
    """Interpolate on the slow axes. Returns whether anything below the cap was met."""
    size = source.slabs.shape[1]
    blended = scratch.blended[layout.guard : layout.guard + size]
    met = False
    for k in range(_find_corners(layout, move, scratch)):
        corner, weight = scratch.corners[k], scratch.weights[k]
        if corner >= 0 and source.alive[corner]:
            slab = source.slabs[corner]
            if met:
                for i in range(size):
                    blended[i] += weight * (slab[i] - layout.cap)
            else:
                for i in range(size):
                    blended[i] = layout.cap + weight * (slab[i] - layout.cap)
            met = True
    return met


@helper
def _shift(layout: Layout, blended: np.ndarray, move: np.ndarray, best: np.ndarray) -> None:
    row, column = int(np.floor(move[ROW])), int(np.floor(move[COLUMN]))
    down, across = move[ROW] - np.float32(row), move[COLUMN] - np.float32(column)
    first = layout.guard + row * layout.width + column
    a, b = blended[first:], blended[first + 1 :]
    if down == 0:
        for i in range(len(best)):
            best[i] = min(best[i], a[i] + across * (b[i] - a[i]))
        return
    c, d = a[layout.width :], b[layout.width :]
    for i in range(len(best)):
        upper, lower = a[i] + across * (b[i] - a[i]), c[i] + across * (d[i] - c[i])
        best[i] = min(best[i], upper + down * (lower - upper))


@helper
def _warp(layout: Layout, blended: np.ndarray, move: np.ndarray, best: np.ndarray) -> None:
    """A general affine map, cut into runs of nodes that share a shift, so that it still vectorises."""
    stretch, tilt = move[COLUMN_BY_COLUMN] - ONE, move[ROW_BY_COLUMN]
    for row in range(layout.rows):
        column = 0
        while column < layout.columns:
            y = move[ROW] + move[ROW_BY_ROW] * np.float32(row) + tilt * np.float32(column)
            x = move[COLUMN] + move[COLUMN_BY_ROW] * np.float32(row) + (stretch + ONE) * np.float32(column)
            down, across = y - np.floor(y), x - np.floor(x)
            run = min(layout.columns - column, _steps_in_cell(down, tilt), _steps_in_cell(across, stretch))
            first = layout.guard + int(np.floor(y)) * layout.width + int(np.floor(x))
            a, c = blended[first:], blended[first + layout.width :]
            out = best[row * layout.width + column :]
            for i in range(run):
                share = across + stretch * np.float32(i)
                upper, lower = a[i] + share * (a[i + 1] - a[i]), c[i] + share * (c[i + 1] - c[i])
                out[i] = min(out[i], upper + (down + tilt * np.float32(i)) * (lower - upper))
            column += run


@inlined
def _steps_in_cell(fraction: float, drift: float) -> int:
    room = ONE - fraction if drift > 0 else fraction
    return int(min(room / abs(drift), 1e6)) + 1 if drift != 0 else 1 << 30


@inlined
def _same_slow_successor(a: np.ndarray, b: np.ndarray) -> bool:
    same = True
    for k in range(SLOW, len(a)):
        same &= a[k] == b[k]
    return same


@helper
def _play(layout: Layout, source: Values, moves: np.ndarray, scratch: Scratch) -> None:
    """For one slab, the max over choices of the min over replies. Left in `scratch.best[0]`."""
    replies, choices = moves.shape[:2]
    for choice in range(choices):
        best = scratch.best[choice]
        for i in range(len(best)):
            best[i] = layout.cap
    met = False
    for reply in range(replies):
        for choice in range(choices):
            move = moves[reply, choice]
            if choice == 0 or not _same_slow_successor(move, moves[reply, choice - 1]):
                met = _blend(layout, source, move, scratch)
            is_shift = move[ROW_BY_ROW] == move[COLUMN_BY_COLUMN] == 1
            if met and is_shift and move[ROW_BY_COLUMN] == move[COLUMN_BY_ROW] == 0:
                _shift(layout, scratch.blended, move, scratch.best[choice])
            elif met:
                _warp(layout, scratch.blended, move, scratch.best[choice])
    worst = scratch.best[0]
    for choice in range(1, choices):
        best = scratch.best[choice]
        for i in range(len(worst)):
            worst[i] = max(worst[i], best[i])


@kernel
def sweep(
    layout: Layout,
    source: Values,
    target: Values,
    floor: np.ndarray,
    moves: np.ndarray,
    slabs: np.ndarray,
    mirror: tuple[np.ndarray, np.ndarray],
    gain: np.float32,
    watched: np.float32,
    scratch: Scratch,
    part: int,
    parts: int,
) -> float:
    """Set `target = max(floor, 1 + gain * (max min source - 1))`, for this thread's share of `slabs`.

    Returns the largest rise of a value that was at most `watched`. `mirror` gives each slab's mirror
    image, and the order of the image's entries.
    """
    rise: Single = np.float32(0.0)
    for n in range(len(slabs)):
        slab = slabs[n]
        if (n // 16) % parts != part or not target.alive[slab]:
            continue
        _play(layout, source, moves[n], scratch)
        worst, out, least = scratch.best[0], target.slabs[slab], floor[n]
        alive: Any = False
        for i in range(len(out)):
            value = min(layout.cap, max(least[i], ONE + gain * (worst[i] - ONE)))
            rise = max(rise, value - out[i] if out[i] <= watched else np.float32(0.0))
            alive |= value < layout.cap
            out[i] = value
        twin = mirror[0][n]
        target.alive[slab] = target.alive[twin] = alive
        if twin != slab:
            for i in range(len(out)):
                target.slabs[twin, i] = out[mirror[1][i]]
    return rise
