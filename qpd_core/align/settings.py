"""Settings of word alignment."""

from dataclasses import dataclass, field
from typing import Annotated, Final, Literal, get_args

from annotated_types import Ge, Le

SeedMethod = Literal["eflomal", "fast-align", "ibm4"]
Method = Literal["eflomal", "fast-align", "ibm4", "quasi-synchronous"]
QUASI: Final = "quasi-synchronous"
Symmetrisation = Literal[
    "grow-diag-final-and", "grow-diag-final", "grow-diag", "intersection", "union", "forward", "backward"
]
Configuration = Literal["parent-child", "child-parent", "same-node", "siblings", "grandparent", "c-command", "other"]
CONFIGURATIONS: tuple[Configuration, ...] = get_args(Configuration)


@dataclass(frozen=True)
class QuasiSettings:
    configurations: tuple[Configuration, ...] = CONFIGURATIONS
    start: SeedMethod = "eflomal"
    syntax: Literal["tags", "trees"] = "tags"
    iterations: Annotated[int, Ge(1)] = 5
    agreement: bool = True
    jumps: bool = True
    decoding: Literal["posterior", "viterbi"] = "posterior"
    threshold: Annotated[float, Ge(0), Le(0.99)] = 0.4
    min_posterior: Annotated[float, Ge(0), Le(1)] = 1e-3
    max_length: Annotated[int, Ge(1), Le(100)] = 80


AS_PUBLISHED = QuasiSettings(start="ibm4", agreement=False, jumps=False, decoding="viterbi")


@dataclass(frozen=True)
class AlignmentSettings:
    method: Method = "eflomal"
    symmetrisation: Symmetrisation = "grow-diag-final-and"
    seed: Annotated[int, Ge(0)] = 1
    sample_words: Annotated[int, Ge(1)] = 10_000_000
    """The aligner learns from about this many source words, and is then applied to all."""
    quasi_synchronous: QuasiSettings = field(default_factory=QuasiSettings)

    @property
    def seed_method(self) -> SeedMethod:
        """The method itself, or the one that the grammar starts from."""
        return self.quasi_synchronous.start if self.method == QUASI else self.method
