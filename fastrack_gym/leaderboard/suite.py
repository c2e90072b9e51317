"""The suite: which worlds, which entrants, and so which episodes."""

import hashlib
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import gymnasium as gym

from fastrack_gym.envs.registration import TIME_LIMITS, env_id, register_vehicle
from fastrack_gym.planners.catalog import BASELINES, CLASSICAL, make_planner, misfit
from fastrack_gym.shield.tracker import Tracker
from fastrack_gym.support.errors import require_choice
from fastrack_gym.support.loading import load_object
from fastrack_gym.vehicles.catalog import table_path

SUITE_VERSION = 1  # rises with any change to the seeds, the wind or the reference times
FIRST_SEED = 1_000_000_000  # training uses small seeds
WIND = "random"
LEVELS = ("Paper", "Easy", "Medium", "Hard")
WORLDS, QUICK_WORLDS = 100, 3  # per level. The paper's world is run with a fifth as many winds.
MARGINS = (0.0, 0.25, 0.5)  # of the unshielded rows, as shares of the bound
REFERENCE = ""  # the entrant whose "episode" finds a world's reference time


@dataclass(frozen=True)
class Vehicle:
    name: str  # as in its env ids
    table: str  # a shipped table's name, or a path
    checksum: str


@dataclass(frozen=True)
class Entrant:
    name: str
    source: str  # for `make_planner`
    margin: float | None = None  # None with the shield
    fingerprint: str = ""  # of a user's file, so that a resumed run notices an edit


@dataclass(frozen=True)
class Job:
    """One episode."""

    vehicle: Vehicle
    level: str
    seed: int
    entrant: Entrant
    allow_pickle: bool = False

    @property
    def env_id(self) -> str:
        return env_id(self.vehicle.name, None if self.level == "Paper" else self.level)

    @property
    def key(self) -> tuple[str, str, int]:
        return self.env_id, self.entrant.name, self.seed

    def make_env(self) -> gym.Env:
        if self.vehicle.name not in TIME_LIMITS:
            register_vehicle(self.vehicle.name, self.vehicle.table)
        keywords: dict[str, Any] = (
            {} if self.entrant.margin is None else {"shield": False, "margin": self.entrant.margin}
        )
        return gym.make(self.env_id, table=self.vehicle.table, wind=WIND, disable_env_checker=True, **keywords)


def choose_vehicles(sources: Sequence[str]) -> list[Vehicle]:
    """Each source is a shipped vehicle's name, or a table file. By default, all that ship."""
    shipped = {name.lower(): name for name in TIME_LIMITS}
    vehicles: dict[str, Vehicle] = {}
    for source in sources or shipped:
        table = source.lower() if source.lower() in shipped else str(table_path(source))
        if not Path(source).suffix:
            require_choice("a vehicle that is not a table file", table if table in shipped else source, shipped)
        tracker = Tracker.load(table)
        name = shipped.get(tracker.name) or "".join(filter(str.isalnum, tracker.name.title()))
        if vehicles.setdefault(name, Vehicle(name, table, tracker.checksum)).checksum != tracker.checksum:
            raise ValueError(f"two tables are for {name}: compare them in separate runs")
    return list(vehicles.values())


def parse_entrant(text: str) -> Entrant:
    """From SOURCE, or from NAME=SOURCE, which chooses the name it is listed under."""
    name, _, source = text.rpartition("=")
    is_file = source.partition(".py:")[1] or Path(source).suffix.lower() in (".npz", ".zip")
    label = source.rpartition(":")[2] if ":" in source and not Path(source.rpartition(":")[2]).suffix else source
    if not (name or label).strip() or not (name or label).isprintable():
        raise ValueError(f"a planner needs a printable name, not {text!r}")
    source = str(Path(source).absolute()) if is_file else source
    return Entrant(name or label, source, None, _fingerprint(source))


def _fingerprint(source: str) -> str:
    if source.lower() in BASELINES:
        return source.lower()
    place, _, attribute = source.rpartition(":")
    if Path(source).is_file():
        return hashlib.sha256(Path(source).read_bytes()).hexdigest()[:16]
    file = getattr(sys.modules[load_object(source).__module__], "__file__", None) if place else None
    return hashlib.sha256(attribute.encode() + (Path(file).read_bytes() if file else b"")).hexdigest()[:16]


def plan_jobs(
    vehicles: Sequence[Vehicle],
    levels: Sequence[str],
    worlds: int,
    planners: Sequence[str],
    baselines: bool,
    allow_pickle: bool,
) -> list[Job]:
    for level in levels:
        require_choice("a level", level, LEVELS)
    entrants = [Entrant(name, name, None, name) for name in BASELINES if baselines]
    entrants += [each for each in map(parse_entrant, planners) if each not in entrants]
    names = [each.name for each in entrants]
    if not entrants or len(set(names)) < len(names):
        raise ValueError(f"give at least one planner, each with its own name (NAME=SOURCE), not {names}")
    loaded = {each: make_planner(each.source, allow_pickle=allow_pickle) for each in entrants}
    jobs = []
    for vehicle in vehicles:
        tracker = Tracker.load(vehicle.table)
        fitting = [each for each in entrants if not misfit(loaded[each], tracker.name, tracker.model.planner_kind)]
        classical = CLASSICAL.get(tracker.model.planner_kind, "straight")
        for share in MARGINS if baselines else ():
            margin = float(f"{share * tracker.position_bound.max():.2g}")
            fitting.append(Entrant(f"{classical}, no shield, margin {margin:g} m", classical, margin, classical))
        for level in dict.fromkeys(levels or LEVELS):
            count = worlds if level != "Paper" else max(1, worlds // 5) * (vehicle.name in TIME_LIMITS)
            jobs += [
                Job(vehicle, level, FIRST_SEED + world, entrant, allow_pickle)
                for entrant in (Entrant(REFERENCE, REFERENCE), *fitting)
                for world in range(count)
            ]
    if idle := [each.name for each in map(parse_entrant, planners) if all(job.entrant != each for job in jobs)]:
        raise ValueError(f"the planner {idle[0]!r} applies to none of the chosen vehicles and levels")
    return jobs
