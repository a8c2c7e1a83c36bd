"""The last step of a run, which requires all the others."""

import platform
from contextlib import suppress
from importlib import metadata
from typing import Any

import luigi

from qpd_core.base.component import write_json
from qpd_core.base.credentials import redacted_values
from qpd_core.base.files import digest
from qpd_pipelines.experiment import Experiment
from qpd_pipelines.report.writing import write_report
from qpd_pipelines.steps.choosing_units import ChooseUnits, SettlingStep
from qpd_pipelines.steps.corpus import Sentences
from qpd_pipelines.steps.inputs import CheckOverlap, ReadCorpus, ReadMonolingual, ReadSet
from qpd_pipelines.steps.language_model import LanguageModel, Perplexity
from qpd_pipelines.steps.results import BuildModel, Score
from qpd_pipelines.steps.stages import Stage
from qpd_pipelines.steps.step import Product, Reasons, Step
from qpd_pipelines.steps.tuning import Tune
from qpd_schemas import FORMAT_VERSION

STAGE = Stage.SCORING

_RECORDED_PACKAGES = ("qpd-mt", "numba", "numpy", "pyarrow", "pyspark", "luigi", "sacrebleu", "sacremoses", "sil-thot")


def checking_steps(experiment: Experiment) -> list[Step]:
    """The quick steps that read the user's files. Their errors should come before any long step starts."""
    sets_with_files = [name for name, files in experiment.sets.items() if files]
    steps: list[Step] = [ReadSet(experiment, name) for name in sets_with_files]
    steps.append(ReadCorpus(experiment))
    steps += [CheckOverlap(experiment, name) for name in sets_with_files]
    steps.append(ReadMonolingual(experiment))
    if experiment.language_model.arpa:
        steps.append(LanguageModel(experiment))
    return steps


def all_steps(last: Step) -> list[Step]:
    """A step of a finished run and all that it needed, tuning rounds included, in an order that they can run in."""
    reasons: Reasons = {}
    last.why_run(reasons)
    steps: list[Step] = []
    for step in reasons:
        if isinstance(step, Tune):
            # Rounds are not among the steps that it requires, so only its manifest knows how many there were.
            rounds = step.manifest.get("facts", {}).get("rounds", [])
            steps += [step.round(number) for number in range(1, len(rounds) + 1)]
        steps.append(step)
    return steps


class Train(SettlingStep):
    """Write the report and the record of the run.

    The record has the settings, versions and inputs, and each step's time and memory.
    """

    def requires(self) -> list[Step]:
        tokenised_sets = [self.step(Sentences, name) for name in self.experiment.sets]
        return [
            *checking_steps(self.experiment),
            *tokenised_sets,
            self.step(Perplexity),
            self.step(BuildModel),
            self.step(Score),
        ]

    def settings(self) -> dict[str, Any]:
        return {step.name: step.manifest["digest"] for step in self._choosing_steps()}

    def _choosing_steps(self) -> list[Step]:
        """The step that chose this experiment's units, if one did."""
        step = self.step(ChooseUnits)
        facts = step.manifest.get("facts", {})
        is_chosen = facts.get("units") == self.experiment.units
        return [step] if is_chosen and facts["pieces"] in (None, self.experiment.subwords.pieces) else []

    def products(self) -> list[Product]:
        return [self.store.record, self.store.report]

    def output(self) -> dict[str, luigi.LocalTarget]:
        return {"model": luigi.LocalTarget(self.store.model), "scores": luigi.LocalTarget(self.store.scores)}

    def make(self) -> None:
        steps = [*self._choosing_steps(), *all_steps(self)]
        record: dict[str, Any] = {
            "format": FORMAT_VERSION,
            # Spark's properties are left out, because they may hold access keys.
            "settings": self.experiment.model_dump(mode="json", exclude={"spark": {"conf"}}),
            "versions": _versions(),
            "inputs": _input_digests(self.experiment),
            "steps": {step.name: _summary(step) for step in steps if step is not self},
        }
        record = redacted_values(record)
        write_json(self.store.record, record)
        write_report(self.store, record)


def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for package in _RECORDED_PACKAGES:
        with suppress(metadata.PackageNotFoundError):  # Some platforms have no sil-thot.
            versions[package] = metadata.version(package)
    return versions


def _input_digests(experiment: Experiment) -> dict[str, str]:
    """The digest of each file of the training corpus and of the dev and test sets."""
    set_files = [files for files in experiment.sets.values() if files]
    shards = experiment.shards(*experiment.train, *experiment.dictionary, *set_files)
    return {file: digest(file) for shard in shards for file in shard.files}


def _summary(step: Step) -> dict[str, Any]:
    manifest = step.manifest
    return {**manifest["usage"], "bytes": sum(step.file_sizes().values()), "facts": manifest["facts"]}
