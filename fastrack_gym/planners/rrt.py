"""RRT-Connect with shortcutting, for a single integrator."""

from typing import NamedTuple

import numpy as np

from fastrack_gym.envs.view import PlannerView
from fastrack_gym.support.jit import helper, inlined, kernel
from fastrack_gym.world.geometry import Point, along, between, dot, norm, point_of
from fastrack_gym.world.queries import gaps, in_space, is_clear, path_is_clear, read_only
from fastrack_gym.world.random import below, uniform

MOST_NODES = 6000
SAMPLES = 12_000  # before a search gives up, until the next step
SHORTCUTS = 60
SEARCHES = 5  # the quickest path is kept: one search alone picks a way round at random
PERSISTENCE = 2.0  # sensor ranges of path that it is worth to keep going the same way
PAD = 0.08  # kept from obstacles, as a share of the bubble


class Search(NamedTuple):
    obstacles: np.ndarray
    bounds: np.ndarray
    pad: float
    stream: np.ndarray
    nodes: np.ndarray  # (2, MOST_NODES, 3): the start's tree and the goal's
    parents: np.ndarray
    sizes: np.ndarray
    path: np.ndarray


class RRTPlanner:
    """Follows its path at full speed, and plans again when newly sensed obstacles block it."""

    planning_model = "single integrator"

    def __init__(self) -> None:
        trees = np.zeros((2, MOST_NODES, 3)), np.zeros((2, MOST_NODES), np.int64), np.zeros(2, np.int64)
        self._work = (*trees, np.zeros((2 * MOST_NODES + SHORTCUTS * 2, 3)))
        self.reset(None)

    def reset(self, seed: int | None) -> None:
        self._rng = np.random.default_rng(seed)
        self._stream = self._rng.integers(2**63, size=1).astype(np.uint64)
        self.plan: np.ndarray | None = None
        self._course = np.zeros(3)  # a running mean of its actions
        self._checked: np.ndarray | None = None  # the obstacles that the plan is known to clear

    def act(self, observation: np.ndarray, view: PlannerView) -> np.ndarray:
        here, size = in_space(view.position)[0], len(view.position)
        stride = view.control_limits * view.dt
        if self.plan is not None:
            strayed = np.abs(self.plan[0] - here).max() > 1e-3 * stride[0]
            self.plan[0] = here
            if (strayed or view.obstacles is not self._checked) and not path_is_clear(view.obstacles, self.plan, 0.0):
                self.plan = None
        if self.plan is None:
            self.plan = self.replan(view)
        self._checked = view.obstacles
        if self.plan is None:  # a nudge may lead out of a pocket that only seems closed
            return self._rng.uniform(-1, 1, size).astype(np.float32)
        action = (self.plan[1] - here)[:size] / stride
        if (steps := np.abs(action).max()) > 1:
            action /= steps
        elif len(self.plan) > 2:
            self.plan = self.plan[1:]
        self._course[:size] += 0.05 * (action - self._course[:size])
        self.plan[0, :size] = here[:size] + action * stride
        return action.astype(np.float32)

    def replan(self, view: PlannerView) -> np.ndarray | None:
        """A path from the planner to the goal, as rows of (x, y, z), or None if none was found."""
        start, goal = in_space(view.position)[0], in_space(self._target(view))[0]
        # The map overstates a partly seen ball, and may swallow the planner. The shield knows better.
        obstacles = read_only(view.obstacles[gaps(view.obstacles, start)[0] > -view.obstacles["radius"] + 1e-9])
        bounds = np.zeros((3, 2))
        bounds[: len(view.bounds)] = view.bounds + np.array([1, -1]) * 1e-3 * view.bubble
        search = Search(obstacles, bounds, PAD * view.bubble, self._stream, *self._work)
        paths = [search.path[:count].copy() for _ in range(SEARCHES) if (count := _plan(search, start, goal))]
        return min(paths, key=lambda path: self._cost(path, view), default=None)

    def _cost(self, path: np.ndarray, view: PlannerView) -> float:
        """Its length at a limited speed per axis, and a charge for turning back.

        The edge of a partly seen wall is always nearest where it was not looked for. Without the
        charge the planner would paint the whole wall, where going straight on finds its end.
        """
        legs = np.diff(path, axis=0)
        onward = legs[0] @ self._course / max(np.linalg.norm(legs[0]) * np.linalg.norm(self._course), 1e-12)
        return float(np.abs(legs).max(axis=1).sum() - PERSISTENCE * view.sensor_reach * onward)

    def _target(self, view: PlannerView) -> np.ndarray:
        """The goal's centre or, if the bubble does not fit there, a point near it where it does."""
        centre = np.array(view.goal.center)
        if view.clearance(centre)[0] > PAD * view.bubble:
            return centre
        tries = centre + self._rng.uniform(-1, 1, (256, len(centre))) * (view.goal.radius + view.bubble)
        is_blocked = view.clearance(tries) <= PAD * view.bubble
        return tries[np.lexsort((np.linalg.norm(tries - centre, axis=1), is_blocked))[0]]


@inlined
def _put(rows: np.ndarray, index: int, point: Point) -> None:
    rows[index, 0], rows[index, 1], rows[index, 2] = point


@helper
def _extend(search: Search, tree: int, target: Point, stride: float, most_steps: int) -> int:
    """Grow a tree toward the target. Returns its new node, or -1 if it could not grow."""
    nodes, nearest, least = search.nodes[tree], 0, np.inf
    for n in range(search.sizes[tree]):
        apart = between(point_of(nodes[n]), target)
        if dot(apart, apart) < least:
            nearest, least = n, dot(apart, apart)
    added = -1
    for _ in range(most_steps):
        start = point_of(nodes[nearest])
        distance = norm(between(start, target))
        end = target if distance <= stride else along(start, stride / distance, between(start, target))
        if search.sizes[tree] == MOST_NODES or not is_clear(search.obstacles, start, end, search.pad):
            break
        added = search.sizes[tree]
        _put(nodes, added, end)
        search.parents[tree, added], search.sizes[tree], nearest = nearest, added + 1, added
        if distance <= stride:
            break
    return added


@helper
def _join(search: Search, start_node: int, goal_node: int) -> int:
    """Write the path through the two trees' shared point. Returns its length."""
    count, node = 0, start_node
    while node >= 0:
        count, node = count + 1, search.parents[0, node]
    node = start_node
    for index in range(count - 1, -1, -1):
        _put(search.path, index, point_of(search.nodes[0, node]))
        node = search.parents[0, node]
    node = search.parents[1, goal_node]
    while node >= 0:
        _put(search.path, count, point_of(search.nodes[1, node]))
        count, node = count + 1, search.parents[1, node]
    return count


@helper
def _prune(search: Search, count: int) -> int:
    """From each point, skip to the farthest one in sight."""
    path, kept, index = search.path, 1, 0
    while index < count - 1:
        here, ahead = point_of(path[kept - 1]), count - 1
        while ahead > index + 1 and not is_clear(search.obstacles, here, point_of(path[ahead]), search.pad):
            ahead -= 1
        _put(path, kept, point_of(path[ahead]))
        kept, index = kept + 1, ahead
    return kept


@helper
def _tighten(search: Search, count: int) -> None:
    """Pull each corner toward the line between its neighbours, as a whole or along one axis."""
    path = search.path
    for _ in range(SHORTCUTS if count > 2 else 0):
        corner = 1 + below(search.stream, count - 2)
        before, here, after = point_of(path[corner - 1]), point_of(path[corner]), point_of(path[corner + 1])
        x, y, z = between(here, along(before, uniform(search.stream, 0.0, 1.0), between(before, after)))
        axis = below(search.stream, 5)
        pull = (x, y, z) if axis > 2 else (x * (axis == 0), y * (axis == 1), z * (axis == 2))
        moved = along(here, uniform(search.stream, 0.0, 1.0) ** 2, pull)
        if is_clear(search.obstacles, before, moved, search.pad) and is_clear(
            search.obstacles, moved, after, search.pad
        ):
            _put(path, corner, moved)


@kernel
def _plan(search: Search, start: np.ndarray, goal: np.ndarray) -> int:
    """Returns the length of the path written to `search.path`, or 0."""
    bounds, stream = search.bounds, search.stream
    for tree in range(2):
        _put(search.nodes[tree], 0, point_of(goal if tree else start))
        search.parents[tree, 0], search.sizes[tree] = -1, 1
    stride = norm(between(point_of(bounds[:, 0]), point_of(bounds[:, 1]))) / 16
    for sample in range(SAMPLES):
        tree, x, y = (
            sample % 2,
            uniform(stream, bounds[0, 0], bounds[0, 1]),
            uniform(stream, bounds[1, 0], bounds[1, 1]),
        )
        target = (x, y, uniform(stream, bounds[2, 0], bounds[2, 1]))
        # Short steps find the way out of tight places, and long ones cross the open.
        grown = _extend(search, tree, target, stride * uniform(stream, 0.1, 1.0), 1)
        if grown >= 0:
            tip = point_of(search.nodes[tree, grown])
            met = _extend(search, 1 - tree, tip, stride, MOST_NODES)
            if met >= 0 and point_of(search.nodes[1 - tree, met]) == tip:
                count = _prune(search, _join(search, met if tree else grown, grown if tree else met))
                _tighten(search, count)
                return _prune(search, count)
    return 0
