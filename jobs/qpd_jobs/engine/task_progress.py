"""Progress inside running Spark tasks, of which Spark itself only says when they end.

    with collecting_statuses(context) as read_statuses:     # on the driver, around a job
        rdd.mapPartitions(reporting_status).collect()       # while another thread calls `read_statuses`

Each task keeps its status in a small file, in a temporary folder of the driver's. A task on another machine finds no
such folder, and so counts only when it ends.
"""

import json
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from qpd_core.base.watching import Status, watching
from qpd_jobs.engine.workers import prepare_for_next_task

if TYPE_CHECKING:
    from pyspark import SparkContext

Item = TypeVar("Item")

SECONDS_BETWEEN_WRITES = 0.25
_FOLDER_PROPERTY = "qpd.progress.folder"


@contextmanager
def collecting_statuses(context: "SparkContext") -> Iterator[Callable[[], list[Status]]]:
    """Gives a function that reads the status of each running task, of the jobs that this thread starts in the block."""
    with tempfile.TemporaryDirectory(prefix="qpd-progress-", ignore_cleanup_errors=True) as folder:
        context.setLocalProperty(_FOLDER_PROPERTY, folder)
        yield partial(_read_statuses, Path(folder))


def reporting_status(items: Iterable[Item]) -> Iterator[Item]:
    """Pass a task's items on, and meanwhile report on all that the task does, before this point and after it."""
    from pyspark import TaskContext

    prepare_for_next_task()
    task = TaskContext.get()
    folder = task.getLocalProperty(_FOLDER_PROPERTY) if task else None
    if task is None or folder is None:
        yield from items
        return
    # A task that is tried again takes over the file of the one that was lost.
    file = _StatusFile(Path(folder, f"{task.stageId()}-{task.partitionId()}.json"))
    try:
        with watching(file.write):
            yield from items
    finally:
        file.remove()


class _StatusFile:
    """No fault of this file may fail a task."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._written = Status(0.0)
        self._written_at = time.monotonic()

    def write(self, status: Status) -> None:
        is_due = time.monotonic() - self._written_at >= SECONDS_BETWEEN_WRITES
        if not is_due and status.delay == self._written.delay:
            return
        self._written = status
        self._written_at = time.monotonic()
        unfinished = self._path.with_suffix(".unfinished")
        with suppress(OSError):
            unfinished.write_text(json.dumps(status))
            unfinished.replace(self._path)

    def remove(self) -> None:
        with suppress(OSError):
            self._path.unlink()


def _read_statuses(folder: Path) -> list[Status]:
    statuses = []
    for path in folder.glob("*.json"):
        with suppress(OSError):  # Its task may have ended since it was listed.
            statuses.append(Status(*json.loads(path.read_bytes())))
    return statuses
