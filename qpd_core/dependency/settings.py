"""Settings of the phrase dependency model."""

from dataclasses import dataclass
from typing import Annotated, Literal

from annotated_types import Ge

Group = Literal["word", "cluster", "configuration", "tree_to_tree"]

PRUNE_ABOVE_WORDS = 1_000_000


@dataclass(frozen=True)
class DependencySettings:
    min_occurrences: Annotated[int, Ge(1)] | None = None
    """The tables leave out tuples with a rarer phrase. The default depends on the size of the corpus."""
    min_occurrences_in_model: Annotated[int, Ge(1)] = 2
    """The same for the compiled model alone."""

    def pruning(self, target_words: int) -> int:
        return self.min_occurrences or (2 if target_words > PRUNE_ABOVE_WORDS else 1)


@dataclass(frozen=True)
class ParsingSettings:
    max_source_length: Annotated[int, Ge(0)] = 15
    max_target_length: Annotated[int, Ge(0)] = 20
    groups: tuple[Group, ...] = ("word", "cluster", "configuration", "tree_to_tree")
