"""Settings of treelet extraction, of the order models and of the two decoders."""

from dataclasses import dataclass
from typing import Annotated, Literal

from annotated_types import Ge, Le

MAX_NODES = 4
"""The most nodes in a source treelet, counting a wildcard."""
MAX_WORDS = 8
"""The most words in a target treelet, counting a wildcard."""


@dataclass(frozen=True)
class TreeletSettings:
    """Which treelet pairs are extracted."""

    max_nodes: Annotated[int, Ge(1), Le(MAX_NODES)] = MAX_NODES
    """The most words in a source treelet, counting a wildcard. A target treelet has at most 8. Lower it for a smaller
    model that trains faster."""
    wildcards: bool = True
    """Whether to also extract pairs whose root stands for any word, such as `not *` to `ne * pas`. Turn it off for a
    smaller model."""
    match_tags: bool = False
    """Whether a treelet must match the part-of-speech tags as well as the words, as in the paper. Turn it on only with
    a reliable tagger, since each wrong tag loses the treelets that contain it."""
    optional_words: bool = True
    """Whether a pair with unaligned target words is also extracted without them. Turn it off to keep such words
    always with their heads."""


@dataclass(frozen=True)
class OrderSettings:
    """How the order models' decision trees are learnt."""

    min_leaf: Annotated[int, Ge(1)] = 50
    """The fewest training examples in a leaf of a decision tree. Lower it for a very small corpus, and raise it for
    smaller and smoother trees."""
    sample_words: Annotated[int, Ge(1)] = 1_000_000
    """The size of the sample of the corpus that the trees are learnt from, in target words. Raise it to use more of a
    large corpus. The sample must fit in the driver's memory."""


@dataclass(frozen=True)
class TreeletSearchSettings:
    """How the `treelet` system searches."""

    decoder: Literal["bottom-up", "a-star"] = "bottom-up"
    """The search that chooses pairs. `a-star` lets pairs overlap, and is slower. Choose it to compare with the
    paper."""
    order_model: Literal["head-relative", "swap-challenge"] = "head-relative"
    """`head-relative` predicts a modifier's position relative to its head. `swap-challenge` predicts whether it
    changes sides, and then which modifier is nearest to the head. Both are always trained, so either can be tried."""
    table_limit: Annotated[int, Ge(1)] = 10
    """The most pairs that are tried for one source treelet. The model keeps up to 50. Lower it for speed."""
    min_probability: Annotated[float, Ge(0), Le(1)] = 0.0
    """Pairs with a lower channel probability, p(source | target), are dropped. Raise it to translate faster. The paper
    uses 0.01."""
    min_ratio: Annotated[float, Ge(0), Le(1)] = 0.0
    """Pairs whose channel probability is below this share of the best for their source treelet are dropped. Raise it
    to translate faster. The paper uses 0.05."""
    pairs_per_node: Annotated[int, Ge(1)] = 200
    """The most pairs that are rooted at one source node. The largest are kept. Lower it to translate faster, but the
    paper's 3 loses much BLEU."""
    list_size: Annotated[int, Ge(1)] = 32
    """The most translations that are kept of a subtree. A pair that leaves n subtrees uncovered uses the best
    `list_size` / n of each. Raise it for fewer search errors, at a cost in time."""
    beam_size: Annotated[int, Ge(1)] = 12
    """The most partial orders of a head and its modifiers that are kept at each length. Raise it for fewer search
    errors in word order, at a cost in time."""
    greedy_above: Annotated[int, Ge(0), Le(60)] = 12
    """A head with more modifiers than this gets a single order, chosen greedily without the language model. Lower it
    if flat trees make translation slow."""
    plans_per_node: Annotated[int, Ge(1)] = 200
    """Bottom-up only: the most combinations of pairs that are ordered at one source node. Lower it to translate
    faster."""
    expansions_per_word: Annotated[int, Ge(0)] = 700
    """A* only: the most candidates that are expanded, for each source word. Lower it to translate faster."""
    orderings: Annotated[int, Ge(0)] = 1000
    """A* only: the search stops once it has ordered more complete candidates than this for a sentence. Lower it to
    translate faster."""
    swaps: Annotated[int, Ge(0)] = 2000
    """A* only: the most further candidates that are ordered after the search, each made by putting one pair into the
    best so far. Set it to 0 for the paper's search, which is faster and loses BLEU."""
    threshold: Annotated[float, Ge(0)] = 5.0
    """A* only: a candidate is dropped if its estimate is this far below that of the best complete candidate, in units
    of model score. Raise it to prune less."""
    admissible: bool = False
    """A* only: whether estimates are upper bounds, as in the paper. Turn it on only to follow the paper, since
    realistic estimates find far better translations for the same effort."""
    overlaps: bool = True
    """A* only: whether pairs may overlap where they agree. Turn it off to search only the combinations that the
    bottom-up decoder can make, which is a little faster."""
