"""A cache language model (Kuhn and De Mori 1990): the bigrams of the corrections' translations.

The model's own language model has not seen the corrections, and would vote against their words. `gain` says how much
better a phrase would score if the cache were mixed into it. A suggestion carries that in its score, so the search needs
no second language model.
"""

import functools
import math
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from qpd_core.base.arrays.ragged import Ragged
from qpd_core.lm.model import LanguageModel
from qpd_core.lm.query import score_phrases

CACHE_SHARE = 0.3
UNIGRAM_SMOOTHING = 20
"""In words. It is small, so that the very first corrections already win against the model's habits."""
BIGRAM_SMOOTHING = 5
"""After a word that has been seen so many times, bigrams and unigrams count equally."""
LOWEST_LOG_PROBABILITY = -25.0
"""A language model from elsewhere may give unknown words next to no probability."""
REMEMBERED_SCORES = 100_000

EDGE = ""
"""As the word before, it stands for no context. As the word after, for the end of the sentence."""

BigramProbability = Callable[[str, str], float]


class Cache:
    def __init__(self, static: BigramProbability | None) -> None:
        """`static` gives the probability of a word after another by the model's language model, if it has one."""
        self._static = static
        self.word_counts = Counter[str]()
        self._bigram_counts = Counter[tuple[str, str]]()
        self._size = 0
        self._gains: dict[tuple[str, str], float] = {}

    def add(self, words: Sequence[str]) -> None:
        self.word_counts.update(words)
        self._bigram_counts.update(pairwise([*words, EDGE]))
        self._size += len(words)
        self._gains.clear()

    def remove(self, words: Sequence[str]) -> None:
        self.word_counts.subtract(words)
        self._bigram_counts.subtract(pairwise([*words, EDGE]))
        self._size -= len(words)
        self._gains.clear()

    def gain(self, words: Sequence[str]) -> float:
        """In nats. The first word has no context."""
        return sum(map(self._gain_of, pairwise([EDGE, *words])))

    def ending_gain(self, last_word: str) -> float:
        """The same for the end of a sentence. It is never negative, since the model's own phrases would not pay it."""
        return max(self._gain_of((last_word, EDGE)), 0.0)

    def _gain_of(self, bigram: tuple[str, str]) -> float:
        if self._static is None:
            return 0.0
        if bigram not in self._gains:
            before, word = bigram
            cached = self.word_counts[word] / (self._size + UNIGRAM_SMOOTHING)
            if before != EDGE:
                smoothed_count = self._bigram_counts[bigram] + BIGRAM_SMOOTHING * cached
                cached = smoothed_count / (self.word_counts[before] + BIGRAM_SMOOTHING)
            self._gains[bigram] = math.log(1 - CACHE_SHARE + CACHE_SHARE * cached / self._static(before, word))
        return self._gains[bigram]


def static_bigrams(
    open_language_model: Callable[[], LanguageModel], units_of: Callable[[str], Sequence[str]] = lambda word: (word,)
) -> BigramProbability:
    """The language model is not opened until a probability is asked for. `units_of` spells a word as that knows it."""

    @functools.lru_cache(REMEMBERED_SCORES)
    def probability(before: str, word: str) -> float:
        model = open_language_model()
        context = [] if before == EDGE else model.encode(units_of(before)).tolist()
        numbers = [model.ngrams.end] if word == EDGE else model.encode(units_of(word)).tolist()
        words = np.array([*context, *context, *numbers], np.int32)
        offsets = np.array([0, len(context), len(words)], np.int64)
        of_context, of_both = score_phrases(model.ngrams, Ragged(words, offsets), False).tolist()
        return math.exp(max(of_both - of_context, LOWEST_LOG_PROBABILITY))

    return probability
