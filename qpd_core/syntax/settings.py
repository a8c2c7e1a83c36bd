"""Settings of word clustering and of grammar induction."""

from dataclasses import dataclass
from typing import Annotated

from annotated_types import Ge, Le

UDPIPE_ITERATIONS = 5
"""The default number of passes over a treebank, for UDPipe's tagger and for its parser."""


@dataclass(frozen=True)
class ClusterSettings:
    """Settings of the target's word clusters, to which features back off from words."""

    count: Annotated[int, Ge(1), Le(1000)] = 100
    """The number of clusters, besides the one for rare words. The default is that of Gimpel and Smith (2014). More
    clusters tell more words apart, but their counts are sparser and clustering is slower."""
    min_count: Annotated[int, Ge(1)] = 2
    """Words that occur fewer times in the sample share cluster 0. Raise it if a large, noisy vocabulary makes
    clustering slow."""
    passes: Annotated[int, Ge(1)] = 10
    """The most passes of the exchange algorithm over the vocabulary. It stops sooner if a pass moves no word. Lower it
    to save time."""
    sample_words: Annotated[int, Ge(1)] = 20_000_000
    """Clustering reads a sample of about this many target words, in one process. Lower it to save memory."""


@dataclass(frozen=True)
class InductionSettings:
    """Settings of the tagger and the parser that are learnt from plain text."""

    tags: Annotated[int, Ge(1), Le(200)] = 40
    """The number of tags to induce. The default is that of Gimpel and Smith (2014). The tagger's training time grows
    with its square, so lower it for a quick run."""
    tagger_iterations: Annotated[int, Ge(1)] = 50
    """The most iterations of L-BFGS for the tagger, or a quarter of them if tags are given. Lower it to save time."""
    tagger_penalty: Annotated[float, Ge(0)] = 0.5
    """The weight of the L2 penalty on the tagger's parameters. A tenth of it applies if tags are given. Raise it to
    smooth the tagger more."""
    grammar_iterations: Annotated[int, Ge(0)] = 50
    """The number of iterations of EM for the dependency model with valence. With 0 it stays at its initialiser."""
    grammar_length: Annotated[int, Ge(2), Le(60)] = 10
    """The grammar learns from sentences of up to this many words, punctuation aside, or from the shortest 2,000 if
    those are fewer. It never uses one of over 40 words. Raise it if short sentences are not typical of the corpus."""
    sample_words: Annotated[int, Ge(1)] = 200_000
    """The tagger and the grammar learn from a sample of about this many words, in one process. Raise it to let them
    see more of a large corpus, at a cost in time that grows in proportion."""
    content_heads: bool = True
    """Whether EM is steered away from trees in which function words are heads. Turn it off for the plain EM of Gimpel
    and Smith (2014), whose trees are worse."""
