"""T_ref: the planning model's best time with the whole map known, found on a lattice."""

import math
from dataclasses import replace

import numpy as np

from fastrack_gym.envs.single import FaSTrackEnv
from fastrack_gym.planners import fsm
from fastrack_gym.planners.lattice import cost_to_go, make_lattice
from fastrack_gym.planners.sweeping import UNREACHED, solve_time_to_reach, time_to_reach
from fastrack_gym.world.queries import augmented, read_only

CELLS_PER_BUBBLE = {2: 10, 3: 3}
MOST_NODES = 2_000_000


def reference_time(env: FaSTrackEnv) -> float:
    """From the env's present state, until the planner is in the goal. Infinite if there is no way."""
    scene = env.scene()
    view = replace(env.view, obstacles=read_only(augmented(scene.obstacles, scene.bubble)))
    if view.planning_model == "dubins car":
        car = fsm.car_of(view)
        lattice = make_lattice(view.obstacles, view.bounds, car.radius / 3, 2.5 * car.radius, fsm.MOST_NODES)
        field = solve_time_to_reach(lattice, view.goal, car, start=view.planner_state)
        predicted, path = (
            time_to_reach(field, *view.planner_state),
            fsm.roll_out(field, car, view.dt, view.planner_state),
        )
        # The field overstates times a little. The path down it can be driven, unless it strays off the open nodes.
        if math.dist(path[-1, :2], view.goal.center) <= view.goal.radius + lattice.cell:
            return min(predicted, (len(path) - 1) * view.dt)
        return predicted if predicted < UNREACHED else math.inf
    cell = view.bubble / CELLS_PER_BUBBLE[len(view.position)]
    lattice = make_lattice(view.obstacles, view.bounds, cell, cell, MOST_NODES)
    costs, near = (cost_to_go(lattice, view.goal, np.ones(()), straightness=0.0).costs, lattice.around(view.position))
    apart = np.abs(lattice.positions(near)[:, : len(view.position)] - view.position).max(axis=1)
    # A double integrator also needs time to get up to speed. Corners are taken as free, so this is optimistic.
    run_up = view.speed / (2 * view.control_limits[0]) if view.planning_model == "double integrator" else 0.0
    return float((costs[near] + apart).min() / view.speed + run_up)
