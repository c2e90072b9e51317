"""The solver's entry points: a given bound, the least bound, and a finite horizon."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from tqdm import tqdm

from fastrack_gym.hj.game import Game
from fastrack_gym.hj.iteration import Iteration
from fastrack_gym.support.progress import progress_bar


class NoInvariantSetError(ValueError):
    """The tracker cannot stay within the bound for ever."""


@dataclass(frozen=True)
class SolverSettings:
    gamma: float = 1.0  # 1/s. Above 0 the iteration has a true fixed point, or the set empties.
    cap: float = 2.0  # the value off the grid, as a multiple of the bound
    slack: float = 0.04  # the table's level lies this share above the bound, for states between nodes
    tolerance: float = 2e-4  # stop when no value in the set rises by more than this share of the bound
    patience: float = 15.0  # seconds of game time. A set that still drains then counts as empty.
    precision: float = 0.01  # the search for the least bound ends within this share


@dataclass(frozen=True)
class Solution:
    bound: float  # c. The invariant set is {value <= c}.
    value: np.ndarray  # V
    still_air_value: np.ndarray  # W; see `iteration`


def solve(
    game: Game, bound: float | None = None, settings: SolverSettings | None = None, *, progress: bool = False
) -> Solution:
    """Solve the infinite-horizon game for `bound` or, by default, for the least bound that holds."""
    settings = settings or SolverSettings()
    iteration = Iteration(game, settings.cap)
    fails, holds = 0.0, largest_bound(game, settings) if bound is None else bound
    trial, solution, below = holds, None, None
    with progress_bar("solving", progress, unit=" steps") as bar:
        while solution is None or (bound is None and holds - fails > settings.precision * holds):
            bar.set_postfix_str(f"trying bound {trial:.4g}")
            iteration.restart(trial, below)
            if _converges(iteration, settings, bar):
                holds, below = trial, iteration.snapshot()
                solution = Solution(trial, trial * iteration.value(), trial * iteration.still_air_value())
            elif solution is None:
                raise NoInvariantSetError(f"the game has no invariant set with a bound of {trial:.4g}")
            else:
                fails = trial
            trial = max((fails + holds) / 2, 0.8 * holds)  # a failed trial cannot start the next, so creep
    return solution


def solve_horizon(
    game: Game, horizon: float, scale: float, cap: float, *, progress: bool = False
) -> Iterator[Iteration]:
    """The paper's finite-horizon game. Yields the iteration with 0, 1, 2, ... steps to go.

    Its values are in units of `scale`, the error that the grid's rim counts as, up to `cap` of them.
    """
    steps = round(horizon / game.dt)
    iteration = Iteration(game, cap)
    iteration.restart(scale)
    yield iteration
    with progress_bar("solving", progress, iterable=range(steps), unit=" steps") as bar:
        for _ in bar:
            iteration.advance(0.0, 0.0)
            yield iteration


def rim_errors(game: Game) -> dict[str, float]:
    """For each axis in the error function, the least error one cell inside its rim."""
    grid, errors = game.grid, {}
    for index, axis in enumerate(grid.axes):
        if game.error.reads("r", index) and not axis.periodic:
            coordinates = [np.unique([*a.nodes[:: math.ceil(a.count / 9)], 0.0]) for a in grid.axes]
            coordinates[index] = axis.nodes[[1, -2]]
            errors[axis.name] = float(game.error(np.meshgrid(*coordinates, sparse=True)).min())
    return errors


def largest_bound(game: Game, settings: SolverSettings) -> float:
    """The largest bound whose set stays clear of the grid's rim."""
    errors = rim_errors(game)
    if not errors or min(errors.values()) <= 0:
        raise ValueError("the error function must depend on the state, and be positive at the grid's rim")
    return min(errors.values()) / (1 + settings.slack)


def _converges(iteration: Iteration, settings: SolverSettings, bar: tqdm) -> bool:
    game, quiet = iteration.game, 0
    for _ in range(math.ceil(settings.patience / game.dt)):
        rise = iteration.advance(settings.gamma, watched=1 + settings.slack)
        bar.update()
        if iteration.start_value() > 1:
            return False
        quiet = quiet + 1 if rise < settings.tolerance else 0
        if quiet == 2:
            return True
    return False
