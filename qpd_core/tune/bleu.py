"""BLEU (Papineni et al. 2002) and BLEU+1 (Lin and Och 2004) on word numbers, fast enough for millions of candidates.

`statistics` counts the n-gram matches of one sentence's candidates. `corpus_bleu` and `sentence_bleu` score its rows.
A search that swaps rows in and out of a total sums `additive` rows itself, and scores them with `bleu_of_sums`.
"""

from collections.abc import Sequence

import numpy as np

from qpd_core.base.arrays.ragged import Ragged
from qpd_core.tune.matches import clipped_matches, ngram_counts

ORDER = 4

# A row of statistics has the matches of each order, and then these two columns.
LENGTH = ORDER
REFERENCE_LENGTH = ORDER + 1

_SHARPNESS = 200.0
"""The brevity penalty has a corner at equal lengths. A softplus rounds it off, the more tightly the higher this is."""


def statistics(candidates: Ragged, references: Sequence[Sequence[int]]) -> np.ndarray:
    """int32[candidates, 6]: the matches of each order, the length, and the closest reference length."""
    matches = clipped_matches(candidates, references, ORDER)
    lengths = np.diff(candidates.offsets)
    reference_lengths = np.sort([len(reference) for reference in references])  # Sorted, so the shorter wins a tie.
    closest = np.abs(lengths[:, None] - reference_lengths).argmin(axis=1)
    return np.column_stack([matches, lengths, reference_lengths[closest]]).astype(np.int32)


def corpus_bleu(rows: np.ndarray) -> float:
    """BLEU from 0 to 100, for one row of statistics for each sentence."""
    sums = additive(rows).sum(axis=0, keepdims=True)
    return float(bleu_of_sums(sums)[0])


def additive(rows: np.ndarray) -> np.ndarray:
    """int32[rows, 10]: the statistics, and then the number of n-grams of each order. All ten sum over a corpus."""
    return np.hstack([rows, ngram_counts(rows[:, LENGTH], ORDER)], dtype=np.int32)


def bleu_of_sums(sums: np.ndarray) -> np.ndarray:
    """BLEU from 0 to 100 for each row, which is a sum of `additive` rows."""
    matches = sums[:, :ORDER]
    ngrams = np.maximum(sums[:, -ORDER:], 1)
    # As in sacrebleu, an order with no match counts as half of one, and each further such order as half of that.
    smoothed_matches = np.where(matches > 0, matches, 0.5 ** np.cumsum(matches == 0, axis=1))
    log_precision = np.log(smoothed_matches / ngrams).mean(axis=1)
    log_brevity_penalty = np.minimum(0.0, 1 - sums[:, REFERENCE_LENGTH] / ngrams[:, 0])
    return np.where(matches[:, 0] > 0, 100 * np.exp(log_precision + log_brevity_penalty), 0.0)


def sentence_bleu(rows: np.ndarray, reference_padding: float = 0.0) -> np.ndarray:
    """BLEU+1 from 0 to 1, for each row of statistics.

    It favours short output. Adding `reference_padding` words to the reference length offsets that (Nakov et al. 2012).
    """
    smoothing = np.array([0, 1, 1, 1], np.float32)
    precisions = (rows[:, :ORDER] + smoothing) / np.maximum(ngram_counts(rows[:, LENGTH], ORDER) + smoothing, 1)
    reference_lengths = rows[:, REFERENCE_LENGTH] + reference_padding
    log_brevity_penalty = np.minimum(0.0, 1 - reference_lengths / np.maximum(rows[:, LENGTH], 1))
    return precisions.prod(axis=1) ** (1 / ORDER) * np.exp(log_brevity_penalty)


def smooth_log_bleu(sums: np.ndarray) -> tuple[float, np.ndarray]:
    """The log of BLEU from 0 to 1, with a rounded brevity penalty, and its derivative in each of the ten sums."""
    matches = sums[:ORDER]
    ngrams = sums[-ORDER:]
    length_ratio = sums[REFERENCE_LENGTH] / sums[LENGTH]
    softplus = np.logaddexp(0, _SHARPNESS * (length_ratio - 1))
    log_bleu = np.log(matches / ngrams).mean() - softplus / _SHARPNESS

    sigmoid = -np.expm1(-softplus)  # The derivative of the softplus.
    slopes = np.empty(len(sums))
    slopes[:ORDER] = 1 / matches / ORDER
    slopes[LENGTH] = sigmoid / sums[LENGTH] * length_ratio
    slopes[REFERENCE_LENGTH] = -sigmoid / sums[LENGTH]
    slopes[-ORDER:] = -1 / ngrams / ORDER
    return float(log_bleu), slopes
