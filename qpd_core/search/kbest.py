"""Lazy k-best derivations with distinct yields: algorithm 3 of Huang and Chiang (2005), made unique as in Huang,
Knight and Joshi (2006).

The hypergraph stays implicit. A kind of graph is a named tuple that implements `incoming`, which is called only for
the few items that the best derivations come near. A hyperedge yields its left tail, its right tail, then its label.
"""

from typing import Any, NamedTuple

import numpy as np

from qpd_core.arrays.hashing import mix, next_slot, slot_of
from qpd_core.arrays.ragged import Ragged, row, row_count
from qpd_core.jit import Method, hot, inline, kernel

NONE = -1
_NOT_YET = -2
_BASE = 0x2545F4914F6CDD1D
"""Yields are compared by a polynomial hash, which concatenates in constant time."""

HYPEREDGE = np.dtype([("left", "i4"), ("right", "i4"), ("label", "i4"), ("weight", "f4"), ("best", "f4")])
STEP = np.dtype([("item", "i4"), ("label", "i4"), ("start", "i4"), ("middle", "i4"), ("end", "i4")])
"""A hyperedge in a derivation. It yields labels `start` to `end`, and its left tail those up to `middle`."""

_DERIVATION = np.dtype(
    [
        ("score", "f8"),
        ("hash", "i8"),
        ("power", "i8"),
        ("owner", "i4"),  # A place in `items`.
        ("hyperedge", "i4"),
        ("left", "i4"),  # Derivations of the tails.
        ("right", "i4"),
        ("size", "i4"),  # In labels.
        ("next", "i4"),  # The owner's next best: `_NOT_YET` until it is asked for, `NONE` if there is none.
        ("lower", "i4"),  # Children in the owner's skew heap of candidates.
        ("other", "i4"),
    ]
)
_ITEM = np.dtype(
    [
        ("item", "i4"),
        ("first", "i4"),
        ("last", "i4"),
        ("candidates", "i4"),
        ("popped", "i4"),  # The derivation whose successors are not yet among the candidates.
        ("untried", "i4"),  # Its hyperedges that have given no candidate yet run from here to `end`.
        ("end", "i4"),
        ("caller", "i4"),  # The item that waits for this one.
    ]
)
_TALLY = np.dtype([("items", "i8"), ("hyperedges", "i8"), ("derivations", "i8")])


def incoming(graph: Any, item: int, hyperedges: np.ndarray, count: int) -> int:
    """Add an item's hyperedges with `add_hyperedge`, and return the new count."""
    raise NotImplementedError


INCOMING = Method(incoming)


@inline
def add_hyperedge(
    hyperedges: np.ndarray, count: int, tails: tuple[int, int], label: int, weight: float | np.float32, inside: float
) -> int:
    """`inside` is the sum of the tails' best scores. A tail or the label may be `NONE`."""
    if weight + inside == -np.inf:
        return count
    hyperedge = hyperedges[count]
    hyperedge.left, hyperedge.right = tails
    hyperedge.label, hyperedge.weight, hyperedge.best = label, weight, weight + inside
    return count + 1


class Derivations(NamedTuple):
    scores: np.ndarray
    labels: Ragged
    """Each derivation's labels, in the order of its yield."""
    steps: Ragged
    """STEP[]: each derivation's hyperedges."""


class _Search(NamedTuple):
    items: np.ndarray
    hyperedges: np.ndarray
    derivations: np.ndarray
    item_table: np.ndarray
    yield_table: np.ndarray
    spellings: np.ndarray
    """int64[labels, 2]: the hash of a label's words, and the base to the power of their number."""
    tally: np.ndarray


@kernel
def best_derivations(graph: Any, goal: int, k: int, label_words: Ragged, most_incoming: int) -> Derivations:
    """The best derivation of each of the goal's `k` best yields. No item has over `most_incoming` hyperedges."""
    spellings, capacity = _spellings(label_words), 256 + 128 * k
    while True:
        search = _Search(
            np.empty(capacity, _ITEM),
            np.empty(8 * capacity + 2 * most_incoming, HYPEREDGE),
            np.empty(capacity, _DERIVATION),
            np.full(2 * capacity, NONE, np.int32),
            np.full(2 * capacity, NONE, np.int32),
            spellings,
            np.zeros(1, _TALLY),
        )
        found = _derive(graph, search, goal, k, most_incoming)
        if found != NONE:
            return _flatten(search, found)
        capacity *= 4


@kernel
def _spellings(label_words: Ragged) -> np.ndarray:
    spellings = np.empty((row_count(label_words), 2), np.int64)
    for label in range(len(spellings)):
        hashed, power = 0, 1
        for word in row(label_words, label):
            hashed, power = hashed * _BASE + mix(_BASE, word), power * _BASE
        spellings[label, 0], spellings[label, 1] = hashed, power
    return spellings


@hot
def _derive(graph: Any, search: _Search, goal: int, k: int, most_incoming: int) -> int:
    """How many derivations the goal got, or `NONE` if the arrays are too small. `caller` stands in for recursion."""
    items, tally, found = search.items, search.tally[0], 0
    current = _place_of(search, goal)
    while found < k:
        full = max(tally.items, tally.derivations) + 4 > len(items)
        if full or tally.hyperedges + most_incoming > len(search.hyperedges):
            return NONE
        item = items[current]
        if item.untried == NONE:
            item.untried = tally.hyperedges
            item.end = tally.hyperedges = incoming(graph, item.item, search.hyperedges, tally.hyperedges)
            _bring_best_forward(search.hyperedges, item.untried, item.end)
        needed = _add_candidates(search, current)
        if needed != NONE:
            items[needed].caller, current = current, needed
        elif item.candidates == NONE:
            if item.last != NONE:
                search.derivations[item.last].next = NONE
            if current == 0:
                break
            current = item.caller
        elif _pop_is_new(search, current):
            found += current == 0
            current = item.caller
    return found


@inline
def _place_of(search: _Search, item: int) -> int:
    slot = slot_of(mix(0, item), len(search.item_table))
    while search.item_table[slot] != NONE and search.items[search.item_table[slot]].item != item:
        slot = next_slot(slot, len(search.item_table))
    if search.item_table[slot] == NONE:
        search.item_table[slot], new = search.tally[0].items, search.items[search.tally[0].items]
        new.item, new.caller = item, 0
        new.first = new.last = new.candidates = new.popped = new.untried = NONE
        search.tally[0].items += 1
    return search.item_table[slot]


@inline
def _bring_best_forward(hyperedges: np.ndarray, start: int, end: int) -> None:
    """Selection, not sorting: most items only ever use one or two of their hyperedges."""
    best = start
    for index in range(start + 1, end):
        if hyperedges[index].best > hyperedges[best].best:
            best = index
    if best != start:
        one, other = hyperedges[start], hyperedges[best]
        one.left, other.left, one.right, other.right = other.left, one.left, other.right, one.right
        one.label, other.label, one.weight, other.weight = other.label, one.label, other.weight, one.weight
        one.best, other.best = other.best, one.best


@inline
def _add_candidates(search: _Search, place: int) -> int:
    """The successors of the derivation popped last, or else the item that must first be asked for one more.

    The right tail always advances, the left only beside the right's best, and the next hyperedge only after both
    tails' best. So each candidate has one predecessor.
    """
    item, derivations = search.items[place], search.derivations
    popped = derivations[max(item.popped, 0)]
    left, right = (popped.left, popped.right) if item.popped != NONE else (NONE, NONE)
    moves_left = left != NONE and _is_best(search, right)
    opens = item.untried < item.end and _is_best(search, left) and _is_best(search, right)
    if right != NONE and derivations[right].next == _NOT_YET:
        return derivations[right].owner
    if moves_left and derivations[left].next == _NOT_YET:
        return derivations[left].owner
    if opens:
        hyperedge = search.hyperedges[item.untried]
        for tail in (hyperedge.left, hyperedge.right):
            if tail != NONE and _best_of(search, tail) == NONE:
                return _place_of(search, tail)
        _add_candidate(search, place, item.untried, _best_of(search, hyperedge.left), _best_of(search, hyperedge.right))
        item.untried += 1
        _bring_best_forward(search.hyperedges, item.untried, item.end)
    if right != NONE and derivations[right].next != NONE:
        _add_candidate(search, place, popped.hyperedge, left, derivations[right].next)
    if moves_left and derivations[left].next != NONE:
        _add_candidate(search, place, popped.hyperedge, derivations[left].next, right)
    return NONE


@inline
def _is_best(search: _Search, derivation: int) -> bool:
    return derivation == NONE or search.items[search.derivations[derivation].owner].first == derivation


@inline
def _best_of(search: _Search, item: int) -> int:
    return NONE if item == NONE else search.items[_place_of(search, item)].first


@inline
def _add_candidate(search: _Search, place: int, hyperedge: int, left: int, right: int) -> None:
    index, label = search.tally[0].derivations, search.hyperedges[hyperedge].label
    search.tally[0].derivations += 1
    new = search.derivations[index]
    new.owner, new.hyperedge, new.left, new.right = place, hyperedge, left, right
    new.score, new.hash, new.power, new.size = search.hyperedges[hyperedge].weight, 0, 1, 0
    new.next, new.lower, new.other = _NOT_YET, NONE, NONE
    for tail in (np.int64(left), np.int64(right)):
        if tail != NONE:
            part = search.derivations[tail]
            new.score, new.size = new.score + part.score, new.size + part.size
            new.hash, new.power = new.hash * part.power + part.hash, new.power * part.power
    if label != NONE:
        hashed, power = search.spellings[label, 0], search.spellings[label, 1]
        new.hash, new.power, new.size = new.hash * power + hashed, new.power * power, new.size + 1
    search.items[place].candidates = _meld(search.derivations, search.items[place].candidates, index)


@hot
def _meld(derivations: np.ndarray, one: int, two: int) -> int:
    """Merge two skew heaps. Each item's heap grows inside the one shared array."""
    root = parent = NONE
    while one != NONE or two != NONE:
        if one == NONE or (two != NONE and derivations[two].score > derivations[one].score):
            one, two = two, one
        if parent == NONE:
            root = one
        else:
            derivations[parent].lower = one
        if two == NONE:
            break
        parent, one = one, derivations[one].other
        derivations[parent].other = derivations[parent].lower
    return root


@inline
def _pop_is_new(search: _Search, place: int) -> bool:
    """Take the best candidate, and add it to the item's list unless the list has its yield."""
    item, derivations, table = search.items[place], search.derivations, search.yield_table
    item.popped = item.candidates
    popped = derivations[item.popped]
    item.candidates = _meld(derivations, popped.lower, popped.other)
    slot = slot_of(mix(popped.hash, place), len(table))
    while table[slot] != NONE:
        if derivations[table[slot]].hash == popped.hash and derivations[table[slot]].owner == place:
            return False
        slot = next_slot(slot, len(table))
    table[slot] = item.popped
    if item.first == NONE:
        item.first = item.popped
    else:
        derivations[item.last].next = item.popped
    item.last = item.popped
    return True


@kernel
def _flatten(search: _Search, found: int) -> Derivations:
    derivations = search.derivations
    scores, label_offsets, step_offsets = np.empty(found), np.zeros(found + 1, np.int64), np.zeros(found + 1, np.int64)
    queue = [(np.int64(0), np.int64(0), np.int64(0))][:0]  # Each step's derivation, first label, and rank.
    top, visited = search.items[0].first, 0
    for rank in range(found):
        scores[rank], label_offsets[rank + 1] = derivations[top].score, label_offsets[rank] + derivations[top].size
        queue.append((np.int64(top), np.int64(0), np.int64(rank)))
        while visited < len(queue):
            derivation, start = derivations[queue[visited][0]], queue[visited][1]
            for tail in (derivation.left, derivation.right):
                if tail != NONE:
                    queue.append((np.int64(tail), start, np.int64(rank)))
                    start += derivations[tail].size
            visited += 1
        step_offsets[rank + 1], top = visited, derivations[top].next

    labels, steps = np.empty(label_offsets[-1], np.int32), np.empty(visited, STEP)
    for index in range(visited):
        derivation, step, (_, start, owner) = derivations[queue[index][0]], steps[index], queue[index]
        step.item, step.label = search.items[derivation.owner].item, search.hyperedges[derivation.hyperedge].label
        step.start, step.end = start, start + derivation.size
        step.middle = start + (0 if derivation.left == NONE else derivations[derivation.left].size)
        if step.label != NONE:
            labels[label_offsets[owner] + step.end - 1] = step.label
    return Derivations(scores, Ragged(labels, label_offsets), Ragged(steps, step_offsets))
