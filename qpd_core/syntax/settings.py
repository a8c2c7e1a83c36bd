"""Settings of word clustering and of grammar induction."""

from dataclasses import dataclass
from typing import Annotated

from annotated_types import Ge, Le

UDPIPE_ITERATIONS = 5


@dataclass(frozen=True)
class ClusterSettings:
    count: Annotated[int, Ge(1), Le(1000)] = 100
    min_count: Annotated[int, Ge(1)] = 2
    """Rarer words share one further cluster."""
    passes: Annotated[int, Ge(1)] = 10
    sample_words: Annotated[int, Ge(1)] = 20_000_000


@dataclass(frozen=True)
class InductionSettings:
    tags: Annotated[int, Ge(1), Le(200)] = 40
    tagger_iterations: Annotated[int, Ge(1)] = 50
    tagger_penalty: Annotated[float, Ge(0)] = 0.5
    grammar_iterations: Annotated[int, Ge(0)] = 50
    grammar_length: Annotated[int, Ge(2), Le(60)] = 10
    """The grammar learns from sentences of up to this many words, or more if those are too few."""
    sample_words: Annotated[int, Ge(1)] = 200_000
