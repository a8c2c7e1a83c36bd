"""The parts of a model, each opened when it is first used."""

import functools
from pathlib import Path
from typing import TYPE_CHECKING

from qpd_core.lm.model import LanguageModel
from qpd_core.model.part import Part, write_part
from qpd_core.model.vocabulary import Vocabulary
from qpd_core.phrase.decoder import Decoder
from qpd_core.text.processor import TextProcessor
from qpd_core.text.respelling import Respeller

if TYPE_CHECKING:
    from qpd_core.dependency.parser import LatticeParser
    from qpd_core.syntax.parsers import Parser

TEXT = "text"
VOCABULARY = "vocabulary"
LANGUAGE_MODEL = "language_model"
PHRASE_INDEX = "phrase_index"
PHRASE_TABLE = "phrase_table"
CLUSTER_INDEX = "cluster_index"
DEPENDENCIES = "dependencies"
SOURCE_PARSER = "source_parser"
TARGET_PARSER = "target_parser"
RULE_STRUCTURES = "rule_structures"
TREE_MODEL = "tree_model"
LATENT_SPECTRAL = "latent_spectral"
LATENT_EM = "latent_em"
TREELET_TABLE = "treelet_table"
ORDER_MODEL = "order_model"
AGREEMENT_MODEL = "agreement_model"
RESPELLING = "respelling"
JOINT_MODELS = "joint_models"
HIERO, MINIMAL = "hiero", "minimal"
"""The names of grammars."""


def grammar_parts(grammar: str) -> tuple[str, str]:
    """Its sides, and its rules."""
    return f"{grammar}_sides", f"{grammar}_rules"


def write_vocabularies(folder: Path, source: Vocabulary, target: Vocabulary) -> None:
    with write_part(folder / VOCABULARY) as part:
        source.write(part.folder / "source.txt")
        target.write(part.folder / "target.txt")


class Parts:
    """A folder of parts: a finished model, or what a run has compiled so far."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def locate(self, name: str) -> Path:
        return self.folder / name

    def part(self, name: str) -> Part:
        return Part(self.locate(name))

    def language_model(self, name: str = LANGUAGE_MODEL) -> LanguageModel:
        return LanguageModel(self.locate(name))

    @functools.cached_property
    def source_words(self) -> Vocabulary:
        return Vocabulary.read(self.part(VOCABULARY).folder / "source.txt")

    @functools.cached_property
    def target_words(self) -> Vocabulary:
        return Vocabulary.read(self.part(VOCABULARY).folder / "target.txt")

    @functools.cached_property
    def text(self) -> TextProcessor:
        return TextProcessor(self.part(TEXT))

    @functools.cached_property
    def respeller(self) -> Respeller:
        part = self.part(RESPELLING)
        counts = zip(self.source_words.words, part.array("link_counts").tolist(), strict=True)
        return Respeller({word: count for word, count in counts if count}, part.facts["endings"])

    @functools.cached_property
    def source_parser(self) -> "Parser":
        return self._parser(SOURCE_PARSER)

    @functools.cached_property
    def target_parser(self) -> "Parser":
        return self._parser(TARGET_PARSER)

    def _parser(self, name: str) -> "Parser":
        from qpd_core.syntax.parsers import load_parser

        return load_parser(self.part(name))

    @functools.cached_property
    def decoder(self) -> Decoder:
        table = self.part(PHRASE_TABLE)
        language_models = {name: self.language_model(name) for name in table.facts["language_models"]}
        return Decoder(self.source_words, self.target_words, self.part(PHRASE_INDEX), table, language_models)

    @functools.cached_property
    def lattice_parser(self) -> "LatticeParser":
        from qpd_core.dependency.parser import LatticeParser

        return LatticeParser(
            self.source_words, self.part(PHRASE_INDEX), self.part(CLUSTER_INDEX), self.part(DEPENDENCIES)
        )
