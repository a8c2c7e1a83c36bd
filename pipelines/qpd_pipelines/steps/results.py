"""The steps that give the model, the translations and their scores."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePosixPath
from typing import Any

import luigi

from qpd_core.base.component import write_json
from qpd_core.confidence.evidence import RIVALS
from qpd_core.families.registry import BASELINE, sections_of
from qpd_core.memory.file import CORRECTIONS_FILE
from qpd_core.memory.training import MEMORY
from qpd_core.runtime.evaluation import Scorer, tokenizer_for
from qpd_core.runtime.model import write_model
from qpd_core.system.description import MODEL_FILE, Description
from qpd_core.text.units.settings import CHARACTERS
from qpd_core.transliteration.transliterator import TRANSLITERATION
from qpd_jobs.corpus.memory import build_memory
from qpd_jobs.corpus.text_method import began_in_format_1
from qpd_jobs.corpus.transliteration import mine_transliterations
from qpd_jobs.decoding.confidence import fit_confidence
from qpd_jobs.decoding.translation import read_statistics, translate_set
from qpd_pipelines.experiment import Experiment
from qpd_pipelines.steps.alignment import Alignments
from qpd_pipelines.steps.choosing_units import SettlingStep
from qpd_pipelines.steps.corpus import Corpus
from qpd_pipelines.steps.inputs import ReadCorpus, ReadSet
from qpd_pipelines.steps.stages import Stage
from qpd_pipelines.steps.step import Facts, Product, Step
from qpd_pipelines.steps.syntax import TrainParser
from qpd_pipelines.steps.tuning import SystemStep, Tune, describe
from qpd_schemas.corpus import DEV, REMEMBERED, TRANSLITERATIONS
from qpd_schemas.tuning import CONFIDENCE_EVIDENCE, TRANSLATIONS

STAGE = Stage.SCORING

Scores = dict[str, dict[str, dict[str, Any]]]
"""What `scores.json` holds: by system and then by set, what `Scorer.scores` gives."""


class Memory(Step):
    """Remember the training sentences that have one clear translation."""

    def requires(self) -> list[Step]:
        return [self.step(ReadCorpus), self.step(Corpus)]

    def products(self) -> list[Product]:
        return [self.store.table(REMEMBERED), self.store.component(MEMORY)]

    def make(self) -> Facts:
        # A model of characters is often trained on a list of words, which new text repeats. It can spare none of them.
        drawn_sets = [name for name, files in self.experiment.sets.items() if files is None]
        return build_memory(self.cluster, self.store, drawn_sets if self.experiment.units == CHARACTERS else [])


class Transliteration(Step):
    """Learn to spell unknown words in the target's script."""

    def requires(self) -> list[Step]:
        return [self.step(Corpus), self.step(Alignments)]

    def products(self) -> list[Product]:
        return [self.store.table(TRANSLITERATIONS), self.store.component(TRANSLITERATION)]

    def make(self) -> Facts:
        return mine_transliterations(self.store)


class BuildModel(SettlingStep):
    """Gather all that translation needs into `model`, and fit each system's confidence.

    A run that began in format 1 gets neither that nor a memory, so that it stays complete and translates as before.
    """

    def requires(self) -> list[Step]:
        steps = []
        for system in self.experiment.trained_systems:
            steps += _steps_to_translate_with(self.experiment, system)
        if not began_in_format_1(self.store):
            steps.append(self.step(Memory))
            steps += [self.step(Translate, system, DEV) for system in self.experiment.trained_systems]
        return steps

    def settings(self) -> dict[str, Any]:
        search = {}
        # The model records each dev BLEU, which the digest of `Tune` leaves out: that covers only the weights.
        dev_scores = []
        for system in self.experiment.trained_systems:
            for section in sections_of(system, self.experiment.search):
                search[section] = getattr(self.experiment, section)
            tuning_facts = self.step(Tune, system).manifest.get("facts", {})
            dev_scores.append(tuning_facts.get("dev_bleu"))
        return {"search": search, "dev_bleu": dev_scores}

    def products(self) -> list[Product]:
        """All that is in the model's folder but the corrections, which are people's work and outlive any training."""
        model = self.store.model
        names = {path.name for path in model.glob("[!.]*")}
        names |= {PurePosixPath(file).parts[1] for file in self.store.place_of(model).files()}
        # The description is published last.
        return [model / name for name in [*sorted(names - {CORRECTIONS_FILE, MODEL_FILE}), MODEL_FILE]]

    def output(self) -> luigi.LocalTarget:
        return luigi.LocalTarget(self.store.model)

    def make(self) -> None:
        description = _describe_for_translating(self, self.experiment.trained_systems)
        if not began_in_format_1(self.store):
            systems = {}
            for system, tuned in description.systems.items():
                systems[system] = replace(tuned, confidence=fit_confidence(self.store, system))
            description = replace(description, components=(*description.components, MEMORY), systems=systems)
        write_model(self.store.model, self.store.open_components(), description)


class Translate(SettlingStep, SystemStep):
    """Translate a dev or test set."""

    sentence_set: str = luigi.Parameter()

    @property
    def activity(self) -> str:
        return f"Translate the set `{self.sentence_set}` with `{self.system}`."

    def requires(self) -> list[Step]:
        return [*_steps_to_translate_with(self.experiment, self.system), self.step(ReadSet, self.sentence_set)]

    def settings(self) -> dict[str, Any]:
        if began_in_format_1(self.store):
            return super().settings()
        return {**super().settings(), "rivals": RIVALS}

    def products(self) -> list[Product]:
        return [
            self.store.table(TRANSLATIONS, self.system, self.sentence_set),
            self.store.table(CONFIDENCE_EVIDENCE, self.system, self.sentence_set),
            self.store.translations(self.system, self.sentence_set),
        ]

    def output(self) -> luigi.LocalTarget:
        return luigi.LocalTarget(self.store.translations(self.system, self.sentence_set))

    def make(self) -> None:
        given_trees = self.experiment.tunes_on_given_trees and self.experiment.has_source_trees(self.sentence_set)
        description = _describe_for_translating(self, [*self.bases, self.system])
        translate_set(self.cluster, self.store, description, self.system, self.sentence_set, given_trees=given_trees)


class Score(SettlingStep):
    """Score every system, and test each against the baseline."""

    def requires(self) -> list[Step]:
        return [
            self.step(Translate, system, sentence_set)
            for system in self.experiment.trained_systems
            for sentence_set in self.experiment.sets
        ]

    def products(self) -> list[Product]:
        return [self.store.scores]

    def output(self) -> luigi.LocalTarget:
        return luigi.LocalTarget(self.store.scores)

    def make(self) -> None:
        tokenizer = tokenizer_for(self.store.open_components().text.target.tokeniser)
        scores: Scores = {system: {} for system in self.experiment.trained_systems}
        for sentence_set in self.experiment.sets:
            reference_count = self.step(ReadSet, sentence_set).facts["references"]
            scorer = Scorer(tokenizer, reference_count)
            baseline = read_statistics(self.store, BASELINE, sentence_set)
            for system in scores:
                if system == BASELINE:
                    scores[system][sentence_set] = scorer.scores(baseline)
                else:
                    statistics = read_statistics(self.store, system, sentence_set)
                    scores[system][sentence_set] = scorer.scores(statistics, baseline)
        write_json(self.store.scores, scores)

    def read(self) -> Scores:
        return self.store.read_json(self.store.scores)


def _steps_to_translate_with(experiment: Experiment, system: str) -> list[Step]:
    """The steps that make all that a system needs for new text: its components, its weights, and any parser."""
    tune = Tune(experiment, system)
    steps = [*tune.model_steps(), tune]
    if experiment.needs_source_parser(system):
        steps.append(TrainParser(experiment, "source"))
    if _transliterates(tune):
        steps.append(Transliteration(experiment))
    return steps


def _describe_for_translating(step: Step, systems: Sequence[str]) -> Description:
    description = describe(step, systems)
    if not _transliterates(step):
        return description
    return replace(description, components=(*description.components, TRANSLITERATION))


def _transliterates(step: Step) -> bool:
    """A model of characters spells every word by itself."""
    experiment = step.experiment
    return experiment.transliterate and experiment.units != CHARACTERS and not began_in_format_1(step.store)
