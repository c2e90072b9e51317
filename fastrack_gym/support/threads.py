"""Run GIL-free kernels on all cores.

These are plain Python threads, made anew in a forked child. numba's own thread pools abort or hang
after a fork, and vector envs fork.
"""

import functools
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

Result = TypeVar("Result")


def thread_count() -> int:
    """The cores this process may use, or `FASTRACK_GYM_THREADS`."""
    if chosen := os.environ.get("FASTRACK_GYM_THREADS"):
        if not chosen.isdigit() or int(chosen) < 1:
            raise ValueError(f"FASTRACK_GYM_THREADS must be a positive whole number, not {chosen!r}")
        return int(chosen)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@functools.cache
def pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(max(1, thread_count() - 1), thread_name_prefix="fastrack-gym")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=pool.cache_clear)


def on_threads(work: Callable[[int, int], Result], parts: int | None = None) -> list[Result]:
    """Call `work(part, parts)` for every part at once; part 0 runs on this thread."""
    parts = parts or thread_count()
    others = [pool().submit(work, part, parts) for part in range(1, parts)]
    try:
        first = work(0, parts)
    except BaseException:
        wait(others)
        raise
    return [first, *(other.result() for other in others)]
