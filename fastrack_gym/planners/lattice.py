"""Lattices over a map: each node's clearance, and its cost to go."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from fastrack_gym.support.jit import kernel
from fastrack_gym.world.model import Goal
from fastrack_gym.world.queries import lower_to_clearance, read_only


class Lattice(NamedTuple):
    low: np.ndarray  # the first node, with three coordinates
    cell: float
    clearance: np.ndarray  # three axes. The nodes on the rim lie outside the bounds.

    def coordinates(self, dimension: int) -> list[np.ndarray]:
        ranges = (self.low[i] + self.cell * np.arange(self.clearance.shape[i]) for i in range(3))
        return list(np.meshgrid(*ranges, indexing="ij", sparse=True))[:dimension]

    def distances(self, point: tuple[float, ...] | np.ndarray) -> np.ndarray:
        squares = sum((x - at) ** 2 for x, at in zip(self.coordinates(len(point)), point, strict=True))
        return np.broadcast_to(np.sqrt(squares), self.clearance.shape)

    def around(self, point: np.ndarray) -> np.ndarray:
        """The flat indices of the nodes within about a cell and a half of the point."""
        middle = np.rint((np.pad(point, (0, 3 - len(point))) - self.low) / self.cell).astype(int)
        nodes = (middle + np.array(list(itertools.product((-1, 0, 1), repeat=3)))).T
        return np.unique(np.ravel_multi_index(tuple(nodes), self.clearance.shape, "clip"))

    def positions(self, nodes: np.ndarray) -> np.ndarray:
        return self.low + self.cell * np.column_stack(np.unravel_index(nodes, self.clearance.shape))


def make_lattice(obstacles: np.ndarray, bounds: np.ndarray, cell: float, reach: float, most_nodes: int) -> Lattice:
    """Clearances are exact up to `reach`. The cell grows if the map would need more than `most_nodes`."""
    size, sides = len(bounds), bounds[:, 1] - bounds[:, 0]
    cell = max(cell, float(sides.prod() / most_nodes) ** (1 / size))
    counts = np.ceil(sides / cell - 1e-9).astype(int) + 3
    low = np.pad(bounds.mean(axis=1) - cell * (counts - 1) / 2, (0, 3 - size))
    lattice = Lattice(low, cell, np.full((*counts, 1)[:3], reach))
    for x, (least, most) in zip(lattice.coordinates(size), bounds, strict=True):
        np.minimum(lattice.clearance, np.minimum(x - least, most - x), out=lattice.clearance)
    lower_to_clearance(read_only(obstacles), low, cell, reach, lattice.clearance)
    return lattice


class CostToGo(NamedTuple):
    costs: np.ndarray  # flat; infinite where the goal cannot be reached
    following: np.ndarray  # the next node on the way, or -1 at the goal

    def way(self, node: int) -> np.ndarray:
        nodes = [node]
        while (node := self.following[node]) >= 0:
            nodes.append(node)
        return np.array(nodes)


def cost_to_go(lattice: Lattice, goal: Goal, tolls: np.ndarray, straightness: float) -> CostToGo:
    """The least cost to the goal, between neighbouring nodes of positive clearance.

    A move costs its node's toll times its longest component, as limits per axis make it, plus
    `straightness` times its length.
    """
    shape, is_free, distances = lattice.clearance.shape, lattice.clearance > 0, lattice.distances(goal.center)
    moves = np.array([m for m in itertools.product(*((-1, 0, 1) if n > 1 else (0,) for n in shape)) if any(m)])
    prices = lattice.cell * (1 + straightness * np.linalg.norm(moves, axis=1))
    reach = max(goal.radius, distances.min(where=is_free, initial=math.inf)) + lattice.cell
    costs = np.where(is_free & (distances <= reach), np.maximum(0, distances - goal.radius), np.inf).ravel()
    result = CostToGo(costs, np.full(len(costs), -1))
    queue = np.zeros(len(costs) + 1, np.int64), np.zeros(len(costs), bool)
    _spread(
        np.where(is_free, tolls, np.inf).ravel(), moves @ [shape[1] * shape[2], shape[2], 1], prices, result, *queue
    )
    return result


@kernel
def _spread(
    tolls: np.ndarray, moves: np.ndarray, prices: np.ndarray, result: CostToGo, queue: np.ndarray, waiting: np.ndarray
) -> None:
    """Label correcting with a FIFO queue, which on a lattice visits each node little more than once."""
    costs, head, tail = result.costs, 0, 0
    for node in range(len(costs)):
        if costs[node] < np.inf:
            queue[tail], waiting[node], tail = node, True, tail + 1
    while head != tail:
        node, head = queue[head], (head + 1) % len(queue)
        waiting[node] = False
        for k in range(len(moves)):
            other = node + moves[k]
            cost = costs[node] + prices[k] * tolls[other]
            if cost < costs[other] - 1e-9:
                costs[other], result.following[other] = cost, node
                if not waiting[other]:
                    queue[tail], waiting[other], tail = other, True, (tail + 1) % len(queue)
