"""Minimum error rate training (Och 2003): exact line searches for corpus BLEU, from several starts."""

from dataclasses import dataclass
from typing import Annotated, NamedTuple

import numpy as np
from annotated_types import Ge

from qpd_core.jit import kernel
from qpd_core.tune.bleu import additive, bleu_of_sums, corpus_bleu
from qpd_core.tune.pool import Lists, best_of_each

LEAST_GAIN = 0.005
"""In BLEU points, for a pass over the directions to be followed by another."""


@dataclass(frozen=True)
class MertSettings:
    k_best: Annotated[int, Ge(2)] = 100
    max_rounds: Annotated[int, Ge(1)] = 15
    restarts: Annotated[int, Ge(0)] = 5
    random_directions: Annotated[int, Ge(0)] = 5


class Line(NamedTuple):
    """The candidates' scores along it are `scores + step * slopes`."""

    scores: np.ndarray
    slopes: np.ndarray
    starts: np.ndarray


def mert(pool: Lists, weights: np.ndarray, settings: MertSettings, random: np.random.Generator) -> np.ndarray:
    """BLEU ignores the scale of the weights, so they keep the one that they had."""
    size, columns, sums = np.abs(weights).sum() or 1.0, np.ascontiguousarray(pool.features.T), additive(pool.statistics)
    origins = [weights, *(weights + random.normal(0, size / len(weights), (settings.restarts, len(weights))))]
    climbed = [_climb(pool, columns, sums, origin, settings.random_directions, random) for origin in origins]
    _, best = max(climbed, key=lambda result: result[0])
    return best * (size / (np.abs(best).sum() or 1.0))


def best_step(line: Line, sums: np.ndarray) -> tuple[float, float]:
    """The highest BLEU on a line, and the middle of the stretch that has it. Of equals, the one nearest to no step."""
    firsts, steps, before, after = _envelopes(line)
    order = np.argsort(steps, kind="stable")
    changes = np.concatenate([sums[firsts].sum(axis=0, keepdims=True), sums[after[order]] - sums[before[order]]])
    reach = 1 + np.abs(steps).max(initial=0)
    edges = np.concatenate([[-reach], steps[order], [reach]])
    bleus = np.where(np.diff(edges) > 1e-5, bleu_of_sums(np.cumsum(changes, axis=0)), -1.0)
    middles = np.where(edges[:-1] * edges[1:] < 0, 0.0, (edges[:-1] + edges[1:]) / 2)
    best = np.lexsort((np.abs(middles), -bleus))[0]
    return float(bleus[best]), float(middles[best])


def _climb(
    pool: Lists, columns: np.ndarray, sums: np.ndarray, weights: np.ndarray, extra: int, random: np.random.Generator
) -> tuple[float, np.ndarray]:
    starts, reached = pool.starts(), -np.inf
    while True:
        scores = weights.astype(np.float32) @ columns
        bleu = corpus_bleu(pool.statistics[best_of_each(scores, starts)])
        if bleu < reached + LEAST_GAIN:
            return bleu, weights
        reached, varying = bleu, np.ptp(columns, axis=1) > 0
        axes = [(np.eye(len(weights))[axis], columns[axis]) for axis in random.permutation(np.flatnonzero(varying))]
        others = (random.normal(size=(extra, len(weights))) * varying).astype(np.float32)
        for direction, slopes in [*axes, *zip(others, others @ columns, strict=True)]:
            _, step = best_step(Line(scores, slopes, starts), sums)
            weights, scores = weights + step * direction, scores + np.float32(step) * slopes


@kernel
def _envelopes(line: Line) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Each sentence's winner far to the left, and every change of winner: where, from whom and to whom.

    An envelope has few pieces, so finding each by a scan beats sorting the candidates.
    """
    scores, slopes, starts = line
    firsts, steps, before, after = starts[:-1].copy(), [0.0][:0], [0][:0], [0][:0]
    for sentence in range(len(firsts)):
        winner = firsts[sentence]
        for other in range(starts[sentence], starts[sentence + 1]):
            if slopes[other] < slopes[winner] or (slopes[other] == slopes[winner] and scores[other] > scores[winner]):
                winner = other
        firsts[sentence] = winner
        while True:
            step, following = np.inf, -1
            for other in range(starts[sentence], starts[sentence + 1]):
                rise, lead = max(slopes[other] - slopes[winner], 1e-30), np.float64(scores[winner] - scores[other])
                if (lead < step * rise) & (rise > 1e-30):
                    step, following = lead / rise, other
            if following < 0:
                break
            steps.append(step)
            before.append(winner)
            after.append(following)
            winner = following
    return firsts, np.array(steps), np.array(before), np.array(after)
