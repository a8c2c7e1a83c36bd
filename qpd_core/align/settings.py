"""Settings of word alignment."""

from dataclasses import dataclass
from typing import Annotated, Literal

from annotated_types import Ge

Method = Literal["eflomal", "fast-align", "ibm4"]
Symmetrisation = Literal[
    "grow-diag-final-and", "grow-diag-final", "grow-diag", "intersection", "union", "forward", "backward"
]


@dataclass(frozen=True)
class AlignmentSettings:
    method: Method = "eflomal"
    symmetrisation: Symmetrisation = "grow-diag-final-and"
    seed: Annotated[int, Ge(0)] = 1
    sample_words: Annotated[int, Ge(1)] = 10_000_000
    """The aligner learns from about this many source words, and is then applied to all."""
