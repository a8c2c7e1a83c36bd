"""The system, its settings, and the family that declares them."""

import functools
import heapq
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qpd_core.base.arrays.ragged import from_rows
from qpd_core.system.candidates import Candidates, Phrase
from qpd_core.system.components import VOCABULARY
from qpd_core.system.family import Family
from qpd_core.system.output_words import OutputWords
from qpd_core.system.system import System
from qpd_core.text.sentence import Sentence

DICTIONARY = "dictionary"
FEATURES = ["word_given_source", "source_given_word"]


@dataclass(frozen=True)
class WordForWordSettings:
    choices: int = 5
    """How many translations of a word the search considers."""


class Choice(NamedTuple):
    word: str
    features: list[float]


Space = list[list[Choice]]
"""The choices for each word of a sentence."""


class WordForWord(System[Space]):
    components = (VOCABULARY, DICTIONARY)
    settings_used = ("word_for_word",)
    tuner = "mert"

    @property
    def features(self) -> list[str]:
        return FEATURES

    def starting_weights(self) -> list[dict[str, float]]:
        return [dict.fromkeys(FEATURES, 0.5)]

    def prepare(self, sentence: Sentence) -> Space:
        limit = self.settings.section(WordForWordSettings).choices
        space = []
        for word in sentence.words:
            entries = self._dictionary.get(word, [(word, [0.0, 0.0])])  # An unknown word is copied.
            space.append([Choice(*entry) for entry in entries[:limit]])
        return space

    def search(self, space: Space, weights: np.ndarray, k: int) -> Candidates:
        """Words do not affect each other, so the k best translations grow from the k best of each prefix."""
        beam: list[tuple[list[str], np.ndarray]] = [([], np.zeros(len(FEATURES), np.float32))]
        for choices in space:
            longer = [([*words, choice.word], total + choice.features) for words, total in beam for choice in choices]
            beam = heapq.nlargest(k, longer, key=lambda hypothesis: hypothesis[1] @ weights)
        output_words = OutputWords(self.model.target_words)
        translations = from_rows(output_words.encode(words) for words, _ in beam)
        features = np.array([total for _, total in beam], np.float32)
        phrases = [Phrase((i, i + 1), (i, i + 1), parent=None, links=[(i, i)]) for i in range(len(space))]
        return Candidates(translations, output_words, features, features @ weights, lambda rank: phrases)

    @functools.cached_property
    def _dictionary(self) -> dict[str, list[tuple[str, list[float]]]]:
        return dict(self.model.component(DICTIONARY).facts)


WORD_FOR_WORD = Family(
    systems={"word-for-word": WordForWord},
    search_sections={"word_for_word": WordForWordSettings},
    feature_groups={"dictionary": FEATURES},
)
