"""What the aligners that need no trees have in common: `hmm`, and the three of the library sil-thot."""

from collections.abc import Iterable, Sequence
from typing import Protocol, TypeAlias

import numpy as np
import pyarrow as pa

from qpd_core.align.symmetrise import Links

SentencePair = tuple[Sequence[str], Sequence[str]]
Sentences: TypeAlias = pa.Array | pa.ChunkedArray
"""A column of strings, in which single spaces join the words."""


class Aligner(Protocol):
    """Trained in both directions."""

    def links(self, sources: Sentences, targets: Sentences) -> tuple[Links, Links]:
        """The forward links, which give each target word at most one, and the backward links, which are the reverse.

        A pair with an empty or overlong side has none.
        """

    def translation_probabilities(self, word_pairs: Iterable[tuple[str | None, str]], given: int) -> np.ndarray:
        """p(word | given word) for each (given word, word). The given words are of the source if `given` is 0, and of
        the target if it is 1. `None` is the empty word."""
