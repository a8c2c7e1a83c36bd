"""Tokenise and truecase the text, and set aside the pairs that are unfit for training.

`prepare_corpus` makes two passes. The first splits each line and counts how a sample writes: each word's case, and
the spacing around each mark. That becomes the component `text`. The second then gives each first word its usual case.
If the units are smaller than words, they are learnt from a sample, and a third pass splits the words.
`prepare_monolingual` and `prepare_sentences` come later, and treat their text as that component says.
"""

import logging
import math
from collections import Counter
from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Annotated, Any

import pyarrow as pa
import pyarrow.compute as pc
from annotated_types import Ge, Le

from qpd_core.base.credentials import redacted
from qpd_core.base.errors import InputError
from qpd_core.base.watching import tracked
from qpd_core.system.components import TEXT
from qpd_core.text.processor import SIDES, Habits, Tokeniser
from qpd_core.text.stored import tokeniser_for, write_text_component
from qpd_core.text.units.settings import WORDS
from qpd_jobs.corpus.held_out import sentence_key
from qpd_jobs.corpus.reading import SAMPLED_LINES, Shard
from qpd_jobs.corpus.text_method import text_method
from qpd_jobs.corpus.units import WHOLE_WORDS, UnitChoice, corpus_of_words, sample_for_units, split_corpus
from qpd_jobs.engine.cluster import Cluster
from qpd_jobs.engine.tables import StoredTable
from qpd_jobs.run import Run
from qpd_schemas.corpus import (
    CORPUS,
    CORPUS_WORDS,
    MONOLINGUAL,
    RAW_CORPUS,
    RAW_MONOLINGUAL,
    RAW_SENTENCES,
    REJECTED,
    SENTENCES,
)

LONGEST_TOKEN = 1000
"""In characters."""
MOST_CHARACTERS = 1000
"""On a side of a pair that is to be split into smaller units."""
OBSERVED_PARTITIONS = 100
"""Habits are counted in at most this many, evenly spaced, so that the driver holds the words of a bounded text."""
SIZES = ("pairs", "source_words", "target_words", "held_out")

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class CleaningSettings:
    max_length: Annotated[int, Ge(1), Le(1000)] = 100
    """A pair with more tokens on a side is set aside. Raise it if that loses much of the corpus; aligning is slower."""
    max_ratio: Annotated[float, Ge(1)] = 9.0
    """So is a pair with one side more than so many times as long as the other. Lower it for a noisy corpus."""


@dataclass
class _Counts:
    sizes: Counter[str] = field(default_factory=Counter)
    rejected: Counter[str] = field(default_factory=Counter)
    """By reason."""
    habits: tuple[Habits, Habits] = field(default_factory=lambda: (Counter(), Counter()))

    def add(self, other: "_Counts") -> None:
        self.sizes.update(other.sizes)
        self.rejected.update(other.rejected)
        for habits, more in zip(self.habits, other.habits, strict=True):
            habits.update(more)


@dataclass(frozen=True)
class _Cleaner:
    run: Run
    output: StoredTable
    tokenisers: Sequence[Tokeniser]
    settings: CleaningSettings
    files: Sequence[str]
    """By shard."""
    held_out: frozenset[str]
    observed: Container[int]
    """The partitions whose habits are counted."""


def prepare_corpus(
    cluster: Cluster,
    run: Run,
    shards: Sequence[Shard],
    settings: CleaningSettings,
    held_out: frozenset[str],
    units: UnitChoice = WHOLE_WORDS,
) -> dict[str, Any]:
    """`held_out` has the keys of the sources that must not be trained on. A previous run's component `text` stays."""
    run.inherit(CORPUS)
    run.inherit(CORPUS_WORDS)
    run.inherit(REJECTED)
    run.inherit_component(TEXT)
    files = [redacted(shard.texts[0]) for shard in shards]
    partitions = run.new_partitions(RAW_CORPUS)
    observed = [] if run.previous else partitions[:: math.ceil(len(partitions) / OBSERVED_PARTITIONS)]
    words = run.table(CORPUS if units.kind == WORDS else CORPUS_WORDS)
    cleaner = _Cleaner(run, words, _tokenisers(run, shards[0], units.kind), settings, files, held_out, set(observed))
    counts = _Counts()
    for share in cluster.map_partitions(partial(_clean, cleaner), partitions, "Tokenising"):
        counts.add(share)
    reasons = ", ".join(f"{reason}: {count}" for reason, count in counts.rejected.most_common())
    if not run.previous:
        if not counts.sizes["pairs"]:
            problem = f"No pair is fit for training ({reasons})."
            raise InputError(problem, "The table `rejected` lists them.", cleaner.files[0])
        write_text_component(run.component(TEXT), cleaner.tokenisers, counts.habits)
        run.publish(run.component(TEXT))
    if counts.rejected:
        log.warning("Set aside %d pairs (%s). The table `rejected` lists them.", counts.rejected.total(), reasons)
    if not shards[0].tokenized:
        cluster.map_partitions(partial(_truecase, run, words), run.new_partitions(words.table), "Truecasing")
    sizes: dict[str, Any] = {key: counts.sizes[key] for key in SIZES}
    if units.kind != WORDS:
        if not run.previous:
            to_learn = sample_for_units(run, units, counts.sizes["target_words"])
            write_text_component(run.component(TEXT), cleaner.tokenisers, counts.habits, units=to_learn)
            run.publish(run.component(TEXT))
        split_corpus(cluster, run)
    return sizes | {"rejected": dict(counts.rejected.most_common())}


def prepare_monolingual(cluster: Cluster, run: Run) -> None:
    cluster.map_partitions(partial(_prepare_monolingual, run), run.table(RAW_MONOLINGUAL).partitions(), "Tokenising")


def prepare_sentences(run: Run, name: str) -> dict[str, int]:
    """Tokenise a dev or test set as it will be translated. Returns how many words it has, and how many are unknown."""
    components = run.open_components()
    known = components.known_source_words
    raw = run.table(RAW_SENTENCES, name)
    counts = {"words": 0, "unknown_words": 0}
    for partition in raw.partitions():
        rows = raw.read(partition).to_pydict()
        sources = [components.text.prepare(line, known).words for line in rows["source"]]
        columns = {
            "line": rows["line"],
            "source": [" ".join(words) for words in sources],
            "references": [
                [" ".join(components.text.target.words(line)) for line in row] for row in rows["references"]
            ],
        }
        run.table(SENTENCES, name).write(partition, columns)
        counts["words"] += sum(len(words) for words in sources)
        counts["unknown_words"] += sum(word not in known for words in sources for word in words)
    return counts


def given_with(run: Run, partition: int, columns: Sequence[str]) -> pa.Table:
    """Columns of the raw corpus, for the rows that a partition of the corpus kept."""
    raw = run.table(RAW_CORPUS).read(partition, ["shard", "line", "fault", *columns])
    kept_lines = run.table(CORPUS).read(partition, ["line"])["line"].combine_chunks()
    given = raw.filter(pc.and_(pc.is_in(raw["line"], kept_lines), raw["fault"].is_null()))
    if len(given) == len(kept_lines):
        return given
    return raw.take(_kept_rows(run, partition))


def _kept_rows(run: Run, partition: int) -> list[int]:
    """Found by their words, for files such as XML, in which a pair that was set aside may share a kept one's line."""
    text = run.open_components().text
    kept_pairs = iter(corpus_of_words(run).read(partition, ["line", *SIDES]).to_pylist())
    wanted = next(kept_pairs, None)
    rows = []
    for number, row in enumerate(run.table(RAW_CORPUS).read(partition, ["line", *SIDES, "fault"]).to_pylist()):
        source = " ".join(text.source.words(row["source"]))
        target = " ".join(text.target.words(row["target"]))
        if not row["fault"] and wanted == {"line": row["line"], "source": source, "target": target}:
            rows.append(number)
            wanted = next(kept_pairs, None)
    return rows


def _tokenisers(run: Run, shard: Shard, units: str) -> list[Tokeniser]:
    method = text_method(run)
    if run.previous:
        text = run.open_components().text
        return [text.source.tokeniser, text.target.tokeniser]
    sample = run.table(RAW_CORPUS).read(0, SIDES).slice(0, SAMPLED_LINES).to_pydict()
    return [
        tokeniser_for(method, language, shard.tokenized, sample[side], units)
        for language, side in zip(shard.languages, SIDES, strict=True)
    ]


def _clean(cleaner: _Cleaner, partitions: Sequence[int]) -> _Counts:
    counts = _Counts()
    for partition in partitions:
        _clean_partition(cleaner, partition, counts)
    return counts


def _clean_partition(cleaner: _Cleaner, partition: int, counts: _Counts) -> None:
    raw = cleaner.run.table(RAW_CORPUS).read(partition, ["shard", "line", "source", "target", "fault"]).to_pydict()
    is_observed = partition in cleaner.observed
    most_characters = MOST_CHARACTERS if cleaner.output.table.name != CORPUS.name else None
    kept = []
    rejected = []
    for shard, line, source, target, fault in tracked(zip(*raw.values(), strict=True), len(raw["line"])):
        if cleaner.held_out and sentence_key(source) in cleaner.held_out:
            counts.sizes["held_out"] += 1
            continue
        source_words, source_habits = _read(cleaner.tokenisers[0], source, is_observed)
        target_words, target_habits = _read(cleaner.tokenisers[1], target, is_observed)
        if reason := _reason_to_reject(source_words, target_words, cleaner.settings, most_characters, fault):
            rejected.append((shard, cleaner.files[shard], line, reason, source, target))
            counts.rejected[reason] += 1
            continue
        kept.append((shard, line, " ".join(source_words), " ".join(target_words)))
        counts.sizes["pairs"] += 1
        counts.sizes["source_words"] += len(source_words)
        counts.sizes["target_words"] += len(target_words)
        counts.habits[0].update(source_habits)
        counts.habits[1].update(target_habits)
    cleaner.output.write_rows(kept, len(raw["line"]), partition)
    if rejected or partition == 0:  # The table exists even if it is empty.
        columns = {name: [row[index] for row in rejected] for index, name in enumerate(REJECTED.schema.names)}
        cleaner.run.table(REJECTED).write(partition, columns)


def _read(tokeniser: Tokeniser, text: str, is_observed: bool) -> tuple[list[str], Iterable[Any]]:
    return tokeniser.observe(text) if is_observed else (tokeniser.split(text), ())


def _reason_to_reject(
    source: Sequence[str],
    target: Sequence[str],
    settings: CleaningSettings,
    most_characters: int | None,
    fault: str | None,
) -> str | None:
    """`fault` is what reading the pair found wrong with it."""
    if not source:
        return "empty source"
    if not target:
        return "empty target"
    if fault:
        return fault
    shorter, longer = sorted((len(source), len(target)))
    if longer > settings.max_length or max(map(len, [*source, *target])) > LONGEST_TOKEN:
        return "too long"
    if most_characters and max(sum(map(len, side)) + len(side) for side in (source, target)) > most_characters:
        return "too long"
    if longer > settings.max_ratio * shorter:
        return "too uneven"
    return None


def _truecase(run: Run, corpus: StoredTable, partitions: Sequence[int]) -> None:
    """In place, which is safe because doing it twice changes nothing."""
    text = run.open_components().text
    for partition in partitions:
        rows = corpus.read(partition).to_pydict()
        for name, side in zip(SIDES, (text.source, text.target), strict=True):
            rows[name] = [" ".join(side.truecase(line.split(" "))) for line in rows[name]]
        corpus.write(partition, rows)


def _prepare_monolingual(run: Run, partitions: Sequence[int]) -> None:
    components = run.open_components()
    for partition in partitions:
        raw = run.table(RAW_MONOLINGUAL).read(partition).to_pydict()
        rows = []
        for shard, line, text in zip(*raw.values(), strict=True):
            words = components.text.target.words(text)
            if words and components.units:
                words = components.units.target.split(words)
            if words:
                rows.append((shard, line, " ".join(words)))
        run.table(MONOLINGUAL).write_rows(rows, len(raw["line"]), partition)
