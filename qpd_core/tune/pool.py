"""The pool: the dev set's candidate translations from all rounds so far, on which a tuner chooses weights."""

from typing import NamedTuple

import numpy as np

from qpd_core.base.arrays.counts import run_numbers, run_starts, sort_order
from qpd_core.base.arrays.hashing import mix
from qpd_core.base.jit import kernel
from qpd_core.tune.metrics import BLEU, Metric


class Lists(NamedTuple):
    """The k-best lists of many sentences, with a row for each candidate. A sentence's rows are adjacent."""

    lines: np.ndarray
    """[candidates]: the line of the dev set that it translates."""
    features: np.ndarray
    """float32[candidates, features]"""
    statistics: np.ndarray
    """int32[candidates, statistics]: those of the metric."""
    metric: Metric = BLEU

    def select(self, rows: np.ndarray) -> "Lists":
        return Lists(self.lines[rows], self.features[rows], self.statistics[rows], self.metric)

    def starts(self) -> np.ndarray:
        """int64[sentences + 1]: the rows of sentence s run from `starts[s]` to `starts[s + 1]`."""
        return run_starts(self.lines.astype(np.int32)[:, None], 1)

    def first_score(self) -> float:
        """The corpus score of each sentence's first candidate, which is its best until lists are merged."""
        first_rows = self.starts()[:-1]
        return self.metric.of_corpus(self.statistics[first_rows])

    def winners(self, weights: np.ndarray) -> np.ndarray:
        """The statistics of each sentence's best candidate under these weights."""
        return self.statistics[best_of_each(self.features @ weights.astype(np.float32), self.starts())]


def merge_lists(*rounds: Lists) -> Lists:
    """Pool lists. Of a sentence's candidates with the same features and statistics, only one is kept."""
    joined = Lists(
        np.concatenate([lists.lines for lists in rounds]),
        np.concatenate([lists.features for lists in rounds]),
        np.concatenate([lists.statistics for lists in rounds]),
        rounds[0].metric,
    )
    # Keys are int32, so a digest takes two columns.
    digest_halves = _digests(joined.features, joined.statistics).view(np.int32).reshape(-1, 2)
    keys = np.column_stack([joined.lines.astype(np.int32), digest_halves])
    order = sort_order(keys)
    first_of_equals = run_starts(keys[order], keys.shape[1])[:-1]
    return joined.select(order[first_of_equals])


def without_penalties(lists: Lists, is_penalty: np.ndarray) -> Lists:
    """Drop the features of a mask, and the candidates that those rule out whatever the other weights are.

    A penalty outweighs all other features, so only the candidates whose penalties sum highest in their list can win.
    """
    starts = lists.starts()
    penalties = lists.features[:, is_penalty].sum(axis=1)
    mildest = np.maximum.reduceat(penalties, starts[:-1])
    rows = np.flatnonzero(penalties == mildest[run_numbers(starts)])
    # Unlike indexing by a mask, `compress` keeps each candidate's features adjacent in memory.
    features = lists.features.take(rows, axis=0).compress(~is_penalty, axis=1)
    return Lists(lists.lines[rows], features, lists.statistics[rows], lists.metric)


@kernel
def best_of_each(scores: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """int64[sentences]: the row with each sentence's highest score. The first of equals wins."""
    best = starts[:-1].copy()
    for sentence in range(len(best)):
        highest = scores[starts[sentence]]
        for candidate in range(starts[sentence] + 1, starts[sentence + 1]):
            if scores[candidate] > highest:
                highest = scores[candidate]
                best[sentence] = candidate
    return best


@kernel
def _digests(features: np.ndarray, statistics: np.ndarray) -> np.ndarray:
    """int64[candidates]: a hash of the features and the statistics."""
    digests = np.empty(len(features), np.int64)
    feature_bits = features.view(np.int32)
    for candidate in range(len(digests)):
        digest = 0
        for value in feature_bits[candidate]:
            digest = mix(digest, value)
        for value in statistics[candidate]:
            digest = mix(digest, value)
        digests[candidate] = digest
    return digests
