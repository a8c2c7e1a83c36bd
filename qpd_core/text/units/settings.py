"""Settings of the units."""

from dataclasses import dataclass
from typing import Annotated, Final, Literal

from annotated_types import Ge, Le

WORDS: Final = "words"
SUBWORDS: Final = "subwords"
CHARACTERS: Final = "characters"
AUTO: Final = "auto"
UnitsName = Literal["words", "subwords", "characters", "auto"]

_FEWEST_PIECES = 125
_MOST_PIECES = 32_000
_WORDS_PER_PIECE = 50


@dataclass(frozen=True)
class SubwordSettings:
    pieces: Annotated[int, Ge(1), Le(1_000_000)] | None = None
    """The most pieces that each language has, besides its single letters. By default there is one for about every 50
    words of the corpus, from 125 to 32,000. Lower it to cut words more finely."""

    def pieces_for(self, target_words: int) -> int:
        """`pieces` for a corpus of this size. The default doubles in steps, so that it is a round number."""
        if self.pieces is not None:
            return self.pieces
        pieces = _FEWEST_PIECES
        while pieces < _MOST_PIECES and 1.5 * pieces * _WORDS_PER_PIECE < target_words:
            pieces *= 2
        return pieces
