"""Find each sentence pair's one minimal derivation (Saluja, Dyer and Cohen 2014, section 3).

The derivation is the normalised decomposition tree of Zhang, Gildea and Chiang (2008). Its nodes are the phrase pairs
that start and end with linked words, and that no other such pair overlaps from the left. The root spans the whole
sentence pair. A node's rule is its phrase pair with a non-terminal in place of each child.

An unaligned word goes with a linked neighbour, its *host*, or else with the lowest node that spans it.

    tree = decompose(bitext, settings)
    occurrences = tree.occurrences()  # the rules, in the form that the hierarchical family counts
"""

from typing import NamedTuple

import numpy as np

from qpd_core.align.bitext import Bitext, Spans, link_places
from qpd_core.base.arrays.counts import collect_rows, emit_row, run_numbers
from qpd_core.base.arrays.ragged import Ragged, group_by, offsets_of, row_count
from qpd_core.base.jit import inline, kernel
from qpd_core.families.hiero.occurrences import NO_GAP, ONE, Occurrences
from qpd_core.families.hiero.settings import MOST_SYMBOLS
from qpd_core.families.latent.settings import Host, MinimalSettings
from qpd_core.families.latent.tensors import MAX_ARITY
from qpd_core.search.hypergraph import NONE

_COLUMNS = 6
_SENTENCE, _SOURCE_START, _SOURCE_END, _TARGET_START, _TARGET_END, _PARENT = range(_COLUMNS)
"""The columns of a node, as the kernel emits it."""


class Decomposition(NamedTuple):
    """The trees of a bitext, with a row for each node.

    Nodes come after their children, which are in source order. A sentence pair with no link has no nodes.
    """

    sentence: np.ndarray
    """int32[nodes]"""
    source: Spans
    target: Spans
    parents: np.ndarray
    """int32[nodes]: `NONE` for a root."""

    @property
    def has_too_many_children(self) -> np.ndarray:
        """bool[nodes]"""
        return self._sum_over_children(np.ones_like(self.parents)) > MAX_ARITY

    @property
    def has_rule(self) -> np.ndarray:
        """bool[nodes]: false where the rule is dropped, for too many non-terminals or too many symbols."""
        symbols = np.maximum(self._count_symbols(self.source), self._count_symbols(self.target))
        return ~self.has_too_many_children & (symbols <= MOST_SYMBOLS)

    def occurrences(self) -> Occurrences:
        """One occurrence for each node that has a rule."""
        has_rule = self.has_rule
        nodes = np.arange(len(has_rule), dtype=np.int32)
        rules = np.column_stack([nodes, list_children(self.parents, has_rule)])[has_rule]
        shares = np.full(len(rules), ONE)
        return Occurrences(self.sentence, self.source, self.target, rules, shares)

    def _count_symbols(self, spans: Spans) -> np.ndarray:
        """The length of one side of each node's rule, in which each child shrinks to one symbol."""
        lengths = spans.ends - spans.starts
        return lengths - self._sum_over_children(lengths - 1)

    def _sum_over_children(self, amounts: np.ndarray) -> np.ndarray:
        # Bin 0 takes the roots, whose parent is -1.
        return np.bincount(self.parents + 1, amounts, len(self.parents) + 1)[1:]


class _Links(NamedTuple):
    """What it takes to test a phrase pair in constant time. Positions count through the whole bitext."""

    target_starts: np.ndarray
    """int64[source words]: with `target_ends`, the smallest span that holds all of a word's links."""
    target_ends: np.ndarray
    """int64[source words]: 0 for an unaligned word."""
    before_source: np.ndarray
    """int64[source words + 1]: how many links there are before each position."""
    before_target: np.ndarray
    """int64[target words + 1]"""


def without_unaligned_targets(bitext: Bitext) -> Bitext:
    """The same pairs, with only those target words that have a link."""
    _, linked_places = link_places(bitext)
    is_linked = np.zeros(len(bitext.target.values), bool)
    is_linked[linked_places] = True
    new_places = offsets_of(is_linked)
    target = Ragged(bitext.target.values[is_linked], new_places[bitext.target.offsets])
    links = bitext.target_links
    positions = new_places[linked_places] - target.offsets[run_numbers(links.offsets)]
    return bitext._replace(target=target, target_links=Ragged(positions.astype(links.values.dtype), links.offsets))


def extract_minimal_rules(settings: MinimalSettings, bitext: Bitext) -> Occurrences:
    return decompose(bitext, settings).occurrences()


def decompose(bitext: Bitext, settings: MinimalSettings) -> Decomposition:
    sources, targets = link_places(bitext)
    sources, targets = _link_unaligned(bitext.source, sources, targets, settings.source_host)
    targets, sources = _link_unaligned(bitext.target, targets, sources, settings.target_host)
    links = _index_links(bitext, sources, targets)

    # Each node adds a word or joins two others, so all of them fit at the first try.
    most_nodes = 2 * len(bitext.source.values)
    rows = collect_rows(_emit_nodes, most_nodes, _COLUMNS, bitext, links)
    columns = np.ascontiguousarray(rows.T)
    return Decomposition(
        sentence=columns[_SENTENCE],
        source=Spans(columns[_SOURCE_START], columns[_SOURCE_END]),
        target=Spans(columns[_TARGET_START], columns[_TARGET_END]),
        parents=columns[_PARENT],
    )


def list_children(parents: np.ndarray, has_rule: np.ndarray) -> np.ndarray:
    """int32[nodes, 2]: the children of each node that has a rule, padded with -1."""
    # Group 0 takes the roots, whose parent is -1.
    children, offsets = group_by(parents + 1, len(parents) + 1)
    starts, ends = offsets[1:-1, None], offsets[2:, None]
    indices = starts + np.arange(MAX_ARITY)
    is_child = (indices < ends) & has_rule[:, None]
    return np.where(is_child, children.take(indices, mode="clip"), NO_GAP)


def _link_unaligned(
    side: Ragged, positions: np.ndarray, partners: np.ndarray, host: Host
) -> tuple[np.ndarray, np.ndarray]:
    """Add a link for each unaligned word of one side, to the nearest partner of its host.

    `positions` and `partners` are the links' ends on this side and on the other. Where the sentence has no linked word
    in the direction that `host` names, the neighbour in the other direction is the host.
    """
    if host == "none" or not len(positions):
        return positions, partners
    unaligned = np.setdiff1d(np.arange(len(side.values)), positions)
    order = np.lexsort((partners, positions))
    following = np.searchsorted(positions[order], unaligned)
    next_links = order.take(following, mode="clip")
    previous_links = order.take(following - 1, mode="clip")

    sentence_of = run_numbers(side.offsets)

    def in_same_sentence(links: np.ndarray) -> np.ndarray:
        return sentence_of[positions[links]] == sentence_of[unaligned]

    if host == "next":
        host_links = np.where(in_same_sentence(next_links), next_links, previous_links)
    else:
        host_links = np.where(in_same_sentence(previous_links), previous_links, next_links)
    has_host = in_same_sentence(host_links)
    return np.append(positions, unaligned[has_host]), np.append(partners, partners[host_links[has_host]])


def _index_links(bitext: Bitext, sources: np.ndarray, targets: np.ndarray) -> _Links:
    source_words = len(bitext.source.values)
    target_words = len(bitext.target.values)
    target_starts = np.full(source_words, target_words)
    np.minimum.at(target_starts, sources, targets)
    target_ends = np.zeros(source_words, np.int64)
    np.maximum.at(target_ends, sources, targets + 1)
    return _Links(
        target_starts,
        target_ends,
        before_source=offsets_of(np.bincount(sources, minlength=source_words)),
        before_target=offsets_of(np.bincount(targets, minlength=target_words)),
    )


@kernel
def _emit_nodes(bitext: Bitext, links: _Links, rows: np.ndarray) -> int:
    """Try the source spans by rising end and then falling start, which puts children before their parents."""
    # Whether a phrase pair that starts at this word would be overlapped from the left by one that has been seen.
    overlapped = np.zeros(len(bitext.source.values), np.bool_)
    emitted = 0
    for sentence in range(row_count(bitext.source)):
        sentence_start, sentence_end = bitext.source.offsets[sentence], bitext.source.offsets[sentence + 1]
        orphans = [0][:0]  # The nodes with no parent yet. Numba needs an element to infer the type.
        for end in range(sentence_start + 1, sentence_end + 1):
            if not _is_aligned(links, end - 1):
                continue
            target_start, target_end = links.target_starts[end - 1], links.target_ends[end - 1]
            leftmost_start = end
            for start in range(end - 1, sentence_start - 1, -1):
                target_start = min(target_start, links.target_starts[start])
                target_end = max(target_end, links.target_ends[start])
                if not (_is_aligned(links, start) and _is_consistent(links, start, end, target_start, target_end)):
                    continue
                leftmost_start = start
                if overlapped[start]:
                    continue
                while orphans and rows[orphans[-1], _SOURCE_START] >= start:
                    rows[orphans.pop(), _PARENT] = emitted
                orphans.append(emitted)
                emitted = emit_row(rows, emitted, (sentence, start, end, target_start, target_end, NONE))
            overlapped[leftmost_start + 1 : end] = True
        for root in orphans:
            _span_whole_pair(bitext, sentence, rows[root])
    return emitted


@inline
def _is_aligned(links: _Links, source_position: int) -> bool:
    return links.target_ends[source_position] > 0


@inline
def _is_consistent(links: _Links, start: int, end: int, target_start: int, target_end: int) -> bool:
    """The target span holds all the links of the source span, so it is enough that it has no more than those."""
    source_links = links.before_source[end] - links.before_source[start]
    target_links = links.before_target[target_end] - links.before_target[target_start]
    return source_links == target_links


@inline
def _span_whole_pair(bitext: Bitext, sentence: int, node: np.ndarray) -> None:
    """Widen a root to take in the unaligned words at the ends of its sentences."""
    node[_SOURCE_START] = bitext.source.offsets[sentence]
    node[_SOURCE_END] = bitext.source.offsets[sentence + 1]
    node[_TARGET_START] = bitext.target.offsets[sentence]
    node[_TARGET_END] = bitext.target.offsets[sentence + 1]
