"""Choose the systems for a user who gave only a corpus.

They are the default systems, and each that its family declares worth its cost for a corpus of that size. The size is
found by reading the corpus, but only as far as the largest limit. A run that exists keeps the systems that it has.
"""

from collections.abc import Iterable, Mapping
from itertools import islice
from typing import Any, NamedTuple

import regex

from qpd_core.families.registry import DEFAULT_SYSTEMS, FAMILIES, SYSTEMS
from qpd_core.text.units.settings import AUTO, CHARACTERS
from qpd_jobs.corpus.reading import Shard, read_texts
from qpd_jobs.corpus.survey import likeness
from qpd_jobs.run import Run
from qpd_pipelines.experiment.experiment import Experiment
from qpd_pipelines.experiment.writing import EXPERIMENT_FILE, values_in

WORD_LIMITS = {system: words for family in FAMILIES for system, words in family.chosen_up_to_words.items()}
CLOSE_LIKENESS = 40
"""Two languages are close if their sentences have this chrF against each other. French and English have about 25."""
COMPARED_PAIRS = 500
UNSPACED_LETTERS_PER_WORD = 2
_UNSPACED_LETTER = regex.compile(r"[\p{Han}\p{Hiragana}\p{Katakana}\p{Line_Break=Complex_Context}]")


class Choice(NamedTuple):
    systems: list[str]
    too_costly: dict[str, int]
    """The systems that were left out, each with the number of words that the corpus exceeds."""
    needing_words: list[str]
    """Those that were left out so that the units can be characters."""


def with_default_units(store: Run, values: Mapping[str, Any]) -> dict[str, Any]:
    """`auto` for a user who named no units, unless the run has an experiment file that names none either."""
    earlier = values_in(store.place_of(store.folder / EXPERIMENT_FILE).read())
    if earlier and "units" not in earlier:
        return dict(values)
    return {**values, "units": values.get("units", AUTO)}


def earlier_values(store: Run, values: Mapping[str, Any]) -> dict[str, Any] | None:
    """Those of the run's experiment file, if it differs from `values` only by having settled on its systems."""
    earlier = values_in(store.place_of(store.folder / EXPERIMENT_FILE).read())
    if {key: value for key, value in earlier.items() if key != "systems"} != values:
        return None
    # A file that names none has settled on the default ones once a step has run.
    has_run = any(name.endswith(".json") for name in store.place_of(store.folder / "steps").files())
    return earlier if "systems" in earlier or has_run else None


def choose_systems(experiment: Experiment) -> Choice:
    shards = experiment.shards(*experiment.train)
    targets = (pair.target for shard in shards for pair, _ in read_texts(shard))
    words = count_words(targets, max(WORD_LIMITS.values(), default=0), tokenized=experiment.tokenized)
    affordable = [system for system, limit in WORD_LIMITS.items() if words <= limit]
    too_costly = {system: limit for system, limit in WORD_LIMITS.items() if words > limit}
    systems = [*DEFAULT_SYSTEMS, *affordable]
    needing_words = []
    if experiment.units == CHARACTERS or (experiment.units == AUTO and _has_close_languages(shards[0])):
        needing_words = [system for system in systems if not SYSTEMS[system].takes_characters]
    return Choice([system for system in systems if system not in needing_words], too_costly, needing_words)


def _has_close_languages(shard: Shard) -> bool:
    pairs = islice(read_texts(shard), COMPARED_PAIRS)
    return likeness((pair.source, pair.target) for pair, _ in pairs) >= CLOSE_LIKENESS


def count_words(lines: Iterable[str], limit: int, *, tokenized: bool) -> int:
    """It stops reading once it is past the limit. In scripts that have no spaces, the count is an estimate."""
    words = 0
    for line in lines:
        words += len(line.split())
        if not tokenized and not line.isascii():
            words += len(_UNSPACED_LETTER.findall(line)) // UNSPACED_LETTERS_PER_WORD
        if words > limit:
            break
    return words
