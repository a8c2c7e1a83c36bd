"""Write a compact phrase table, from the pairs that `pruning.py` kept.

`write_compact_table` reads the pairs twice, a batch at a time. The first pass surveys them, and the second stores them:

- The phrases in use are numbered anew, and their two indexes are packed into the table's own component.
- Each feature that ranks a pair is rounded to one of `SCORE_BITS` bits' worth of levels.
- Most pairs are rare, and so have the same few reordering scores and word links. Each distinct row is stored once.
"""

import functools
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from qpd_core.base.arrays.counts import count, group_numbers
from qpd_core.base.arrays.packed import pack_offsets
from qpd_core.base.arrays.packed_writing import Histogram, PackedWriter, RealsWriter
from qpd_core.base.arrays.ragged import offsets_of, take
from qpd_core.base.component import ComponentWriter
from qpd_core.families.phrase.index import PhraseIndex, check_numbers_fit, pack_index, phrase_count
from qpd_core.families.phrase.table import PairBatch, floored_log

SCORE_BITS = 8


class RankedPairs(NamedTuple):
    pairs: PairBatch
    statics: np.ndarray
    """float32[pairs, features]: their rows of `PhraseTable.statics`."""


class _DistinctRows:
    """The distinct rows of a matrix of 32-bit values that arrives in batches. Add all of them before asking."""

    def __init__(self) -> None:
        self._by_batch: list[np.ndarray] = []

    def add(self, rows: np.ndarray) -> None:
        self._by_batch.append(count(rows.view(np.int32)).keys)

    @functools.cached_property
    def rows(self) -> np.ndarray:
        return count(np.concatenate(self._by_batch)).keys

    def numbers_of(self, batch_number: int, rows: np.ndarray) -> np.ndarray:
        """Where each row of a batch is in `self.rows`."""
        return self._numbers_by_batch[batch_number][group_numbers(rows.view(np.int32))]

    @functools.cached_property
    def _numbers_by_batch(self) -> list[np.ndarray]:
        ends = np.cumsum([len(rows) for rows in self._by_batch])
        return np.split(group_numbers(np.concatenate(self._by_batch)), ends[:-1])


class _Survey:
    """What must be known of all the pairs before any can be stored."""

    def __init__(self, sources: PhraseIndex, targets: PhraseIndex, example: RankedPairs) -> None:
        self.pairs_per_source = np.zeros(phrase_count(sources), np.int32)
        self.is_target_used = np.zeros(phrase_count(targets), bool)
        self.statics = Histogram(example.statics.shape[1])
        self.reordering = _DistinctRows()
        self.links = _DistinctRows()
        self.link_type = example.pairs.links.dtype

    def add(self, batch: RankedPairs) -> None:
        np.add.at(self.pairs_per_source, batch.pairs.sources, 1)
        self.is_target_used[batch.pairs.targets] = True
        self.statics.add(batch.statics)
        self.reordering.add(_reordering_of(batch))
        self.links.add(_links_of(batch))


def write_compact_table(
    writer: ComponentWriter,
    read_batches: Callable[[], Iterable[RankedPairs]],
    sources: PhraseIndex,
    targets: PhraseIndex,
) -> int:
    """Store the pairs, and return their number. Each call of `read_batches` must give the same one or more batches."""
    survey = None
    for batch in read_batches():
        if survey is None:
            survey = _Survey(sources, targets, batch)
        survey.add(batch)
    assert survey is not None

    used_sources = np.flatnonzero(survey.pairs_per_source)
    used_targets = np.flatnonzero(survey.is_target_used)
    starts = offsets_of(survey.pairs_per_source[used_sources])
    check_numbers_fit(int(starts[-1]), "phrase pairs")
    save_part_of_index(writer, "sources", sources, used_sources)
    save_part_of_index(writer, "targets", targets, used_targets)
    writer.save("table.starts", pack_offsets(starts))
    writer.append("table.reordering", survey.reordering.rows.view(np.float32))
    writer.append("links", survey.links.rows.astype(survey.link_type))
    _write_pairs(writer, read_batches(), survey, used_targets)
    writer.facts["compact"] = True
    return int(starts[-1])


def save_part_of_index(writer: ComponentWriter, name: str, index: PhraseIndex, phrases: np.ndarray) -> None:
    """Store a packed index of some phrases, given by their rising numbers."""
    word_count = len(index.starts) - 1
    writer.save(name, pack_index(take(index.phrases, phrases), word_count))


def _write_pairs(
    writer: ComponentWriter, batches: Iterable[RankedPairs], survey: _Survey, used_targets: np.ndarray
) -> None:
    """Store the arrays that have a row for each pair."""
    targets = PackedWriter(writer, "table.targets", 1, 0, len(used_targets) - 1)
    statics = RealsWriter(writer, "table.statics", survey.statics.levels(SCORE_BITS))
    reordering_rows = PackedWriter(writer, "table.reordering_rows", 1, 0, len(survey.reordering.rows) - 1)
    link_rows = PackedWriter(writer, "link_rows", 1, 0, len(survey.links.rows) - 1)
    for number, batch in enumerate(batches):
        targets.append(np.searchsorted(used_targets, batch.pairs.targets))
        statics.append(batch.statics)
        reordering_rows.append(survey.reordering.numbers_of(number, _reordering_of(batch)))
        link_rows.append(survey.links.numbers_of(number, _links_of(batch)))
    for array in (targets, statics, reordering_rows, link_rows):
        array.close()


def _reordering_of(batch: RankedPairs) -> np.ndarray:
    return floored_log(batch.pairs.reordering).astype(np.float32)


def _links_of(batch: RankedPairs) -> np.ndarray:
    return batch.pairs.links.astype(np.int32)
