"""How much of a run is serial, and what that means for a larger cluster, from Spark's event log."""

import heapq
import json
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import typer

from benchmarks.runs import recorded_steps
from benchmarks.tables import print_markdown, whole
from qpd_core.base.errors import InputError
from qpd_pipelines.report.writing import usage_by_kind

CORE_COUNTS = (2, 16, 128)

_PARTITIONS = re.compile(r"\((\d+) partitions\)$")
"""How a job's description says that its tasks share partitions, which more cores would take apart."""


class Timeline(NamedTuple):
    serial_seconds: float
    """While no task ran."""
    logged_seconds: float
    """While Spark ran."""
    stages: list[list[float]]
    """The seconds of each piece of each stage."""

    @property
    def seconds_on_one_core(self) -> float:
        return self.serial_seconds + sum(map(sum, self.stages))

    def within(self, cpu_seconds: float) -> "Timeline":
        """With the tasks shortened to fit the run's CPU time. On a shared machine they also wait for a core."""
        task_seconds = self.seconds_on_one_core - self.serial_seconds
        share = min(max(cpu_seconds - self.serial_seconds, 0) / task_seconds, 1)
        return self._replace(stages=[[share * seconds for seconds in pieces] for pieces in self.stages])

    def seconds_on(self, cores: int) -> float:
        """A stage waits for the one before it. Each piece goes in turn to the core that is free first."""
        total = self.serial_seconds
        for pieces in self.stages:
            busy_until = [0.0] * cores
            for seconds in pieces:
                heapq.heapreplace(busy_until, busy_until[0] + seconds)
            total += max(busy_until)
        return total


def parallelism(
    events: Annotated[Path, typer.Argument(help="The folder that `spark.eventLog.dir` named. It is not compressed.")],
    run: Annotated[
        Path | None, typer.Argument(help="The run, for its CPU time and the time before Spark started.")
    ] = None,
) -> None:
    """Show a run's serial share, and its expected speed-up over one core."""
    timeline = timeline_of(_read_events(events))
    if run:
        usages = usage_by_kind(recorded_steps(run)).values()
        unlogged = sum(usage["seconds"] for usage in usages) - timeline.logged_seconds
        timeline = timeline._replace(serial_seconds=timeline.serial_seconds + max(unlogged, 0))
        timeline = timeline.within(sum(usage["cpu_seconds"] for usage in usages))
    one_core = timeline.seconds_on_one_core
    print(f"Of {one_core:,.0f} s on one core, {timeline.serial_seconds / one_core:.1%} are serial.")
    rows = []
    for cores in CORE_COUNTS:
        seconds = timeline.seconds_on(cores)
        rows.append([whole(cores), whole(seconds), f"{one_core / seconds:.1f}"])
    print_markdown(["Cores", "Expected seconds", "Speed-up"], rows)


def timeline_of(events: Iterable[dict[str, Any]]) -> Timeline:
    """The events may be of several applications in turn, as when a run was stopped and resumed."""
    application = 0
    spans: list[tuple[float, float]] = []
    tasks = defaultdict(list)
    partitions = {}
    for event in events:
        if event["Event"] == "SparkListenerApplicationStart":
            application += 1
            spans.append((event["Timestamp"], event["Timestamp"]))
        elif event["Event"] == "SparkListenerApplicationEnd":
            spans[-1] = (spans[-1][0], event["Timestamp"])
        elif event["Event"] == "SparkListenerJobStart":
            if shared := _PARTITIONS.search(event["Properties"].get("spark.job.description", "")):
                partitions[application, max(event["Stage IDs"])] = int(shared[1])
        elif event["Event"] == "SparkListenerTaskEnd":
            start, end = event["Task Info"]["Launch Time"], event["Task Info"]["Finish Time"]
            tasks[application, event["Stage ID"]].append((start, end))
            spans[-1] = (spans[-1][0], max(spans[-1][1], end))

    logged = sum(end - start for start, end in spans)
    serial = logged
    stages = []
    for stage, times in tasks.items():
        serial -= max(end for _, end in times) - min(start for start, _ in times)
        seconds = [(end - start) / 1000 for start, end in sorted(times)]
        piece_count = partitions.get(stage, 0)
        stages.append([sum(seconds) / piece_count] * piece_count if piece_count > len(seconds) else seconds)
    return Timeline(serial / 1000, logged / 1000, stages)


def _read_events(folder: Path) -> Iterator[dict[str, Any]]:
    files = [
        path for path in folder.rglob("*") if path.is_file() and path.name.startswith(("events_", "local-", "app-"))
    ]
    if not files:
        raise InputError(
            "There is no event log here.", "Set `spark.eventLog.enabled` and `spark.eventLog.dir`.", folder
        )
    for path in sorted(files, key=lambda path: path.stat().st_mtime):
        with path.open(encoding="utf-8") as file:
            yield from (json.loads(line) for line in file if line.endswith("\n"))
