"""Run what is left of a suite, and write its reports."""

import contextlib
import functools
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from fastrack_gym.leaderboard.page import to_html
from fastrack_gym.leaderboard.runner import run_locally, run_on_cluster
from fastrack_gym.leaderboard.statistics import Boards, make_boards
from fastrack_gym.leaderboard.store import Row, Store
from fastrack_gym.leaderboard.suite import REFERENCE, Job
from fastrack_gym.leaderboard.tables import to_csv, to_markdown
from fastrack_gym.support.files import write_text
from fastrack_gym.support.progress import progress_bar
from fastrack_gym.viz.scene import Scene


def run_suite(jobs: Sequence[Job], folder: Path, timeout: float, workers: int, scheduler: str | None) -> Boards:
    """The reports cover this run's worlds, for every planner that the folder has results of on them."""
    store = Store(folder / "episodes.jsonl", jobs)
    left = [job for job in jobs if job not in store]
    outcomes: Any = run_on_cluster(left, timeout, scheduler) if scheduler else run_locally(left, timeout, workers)
    bar = progress_bar("episodes", True, total=len(jobs), initial=len(jobs) - len(left), smoothing=0.02)
    with contextlib.closing(outcomes), bar:
        for job, figures in outcomes:
            store.add(job, figures)
            bar.update()
    store.rewrite()

    worlds = {(job.env_id, job.seed): job for job in jobs if job.entrant.name == REFERENCE}
    boards = make_boards(row for row in store.rows if (row["env_id"], row["seed"]) in worlds)

    @functools.cache
    def scene(job: Job) -> Scene:
        env: Any = job.make_env()
        env.reset(seed=job.seed)
        return env.unwrapped.scene()

    def scene_of(row: Row) -> Scene:
        return scene(worlds[row["env_id"], row["seed"]])

    write_text(folder / "leaderboard.csv", to_csv(boards))
    write_text(folder / "leaderboard.md", to_markdown(boards))
    write_text(folder / "leaderboard.html", to_html(boards, scene_of))
    return boards
