"""The treelet pairs of a compact model: those that a search is most likely to use, packed and quantised.

    compact = compact_table(table, lm_words, ngrams)      # when the model is compiled
    ranges = compact.ranges(keys)                         # as for a `TreeletTable`
    targets, links, features = compact.pairs(rows)

Pairs are chosen by their worth, as phrase pairs are in `families/phrase/pruning.py`. A treelet's size and whether it
has a wildcard stand in for a phrase's length. Every word keeps its best translation. Treelets get the larger room
whatever the word order is, since the smaller one cost 0.3 dev BLEU from English to German.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from qpd_core.base.arrays.counts import run_numbers, run_starts
from qpd_core.base.arrays.packed import Offsets, Packed, integer_in, offset_at, pack, pack_offsets
from qpd_core.base.arrays.packed_rows import PackedRows, pack_rows, unpack_rows
from qpd_core.base.arrays.quantised import Reals, dequantise, quantise
from qpd_core.base.arrays.ragged import Ragged, from_padded, offsets_of, to_padded
from qpd_core.base.arrays.shared_rows import SharedRows, place_of, share_rows, take_rows
from qpd_core.base.jit import inline, kernel
from qpd_core.families.phrase.pruning import choose_pairs, expected_recurrences, worth_of_pairs
from qpd_core.families.phrase.table import TRANSLATION_SCORES
from qpd_core.families.treelet.extract import TARGET_SHAPE
from qpd_core.families.treelet.settings import MAX_NODES, MAX_WORDS
from qpd_core.families.treelet.source import SOURCE_WIDTH, WILDCARD
from qpd_core.families.treelet.table import MAX_PAIRS_PER_SOURCE, STORED_FEATURES, StoredPairs, TreeletTable
from qpd_core.lm.query import NgramModel, score_phrases
from qpd_core.search.hypergraph import NONE

_SCORE_BITS = 10
_COUNT_BITS = 8
_SCORES = slice(len(TRANSLATION_SCORES))
_FORWARD = STORED_FEATURES.index("target_given_source")
_LOG_COUNT = STORED_FEATURES.index("log_count")
_SOURCES_PER_BATCH = 200_000
_TIE_WEIGHT = 0.001
"""The best translations of all rare treelets of one size are worth the same. Their scores then decide."""


class CompactTable(NamedTuple):
    """The first three fields have a row for each source treelet, sorted by key, and the rest one for each pair."""

    source_words: Packed
    """[sources, MAX_NODES]"""
    source_forms: SharedRows
    """The rest of each key: its shape and its tags."""
    first_pairs: Offsets
    target_words: PackedRows
    target_forms: SharedRows
    """Its target's shape, and its links."""
    scores: Reals
    """[pairs, TRANSLATION_SCORES]"""
    log_counts: Reals

    def ranges(self, prefixes: np.ndarray) -> np.ndarray:
        return _find_ranges(self.source_words, self.source_forms, self.first_pairs, prefixes)

    def pairs(self, rows: np.ndarray) -> StoredPairs:
        words = to_padded(unpack_rows(self.target_words, rows), MAX_WORDS, NONE)
        shapes, links = take_rows(self.target_forms, rows).T
        log_counts = dequantise(self.log_counts, rows)
        seen_once = log_counts == 0
        features = np.column_stack([dequantise(self.scores, rows), log_counts, seen_once])
        return StoredPairs(np.column_stack([words, shapes]), links, features)


def compact_table(table: TreeletTable, lm_words: np.ndarray, ngrams: NgramModel) -> CompactTable:
    """The table must have some pairs. `lm_words` has the language model's number for each target word."""
    rows = np.flatnonzero(choose_pairs(_worth(table, lm_words, ngrams), in_order=False))
    keys = table.sources[rows]
    first_pairs = run_starts(keys, SOURCE_WIDTH)
    sources = keys[first_pairs[:-1]]

    targets, links, features = table.pairs(rows)
    words = targets[:, :MAX_WORDS]
    is_present = words != NONE
    return CompactTable(
        source_words=pack(sources[:, :MAX_NODES]),
        source_forms=share_rows(sources[:, MAX_NODES:].copy()),
        first_pairs=pack_offsets(first_pairs),
        target_words=pack_rows(Ragged(words[is_present], offsets_of(is_present.sum(axis=1)))),
        target_forms=share_rows(np.column_stack([targets[:, TARGET_SHAPE], links])),
        scores=quantise(features[:, _SCORES], _SCORE_BITS),
        log_counts=quantise(features[:, _LOG_COUNT], _COUNT_BITS),
    )


def _worth(table: TreeletTable, lm_words: np.ndarray, ngrams: NgramModel) -> np.ndarray:
    """float32[pairs]"""
    starts = run_starts(table.sources, SOURCE_WIDTH)
    first_pairs = starts[:-1]
    # A pair's count over its relative frequency is the count of its source, with the pairs that the table lacks.
    log_occurrences = table.features[first_pairs, _LOG_COUNT] - table.features[first_pairs, _FORWARD]
    occurrences = np.rint(np.exp(log_occurrences)).astype(np.int64)
    words = table.sources[first_pairs, :MAX_NODES]
    sizes = (words != NONE).sum(axis=1)
    kinds = np.where((words == WILDCARD).any(axis=1), -sizes, sizes)
    recurrences = expected_recurrences(occurrences, kinds)
    is_one_word = kinds == 1

    worth = np.empty(len(table.sources), np.float32)
    for first, last in pairwise([*range(0, len(first_pairs), _SOURCES_PER_BATCH), len(first_pairs)]):
        pairs = slice(starts[first], starts[last])
        sources = first + run_numbers(starts[first : last + 1] - starts[first])
        target_words = from_padded(table.targets[pairs, :MAX_WORDS])
        lm_estimates = score_phrases(ngrams, target_words._replace(values=lm_words[target_words.values]), False)
        word_penalties = -np.diff(target_words.offsets)
        statics = np.column_stack([table.features[pairs, _SCORES], word_penalties, lm_estimates])
        worth[pairs] = worth_of_pairs(sources, statics, recurrences, is_one_word, MAX_PAIRS_PER_SOURCE)
        worth[pairs] += _TIE_WEIGHT * table.features[pairs, _SCORES].sum(axis=1)
    return worth


@kernel
def _find_ranges(words: Packed, forms: SharedRows, first_pairs: Offsets, prefixes: np.ndarray) -> np.ndarray:
    """int64[prefixes, 2]: the start and end of the pairs whose source keys begin with each prefix."""
    ranges = np.empty((len(prefixes), 2), np.int64)
    for index, prefix in enumerate(prefixes):
        low = 0
        high = words.rows
        while low < high:
            middle = (low + high) // 2
            if _compare(words, forms, middle, prefix) < 0:
                low = middle + 1
            else:
                high = middle
        end = low
        while end < words.rows and _compare(words, forms, end, prefix) == 0:
            end += 1
        ranges[index, 0] = offset_at(first_pairs, low)
        ranges[index, 1] = offset_at(first_pairs, end)
    return ranges


@inline
def _compare(words: Packed, forms: SharedRows, source: int, prefix: np.ndarray) -> int:
    """Negative, zero or positive, as a source's key sorts before, with or after the prefix in its columns."""
    for column, wanted in enumerate(prefix):
        if column < MAX_NODES:
            value = integer_in(words, source, column)
        else:
            value = forms.distinct[place_of(forms, source), column - MAX_NODES]
        if value != wanted:
            return value - wanted
    return 0
