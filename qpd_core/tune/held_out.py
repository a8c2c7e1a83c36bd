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
    folds = run_numbers(pool.starts()) % FOLDS
    winners = []
    for fold in range(FOLDS):
        weights = tune(pool.select(np.flatnonzero(folds != fold)), start)
        winners.append(pool.select(np.flatnonzero(folds == fold)).winners(_vector(weights)))
    return pool.metric.of_corpus(np.concatenate(winners)) - pool.metric.of_corpus(pool.winners(_vector(start)))


def _vector(weights: Weights) -> np.ndarray:
    return np.array(list(weights.values()))
