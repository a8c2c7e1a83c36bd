"""The exact line search of minimum error rate training (Och 2003).

Along a line in weight space each candidate's score is linear, so a sentence's best candidate changes at only a few
steps: the corners of the upper envelope of its scores. Corpus BLEU is constant in each interval between the corners of
all sentences, and `best_step` scores every interval.

With a breadth it averages BLEU over a window first, as in Quirk, Menezes and Cherry (2004), section 5.2.
"""

from typing import NamedTuple

import numpy as np

from qpd_core.base.jit import inline, kernel
from qpd_core.tune.metrics import BLEU, Metric

_NARROWEST_INTERVAL = 1e-5
"""An interval that is no wider may be an error of rounding, and is never chosen."""
_TIE = 1e-7
"""BLEU scores that are this close count as equal."""
_FARTHEST = 1e4
"""In breadths: averaging ignores steps beyond this, whose areas would drown the differences between near ones."""
_LEAST_RISE = 1e-30
"""Lines whose slopes differ by no more are parallel."""
_NOBODY = -1


class Line(NamedTuple):
    """A line in weight space. The candidates' scores along it are `scores + step * slopes`."""

    scores: np.ndarray
    """float32[candidates]"""
    slopes: np.ndarray
    """float32[candidates]"""
    starts: np.ndarray
    """int64[sentences + 1]: where each sentence's candidates start."""


class _Envelopes(NamedTuple):
    """Every sentence's best candidate along a line, as a first one and the changes that follow."""

    first_winners: np.ndarray
    """int64[sentences]: the best candidate as the step tends to minus infinity."""
    steps: np.ndarray
    """float64[changes]"""
    old_winners: np.ndarray
    """int64[changes]"""
    new_winners: np.ndarray
    """int64[changes]"""


def best_step(line: Line, statistics: np.ndarray, breadth: float = 0.0, metric: Metric = BLEU) -> tuple[float, float]:
    """The highest BLEU on a line, and a step that reaches it. Of equally good steps, the shortest wins.

    `statistics` has an `additive` row for each candidate. With a breadth, BLEU is first averaged over that distance on
    either side of a step, which favours a broad peak over a narrow one.
    """
    bounds, bleus = _intervals(line, statistics, metric)
    if breadth:
        steps, bleus = _moving_average(bounds, bleus, breadth)
    else:
        lows, highs = bounds[:-1], bounds[1:]
        holds_zero = lows * highs < 0
        steps = np.where(holds_zero, 0.0, (lows + highs) / 2)
        bleus[highs - lows <= _NARROWEST_INTERVAL] = -1.0
    tied = np.flatnonzero(bleus >= bleus.max() - _TIE)
    best = tied[np.abs(steps[tied]).argmin()]
    return float(bleus[best]), float(steps[best])


def _intervals(line: Line, statistics: np.ndarray, metric: Metric) -> tuple[np.ndarray, np.ndarray]:
    """The bounds of the intervals in which no winner changes, in order, and the BLEU between each two."""
    envelopes = _upper_envelopes(line)
    order = np.argsort(envelopes.steps, kind="stable")
    first_sums = statistics[envelopes.first_winners].sum(axis=0, keepdims=True)
    changes = statistics[envelopes.new_winners[order]] - statistics[envelopes.old_winners[order]]
    sums = np.cumsum(np.concatenate([first_sums, changes]), axis=0)

    # The two outer intervals are endless, so they are cut off beyond the furthest change.
    reach = 1 + np.abs(envelopes.steps).max(initial=0)
    bounds = np.concatenate([[-reach], envelopes.steps[order], [reach]])
    return bounds, metric.of_sums(sums)


def _moving_average(bounds: np.ndarray, bleus: np.ndarray, breadth: float) -> tuple[np.ndarray, np.ndarray]:
    """The steps at which the average can peak, and the average at each.

    Those are 0 and the steps at which an end of the window meets a bound. Between them the average is linear.
    """
    window = 2 * breadth
    bounds = np.clip(bounds, -_FARTHEST * breadth, _FARTHEST * breadth)
    steps = np.concatenate([[0.0], bounds[1:-1] - breadth, bounds[1:-1] + breadth])
    # The outer intervals must hold a whole window.
    bounds[0] -= window
    bounds[-1] += window
    areas = np.append(0.0, np.cumsum(np.diff(bounds) * bleus))  # Under BLEU, up to each bound.
    window_areas = np.interp(steps + breadth, bounds, areas) - np.interp(steps - breadth, bounds, areas)
    return steps, window_areas / window


@kernel
def _upper_envelopes(line: Line) -> _Envelopes:
    """An envelope has few pieces, so finding each by a scan is quicker than sorting the candidates."""
    first_winners = np.empty(len(line.starts) - 1, np.int64)
    steps = []
    old_winners = []
    new_winners = []
    for sentence in range(len(first_winners)):
        winner = _first_winner(line, sentence)
        first_winners[sentence] = winner
        while True:
            step, successor = _next_winner(line, sentence, winner)
            if successor == _NOBODY:
                break
            steps.append(step)
            old_winners.append(winner)
            new_winners.append(successor)
            winner = successor
    return _Envelopes(first_winners, np.array(steps), np.array(old_winners), np.array(new_winners))


@inline
def _first_winner(line: Line, sentence: int) -> int:
    """The candidate with the lowest slope, and of those the one with the highest score."""
    scores, slopes, starts = line
    winner = starts[sentence]
    for rival in range(starts[sentence], starts[sentence + 1]):
        if slopes[rival] < slopes[winner] or (slopes[rival] == slopes[winner] and scores[rival] > scores[winner]):
            winner = rival
    return winner


@inline
def _next_winner(line: Line, sentence: int, winner: int) -> tuple[float, int]:
    """The first step at which a steeper candidate overtakes the winner, and that candidate, or `_NOBODY`."""
    scores, slopes, starts = line
    step = np.inf
    successor = _NOBODY
    for rival in range(starts[sentence], starts[sentence + 1]):
        rise = max(slopes[rival] - slopes[winner], _LEAST_RISE)
        lead = np.float64(scores[winner] - scores[rival])
        # The rival overtakes at `lead / rise`. This form needs no division, and only one branch, which is seldom taken.
        if (lead < step * rise) & (rise > _LEAST_RISE):
            step = lead / rise
            successor = rival
    return step, successor
