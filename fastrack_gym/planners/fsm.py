"""The fast sweeping method as a planner for the Dubins car."""

import math
from dataclasses import replace

import numpy as np

from fastrack_gym.envs.view import PlannerView
from fastrack_gym.planners.lattice import make_lattice
from fastrack_gym.planners.sweeping import UNREACHED, Car, TimeToReach, solve_time_to_reach, time_at
from fastrack_gym.support.jit import helper, inlined, kernel
from fastrack_gym.world.queries import path_is_clear

CELL = 0.65  # of the turning radius
MOST_NODES = 250_000  # per heading
MOST_STEPS = 4000  # of a plan
PATIENCE = 8  # changed actions, before it solves again on what it has sensed since


class FSMPlanner:
    """Descends the time to reach, which it solves for again when what it senses blocks its plan."""

    planning_model = "dubins car"

    def __init__(self) -> None:
        self.reset(None)

    def reset(self, seed: int | None) -> None:
        self.plan: np.ndarray | None = None
        self.field: TimeToReach | None = None
        self._solved_on: np.ndarray | None = None
        self._checked: np.ndarray | None = None
        self._expected_heading, self._refusals = math.nan, 0

    def act(self, observation: np.ndarray, view: PlannerView) -> np.ndarray:
        car, (x, y, heading) = car_of(view), view.planner_state
        self._refusals += abs(heading - self._expected_heading) > 1e-3
        is_stale = view.obstacles is not self._solved_on and self._refusals > PATIENCE
        if self.field is not None and view.obstacles is not self._checked and not is_stale:
            self.plan = roll_out(self.field, car, view.dt, view.planner_state)
            is_stale = not path_is_clear(view.obstacles, self.plan[::3].copy(), 0.0)
        if self.field is None or is_stale:
            self.field, self._solved_on, self._refusals = solve_view(view), view.obstacles, 0
            self.plan = roll_out(self.field, car, view.dt, view.planner_state)
        self._checked = view.obstacles
        turn = _steer(self.field, car, view.dt, (x, y, heading))
        self._expected_heading = heading + turn * view.control_limits[0] * view.dt
        return np.array([turn], np.float32)


def car_of(view: PlannerView) -> Car:
    """Its run-up is what the all-round sensor is sure to cover, so the filter refuses no passage it plans."""
    radius = view.speed / float(view.control_limits[0])
    to_centre = view.sensor_reach - radius - 1.5 * view.bubble
    return Car(view.speed, radius, min(3 * radius, math.sqrt(max(0.0, to_centre**2 - radius**2))))


def solve_view(view: PlannerView) -> TimeToReach:
    """For the goal contracted by half the bubble, which the vehicle is well within as a rule."""
    car, goal = car_of(view), view.goal
    lattice = make_lattice(view.obstacles, view.bounds, CELL * car.radius, 2.5 * car.radius, MOST_NODES)
    aim = replace(goal, radius=max(goal.radius - view.bubble / 2, goal.radius / 2))
    return solve_time_to_reach(
        lattice, replace(aim, heading_tolerance=0.8 * goal.heading_tolerance), car, start=view.planner_state
    )


def roll_out(field: TimeToReach, car: Car, dt: float, state: np.ndarray) -> np.ndarray:
    """Rows of (x, y, 0), one per step, down the field to the goal."""
    path = np.zeros((MOST_STEPS, 3))
    return path[: _roll_out(field, car, dt, (state[0], state[1], state[2]), path)]


State = tuple[float, float, float]


@inlined
def _drive(state: State, turn: float, length: float, radius: float) -> State:
    middle = state[2] + turn * length / radius / 2
    return state[0] + length * math.cos(middle), state[1] + length * math.sin(middle), 2 * middle - state[2]


@helper
def _best_turn(field: TimeToReach, car: Car, dt: float, state: State) -> float:
    """Hold each of a few turns for most of a cell, and take the one that lands lowest."""
    best, least, length = 0.0, np.inf, max(car.speed * dt, 0.6 * min(field.cell, car.radius))
    for turn in (0.0, 0.5, -0.5, 1.0, -1.0):
        time = time_at(field, *_drive(state, turn, length, car.radius))
        if time < least:
            best, least = turn, time
    return best


@kernel
def _steer(field: TimeToReach, car: Car, dt: float, state: State) -> float:
    return _best_turn(field, car, dt, state)


@kernel
def _roll_out(field: TimeToReach, car: Car, dt: float, state: State, path: np.ndarray) -> int:
    for step in range(len(path)):
        path[step, 0], path[step, 1] = state[0], state[1]
        time = time_at(field, *state)
        if not dt / 2 < time < UNREACHED:
            return step + 1
        state = _drive(state, _best_turn(field, car, dt, state), car.speed * dt, car.radius)
    return len(path)
