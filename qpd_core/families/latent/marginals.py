"""The three features that a latent grammar gives each rule on each edge (Saluja, Dyer and Cohen 2014, section 5).

`find_marginals` is called once for each sentence, between parsing and the search. It runs inside-outside over the
source forest with the summed tensor of each source side, and prunes the unlikely edges. It then divides the marginal of
each remaining edge among its rules. The features are the logarithms of:

    marginal               the rule's marginal on the edge
    marginal_given_source  that, over the sum for all the rules on the edge
    marginal_given_target  that, over the sum for all the rules in the forest that have its target side

The settings can leave the first as it is, and narrow the last to one span.

A spectral grammar can give negative marginals. Their absolute values are used, as in the authors' system.
"""

from typing import NamedTuple

import numpy as np

from qpd_core.base.arrays.counts import run_numbers, run_sums
from qpd_core.base.arrays.ragged import group_by, offsets_of, row, row_count
from qpd_core.base.arrays.vectors import dot
from qpd_core.base.jit import inline, kernel
from qpd_core.families.hiero.grammar import Grammar
from qpd_core.families.hiero.parsing import FIRST_GIVEN, GLUE, START, SourceForest, label_each_edge
from qpd_core.families.latent.grammar import WHOLE_SENTENCE, LatentGrammar
from qpd_core.families.latent.inside_outside import (
    Chart,
    contract,
    edge_marginals,
    node_marginals,
    run_inside,
    run_outside,
    write_context,
)
from qpd_core.families.latent.settings import MinimalChartSettings
from qpd_core.search.forest import edge_max_marginals
from qpd_core.search.hypergraph import NONE

MARGINAL_FEATURES = ["marginal", "marginal_given_source", "marginal_given_target"]
MARGINAL_FLOOR = 1e-12
"""No rule's marginal counts as less, so that every feature is finite."""


class Marginals(NamedTuple):
    source: SourceForest
    """The edges that are worth searching, each with a label of its own."""
    features: np.ndarray
    """float32[rule uses, 3]: for each of those edges in turn, a row for each of its rules."""
    spans: np.ndarray
    """float64[spans, 3]: the start, the end and the marginal of each span that an X can cover."""


class _RuleUses(NamedTuple):
    """The rules on the edges that survive pruning."""

    edges: np.ndarray
    """int64[kept edges]: their numbers in the chart."""
    offsets: np.ndarray
    """int64[kept edges + 1]: where each edge's rules start in the next two arrays."""
    rules: np.ndarray
    """int64[rule uses]: `NONE` for the one rule of a side from outside the grammar."""
    marginals: np.ndarray
    """float32[rule uses]"""


def find_marginals(model: LatentGrammar, source: SourceForest, settings: MinimalChartSettings) -> Marginals:
    if settings.glue == "fallback":
        edges = source.forest.edges
        unglued = source._replace(forest=source.forest._replace(edges=edges[source.sides[edges["label"]] != ~GLUE]))
        if _has_derivation(unglued):
            marginals = _marginals_in(model, unglued, settings)
            if _has_derivation(marginals.source):  # Pruning may have broken every parse.
                return marginals
    return _marginals_in(model, source, settings)


def _has_derivation(source: SourceForest) -> bool:
    return bool(np.isfinite(edge_max_marginals(source.forest)).any())


def _marginals_in(model: LatentGrammar, source: SourceForest, settings: MinimalChartSettings) -> Marginals:
    edges = source.forest.edges
    sides = source.sides[edges["label"]]
    node_lengths = source.spans[:, 1] - source.spans[:, 0]
    edge_lengths = node_lengths[edges["head"]]
    spans_sentence = edge_lengths == node_lengths[-1]
    chart = _run_inside_outside(model, source, sides, spans_sentence)
    marginals = np.abs(edge_marginals(chart))

    # Glue, given spans and single words are never pruned, so that the sentence keeps a translation.
    kept = np.flatnonzero((marginals >= settings.min_marginal) | (sides < 0) | (edge_lengths == 1))
    pruned = source._replace(forest=source.forest._replace(edges=edges[kept]))
    uses = _list_rule_uses(model.grammar, kept, sides[kept], marginals[kept])
    _divide_among_rules(model, chart, uses)

    # The nodes of X come before those that glue makes.
    makes_x = (sides >= 0) | (sides <= ~FIRST_GIVEN)
    x_nodes = edges["head"][makes_x].max() + 1
    span_marginals = np.column_stack([source.spans, np.abs(node_marginals(chart))])[:x_nodes]
    features = _features(model.grammar, uses, edges["head"][kept], settings)
    return Marginals(label_each_edge(pruned), features, span_marginals)


def _run_inside_outside(
    model: LatentGrammar, source: SourceForest, sides: np.ndarray, spans_sentence: np.ndarray
) -> Chart:
    """`sides` and `spans_sentence` have an entry for each edge."""
    edges = source.forest.edges.copy()
    edges["label"] = np.maximum(sides, ~FIRST_GIVEN)  # All the given spans share one tensor.
    edges["label"][(sides == ~START) & spans_sentence] = ~WHOLE_SENTENCE
    chart = run_inside(source.forest._replace(edges=edges), model.sides)

    goals = np.array([source.forest.nodes - 1])
    first_state = np.eye(1, model.sides.rank, dtype=np.float32)
    run_outside(chart, model.sides, goals, first_state)
    return chart


def _list_rule_uses(grammar: Grammar, edges: np.ndarray, sides: np.ndarray, marginals: np.ndarray) -> _RuleUses:
    """Each rule starts with the whole marginal of its edge, which is already right if the edge has no other."""
    in_grammar = sides >= 0
    first_rules = np.full(len(edges), NONE, np.int64)
    first_rules[in_grammar] = grammar.starts[sides[in_grammar]]
    rule_counts = np.ones(len(edges), np.int64)
    rule_counts[in_grammar] = grammar.starts[sides[in_grammar] + 1] - first_rules[in_grammar]

    offsets = offsets_of(rule_counts)
    rules = np.arange(offsets[-1]) + np.repeat(first_rules - offsets[:-1], rule_counts)
    return _RuleUses(edges, offsets, rules, np.repeat(marginals, rule_counts))


def _features(grammar: Grammar, uses: _RuleUses, heads: np.ndarray, settings: MinimalChartSettings) -> np.ndarray:
    """`heads` has the node of each of the uses' edges."""
    marginals = np.maximum(np.abs(uses.marginals), MARGINAL_FLOOR)
    edge_totals = run_sums(marginals, uses.offsets)
    given_source = marginals / edge_totals[run_numbers(uses.offsets)]

    # A rule from outside the grammar shares its target side with no other, so it gets a negative number of its own.
    unshared = ~np.arange(len(uses.rules))
    targets = np.where(uses.rules == NONE, unshared, grammar.targets.take(uses.rules, mode="clip"))
    if settings.target_totals == "span":
        targets = targets.astype(np.int64) * (heads.max() + 1) + heads[run_numbers(uses.offsets)]
    _, target_groups = np.unique(targets, return_inverse=True)
    target_totals = np.bincount(target_groups, marginals)
    given_target = marginals / target_totals[target_groups]
    features = np.log(np.stack([marginals, given_source, given_target], axis=1, dtype=np.float32))
    if not settings.log_marginal:
        features[:, MARGINAL_FEATURES.index("marginal")] = marginals
    return features


@kernel
def _divide_among_rules(model: LatentGrammar, chart: Chart, uses: _RuleUses) -> None:
    """Compute the marginals of the rules that share an edge. The edges of a group share each rule's contraction."""
    first_rules = model.grammar.starts
    members_by_group = group_by(chart.groups[uses.edges], len(chart.leaders))
    contracted = np.empty(model.rules.rank**2, np.float32)
    for group in range(row_count(members_by_group)):
        members = row(members_by_group, group)
        leader = chart.leaders[group]
        side = chart.edges[leader].label
        if len(members) == 0 or side < 0 or first_rules[side + 1] - first_rules[side] == 1:
            continue
        contexts = np.empty((len(members), len(contracted)), np.float32)
        size = _write_contexts(chart, uses.edges, members, contexts)
        for rule in range(first_rules[side], first_rules[side + 1]):
            contract(model.rules, rule, chart, leader, contracted)
            for number, member in enumerate(members):
                use = uses.offsets[member] + rule - first_rules[side]
                uses.marginals[use] = dot(contracted[:size], contexts[number])


@inline
def _write_contexts(chart: Chart, edges: np.ndarray, members: np.ndarray, contexts: np.ndarray) -> int:
    """Write a row of `contexts` for each of `edges[members]`, and return the size that they all have."""
    size = 0
    for number, member in enumerate(members):
        size = write_context(chart, edges[member], contexts[number])
    return size
