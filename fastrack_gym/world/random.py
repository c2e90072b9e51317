"""SplitMix64, for compiled code. A stream is one uint64, so it is stored and copied with its env."""

import numpy as np

from fastrack_gym.support.jit import inlined


@inlined
def mix(bits: np.uint64) -> np.uint64:
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inlined
def uniform(stream: np.ndarray, low: float, high: float) -> float:
    """The next number of `stream`, an array of one uint64."""
    stream[0] += np.uint64(0x9E3779B97F4A7C15)
    return low + (high - low) * (mix(stream[0]) >> np.uint64(11)) / 2.0**53


@inlined
def below(stream: np.ndarray, count: int) -> int:
    return min(count - 1, int(uniform(stream, 0.0, float(count))))
