"""Spread jobs over this machine's cores, or over a Dask cluster."""

import queue
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from typing import Any

from fastrack_gym.leaderboard.sandbox import Sandbox
from fastrack_gym.leaderboard.suite import Job
from fastrack_gym.support.errors import import_extra

_idle: queue.SimpleQueue[Sandbox] = queue.SimpleQueue()  # a child is kept between jobs, with its tables loaded

Outcomes = Iterator[tuple[Job, dict[str, Any]]]


def run_job(job: Job, timeout: float) -> dict[str, Any]:
    """What a Dask worker runs."""
    try:
        sandbox = _idle.get_nowait()
    except queue.Empty:
        sandbox = Sandbox()
    try:
        return sandbox.run(job, timeout)
    finally:
        _idle.put(sandbox)


def run_locally(jobs: Sequence[Job], timeout: float, workers: int) -> Outcomes:
    sandboxes, free = [Sandbox() for _ in range(workers)], queue.SimpleQueue[Sandbox]()
    for sandbox in sandboxes:
        free.put(sandbox)

    def run(job: Job) -> tuple[Job, dict[str, Any]]:
        sandbox = free.get()
        try:
            return job, sandbox.run(job, timeout)
        finally:
            free.put(sandbox)

    pool = ThreadPoolExecutor(workers)
    try:
        for future in as_completed([pool.submit(run, job) for job in jobs]):
            yield future.result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        for sandbox in sandboxes:
            sandbox.close()


def run_on_cluster(jobs: Sequence[Job], timeout: float, scheduler: str) -> Outcomes:
    """Dask runs the jobs of a lost worker again. Workers need this package, and users' files at the same paths."""
    distributed = import_extra("distributed", "cluster")
    with distributed.Client(scheduler) as client:
        futures = dict(zip(client.map(run_job, jobs, timeout=timeout, pure=False), jobs, strict=True))
        for future in distributed.as_completed(futures):
            yield futures.pop(future), future.result()
