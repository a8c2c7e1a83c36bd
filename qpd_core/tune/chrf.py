"""chrF (Popović 2015), as sacrebleu computes it, in the forms that tuners need. `bleu.py` has the same functions.

It is the F-score of character n-grams, with spaces left out. So a word with the right stem and a wrong ending earns
something, and there is a slope to climb where hardly a run of four words is right.

chrF weighs recall above precision, and a tuner that aims at it alone pads the output by half with likely syllables. So
tuners see it times a penalty for output that is longer than the reference, the mirror image of BLEU's brevity penalty.
"""

from collections.abc import Sequence

import numpy as np

from qpd_core.base.arrays.ragged import Ragged, offsets_of, to_rows
from qpd_core.tune.matches import clipped_matches, ngram_counts

ORDER = 6
RECALL_WEIGHT = 4.0
"""The square of chrF's beta."""

# A row of statistics has the matches of each order, and then these two columns.
LENGTH = ORDER
REFERENCE_LENGTH = ORDER + 1
# An `additive` row goes on with the n-grams of each order, in the candidate and in the reference.
_NGRAMS = slice(ORDER + 2, 2 * ORDER + 2)
_REFERENCE_NGRAMS = slice(2 * ORDER + 2, 3 * ORDER + 2)

_SHARPNESS = 200.0
"""The penalty has a corner at equal lengths. A softplus rounds it off, the more tightly the higher this is."""


def statistics(candidates: Sequence[str], references: Sequence[str]) -> np.ndarray:
    """int32[candidates, 8]. Each candidate is counted against the reference that suits it best."""
    spelt = characters(candidates)
    lengths = np.diff(spelt.offsets)
    by_reference = []
    for reference in to_rows(characters(references)):
        matches = clipped_matches(spelt, [reference], ORDER)
        by_reference.append(np.column_stack([matches, lengths, np.full(len(lengths), len(reference))]))
    best = np.argmax([chrf_of_sums(additive(rows)) for rows in by_reference], axis=0)
    return np.array(by_reference, np.int32)[best, np.arange(len(lengths))]


def additive(rows: np.ndarray) -> np.ndarray:
    """int32[rows, 20]. All columns sum over a corpus. An order that the reference is too short for is not counted."""
    reference_ngrams = ngram_counts(rows[:, REFERENCE_LENGTH], ORDER)
    ngrams = ngram_counts(rows[:, LENGTH], ORDER) * (reference_ngrams > 0)
    return np.hstack([rows, ngrams, reference_ngrams], dtype=np.int32)


def chrf_of_sums(sums: np.ndarray) -> np.ndarray:
    """chrF from 0 to 100 for each row, which is a sum of `additive` rows."""
    matches = sums[:, :ORDER]
    is_counted = (sums[:, _NGRAMS] > 0) & (sums[:, _REFERENCE_NGRAMS] > 0)
    orders = np.maximum(is_counted.sum(axis=1), 1)
    precision = (matches / np.maximum(sums[:, _NGRAMS], 1)).sum(axis=1) / orders
    recall = (matches / np.maximum(sums[:, _REFERENCE_NGRAMS], 1)).sum(axis=1) / orders
    denominator = np.maximum(RECALL_WEIGHT * precision + recall, np.finfo(float).tiny)
    return 100 * (1 + RECALL_WEIGHT) * precision * recall / denominator


def penalised_chrf(sums: np.ndarray) -> np.ndarray:
    """The same, times the penalty."""
    length_ratios = sums[:, LENGTH] / np.maximum(sums[:, REFERENCE_LENGTH], 1)
    return chrf_of_sums(sums) * np.exp(np.minimum(0.0, 1 - length_ratios))


def sentence_chrf(rows: np.ndarray, reference_padding: float = 0.0) -> np.ndarray:
    """Penalised chrF from 0 to 1, for each row of statistics. It does not favour short output, so it pads nothing."""
    return penalised_chrf(additive(rows)) / 100


def smooth_log_chrf(sums: np.ndarray) -> tuple[float, np.ndarray]:
    """The log of penalised chrF from 0 to 1, and its derivative in each of the sums. None of them may be zero."""
    matches = sums[:ORDER]
    ngrams = sums[_NGRAMS]
    reference_ngrams = sums[_REFERENCE_NGRAMS]
    precision = (matches / ngrams).mean()
    recall = (matches / reference_ngrams).mean()
    denominator = RECALL_WEIGHT * precision + recall
    by_precision = (1 / precision - RECALL_WEIGHT / denominator) / ORDER
    by_recall = (1 / recall - 1 / denominator) / ORDER

    slopes = np.zeros(len(sums))
    slopes[:ORDER] = by_precision / ngrams + by_recall / reference_ngrams
    slopes[_NGRAMS] = -by_precision * matches / ngrams**2
    slopes[_REFERENCE_NGRAMS] = -by_recall * matches / reference_ngrams**2
    log_chrf = np.log((1 + RECALL_WEIGHT) * precision * recall / denominator)

    length_ratio = sums[LENGTH] / sums[REFERENCE_LENGTH]
    softplus = np.logaddexp(0, _SHARPNESS * (length_ratio - 1))
    sigmoid = -np.expm1(-softplus)  # The derivative of the softplus.
    slopes[LENGTH] = -sigmoid / sums[REFERENCE_LENGTH]
    slopes[REFERENCE_LENGTH] = sigmoid * length_ratio / sums[REFERENCE_LENGTH]
    return float(log_chrf - softplus / _SHARPNESS), slopes


def characters(lines: Sequence[str]) -> Ragged:
    """The code points of each line, without its spaces."""
    unspaced = [line.replace(" ", "") for line in lines]
    code_points = np.frombuffer("".join(unspaced).encode("utf-32-le"), np.int32)
    return Ragged(code_points, offsets_of(np.array([len(line) for line in unspaced], np.int64)))
