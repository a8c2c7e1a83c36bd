"""How far a word's link lies from that of the word before it.

A jump depends on the word that it leaves (Toutanova, Ilhan and Manning 2002). Positions count from 1. The first jump
leaves a wall at 0, and the last lands just past the end. All jumps of `FAR` or more in one direction are one kind.
"""

import numpy as np

from qpd_core.align.hmm.parameters import FIRST_JUMP, look_up, total_key, word_key
from qpd_core.align.hmm.words import WHOLE, Side
from qpd_core.base.arrays.weighted_rows import padded
from qpd_core.base.jit import hot, inline, kernel

FAR = 7
KINDS = 2 * FAR + 1
"""A jump of n is of the kind n + `FAR`."""

_SMOOTHING = 30
"""A word trusts its own jumps as much as those of all words once it has made this many."""
_PRIOR = np.exp(-0.5 * np.abs(np.arange(-FAR, FAR + 1) - 1)) + 0.05
"""Before any training, the next word is the likeliest."""


@kernel
def jump_weights(table: np.ndarray, side: Side, side_number: int) -> np.ndarray:
    """float32[distinct words, KINDS], in proportion to the probabilities."""
    overall = _PRIOR.copy()
    for kind in range(KINDS):
        overall[kind] += look_up(table, total_key(side_number, FIRST_JUMP + kind))
    overall *= _SMOOTHING / overall.sum()

    weights = np.empty((len(side.views), KINDS), np.float32)
    for word in range(len(side.views)):
        for kind in range(KINDS):
            weights[word, kind] = look_up(table, word_key(side.views[word, WHOLE], FIRST_JUMP + kind)) + overall[kind]
    return weights


@kernel
def transitions_of(weights: np.ndarray, words: np.ndarray) -> np.ndarray:
    """float32[positions, padded]: p(next position | position). `words` begins with the wall."""
    end = len(words)
    transitions = np.zeros((len(words), padded(end + 1)), np.float32)
    for start, word in enumerate(words):
        first_near, first_far = _near_positions(start, end)
        total = np.float32(0)
        for kind in range(max(first_near - 1, 1) - start + FAR, min(first_far, end) - start + FAR + 1):
            total += weights[word, kind]
        transitions[start, 1:first_near] = weights[word, 0] / (total * (first_near - 1))
        for position in range(first_near, first_far):
            transitions[start, position] = weights[word, position - start + FAR] / total
        transitions[start, first_far : end + 1] = weights[word, KINDS - 1] / (total * (end + 1 - first_far))
    return transitions


@hot
def sum_by_kind(moves: np.ndarray, start: int, end: int, into: np.ndarray) -> None:
    """Sum the expected moves from `start` to each position up to `end`, into float32[KINDS]."""
    first_near, first_far = _near_positions(start, end)
    into[:] = 0
    for position in range(1, first_near):
        into[0] += moves[position]
    for position in range(first_near, first_far):
        into[position - start + FAR] = moves[position]
    for position in range(first_far, end + 1):
        into[KINDS - 1] += moves[position]


@inline
def _near_positions(start: int, end: int) -> tuple[int, int]:
    """The half-open range of the positions that are less than `FAR` away."""
    return max(1, start - FAR + 1), min(end + 1, start + FAR)
