"""Choose the phrase pairs of a compact model: those that a search is most likely to use.

    recurrences = expected_recurrences(occurrences, lengths)        # once, for all source phrases
    worth = worth_of_pairs(sources, statics, recurrences, ...)      # for each range of source phrases
    kept = worth_levels(worth) >= least_level(counts_of_all_levels, room)

A pair's *worth* is the logarithm of how often we expect it to be used. That is the product of two factors:

1. How often its source phrase would occur in a new corpus of the same size, by Good and Turing's estimate. A long
   phrase that was seen once hardly ever comes again, and most pairs have such a source.
2. Its odds against the best translation of that phrase, under the weights that tuning starts from.

This is the weight that relative-entropy pruning (Zens, Stanton and Xu 2012) gives to a pair's divergence from its
smaller pieces. The divergence itself is left out, because in a small corpus it is greatest for misaligned pairs.
"""

import math

import numpy as np

from qpd_core.base.arrays.counts import Counts, count, run_numbers, run_starts
from qpd_core.families.phrase.table import BEFORE, MONOTONE, ORIENTATION_COUNT, SWAP

RANKING_WEIGHTS = np.array([0.2, 0.2, 0.2, 0.2, -1.0, 0.5], np.float32)
"""Moses' default weights for a row of `PhraseTable.statics`. The model is pruned before it is tuned."""

WHOLE_TABLE = 100_000
"""A table of so many pairs packs into two megabytes, so only a larger one loses pairs that a search could see."""

LEAST_MONOTONE_SHARE = 0.94
"""Of the pairs that touch the one before, 0.99 follow it in order in Multi30k, 0.97 in Europarl, and at most 0.87 in
the Tanaka corpus. The other pairs are left aside, because their number tells more of the aligner than of the text."""
ROOM_FOR_REORDERING = 2.5
"""Where word orders differ, a long pair holds a reordering that its pieces would not find, so far more are kept."""

_SHARPNESS = 2.0
"""Turns a difference of scores into log odds."""
_TIE_BREAKER = 0.01
"""The weight of a pair's own score. Without it, the best translations of all phrases of one length and count tie."""
_LEVELS_PER_NAT = 256
_INFINITE_LEVEL = 1 << 30
_RARE = 3
"""Good and Turing's estimate replaces counts up to this."""


def translations_to_store(table_limit: int) -> int:
    """The most that one source phrase keeps. Tuned weights rank them a little differently, so some are spare."""
    return max(30, math.ceil(1.5 * table_limit))


def keeps_order(orientation_totals: np.ndarray) -> bool:
    """Whether the two languages mostly have one word order, given the six orientation counts of the whole corpus."""
    before = orientation_totals[BEFORE : BEFORE + ORIENTATION_COUNT]
    return bool(before[MONOTONE] >= LEAST_MONOTONE_SHARE * (before[MONOTONE] + before[SWAP]))


def pairs_to_store(pair_count: int, in_order: bool) -> int:
    """Sixteen times the table gets eight times the room, because ever more of a growing table is never used."""
    room = max(WHOLE_TABLE, 13 * pair_count**0.75)
    return int(room if in_order else ROOM_FOR_REORDERING * room)


def expected_recurrences(occurrences: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """float32[phrases]: how often each would occur in as much new text. Each length has an estimate of its own."""
    recurrences = occurrences.astype(np.float32)
    for length in np.unique(lengths):
        has_length = lengths == length
        # Adding one keeps the ratios finite in a small corpus.
        phrases_seen = 1 + np.bincount(np.minimum(occurrences[has_length], _RARE + 2), minlength=_RARE + 2)
        for times in range(1, _RARE + 1):
            estimate = (times + 1) * phrases_seen[times + 1] / phrases_seen[times]
            recurrences[has_length & (occurrences == times)] = min(times, estimate)
    return recurrences


def worth_of_pairs(
    sources: np.ndarray, statics: np.ndarray, recurrences: np.ndarray, is_one_word: np.ndarray, most_translations: int
) -> np.ndarray:
    """float32[pairs], for all the pairs of some source phrases, sorted by source. The other arrays are by phrase.

    A pair past `most_translations` is worth minus infinity. A word's best translation is worth infinity, so that
    pruning makes no word unknown.
    """
    scores = (statics * _ranking_weights(statics.shape[1])).sum(axis=1)
    starts = run_starts(sources[:, None].astype(np.int32), 1)
    first_of_source = starts[run_numbers(starts)]
    best_first = np.lexsort((-scores, sources))
    ranks = np.empty(len(sources), np.int64)
    ranks[best_first] = np.arange(len(sources)) - first_of_source

    log_odds = _SHARPNESS * (scores - scores[best_first[first_of_source]])
    worth = np.log(recurrences[sources]) + log_odds + _TIE_BREAKER * scores
    worth[ranks >= most_translations] = -np.inf
    worth[(ranks == 0) & is_one_word[sources]] = np.inf
    return worth.astype(np.float32)


def _ranking_weights(columns: int) -> np.ndarray:
    """Several language models share the last weight."""
    *others, of_model = RANKING_WEIGHTS
    model_count = columns - len(others)
    return np.array([*others, *[of_model / model_count] * model_count], np.float32)


def worth_levels(worth: np.ndarray) -> np.ndarray:
    """int32[pairs]. Worth is rounded, so that each task can count its pairs by level and the counts add up."""
    return np.clip(np.rint(worth * _LEVELS_PER_NAT), -_INFINITE_LEVEL, _INFINITE_LEVEL).astype(np.int32)


def least_level(pairs_by_level: Counts, room: int) -> int:
    """The level of the last pair that there is room for. Pairs that tie with it are kept too."""
    levels = pairs_by_level.keys[::-1, 0]
    last = np.searchsorted(np.cumsum(pairs_by_level.sums[::-1, 0]), room)
    lowest_visible = 1 - _INFINITE_LEVEL
    return max(lowest_visible, int(levels[last])) if last < len(levels) else lowest_visible


def choose_pairs(worth: np.ndarray, *, in_order: bool) -> np.ndarray:
    """bool[pairs]: the worthiest, given the worth of all at once."""
    levels = worth_levels(worth)
    return levels >= least_level(count(levels[:, None]), pairs_to_store(len(worth), in_order))
