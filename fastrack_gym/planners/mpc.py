"""Model predictive control for the double integrator, with the paper's horizon and rates.

The paper keeps out of convex obstacles with dual variables. Here they are what those amount to: one
separating half-plane per obstacle and step, chosen again around each new solution.
"""

import daqp
import numpy as np

from fastrack_gym.envs.view import PlannerView
from fastrack_gym.planners.lattice import cost_to_go, make_lattice
from fastrack_gym.world.queries import in_space, offsets, path_is_clear

HORIZON, STEP, PERIOD = 8, 0.2, 0.8  # steps, s, s
ROUNDS = 4  # of choosing half-planes and solving
EFFORT = 0.02  # the weight of acceleration, against that of distance from the guide
PAD = 0.04  # m, kept from obstacles where there is room
MOST_NODES = 400_000

_TIMES = STEP * np.arange(1, HORIZON + 1)
_HELD = np.tril(np.ones((HORIZON, HORIZON)))
_TO_VELOCITY = STEP * _HELD  # from the accelerations, under a zero-order hold
_TO_POSITION = STEP * _HELD * (_TIMES[:, None] - _TIMES + STEP / 2)


class MPCPlanner:
    """Tracks a guide along the cost to go on the sensed map. `failures` counts this episode's failed solves."""

    planning_model = "double integrator"

    def __init__(self) -> None:
        self.reset(None)

    def reset(self, seed: int | None) -> None:
        self.plan: np.ndarray | None = None
        self.failures = 0
        self._queue: list[np.ndarray] = []
        self._expected = np.zeros(2)
        self._mapped: np.ndarray | None = None  # the obstacles that the cost to go is for

    def act(self, observation: np.ndarray, view: PlannerView) -> np.ndarray:
        velocity = view.planner_state[1::2]
        # Once the shield has changed an action, the rest of the plan starts from the wrong state.
        if not self._queue or np.abs(velocity - self._expected).max() > 0.2 * view.dt * view.control_limits[0]:
            accelerations = self.solve(view)
            if accelerations is None:
                self.failures += 1
                self._queue = [np.clip(-velocity / view.dt, -view.control_limits, view.control_limits)]
            else:
                held = (np.arange(max(1, round(PERIOD / view.dt))) * view.dt / STEP + 1e-9).astype(int)
                self._queue = list(accelerations[held])
        acceleration = self._queue.pop(0)
        self._expected = velocity + acceleration * view.dt
        return (acceleration / view.control_limits).astype(np.float32)

    def solve(self, view: PlannerView) -> np.ndarray | None:
        """Rows of (ax, ay), or None if the QP has no solution."""
        way = self._way(view)
        problem = _Problem(view, _guide(view, way))
        # The backup is known to be free, so the first half-planes are chosen around it.
        accelerations, solved = problem.braking(), None
        for _ in range(ROUNDS):
            if (better := problem.improve(accelerations)) is None:
                break
            accelerations = solved = better
        self.plan = way
        return solved

    def _way(self, view: PlannerView) -> np.ndarray:
        """Corners of the cheapest way to the goal, from the planner on."""
        if view.obstacles is not self._mapped:
            self._mapped, room = view.obstacles, 0.4 * max(view.bubble, 0.8) + view.growth[-1]
            self._lattice = make_lattice(view.obstacles, view.bounds, max(view.bubble, 0.8) / 4, room, MOST_NODES)
            tolls = 1 + 0.5 * (1 - self._lattice.clearance / room) + 9 * (self._lattice.clearance < view.growth[-1])
            self._cost = cost_to_go(self._lattice, view.goal, tolls, straightness=0.25)
        near = self._lattice.around(view.position)
        nodes = self._cost.way(near[self._cost.costs[near].argmin()])
        points = np.vstack([in_space(view.position), self._lattice.positions(nodes), in_space(view.goal.center)])
        corners, pad = [0], float(view.growth[-1]) + 0.15 * self._lattice.cell
        for index in range(2, len(points)):
            if not path_is_clear(view.obstacles, points[[corners[-1], index]], pad):
                corners.append(index - 1)
        return points[[*corners, -1], :2]


def _guide(view: PlannerView, way: np.ndarray) -> np.ndarray:
    """Where to be at each step: along the way, a little faster than can be, so that the QP hurries."""
    lengths = np.append(0, np.cumsum(np.abs(np.diff(way, axis=0)).max(axis=1)))
    speed = np.abs(view.planner_state[1::2]).max()
    speeds = np.minimum(speed + view.control_limits[0] * _TIMES, view.speed) * 1.25
    return np.column_stack([np.interp(np.cumsum(speeds) * STEP, lengths, axis) for axis in way.T])


class _Problem:
    """The QP over (ax for each step, ay for each step)."""

    def __init__(self, view: PlannerView, guide: np.ndarray) -> None:
        self._view, self._velocity = view, view.planner_state[1::2]
        ahead = np.minimum(np.rint(_TIMES / view.dt).astype(int), len(view.growth) - 1)
        self._speed_limits = view.state_limits[ahead] - 1e-3
        coasting = view.position + _TIMES[:, None] * self._velocity
        # Braking ends within this many seconds' travel, so the point that far ahead has to be free too.
        self._lead = view.speed / (2 * view.control_limits[0]) + view.dt / 2
        self._maps = np.array([_TO_POSITION, _TO_POSITION + self._lead * _TO_VELOCITY])
        self._coasting = np.array([coasting, coasting + self._lead * self._velocity])
        self._growth = np.array([view.growth[ahead], np.full(HORIZON, view.growth[-1])])
        weighted = _TO_POSITION.T * np.linspace(0.3, 1.0, HORIZON)
        self._hessian = np.kron(np.eye(2), weighted @ _TO_POSITION + EFFORT * np.eye(HORIZON))
        self._gradient = (weighted @ (coasting - guide)).T.ravel()
        reach = np.linalg.norm(self._coasting[1, -1] - view.position) + 3 * view.control_limits[0] + view.growth[-1]
        distances = np.linalg.norm(offsets(view.obstacles, view.position)[0], axis=1) - view.obstacles["radius"]
        self._obstacles = view.obstacles[distances < reach]

    def braking(self) -> np.ndarray:
        slowed = np.clip(
            self._velocity, -np.outer(_TIMES, self._view.control_limits), np.outer(_TIMES, self._view.control_limits)
        )
        return -np.diff(slowed, axis=0, prepend=0) / STEP

    def improve(self, accelerations: np.ndarray) -> np.ndarray | None:
        view = self._view
        rows, least = self._half_planes(accelerations)
        limits = np.repeat(view.control_limits, HORIZON)
        speeds, now = self._speed_limits.T.ravel(), np.repeat(self._velocity, HORIZON)
        matrix = np.vstack([np.kron(np.eye(2), _TO_VELOCITY), rows])
        upper = np.concatenate([limits, speeds - now, np.full(len(rows), 1e30)])
        lower = np.concatenate([-limits, -speeds - now, least])
        solution, _, status, _ = daqp.solve(self._hessian, self._gradient, matrix, upper, lower)
        return solution.reshape(2, HORIZON).T if status > 0 else None

    def _half_planes(self, accelerations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """rows @ u >= least, which these accelerations satisfy."""
        view, points = self._view, self._coasting + self._maps @ accelerations  # (2, steps, axes)
        away = offsets(self._obstacles, points[0])[..., :2]
        distances = np.linalg.norm(away, axis=-1)
        walls = np.broadcast_to([[1, 0], [0, 1], [-1, 0], [0, -1]], (HORIZON, 4, 2))
        normals = np.concatenate([away / np.maximum(distances, 1e-9)[..., None], walls], axis=1)
        inside = np.hstack([points[0] - view.bounds[:, 0], view.bounds[:, 1] - points[0]])
        rooms = np.hstack([distances - self._obstacles["radius"], inside])
        # The braking point keeps to the same side of the same plane, so the braking path between them does.
        rooms = np.array([rooms, rooms + np.einsum("koa,ka->ko", normals, points[1] - points[0])])
        spare = np.maximum(0, rooms - PAD - self._growth[..., None] * np.abs(normals).sum(axis=-1))
        rows = np.einsum("koa,pkj->pkoaj", normals, self._maps).reshape(-1, 2 * HORIZON)
        return rows, rows @ accelerations.T.ravel() - spare.ravel() - 1e-9
