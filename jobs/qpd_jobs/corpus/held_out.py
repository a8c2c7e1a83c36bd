"""Keep the dev and test sets apart from the training pairs.

`hold_out` draws a set from the corpus, for a user who gave none. Tokenising then leaves out every training pair that
has the `sentence_key` of a drawn one. `count_overlap` checks a set that the user did give.

Both read the table `raw_corpus` once, on the driver, and keep only a small share of it in memory.
"""

import hashlib
import heapq
from collections.abc import Container, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc
from annotated_types import Ge

from qpd_jobs.corpus.text_method import began_in_format_1
from qpd_jobs.run import Run
from qpd_schemas.corpus import RAW_CORPUS

SOURCES_PER_HELD_OUT_PAIR = 10
"""A set takes at most one in this many of the distinct sources."""
FEWEST_SOURCES = 4
"""A corpus with fewer distinct sources than this cannot spare any."""
LONGEST_SENTENCE = 80
"""A source with more words than this is never drawn."""

MOST_PAIRS_PER_SOURCE = 3
"""If the sources come more often than this on average, as in a list of running words, the rarest are drawn."""

Row = dict[str, Any]
"""A row of `raw_corpus`."""


@dataclass(frozen=True)
class HoldoutSettings:
    dev: Annotated[int, Ge(1)] = 1000
    """The number of pairs that are held out as the dev set when there is no [dev], but at most a tenth of the distinct
    sources. Raise it for steadier weights, or lower it for quicker tuning."""
    test: Annotated[int, Ge(0)] = 1000
    """The number of pairs that are held out as the test set when there is no [test], with the same limit. Raise it for
    narrower confidence intervals, or set it to 0 to have no test set and train on those pairs."""
    seed: Annotated[int, Ge(0)] = 1
    """Decides which pairs are drawn. Change it to see how far the scores depend on the draw."""


class Overlap(NamedTuple):
    """How many of a set's pairs the training data holds, whole or in part."""

    pairs: int
    """Those whose source is in one training pair together with one of its references."""
    sources_alone: int
    """Of the other pairs, those whose source is a training source."""
    references_alone: int
    """Of the other pairs, those with a reference that is a training target. A pair can count for both sides."""


def sentence_key(source: str) -> str:
    """Sources that differ only in case and spacing have the same key, and so are held out together."""
    return "".join(source.casefold().split())


def hold_out(
    run: Run, name: str, settings: HoldoutSettings, dictionaries: Container[int] = ()
) -> tuple[list[Row], bool]:
    """Draw the set `dev` or `test`. Returns its rows, and whether the corpus can spare them.

    The distinct sources are ranked by a seeded hash, and the two sets take turns from the top, so they share none.
    Nothing is drawn from the shards that are `dictionaries`.
    """
    # With this many sources, even the larger set gets its full size.
    enough_sources = max(FEWEST_SOURCES, SOURCES_PER_HELD_OUT_PAIR * max(settings.dev, settings.test))
    sources = _sources_with_lowest_hashes(_fit_rows(run, dictionaries), enough_sources, settings.seed)
    # A frequent source would take much of the corpus with it, and new text is more like the rare ones.
    if sum(source.pairs for source in sources) > MOST_PAIRS_PER_SOURCE * len(sources) and not began_in_format_1(run):
        sources.sort(key=lambda source: source.pairs)
    ranked = [source.first_row for source in sources]
    if len(ranked) < FEWEST_SOURCES:
        return ranked, False

    largest_size = max(1, len(ranked) // SOURCES_PER_HELD_OUT_PAIR)
    if name == "test":
        drawn = ranked[1::2][: min(settings.test, largest_size)]
    else:
        drawn = ranked[0::2][: min(settings.dev, largest_size)]
    return sorted(drawn, key=lambda row: (row["shard"], row["line"])), True


def count_overlap(run: Run, sources: list[str], references: list[list[str]]) -> Overlap:
    """Compare a set with the training pairs, as both were read. `references` has each source's references.

    Only equal lines match, and an empty line is no sentence.
    """
    all_references = [reference for alternatives in references for reference in alternatives]
    training = _training_text_among(run, sources, all_references)
    pairs = 0
    sources_alone = 0
    references_alone = 0
    for source, alternatives in zip(sources, references, strict=True):
        if source and any((source, reference) in training.pairs for reference in alternatives):
            pairs += 1
            continue
        if source and source in training.sources:
            sources_alone += 1
        if any(reference and reference in training.targets for reference in alternatives):
            references_alone += 1
    return Overlap(pairs, sources_alone, references_alone)


class _TrainingText(NamedTuple):
    sources: set[str]
    targets: set[str]
    pairs: set[tuple[str, str]]


def _training_text_among(run: Run, sources: Sequence[str], targets: Sequence[str]) -> _TrainingText:
    """Which of these sources and targets the corpus has, and which of them it has as a pair."""
    wanted_sources = pa.array(sources, pa.string())
    wanted_targets = pa.array(targets, pa.string())
    training = _TrainingText(sources=set(), targets=set(), pairs=set())
    for batch in run.table(RAW_CORPUS).batches(["source", "target"]):
        has_source = pc.is_in(batch["source"], wanted_sources)
        has_target = pc.is_in(batch["target"], wanted_targets)
        training.sources.update(batch["source"].filter(has_source).to_pylist())
        training.targets.update(batch["target"].filter(has_target).to_pylist())
        for row in batch.filter(pc.and_(has_source, has_target)).to_pylist():
            training.pairs.add((row["source"], row["target"]))
    return training


@dataclass
class _Source:
    first_row: Row
    pairs: int = 0


def _sources_with_lowest_hashes(rows: Iterable[Row], count: int, seed: int) -> list[_Source]:
    """The `count` distinct sources with the lowest hashes, in the order of those hashes."""
    by_hash: dict[bytes, _Source] = {}
    for row in rows:
        seeded_key = f"{seed} {sentence_key(row['source'])}"
        source_hash = hashlib.sha256(seeded_key.encode()).digest()
        by_hash.setdefault(source_hash, _Source(row)).pairs += 1
        if len(by_hash) > 2 * count:
            by_hash = {low_hash: by_hash[low_hash] for low_hash in heapq.nsmallest(count, by_hash)}
    return [by_hash[low_hash] for low_hash in sorted(by_hash)[:count]]


def _fit_rows(run: Run, dictionaries: Container[int]) -> Iterator[Row]:
    """The rows that a set may take: those with both sides, no fault, and a source that is not too long."""
    columns = ["shard", "line", "source", "target", "fault", "source_heads", "source_tags"]
    for batch in run.table(RAW_CORPUS).batches(columns):
        for row in batch.to_pylist():
            is_sound = row["source"] and row["target"] and not row["fault"] and row["shard"] not in dictionaries
            if is_sound and row["source"].count(" ") < LONGEST_SENTENCE:
                yield row
