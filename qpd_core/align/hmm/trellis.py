"""The posteriors of one direction of one pair, under Model 1 or the HMM.

Each *generated* word comes from one *given* word, or from none. A word from none leaves the position as it was, so the
next jump starts from the last real link (Och and Ney 2003).
"""

from typing import NamedTuple

import numpy as np

from qpd_core.base.arrays.weighted_rows import sum_rows
from qpd_core.base.jit import kernel

NULL_PROBABILITY = 0.12
_NULL_ODDS = np.float32(NULL_PROBABILITY / (1 - NULL_PROBABILITY))


class Posteriors(NamedTuple):
    links: np.ndarray
    """float32[generated, given]. What a row lacks of 1 is the probability of no link."""
    moves: np.ndarray
    """float32[positions, padded]: the expected number of each transition. It has no rows under Model 1."""


@kernel
def model_1(lifts: np.ndarray, null_lifts: np.ndarray) -> Posteriors:
    """`lifts` is [generated, given], and `null_lifts` is [generated]."""
    generated, given = lifts.shape
    links = np.empty((generated, given), np.float32)
    for j in range(generated):
        total = _NULL_ODDS * null_lifts[j] * np.float32(given)
        for i in range(given):
            total += lifts[j, i]
        for i in range(given):
            links[j, i] = lifts[j, i] / total
    return Posteriors(links, np.empty((0, 0), np.float32))


@kernel
def forward_backward(lifts: np.ndarray, null_lifts: np.ndarray, transitions: np.ndarray) -> Posteriors:
    """Each step is scaled to sum to one, so nothing underflows. `transitions` is that of `jumps.transitions_of`."""
    generated, given = lifts.shape
    positions, width = transitions.shape
    end = positions

    # Forward. Row j of `resting` is where the last link lies before word j is generated.
    resting = np.zeros((generated + 1, width), np.float32)
    links = np.empty((generated, given), np.float32)
    scales = np.empty(generated, np.float32)
    arriving = np.empty(width, np.float32)
    resting[0, 0] = 1
    for j in range(generated):
        sum_rows(arriving, resting[j, :positions], transitions)
        stay = _NULL_ODDS * null_lifts[j]
        total = stay
        for i in range(given):
            links[j, i] = arriving[i + 1] * lifts[j, i]
            total += links[j, i]
        scale = np.float32(1) / total
        scales[j] = scale
        resting[j + 1, 0] = resting[j, 0] * stay * scale
        for i in range(given):
            links[j, i] *= scale
            resting[j + 1, i + 1] = links[j, i] + resting[j, i + 1] * stay * scale
    sum_rows(arriving, resting[generated, :positions], transitions)

    # Backward. Row j of `landing` is the weight of all that follows a jump to each position by word j.
    reverse = np.zeros((end + 1, width), np.float32)
    for start in range(positions):
        for position in range(end + 1):
            reverse[position, start] = transitions[start, position]
    landing = np.zeros((generated + 1, width), np.float32)
    landing[generated, end] = np.float32(1) / arriving[end]
    ahead = reverse[end] * landing[generated, end]
    for j in range(generated - 1, -1, -1):
        scale = scales[j]
        for i in range(given):
            links[j, i] *= ahead[i + 1]
            landing[j, i + 1] = lifts[j, i] * scale * ahead[i + 1]
        sum_rows(arriving, landing[j, :positions], reverse)
        stay = _NULL_ODDS * null_lifts[j] * scale
        for position in range(width):
            ahead[position] = arriving[position] + stay * ahead[position]
    return Posteriors(links, _expected_moves(resting, transitions, landing))


@kernel
def _expected_moves(resting: np.ndarray, transitions: np.ndarray, landing: np.ndarray) -> np.ndarray:
    moves = np.empty(transitions.shape, np.float32)
    leaving = np.empty(len(resting), np.float32)
    for start in range(len(transitions)):
        for j in range(len(resting)):
            leaving[j] = resting[j, start]
        sum_rows(moves[start], leaving, landing)
        for position in range(transitions.shape[1]):
            moves[start, position] *= transitions[start, position]
    return moves
