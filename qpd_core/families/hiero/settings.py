"""Settings of rule extraction, of the chart decoder and of the trees that it builds."""

from dataclasses import dataclass, replace
from typing import Annotated, Literal

import numpy as np
from annotated_types import Ge, Le

MOST_SYMBOLS = 16
"""The most words and non-terminals that either side of any rule can have."""

_MIN_COUNT_BY_TARGET_WORDS = {20_000: 0.0, 350_000: 0.25, 2_000_000: 0.4}
"""The default lies on straight lines between these. A small corpus needs its rare rules, and can afford them."""


@dataclass(frozen=True)
class RuleSettings:
    max_length: Annotated[int, Ge(1), Le(MOST_SYMBOLS)] = 10
    """The most words on either side of an initial phrase pair, from which rules are cut. Lower it to train sooner and
    make a smaller model, at the cost of rules that reorder over long distances."""
    max_symbols: Annotated[int, Ge(1), Le(MOST_SYMBOLS)] = 5
    """The most words and non-terminals on a rule's source side. Raise it if the tokens are short, as pieces of words
    are. The grammar grows quickly with it."""
    min_gap_length: Annotated[int, Ge(1)] = 1
    """The fewest source words that a non-terminal may replace when a rule is extracted. Raise it to 2 for a smaller
    grammar."""
    unaligned_edges: Literal["none", "phrases", "rules", "gaps"] = "rules"
    """What may start or end with an unaligned word: `none` (as in Chiang 2007), `phrases` (rules with no
    non-terminal), `rules` (all rules) or `gaps` (the phrases that non-terminals replace too, as in Moses). Each choice
    includes those before it and gives a larger grammar. Change it to shrink the grammar or to match another toolkit."""


@dataclass(frozen=True)
class RulePruningSettings:
    """Which rules of `hiero` are left out, unless `exact_model` is set. The scores of the others do not change."""

    min_count: Annotated[float, Ge(0), Le(1)] | None = None
    """The model leaves out the rules whose fractional count is lower. A phrase pair shares a count of one among the
    rules cut from it, so those are rare rules from long phrases. The default grows with the corpus, from 0 up to
    20,000 target words to 0.4 from two million. Raise it for a smaller model."""
    whole_tables: bool = False
    """Whether the tables keep the rules that the model leaves out. Set it to query them all, or if a later run is to
    add to these counts. Counting then takes several times as long."""

    def with_whole_tables(self) -> "RulePruningSettings":
        return replace(self, whole_tables=True)

    def threshold(self, target_words: int) -> float:
        """The `min_count` for a corpus of this size."""
        if self.min_count is not None:
            return self.min_count
        sizes, thresholds = zip(*_MIN_COUNT_BY_TARGET_WORDS.items(), strict=True)
        return float(np.interp(target_words, sizes, thresholds))


@dataclass(frozen=True)
class ChartSettings:
    max_span: Annotated[int, Ge(1)] = 20
    """The most source words that a rule may cover, with its non-terminals. Glue joins longer stretches in source
    order. Raise it for languages that reorder over longer distances, and lower it for speed."""
    table_limit: Annotated[int, Ge(1)] = 20
    """How many rules of each source side are searched, the best under the current weights. Raise it if source sides
    have many plausible translations. The model keeps only so many: 200 of each side for `hiero`."""
    edges_per_word: Annotated[int, Ge(1)] = 200
    """How many edges of the source forest are searched, for each word of the sentence. The best are kept, as judged
    before the language model scores words in context. Lower it for speed, and raise it for fewer search errors. A
    compact model of languages with one word order takes two fifths of it, and of `pop_limit`."""
    pop_limit: Annotated[int, Ge(0)] = 200
    """How many candidates cube pruning pops for the average span, besides one for each edge. Long spans and those on
    good derivations get more. Lower it for speed, and raise it for fewer search errors."""


@dataclass(frozen=True)
class TreeSettings:
    rules: Literal["all", "valid"] = "all"
    """Which rules may be used. `valid` forbids those whose dependency structure is neither fixed nor floating. Set it
    only to repeat the paper's comparison, since it lowers BLEU."""
    merging_errors: bool = True
    """Whether a non-terminal may overrule the direction in which the roots that fill it point. Turn it off only to
    repeat the paper's comparison, since that lowers BLEU."""
    tree_features: bool = True
    """Whether the numbers of invalid rules and of left and right merging errors are features. Turn it off to measure
    the dependency language model alone."""
    language_model: Literal["search", "rerank", "rerank-parsed", "rerank-both", "none"] = "search"
    """Where the dependency language model scores trees: inside the `search`, in a `rerank` of the trees that the
    search built, in a rerank of the trees that the target parser gives (`rerank-parsed`), in a rerank of both trees
    (`rerank-both`), or nowhere (`none`). Change it to repeat the paper's comparisons."""
    order: Annotated[int, Ge(2), Le(6)] = 3
    """The longest n-gram of the dependency language model, in words, with the head counted as one. Few words have more
    than two children on a side, so there is seldom a reason to raise it."""
    rerank_size: Annotated[int, Ge(1)] = 500
    """How many translations are reranked, if `language_model` is a rerank. Lower it for speed, above all when each must
    be parsed."""

    @property
    def reranks(self) -> bool:
        return self.language_model.startswith("rerank")

    @property
    def parses_translations(self) -> bool:
        return self.language_model in ("rerank-parsed", "rerank-both")
