"""The tokeniser that training uses for raw text, and what it learns of a language on the way."""

import dataclasses
import functools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

from qpd_core.text import segmenters
from qpd_core.text.processor import Habits, Tokeniser
from qpd_core.text.raw.casing import Alphabet, telling_forms, usual_forms
from qpd_core.text.raw.layout import Layout, read_layout
from qpd_core.text.raw.tokens import Splitter
from qpd_core.text.raw.typography import Typography, habits_in


@dataclass
class RawTokeniser(Tokeniser):
    language: str
    splitter: Splitter

    def __post_init__(self) -> None:
        self.pretokenized = False
        self.segmenter = self.splitter.segmenter

    @classmethod
    def for_sample(cls, language: str, lines: Sequence[str], keeps_inner_symbols: bool = False) -> "RawTokeniser":
        segmenter = segmenters.needed_segmenter(lines, language)
        if segmenter:
            segmenters.load_segmenter(segmenter)  # So that a missing library is named before any long step.
        elif segmenters.needs_clusters(lines):
            segmenter = segmenters.CLUSTERS
        splitter = Splitter.for_language(language, segmenter)
        return cls(language, dataclasses.replace(splitter, keeps_inner_symbols=keeps_inner_symbols))

    @classmethod
    def from_facts(cls, facts: Mapping[str, Any]) -> "RawTokeniser":
        return cls(facts["language"], Splitter(**facts["splitter"]))

    @functools.cached_property
    def clitics(self) -> frozenset[str]:
        """The words that lean on a neighbour, with their apostrophes."""
        elided = [f"{word}'" for word in self.splitter.elided]
        return frozenset([*elided, *(f"'{word}" for word in self.splitter.contracted)])

    def layout(self, text: str) -> Layout:
        return read_layout(text, self.splitter)

    def split(self, text: str) -> list[str]:
        return self.layout(text).words

    def as_written(self, text: str) -> list[str]:
        return [token.text for token in self.layout(text).tokens]

    def observe(self, text: str) -> tuple[list[str], Iterable[Any]]:
        layout = self.layout(text)
        words = layout.words
        return words, chain(telling_forms(words), habits_in(layout, words, self.clitics))

    def learn(self, habits: Habits) -> tuple[dict[str, Any], list[str]]:
        forms = {key: count for key, count in habits.items() if isinstance(key, str)}
        others = {key: count for key, count in habits.items() if not isinstance(key, str)}
        facts = {
            "language": self.language,
            "splitter": dataclasses.asdict(self.splitter),
            "typography": dataclasses.asdict(Typography.learn(others, self.language)),
        }
        return facts, usual_forms(forms, Alphabet(self.language))
