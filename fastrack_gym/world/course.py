"""A world packed into records for compiled code, always with three coordinates."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from fastrack_gym.world.geometry import OBSTACLE
from fastrack_gym.world.model import Ball, Box, Goal, Obstacle, World

OPEN = 1e9  # the height of a planar world's floor and ceiling

COURSE = np.dtype(
    [
        ("low", "f8", 3),
        ("high", "f8", 3),
        ("start", "f8", 3),
        ("start_heading", "f8"),
        ("goal", "f8", 3),
        ("goal_radius", "f8"),
        ("goal_heading", "f8"),
        ("heading_tolerance", "f8"),  # pi if any heading will do
        ("first", "i8"),  # its obstacles' place in an array that holds those of many courses
        ("count", "i8"),
    ]
)


class Packed(NamedTuple):
    course: np.ndarray  # of one element
    obstacles: np.ndarray
    numbers: np.ndarray  # for each, which of the world's obstacles it came from, counted from 1


def pack(world: World, height: float | None = None) -> Packed:
    """With a `height`, a planar world is extruded to it, with the start and the goal half-way up."""
    top = 0.0 if height is None else height / 2
    course, goal = np.zeros(1, COURSE), world.goal
    course["low"], course["high"] = np.array([*world.bounds, (-(top or OPEN), top or OPEN)][:3]).T
    course["start"], course["goal"] = (*world.start, 0.0)[:3], (*goal.center, 0.0)[:3]
    bearing = math.atan2(goal.center[1] - world.start[1], goal.center[0] - world.start[0])
    course["start_heading"] = bearing if world.start_heading is None else world.start_heading
    course["goal_radius"], course["goal_heading"] = goal.radius, goal.heading or 0.0
    course["heading_tolerance"] = math.pi if goal.heading is None else min(math.pi, goal.heading_tolerance)
    return Packed(course, *pack_obstacles(world.obstacles, height))


def pack_obstacles(obstacles: Iterable[Obstacle], height: float | None) -> tuple[np.ndarray, np.ndarray]:
    """The last two fields of `Packed`. Planar obstacles are extruded to `height`."""
    rows = [(row, number) for number, each in enumerate(obstacles, 1) for row in _rows(each, (height or 0.0) / 2)]
    return np.array([row for row, _ in rows], OBSTACLE), np.array([number for _, number in rows], int)


def goal_of(course: np.void, dimension: int) -> Goal:
    tolerance = float(course["heading_tolerance"])
    heading = float(course["goal_heading"]) if tolerance < math.pi else None
    return Goal(tuple(course["goal"][:dimension]), float(course["goal_radius"]), heading, tolerance)


def unpack(course: np.void, obstacles: np.ndarray, dimension: int) -> World:
    """The inverse of `pack`, for the boxes and balls of a generated world."""
    shapes = [
        Ball(each["low"][:dimension], each["radius"])
        if each["radius"]
        else Box(each["low"][:dimension], each["high"][:dimension])
        for each in obstacles
    ]
    bounds = tuple(zip(course["low"][:dimension], course["high"][:dimension], strict=True))
    start, heading = tuple(course["start"][:dimension]), float(course["start_heading"])
    return World(bounds, start, goal_of(course, dimension), tuple(shapes), heading)


def _rows(obstacle: Obstacle, top: float) -> list[tuple]:
    def row(low: tuple, high: tuple, edge: tuple = (0.0, 0.0), radius: float = 0.0) -> tuple:
        return (*low, -top)[:3], (*high, top)[:3], edge, radius

    if isinstance(obstacle, Box):
        return [row(obstacle.min, obstacle.max)]
    if isinstance(obstacle, Ball):
        return [row(obstacle.center, obstacle.center, radius=obstacle.radius)]
    # Nothing starts inside a polygon, so its edges are all of it that can be met.
    ends = np.array(obstacle.vertices)
    middles = (ends + np.roll(ends, -1, axis=0)) / 2
    return [row(tuple(m), tuple(m), tuple(m - end)) for m, end in zip(middles, ends, strict=True)]
