"""Worlds as users describe them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastrack_gym.support.errors import require_array, require_positive

MOST_OBSTACLES = 200_000  # each edge of a polygon counts as one
LARGEST_COORDINATE = 1e7  # m; beyond this, rounding would eat into the bubble's skin


def _coordinates(name: str, value: Any) -> tuple[float, ...]:
    values = list(value) if isinstance(value, Sequence | np.ndarray) and not isinstance(value, str) else []
    is_number = (isinstance(each, int | float | np.number) and not isinstance(each, bool) for each in values)
    if len(values) not in (2, 3) or not all(is_number):
        raise ValueError(f"{name} must be 2 or 3 numbers, not {value!r}")
    if not all(abs(each) <= LARGEST_COORDINATE for each in values):
        raise ValueError(f"{name} must be finite and within {LARGEST_COORDINATE:g}, not {value!r}")
    return tuple(map(float, values))


def _set(instance: Any, **fields: Any) -> None:
    for name, value in fields.items():
        object.__setattr__(instance, name, value)


@dataclass(frozen=True)
class Box:
    """Axis-aligned. It may have zero thickness."""

    min: tuple[float, ...]
    max: tuple[float, ...]

    def __post_init__(self) -> None:
        _set(self, min=_coordinates("min", self.min), max=_coordinates("max", self.max))
        if len(self.min) != len(self.max):
            raise ValueError(f"min has {len(self.min)} coordinates, but max has {len(self.max)}")
        if any(low > high for low, high in zip(self.min, self.max, strict=True)):
            raise ValueError(f"min {list(self.min)} is above max {list(self.max)}")

    @property
    def dimension(self) -> int:
        return len(self.min)

    def contains(self, point: Sequence[float]) -> bool:
        return all(low <= x <= high for low, x, high in zip(self.min, point, self.max, strict=True))


@dataclass(frozen=True)
class Ball:
    """A ball or, in the plane, a disc."""

    center: tuple[float, ...]
    radius: float

    def __post_init__(self) -> None:
        _set(self, center=_coordinates("center", self.center), radius=require_positive("radius", self.radius))

    @property
    def dimension(self) -> int:
        return len(self.center)

    def contains(self, point: Sequence[float]) -> bool:
        return bool(np.linalg.norm(np.subtract(point, self.center)) <= self.radius)


@dataclass(frozen=True)
class Polygon:
    """In the plane. It need not be convex, and its vertices may run either way."""

    vertices: tuple[tuple[float, ...], ...]
    dimension = 2

    def __post_init__(self) -> None:
        if not isinstance(self.vertices, Sequence | np.ndarray):
            raise ValueError(f"vertices must be a list of points, not {self.vertices!r}")
        points = [_coordinates("a vertex", vertex) for vertex in self.vertices]
        if any(len(point) != 2 for point in points):
            raise ValueError("a polygon's vertices have 2 coordinates: polygons lie in the plane")
        points = [point for index, point in enumerate(points) if point != points[index - 1]]
        if len(points) < 3:
            raise ValueError(f"a polygon needs 3 different vertices, not {len(points)}")
        # One polygon has one form: counter-clockwise, from its least vertex.
        x, y = np.array(points).T
        if x @ np.roll(y, -1) < y @ np.roll(x, -1):
            points.reverse()
        first = points.index(min(points))
        _set(self, vertices=tuple(points[first:] + points[:first]))

    def contains(self, point: Sequence[float]) -> bool:
        a = np.array(self.vertices) - point
        b = np.roll(a, -1, axis=0)
        turns = np.arctan2(a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0], (a * b).sum(axis=1))
        return bool(abs(turns.sum()) > np.pi / 2)


@dataclass(frozen=True)
class Goal:
    """A ball to reach. A planner that has a heading must also face `heading`, if that is given."""

    center: tuple[float, ...]
    radius: float
    heading: float | None = None
    heading_tolerance: float = np.pi / 6

    def __post_init__(self) -> None:
        _set(self, center=_coordinates("center", self.center), radius=require_positive("radius", self.radius))
        _set(self, heading_tolerance=require_positive("heading_tolerance", self.heading_tolerance))
        if self.heading is not None:
            _set(self, heading=float(require_array("heading", self.heading, ())))


Obstacle = Box | Ball | Polygon


@dataclass(frozen=True)
class World:
    """The bounds are walls. A planar world is extruded for a vehicle that flies in three dimensions."""

    bounds: tuple[tuple[float, ...], ...]  # (low, high) per axis
    start: tuple[float, ...]
    goal: Goal
    obstacles: tuple[Obstacle, ...] = ()
    start_heading: float | None = None  # by default, toward the goal

    def __post_init__(self) -> None:
        if not isinstance(self.bounds, Sequence | np.ndarray) or len(self.bounds) not in (2, 3):
            raise ValueError(f"bounds must be 2 or 3 pairs of [low, high], not {self.bounds!r}")
        bounds = tuple(_coordinates("each pair of bounds", pair) for pair in self.bounds)
        if not all(len(pair) == 2 and pair[0] < pair[1] for pair in bounds):
            raise ValueError(f"bounds must be pairs of [low, high] with low below high, not {self.bounds!r}")
        _set(self, bounds=bounds, start=_coordinates("start", self.start), obstacles=tuple(self.obstacles))
        if self.start_heading is not None:
            _set(self, start_heading=float(require_array("start_heading", self.start_heading, ())))
        if not isinstance(self.goal, Goal):
            raise ValueError(f"goal must be a Goal, not {self.goal!r}")
        count = sum(len(each.vertices) if isinstance(each, Polygon) else 1 for each in self.obstacles)
        require_obstacle_count(count)
        for name, point in (("start", self.start), ("goal", self.goal.center)):
            self._require_dimension(name, len(point))
            if not all(low <= x <= high for x, (low, high) in zip(point, bounds, strict=True)):
                raise ValueError(f"the {name} {list(point)} is outside the bounds")
        for number, obstacle in enumerate(self.obstacles, 1):
            if not isinstance(obstacle, Obstacle):
                raise ValueError(f"obstacle {number} must be a Box, Ball or Polygon, not {obstacle!r}")
            self._require_dimension(f"obstacle {number}", obstacle.dimension)
            for name, point in (("start", self.start), ("goal", self.goal.center)):
                if obstacle.contains(point):
                    raise ValueError(f"the {name} {list(point)} is inside obstacle {number}")

    @property
    def dimension(self) -> int:
        return len(self.bounds)

    def _require_dimension(self, name: str, dimension: int) -> None:
        if dimension != self.dimension:
            raise ValueError(f"{name} has {dimension} coordinates, but the bounds have {self.dimension}")


def require_obstacle_count(count: int) -> None:
    if count > MOST_OBSTACLES:
        raise ValueError(f"it has {count:,} obstacles, and the limit is {MOST_OBSTACLES:,}")
