"""Find what makes a game cheap to solve: axes that do not feed back, and a mirror symmetry."""

import itertools

import numpy as np

from fastrack_gym.hj.game import Game

_SAMPLES = 64


def fast_axes(game: Game) -> tuple[int, ...]:
    """Up to two axes on which the other rates do not depend, and their own rates only affinely."""
    candidates = [index for index, axis in enumerate(game.grid.axes) if not axis.periodic]
    groups = [*itertools.combinations(candidates, 2), *itertools.combinations(candidates, 1)]
    # The second of two fast axes may not integrate the first: that shear is slower than a blend.
    usable = [group for group in groups if _is_fast(game, group) and not _is_chain(game, group)]
    return max(usable, key=lambda group: np.prod([game.grid.shape[i] for i in group]), default=())


def _is_chain(game: Game, group: tuple[int, ...]) -> bool:
    if len(group) == 1:
        return False
    a, b = group
    return (f"r[{a}]" in game.dynamics.outputs[b]) != (f"r[{b}]" in game.dynamics.outputs[a])


def _is_fast(game: Game, group: tuple[int, ...]) -> bool:
    others = (output for index, output in enumerate(game.dynamics.outputs) if index not in group)
    if any(f"r[{index}]" in output for output in others for index in group):
        return False
    rng = np.random.default_rng(0)
    inputs = [each.random(_SAMPLES, rng).T for each in (game.controls, game.planner_controls, game.wind)]
    a = game.grid.random_states(_SAMPLES, rng)
    b = a.copy()
    b[group, :] = game.grid.random_states(_SAMPLES, rng)[group, :]
    rates = [game.dynamics(states, *inputs) for states in (a, b, 0.7 * a + 0.3 * b)]
    return bool(np.allclose(0.7 * rates[0] + 0.3 * rates[1], rates[2], rtol=1e-10, atol=1e-10))


def mirror_signs(game: Game, fast: tuple[int, ...]) -> np.ndarray:
    """Signs s with V(s * r) = V(r) that flip a slow axis; all ones if there are none."""
    grid = game.grid
    options = [(1.0, -1.0) if axis.low == -axis.high else (1.0,) for axis in grid.axes]
    states = grid.random_states(_SAMPLES, np.random.default_rng(0))
    plain = _outcomes(game, states, np.ones((len(grid), 1)))
    for signs in sorted(itertools.product(*options), key=sum):
        if any(sign < 0 for index, sign in enumerate(signs) if index not in fast):
            mirrored = _outcomes(game, states, np.array(signs)[:, None])
            if all(np.allclose(a, b, rtol=1e-9, atol=1e-9) for a, b in zip(plain, mirrored, strict=True)):
                return np.array(signs)
    return np.ones(len(grid))


def _outcomes(game: Game, states: np.ndarray, signs: np.ndarray) -> list[np.ndarray]:
    """What each player can bring about, in a form that does not depend on the order of the choices."""
    probe = np.random.default_rng(1).normal(size=len(states))
    mirrored = signs * states
    steps = [
        [probe @ (signs * game.flow(mirrored, control, planner)) for control in game.controls.values()]
        for planner in game.planner_controls.values()
    ]
    gusts = [probe @ (signs * game.blown(mirrored, wind)) for wind in game.wind.values()]
    return [np.sort(np.sort(steps, axis=1), axis=0), np.sort(gusts, axis=0), game.error(mirrored)]
