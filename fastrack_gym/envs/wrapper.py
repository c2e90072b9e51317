"""The shield around someone else's simulator."""

import functools
import math
import warnings
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, SupportsFloat

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

from fastrack_gym.envs.assumptions import Watch, compile_watch, describe_finding
from fastrack_gym.envs.command import compile_command
from fastrack_gym.envs.engine import Engine
from fastrack_gym.envs.fixed_world import FixedWorld, shifted
from fastrack_gym.envs.mismatch import require_tolerance
from fastrack_gym.envs.setup import Bound, make_setup
from fastrack_gym.envs.single import unit_box
from fastrack_gym.envs.state import Batch
from fastrack_gym.equations.vectors import store
from fastrack_gym.pairs.model import Model
from fastrack_gym.shield.parts import zeros
from fastrack_gym.shield.tracker import Tracker
from fastrack_gym.support.errors import require_array
from fastrack_gym.support.files import PathLike
from fastrack_gym.support.jit import entry_point, kernel
from fastrack_gym.support.numba_internals.lanes import read_column
from fastrack_gym.world.course import pack_obstacles
from fastrack_gym.world.model import LARGEST_COORDINATE, Goal, Obstacle, World
from fastrack_gym.world.sensor import Sensor

LIMIT_TOLERANCE = 1e-5  # an action space that falls short of the controls by more is refused, and by less, warned of


class FaSTrackShield(gym.Wrapper, gym.utils.RecordConstructorArgs):
    """Takes an env whose action is the vehicle's own control, and offers the planning action instead.

    It runs the same filter and controller as our envs. Observations, rewards and ends pass through.

    Args:
        env: The simulator. Its step must last the table's `dt`.
        table: A shipped table's name, a file or a `Tracker`.
        read_state: Given the unwrapped env, returns the vehicle's state.
        read_obstacles: Given the unwrapped env, returns the `Box`, `Ball` and `Polygon` obstacles that it
            has sensed. They must include all that `sensor` covers.
        sensor_range: How far `read_obstacles` sees. By default that of `Tracker.sensor`, stretched with a
            warning if the bubble and its margin need more.
        bounds: One (low, high) per axis. They are walls.
        margin: Padding around obstacles, in metres, on top of the bound.
        bound: As for `FaSTrackEnv`.
        smooth: As for `FaSTrackEnv`.
        tolerance: How far what `read_state` returns may be from the true state: one number, or one for each state.
            What that can explain is not reported as a violation. It changes neither the control nor the bound, and
            the guarantee still assumes an exact state.

    Attributes:
        tracker: The table, with its bound and its controller.

    Raises:
        ValueError: The env's actions are not the vehicle's controls, `sensor_range` is too short, or `tolerance`
            is negative or has the wrong length.
        TableError: The table is missing or damaged.
    """

    def __init__(
        self,
        env: gym.Env,
        table: Tracker | PathLike,
        read_state: Callable[[Any], ArrayLike],
        read_obstacles: Callable[[Any], Iterable[Obstacle]],
        *,
        sensor_range: float | None = None,
        bounds: ArrayLike | None = None,
        margin: float = 0.0,
        bound: Bound = "constant",
        smooth: bool | None = None,
        tolerance: ArrayLike = 0.0,
    ) -> None:
        gym.utils.RecordConstructorArgs.__init__(
            self,
            table=table,
            read_state=read_state,
            read_obstacles=read_obstacles,
            sensor_range=sensor_range,
            bounds=bounds,
            margin=margin,
            bound=bound,
            smooth=smooth,
            tolerance=tolerance,
        )
        gym.Wrapper.__init__(self, env)
        setup = make_setup(table=table, sensor_range=sensor_range, margin=margin, bound=bound, smooth=smooth)
        self.tracker = setup.tracker
        model = self.tracker.model
        self._control_type = _control_type(env.action_space, model)
        self._tolerance = require_tolerance(tolerance, len(model.tracking))
        if bounds is None:
            bounds = [(-LARGEST_COORDINATE, LARGEST_COORDINATE)] * model.dimension
        self._bounds = require_array("bounds", bounds, (model.dimension, 2)).tolist()
        stated = (table if isinstance(table, Tracker) else Tracker.load(table)).sensor
        if sensor_range is None and setup.sensor.range > stated.range:
            warnings.warn(
                f"read_obstacles must cover a {setup.sensor.shape} of range {setup.sensor.range:g} m, and not just the "
                f"table's {stated.range:g} m, to hold this bubble. If it does, pass that as sensor_range.",
                stacklevel=2,
            )

        self.action_space = unit_box(len(model.planner_limits))
        self._read_state = read_state
        self._read_obstacles = read_obstacles
        self._engine = Engine(setup, 1)
        # The filter may not rely on what was sensed earlier: `read_obstacles` need not remember it.
        self._engine.batch = self._engine.batch._replace(poses=np.zeros((1, 0, 4)))
        self._world: FixedWorld | None = None
        self._sensed: tuple[Obstacle, ...] = ()
        self._has_warned = False

    @property
    def sensor(self) -> Sensor:
        """The shape and range, around the vehicle, that `read_obstacles` must cover."""
        return self._engine.setup.sensor

    @property
    def planner_state(self) -> np.ndarray:
        """A copy of the planning model's state."""
        return self._engine.planner_states()[0]

    @property
    def bubble(self) -> np.ndarray:
        """The bubble's half-widths now, in metres, without the margin."""
        return self._engine.bubbles()[0]

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        """Reset the simulator, and put the planner where the vehicle is.

        Args:
            seed: For the simulator.
            options: For the simulator.

        Returns:
            The simulator's observation, and its `info` with the shield's added.

        Raises:
            ValueError: The bubble does not fit at the start, or a reader returned something else than it should.
        """
        observation, info = self.env.reset(seed=seed, options=options)
        model = self.tracker.model
        state = self._vehicle_state()
        start = tuple(state[list(model.position)])
        heading = None if model.heading is None else state[model.heading]
        sensed = self._checked(tuple(self._read_obstacles(self.env.unwrapped)))
        self._world = self._engine.prepare(World(self._bounds, start, Goal(start, 1.0), sensed, heading))
        self._sensed = sensed
        self._engine.reset([0], [0], self._world)
        self._place_vehicle(state)
        is_outside = self.tracker.value(state, self.planner_state) > 1
        return observation, info | self._info("it starts outside the invariant set" if is_outside else "")

    def step(self, action: ArrayLike) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        """Filter the action, move the planner, and step the simulator with the control that follows it.

        Args:
            action: The planner's control, as a share of its limit. Values outside [-1, 1] are clipped.

        Returns:
            What the simulator returns, with the shield's `info` added to its own.

        Raises:
            ValueError: The action, or what a reader returned, has the wrong shape or is not finite.
            ResetNeeded: There has been no reset.
        """
        if self._world is None:
            raise gym.error.ResetNeeded("call reset() before step()")
        engine = self._engine
        model = self.tracker.model
        kernels = _compile_kernels(self.tracker)
        engine.batch.actions[0] = require_array("the action", action, (len(model.planner_limits),))
        control = np.empty(len(model.control_limits))
        before = engine.batch.states["tracker"][0].copy()
        kernels.shield(engine.batch, control)

        # The proof's drift covers the rounding of a control to float32.
        observation, reward, terminated, truncated, info = self.env.step(control.astype(self._control_type))

        self._place_vehicle(self._vehicle_state())
        self._place_obstacles(self._world)
        violation = describe_finding(self.tracker, kernels.watch(engine.batch, before, control, self._tolerance))
        is_out_of_horizon = 0 < self.tracker.last_age <= engine.batch.states["age"].item()
        return observation, reward, terminated, bool(truncated or is_out_of_horizon), info | self._info(violation)

    def _vehicle_state(self) -> np.ndarray:
        state = self._read_state(self.env.unwrapped)
        return require_array("what read_state returns", state, (len(self.tracker.model.tracking),))

    def _place_vehicle(self, state: np.ndarray) -> None:
        row = self._engine.batch.states["tracker"][0]
        row[:] = state
        for axis, index in enumerate(self.tracker.model.position):
            row[index] -= self._engine.worlds.origins[0, axis]

    def _place_obstacles(self, fixed: FixedWorld) -> None:
        sensed = tuple(self._read_obstacles(self.env.unwrapped))
        if self._checked(sensed) != self._sensed:
            obstacles = shifted(pack_obstacles(sensed, None)[0], -fixed.origin)
            self._engine.place([0], fixed._replace(packed=fixed.packed._replace(obstacles=obstacles)))
            self._sensed = sensed

    def _checked(self, obstacles: tuple[Obstacle, ...]) -> tuple[Obstacle, ...]:
        dimension = self.tracker.model.dimension
        for obstacle in obstacles:
            if not isinstance(obstacle, Obstacle) or obstacle.dimension != dimension:
                raise ValueError(f"read_obstacles must give a Box, Ball or Polygon in {dimension}D, not {obstacle!r}")
        return obstacles

    def _info(self, violation: str) -> dict[str, Any]:
        if violation and not self._has_warned:
            self._has_warned = True
            warnings.warn(
                f"the simulator left the table's assumptions, so the guarantee is void: {violation}",
                stacklevel=3,
            )
        model = self.tracker.model
        batch = self._engine.batch
        vehicle = batch.states["tracker"][0].tolist()
        planner = batch.states["planner"][0].tolist()
        errors = [abs(vehicle[i] - planner[k]) for i, k in zip(model.position, model.planner_position, strict=True)]
        is_round = self.tracker.radius_bounds[-1] > 0
        return {
            "planner_state": self.planner_state,
            "tracking_error": math.hypot(*errors) if is_round else max(errors),
            "intervention": batch.states["intervention"].item(),
            "safety_control": bool(batch.states["overridden"].item()),
            "assumptions_hold": not violation,
            "violation": violation,
        }


def _control_type(space: gym.Space, model: Model) -> np.dtype:
    """The type of the simulator's actions. They must be able to hold every control, to within rounding to float32."""
    low, high = np.array(model.control_limits).T
    if not (isinstance(space, gym.spaces.Box) and space.shape == low.shape):
        raise ValueError(f"the env's action must be a Box of {model.name}'s {len(low)} controls, not {space}")
    if space.dtype not in (np.float32, np.float64):
        raise ValueError(
            f"the env's actions must be float32 or float64: {space.dtype} would round the controls too far"
        )
    covers_low = space.low.astype(np.float32) <= low.astype(np.float32)
    covers_high = space.high.astype(np.float32) >= high.astype(np.float32)
    is_close = np.all(space.low <= low + LIMIT_TOLERANCE) and np.all(space.high >= high - LIMIT_TOLERANCE)
    if not is_close:
        raise ValueError(f"the env's action space {space} does not cover the controls {model.control_limits}")
    if not np.all(covers_low & covers_high):
        warnings.warn(
            f"the env's action space {space} falls just short of the controls {model.control_limits}: "
            "if the env clips its actions, the guarantee is void",
            stacklevel=3,
        )
    return np.dtype(space.dtype)


class _Kernels(NamedTuple):
    shield: Callable[[Batch, np.ndarray], None]  # writes the control
    watch: Watch


@functools.lru_cache(maxsize=16)
def _compile_kernels(tracker: Tracker) -> _Kernels:
    """They are kept here, and not in the wrapper, so that it can be copied and pickled."""
    command = compile_command(tracker, tracker.is_elastic)
    control_shape = zeros(tracker.model.control_limits)

    @kernel
    def shield(batch: Batch, control: np.ndarray) -> None:
        group = batch.groups[0]
        group.size = 1
        group.is_moving[0] = True
        command(batch, group)
        store(read_column(group.control, 0, control_shape), control)

    batch = Engine(make_setup(table=tracker, shield=False), 1).batch  # for its types
    vector = np.zeros(1)
    watch = entry_point(compile_watch(tracker), batch, vector, vector, vector)
    return _Kernels(entry_point(shield, batch, vector), watch)
