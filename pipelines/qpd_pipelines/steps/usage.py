"""The time and memory that a step takes on this machine, in the driver and all that it started."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import psutil

from qpd_jobs.cluster import shuffled_bytes

SECONDS_BETWEEN_LOOKS = 2.0
SHARE_FOR_LOOKING = 0.02
"""Of a core, at most. A look walks every mapped page, and takes a quarter of a second with a large model."""


@contextmanager
def measured() -> Iterator[dict[str, float]]:
    """The dictionary is filled when the block ends."""
    usage, done, started, cpu_before = {"peak_megabytes": 0.0}, threading.Event(), time.monotonic(), _cpu_seconds()

    shuffled_before = shuffled_bytes()

    def watch() -> None:
        cost = 0.0
        while not done.wait(max(SECONDS_BETWEEN_LOOKS, cost / SHARE_FOR_LOOKING)):
            before = time.thread_time()
            usage["peak_megabytes"] = max(usage["peak_megabytes"], _megabytes())
            cost = time.thread_time() - before

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield usage
    finally:
        done.set()
        watcher.join()
    usage["peak_megabytes"] = usage["peak_megabytes"] or _megabytes()
    usage |= {
        "seconds": round(time.monotonic() - started, 2),
        "cpu_seconds": round(max(0.0, _cpu_seconds() - cpu_before), 2),
        "shuffled_bytes": shuffled_bytes() - shuffled_before,
    }


def _family() -> list[psutil.Process]:
    return [psutil.Process(), *psutil.Process().children(recursive=True)]


def _cpu_seconds() -> float:
    total = 0.0
    for process in _family():
        with suppress(psutil.Error):
            total += sum(process.cpu_times()[:4])
    return total


def _megabytes() -> int:
    """Pages that processes share, such as the model's, count once where the system can tell."""
    total = 0
    for process in _family():
        with suppress(psutil.Error):
            total += process.memory_full_info().pss if psutil.LINUX else process.memory_info().rss
    return total >> 20
