"""The settings of the phrase dependency model: `[dependencies]`, `[parsing]` and `[lattice]`."""

import dataclasses
from dataclasses import dataclass
from typing import Annotated, Literal, NamedTuple

from annotated_types import Ge, Le

Group = Literal["word", "cluster", "configuration", "tree_to_tree"]


class Pruning(NamedTuple):
    """The thresholds of `DependencySettings` that hold for one corpus. The defaults prune nothing."""

    min_occurrences: int = 1
    min_count: int = 1
    max_length: int | None = None


def _default_pruning(target_words: int) -> Pruning:
    if target_words > 5_000_000:
        min_count = max(2, target_words // 5_000_000)
        return Pruning(min_occurrences=target_words // 1_250_000, min_count=min_count, max_length=3)
    if target_words > 1_000_000:
        return Pruning(min_occurrences=2, min_count=2)
    return Pruning()


@dataclass(frozen=True)
class DependencySettings:
    """How far the phrase dependencies are pruned. The two thresholds leave the other probabilities as they are."""

    min_occurrences: Annotated[int, Ge(1)] | None = None
    """The tables leave out tuples with a phrase that occurs fewer times in the corpus. The default is 1 up to a million
    target words, 2 up to five million, and above that 4 for every five million. Raise it to save counting time and
    disk. Set it to 1 if a later run is to add to these counts."""
    min_occurrences_in_model: Annotated[int, Ge(1)] = 2
    """The compiled model leaves out tuples with a phrase that occurs fewer times in the corpus, though the tables keep
    them. Raise it for a smaller model without counting again."""
    min_count: Annotated[int, Ge(1)] | None = None
    """The tables leave out phrases that were extracted as a dependency fewer times, in all its shapes together. The
    default is 1 up to a million target words, 2 up to fifteen million, and above that 1 for every five million. It is
    1 if you set `min_occurrences`. Raise it to save disk."""
    max_length: Annotated[int, Ge(1), Le(16)] | None = None
    """Dependencies are counted only between phrase pairs with at most this many tokens on either side. The default is 3
    above five million target words, unless you set `min_occurrences`, and otherwise that of `[phrases]`. Counting
    takes time and disk by about its square."""

    def unpruned_by_default(self) -> "DependencySettings":
        """These settings with no pruning but what the user set. Only whole tables can be merged with new counts."""
        return dataclasses.replace(self, min_occurrences=self.min_occurrences or 1)

    def pruning(self, target_words: int) -> Pruning:
        """The thresholds for a corpus of this size. Setting `min_occurrences` turns off the other defaults too."""
        defaults = _default_pruning(target_words) if self.min_occurrences is None else Pruning()
        return Pruning(
            min_occurrences=self.min_occurrences or defaults.min_occurrences,
            min_count=self.min_count or defaults.min_count,
            max_length=self.max_length or defaults.max_length,
        )


@dataclass(frozen=True)
class ParsingSettings:
    """The lattice parser of `qpd` and `qpd-target`."""

    max_source_length: Annotated[int, Ge(0)] = 15
    """The most source words that may lie between the two phrases of a dependency. Lower it to parse a little faster.
    A sentence that is left with no parse gets the lattice's best path."""
    max_target_length: Annotated[int, Ge(0)] = 20
    """The most target words that may lie between the two phrases of a dependency, on the longest path that joins them.
    Lower it together with `max_source_length`."""
    groups: tuple[Group, ...] = ("word", "cluster", "configuration", "tree_to_tree")
    """The groups of features in use, which have 9, 6, 22 and 51 features. Leave one out to measure what it adds.
    `qpd-target` never uses `tree_to_tree`."""


@dataclass(frozen=True)
class LatticeSettings:
    """The wider phrase-based search that makes lattices, and their size."""

    stack_size: Annotated[int, Ge(1)] = 200
    """The hypotheses that a stack keeps, in place of `[decoder]`'s value. Lower it to translate faster, or raise it for
    more varied lattices."""
    pop_limit: Annotated[int, Ge(1)] = 1000
    """The hypotheses that cube pruning pops for a stack, in place of `[decoder]`'s value. Change it in step with
    `stack_size`."""
    max_edges: Annotated[int, Ge(1), Le(10_000)] = 1000
    """A lattice is pruned to fewer edges than this, but keeps its best path. It is at most 10,000. Parsing takes memory
    by its square and time by its cube, so lower it first to translate faster."""
