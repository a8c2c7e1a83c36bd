"""How far each translation agrees with a list of others: consensus decoding (DeNero, Chiang and Knight 2009).

The *voters* are translations with probabilities. They give each n-gram an expected count, and a candidate is scored
against those counts as if they were a reference. That takes linear time, where comparing every pair would not.
"""

import numpy as np

from qpd_core.base.arrays.hashing import mix, next_slot, slot_of
from qpd_core.base.arrays.ragged import Ragged, row, row_count
from qpd_core.base.jit import inline, kernel

_TALLY = np.dtype([("ngram", "i8"), ("expected", "f4"), ("used", "i4"), ("user", "i4")])
"""An n-gram's hash, its expected count, and how often the candidate `user` has had it so far."""
_FREE = 0
_SHARPNESS = 0.2
_MIN_LANGUAGE_MODEL_WEIGHT = 1e-3


def leads_of(scores: np.ndarray, language_model_weight: float) -> np.ndarray:
    """Each score less the best, in nats of the language model. So leads do not depend on the scale of the weights."""
    return (scores - scores.max()) / max(abs(language_model_weight), _MIN_LANGUAGE_MODEL_WEIGHT)


def voters_shares(leads: np.ndarray) -> np.ndarray:
    """The voters' probabilities, which are flattened."""
    odds = np.exp(_SHARPNESS * leads, dtype=float)
    return odds / odds.sum()


def agreement(candidates: Ragged, voters: Ragged, shares: np.ndarray, highest_order: int) -> np.ndarray:
    """float32[candidates]: the F-score of the n-grams, from 0 to 1, as a mean over the orders.

    The rows hold words or characters, as numbers. `shares` has each voter's probability.
    """
    tallies = np.zeros(2 * highest_order * len(voters.values) + 1, _TALLY)
    matches = _expected_matches(candidates, voters, shares.astype(np.float32), tallies, highest_order)
    orders = np.arange(highest_order)
    ngrams = np.maximum(np.diff(candidates.offsets)[:, None] - orders, 0)
    expected_ngrams = shares @ np.maximum(np.diff(voters.offsets)[:, None] - orders, 0)
    return (2 * matches / np.maximum(ngrams + expected_ngrams, 1)).mean(axis=1).astype(np.float32)


@kernel
def _expected_matches(
    candidates: Ragged, voters: Ragged, shares: np.ndarray, tallies: np.ndarray, highest_order: int
) -> np.ndarray:
    """float32[candidates, orders]: each n-gram's count, clipped at its expected count."""
    for voter in range(row_count(voters)):
        symbols = row(voters, voter)
        for start in range(len(symbols)):
            ngram = 0
            for end in range(start, min(start + highest_order, len(symbols))):
                ngram = mix(ngram, symbols[end] + 1) | 1
                tally = tallies[_find(tallies, ngram)]
                tally.ngram = ngram
                tally.expected += shares[voter]

    matches = np.zeros((row_count(candidates), highest_order), np.float32)
    for candidate in range(len(matches)):
        symbols = row(candidates, candidate)
        for start in range(len(symbols)):
            ngram = 0
            for end in range(start, min(start + highest_order, len(symbols))):
                ngram = mix(ngram, symbols[end] + 1) | 1
                tally = tallies[_find(tallies, ngram)]
                if tally.ngram == _FREE:
                    break
                if tally.user != candidate:
                    tally.user = candidate
                    tally.used = 0
                matches[candidate, end - start] += min(1.0, max(tally.expected - tally.used, 0.0))
                tally.used += 1
    return matches


@inline
def _find(tallies: np.ndarray, ngram: int) -> int:
    """The n-gram's slot, or the free slot where it would go."""
    slot = slot_of(ngram, len(tallies))
    while tallies[slot].ngram != _FREE and tallies[slot].ngram != ngram:
        slot = next_slot(slot, len(tallies))
    return slot
