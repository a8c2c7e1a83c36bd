"""Whether tuning helps sentences that it has not seen, by cross-validation on the pool.

A tuner nearly always gains on its own dev set. On a small one, that gain may be all chance, and cost on other text.
"""

from collections.abc import Callable

import numpy as np

from qpd_core.base.arrays.counts import run_numbers
from qpd_core.tune.pool import Lists

FOLDS = 4
SMALL_DEV_SET = range(2 * FOLDS, 500)
"""The numbers of sentences for which tuning is checked."""

Weights = dict[str, float]


def held_out_gain(pool: Lists, start: Weights, tune: Callable[[Lists, Weights], Weights]) -> float:
    """The points gained over the starting weights, if each fold takes the weights that were tuned on the others."""
    winners = []
    for fold in range(FOLDS):
        held_out, others = split(pool, fold)
        winners.append(held_out.winners(_vector(tune(others, start))))
    return pool.metric.of_corpus(np.concatenate(winners)) - pool.metric.of_corpus(pool.winners(_vector(start)))


def split(pool: Lists, fold: int) -> tuple[Lists, Lists]:
    """The lists of one fold's sentences, and those of all the others."""
    is_in_fold = run_numbers(pool.starts()) % FOLDS == fold
    return pool.select(np.flatnonzero(is_in_fold)), pool.select(np.flatnonzero(~is_in_fold))


def _vector(weights: Weights) -> np.ndarray:
    return np.array(list(weights.values()))
