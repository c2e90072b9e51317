"""The raw results: a header line, then one JSON line per episode, appended as each one ends."""

import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from fastrack_gym.leaderboard.suite import REFERENCE, SUITE_VERSION, Job
from fastrack_gym.support.files import format_header, require_format, write_text
from fastrack_gym.support.version import __version__

FORMAT_VERSION = 1

Row = dict[str, Any]


def read_results(path: Path) -> tuple[dict[str, Any], list[Row]]:
    """The header and the rows. A last line that an interruption cut short is left out."""
    try:
        *lines, _ = path.read_text(encoding="utf-8").split("\n")
        header, *rows = [json.loads(line) for line in lines if line.strip()]
        require_format(header, "results", FORMAT_VERSION)
    except ValueError as error:
        raise ValueError(f"cannot read the results {path}: {error}") from error
    return header, rows


def _key(row: Row) -> tuple[str, str, int]:
    return row["env_id"], row["planner"], row["seed"]


def _line(row: Row) -> str:
    return json.dumps(row, separators=(",", ":"), allow_nan=False) + "\n"


class Store:
    def __init__(self, path: Path, jobs: Sequence[Job]) -> None:
        """Open earlier results to add to them, unless they came from another suite, table or planner."""
        self._path, self._header = path, format_header("results", FORMAT_VERSION) | {"suite": SUITE_VERSION}
        header, rows = read_results(path) if path.exists() else (self._header, [])
        advice = "They cannot be merged: choose another --output folder, or delete that one."
        if header != self._header:
            raise ValueError(f"{path} holds results of suite {header.get('suite')}, not {SUITE_VERSION}. {advice}")
        checksums = {job.vehicle.name: job.vehicle.checksum for job in jobs}
        fingerprints = {job.entrant.name: job.entrant.fingerprint for job in jobs}
        for row in rows:
            if checksums.get(row["vehicle"], row["table_checksum"]) != row["table_checksum"]:
                raise ValueError(f"{path} holds results from another table for {row['vehicle']}. {advice}")
            if fingerprints.get(row["planner"], row["planner_fingerprint"]) != row["planner_fingerprint"]:
                raise ValueError(
                    f"{path} holds results of another {row['planner']!r}: rename it with NAME=SOURCE. {advice}"
                )
        self._rows = {_key(row): row for row in rows}
        self.rewrite()

    def __contains__(self, job: Job) -> bool:
        return job.key in self._rows

    @property
    def rows(self) -> list[Row]:
        return [self._rows[key] for key in sorted(self._rows)]

    def add(self, job: Job, figures: dict[str, Any]) -> None:
        entrant = job.entrant
        row = {"env_id": job.env_id, "planner": entrant.name, "seed": job.seed, "vehicle": job.vehicle.name}
        row |= {"level": job.level, "margin": entrant.margin, "planner_fingerprint": entrant.fingerprint}
        row |= {"package_version": __version__, "table_checksum": job.vehicle.checksum, **figures}
        if entrant.name == REFERENCE and "error" in figures:
            raise ValueError(f"no reference time for {job.env_id}, seed {job.seed}: {figures['error']}")
        with self._path.open("a", encoding="utf-8", newline="") as file:
            file.write(_line(row))
            file.flush()
            os.fsync(file.fileno())
        self._rows[job.key] = row

    def rewrite(self) -> None:
        """In order, so that the file does not depend on which worker finished first."""
        write_text(self._path, "".join(map(_line, [self._header, *self.rows])))
