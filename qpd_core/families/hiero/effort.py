"""Where the search spends its effort: which edges of the source forest it visits, and how long it stays at each node.

Both are judged by *max-marginals*. An edge's is the score of the best derivation through it, which is the sum of its
inside and outside estimates when the language model has seen each rule only out of context. Only their ranks count, so
the effort does not change with the scale of the weights. `plan_effort` is called once a search, before cube pruning.
"""

from dataclasses import replace

import numpy as np

from qpd_core.align.bitext import Bitext, crossing_share
from qpd_core.families.hiero.parsing import SourceForest
from qpd_core.families.hiero.settings import ChartSettings
from qpd_core.search.forest import Forest, edge_max_marginals

_NARROWING = 0.4
_MOST_CROSSING = 0.12
"""Of links up to ten words apart, 0.06 cross in Multi30k, 0.07 in Europarl and 0.32 in the Tanaka corpus."""
_RANK_DECAY = 3.0
"""The node with the best max-marginal gets e to this power times the pops of the worst node of the same length."""
_ROUNDING_SLACK = 0.01
"""The edges of one derivation have equal max-marginals but for rounding, and the threshold must not part them."""


def can_be_narrowed(sample: Bitext) -> bool:
    """Where the languages mostly have one word order, the max-marginals are sure enough for a narrower search."""
    return crossing_share(sample, reach=10) <= _MOST_CROSSING


def narrowed(settings: ChartSettings) -> ChartSettings:
    edges_per_word = max(1, round(_NARROWING * settings.edges_per_word))
    return replace(settings, edges_per_word=edges_per_word, pop_limit=round(_NARROWING * settings.pop_limit))


def plan_effort(source: SourceForest, label_scores: np.ndarray, settings: ChartSettings) -> tuple[Forest, np.ndarray]:
    """The forest of the edges worth searching, and int64[nodes]: each node's pop limit.

    `label_scores` has the estimated score of each label's best rule.
    """
    edges = source.forest.edges.copy()
    edges["score"] = label_scores[edges["label"]]
    max_marginals = edge_max_marginals(source.forest._replace(edges=edges))
    lengths = np.diff(source.spans)[:, 0]

    sentence_length = lengths[-1]
    threshold = _threshold(max_marginals, settings.edges_per_word * sentence_length)
    # These allow a word-for-word translation, so some derivation survives whatever the search goes on to forbid.
    is_extra = source.sides[edges["label"]] < 0
    covers_one_word = lengths[edges["head"]] == 1
    kept = is_extra | covers_one_word | (max_marginals >= threshold)

    node_marginals = np.full(len(lengths), -np.inf, np.float32)
    np.maximum.at(node_marginals, edges["head"], max_marginals)
    return source.forest._replace(edges=edges[kept]), _share_pops(node_marginals, lengths, settings.pop_limit)


def _threshold(max_marginals: np.ndarray, wanted: int) -> float:
    """A score that about `wanted` of the edges reach."""
    if wanted >= len(max_marginals):
        return -np.inf
    return np.partition(max_marginals, -wanted)[-wanted] - _ROUNDING_SLACK


def _share_pops(node_marginals: np.ndarray, lengths: np.ndarray, mean_pops: int) -> np.ndarray:
    """A node's share grows with its length, and decays with the rank of its max-marginal."""
    best_first = np.argsort(-node_marginals, kind="stable")
    relative_ranks = np.argsort(best_first) / len(best_first)
    shares = lengths * np.exp(-_RANK_DECAY * relative_ranks)
    return np.ceil(mean_pops * shares / shares.mean()).astype(np.int64)
