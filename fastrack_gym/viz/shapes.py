"""Obstacles, bubbles and sensors as outlines in the plane."""

import numpy as np
from scipy.spatial import ConvexHull

from fastrack_gym.viz.scene import Scene
from fastrack_gym.world.geometry import OBSTACLE, Bubble
from fastrack_gym.world.queries import augmented


def circle(center: np.ndarray | tuple[float, ...], radius: float, sides: int = 40) -> np.ndarray:
    angles = np.linspace(0, 2 * np.pi, sides, endpoint=False)
    return np.asarray(center)[:2] + radius * np.column_stack([np.cos(angles), np.sin(angles)])


def hull(points: np.ndarray) -> np.ndarray:
    return points[ConvexHull(points, qhull_options="QJ").vertices]


def outline(obstacle: np.void) -> np.ndarray:
    """The corners of a packed obstacle, seen from above."""
    (x0, y0, _), (x1, y1, _), edge = obstacle["low"], obstacle["high"], obstacle["edge"]
    points = np.array([[x0, y0], [x1, y0], [x1, y1], [x0, y1]])
    if edge.any():
        points = hull(np.vstack([points - edge, points + edge]))
    if obstacle["radius"] > 1e-4:
        points = hull((points[:, None] + circle((0, 0), obstacle["radius"], 32)).reshape(-1, 2))
    return points


def bubble_shape(position: np.ndarray, bubble: Bubble) -> np.void:
    point = np.zeros(1, OBSTACLE)
    point["low"][0, : len(position)] = point["high"][0, : len(position)] = position
    return augmented(point, bubble)[0]


def sensor_outlines(scene: Scene) -> list[np.ndarray]:
    sensor, at = scene.sensor, scene.trail[-1]
    if sensor.shape == "cube":
        return [outline(bubble_shape(at, Bubble((sensor.range,) * 3, 0.0)))]
    outlines = [circle(at, sensor.field.near, 64)]
    if sensor.shape == "fan":
        angles = (scene.heading or 0.0) + np.linspace(-sensor.half_angle, sensor.half_angle, 16)
        outlines.append(np.vstack([at, at + sensor.range * np.column_stack([np.cos(angles), np.sin(angles)])]))
    return outlines
