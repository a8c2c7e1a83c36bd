"""How one language's words are split into units, and how any sequence of units joins into words again.

Each unit has a *surface*: its text, with a space wherever it parts two words. Joining is the concatenation of surfaces.
"""

import functools
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import ClassVar

from qpd_core.text.raw.layout import CODE

JOINER = "‿"
"""Starts a subword that continues a word."""
BOUNDARY = "▁"
"""Stands between the characters of two words."""
NO_WORD = -1

_ESCAPE = 2 * JOINER
"""Starts a whole word that has one of those two marks in its own spelling."""
_CACHED_WORDS = 1 << 16


class Segmentation(ABC):
    """One instance may be used by several threads at once."""

    boundary: ClassVar[tuple[str, ...]] = ()
    """The units that come before each word, and after the last."""

    def __init__(self) -> None:
        self.split_word = functools.lru_cache(_CACHED_WORDS)(self._split_word)

    @abstractmethod
    def _cut(self, word: str) -> Sequence[str]:
        """The units of a word that `is_divisible`."""

    @abstractmethod
    def _plain_surface(self, unit: str) -> str:
        """The surface of a unit that is not escaped."""

    def split(self, words: Iterable[str]) -> list[str]:
        """A whole sentence's units."""
        return [*self.split_phrase(words), *self.boundary]

    def split_phrase(self, words: Iterable[str]) -> list[str]:
        return [unit for word in words for unit in self.split_word(word)]

    def split_line(self, line: str) -> str:
        """As `split`, for tokens that are joined by single spaces."""
        return " ".join(self.split(words_in(line)))

    def surface(self, unit: str) -> str:
        if unit.startswith(_ESCAPE):
            return f" {unit.removeprefix(_ESCAPE)} "
        return self._plain_surface(unit)

    def join(self, units: Iterable[str]) -> list[str]:
        return words_in("".join(map(self.surface, units)))

    def _split_word(self, word: str) -> tuple[str, ...]:
        if JOINER in word or BOUNDARY in word:
            return (*self.boundary, _ESCAPE + word)
        if not is_divisible(word):
            return (*self.boundary, word)
        return (*self.boundary, *self._cut(word))


def is_divisible(word: str) -> bool:
    """Numbers, marks and the stand-in for code stay whole."""
    return word != CODE and any(map(str.isalpha, word))


def words_in(text: str) -> list[str]:
    """Only a plain space parts words, since a given token may hold any other."""
    return [word for word in text.split(" ") if word]


def word_of_each(surfaces: Iterable[str]) -> list[int]:
    """For each unit, the position of the word that it is part of. A boundary has `NO_WORD`."""
    positions = []
    word = NO_WORD
    is_inside_word = False
    for surface in surfaces:
        if not surface.strip(" "):
            positions.append(NO_WORD)
            is_inside_word = False
            continue
        if surface.startswith(" ") or not is_inside_word:
            word += 1
        positions.append(word)
        is_inside_word = not surface.endswith(" ")
    return positions
