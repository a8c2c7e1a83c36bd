"""Extract the phrases of each side and number them, so that later jobs can count tuples of integers.

`index_phrases` reads the corpus and its alignments. It counts the phrases of every consistent pair (Gimpel and Smith
2014, section 4.1), writes them in order as `source_phrases` and `target_phrases`, and joins the same phrases into the
phrase index. Later jobs read the index with `open_indexes`.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from qpd_core.base.arrays.counts import Counts, count
from qpd_core.base.arrays.ragged import Ragged, from_padded, to_padded
from qpd_core.base.arrays.sorted_rows import NULL
from qpd_core.base.component import ComponentWriter
from qpd_core.families.phrase.components import PHRASE_INDEX
from qpd_core.families.phrase.extract import count_phrases, extract_pairs
from qpd_core.families.phrase.index import PhraseIndex, find_phrases, write_index
from qpd_core.families.phrase.settings import ALWAYS_KEPT
from qpd_core.system.components import Components
from qpd_core.text.vocabulary import Vocabulary
from qpd_jobs.corpus.earlier import earlier_counts
from qpd_jobs.corpus.inputs import read_bitext
from qpd_jobs.engine.cluster import Cluster
from qpd_jobs.engine.counting import Bucket, sum_counts
from qpd_jobs.engine.scratch import Scratch
from qpd_jobs.engine.tables import StoredTable
from qpd_jobs.run import Run
from qpd_schemas.corpus import CORPUS
from qpd_schemas.families.phrase import SOURCE_PHRASES, TARGET_PHRASES

_SOURCE_SIDE = 0
_TABLES = (SOURCE_PHRASES, TARGET_PHRASES)
"""By side. The two sides are counted in one shuffle."""
_INDEXES = ("sources", "targets")


class PhraseIndexes(NamedTuple):
    sources: PhraseIndex
    targets: PhraseIndex
    max_length: int


class WrittenPhrases(NamedTuple):
    """What a task says of one bucket."""

    kind: int
    number: int
    phrases: int


def index_phrases(
    cluster: Cluster, run: Run, max_length: int, min_occurrences: int = 1, *, merge: bool = True
) -> dict[str, int]:
    """Write the two tables of phrases and the phrase index. Returns the tables' sizes.

    With `merge`, a previous run's counts stand in for its text. Neither its tables nor these may then be pruned.
    """
    earlier = earlier_counts(run, _TABLES, partial(_earlier_phrases, max_length)) if merge else None
    counter = partial(_count_phrases, run, max_length)
    key_widths = [max_length, max_length]
    buckets = sum_counts(cluster, run.table(CORPUS).partitions(), counter, key_widths, earlier)

    sizes = {}
    with run.scratch("phrases") as scratch, run.write_component(PHRASE_INDEX) as writer:
        written = cluster.finish(partial(_write_phrases, run, min_occurrences, scratch), buckets, "Extracting phrases")
        for side, name in enumerate(_INDEXES):
            pieces = [piece for piece in written if piece.kind == side]
            join_phrases(
                writer, name, len(_vocabulary_of(run, side)), scratch / name, [piece.number for piece in pieces]
            )
            sizes[_TABLES[side].name] = sum(piece.phrases for piece in pieces)
        writer.facts["max_length"] = max_length
        if run.previous and not merge:
            writer.facts["merged"] = False
    return sizes


def open_indexes(components: Components) -> PhraseIndexes:
    index = components.component(PHRASE_INDEX)
    return PhraseIndexes(
        sources=index.load("sources", PhraseIndex),
        targets=index.load("targets", PhraseIndex),
        max_length=index.facts["max_length"],
    )


def number_phrases(index: PhraseIndex, words: Vocabulary, phrases: pa.ChunkedArray) -> np.ndarray:
    """The numbers of a column of phrases. A null, which stands for the wall of a dependency tree, gets `NULL`."""
    encoded = words.encode_phrases(phrases.fill_null(""))
    starts, ends = encoded.offsets[:-1], encoded.offsets[1:]
    numbers = find_phrases(index, encoded.values, starts, ends)
    return np.where(phrases.is_null(), NULL, numbers)


def write_phrase_bucket(table: StoredTable, words: Vocabulary, scratch: Scratch, bucket: Bucket) -> int:
    """Write counts of `count_phrases` as a partition of a table, and leave them for `join_phrases`.

    Returns the bucket's number.
    """
    keys, sums = bucket.counts
    phrases = from_padded(keys)
    table.write(bucket.number, {"phrase": words.spell_phrases(phrases), "count": sums[:, 0], "occurrences": sums[:, 1]})
    capped_sums = np.minimum(sums, np.iinfo(np.uint32).max).astype(np.uint32)
    scratch.put(bucket.number, [*phrases, *capped_sums.T])
    return bucket.number


def join_phrases(writer: ComponentWriter, name: str, word_count: int, scratch: Scratch, buckets: list[int]) -> None:
    """Store the phrases of these buckets as the index `name`, with their two counts beside it, capped at 32 bits."""

    def batches() -> Iterator[Ragged]:
        for words, offsets, pair_counts, occurrences in map(scratch.take, buckets):
            writer.append(f"{name}.count", pair_counts)
            writer.append(f"{name}.occurrences", occurrences)
            yield Ragged(words, offsets)

    write_index(writer, name, word_count, batches())


def _vocabulary_of(run: Run, side: int) -> Vocabulary:
    components = run.open_components()
    return components.source_words if side == _SOURCE_SIDE else components.target_words


def _count_phrases(run: Run, max_length: int, partition: int, every: int) -> Iterator[Counts]:
    bitext = read_bitext(run, run.open_components(), partition, every)
    pairs = extract_pairs(bitext, max_length)
    yield count_phrases(bitext.source.values, pairs.source, max_length)
    yield count_phrases(bitext.target.values, pairs.target, max_length)


def _earlier_phrases(max_length: int, run: Run, side: int, rows: pa.Table) -> Counts:
    """Turn rows of the previous run's table back into counts."""
    phrases = _vocabulary_of(run, side).encode_phrases(rows["phrase"])
    sums = np.column_stack([rows["count"], rows["occurrences"]])
    return count(to_padded(phrases, max_length), sums)


def _write_phrases(run: Run, min_occurrences: int, scratch: Scratch, bucket: Bucket) -> WrittenPhrases:
    side = bucket.kind
    keys, sums = bucket.counts
    is_short = (keys[:, ALWAYS_KEPT:] < 0).all(axis=1)
    is_kept = is_short | (sums[:, 1] >= min_occurrences)
    kept = bucket._replace(counts=bucket.counts.select(is_kept))
    write_phrase_bucket(run.table(_TABLES[side]), _vocabulary_of(run, side), scratch / _INDEXES[side], kept)
    return WrittenPhrases(side, bucket.number, int(is_kept.sum()))
