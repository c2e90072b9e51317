"""Regular grids over the relative state."""

import math
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Axis:
    """`count` nodes from `low` to `high`. On a periodic axis `high` is `low` again, and has no node."""

    name: str
    low: float
    high: float
    count: int
    periodic: bool = False

    def __post_init__(self) -> None:
        if not (math.isfinite(self.high - self.low) and self.low < self.high):
            raise ValueError(f"axis {self.name!r} needs finite low < high, not {self.low} and {self.high}")
        if self.count != int(self.count) or self.count < 2:
            raise ValueError(f"axis {self.name!r} needs a whole number of nodes, 2 or more, not {self.count}")
        for field, kind in (("low", float), ("high", float), ("count", int)):
            object.__setattr__(self, field, kind(getattr(self, field)))

    @classmethod
    def centred(cls, name: str, half_range: float, count: int) -> "Axis":
        return cls(name, -half_range, half_range, count)

    @property
    def cells(self) -> int:
        return self.count if self.periodic else self.count - 1

    @property
    def spacing(self) -> float:
        return (self.high - self.low) / self.cells

    @property
    def nodes(self) -> np.ndarray:
        return np.linspace(self.low, self.high, self.count, endpoint=not self.periodic)


@dataclass(frozen=True)
class Grid:
    axes: tuple[Axis, ...]

    def __len__(self) -> int:
        return len(self.axes)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(axis.name for axis in self.axes)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(axis.count for axis in self.axes)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def strides(self) -> tuple[int, ...]:
        return tuple(math.prod(self.shape[index + 1 :]) for index in range(len(self)))

    @property
    def low(self) -> np.ndarray:
        return np.array([axis.low for axis in self.axes])

    @property
    def high(self) -> np.ndarray:
        return np.array([axis.high for axis in self.axes])

    @property
    def spacing(self) -> np.ndarray:
        return np.array([axis.spacing for axis in self.axes])

    @property
    def periodic(self) -> np.ndarray:
        return np.array([axis.periodic for axis in self.axes], bool)

    def coordinates(self) -> list[np.ndarray]:
        """One array per axis; together they broadcast to the grid's shape."""
        return list(np.meshgrid(*(axis.nodes for axis in self.axes), indexing="ij", sparse=True))

    def random_states(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Shape (axes, count)."""
        return rng.uniform(self.low, self.high, (count, len(self))).T
