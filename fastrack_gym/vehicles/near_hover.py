"""One level axis of the near-hover quadrotor, which the 10D and 8D models share."""

import math
from collections.abc import Sequence

from fastrack_gym.hj.grid import Axis

G = 9.81
D0, D1, N0 = 10.0, 8.0, 10.0  # the attitude loop's gains
MAX_TILT = math.pi / 9


def level_rates(state: Sequence[float], tilt_command: float, wind: float) -> tuple[float, ...]:
    _, velocity, tilt, omega = state
    return velocity + wind, G * math.tan(tilt), -D1 * tilt + omega, -D0 * tilt + N0 * tilt_command


def level_relative(state: Sequence[float], position: float, velocity: float = 0.0) -> tuple[float, ...]:
    """With the tilt's rate in place of omega: reachable states are a thin diagonal in (tilt, omega)."""
    x, v, tilt, omega = state
    return tilt, omega - D1 * tilt, v - velocity, x - position


def level_axes(max_tilt: float, velocity: float, position: float) -> list[Axis]:
    """The grid of `level_relative`, given the half-ranges of its last two axes."""
    return [
        Axis.centred("tilt", 1.2 * max_tilt, 51),
        Axis.centred("tilt_rate", 2.85 * max_tilt, 25),
        Axis.centred("velocity", velocity, 101),
        Axis.centred("position", position, 71),
    ]
