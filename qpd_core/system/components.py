"""The components of a model, and those that every family may use.

A component is a folder of memory-mapped arrays with a name, such as `language_model`. A family names its own in its
`components.py`.
"""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, cast

from qpd_core.base.component import MANIFEST, Component, write_component
from qpd_core.lm.model import LanguageModel
from qpd_core.text.processor import TextProcessor
from qpd_core.text.stored import open_text
from qpd_core.text.vocabulary import Vocabulary

if TYPE_CHECKING:
    from qpd_core.syntax.parsers import Parser

Opened = TypeVar("Opened")

TEXT = "text"
VOCABULARY = "vocabulary"
MAPPED_VOCABULARY = "mapped_vocabulary"
"""The same words, for training. A finished model lacks it, and so does a run of format 1."""
LANGUAGE_MODEL = "language_model"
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
    def source_parser(self) -> "Parser":
        return self._parser(SOURCE_PARSER)

    @functools.cached_property
    def target_parser(self) -> "Parser":
        return self._parser(TARGET_PARSER)

    def _vocabulary(self, side: str) -> Vocabulary:
        if (self.locate(MAPPED_VOCABULARY) / MANIFEST).exists():
            from qpd_core.text.mapped_vocabulary import MappedVocabulary

            return MappedVocabulary(self.component(MAPPED_VOCABULARY), side)
        return Vocabulary.read(self.component(VOCABULARY).folder / f"{side}.txt")

    def _parser(self, name: str) -> "Parser":
        from qpd_core.syntax.parsers import load_parser

        return load_parser(self.component(name))
