"""The reranking perceptrons of Shen, Sarkar and Och (2004), as in section 5.1 of Quirk, Menezes and Cherry (2004).

Each sentence's candidates are ranked by BLEU+1. A pass visits the sentences in a random order, compares pairs of
candidates, and moves the weights towards the better of each pair that the model has in the wrong order. *Splitting*
compares the top of a list with its bottom. *Ordinal regression* compares all candidates whose ranks are far apart.
"""

from dataclasses import dataclass
from typing import Annotated, Literal, NamedTuple

import numpy as np
from annotated_types import Ge, Gt

from qpd_core.base.jit import inline, kernel
from qpd_core.tune.pool import Lists, best_of_each

_LEAST_DISTANCE = 20
"""In ranks, between two candidates that ordinal regression compares. Shorter lists get a tenth of their length."""


@dataclass(frozen=True)
class PerceptronSettings:
    """The reranking perceptrons of Shen, Sarkar and Och (2004)."""

    method: Literal["splitting", "ordinal"] = "splitting"
    """Which candidates are compared, once they are ranked by BLEU+1. `splitting` compares the top of a list with its
    bottom. Choose `ordinal` to compare all whose ranks are far apart, with most weight on the top ranks."""
    k_best: Annotated[int, Ge(2)] = 200
    """The translations of each dev sentence that a round lists. Lower it for quicker rounds."""
    max_rounds: Annotated[int, Ge(1)] = 10
    """The most rounds of decoding the dev set. Raise it if dev BLEU is still rising in the last."""
    passes: Annotated[int, Ge(1)] = 10
    """The most passes over the dev sentences in a round. Raise it to fit each round's lists more closely."""
    learning_rate: Annotated[float, Gt(0)] = 0.001
    """The size of a sentence's update, as a multiple of the mean difference in features over its pairs. Lower it if dev
    BLEU swings from round to round, and raise it if the weights hardly move."""
    reference_padding: Annotated[float, Ge(0)] = 1.0
    """The words that BLEU+1 adds to a reference's length, because it favours short output. Raise it if translations
    come out too short, and lower it if they are too long."""


class _RankedLists(NamedTuple):
    """Each sentence's candidates, by falling BLEU+1."""

    features: np.ndarray
    """float32[candidates, features]"""
    bleus: np.ndarray
    """float32[candidates]"""
    starts: np.ndarray
    """int64[sentences + 1]"""
    good_counts: np.ndarray
    """int64[sentences], for splitting: so many at the top of a list are good, and as many at the bottom are bad."""
    ordinal: bool


def perceptron(
    pool: Lists, weights: np.ndarray, settings: PerceptronSettings, random: np.random.Generator
) -> np.ndarray:
    """The averaged weights of the pass with the fewest errors."""
    ranked = _rank(pool, weights, settings)
    weights = weights.astype(float)
    errors_by_pass = []
    averages = []
    for _ in range(settings.passes):
        sentences = random.permutation(len(ranked.good_counts))
        errors, average = _make_pass(ranked, sentences, weights, settings.learning_rate)
        errors_by_pass.append(errors)
        averages.append(average)
        if errors == 0:
            break
    return averages[np.argmin(errors_by_pass)]


def _rank(pool: Lists, weights: np.ndarray, settings: PerceptronSettings) -> _RankedLists:
    starts = pool.starts()
    sizes = np.diff(starts)
    bleus = pool.metric.of_sentences(pool.statistics, settings.reference_padding)

    # Section 5.1.4: the good candidates are those that beat the one which the model now chooses.
    winners = best_of_each(pool.features @ weights.astype(np.float32), starts)
    beats_winner = bleus > np.repeat(bleus[winners], sizes)
    good_counts = np.add.reduceat(beats_winner.astype(int), starts[:-1])

    order = np.lexsort((-bleus, pool.lines))
    return _RankedLists(
        features=pool.features[order],
        bleus=bleus[order].astype(np.float32),
        starts=starts,
        good_counts=np.clip(good_counts, 1, sizes // 2),
        ordinal=settings.method == "ordinal",
    )


@kernel
def _make_pass(
    ranked: _RankedLists, sentences: np.ndarray, weights: np.ndarray, learning_rate: float
) -> tuple[float, np.ndarray]:
    """Update `weights` in place after each sentence.

    Returns the sum of the sentences' shares of wrongly ordered pairs, and the average of the weights over the pass.
    """
    errors = 0.0
    average = np.zeros(len(weights))
    for sentence in sentences:
        features = ranked.features[ranked.starts[sentence] : ranked.starts[sentence + 1]]
        scores = np.zeros(len(features))
        for candidate in range(len(features)):
            for feature, value in enumerate(features[candidate]):
                scores[candidate] += weights[feature] * value

        updates = np.zeros(len(features))
        wrong_pairs, all_pairs = _compare_pairs(ranked, sentence, scores, updates)
        errors += wrong_pairs / all_pairs
        for candidate in range(len(features)):
            for feature, value in enumerate(features[candidate]):
                weights[feature] += learning_rate * updates[candidate] / all_pairs * value

        for feature, weight in enumerate(weights):
            average[feature] += weight / len(sentences)
    return errors, average


@inline
def _compare_pairs(ranked: _RankedLists, sentence: int, scores: np.ndarray, updates: np.ndarray) -> tuple[float, float]:
    """For each wrongly ordered pair, add its importance to the better candidate's update and take it from the worse's.

    Returns the total importance of those pairs, and that of all pairs.
    """
    size = len(scores)
    first = ranked.starts[sentence]
    wrong_pairs = 0.0
    all_pairs = 1e-30  # Not 0, because the caller divides by it.
    better_count = size // 2 if ranked.ordinal else ranked.good_counts[sentence]
    for better in range(better_count):
        for worse in range(_first_rival(ranked, sentence, better, size), size):
            if ranked.bleus[first + better] == ranked.bleus[first + worse]:
                continue
            importance = 1 / (better + 1) - 1 / (worse + 1) if ranked.ordinal else 1.0
            error = importance if scores[worse] >= scores[better] else 0.0
            all_pairs += importance
            wrong_pairs += error
            updates[better] += error
            updates[worse] -= error
    return wrong_pairs, all_pairs


@inline
def _first_rival(ranked: _RankedLists, sentence: int, better: int, size: int) -> int:
    """The candidate at rank `better` is compared with all from this rank on. Ranks count from 0."""
    if ranked.ordinal:
        least_distance = min(_LEAST_DISTANCE, size // 10)
        return max(2 * better + 2, better + least_distance)
    return size - ranked.good_counts[sentence]
