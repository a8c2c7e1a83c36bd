"""Minimum error rate training (Och 2003): exact line searches for corpus BLEU, from several starts.

A *pass* makes a line search along each axis and along some random directions. The tuner `mert` gives one pass to the
round's weights and to each random restart. The round's weights and the best restart then climb until a pass gains
nothing, as do the weights with the best expected BLEU, and the highest of the three wins.

With `MaxBleuSettings` it is the "max BLEU" training of Quirk, Menezes and Cherry (2004), section 5.2.
"""

from dataclasses import dataclass
from typing import Annotated, NamedTuple

import numpy as np
from annotated_types import Ge

from qpd_core.tune.expected_bleu import ExpectedBleuSettings, expected_bleu
from qpd_core.tune.line_search import Line, best_step
from qpd_core.tune.pool import Lists, best_of_each

_LEAST_GAIN = 0.005
"""The BLEU points that a pass must gain to be followed by another."""
_MAX_PASSES = 20
_SMOOTH_START = ExpectedBleuSettings(regulariser=0.2)


@dataclass(frozen=True)
class MertSettings:
    """Minimum error rate training (Och 2003)."""

    k_best: Annotated[int, Ge(2)] = 100
    """The translations of each dev sentence that a round lists. Lower it for quicker rounds."""
    max_rounds: Annotated[int, Ge(1)] = 15
    """The most rounds of decoding the dev set. Raise it if dev BLEU is still rising in the last."""
    restarts: Annotated[int, Ge(0)] = 5
    """The random starts in each round, besides the round's own weights. Each gets one pass over the directions, and the
    best goes on. Raise it if seeds end at very different dev BLEU."""
    random_directions: Annotated[int, Ge(0)] = 5
    """The random directions that each pass searches, besides the axes. Raise it if many features go together."""
    breadth: Annotated[float, Ge(0)] = 0.0
    """A line search averages BLEU over this distance on either side of a step, as a share of the weights' absolute sum.
    0 turns that off. Raise it to prefer broad peaks to narrow ones, as on a small dev set."""
    smooth_start: bool = True
    """Whether a round also starts from the weights with the best expected BLEU. Turn it off for MERT as published."""


@dataclass(frozen=True)
class MaxBleuSettings(MertSettings):
    """MERT as in section 5.2 of Quirk, Menezes and Cherry (2004), with more restarts and a moving average."""

    restarts: Annotated[int, Ge(0)] = 10
    """The random starts in each round, besides the round's own weights. Each gets one pass over the directions, and the
    best goes on. Raise it if seeds end at very different dev BLEU."""
    breadth: Annotated[float, Ge(0)] = 0.01
    """A line search averages BLEU over this distance on either side of a step, as a share of the weights' absolute sum.
    0 turns that off. Raise it to prefer broad peaks to narrow ones, as on a small dev set."""


class _Point(NamedTuple):
    weights: np.ndarray
    bleu: float


def mert(pool: Lists, weights: np.ndarray, settings: MertSettings, random: np.random.Generator) -> np.ndarray:
    """The weights with the best BLEU found. BLEU ignores their scale, so they keep the absolute sum that they had."""
    scale = np.abs(weights).sum() or 1.0
    restarts = weights + random.normal(0, scale / len(weights), (settings.restarts, len(weights)))
    climber = _Climber(pool, settings, random)

    finalists = [climber.climb(weights, max_passes=1).weights]
    restarted = [climber.climb(restart, max_passes=1) for restart in restarts]
    if restarted:
        restarted.sort(key=lambda point: point.bleu)
        finalists.append(restarted[-1].weights)
    if settings.smooth_start:  # Line searches stall on the ridges between features that go together.
        finalists.append(expected_bleu(pool, weights, _SMOOTH_START, random))

    peaks = [climber.climb(finalist, _MAX_PASSES) for finalist in finalists]
    best = max(peaks, key=lambda point: point.bleu).weights
    best_scale = np.abs(best).sum() or 1.0
    return best * (scale / best_scale)


class _Climber:
    """Climbs the BLEU of one pool from any start."""

    def __init__(self, pool: Lists, settings: MertSettings, random: np.random.Generator) -> None:
        self._settings = settings
        self._random = random
        self._starts = pool.starts()
        self._statistics = pool.statistics
        self._metric = pool.metric
        self._additive_statistics = pool.metric.additive(pool.statistics)
        self._columns = np.ascontiguousarray(pool.features.T)  # float32[features, candidates]
        self._varies = np.ptp(self._columns, axis=1) > 0

    def climb(self, weights: np.ndarray, max_passes: int) -> _Point:
        """Make passes until one gains too little."""
        point = self._evaluate(weights)
        for _ in range(max_passes):
            previous_bleu = point.bleu
            point = self._evaluate(self._make_pass(point.weights))
            if point.bleu < previous_bleu + _LEAST_GAIN:
                break
        return point

    def _scores(self, weights: np.ndarray) -> np.ndarray:
        return weights.astype(np.float32) @ self._columns

    def _evaluate(self, weights: np.ndarray) -> _Point:
        winners = best_of_each(self._scores(weights), self._starts)
        return _Point(weights, self._metric.of_corpus(self._statistics[winners]))

    def _make_pass(self, weights: np.ndarray) -> np.ndarray:
        scores = self._scores(weights)
        for direction, slopes in self._draw_directions():
            length = np.linalg.norm(direction) or 1.0
            breadth = self._settings.breadth * np.abs(weights).sum() / length
            _, step = best_step(Line(scores, slopes, self._starts), self._additive_statistics, breadth, self._metric)
            weights = weights + step * direction
            scores = scores + np.float32(step) * slopes
        return weights

    def _draw_directions(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """The axes in a random order, and then random directions, each with the candidates' slopes along it.

        None of them moves the weight of a feature that is the same for all candidates.
        """
        feature_count = len(self._columns)
        unit_vectors = np.eye(feature_count)
        axes = self._random.permutation(np.flatnonzero(self._varies))
        directions = [(unit_vectors[axis], self._columns[axis]) for axis in axes]

        vectors = self._random.normal(size=(self._settings.random_directions, feature_count)).astype(np.float32)
        vectors *= self._varies
        directions.extend(zip(vectors, vectors @ self._columns, strict=True))
        return directions
