"""Settings of language model estimation."""

from dataclasses import dataclass
from typing import Annotated

from annotated_types import Ge, Le


@dataclass(frozen=True)
class NgramSettings:
    order: Annotated[int, Ge(2), Le(6)] = 5
    min_counts: tuple[Annotated[int, Ge(1)], ...] = (1,)
    """From unigrams up, how often an n-gram must occur to be kept. The last value holds for the higher orders."""

    def __post_init__(self) -> None:
        if self.min_counts[:1] != (1,) or sorted(self.min_counts) != list(self.min_counts):
            raise ValueError("`min_counts` must start at 1 and never fall, as in [1, 1, 1, 3, 3]")

    @property
    def min_count_by_order(self) -> list[int]:
        return [self.min_counts[min(size, len(self.min_counts) - 1)] for size in range(self.order)]
