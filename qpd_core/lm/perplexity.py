"""The perplexity of a compiled model on held-out text, as KenLM would report it."""

import math
from collections.abc import Sequence

import numpy as np

from qpd_core.base.arrays.ragged import Ragged, from_rows, row, row_count
from qpd_core.base.jit import kernel
from qpd_core.lm.model import LanguageModel
from qpd_core.lm.query import NgramModel, score_word


def perplexity(model: LanguageModel, sentences: Sequence[str]) -> dict[str, float]:
    """The perplexity with and without the unknown words, and their number. Tokens are separated by spaces."""
    words = from_rows([*model.encode(sentence.split()), model.ngrams.end] for sentence in sentences)
    scores = _score_each_word(model.ngrams, words)
    is_known = words.values != model.unknown
    return {
        "perplexity": math.exp(-scores.mean()),
        "perplexity_of_known_words": math.exp(-scores[is_known].mean()),
        "unknown_words": int((~is_known).sum()),
    }


@kernel
def _score_each_word(model: NgramModel, sentences: Ragged) -> np.ndarray:
    scores = np.empty(len(sentences.values))
    for sentence in range(row_count(sentences)):
        state = model.begin
        for position, word in enumerate(row(sentences, sentence)):
            scores[sentences.offsets[sentence] + position], state = score_word(model, state, word)
    return scores
