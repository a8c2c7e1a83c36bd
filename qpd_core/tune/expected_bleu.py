"""Maximise the BLEU of the statistics that are expected under the model (Rosti, Zhang, Matsoukas and Schwartz 2011).

A softmax of the scores gives each sentence a distribution over its candidates. `log_expected_bleu` is the objective,
and the tuner `expected_bleu` climbs it by L-BFGS. It is smooth and nothing is drawn at random, so the weights vary far
less than MERT's.
"""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from annotated_types import Ge, Gt

from qpd_core.base.arrays.counts import run_numbers, run_sums
from qpd_core.tune.metrics import BLEU, Metric
from qpd_core.tune.pool import Lists

_LEAST_SPREAD = 1e-4
"""A feature whose standard deviation within lists is no greater counts as constant."""
_LOWEST_LOG_ODDS = -40
"""A candidate's score counts as no further below its sentence's best, so that nothing underflows."""
_SMOOTHING = 0.1
"""Added to each expected statistic, so that none is 0."""


@dataclass(frozen=True)
class ExpectedBleuSettings:
    """Tuning for the BLEU of the expected statistics (Rosti et al. 2011)."""

    k_best: Annotated[int, Ge(2)] = 300
    """The translations of each dev sentence that a round lists. Lower it for quicker rounds."""
    max_rounds: Annotated[int, Ge(1)] = 10
    """The most rounds of decoding the dev set. Raise it if dev BLEU is still rising in the last."""
    regulariser: Annotated[float, Gt(0)] = 1.0
    """The strength of the L2 pull towards zero, on features that are scaled to vary alike. It is divided by the number
    of dev sentences. Raise it if gains on the dev set do not carry over to other text."""
    iterations: Annotated[int, Ge(1)] = 100
    """The most iterations of L-BFGS in a round. Raise it for a system with very many features."""


def expected_bleu(
    pool: Lists, weights: np.ndarray, settings: ExpectedBleuSettings, _: np.random.Generator
) -> np.ndarray:
    """The weights with the best regularised objective. A feature that never varies within a list keeps its weight."""
    from scipy.optimize import minimize  # It is slow to import.

    starts = pool.starts()
    statistics = pool.metric.additive(pool.statistics).astype(np.float32)
    features, spreads = _centre(pool.features, starts)
    varies = spreads > _LEAST_SPREAD
    # Scaling makes the regulariser treat all features alike. Their weights are scaled inversely.
    features = features[:, varies] / spreads[varies]
    regulariser = settings.regulariser / (len(starts) - 1)

    def loss_and_gradient(scaled_weights: np.ndarray) -> tuple[float, np.ndarray]:
        log_bleu, gradient = log_expected_bleu(features, statistics, starts, scaled_weights, pool.metric)
        pull = regulariser * scaled_weights
        return pull @ scaled_weights / 2 - log_bleu, pull - gradient

    weights = weights.copy()
    if varies.any():
        options = {"maxiter": settings.iterations, "ftol": 1e-7}
        optimum = minimize(loss_and_gradient, (weights * spreads)[varies], jac=True, method="L-BFGS-B", options=options)
        weights[varies] = optimum.x / spreads[varies]
    return weights


def log_expected_bleu(
    features: np.ndarray, statistics: np.ndarray, starts: np.ndarray, weights: np.ndarray, metric: Metric = BLEU
) -> tuple[float, np.ndarray]:
    """The objective, and its gradient in the weights. `statistics` has an `additive` row for each candidate."""
    sizes = np.diff(starts)
    probabilities = _softmax_by_sentence(features @ weights.astype(features.dtype), starts)
    expected = run_sums(probabilities[:, None] * statistics, starts).sum(axis=0, dtype=float) + _SMOOTHING
    log_bleu, slopes = metric.smooth_log(expected)

    # By the chain rule, a candidate pulls the weights by how far its statistics beat its sentence's expected ones.
    gains = statistics @ slopes.astype(statistics.dtype)
    gains -= np.repeat(run_sums(probabilities * gains, starts), sizes)
    gradient = (probabilities * gains) @ features
    return log_bleu, gradient.astype(float)


def _centre(features: np.ndarray, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The features less the means of their lists, and the standard deviation of each feature that is left."""
    sizes = np.diff(starts)[:, None].astype(np.float32)
    means = run_sums(features, starts) / sizes
    centred = features - means[run_numbers(starts)]
    variances = np.einsum("cf,cf->f", centred, centred) / len(centred)
    return centred, np.sqrt(variances)


def _softmax_by_sentence(scores: np.ndarray, starts: np.ndarray) -> np.ndarray:
    sizes = np.diff(starts)
    best_scores = np.repeat(np.maximum.reduceat(scores, starts[:-1]), sizes)
    odds = np.exp(np.maximum(scores - best_scores, _LOWEST_LOG_ODDS))
    return odds / np.repeat(run_sums(odds, starts), sizes)
