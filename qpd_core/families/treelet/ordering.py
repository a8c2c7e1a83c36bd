"""Put the words of an assembled plan in order: Quirk, Menezes and Cherry (2004), sections 4.1, 4.2 and 4.3.3.

Both decoders call `plans.assemble` and then `order_tree`. It works from the leaves up, and gives each vertex a list of
the best translations of its subtree.

The paper scores every order of a head and its modifiers in turn. Here the orders grow from left to right under a beam,
so that those which start alike share their work. A *prefix* is a hypothesis that holds the first few members.
"""

from typing import NamedTuple

import numpy as np

from qpd_core.base.arrays.hashing import mix, mix_pair, next_slot, slot_of
from qpd_core.base.jit import hot, inline
from qpd_core.families.treelet.hypotheses import (
    Beam,
    OutOfRoom,
    SearchGraph,
    best_total,
    commit,
    fragment_of,
    has_room_for,
    offer,
)
from qpd_core.families.treelet.models import Models, word_score
from qpd_core.families.treelet.modifiers import (
    BEST_ORDER,
    HEAD,
    Nucleus,
    close_constraints,
    count_placement,
    may_place,
    order_greedily,
    order_score,
    prepare_arcs,
)
from qpd_core.families.treelet.plans import Assembly
from qpd_core.lm.fragments import EMPTY, append_word, join
from qpd_core.search.hypergraph import NONE

MEMO_ENTRY = np.dtype([("key", "i8"), ("start", "i4"), ("end", "i4")])
"""The list of an unordered subtree. A key of 0 marks a free slot."""
_EMPTY_LIST = (0, 0)
_MEMBER_SEED, _CONSTRAINT_SEED, _SLOT_SEED = range(1, 4)


class Orderer(NamedTuple):
    """The state that both decoders share, for one search."""

    models: Models
    graph: SearchGraph
    assembly: Assembly
    nucleus: Nucleus
    beam: Beam
    """For the prefixes of one length."""
    memo: np.ndarray
    """MEMO_ENTRY[slots]: a hash table of the subtrees that were ordered before (section 4.2.2)."""
    list_size: int
    greedy_above: int


@hot
def order_tree(orderer: Orderer, size: int) -> tuple[int, int]:
    """Order the assembled tree of `size` vertices. Returns its list, which is empty if no order suits all its pairs."""
    vertices = orderer.assembly.vertices[:size]
    deepest = _set_depths(vertices)
    has_cycle = deepest > size
    if has_cycle:
        return _EMPTY_LIST
    root = 0
    for depth in range(deepest, -1, -1):
        for index, vertex in enumerate(vertices):
            if vertex.depth != depth:
                continue
            if depth == 0:
                root = index
            if vertex.symbol != NONE:
                _order_subtree(orderer, size, index)
                if vertex.start == vertex.end:
                    return _EMPTY_LIST
    return vertices[root].start, vertices[root].end


@inline
def _set_depths(vertices: np.ndarray) -> int:
    """Returns the greatest depth. On a cycle, it stops counting just above the number of vertices."""
    deepest = 0
    for vertex in vertices:
        vertex.depth = 0
        ancestor = vertex.parent
        while ancestor >= 0 and vertex.depth <= len(vertices):
            vertex.depth += 1
            ancestor = vertices[ancestor].parent
        deepest = max(deepest, vertex.depth)
    return deepest


@hot
def _order_subtree(orderer: Orderer, size: int, head: int) -> None:
    """Give a vertex its hash and its list, from the memo if possible. Its children must have theirs."""
    assembly = orderer.assembly
    nucleus = orderer.nucleus
    vertex = assembly.vertices[head]
    symbol = assembly.matches.symbols.values[vertex.symbol]
    count = _gather_members(assembly, nucleus, size, head)
    # The head first stands for its word alone, and then for its whole subtree.
    vertex.hash = mix(mix_pair(symbol.word, symbol.origin), symbol.name + 1)
    vertex.hash = _hash_nucleus(assembly, nucleus, count)

    entry = orderer.memo[_memo_slot(orderer.memo, vertex.hash)]
    if entry.key == 0:
        usage = orderer.graph.usage[0]
        usage.memo += 1
        if 2 * usage.memo > len(orderer.memo):
            raise OutOfRoom
        start, end = _list_of_word(orderer, symbol, count == 1)
        if count > 1:
            nucleus.members[HEAD].start, nucleus.members[HEAD].end = start, end
            start, end = _order_nucleus(orderer, count)
        entry.key = vertex.hash | 1
        entry.start, entry.end = start, end
    vertex.start, vertex.end = entry.start, entry.end


@inline
def _gather_members(assembly: Assembly, nucleus: Nucleus, size: int, head: int) -> int:
    """Fill the nucleus with a vertex, its children and the constraints among them. Returns the number of members."""
    vertices = assembly.vertices
    members = nucleus.members
    members[HEAD].vertex = head
    count = 1
    for index in range(size):
        if vertices[index].parent == head:
            members[count].vertex = index
            count += 1
    for earlier in range(count):
        member = members[earlier]
        vertex = vertices[member.vertex]
        member.source = vertex.source
        member.start, member.end = vertex.start, vertex.end
        for later in range(count):
            later_vertex = members[later].vertex
            both_from_pairs = vertex.symbol != NONE and vertices[later_vertex].symbol != NONE
            nucleus.precedes[earlier, later] = both_from_pairs and assembly.precedes[member.vertex, later_vertex]
    return count


@inline
def _hash_nucleus(assembly: Assembly, nucleus: Nucleus, count: int) -> int:
    """A hash of the members and their constraints. It is a sum, so the order of the modifiers does not matter."""
    vertices = assembly.vertices
    members = nucleus.members
    total = vertices[members[HEAD].vertex].hash
    for earlier in range(count):
        earlier_hash = vertices[members[earlier].vertex].hash
        total += mix(_MEMBER_SEED, earlier_hash)
        for later in range(count):
            if nucleus.precedes[earlier, later]:
                total += mix(mix(_CONSTRAINT_SEED, earlier_hash), vertices[members[later].vertex].hash)
    return total


@inline
def _memo_slot(memo: np.ndarray, subtree_hash: int) -> int:
    """The slot that holds a subtree, or else the free slot where it belongs."""
    key = subtree_hash | 1
    slot = slot_of(mix(_SLOT_SEED, subtree_hash), len(memo))
    while memo[slot].key != 0 and memo[slot].key != key:
        slot = next_slot(slot, len(memo))
    return slot


@inline
def _list_of_word(orderer: Orderer, symbol: np.record, is_leaf: bool) -> tuple[int, int]:
    """A list with one hypothesis, which is a word alone."""
    models = orderer.models
    lm_score, fragment = append_word(models.scorer, EMPTY, models.lm_words[symbol.word])
    slot, beam_size = offer(orderer.graph, orderer.beam, 0, 0.0, NONE)
    edge = orderer.beam.edges[slot]
    edge.score = word_score(models, symbol.word) + models.weights[0].language_model * lm_score
    edge.total = edge.score
    edge.word = symbol.word
    edge.origin = symbol.origin
    edge.name = symbol.name
    edge.completes = is_leaf
    edge.left, edge.right, edge.open = fragment
    return commit(orderer.graph, orderer.beam, beam_size, 1)


@hot
def _order_nucleus(orderer: Orderer, count: int) -> tuple[int, int]:
    """The beam search over the orders of the members, and over the hypotheses of each. Returns its list."""
    nucleus = orderer.nucleus
    graph = orderer.graph
    fewest, most = close_constraints(nucleus, count)
    if fewest > most:
        return _EMPTY_LIST
    prepare_arcs(orderer.models, graph, nucleus, count)
    if _is_greedy(orderer, count):
        fewest = most = order_greedily(orderer.models, nucleus, count, fewest, most)

    empty_prefix = graph.edges[NONE]
    empty_prefix.future_cost = 0.0
    for member in nucleus.members[:count]:
        empty_prefix.future_cost += best_total(graph, member.start)

    # The first member's position fixes how many modifiers come before the head.
    beam_size = 0
    for before_head in range(fewest, most + 1):
        beam_size = _extend_prefix(orderer, count, NONE, 0, -before_head, beam_size)
    for length in range(1, count):
        start, end = commit(graph, orderer.beam, beam_size, beam_size)
        beam_size = 0
        for prefix in graph.ranked[start:end]:
            beam_size = _extend_prefix(orderer, count, prefix, length, graph.edges[prefix].next_position, beam_size)
    return commit(graph, orderer.beam, beam_size, orderer.list_size)


@inline
def _is_greedy(orderer: Orderer, count: int) -> bool:
    modifiers = count - 1
    return modifiers > orderer.greedy_above


@hot
def _extend_prefix(orderer: Orderer, count: int, prefix: int, length: int, position: int, beam_size: int) -> int:
    """Offer each way to place one more member after a prefix of `length` members. Returns the beam's new size."""
    nucleus = orderer.nucleus
    is_greedy = _is_greedy(orderer, count)
    if is_greedy:
        # There may be more members than the prefix's bit set can hold.
        for index in range(count):
            nucleus.members[nucleus.greedy_orders[BEST_ORDER, index]].placed = index < length
    else:
        placed = orderer.graph.edges[prefix].placed
        for member in range(count):
            nucleus.members[member].placed = (placed >> member) & 1

    is_last = length + 1 == count
    for member in range(count):
        if is_greedy:
            comes_next = member == nucleus.greedy_orders[BEST_ORDER, length]
        else:
            comes_next = may_place(nucleus, count, member, position)
        if comes_next:
            beam_size = _place_member(orderer, count, prefix, member, position, is_last, beam_size)
    return beam_size


@inline
def _place_member(
    orderer: Orderer, count: int, prefix: int, member: int, position: int, is_last: bool, beam_size: int
) -> int:
    """Offer the prefix followed by each hypothesis of one member. Returns the beam's new size."""
    models = orderer.models
    graph = orderer.graph
    nucleus = orderer.nucleus
    weights = models.weights[0]
    entry = nucleus.members[member]
    prefix_edge = graph.edges[prefix]
    head_edge = graph.edges[graph.ranked[nucleus.members[HEAD].start]]
    inversions, rivals, closer = count_placement(models, nucleus, count, member, position)
    future_cost = prefix_edge.future_cost - best_total(graph, entry.start)

    for rank, hypothesis in enumerate(graph.ranked[entry.start : entry.end]):
        member_edge = graph.edges[hypothesis]
        order = agreement = np.float32(0.0)
        if member != HEAD:
            arc = entry.first_arc + rank
            order = order_score(models, nucleus, arc, position, rivals, closer)
            agreement = nucleus.arcs[arc].agreement
        lm_change, fragment = join(models.scorer, fragment_of(prefix_edge), fragment_of(member_edge))
        score = weights.language_model * lm_change + weights.order * order + weights.agreement * agreement
        score -= weights.inversions * inversions
        total = prefix_edge.total + member_edge.total + score
        if not has_room_for(orderer.beam, beam_size, total + future_cost):
            continue

        slot, beam_size = offer(graph, orderer.beam, beam_size, total + future_cost, prefix)
        edge = orderer.beam.edges[slot]
        edge.total = total
        edge.score = score
        edge.future_cost = future_cost
        edge.order = order
        edge.agreement = agreement
        edge.inversions = -inversions
        edge.word = head_edge.word
        edge.origin = head_edge.origin
        edge.left, edge.right, edge.open = fragment
        _record_placement(edge, prefix, hypothesis, member, position, is_last)
    return beam_size


@inline
def _record_placement(edge: np.record, prefix: int, hypothesis: int, member: int, position: int, is_last: bool) -> None:
    """Set the tails and the progress of an edge that started as a copy of its prefix."""
    if prefix == NONE:
        edge.first = hypothesis
    else:
        edge.second = hypothesis
    edge.completes = is_last
    if is_last:
        # Complete orders recombine however they were reached.
        edge.placed = 0
        edge.next_position = 0
    else:
        edge.placed |= 1 << (member & 63)  # Only a greedy order has members past 63, and it never reads the set.
        edge.next_position = position + 1
