"""The classical planners on the paper's worlds in adversarial wind: arrival, and the time of one solve.

With OSQP and PIQP installed, it also times them beside DAQP on the QPs that MPC really met.
"""

import importlib.util
import time
from unittest import mock

import daqp
import gymnasium as gym
import numpy as np
from scipy import sparse

from fastrack_gym import run_episode
from fastrack_gym.planners import fsm, mpc, rrt
from fastrack_gym.planners.lattice import make_lattice
from fastrack_gym.planners.sweeping import solve_time_to_reach

SEEDS = range(20)


def timed(function, times):
    def wrapper(*arguments):
        began = time.perf_counter()
        result = function(*arguments)
        times.append(1000 * (time.perf_counter() - began))
        return result

    return wrapper


def on_paper_world(name, planner, owner, method):
    env, times = gym.make(f"FaSTrack-{name}-v0", wind="adversarial"), []
    with mock.patch.object(owner, method, timed(getattr(owner, method), times)):
        results = [run_episode(env, planner, seed) for seed in SEEDS]
    print(
        f"{planner} on {name}: {sum(r.success for r in results)} of {len(SEEDS)} arrive, "
        f"median {np.median([r.duration for r in results]):.1f} s, longest {max(r.duration for r in results):.1f} s; "
        f"median solve {np.median(times):.2f} ms"
    )
    return env


def fsm_on_the_papers_grid(view):
    car, times = fsm.car_of(view), []

    def solve():
        lattice = make_lattice(view.obstacles, view.bounds, np.ptp(view.bounds[0]) / 28, 2.5 * car.radius, 10**6)
        assert solve_time_to_reach(lattice, view.goal, car, 31).times.shape == (31, 31, 31)

    for _ in range(30):
        timed(solve, times)()
    print(f"fsm on a 31 x 31 x 31 grid: median solve {np.median(times):.2f} ms")


def compare_qp_solvers(problems):
    import osqp
    import piqp

    def with_osqp(hessian, gradient, matrix, upper, lower):
        solver, rows = osqp.OSQP(), sparse.csc_matrix(np.vstack([np.eye(len(gradient)), matrix]))
        solver.setup(sparse.csc_matrix(hessian), gradient, rows, lower, upper, verbose=False)
        solver.solve(raise_error=False)

    def with_piqp(hessian, gradient, matrix, upper, lower):
        solver, n = piqp.DenseSolver(), len(gradient)
        limits = lower[n:], upper[n:], lower[:n], upper[:n]
        solver.setup(np.asfortranarray(hessian), gradient, None, None, np.asfortranarray(matrix), *limits)
        solver.solve()

    for name, solve in {"DAQP": daqp.solve, "OSQP": with_osqp, "PIQP": with_piqp}.items():
        times = []
        for problem in problems:
            timed(solve, times)(*problem)
        print(f"{name}: median {np.median(times):.3f} ms a QP")


if __name__ == "__main__":
    on_paper_world("Quad10D", "rrt", rrt.RRTPlanner, "replan")
    fsm_on_the_papers_grid(on_paper_world("Car5D", "fsm", fsm, "solve_view").unwrapped.view)
    env = on_paper_world("Quad8D", "mpc", mpc.MPCPlanner, "solve")
    if all(importlib.util.find_spec(name) for name in ("osqp", "piqp")):
        with mock.patch.object(daqp, "solve", wraps=daqp.solve) as spy:
            run_episode(env, "mpc", 0)
        compare_qp_solvers([call.args for call in spy.call_args_list])
