"""What a run needs of the previous run that it extends: the same settings, and the same shards in the same order."""

import functools
import operator
from typing import Any

from qpd_core.base.errors import InputError
from qpd_core.families.registry import FAMILIES
from qpd_core.text.units.settings import AUTO, WORDS
from qpd_jobs.corpus.reading import Shard
from qpd_jobs.run import Run
from qpd_pipelines.experiment import Experiment

FIXED_SETTINGS = (
    "source",
    "target",
    "tokenized",
    "units",
    "subwords",
    "systems",
    "cleaning",
    "holdout",
    *(section for family in FAMILIES for section in family.fixed_on_update),
    "clusters",
    "parser",
    "induction",
)
"""The keys and sections that shaped what is inherited, and so must be the same in both runs."""
_REBUILD = "Train without `previous`, as `qpd update --rebuild` does."


def inherited_shards(experiment: Experiment) -> list[str]:
    """The fingerprints of the previous run's shards. It raises `InputError` if that run cannot be extended."""
    if experiment.previous is None:
        return []
    previous = Run(experiment.previous)
    _check_can_extend(experiment, previous)
    manifest = previous.read_json(previous.manifest_of("ReadCorpus"))
    return list(manifest["settings"]["files"])


def training_shards(experiment: Experiment) -> list[Shard]:
    """All the shards to train on. Those of a previous run come first, in its order, so that they keep their numbers."""
    remaining = experiment.training_shards
    remaining_fingerprints = [shard.fingerprint for shard in remaining]
    inherited = []
    for number, fingerprint in enumerate(inherited_shards(experiment), 1):
        if fingerprint not in remaining_fingerprints:
            problem = f"Corpus number {number} of this previous run has since been changed or removed."
            raise InputError(problem, f"Put it back. Or else: {_REBUILD}", experiment.previous)
        index = remaining_fingerprints.index(fingerprint)
        del remaining_fingerprints[index]
        inherited.append(remaining.pop(index))
    return inherited + remaining


def dictionary_shards(experiment: Experiment) -> frozenset[int]:
    """The numbers of the shards that are dictionaries."""
    if not experiment.dictionary:
        return frozenset()
    return frozenset(number for number, shard in enumerate(training_shards(experiment)) if shard.is_dictionary)


def units_of(run: Run) -> tuple[str, int | None]:
    """The `units` of a finished run, and its `pieces`."""
    settings = run.read_json(run.record).get("settings", {})
    return settings.get("units", WORDS), settings.get("subwords", {}).get("pieces")


def _check_can_extend(experiment: Experiment, previous: Run) -> None:
    record = previous.read_json(previous.record)
    if not record:
        raise InputError("`previous` is not a finished run.", "Finish it with `qpd train`.", previous.location)
    if experiment.units == AUTO:
        experiment = experiment.with_units(*units_of(previous))
    settings = experiment.model_dump(mode="json", include={key.partition(".")[0] for key in FIXED_SETTINGS})
    previous_settings = {"units": WORDS, **record["settings"]}
    for key in FIXED_SETTINGS:
        names = key.split(".")
        # A run by an older release lacks the sections and the keys that were added since.
        if names[0] in previous_settings and _differs(_value_at(previous_settings, names), _value_at(settings, names)):
            raise InputError(f"`{key}` differs from this previous run's.", _REBUILD, previous.location)


def _differs(previous: Any, current: Any) -> bool:
    if isinstance(previous, dict) and isinstance(current, dict):
        return any(current.get(key) != value for key, value in previous.items())
    return bool(previous != current)


def _value_at(settings: Any, names: list[str]) -> Any:
    return functools.reduce(operator.getitem, names, settings)
