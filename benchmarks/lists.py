"""Experiments on fixed lists of translations, which cost no search for each set of weights."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from qpd_core.system.candidates import Candidates
from qpd_core.tune import bleu
from qpd_core.tune.held_out import FOLDS, split
from qpd_core.tune.pool import Lists

Tuner = Callable[[Lists, np.ndarray], np.ndarray]
"""From lists and starting weights to better weights."""


def as_lists(searched: Iterable[Candidates], references: Sequence[str]) -> Lists:
    lines = []
    features = []
    statistics = []
    for line, (candidates, reference) in enumerate(zip(searched, references, strict=True)):
        lines.append(np.full(len(candidates.scores), line))
        features.append(candidates.features)
        statistics.append(bleu.statistics(candidates.words, [candidates.output_words.encode(reference.split())]))
    return Lists(np.concatenate(lines), np.concatenate(features), np.concatenate(statistics))


def with_features(candidates: Candidates, columns: np.ndarray) -> Candidates:
    """`columns` is [candidates, new features]."""
    return candidates._replace(features=np.hstack([candidates.features, columns], dtype=np.float32))


def only_columns(lists: Lists, is_kept: np.ndarray) -> Lists:
    """The other features become 0, so that weights keep their places."""
    return lists._replace(features=np.where(is_kept, lists.features, np.float32(0)))


def bleu_under(lists: Lists, weights: np.ndarray) -> float:
    return bleu.corpus_bleu(lists.winners(weights))


def cross_validated_bleu(lists: Lists, weights: np.ndarray, tuner: Tuner) -> float:
    """Each fold takes the weights that were tuned on the other three."""
    winners = []
    for fold in range(FOLDS):
        held_out, others = split(lists, fold)
        winners.append(held_out.winners(tuner(others, weights)))
    return bleu.corpus_bleu(np.concatenate(winners))
