"""Settings of phrase extraction and of the decoder."""

import dataclasses
from dataclasses import dataclass
from typing import Annotated, Literal

from annotated_types import Ge, Gt, Le

ALWAYS_KEPT = 3
"""A phrase of so few words is kept however rare it is, so that every word of the corpus has its translation."""
_MANY_WORDS = 5_000_000


@dataclass(frozen=True)
class PhraseSettings:
    """Which phrase pairs are extracted."""

    max_length: Annotated[int, Ge(1), Le(16)] = 7
    """The most tokens on either side of a phrase pair, up to 16.

    Lower it for a smaller table and quicker training. Raise it where tokens are short, such as single characters.
    """
    min_occurrences: Annotated[int, Ge(1)] | None = None
    """The tables leave out phrases of more than three tokens that were extracted at fewer places in the corpus.

    The default is 1 up to five million target words, and 2 above, which leaves out three quarters of the pairs. The
    probabilities that remain are exact. Set it to 1 if a later run is to add to these counts.
    """

    def unpruned_by_default(self) -> "PhraseSettings":
        """Only whole tables can be merged with new counts."""
        return dataclasses.replace(self, min_occurrences=self.min_occurrences or 1)

    def least_occurrences(self, target_words: int) -> int:
        """`min_occurrences` for a corpus of this size."""
        return self.min_occurrences or (2 if target_words > _MANY_WORDS else 1)


@dataclass(frozen=True)
class DecoderSettings:
    """How widely the phrase-based decoder searches."""

    search: Literal["cube", "stack"] = "cube"
    """How a stack is filled.

    `cube` scores only the most likely extensions, by cube pruning. `stack` scores every extension of every hypothesis,
    as Moses does by default, and is much slower. Choose `stack` to compare with Moses or with a paper.
    """
    distortion_limit: Annotated[int, Ge(0), Le(62)] = 10
    """The longest jump from the end of one phrase to the start of the next, in source words, up to 62.

    0 keeps the source order. Raise it for languages whose word orders differ over long distances.
    """
    table_limit: Annotated[int, Ge(1)] = 20
    """How many translations of each source phrase are tried: the best under the current weights.

    Raise it if a phrase has many likely translations, as when the target language has many inflections.
    """
    stack_size: Annotated[int, Ge(1)] = 30
    """How many hypotheses survive for each number of source words translated.

    Lower it to translate faster. Languages with much reordering gain from 50 or more.
    """
    pop_limit: Annotated[int, Ge(1)] = 1000
    """The most hypotheses that cube pruning scores for one stack. It stops sooner once no more can survive.

    Raise or lower it together with `stack_size`. The `stack` search ignores it.
    """
    beam_width: Annotated[float, Gt(0)] | None = None
    """Drops a hypothesis that is this far below the best of its stack, in units of the model's score.

    By default only `stack_size` prunes. Set it to match Moses, whose beam threshold t is a width of -ln t.
    """
