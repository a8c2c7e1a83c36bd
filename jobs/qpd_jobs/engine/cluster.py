"""Spark, started on first use and kept for the rest of the process.

A job runs its tasks in one of three ways, each of which shows progress and returns the tasks' results:

    cluster.map(function, items, label)                   # a task for each item
    cluster.map_partitions(function, partitions, label)   # several partitions for each task
    cluster.finish(function, rdd, label)                  # the last stage of a job with a shuffle

A long task shows its own progress by looping over `tracked(items)`.
"""

import functools
import math
import os
import re
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

from annotated_types import Ge

from qpd_core.base import allocator
from qpd_core.base.credentials import redacted_errors
from qpd_core.base.errors import InputError
from qpd_core.base.progress import progress
from qpd_core.base.watching import COMPILING, active_watcher, delayed, tracked
from qpd_jobs.engine import spark_internals
from qpd_jobs.engine.interrupts import cancelled_by_interrupt, keeping_interrupt_handler
from qpd_jobs.engine.java import ensure_java
from qpd_jobs.engine.task_progress import collecting_statuses, reporting_status

if TYPE_CHECKING:
    from pyspark import RDD, SparkContext, SparkStageInfo, StatusTracker

Item = TypeVar("Item")
Result = TypeVar("Result")

PARTITIONS_PER_TASK = 8
"""The most that `map_partitions` gives a task, unless the settings fix the number of tasks."""
SECONDS_BETWEEN_POLLS = 0.5

_STANDARD_ERROR = 2
_JOB_DESCRIPTION = "spark.job.description"
_MASTER_ON_THIS_MACHINE = re.compile(r"local|spark://(localhost|127\.0\.0\.1):")

_EVERYWHERE = {
    "spark.app.name": "qpd",
    "spark.ui.showConsoleProgress": "false",
    "spark.log.level": "ERROR",
    # Tasks already fill the cores.
    "spark.executorEnv.OMP_NUM_THREADS": "1",
    "spark.executorEnv.OPENBLAS_NUM_THREADS": "1",
    **{f"spark.executorEnv.{name}": value for name, value in allocator.ENVIRONMENT.items()},
}
_WITHOUT_AVX_512 = {"spark.executorEnv.NPY_DISABLE_CPU_FEATURES": "X86_V4 AVX512_ICL AVX512_SPR"}
"""Sorting is much of counting. With AVX-512, NumPy sorts twice as fast on Intel, but four times slower on AMD Zen 4."""
_ON_ONE_MACHINE = {
    "spark.driver.bindAddress": "127.0.0.1",
    "spark.driver.host": "127.0.0.1",
    "spark.ui.enabled": "false",
    # The JVM only schedules tasks and moves bytes, which does not repay an optimising compiler or collector threads.
    "spark.driver.extraJavaOptions": "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC",
}


@dataclass(frozen=True)
class SparkSettings:
    """Where Spark runs, and how it divides the work. No result depends on these."""

    master: str | None = None
    """The URL of Spark's master. By default it is the one that `spark-submit` chose, or else `local[*]`, which uses
    every core of this machine. Set `local[4]` to use four cores, or `spark://host:7077` to use a cluster."""
    partitions: Annotated[int, Ge(1)] | None = None
    """How many tasks share the keys of a shuffle, and the most that share other work on a table. By default the number
    follows the size of the data. Set it higher if counting runs out of memory, or leaves a large cluster idle."""
    conf: dict[str, str] = field(default_factory=dict, repr=False)
    """Further Spark properties, which override ours. Use them to size the executors, or to ship an environment."""


@dataclass(frozen=True)
class Cluster:
    """Runs Python functions as Spark tasks.

    Hand it module-level functions, bound with `functools.partial`: a kernel in a closure loses its disk cache.
    """

    settings: SparkSettings
    log: Path | None = None
    """Where the JVM's messages go, in place of standard error."""

    @property
    def context(self) -> "SparkContext":
        """The process's context. If one is running already, it is used as it is, whatever the settings say."""
        return spark_internals.active_context() or self._start()

    def map(self, function: Callable[[Item], Result], items: Iterable[Item], label: str) -> list[Result]:
        """Run a task for each item. The results come back to the driver in the items' order, so keep them small."""
        items = list(items)
        if not items:
            return []
        return self.finish(function, self.context.parallelize(items, len(items)), label)

    def map_partitions(
        self, function: Callable[[list[Item]], Result], partitions: list[Item], label: str
    ) -> list[Result]:
        """Hand each task several partitions, for work that loads a model first or sends the driver a vocabulary.

        There is a result for each task.
        """
        if not partitions:
            return []
        with self._described(f"{label} ({len(partitions)} partitions)"):
            return self.map(functools.partial(_on_tracked_partitions, function), self.deal(partitions), label)

    def deal(self, partitions: list[Item]) -> list[list[Item]]:
        """The partitions of each task. They are dealt out in turn, so a task's are not neighbours."""
        if not partitions:
            return []
        task_count = self._task_count(len(partitions))
        return [partitions[task::task_count] for task in range(task_count)]

    def spread(self, items: list[Item]) -> "RDD[Item]":
        """An RDD in which each item is a task, for the first stage of a job with a shuffle."""
        return self.context.parallelize(items, len(items)).mapPartitions(reporting_status)

    def finish(
        self, function: Callable[[Item], Result], items: "RDD[Item]", label: str, *, keep_shuffle: bool = False
    ) -> list[Result]:
        """Apply the last function of a job and collect its results. An `InputError` in a task is raised as itself.

        Spark keeps a shuffle's files until it happens to collect garbage, so they are removed here. `keep_shuffle`
        leaves them for another job on the same items.
        """
        job = items.map(functools.partial(_result_or_input_error, function)).mapPartitions(reporting_status)
        with self._showing_progress(label), self._described(label), cancelled_by_interrupt(self.context):
            results = job.collect()
        if not keep_shuffle:
            job.cleanShuffleDependencies(blocking=True)
        for result in results:
            if isinstance(result, InputError):
                raise result
        return results

    def _start(self) -> "SparkContext":
        from pyspark import SparkConf, SparkContext

        ensure_java()
        properties = dict(_EVERYWHERE)
        master = self.settings.master
        if not master and not spark_internals.is_submitted():
            master = "local[*]"
        if master:
            properties["spark.master"] = master
        is_on_this_machine = bool(master and _MASTER_ON_THIS_MACHINE.match(master))
        if not (is_on_this_machine and _is_intel()):
            properties |= _WITHOUT_AVX_512
        if is_on_this_machine:
            properties |= _ON_ONE_MACHINE
            os.environ.setdefault("SPARK_LOCAL_IP", "127.0.0.1")
        properties |= self.settings.conf

        # PySpark takes the executors' Python from the environment, and only `spark-submit` reads the property.
        executors_python = self.settings.conf.get("spark.pyspark.python")
        if executors_python:
            os.environ["PYSPARK_PYTHON"] = executors_python
        else:
            os.environ.setdefault("PYSPARK_PYTHON", sys.executable)

        with delayed("Starting Spark."), _standard_error_to(self.log), keeping_interrupt_handler():
            configuration = SparkConf().setAll(list(properties.items()))
            return SparkContext.getOrCreate(configuration)

    def _task_count(self, partition_count: int) -> int:
        """By default a multiple of the cores, so that the last wave of tasks leaves none idle."""
        cores = self.context.defaultParallelism
        waves = math.ceil(partition_count / cores / PARTITIONS_PER_TASK)
        wanted = self.settings.partitions or cores * waves
        return min(partition_count, wanted)

    @contextmanager
    def _described(self, description: str) -> Iterator[None]:
        """Name a job in Spark's own pages and logs, unless a caller has named it."""
        context = self.context
        outer = context.getLocalProperty(_JOB_DESCRIPTION)
        context.setLocalProperty(_JOB_DESCRIPTION, outer or description)
        try:
            yield
        finally:
            context.setLocalProperty(_JOB_DESCRIPTION, outer)  # type: ignore[arg-type]

    @contextmanager
    def _showing_progress(self, label: str) -> Iterator[None]:
        context = self.context
        watcher = active_watcher()
        done = threading.Event()

        def poll() -> None:
            while not done.wait(SECONDS_BETWEEN_POLLS):
                # Stages are read first, so that a task which ends meanwhile is not counted twice.
                stages = list(_stages_of_active_jobs(context.statusTracker()))
                statuses = read_statuses()
                if stages:
                    completed = sum(stage.numCompletedTasks for stage in stages)
                    in_progress = sum(status.fraction for status in statuses)
                    report(completed + in_progress, sum(stage.numTasks for stage in stages))
                if watcher:
                    watcher.set_compiling(any(status.delay == COMPILING for status in statuses))

        with collecting_statuses(context) as read_statuses, progress(label) as report:
            poller = threading.Thread(target=poll, daemon=True)
            poller.start()
            try:
                yield
            finally:
                done.set()
                poller.join()
                if watcher:
                    watcher.set_compiling(False)


class _TrackedList(list[Item]):
    """A loop over it counts as the progress of the task that it was given to."""

    def __iter__(self) -> Iterator[Item]:
        return tracked(super().__iter__(), len(self))


def shuffled_bytes() -> int:
    """All that this process's Spark has written to shuffles. It starts no Spark."""
    context = spark_internals.active_context()
    return 0 if context is None else spark_internals.total_shuffle_write(context)


def _is_intel() -> bool:
    """Only Linux is asked."""
    description = Path("/proc/cpuinfo")
    return description.exists() and "GenuineIntel" in description.read_text()


def _stages_of_active_jobs(tracker: "StatusTracker") -> Iterator["SparkStageInfo"]:
    """The tracker answers None for a job or a stage that it has forgotten, or not yet heard of."""
    for job_id in tracker.getActiveJobsIds():
        job = tracker.getJobInfo(job_id)
        if job is None:
            continue
        for stage_id in job.stageIds:
            stage = tracker.getStageInfo(stage_id)
            if stage is not None:
                yield stage


@contextmanager
def _standard_error_to(log: Path | None) -> Iterator[None]:
    """Send standard error to a file for a while. A process that starts meanwhile, as the JVM does, keeps the file."""
    if log is None:
        yield
        return
    log.parent.mkdir(parents=True, exist_ok=True)
    original = os.dup(_STANDARD_ERROR)
    try:
        with log.open("ab") as file:
            os.dup2(file.fileno(), _STANDARD_ERROR)
        yield
    finally:
        os.dup2(original, _STANDARD_ERROR)
        os.close(original)


def _on_tracked_partitions(function: Callable[[list[Item]], Result], partitions: list[Item]) -> Result:
    return function(_TrackedList(partitions))


def _result_or_input_error(function: Callable[[Any], Any], item: Any) -> Any:
    """If it were raised, Spark would retry the task and then bury the message in a Java traceback."""
    try:
        with redacted_errors():
            return function(item)
    except InputError as error:
        return error
