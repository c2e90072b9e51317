"""Progress bars."""

from typing import Any

from tqdm import tqdm

tqdm.monitor_interval = 0  # its watchdog is a thread that would outlive the bar


def progress_bar(label: str, show: bool, **options: Any) -> tqdm:
    """A bar on standard error, drawn only if `show` and that is a terminal."""
    return tqdm(desc=label, disable=None if show else True, dynamic_ncols=True, **options)
