"""What an action filter may know: the obstacles near the vehicle, and what its sensor covers.

A filter admits a path only if the sensor has covered all of its bubble. So its answers depend on
the sensed parts of obstacles alone, although it is handed the obstacles whole.
"""

from typing import NamedTuple

import numpy as np

from fastrack_gym.support.jit import Record, helper, inlined
from fastrack_gym.world.geometry import SKIN, Bubble, Point, between, is_near, point_of
from fastrack_gym.world.sensor import Field, Pose, covers

POSES = 512  # remembered by a vehicle whose sensor has a fan

SHIELD = np.dtype(
    [
        ("anchor", "f8", 3),  # where the list of nearby obstacles was made
        ("nearby", "i8"),  # its length; negative if there is none yet
        ("poses", "i8"),  # how many have been remembered
        ("straight", "i8"),  # the circling backup: steps to drive on...
        ("turn", "f8"),  # ...and then the action to hold
    ]
)

# Columns of a row of limits, which has one row per age: the bubble, then each limited planner state.
HALF, RADIUS, STATE_LIMITS = 0, 3, 4


class Walls(NamedTuple):
    low: Point
    high: Point


class Surroundings(NamedTuple):
    walls: Walls
    obstacles: np.ndarray
    nearby: np.ndarray  # indices into `obstacles`
    scratch: np.ndarray  # room for as many again
    field: Field
    pose: Pose
    poses: np.ndarray  # earlier ones, as rows of (x, y, facing x, facing y)
    limits: np.ndarray
    age: int


@inlined
def bubble_at(limits: np.ndarray, age: int, extra: float) -> Bubble:
    row = min(age, len(limits) - 1)
    half = limits[row, HALF], limits[row, HALF + 1], limits[row, HALF + 2]
    return Bubble(half, limits[row, RADIUS] + extra + SKIN)


@helper
def find_nearby(
    course: Record, obstacles: np.ndarray, shield: Record, nearby: np.ndarray, field: Field, position: Point
) -> None:
    """Keep `nearby[: shield.nearby]` a superset of the obstacles in reach. Renewing it is rare."""
    slack, (x, y, z) = 0.25 * field.range, between(point_of(shield.anchor), position)
    if shield.nearby < 0 or max(abs(x), abs(y), abs(z)) > slack:
        reach = field.range + slack + (field.near if field.sine > 0.0 else 0.0)
        shield.nearby = 0
        for n in range(course.first, course.first + course.count):
            if is_near(obstacles[n], position, reach):
                nearby[shield.nearby] = n
                shield.nearby += 1
        for i in range(3):
            shield.anchor[i] = position[i]


@helper
def remember(shield: Record, poses: np.ndarray, field: Field, pose: Pose) -> None:
    """Note the sensor's pose, if it has moved a little. The oldest one makes room."""
    if len(poses) == 0:
        return
    (x, y, _), last = pose.position, poses[(shield.poses - 1) % len(poses)]
    if shield.poses == 0 or max(abs(x - last[0]), abs(y - last[1])) > 0.04 * field.range:
        row = poses[shield.poses % len(poses)]
        row[0], row[1], row[2], row[3] = x, y, pose.facing[0], pose.facing[1]
        shield.poses += 1


@helper
def was_sensed(around: Surroundings, point: Point, bubble: Bubble) -> bool:
    """Has the sensor held all of this bubble at once, now or earlier?"""
    if covers(around.field, around.pose, point, bubble):
        return True
    poses, reach = around.poses, around.field.range
    for n in range(len(poses)):
        x, y = poses[n, 0], poses[n, 1]
        if max(abs(x - point[0]), abs(y - point[1])) < reach and covers(
            around.field, Pose((x, y, 0.0), (poses[n, 2], poses[n, 3], 0.0)), point, bubble
        ):
            return True
    return False
