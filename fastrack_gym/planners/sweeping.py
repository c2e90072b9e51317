"""The Dubins car's time to reach a goal, by fast sweeping on (heading, x, y).

It solves  1 + speed (cos h T_x + sin h T_y) - turn_rate |T_h| = 0  with semi-Lagrangian updates.
Each heading's plane is swept against its own direction of travel, and the headings in both orders,
so one sweep carries the solution along a whole straight and turn.
"""

import math
from typing import NamedTuple

import numpy as np

from fastrack_gym.planners.lattice import Lattice
from fastrack_gym.support.jit import Single, helper, inlined, kernel
from fastrack_gym.world.model import Goal

UNREACHED = 1e9
TOLERANCE = 0.1  # of the time to cross a cell
MOST_SWEEPS = 60


class Car(NamedTuple):
    speed: float
    radius: float
    run_up: float  # how far it may drive straight before its backup's circle


class TimeToReach(NamedTuple):
    times: np.ndarray  # (headings, x, y)
    low: np.ndarray
    cell: float
    penalty: float  # s, for the share of a move that lands on nodes with no time


def solve_time_to_reach(
    lattice: Lattice, goal: Goal, car: Car, headings: int = 32, start: np.ndarray | None = None
) -> TimeToReach:
    """States from which the action filter would find no backup count as obstacles.

    It sweeps until the time from `start` has settled or, without one, until all times have.
    """
    clearance, angles = lattice.clearance[..., 0], np.arange(headings) * (2 * math.pi / headings)
    is_open = np.zeros((headings, *clearance.shape), bool)
    _mark_open(np.ascontiguousarray(clearance), lattice.cell, car, is_open)
    facing = np.cos(angles - (goal.heading or 0.0))
    is_facing = (facing >= min(facing.max(), math.cos(goal.heading_tolerance))) | (goal.heading is None)
    candidates, distances = is_open & is_facing[:, None, None], lattice.distances(goal.center)[..., 0]
    nearest = distances.min(where=candidates.any(axis=0), initial=math.inf)
    in_goal = candidates & (distances <= max(goal.radius, nearest + 0.5 * lattice.cell * (nearest > goal.radius)))
    times = np.where(in_goal, np.float32(0), np.float32(UNREACHED))
    field = TimeToReach(times, lattice.low, lattice.cell, 2 * math.pi * car.radius / car.speed)
    is_open, turns, settled = is_open & ~in_goal, np.empty(clearance.shape, np.float32), 0

    def watched() -> np.ndarray:
        return times.copy() if start is None else np.array(time_to_reach(field, *start))

    for number in range(MOST_SWEEPS):
        before = watched()
        _sweep(field, is_open, car, number, turns)
        is_waiting = start is not None and before >= UNREACHED and number < MOST_SWEEPS // 3
        is_quiet = np.abs(watched() - before).max() < TOLERANCE * lattice.cell / car.speed and not is_waiting
        if (settled := settled + 1 if is_quiet else 0) == 2:
            break
    return field


@inlined
def _clearance_at(clearance: np.ndarray, x: float, y: float) -> float:
    i, j = math.floor(x), math.floor(y)
    if not (0 <= i < clearance.shape[0] - 1 and 0 <= j < clearance.shape[1] - 1):
        return -1.0
    near = clearance[i, j] + (y - j) * (clearance[i, j + 1] - clearance[i, j])
    return near + (x - i) * (clearance[i + 1, j] + (y - j) * (clearance[i + 1, j + 1] - clearance[i + 1, j]) - near)


@kernel
def _mark_open(clearance: np.ndarray, cell: float, car: Car, is_open: np.ndarray) -> None:
    radius = car.radius / cell
    for k in range(len(is_open)):
        cosine, sine = math.cos(2 * math.pi * k / len(is_open)), math.sin(2 * math.pi * k / len(is_open))
        for i, j in np.ndindex(clearance.shape):
            found, run = bool(clearance[i, j] > 2 * car.radius), 0.0
            while not found and run * cell <= car.run_up:
                x, y = i + run * cosine, j + run * sine
                if _clearance_at(clearance, x, y) <= 0:
                    break
                left = _clearance_at(clearance, x - radius * sine, y + radius * cosine)
                found = max(left, _clearance_at(clearance, x + radius * sine, y - radius * cosine)) > car.radius
                run += 0.5
            is_open[k, i, j] = found


@inlined
def _tap(time: Single, share: Single) -> tuple[Single, Single]:
    share = share if time < np.float32(UNREACHED) else np.float32(0.0)
    return share * time, share


@helper
def _land(rows: tuple[np.ndarray, np.ndarray], x: float, y: float, costs: tuple[float, float], out: np.ndarray) -> None:
    """Lower `out` to the time after a move that lands `x` of the way between two rows, and `y` columns on.

    `costs` are the move's duration and the penalty. The share of a landing that falls on nodes with
    no time costs the penalty, so that obstacles repel, but their infinite times do not spread.
    """
    first = 0 if y < 0 else 1
    near, far, y, out = rows[0][first:], rows[1][first:], y + 1 - first, out[1:-1]
    shares = np.float32((1 - x) * (1 - y)), np.float32((1 - x) * y), np.float32(x * (1 - y)), np.float32(x * y)
    most, penalty = np.float32(costs[0] + costs[1]), np.float32(costs[1])
    for j in range(len(out)):
        a, b = _tap(near[j], shares[0]), _tap(near[j + 1], shares[1])
        c, d = _tap(far[j], shares[2]), _tap(far[j + 1], shares[3])
        weight = a[1] + b[1] + c[1] + d[1]
        time = most - weight * penalty + (a[0] + b[0] + c[0] + d[0]) / weight
        out[j] = min(out[j], time if weight > np.float32(0.3) else np.float32(UNREACHED))


@helper
def _drive_straight(
    plane: np.ndarray, turns: np.ndarray, is_open: np.ndarray, x: float, y: float, costs: tuple[float, float]
) -> None:
    """Update a plane from the best of `turns` and a move to the next row, along (x, y) with |x| = 1."""
    for n in range(1, len(plane) - 1):
        i = len(plane) - 1 - n if x > 0 else n
        ahead, best, times, opens = plane[i + (1 if x > 0 else -1)], turns[i], plane[i], is_open[i]
        _land((ahead, ahead), 0.0, y, costs, best)
        for j in range(len(times)):
            times[j] = best[j] if opens[j] else times[j]


@kernel
def _sweep(field: TimeToReach, is_open: np.ndarray, car: Car, number: int, turns: np.ndarray) -> None:
    """Once through all headings. Each sweep starts elsewhere, so that no heading is always the last."""
    times, count = field.times, len(field.times)
    step = 2 * math.pi / count
    chord, turning = 2 * car.radius * math.sin(step / 2) / field.cell, (car.radius * step / car.speed, field.penalty)
    for n in range(count):
        k = (7 * number + (n if number % 2 else -n)) % count
        for i, j in np.ndindex(turns.shape):
            turns[i, j] = UNREACHED
        for side in (-1, 1):
            x, y = chord * math.cos((k + side / 2) * step), chord * math.sin((k + side / 2) * step)
            plane, row = times[(k + side) % count], -1 if x < 0 else 0
            for i in range(1, len(plane) - 1):
                _land((plane[i + row], plane[i + row + 1]), x - row, y, turning, turns[i])
        x, y = math.cos(k * step), math.sin(k * step)
        stretch = 1 / max(abs(x), abs(y))  # to the next line of nodes
        costs = (stretch * field.cell / car.speed, field.penalty)
        if abs(x) >= abs(y):
            _drive_straight(times[k], turns, is_open[k], stretch * x, stretch * y, costs)
        else:
            _drive_straight(times[k].T, turns.T, is_open[k].T, stretch * y, stretch * x, costs)


@inlined
def _blend(field: TimeToReach, plane: int, i: int, j: int, x: float, y: float) -> tuple[float, float]:
    """The weighted sum of the times at four nodes, and the weight of those that have one."""
    total, weight = 0.0, 0.0
    for a, b in np.ndindex(2, 2):
        tap = _tap(field.times[plane, i + a, j + b], np.float32((x if a else 1 - x) * (y if b else 1 - y)))
        total, weight = total + tap[0], weight + tap[1]
    return total, weight


@helper
def time_at(field: TimeToReach, x: float, y: float, heading: float) -> float:
    count, rows, columns = field.times.shape
    x, y, turn = ((x - field.low[0]) / field.cell, (y - field.low[1]) / field.cell, heading * count / (2 * math.pi))
    i, j, k = math.floor(x), math.floor(y), math.floor(turn)
    if not (0 <= i < rows - 1 and 0 <= j < columns - 1):
        return UNREACHED
    below, above = (_blend(field, k % count, i, j, x - i, y - j), _blend(field, (k + 1) % count, i, j, x - i, y - j))
    total, weight = (below[0] + (turn - k) * (above[0] - below[0]), below[1] + (turn - k) * (above[1] - below[1]))
    return total / weight + (1 - weight) * field.penalty if weight > 1e-6 else UNREACHED


@kernel
def time_to_reach(field: TimeToReach, x: float, y: float, heading: float) -> float:
    return time_at(field, x, y, heading)
