"""The time and memory that a step takes on this machine, in the driver and in every process that it started."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import psutil

from qpd_jobs.engine.cluster import shuffled_bytes

SECONDS_BETWEEN_READINGS = 1.0
CPU_SHARE_FOR_MEMORY_READINGS = 0.02
"""Of one core, at most. A reading walks every mapped page, and takes a quarter of a second with a large model."""


@contextmanager
def measured() -> Iterator[dict[str, float]]:
    """Measure a block. The dictionary that it gets is filled when the block ends."""
    usage: dict[str, float] = {}
    started = time.monotonic()
    shuffled_before = shuffled_bytes()
    monitor = _Monitor()
    monitor.start()
    try:
        yield usage
    finally:
        monitor.stop()
    usage["peak_megabytes"] = monitor.peak_megabytes()
    usage["seconds"] = round(time.monotonic() - started, 2)
    usage["cpu_seconds"] = round(monitor.cpu_seconds(), 2)
    usage["shuffled_bytes"] = shuffled_bytes() - shuffled_before


class _MemoryGauge:
    """Gives its last reading again until it can afford another. Otherwise quick steps would be mostly readings."""

    def __init__(self) -> None:
        self._megabytes = 0
        self._next_reading = 0.0

    def megabytes(self) -> int:
        if time.monotonic() >= self._next_reading:
            before = time.thread_time()
            self._megabytes = _read_megabytes()
            cost = time.thread_time() - before
            self._next_reading = time.monotonic() + cost / CPU_SHARE_FOR_MEMORY_READINGS
        return self._megabytes


_memory = _MemoryGauge()


class _Monitor(threading.Thread):
    """Reads the CPU time and the memory of our processes, from `start` until `stop`."""

    def __init__(self) -> None:
        super().__init__(daemon=True)
        self._finished = threading.Event()
        self._peak_megabytes = 0
        # Spark ends idle workers, and no process inherits their time. So each process keeps its last reading here.
        self._cpu_readings = _read_cpu_seconds()
        self._cpu_at_start = sum(self._cpu_readings.values())

    def run(self) -> None:
        while not self._finished.wait(SECONDS_BETWEEN_READINGS):
            self._cpu_readings.update(_read_cpu_seconds())
            self._peak_megabytes = max(self._peak_megabytes, _memory.megabytes())

    def stop(self) -> None:
        self._finished.set()
        self.join()

    def peak_megabytes(self) -> int:
        """A step that ended before the first reading gets the memory that is in use now."""
        return self._peak_megabytes or _memory.megabytes()

    def cpu_seconds(self) -> float:
        self._cpu_readings.update(_read_cpu_seconds())
        return sum(self._cpu_readings.values()) - self._cpu_at_start


def _our_processes() -> list[psutil.Process]:
    driver = psutil.Process()
    return [driver, *driver.children(recursive=True)]


def _read_cpu_seconds() -> dict[psutil.Process, float]:
    readings = {}
    for process in _our_processes():
        with suppress(psutil.Error):  # It may have ended since it was listed.
            times = process.cpu_times()
            readings[process] = times.user + times.system
    return readings


def _read_megabytes() -> int:
    """Pages that processes share, such as the model's, count once where the operating system can tell."""
    total_bytes = 0
    for process in _our_processes():
        with suppress(psutil.Error):
            if psutil.LINUX:
                total_bytes += process.memory_full_info().pss
            else:
                total_bytes += process.memory_info().rss
    return total_bytes >> 20
