"""`units = "auto"`: choose the units, and then run the *settled* experiment, which names them.

A survey of the raw text says which units are worth a trial. A trial is a small run of its own in `trials/`, which
trains the baseline and tunes it roughly. It is removed once it has its score.
"""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from luigi.task import flatten

from qpd_core.families.registry import BASELINE
from qpd_core.text.units.settings import AUTO, CHARACTERS, SUBWORDS, WORDS
from qpd_jobs.corpus.survey import Survey, survey
from qpd_jobs.decoding.trial import trial_chrf
from qpd_pipelines.experiment import Experiment
from qpd_pipelines.experiment.choosing import CLOSE_LIKENESS
from qpd_pipelines.experiment.data import DataSettings
from qpd_pipelines.steps.corpus import Sentences
from qpd_pipelines.steps.extending import units_of
from qpd_pipelines.steps.inputs import ReadCorpus, ReadSet
from qpd_pipelines.steps.stages import Stage
from qpd_pipelines.steps.step import Facts, Product, Step
from qpd_pipelines.steps.tuning import Tune, describe
from qpd_schemas.corpus import DEV

STAGE = Stage.READING

FEW_UNKNOWN = 0.03
"""Words are kept without a trial if a smaller share of the dev set's are unknown, as a mean of the two sides."""
MOST_TRIED_WORDS = 1_000_000
"""A corpus with more target words gets no trials, since they would cost too much of the run."""
FEWEST_DEV_PAIRS = 20
LEAST_GAIN = 0.5
"""The points of chrF by which smaller units must beat words, which translate faster."""
PIECES_FACTOR = 2
"""Between the numbers of pieces of two trials."""

log = logging.getLogger(__name__)


class _Trial(NamedTuple):
    units: str
    pieces: int | None
    chrf: float


class ChooseUnits(Step):
    """Choose between words, subwords and characters."""

    effort = 200

    def requires(self) -> list[Step]:
        return [self.step(ReadCorpus), self.step(ReadSet, DEV)]

    def settings(self) -> dict[str, Any]:
        return {
            **self.experiment.model_dump(include={"cleaning", "subwords"}),
            "only_words": self.experiment.why_only_words(),
            "takes_characters": self.experiment.why_no_characters() is None,
        }

    def products(self) -> list[Product]:
        return [self.store.folder / "trials"]

    def make(self) -> Facts:
        """The facts `units` and `pieces` are the choice, and `reason` is a sentence for the report."""
        facts = self._choose()
        log.info("The units are %s. %s", facts["units"], facts["reason"])
        return facts

    def settled(self) -> Experiment:
        """It must have run."""
        return self.experiment.with_units(self.facts["units"], self.facts["pieces"])

    def _choose(self) -> Facts:
        if self.store.previous:
            return _choice(*units_of(self.store.previous), "This run extends another, and keeps its units.")
        if reason := self.experiment.why_only_words():
            return _choice(WORDS, None, f"No others can be used: {reason}.")
        dev = self.step(ReadSet, DEV).facts
        if dev["sentences"] < FEWEST_DEV_PAIRS:
            return _choice(WORDS, None, f"The dev set has under {FEWEST_DEV_PAIRS} pairs, too few to judge others by.")

        found = survey(self.store, dev_is_in_corpus=dev["held_out"])
        unknown = (
            f"The corpus lacks {found.unknown_source:.1%} of the dev set's source words"
            f" and {found.unknown_target:.1%} of its target words"
        )
        if (found.unknown_source + found.unknown_target) / 2 < FEW_UNKNOWN:
            return _choice(WORDS, None, f"{unknown}, too few for smaller units to pay.")
        if found.target_words > MOST_TRIED_WORDS:
            pieces = self.experiment.subwords.pieces_for(found.target_words)
            return _choice(SUBWORDS, pieces, f"{unknown}, although it is large.")

        trials = self._run_trials(found)
        best = max(trials, key=lambda trial: trial.chrf + LEAST_GAIN * (trial.units == WORDS))
        verdict = "did best" if best.units != WORDS else f"were not beaten by {LEAST_GAIN} chrF"
        reason = f"{unknown}, so smaller units were tried. In those trials, {best.units} {verdict}."
        return _choice(best.units, best.pieces, reason) | {"trials": [trial._asdict() for trial in trials]}

    def _run_trials(self, found: Survey) -> list[_Trial]:
        usual_pieces = self.experiment.subwords.pieces_for(found.target_words)
        words = self._try(WORDS)
        subwords = self._try(SUBWORDS, usual_pieces)
        trials = [words, subwords]
        if found.likeness >= CLOSE_LIKENESS and self.experiment.why_no_characters() is None:
            trials.append(self._try(CHARACTERS))
        if self.experiment.subwords.pieces is None:
            # Go on in the direction that has paid: away from words if the subwords won, and towards them if not.
            finer = subwords.chrf >= words.chrf + LEAST_GAIN
            trials.append(self._try(SUBWORDS, usual_pieces // PIECES_FACTOR if finer else usual_pieces * PIECES_FACTOR))
        return trials

    def _try(self, units: str, pieces: int | None = None) -> _Trial:
        folder = self.store.folder / "trials"
        data = self.experiment.model_dump(include={*DataSettings.model_fields, "spark"}, exclude_defaults=True)
        data["output"] = f"{self.experiment.output.rstrip('/')}/{folder.name}/{units}-{pieces or 0}"
        trial = Experiment.model_validate(data | {"systems": [BASELINE], "preset": "fast"}).with_units(units, pieces)
        tune = Tune(trial, BASELINE)
        _ = self.cluster.context  # Spark starts now, so that it writes to this run's log.
        with _without_messages():
            for step in [*tune.model_steps(), Sentences(trial, DEV)]:
                _run_at_once(step)
            chrf = trial_chrf(self.cluster, tune.store, describe(tune, []), BASELINE)
        self.store.place_of(folder).remove()
        log.info("Trial of %s%s: chrF %.2f.", f"{pieces:,} " if pieces else "", units, chrf)
        return _Trial(units, pieces, round(chrf, 2))


class SettlingStep(Step):
    """A step that users' own tasks may require. Under `auto`, it stands for the same step of the settled experiment."""

    def deps(self) -> list[Step]:
        if self.experiment.units == AUTO:
            return [self.step(ChooseUnits)]
        return list(super().deps())

    def complete(self) -> bool:
        if self.experiment.units == AUTO:
            return self.step(ChooseUnits).complete() and self._settled_step().complete()
        return super().complete()

    def run(self) -> Any:
        if self.experiment.units == AUTO:
            return self._ask_for_settled_step()
        return super().run()

    def _ask_for_settled_step(self) -> Iterator[Step]:
        yield self._settled_step()

    def _settled_step(self) -> Step:
        step: Step = self.clone(experiment=ChooseUnits(self.experiment).settled())
        return step


def _choice(units: str, pieces: int | None, reason: str) -> Facts:
    return {"units": units, "pieces": pieces, "reason": reason}


def _run_at_once(step: Step) -> None:
    """Run a step and all that it requires, as part of the step that is running."""
    if not step.complete():
        for required in flatten(step.requires()):
            _run_at_once(required)
        step.run()


@contextmanager
def _without_messages() -> Iterator[None]:
    """What a trial has to say about the corpus, the run itself will say."""
    logging.disable(logging.WARNING)
    try:
        yield
    finally:
        logging.disable(logging.NOTSET)
