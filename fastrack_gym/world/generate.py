"""Worlds from a seed, at three levels.

Lengths are in *corridor* units. A hidden route joins the start to the goal, and no obstacle or wall
comes within one unit of it on any axis. So every world is solvable by a planner whose bubble and
backup fit in that corridor. The route is only a witness: there are usually shorter ways.
"""

import math
from typing import NamedTuple

import numpy as np

from fastrack_gym.support.jit import Record, helper, inlined, kernel
from fastrack_gym.world.course import OPEN
from fastrack_gym.world.geometry import SKIN, Bubble, Point, between, cast, gap, point_of
from fastrack_gym.world.random import below, mix, uniform

LEVELS = ("Easy", "Medium", "Hard")
EASY, MEDIUM, HARD = range(3)
SIZES = (16.0, 20.0, 24.0)  # the side of the square floor
HEIGHT = 6.0
SLOTS = 96  # the most obstacles in a world
GOAL_RADIUS = 1.0
ROOMS = 3  # per side, on Hard
THICKNESS = 0.1  # half that of a wall


class Site(NamedTuple):
    """A world under construction."""

    course: Record
    obstacles: np.ndarray
    stream: np.ndarray
    route: np.ndarray  # rows of (x, y, z)
    flies: bool


class Scratch(NamedTuple):
    stream: np.ndarray
    route: np.ndarray
    came_from: np.ndarray  # for each room, the one through which the maze reached it
    doors: np.ndarray  # for each room, the middle of that door


def make_scratch() -> Scratch:
    rooms = ROOMS * ROOMS
    return Scratch(np.zeros(1, np.uint64), np.zeros((4 * rooms, 3)), np.zeros(rooms, np.int64), np.zeros((rooms, 3)))


@inlined
def _height(site: Site, room: float) -> float:
    """A height with `room` above and below it."""
    return uniform(site.stream, room - HEIGHT / 2, HEIGHT / 2 - room) if site.flies else 0.0


@helper
def _add(site: Site, low: Point, high: Point, radius: float) -> None:
    obstacle = site.obstacles[site.course.first + site.course.count]
    for i in range(3):
        is_flat = i == 2 and not site.flies
        obstacle.low[i], obstacle.high[i] = (0.0, 0.0) if is_flat else (low[i], high[i])
    obstacle.edge[0], obstacle.edge[1], obstacle.radius = 0.0, 0.0, radius
    site.course.count += 1


@helper
def _wall(site: Site, axis: int, at: float, span: tuple[float, float], heights: tuple[float, float]) -> None:
    """A piece of wall across `axis`."""
    low, high = (at - THICKNESS, span[0], heights[0]), (at + THICKNESS, span[1], heights[1])
    if axis == 1:
        low, high = (low[1], low[0], low[2]), (high[1], high[0], high[2])
    if span[0] < span[1] and heights[0] < heights[1]:
        _add(site, low, high, 0.0)


@helper
def _wall_with_window(site: Site, axis: int, at: float, span: tuple[float, float], half_width: float) -> Point:
    """Returns the window's middle. For a vehicle that flies, it has a sill and a lintel."""
    middle = uniform(site.stream, span[0] + half_width + THICKNESS, span[1] - half_width - THICKNESS)
    height, top = _height(site, 2.0), HEIGHT / 2
    _wall(site, axis, at, (span[0], middle - half_width), (-top, top))
    _wall(site, axis, at, (middle + half_width, span[1]), (-top, top))
    if site.flies:
        _wall(site, axis, at, (middle - half_width, middle + half_width), (-top, height - 2.0))
        _wall(site, axis, at, (middle - half_width, middle + half_width), (height + 2.0, top))
    return (at, middle, height) if axis == 0 else (middle, at, height)


@inlined
def _visit(site: Site, count: int, point: Point) -> int:
    for i in range(3):
        site.route[count, i] = point[i]
    return count + 1


@helper
def _cross(site: Site, count: int, window: Point, axis: int, direction: float) -> int:
    """Lead the route straight through a window."""
    for side in (-1.5 * direction, 1.5 * direction):
        count = _visit(site, count, (window[0] + side * (axis == 0), window[1] + side * (axis == 1), window[2]))
    return count


@helper
def _lay_field(site: Site, size: float, walls: int) -> int:
    """A route from one side to the other, through the windows of `walls` walls. Returns its length."""
    count = _visit(site, 0, (uniform(site.stream, 1.5, 2.5), uniform(site.stream, 2.0, size - 2.0), _height(site, 1.5)))
    for wall in range(walls):
        at, chosen = size * (wall + 1) / (walls + 1) + uniform(site.stream, -1.0, 1.0), below(site.stream, 2)
        for half in range(2):
            window = _wall_with_window(
                site, 0, at, (half * size / 2, (half + 1) * size / 2), uniform(site.stream, 1.6, 2.2)
            )
            if half == chosen:
                count = _cross(site, count, window, 0, 1.0)
    for bend in range(1, 3 if walls == 0 else 0):
        count = _visit(site, count, (bend * size / 3, uniform(site.stream, 1.5, size - 1.5), _height(site, 1.5)))
    end = size - uniform(site.stream, 1.5, 2.5)
    return _visit(site, count, (end, uniform(site.stream, 2.0, size - 2.0), _height(site, 1.5)))


@helper
def _lay_rooms(site: Site, size: float, came_from: np.ndarray, doors: np.ndarray) -> int:
    """A maze of rooms, grown from the goal's. It is a tree, so every wrong door leads to a dead end."""
    side, rooms = size / ROOMS, ROOMS * ROOMS
    goal, start = (ROOMS - 1) * ROOMS + below(site.stream, ROOMS), below(site.stream, ROOMS)
    for room in range(rooms):
        came_from[room] = room if room == goal else -1
    joined = 1
    while joined < rooms:
        room, axis, step = below(site.stream, rooms), below(site.stream, 2), 2 * below(site.stream, 2) - 1
        column, row = room // ROOMS + step * (axis == 0), room % ROOMS + step * (axis == 1)
        if came_from[room] >= 0 and 0 <= column < ROOMS and 0 <= row < ROOMS and came_from[column * ROOMS + row] < 0:
            came_from[column * ROOMS + row], joined = room, joined + 1
    for room, axis in np.ndindex(rooms, 2):
        ahead, across = (room // ROOMS, room % ROOMS) if axis == 0 else (room % ROOMS, room // ROOMS)
        beyond, span = room + (ROOMS if axis == 0 else 1), (across * side, (across + 1) * side)
        if ahead + 1 < ROOMS and (came_from[room] == beyond or came_from[beyond] == room):
            door = _wall_with_window(site, axis, (ahead + 1) * side, span, uniform(site.stream, 1.5, 2.0))
            for i in range(3):
                doors[room if came_from[room] == beyond else beyond, i] = door[i]
        elif ahead + 1 < ROOMS:
            _wall(site, axis, (ahead + 1) * side, span, (-HEIGHT / 2, HEIGHT / 2))
    count, room = _visit(site, 0, _inside(site, start, side)), start
    while room != goal:
        change = came_from[room] - room
        count = _cross(site, count, point_of(doors[room]), int(abs(change) == 1), math.copysign(1.0, change))
        room = came_from[room]
    return _visit(site, count, _inside(site, goal, side))


@helper
def _inside(site: Site, room: int, side: float) -> Point:
    x, y = uniform(site.stream, 1.6, side - 1.6), uniform(site.stream, 1.6, side - 1.6)
    return room // ROOMS * side + x, room % ROOMS * side + y, _height(site, 1.5)


@helper
def _keep_if_clear(site: Site, count: int, added: int) -> bool:
    """Take the last `added` obstacles away again if one is in the route's corridor."""
    corridor, last = Bubble((1.0, 1.0, 1.0), SKIN), site.course.first + site.course.count
    for n in range(last - added, last):
        for leg in range(count - 1):
            start, end = point_of(site.route[leg]), point_of(site.route[leg + 1])
            obstacle = site.obstacles[n]
            if (
                gap(obstacle, start, corridor) <= 0
                or cast(obstacle, start, between(start, end), 0.0, 1.0, corridor) <= 1
            ):
                site.course.count -= added
                return False
    return True


@helper
def _scatter(site: Site, size: float, count: int, wanted: int) -> None:
    """Boxes and balls. For a vehicle that flies, half of the boxes are pillars from floor to ceiling."""
    for _ in range(4 * wanted):
        x, y, z = uniform(site.stream, 0.0, size), uniform(site.stream, 0.0, size), _height(site, 0.5)
        a, b, c = (uniform(site.stream, 0.2, 1.0), uniform(site.stream, 0.2, 1.0), uniform(site.stream, 0.5, 1.5))
        kind = below(site.stream, 3)
        if kind == 0:
            _add(site, (x, y, z), (x, y, z), a + 0.2)
        else:
            bottom, top = (-HEIGHT, HEIGHT) if kind == 1 else (z - c, z + c)
            _add(site, (x - a, y - b, max(bottom, -HEIGHT / 2)), (x + a, y + b, min(top, HEIGHT / 2)), 0.0)
        wanted -= _keep_if_clear(site, count, 1)
        if wanted == 0:
            return


@helper
def _set_traps(site: Site, size: float, count: int, wanted: int) -> None:
    """Three walls in a U, open toward the start's side."""
    heights = (-HEIGHT / 2, HEIGHT / 2)
    for _ in range(8 * wanted):
        x, y, half = (
            uniform(site.stream, 4.0, size - 2),
            uniform(site.stream, 2.0, size - 2),
            uniform(site.stream, 1.0, 1.8),
        )
        _wall(site, 0, x, (y - half, y + half), heights)
        for side in (-half, half):
            _wall(site, 1, y + side, (x - 2.5, x), heights)
        wanted -= _keep_if_clear(site, count, 3)
        if wanted == 0:
            return


@helper
def _place(point: np.ndarray, turn: tuple[int, int], size: float, unit: float) -> None:
    """Mirror and swap the floor's axes, so that goals lie in every direction, and scale to metres."""
    x = size / 2 - point[0] if turn[0] else point[0] - size / 2
    x, y = (point[1] - size / 2, x) if turn[1] else (x, point[1] - size / 2)
    point[0], point[1], point[2] = unit * x, unit * y, unit * point[2]


@helper
def _finish(site: Site, size: float, count: int, unit: float) -> None:
    course, turn = site.course, (below(site.stream, 2), below(site.stream, 2))
    for leg in range(count):
        _place(site.route[leg], turn, size, unit)
    for n in range(course.first, course.first + course.count):
        obstacle = site.obstacles[n]
        _place(obstacle.low, turn, size, unit)
        _place(obstacle.high, turn, size, unit)
        obstacle.radius *= unit
        for i in range(2):
            obstacle.low[i], obstacle.high[i] = (
                min(obstacle.low[i], obstacle.high[i]),
                max(obstacle.low[i], obstacle.high[i]),
            )
    for i in range(3):
        course.high[i] = unit * size / 2 if i < 2 else unit * HEIGHT / 2 if site.flies else OPEN
        course.low[i], course.start[i], course.goal[i] = (-course.high[i], site.route[0, i], site.route[count - 1, i])
    course.start_heading = uniform(site.stream, -math.pi, math.pi)
    course.goal_radius, course.goal_heading, course.heading_tolerance = unit * GOAL_RADIUS, 0.0, math.pi


@kernel
def generate(
    courses: np.ndarray,
    obstacles: np.ndarray,
    indices: np.ndarray,
    seeds: np.ndarray,
    level: int,
    unit: float,
    flies: bool,
    scratch: tuple,
) -> int:
    """Fill `courses[i]` and its SLOTS obstacles, for each index and seed. Returns the last route's length."""
    stream, route, came_from, doors = scratch
    size, count = SIZES[level], 0
    for n in range(len(indices)):
        site = Site(courses[indices[n]], obstacles, stream, route, flies)
        stream[0], site.course.first, site.course.count = mix(seeds[n]), indices[n] * SLOTS, 0
        if level == HARD:
            count = _lay_rooms(site, size, came_from, doors)
            _set_traps(site, size, count, 3)
        else:
            count = _lay_field(site, size, 2 if level == MEDIUM else 0)
        _scatter(site, size, count, ((8, 14, 12) if not flies else (12, 22, 18))[level])
        _finish(site, size, count, unit)
    return count
