"""eflomal, fast_align and IBM Model 4, as the library sil-thot implements them.

    train_direction(pairs, settings, forward_folder)
    train_direction(reversed_pairs, settings, backward_folder)
    aligner = ThotAligner(forward_folder, backward_folder, settings.seed_method)

The library is not built for every platform, so it is imported only when one of these is chosen.
"""

import functools
import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from qpd_core.align.aligner import SentencePair, Sentences
from qpd_core.align.settings import AlignmentSettings, SeedMethod
from qpd_core.align.symmetrise import Links
from qpd_core.base.errors import InputError
from qpd_core.base.watching import tracked
from qpd_core.formats.links import Link
from qpd_core.text.escape import escape

LONGEST_SENTENCE = {"eflomal": 1000, "fast-align": 1000, "ibm4": 200}
"""In words. A pair with a longer side is left out of training, and gets no links."""

_MODEL_CLASSES = {"eflomal": "EflomalAlignmentModel", "fast-align": "FastAlignModel", "ibm4": "Ibm4AlignmentModel"}
_FILE_PREFIX = "model"
_NULL_INDEX = 0
"""The library's number for the empty source word."""
_PASSES = 5
"""Of fast_align, of Model 1 and of the HMM."""
_MANY_PAIRS = 30_000
"""With more, Models 3 and 4 get one pass each. Further passes double the time, and change AER by under a point."""


class ThotAligner:
    """An `Aligner`, read from the folders of its two directions."""

    def __init__(self, forward_folder: Path, backward_folder: Path, method: SeedMethod) -> None:
        self._directions = (Direction(forward_folder, method), Direction(backward_folder, method))

    def links(self, sources: Sentences, targets: Sentences) -> tuple[Links, Links]:
        forward, backward = self._directions
        forward_links = []
        backward_links = []
        for source, target in tracked(sentence_pairs(sources, targets)):
            forward_links.append(forward.links((source, target)))
            backward_links.append(backward.links((target, source)))
        return Links.of(forward_links), Links.of(backward_links).reversed()

    def translation_probabilities(self, word_pairs: Iterable[tuple[str | None, str]], given: int) -> np.ndarray:
        return self._directions[given].translation_probabilities(word_pairs)


class Direction:
    """What `train_direction` wrote. It gives each word of a pair's second sentence at most one link."""

    def __init__(self, folder: Path, method: SeedMethod) -> None:
        self._method = method
        self._model = getattr(_library(), _MODEL_CLASSES[method])()
        if not self._model.load(str(folder / _FILE_PREFIX)):
            raise OSError(f"The aligner in {folder} cannot be read.")

    def links(self, pair: SentencePair) -> list[Link]:
        """The best links, in order. A pair with an empty or overlong side has none."""
        if not _is_alignable(pair, self._method):
            return []
        source, target = pair
        _, matrix = self._model.get_best_alignment(_normalised(source), _normalised(target))
        return [(i, j) for i, j in np.argwhere(matrix.to_numpy()).tolist()]

    def translation_probabilities(self, word_pairs: Iterable[tuple[str | None, str]]) -> np.ndarray:
        """p(target word | source word) for each (source word, target word). `None` is the empty source word."""

        @functools.cache
        def source_index(word: str | None) -> int:
            if word is None:
                return _NULL_INDEX
            return self._model.get_src_word_index(_normalised([word])[0])

        @functools.cache
        def target_index(word: str) -> int:
            return self._model.get_trg_word_index(_normalised([word])[0])

        probability = self._model.translation_prob
        return np.array([probability(source_index(source), target_index(target)) for source, target in word_pairs])


def sentence_pairs(sources: Sentences, targets: Sentences) -> list[SentencePair]:
    lines = zip(sources.to_pylist(), targets.to_pylist(), strict=True)
    return [(source.split(), target.split()) for source, target in lines]


def train_direction(pairs: Iterable[SentencePair], settings: AlignmentSettings, folder: Path) -> None:
    """Train the aligner that `settings.seed_method` names, and write it to the folder."""
    method = settings.seed_method
    corpus = [(_normalised(pair[0]), _normalised(pair[1])) for pair in pairs if _is_alignable(pair, method)]
    if not corpus:
        corpus = [(["."], ["."])]  # A stand-in, so that there is still a model to write.

    if method == "eflomal":
        model = _train_eflomal(corpus, settings.seed)
    elif method == "fast-align":
        model = _train_fast_align(corpus)
    else:
        model = _train_model_4(corpus)

    folder.mkdir(parents=True, exist_ok=True)
    if not model.print(str(folder / _FILE_PREFIX)):
        raise OSError(f"The aligner cannot be written to {folder}.")


def _library() -> Any:
    try:
        from thot import alignment
    except ImportError:
        problem = "The aligners `eflomal`, `fast-align` and `ibm4` need the package sil-thot, which is not installed."
        remedy = "Choose the aligner `hmm`, also as the `start` of `quasi-synchronous`. Or install sil-thot."
        raise InputError(problem, remedy) from None
    return alignment


def _train_eflomal(corpus: Sequence[SentencePair], seed: int) -> Any:
    """Run three short chains, which align better than one long one.

    As in eflomal itself, the length of a chain falls with the square root of the corpus size.
    """
    last_stage = round(3000 / math.sqrt(len(corpus)))
    last_stage = min(40, max(6, last_stage))
    early_stage = max(3, last_stage // 4)

    model = _library().EflomalAlignmentModel()
    model.seed = seed
    model.deterministic = True
    model.num_samplers = 3
    model.auto_iterations = False
    model.set_iterations(early_stage, early_stage, last_stage)
    _add_pairs(model, corpus)
    _run_passes(model)
    return model


def _train_fast_align(corpus: Sequence[SentencePair]) -> Any:
    model = _library().FastAlignModel()
    model.variational_bayes = True
    _add_pairs(model, corpus)
    _run_passes(model, _PASSES)
    return model


def _train_model_4(corpus: Sequence[SentencePair]) -> Any:
    """Train Model 1, the HMM, Model 3 and Model 4. Each takes over the corpus and parameters of the one before."""
    alignment = _library()
    model = alignment.Ibm1AlignmentModel()
    _add_pairs(model, corpus)
    _run_passes(model, _PASSES)

    slow_passes = 3 if len(corpus) <= _MANY_PAIRS else 1
    for next_model, passes in (
        (alignment.HmmAlignmentModel, _PASSES),
        (alignment.Ibm3AlignmentModel, slow_passes),
        (alignment.Ibm4AlignmentModel, slow_passes),
    ):
        model = next_model(model)
        _run_passes(model, passes)
    return model


def _add_pairs(model: Any, corpus: Iterable[SentencePair]) -> None:
    for source, target in corpus:
        model.add_sentence_pair(source, target)


def _run_passes(model: Any, passes: int | None = None) -> None:
    """Train for this many passes over the corpus, or else for as many as the model has scheduled."""
    model.start_training()
    for _ in tracked(range(passes or model.scheduled_iterations)):
        model.train()
    model.end_training()


def _is_alignable(pair: SentencePair, method: SeedMethod) -> bool:
    return all(0 < len(side) <= LONGEST_SENTENCE[method] for side in pair)


def _normalised(words: Sequence[str]) -> list[str]:
    """The words as the library sees them. Lower case pools counts, and avoids its own `NULL` and `UNKNOWN_WORD`."""
    return escape(" ".join(words).lower()).split(" ")
