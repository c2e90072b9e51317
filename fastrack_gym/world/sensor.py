"""What the sensor covers. It rides on the vehicle, and sees through obstacles, as in the paper."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fastrack_gym.support.errors import require_choice, require_positive
from fastrack_gym.support.jit import inlined
from fastrack_gym.world.geometry import Bubble, Point, between, dot

SHAPES = ("cube", "ball", "fan")


class Field(NamedTuple):
    """A `Sensor` for compiled code: an all-round part, and a fan that may add to it."""

    is_cube: bool
    near: float  # the all-round part's half-width or radius
    range: float
    sine: float  # of the fan's half-angle; 0 without a fan
    cosine: float


class Pose(NamedTuple):
    position: Point
    facing: Point  # a level unit vector


@dataclass(frozen=True)
class Sensor:
    """A cube of half-width `range`, a ball, or a planar fan with an all-round disc of `near_share * range`."""

    shape: str
    range: float
    half_angle: float = math.pi / 6
    near_share: float = 0.66

    def __post_init__(self) -> None:
        require_choice("a sensor's shape", self.shape, SHAPES)
        require_positive("sensor_range", self.range)
        if not (0 < self.half_angle <= math.pi / 2 and 0 < self.near_share <= 1):
            raise ValueError("a fan needs a half_angle in (0, pi/2] and a near_share in (0, 1]")

    @property
    def field(self) -> Field:
        reach = float(self.range)
        if self.shape == "fan":
            return Field(False, self.near_share * reach, reach, math.sin(self.half_angle), math.cos(self.half_angle))
        return Field(self.shape == "cube", reach, reach, 0.0, 1.0)

    def least_range(self, half: np.ndarray, radius: float) -> float:
        """The range at which the all-round part holds a box of these half-widths, rounded by the radius."""
        size = (half.max() if self.shape == "cube" else np.linalg.norm(half)) + radius
        return float(size * self.range / self.field.near)


@inlined
def _farthest_corner(apart: Point, half: Point) -> Point:
    return abs(apart[0]) + half[0], abs(apart[1]) + half[1], abs(apart[2]) + half[2]


@inlined
def _within(corner: Point, radius: float) -> bool:
    return radius >= 0.0 and dot(corner, corner) <= radius * radius


@inlined
def near_covers(field: Field, pose: Pose, point: Point, bubble: Bubble) -> bool:
    """Is all of the bubble around `point` inside the all-round part?"""
    corner = _farthest_corner(between(pose.position, point), bubble.half)
    if field.is_cube:
        return max(corner[0], corner[1], corner[2]) + bubble.radius <= field.near
    return _within(corner, field.near - bubble.radius)


@inlined
def fan_covers(field: Field, pose: Pose, point: Point, bubble: Bubble) -> bool:
    apart, (x, y, _) = between(pose.position, point), pose.facing
    covered = field.sine > 0.0 and _within(_farthest_corner(apart, bubble.half), field.range - bubble.radius)
    for side in (-field.cosine, field.cosine):
        inward = (x * field.sine + y * side, y * field.sine - x * side, 0.0)
        depth = abs(inward[0]) * bubble.half[0] + abs(inward[1]) * bubble.half[1] + bubble.radius
        covered = covered and dot(apart, inward) >= depth
    return covered


@inlined
def covers(field: Field, pose: Pose, point: Point, bubble: Bubble) -> bool:
    return near_covers(field, pose, point, bubble) or fan_covers(field, pose, point, bubble)
