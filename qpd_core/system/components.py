"""The components of a model, and those that every family may use.

A component is a folder of memory-mapped arrays with a name, such as `language_model`. A family names its own in its
`components.py`.
"""

import functools
from collections.abc import Callable, Container
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, cast

from qpd_core.base.component import MANIFEST, Component, write_component
from qpd_core.lm.model import LanguageModel
from qpd_core.text.processor import TextProcessor
from qpd_core.text.stored import open_text
from qpd_core.text.units.stored import Units, open_units
from qpd_core.text.vocabulary import Vocabulary

if TYPE_CHECKING:
    from qpd_core.syntax.parsers import Parser

Opened = TypeVar("Opened")

TEXT = "text"
VOCABULARY = "vocabulary"
MAPPED_VOCABULARY = "mapped_vocabulary"
"""The same words, for training. A finished model lacks it, and so does a run of format 1."""
LANGUAGE_MODEL = "language_model"
CORPUS_LANGUAGE_MODEL = "corpus_language_model"
"""A second one, of the corpus without the monolingual text."""
USUAL_TRANSLATIONS = "usual_translations"
"""What a model of characters remembers of whole words."""
SOURCE_PARSER = "source_parser"
TARGET_PARSER = "target_parser"


def write_vocabularies(folder: Path, source: Vocabulary, target: Vocabulary) -> None:
    with write_component(folder / VOCABULARY) as writer:
        source.write(writer.folder / "source.txt")
        target.write(writer.folder / "target.txt")


class Components:
    """A folder of components: a finished model, or what a run has compiled so far. Each opens on first use."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._opened: dict[Callable[..., Any], Any] = {}

    def locate(self, name: str) -> Path:
        return self.folder / name

    def component(self, name: str) -> Component:
        return Component(self.locate(name))

    def has(self, name: str) -> bool:
        return (self.locate(name) / MANIFEST).exists()

    def open_once(self, opener: Callable[["Components"], Opened]) -> Opened:
        """What `opener` makes of these components, such as a decoder. All systems of a model then share it."""
        if opener not in self._opened:
            self._opened[opener] = opener(self)
        return cast(Opened, self._opened[opener])

    def language_model(self, name: str = LANGUAGE_MODEL) -> LanguageModel:
        return LanguageModel(self.locate(name))

    @functools.cached_property
    def source_words(self) -> Vocabulary:
        return self._vocabulary("source")

    @functools.cached_property
    def target_words(self) -> Vocabulary:
        return self._vocabulary("target")

    @functools.cached_property
    def text(self) -> TextProcessor:
        return open_text(self.component(TEXT))

    @functools.cached_property
    def units(self) -> Units | None:
        """None if the model translates whole words. Otherwise its vocabularies and tables hold these units."""
        return open_units(self.component(TEXT)) if self.has(TEXT) else None

    @property
    def known_source_words(self) -> Container[str]:
        """The whole words of the corpus."""
        return self.units.source_words if self.units else self.source_words.numbers

    @property
    def known_target_words(self) -> Container[str]:
        return self.units.target_words if self.units else self.target_words.numbers

    def target_units(self, word: str) -> tuple[str, ...]:
        """A word as the language model knows it."""
        return self.units.target.split_word(word) if self.units else (word,)

    @functools.cached_property
    def source_parser(self) -> "Parser":
        return self._parser(SOURCE_PARSER)

    @functools.cached_property
    def target_parser(self) -> "Parser":
        return self._parser(TARGET_PARSER)

    def _vocabulary(self, side: str) -> Vocabulary:
        if self.has(MAPPED_VOCABULARY):
            from qpd_core.text.mapped_vocabulary import MappedVocabulary

            return MappedVocabulary(self.component(MAPPED_VOCABULARY), side)
        return Vocabulary.read(self.component(VOCABULARY).folder / f"{side}.txt")

    def _parser(self, name: str) -> "Parser":
        from qpd_core.syntax.parsers import load_parser

        return load_parser(self.component(name))
