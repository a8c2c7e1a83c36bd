"""Translate one line with one system: read it, cut it into pieces, search each, and write the best combinations.

A line that has been corrected, or that is in the training data, is searched like any other. Its remembered translation
then goes first, with the phrases and the score that the search gave it if it found the same.
"""

import logging
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from qpd_core.base.errors import InputError
from qpd_core.confidence.evidence import RIVALS
from qpd_core.families.registry import SYSTEMS
from qpd_core.memory.corrections import Corrections
from qpd_core.memory.training import TrainingMemory
from qpd_core.runtime.assessing import Assessor
from qpd_core.runtime.given_trees import GivenTree, tree_over
from qpd_core.runtime.model import Model
from qpd_core.runtime.translation import Basis, Piece, Translation, best_combinations, phrases_of
from qpd_core.runtime.zones import Searched, ZonedSearch
from qpd_core.system.candidates import origins_of
from qpd_core.system.components import SOURCE_PARSER
from qpd_core.text.aligned import Aligned
from qpd_core.text.glossary import Glossary
from qpd_core.text.processor import Source
from qpd_core.text.raw.characters import INNER_SPACE
from qpd_core.text.segmenters import MissingSegmenter
from qpd_core.text.sentence import Sentence
from qpd_core.text.splitting import pieces
from qpd_core.transliteration.transliterator import TRANSLITERATION, Transliterator

LONGEST_NAME = 12
"""A lone unknown word of up to so many letters may be a name, and is copied without a warning."""

_LINE_BREAK = re.compile("[\n\r\v\f\x1c-\x1e\x85\u2028\u2029]")

log = logging.getLogger(__name__)


class Aids(NamedTuple):
    """What a translator uses besides the model's tables."""

    glossary: Glossary | None = None
    corrections: Corrections | None = None
    memory: TrainingMemory | None = None
    recalls_lines: bool = True
    """Whether a line that the corrections or the memory hold whole gets their translation."""


class LineTranslator:
    """Thread-safe."""

    def __init__(self, model: Model, name: str, aids: Aids) -> None:
        self._model = model
        self._name = name
        self._aids = aids
        self._text = model.components.text
        self._transliterator = None
        if TRANSLITERATION in model.description.components:
            self._transliterator = model.components.open_once(Transliterator)
        self._parses = model.reads_trees_over_words(name) and SOURCE_PARSER in model.description.components
        system = model.system(name)
        self._weights = model.weights_of(name, system.features)
        self._system = system
        self._vector = system.vector(self._weights)

    def translate(self, number: int, line: str, tree: GivenTree | None, nbest: int, assess: bool) -> list[Translation]:
        """A line that cannot be translated is copied. Only a fault in the user's files or the model is raised.

        `assess` says that confidence will be asked for.
        """
        if not self._text.untouched:
            line = unicodedata.normalize("NFC", line.lstrip("\ufeff"))
        try:
            return self._translate(line, tree, nbest, number, assess=assess)
        except MissingSegmenter as error:
            reason = str(error)
        except (InputError, OSError):
            raise
        except Exception as error:
            reason = f"Translating it failed with {type(error).__name__}: {error}"
        log.warning("Line %d is copied. %s", number, reason)
        words = line.split()
        text = _LINE_BREAK.sub(" ", line)
        return [Translation(text, words, line, self._name, Sentence(words), [], self._weights, "copy")]

    def _translate(
        self, line: str, tree: GivenTree | None, nbest: int, number: int | None, *, assess: bool = False
    ) -> list[Translation]:
        """`number` is None for text that is nested in a line."""
        known = self._model.components.known_source_words
        source = self._text.read(_LINE_BREAK.sub(" ", line), known, self._aids.glossary)
        sentence = source.sentence
        corrected = None
        if self._aids.corrections is not None:
            corrected, suggested = self._aids.corrections.consult(line, sentence.words)
            if suggested:
                sentence = replace(sentence, suggested=suggested)
        remembered = None
        if self._aids.recalls_lines:
            remembered = corrected or self._recall(line, source)
        if tree is not None:
            sentence = sentence.with_tree(*tree_over(tree, source.written_words(), is_raw=self._text.keeps_markup))
        sentence = self._model.sentence_for(self._name, sentence)
        basis: Basis = "search"
        if number is not None and remembered is None and self._text.keeps_markup and self._is_foreign(sentence):
            basis = "copy"
            log.warning("Line %d is copied. The model knows none of its words.", number)
            sentence = replace(sentence, walls=range(1, len(sentence.words)))
        elif self._transliterator:
            sentence = self._transliterator.rewrite(sentence)
        search = ZonedSearch(self._system, self._vector, RIVALS if assess else 1)
        sentence, searched = self._search_pieces(search, sentence, nbest, has_tree=tree is not None)
        assessor = Assessor(self._model, self._name, sentence, partial(self._search_again, search))
        translations = []
        for chosen in best_combinations(searched, nbest):
            text, tokens = self._write(source, sentence, chosen)
            shown = source.shown(sentence)
            translations.append(
                Translation(text, tokens, line, self._name, shown, chosen, self._weights, basis, assessor.assess)
            )
        if remembered is not None:
            basis = "memory" if corrected is None else "correction"
            translations = self._with_first(remembered, basis, translations)[:nbest]
        return translations

    def _recall(self, line: str, source: Source) -> str | None:
        """The line's translation in the training data. That knows nothing of a glossary, so it yields to any term."""
        remembered = None if self._aids.memory is None else self._aids.memory.recall(line)
        if remembered is None or self._aids.glossary is None:
            return remembered
        without_terms = self._text.prepare(_LINE_BREAK.sub(" ", line), self._model.components.known_source_words)
        return remembered if without_terms.forced == source.sentence.forced else None

    def _with_first(self, text: str, basis: Basis, translations: Sequence[Translation]) -> list[Translation]:
        if self._text.keeps_markup:
            text = _with_edges_of(translations[0].source, text)
        first = next((translation for translation in translations if translation.text == text), None)
        if first is None:
            tokens = [INNER_SPACE.join(token.split()) for token in self._text.target.tokeniser.as_written(text)]
            first = replace(translations[0], text=text, tokens=tokens, pieces=[])
        return [replace(first, basis=basis), *(translation for translation in translations if translation.text != text)]

    def _is_foreign(self, sentence: Sentence) -> bool:
        """Whether it has words to translate, and all are unknown. Smaller units can translate any word."""
        if self._model.components.units:
            return False
        known = self._model.components.known_source_words
        if any(word[0].isalpha() and word in known for word in sentence.words):
            return False
        if any(sentence.words[suggestion.start][0].isalpha() for suggestion in sentence.suggested):
            return False
        forced = {position for start, end, _ in sentence.forced for position in range(start, end)}
        words = [word for position, word in enumerate(sentence.words) if word[0].isalpha()]
        has_term = any(sentence.words[position][0].isalpha() for position in forced)
        if self._transliterator and all(word.istitle() and self._transliterator.spell(word) for word in words):
            return False  # It is a name.
        return not has_term and (len(words) > 1 or sum(map(len, words)) > LONGEST_NAME)

    def _search_pieces(
        self, search: ZonedSearch, sentence: Sentence, nbest: int, *, has_tree: bool
    ) -> tuple[Sentence, Searched]:
        """Also returns the sentence, with the trees that its pieces were given."""
        cut = [(0, sentence)] if self._text.untouched else list(pieces(sentence))
        if self._parses and not has_tree:
            parser = self._model.components.source_parser
            cut = [(start, piece.with_tree(*parser.parse(piece.words))) for start, piece in cut]
            heads = [head and head + start for start, piece in cut for head in piece.heads or ()]
            sentence = sentence.with_tree(heads, None)
        searched: Searched = []
        for start, piece in cut:
            if piece.words:
                searched += [(start + offset, candidates) for offset, candidates in search.search(piece, nbest)]
        return sentence, searched

    def _search_again(self, search: ZonedSearch, sentence: Sentence, nbest: int) -> Searched:
        """For a sentence that `_search_pieces` returned."""
        return self._search_pieces(search, sentence, nbest, has_tree=True)[1]

    def _write(self, source: Source, sentence: Sentence, chosen: list[Piece]) -> tuple[str, list[str]]:
        """The text, and the tokens as they are shown."""
        tokens = [token for _, candidates, rank in chosen for token in candidates.tokens(rank)]
        origins = origins_of(phrases_of(chosen), len(tokens)) if self._text.keeps_markup else []
        if sentence.origins is not None:  # Respelling has turned some words into several.
            origins = [origin.through(sentence.origins) for origin in origins]
        aligned = Aligned(tokens, origins)
        return source.write(aligned, self._translate_nested), source.shown_tokens(aligned)

    def _translate_nested(self, text: str) -> str:
        can_parse = not SYSTEMS[self._name].needs_source_tree or SOURCE_PARSER in self._model.description.components
        # Text inside code has no tree in a file, so a system that cannot parse sees each word as a root.
        flat_tree = None if can_parse else [0] * len(self._text.prepare(text, ()).words)
        return self._translate(text, flat_tree, 1, None)[0].text


def _with_edges_of(line: str, text: str) -> str:
    """The text between the spaces that the line starts and ends with."""
    line = _LINE_BREAK.sub(" ", line)
    return line.removesuffix(line.lstrip()) + text + line.removeprefix(line.rstrip())
