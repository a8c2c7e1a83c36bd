"""How far each stage of a run is, and how long it still needs.

A stage's bar is the finished share of its steps' `effort`. Its time left assumes that the rest goes at the pace of what
it has done in this process. Delays, such as compiling, are left out of that pace.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from qpd_core.base.watching import Status
from qpd_pipelines.steps.stages import Stage
from qpd_pipelines.steps.step import Step

LEAST_SECONDS_FOR_ESTIMATE = 2.0
LEAST_SHARE_FOR_ESTIMATE = 0.02


class Row(NamedTuple):
    """What is shown of one stage."""

    stage: Stage
    fraction: float
    seconds: float
    seconds_left: float | None
    """None until enough is done to tell, and during a delay, whose length is not known."""
    is_running: bool
    is_finished: bool


class Snapshot(NamedTuple):
    rows: list[Row]
    activity: str
    """What the running step does, or what it waits for."""
    delay: str | None


@dataclass
class _Tally:
    shares: dict[Step, float] = field(default_factory=dict)
    """For each planned step of the stage, how much of it is done."""
    unfinished: set[Step] = field(default_factory=set)
    seconds: float = 0.0
    timed_seconds: float = 0.0
    timed_effort: float = 0.0
    """What was done in `timed_seconds`. Work that an earlier run did, or that proved needless, is not in it."""
    still_seconds: float = 0.0
    """The last of `timed_seconds`, in which no progress was seen."""

    def seconds_per_effort(self, total_effort: float) -> float | None:
        """None if too little has been seen, or if the stage has since stood still for longer than it was moving."""
        moving_seconds = self.timed_seconds - self.still_seconds
        if moving_seconds < max(LEAST_SECONDS_FOR_ESTIMATE, self.still_seconds):
            return None
        if self.timed_effort <= LEAST_SHARE_FOR_ESTIMATE * total_effort:
            return None
        return self.timed_seconds / self.timed_effort


class Board:
    """Call `start` and `finish` around each step, and `advance` as time passes."""

    def __init__(self, planned: Iterable[Step]) -> None:
        self._tallies = {stage: _Tally() for stage in Stage}
        # Steps are known by name, because choosing the units changes their experiment.
        self._planned = {step.name: step for step in planned}
        for step in self._planned.values():
            self._tallies[step.stage].shares[step] = 0.0
            self._tallies[step.stage].unfinished.add(step)
        self._running: Step | None = None
        self._status = Status(0.0)

    def start(self, step: Step) -> None:
        self._running = step
        self._status = Status(0.0)

    def advance(self, seconds: float, status: Status) -> None:
        """The running step has worked for this much longer, and now has this status."""
        if self._running is None:
            return
        planned, start, size = self._running.portion
        planned = self._planned.get(planned.name, planned)
        tally = self._tallies[planned.stage]
        fraction = max(status.fraction, self._status.fraction)
        tally.seconds += seconds
        if status.delay is None:
            tally.timed_seconds += seconds
            tally.still_seconds += seconds
        if fraction > self._status.fraction:
            tally.still_seconds = 0.0
        if planned in tally.shares:
            tally.timed_effort += planned.effort * size * (fraction - self._status.fraction)
            tally.shares[planned] = max(tally.shares[planned], start + size * fraction)
        self._status = Status(fraction, status.delay)

    def finish(self, step: Step) -> None:
        self.advance(0.0, Status(1.0))
        self._mark_finished(self._planned.get(step.name, step))

    def keep_only(self, incomplete: Iterable[Step]) -> None:
        """Count all other steps as finished. A planned step need not run if those before it give the same again."""
        names = {step.name for step in incomplete}
        for name in self._planned.keys() - names:
            self._mark_finished(self._planned[name])

    def snapshot(self) -> Snapshot:
        rows = [self._row(stage) for stage, tally in self._tallies.items() if tally.shares]
        activity = self._running.activity if self._running else ""
        return Snapshot(rows, self._status.delay or activity, self._status.delay)

    def _mark_finished(self, step: Step) -> None:
        tally = self._tallies[step.stage]
        if step in tally.unfinished:
            tally.unfinished.remove(step)
            tally.shares[step] = 1.0

    def _row(self, stage: Stage) -> Row:
        tally = self._tallies[stage]
        total = sum(step.effort for step in tally.shares)
        done = sum(step.effort * share for step, share in tally.shares.items())
        pace = tally.seconds_per_effort(total)
        seconds_left = None
        if pace is not None and self._status.delay is None:
            seconds_left = (total - done) * pace
        is_finished = not tally.unfinished
        is_running = not is_finished and self._running is not None and self._running.stage is stage
        fraction = done / total if total else float(is_finished)
        return Row(stage, fraction, tally.seconds, seconds_left, is_running, is_finished)
