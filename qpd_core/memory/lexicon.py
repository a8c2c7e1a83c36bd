"""What a model knows of single words, asked through the seam so that it works for any model."""

import functools
import math
from collections.abc import Mapping
from typing import Any

from qpd_core.system.system import System
from qpd_core.text.sentence import Sentence

LISTED_TRANSLATIONS = 20
REMEMBERED_WORDS = 50_000


class WordTranslations:
    """Translates a word as if it were a sentence, and reads the list of its best translations."""

    def __init__(self, system: System[Any], weights: Mapping[str, float]) -> None:
        self._system = system
        self._weights = system.vector(weights)
        self.of = functools.lru_cache(REMEMBERED_WORDS)(self._search)

    def _search(self, word: str) -> dict[str, float]:
        """Target words in lower case. The weight falls with the rank, since scores have no common scale."""
        if word not in self._system.model.known_source_words:
            return {}
        sentence = Sentence([word], heads=[0])
        candidates = self._system.search(self._system.prepare(sentence), self._weights, LISTED_TRANSLATIONS)
        weights: dict[str, float] = {}
        for rank in range(len(candidates.scores)):
            tokens = candidates.tokens(rank)
            for token in map(str.casefold, tokens):
                weight = 1 / (math.sqrt(rank + 1) * len(tokens) ** 3)
                weights[token] = max(weight, weights.get(token, 0.0))
        return weights
