"""Settings of language model estimation."""

from dataclasses import dataclass
from typing import Annotated

from annotated_types import Ge, Le


@dataclass(frozen=True)
class NgramSettings:
    order: Annotated[int, Ge(2), Le(8)] = 5
    """The length of the longest n-gram, in tokens, up to 8. Lower it for a smaller model and a quicker search."""
    min_counts: tuple[Annotated[int, Ge(1)], ...] = (1,)
    """How often an n-gram must occur to be kept, for each order from unigrams up. The last value holds for all higher
    orders, so `[1, 1, 2]` drops the n-grams of three or more words that occur once. It must start at 1 and never fall.
    Raise it when much monolingual text makes the model too large."""

    def __post_init__(self) -> None:
        keeps_all_unigrams = self.min_counts[:1] == (1,)
        never_falls = sorted(self.min_counts) == list(self.min_counts)
        if not (keeps_all_unigrams and never_falls):
            raise ValueError("`min_counts` must start at 1 and never fall, as in [1, 1, 1, 3, 3]")

    @property
    def min_count_by_order(self) -> list[int]:
        """`min_counts` with exactly one value for each order."""
        last = len(self.min_counts) - 1
        return [self.min_counts[min(index, last)] for index in range(self.order)]
