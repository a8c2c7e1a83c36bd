"""What a tuner can aim at. Tuners are written against `Metric`, and their docs say BLEU for whichever it is."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from qpd_core.tune import bleu, chrf


class Metric(NamedTuple):
    """Each candidate has a row of statistics, whose last two columns are its length and its reference's."""

    name: str
    label: str
    """As people write it."""
    additive: Callable[[np.ndarray], np.ndarray]
    """Widens rows of statistics so that they sum over a corpus."""
    of_sums: Callable[[np.ndarray], np.ndarray]
    """The score from 0 to 100 of each row of such sums."""
    of_sentences: Callable[[np.ndarray, float], np.ndarray]
    """The score from 0 to 1 of each row of statistics, given a padding of the reference's length."""
    smooth_log: Callable[[np.ndarray], tuple[float, np.ndarray]]
    """For one row of sums: the log of the score from 0 to 1, and its derivative in each sum."""

    def of_corpus(self, rows: np.ndarray) -> float:
        """From 0 to 100, for one row of statistics for each sentence."""
        return float(self.of_sums(self.additive(rows).sum(axis=0, keepdims=True))[0])


BLEU = Metric("bleu", "BLEU", bleu.additive, bleu.bleu_of_sums, bleu.sentence_bleu, bleu.smooth_log_bleu)
CHRF = Metric("chrf", "chrF", chrf.additive, chrf.penalised_chrf, chrf.sentence_chrf, chrf.smooth_log_chrf)
METRICS = {metric.name: metric for metric in (BLEU, CHRF)}
