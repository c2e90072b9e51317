"""Merge marked cells into few boxes."""

import numpy as np

from fastrack_gym.support.jit import inlined, kernel


def merge_cells(marked: np.ndarray, most: int | None = None) -> np.ndarray:
    """Disjoint boxes that cover a 3D mask exactly, as rows of (first indices, one past the last).

    The search stops after `most` boxes.
    """
    left = np.array(marked, bool, order="C")
    boxes = np.empty((np.count_nonzero(left) if most is None else most, 2, 3), np.int64)
    return boxes[: _merge(left, boxes)]


@inlined
def _is_full(left: np.ndarray, low: tuple[int, int, int], high: tuple[int, int, int]) -> bool:
    for i in range(low[0], high[0]):
        for j in range(low[1], high[1]):
            for k in range(low[2], high[2]):
                if not left[i, j, k]:
                    return False
    return True


@kernel
def _merge(left: np.ndarray, boxes: np.ndarray) -> int:
    count = 0
    for i, j, k in np.ndindex(left.shape):
        if left[i, j, k] and count < len(boxes):
            x, y, z = i + 1, j + 1, k + 1
            while z < left.shape[2] and left[i, j, z]:
                z += 1
            while y < left.shape[1] and _is_full(left, (i, y, k), (x, y + 1, z)):
                y += 1
            while x < left.shape[0] and _is_full(left, (x, j, k), (x + 1, y, z)):
                x += 1
            for a, b, c in np.ndindex(x - i, y - j, z - k):
                left[i + a, j + b, k + c] = False
            for axis in range(3):
                boxes[count, 0, axis], boxes[count, 1, axis] = (i, j, k)[axis], (x, y, z)[axis]
            count += 1
    return count
