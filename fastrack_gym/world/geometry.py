"""Distances and ray casts against obstacles augmented by a bubble.

Compiled code knows one convex shape: a box, swept along a level segment, and rounded. That is a
box, a ball, an upright cylinder, or one edge of a polygon, and stays so when it is augmented.
Planar worlds lie at z = 0.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from fastrack_gym.support.jit import Record, helper, inlined

OBSTACLE = np.dtype(
    [
        ("low", "f8", 3),
        ("high", "f8", 3),
        ("edge", "f8", 2),  # the box is swept from -edge to +edge
        ("radius", "f8"),
    ]
)

Point = tuple[float, float, float]
ORIGIN = (0.0, 0.0, 0.0)
SKIN = 1e-6  # m, added to every bubble: rounding cannot cross it, and a contact always has a normal


class Bubble(NamedTuple):
    """Where the vehicle may be, around the planner: a box of these half-widths, rounded by the radius."""

    half: Point
    radius: float


@inlined
def point_of(values: Any) -> Point:
    return values[0], values[1], values[2]


@inlined
def along(origin: Point, distance: float, direction: Point) -> Point:
    x, y, z = direction
    return origin[0] + distance * x, origin[1] + distance * y, origin[2] + distance * z


@inlined
def between(start: Point, end: Point) -> Point:
    return end[0] - start[0], end[1] - start[1], end[2] - start[2]


@inlined
def dot(a: Point, b: Point) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def norm(a: Point) -> float:
    return math.sqrt(dot(a, a))


@inlined
def overhang(obstacle: Record, axis: int) -> float:
    """How far the shape sticks out of its box."""
    return obstacle.radius + (abs(obstacle.edge[axis]) if axis < 2 else 0.0)


@inlined
def is_near(obstacle: Record, point: Point, reach: float) -> bool:
    """Does the obstacle's bounding box come within `reach` of the point on every axis?"""
    apart = 0.0
    for i in range(3):
        apart = max(apart, max(obstacle.low[i] - point[i], point[i] - obstacle.high[i]) - overhang(obstacle, i))
    return apart <= reach


@inlined
def _beyond(x: float, low: float, high: float) -> float:
    return x - min(max(x, low), high)


@helper
def offset(obstacle: Record, point: Point, half: Point) -> Point:
    """The vector to `point` from the nearest point of the obstacle, widened by `half` but not rounded."""
    low, high = along(point_of(obstacle.low), -1.0, half), along(point_of(obstacle.high), 1.0, half)
    x, y, ex, ey = point[0], point[1], obstacle.edge[0], obstacle.edge[1]
    if ex != 0.0 or ey != 0.0:
        # Slide the box along the edge until its corner, or its diagonal, faces the point.
        dx, dy = x - (low[0] + high[0]) / 2, y - (low[1] + high[1]) / 2
        cx, cy = math.copysign((high[0] - low[0]) / 2, -ey), math.copysign((high[1] - low[1]) / 2, ex)
        depth = cy * ex - cx * ey
        share = min(1.0, max(-1.0, (dy * ex - dx * ey) / depth)) if depth > 0.0 else 0.0
        slide = min(1.0, max(-1.0, ((dx - share * cx) * ex + (dy - share * cy) * ey) / (ex * ex + ey * ey)))
        x, y = x - slide * ex, y - slide * ey
    return _beyond(x, low[0], high[0]), _beyond(y, low[1], high[1]), _beyond(point[2], low[2], high[2])


@inlined
def gap(obstacle: Record, point: Point, bubble: Bubble) -> float:
    """The distance from the point to the augmented obstacle; zero or less inside it."""
    return norm(offset(obstacle, point, bubble.half)) - obstacle.radius - bubble.radius


@helper
def cast(obstacle: Record, origin: Point, direction: Point, start: float, end: float, bubble: Bubble) -> float:
    """The first t in [start, end] at which origin + t * direction enters the augmented obstacle, or infinity.

    The distance is convex in t, so Newton's method from the left never steps past a contact. A ray
    that starts in the rounding and leads outward does not count as entering.
    """
    t, radius = start, obstacle.radius + bubble.radius
    for _ in range(40):
        away = offset(obstacle, along(origin, t, direction), bubble.half)
        distance = norm(away)
        if distance < 1e-12:
            return t
        closing = -dot(away, direction) / distance
        if closing <= 1e-13:
            return math.inf
        if distance - radius < 1e-9:
            return t
        t += (distance - radius) / closing
        if t > end:
            return math.inf
    return t


@inlined
def wall_gap(walls: Any, point: Point, bubble: Bubble) -> tuple[float, Point]:
    """The distance from the bubble to the nearest of the world's bounds, and that wall's inward normal."""
    least, axis, side = math.inf, 0, 1.0
    for i in range(3):
        below, above = point[i] - walls.low[i], walls.high[i] - point[i]
        room = min(below, above) - bubble.half[i] - bubble.radius
        if room < least:
            least, axis, side = room, i, 1.0 if below < above else -1.0
    return least, (side * (axis == 0), side * (axis == 1), side * (axis == 2))
