"""The Dubins car's time to reach a goal, by fast sweeping on (heading, x, y).

It solves  1 + speed (cos h T_x + sin h T_y) - turn_rate |T_h| = 0  with semi-Lagrangian updates.
Each heading's plane is swept against its own direction of travel, and the headings in both orders,
so one sweep carries the solution along a whole straight and turn.
"""

import math
from typing import NamedTuple

import numpy as np

from fastrack_gym.planners.lattice import Lattice
from fastrack_gym.support.jit import helper, inlined, kernel
from fastrack_gym.world.model import Goal

UNREACHED = 1e9
TOLERANCE = 0.02  # of the time to cross a cell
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


def solve_time_to_reach(lattice: Lattice, goal: Goal, car: Car, headings: int = 32) -> TimeToReach:
    """States from which the action filter would find no backup count as obstacles."""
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
    _sweep(field, is_open & ~in_goal, car)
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
            found, run = clearance[i, j] > 2 * car.radius, 0.0
            while not found and run * cell <= car.run_up:
                x, y = i + run * cosine, j + run * sine
                if _clearance_at(clearance, x, y) <= 0:
                    break
                left = _clearance_at(clearance, x - radius * sine, y + radius * cosine)
                found = max(left, _clearance_at(clearance, x + radius * sine, y - radius * cosine)) > car.radius
                run += 0.5
            is_open[k, i, j] = found


class _Move(NamedTuple):
    """To a point between four nodes of one heading's plane."""

    plane: int
    i: int
    j: int
    x: float
    y: float
    duration: float


@inlined
def _move(plane: int, x: float, y: float, duration: float) -> _Move:
    """(x, y) is at most a cell long. Its nodes stay beside the start, so that they are on the lattice."""
    i, j = -1 if x < 0 else 0, -1 if y < 0 else 0
    return _Move(plane, i, j, x - i, y - j, duration)


@inlined
def _blend(field: TimeToReach, plane: int, i: int, j: int, x: float, y: float) -> tuple[float, float]:
    """The weighted sum of the times at four nodes, and the weight of those that have one."""
    total, weight = 0.0, 0.0
    for a in range(2):
        for b in range(2):
            time, share = field.times[plane, i + a, j + b], (x if a else 1 - x) * (y if b else 1 - y)
            share = share if time < UNREACHED else 0.0
            total, weight = total + share * time, weight + share
    return total, weight


@inlined
def _through(field: TimeToReach, move: _Move, i: int, j: int) -> float:
    """A landing on a node with no time costs the penalty, so that obstacles repel but do not spread."""
    total, weight = _blend(field, move.plane, i + move.i, j + move.j, move.x, move.y)
    return move.duration + total / weight + (1 - weight) * field.penalty if weight > 0.3 else UNREACHED


@helper
def _sweep_plane(field: TimeToReach, is_open: np.ndarray, car: Car, k: int) -> float:
    """Returns the largest change."""
    count, rows, columns = field.times.shape
    step = 2 * math.pi / count
    cosine, sine = math.cos(k * step), math.sin(k * step)
    stretch = 1 / max(abs(cosine), abs(sine))  # to the next line of nodes
    straight = _move(k, stretch * cosine, stretch * sine, stretch * field.cell / car.speed)
    chord, duration = 2 * car.radius * math.sin(step / 2) / field.cell, car.radius * step / car.speed
    left = _move((k + 1) % count, chord * math.cos((k + 0.5) * step), chord * math.sin((k + 0.5) * step), duration)
    right = _move((k - 1) % count, chord * math.cos((k - 0.5) * step), chord * math.sin((k - 0.5) * step), duration)
    change = 0.0
    for a in range(1, rows - 1):
        for b in range(1, columns - 1):
            i, j = rows - 1 - a if cosine > 0 else a, columns - 1 - b if sine > 0 else b
            if is_open[k, i, j]:
                time = min(_through(field, straight, i, j), _through(field, left, i, j), _through(field, right, i, j))
                change = max(change, abs(field.times[k, i, j] - np.float32(time)))
                field.times[k, i, j] = time
    return change


@kernel
def _sweep(field: TimeToReach, is_open: np.ndarray, car: Car) -> None:
    count = len(field.times)
    for sweep in range(MOST_SWEEPS):
        change = 0.0
        for n in range(count):
            k = (n + 7 * sweep) % count  # a new first plane each time, so that no heading is always last
            change = max(change, _sweep_plane(field, is_open, car, k if sweep % 2 else count - 1 - k))
        if change < TOLERANCE * field.cell / car.speed:
            return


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
