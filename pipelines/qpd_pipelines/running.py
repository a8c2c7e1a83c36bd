"""Run steps in this process, and turn a failure into one clear error.

`train` runs a whole experiment, `plan` says what it would run, and `run_steps` runs chosen steps.
"""

import functools
import logging
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from qpd_core.base.commands import PACKAGES
from qpd_core.base.credentials import redacted
from qpd_core.base.errors import InputError, StepFailed
from qpd_core.base.folders import locked
from qpd_core.text.units.settings import AUTO, WORDS
from qpd_jobs.run import Run
from qpd_pipelines.experiment import Experiment, load_experiment
from qpd_pipelines.luigi_internals import Failure, run_until_failure
from qpd_pipelines.steps.choosing_units import ChooseUnits
from qpd_pipelines.steps.results import Score
from qpd_pipelines.steps.step import Reasons, Step
from qpd_pipelines.steps.train import Train, checking_steps

LONGEST_CAUSE = 300
"""In characters. The log has the whole error."""
_ERROR_LINE = re.compile(r"^[\w.]*(?:Error|Exception)\b: .*", re.MULTILINE)
_SPARK_WRAPPERS = ("org.apache", "py4j")
_LUIGI_LOGGERS = ("luigi-interface", "luigi.scheduler")

log = logging.getLogger(__name__)


def train(experiment: Experiment | str | os.PathLike[str]) -> dict[str, dict[str, dict[str, Any]]]:
    """Run whatever an experiment's output still lacks, and return what `scores.json` holds."""
    if not isinstance(experiment, Experiment):
        experiment = load_experiment(experiment)
    # This reads the input files, so a missing one is found before anything is written.
    incomplete = incomplete_steps(experiment)
    if experiment.units == AUTO:
        choosing = ChooseUnits(experiment)
        if choosing in incomplete:
            run_steps([*checking_steps(experiment), choosing])
        experiment = choosing.settled()
        incomplete = incomplete_steps(experiment)
    if incomplete:
        early_steps = [step for step in incomplete if step.runs_early]
        run_steps([*checking_steps(experiment), *early_steps, Train(experiment)])
    else:
        log.info("Nothing has changed, so there is nothing to run.")
    return Score(experiment).read()


def plan(experiment: Experiment) -> dict[str, str]:
    """The names of the steps that would run, in order, each with the reason why."""
    return {step.name: reason for step, reason in incomplete_steps(experiment).items()}


def incomplete_steps(experiment: Experiment) -> dict[Step, str]:
    """The steps that would run, each with the reason why. Those that a step asks for as it runs are not known yet."""
    reasons: Reasons = {}
    if experiment.units == AUTO:
        choosing = ChooseUnits(experiment)
        # Until the units are chosen, the steps for words stand for those that will run.
        experiment = experiment.with_units(WORDS) if choosing.why_run(reasons) else choosing.settled()
    Train(experiment).why_run(reasons)
    by_name = {step.name: (step, reason) for step, reason in reasons.items() if reason}
    return dict(by_name.values())


def run_steps(steps: Sequence[Step]) -> None:
    """Run each step in turn, with all that it requires. The first failure ends the run."""
    store = steps[0].store
    with _output_locked(store), _logging_to(store):
        for step in steps:
            failure = run_until_failure(step, Step)
            if failure is not None:
                raise _error_for_user(failure, store)
            if not step.complete():
                raise StepFailed(f"The step {step.name} could not be completed.", str(store.log))


def root_cause(error: BaseException) -> str:
    """What went wrong, in one line. Spark wraps an executor's error in pages of its own."""
    message = str(error)
    if "No space left on device" in message:
        return "The disk is full"
    causes = _ERROR_LINE.findall(message) or [f"{type(error).__name__}: {message}"]
    unwrapped_causes = [cause for cause in causes if not cause.startswith(_SPARK_WRAPPERS)]
    cause = (unwrapped_causes or causes)[0]
    first_line = cause.splitlines()[0]
    return first_line[:LONGEST_CAUSE].rstrip(".")


def _error_for_user(failure: Failure, store: Run) -> BaseException:
    step, error = failure
    if isinstance(error, InputError | KeyboardInterrupt):
        return error
    problem = f"The step {step.name} failed: {root_cause(error)}."
    return StepFailed(f"{problem} Finished steps are kept, so a rerun goes on from here.", str(store.log))


@contextmanager
def _output_locked(store: Run) -> Iterator[None]:
    """Create the output folder, and keep other runs out of it until the block ends."""
    try:
        store.folder.mkdir(parents=True, exist_ok=True)
        store.log.touch()
    except OSError as error:
        problem = f"The output folder cannot be written: {error.strerror}."
        raise InputError(problem, "Choose another `output`.", store.folder) from None
    location = redacted(store.location)
    announce_wait = functools.partial(log.info, "Waiting for another run that is writing to %s.", location)
    with locked(store.folder / ".lock", announce_wait):
        yield


class _QuietFileHandler(logging.FileHandler):
    def handleError(self, record: logging.LogRecord) -> None:
        """Say nothing. On a full disk the failing step reports the cause, without a traceback for each message."""


@contextmanager
def _logging_to(store: Run) -> Iterator[None]:
    """Copy our messages and Luigi's to the run's log until the block ends."""
    handler = _QuietFileHandler(store.log, encoding="utf-8")
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    loggers = [logging.getLogger(name) for name in (*PACKAGES, *_LUIGI_LOGGERS)]
    for logger in loggers:
        logger.addHandler(handler)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeHandler(handler)
        with suppress(OSError):
            handler.close()
