"""One direction's word aligner, from sil-thot. It gives each word of the second side at most one link."""

import functools
import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from thot import alignment

from qpd_core.align.settings import AlignmentSettings, SeedMethod
from qpd_core.formats.links import Link
from qpd_core.text.escape import escape

SentencePair = tuple[Sequence[str], Sequence[str]]

LONGEST_SENTENCE = {"eflomal": 1000, "fast-align": 1000, "ibm4": 200}
"""Longer ones get no links."""
_PREFIX = "model"
_MANY_PAIRS = 30_000
"""With more, Models 3 and 4 get one pass each. Further passes double the time, and change AER by under a point."""


class Aligner:
    def __init__(self, folder: Path, method: SeedMethod) -> None:
        kinds = {
            "eflomal": alignment.EflomalAlignmentModel,
            "fast-align": alignment.FastAlignModel,
            "ibm4": alignment.Ibm4AlignmentModel,
        }
        self._model, self._method = kinds[method](), method
        if not self._model.load(str(folder / _PREFIX)):
            raise OSError(f"The aligner in {folder} cannot be read.")

    def links(self, pair: SentencePair) -> list[Link]:
        if not _fits(pair, self._method):
            return []
        grid = self._model.get_best_alignment(*map(_spelt, pair))[1].to_numpy()
        return [(first, second) for first, second in np.argwhere(grid).tolist()]

    def translation_probabilities(self, pairs: Iterable[tuple[str | None, str]]) -> np.ndarray:
        """Of a word of the second side, given one of the first or none."""
        first, second = (
            functools.cache(lambda word, find=find: find(_spelt([word])[0]))
            for find in (self._model.get_src_word_index, self._model.get_trg_word_index)
        )
        return np.array(
            [self._model.translation_prob(0 if one is None else first(one), second(other)) for one, other in pairs]
        )


def train_aligner(pairs: Iterable[SentencePair], settings: AlignmentSettings, folder: Path) -> None:
    spelt = [(_spelt(pair[0]), _spelt(pair[1])) for pair in pairs if _fits(pair, settings.seed_method)] or [
        (["."], ["."])
    ]
    if settings.seed_method == "eflomal":
        model = _train(_eflomal(len(spelt), settings.seed), spelt, None)
    elif settings.seed_method == "fast-align":
        model = alignment.FastAlignModel()
        model.variational_bayes = True
        _train(model, spelt, 5)
    else:
        model = _train(alignment.Ibm1AlignmentModel(), spelt, 5)
        slow_passes = 3 if len(spelt) <= _MANY_PAIRS else 1
        for kind, iterations in (
            (alignment.HmmAlignmentModel, 5),
            (alignment.Ibm3AlignmentModel, slow_passes),
            (alignment.Ibm4AlignmentModel, slow_passes),
        ):
            model = _train(kind(model), [], iterations)
    folder.mkdir(parents=True, exist_ok=True)
    if not model.print(str(folder / _PREFIX)):
        raise OSError(f"The aligner cannot be written to {folder}.")


def _eflomal(pairs: int, seed: int) -> Any:
    """Three short chains beat one long one. Like eflomal's own, their length falls with the root of the corpus size."""
    model, iterations = alignment.EflomalAlignmentModel(), min(40, max(6, round(3000 / math.sqrt(pairs))))
    model.seed, model.deterministic, model.num_samplers, model.auto_iterations = seed, True, 3, False
    model.set_iterations(max(3, iterations // 4), max(3, iterations // 4), iterations)
    return model


def _train(model: Any, pairs: Iterable[SentencePair], iterations: int | None) -> Any:
    for first, second in pairs:
        model.add_sentence_pair(first, second)
    model.start_training()
    for _ in range(iterations or model.scheduled_iterations):
        model.train()
    model.end_training()
    return model


def _fits(pair: SentencePair, method: SeedMethod) -> bool:
    return all(0 < len(side) <= LONGEST_SENTENCE[method] for side in pair)


def _spelt(words: Sequence[str]) -> list[str]:
    """Lower case pools the counts, and keeps clear of the library's own `NULL` and `UNKNOWN_WORD`."""
    return escape(" ".join(words).lower()).split(" ")
