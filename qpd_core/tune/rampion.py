"""RAMPION (Gimpel and Smith 2012), which tunes the coarse pass in Gimpel and Smith (2014), section 6.4.

It minimises a ramp loss, summed over the sentences, with an L2 pull towards the round's first weights:

    max(score + cost) - max(score - cost)

The candidates that reach these maxima are a sentence's *fear* and its *hope*. With the hopes fixed, the loss has a
convex upper bound. So `rampion` in turn fixes the hopes, and makes a few passes of subgradient descent on that bound.
"""

from dataclasses import dataclass
from typing import Annotated, NamedTuple

import numpy as np
from annotated_types import Ge, Gt

from qpd_core.base.jit import inline, kernel
from qpd_core.tune.pool import Lists, best_of_each


@dataclass(frozen=True)
class RampionSettings:
    """Ramp loss minimisation (Gimpel and Smith 2012)."""

    k_best: Annotated[int, Ge(2)] = 500
    """The translations of each dev sentence that a round lists. Lower it for quicker rounds."""
    max_rounds: Annotated[int, Ge(1)] = 10
    """The most rounds of decoding the dev set. Raise it if dev BLEU is still rising in the last."""
    cost_scale: Annotated[float, Gt(0)] = 10.0
    """A candidate's cost, in units of model score, is this times (1 - BLEU+1). Raise it to let BLEU count for more
    against the model's score in choosing the candidates to move towards and away from."""
    step: Annotated[float, Gt(0)] = 0.0001
    """The size of a sentence's update, as a multiple of a difference in features. Lower it if dev BLEU swings from
    round to round, and raise it if the weights hardly move."""
    regulariser: Annotated[float, Ge(0)] = 1.0
    """The strength of the L2 pull towards a round's first weights, over the whole dev set. Raise it to keep each
    round's change small."""
    bounds: Annotated[int, Ge(1)] = 10
    """How many times a round chooses each sentence's hope, its best candidate by score less cost. Each choice gives a
    convex bound on the loss. Raise it to fit each round's lists more closely."""
    passes: Annotated[int, Ge(1)] = 5
    """The passes over the dev sentences for each bound. Raise it to come nearer to each bound's minimum."""
    reference_padding: Annotated[float, Ge(0)] = 1.0
    """The words that BLEU+1 adds to a reference's length, because it favours short output. Raise it if translations
    come out too short, and lower it if they are too long."""


class _Problem(NamedTuple):
    """What stays fixed during a round."""

    features: np.ndarray
    """float32[candidates, features]"""
    costs: np.ndarray
    """float32[candidates]"""
    starts: np.ndarray
    """int64[sentences + 1]"""
    first_weights: np.ndarray
    """float64[features]"""
    step: float
    pull: float
    """The share of their distance from `first_weights` that the weights lose in each update."""


def rampion(pool: Lists, weights: np.ndarray, settings: RampionSettings, random: np.random.Generator) -> np.ndarray:
    """The weights after the last pass."""
    starts = pool.starts()
    sentence_count = len(starts) - 1
    costs = settings.cost_scale * (1 - pool.metric.of_sentences(pool.statistics, settings.reference_padding))
    problem = _Problem(
        features=pool.features,
        costs=costs.astype(np.float32),
        starts=starts,
        first_weights=weights.astype(np.float64),
        step=settings.step,
        pull=settings.step * settings.regulariser / sentence_count,
    )
    weights = problem.first_weights.copy()
    for _ in range(settings.bounds):
        scores = pool.features @ weights.astype(np.float32)
        hopes = best_of_each(scores - problem.costs, starts)
        for _ in range(settings.passes):
            _make_pass(problem, hopes, random.permutation(sentence_count), weights)
    return weights


@kernel
def _make_pass(problem: _Problem, hopes: np.ndarray, sentences: np.ndarray, weights: np.ndarray) -> None:
    """Move `weights`, in place, away from each sentence's fear and towards its hope."""
    for sentence in sentences:
        hope = hopes[sentence]
        fear = _find_fear(problem, sentence, weights)
        for feature in range(len(weights)):
            difference = problem.features[hope, feature] - problem.features[fear, feature]
            drift = weights[feature] - problem.first_weights[feature]
            weights[feature] += problem.step * difference - problem.pull * drift


@inline
def _find_fear(problem: _Problem, sentence: int, weights: np.ndarray) -> int:
    """The candidate with the highest score plus cost."""
    fear = problem.starts[sentence]
    highest = -np.inf
    for candidate in range(problem.starts[sentence], problem.starts[sentence + 1]):
        score = np.float64(problem.costs[candidate])
        for feature in range(len(weights)):
            score += problem.features[candidate, feature] * weights[feature]
        if score > highest:
            highest = score
            fear = candidate
    return fear
