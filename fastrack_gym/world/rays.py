"""Range rays from the planner to the augmented obstacles that the sensor sees."""

import math

import numpy as np

from fastrack_gym.support.jit import Record, Single, helper, inlined
from fastrack_gym.world.geometry import Bubble, Point, along, between, cast, is_near, norm, overhang
from fastrack_gym.world.sensor import Field, Pose, fan_covers, near_covers

RAYS = 32

# Rows of the working array, which is float32 so that all rays fit in a few vector registers.
# Loops take their length from it: with a constant one, the compiler unrolls them and does not vectorise.
DIRECTION, INVERSE, ENTRY, HIT, ROWS = 0, 3, 6, 7, 8


def directions(dimension: int) -> np.ndarray:
    """Shape (3, RAYS). In the plane, evenly from straight ahead. In space: 16 level, 7 + 7 tilted, up, down."""
    rings = [(RAYS, 0.0)] if dimension == 2 else [(16, 0.0), (7, 0.6), (7, -0.6), (1, math.pi / 2), (1, -math.pi / 2)]
    turn = np.concatenate([np.arange(count) * (2 * math.pi / count) for count, _ in rings])
    tilt = np.concatenate([np.full(count, angle) for count, angle in rings])
    return np.round([np.cos(turn) * np.cos(tilt), np.sin(turn) * np.cos(tilt), np.sin(tilt)], 12)


@helper
def aim(base: np.ndarray, facing: Point, work: np.ndarray) -> None:
    """Turn the rays about the vertical, so that ray 0 points along `facing`."""
    for k in range(work.shape[1]):
        work[DIRECTION, k] = facing[0] * base[0, k] - facing[1] * base[1, k]
        work[DIRECTION + 1, k] = facing[1] * base[0, k] + facing[0] * base[1, k]
        work[DIRECTION + 2, k] = base[2, k]
    for i in range(3):
        for k in range(work.shape[1]):
            component = work[DIRECTION + i, k]
            work[INVERSE + i, k] = np.float32(1.0) / component if component != 0 else np.float32(1e20)


@inlined
def _slab(low: Single, high: Single, inverse: Single) -> tuple[Single, Single]:
    a, b = low * inverse, high * inverse
    return min(a, b), max(a, b)


@inlined
def _direction(work: np.ndarray, k: int) -> Point:
    return (np.float64(work[DIRECTION, k]), np.float64(work[DIRECTION + 1, k]), np.float64(work[DIRECTION + 2, k]))


@inlined
def _sides(obstacle: Record, origin: Point, bubble: Bubble, axis: int) -> tuple[Single, Single]:
    pad = bubble.half[axis] + bubble.radius + overhang(obstacle, axis)
    return np.float32(obstacle.low[axis] - pad - origin[axis]), np.float32(obstacle.high[axis] + pad - origin[axis])


@helper
def _strike(obstacle: Record, origin: Point, bubble: Bubble, work: np.ndarray) -> None:
    """Shorten the rays that meet this obstacle: first its bounding box, then its shape if that differs."""
    x, y, z = (
        _sides(obstacle, origin, bubble, 0),
        _sides(obstacle, origin, bubble, 1),
        _sides(obstacle, origin, bubble, 2),
    )
    entry, hit = work[ENTRY], work[HIT]
    by_x, by_y, by_z = work[INVERSE], work[INVERSE + 1], work[INVERSE + 2]
    for k in range(work.shape[1]):
        a, b, c = _slab(x[0], x[1], by_x[k]), _slab(y[0], y[1], by_y[k]), _slab(z[0], z[1], by_z[k])
        first, last = max(a[0], b[0], c[0], np.float32(0.0)), min(a[1], b[1], c[1])
        entry[k] = first if first <= last else np.float32(np.inf)
    if overhang(obstacle, 0) + overhang(obstacle, 1) + bubble.radius < 1e-5:
        for k in range(work.shape[1]):
            hit[k] = min(hit[k], entry[k])
        return
    for k in range(work.shape[1]):
        if entry[k] < hit[k]:
            before = max(0.0, entry[k] - 1e-4)
            hit[k] = min(hit[k], cast(obstacle, origin, _direction(work, k), before, np.float64(hit[k]), bubble))


@inlined
def _is_seen(field: Field, pose: Pose, origin: Point, direction: Point, t: float, bubble: Bubble) -> bool:
    """Would the bubble stay in the sensor's view all the way to t? Only then does a hit reveal nothing else."""
    end = along(origin, t, direction)
    if near_covers(field, pose, end, bubble):
        return True
    if not fan_covers(field, pose, end, bubble):
        return False
    handover = field.near - norm(between(pose.position, origin)) - norm(bubble.half) - bubble.radius
    return fan_covers(field, pose, along(origin, max(0.0, handover), direction), bubble)


@helper
def read_ranges(
    course: Record,
    obstacles: np.ndarray,
    nearby: np.ndarray,
    field: Field,
    pose: Pose,
    origin: Point,
    bubble: Bubble,
    work: np.ndarray,
    out: np.ndarray,
) -> None:
    """Each ray's length as a share of the sensor's range; 1 if it meets nothing that is sensed."""
    reach, hit = np.float32(field.range), work[HIT]
    for k in range(work.shape[1]):
        out[k] = reach
    for i in range(3):
        pad = bubble.half[i] + bubble.radius + origin[i]
        low, high = np.float32(course.low[i] + pad - 2 * origin[i]), np.float32(course.high[i] - pad)
        inverse = work[INVERSE + i]
        for k in range(work.shape[1]):
            out[k] = max(np.float32(0.0), min(out[k], _slab(low, high, inverse[k])[1]))
    for k in range(work.shape[1]):
        hit[k] = out[k]
    for n in range(len(nearby)):
        if is_near(obstacles[nearby[n]], pose.position, field.range):
            _strike(obstacles[nearby[n]], origin, bubble, work)
    for k in range(work.shape[1]):
        if hit[k] < out[k] and _is_seen(field, pose, origin, _direction(work, k), np.float64(hit[k]), bubble):
            out[k] = hit[k]
        out[k] /= reach
