"""The expected counts of a pass, and the table in which the next pass looks them up.

A count has a 64-bit key, and two sums over the occurrences of its event: of their probabilities, and of the squares of
those. The table holds `sum - squares / sum`, which is the count without a typical one of its own occurrences. So no
pair vouches for itself, and a rare word cannot draw in every word that happens to stand beside it.
"""

from collections.abc import Iterable

import numpy as np

from qpd_core.base.arrays.counts import Counts, count
from qpd_core.base.arrays.hashing import mix, next_slot, slot_of
from qpd_core.base.jit import hot, inline

ONE = 1 << 16
"""Sums are kept in fixed point, so that their order does not matter."""
SUM, SQUARES = range(2)

SEEN, LINKED, UNLINKED, FIRST_JUMP = range(4)
"""What is counted of one word. Each kind of jump has a number from `FIRST_JUMP` on."""
SPELLINGS = 2
"""After the two sides, the third owner of totals."""

SLOT = np.dtype([("check", np.int32), ("count", np.float32)])
"""Of the table. The high half of a key chooses its slot, and the low half is its check. An empty slot counts 0."""
UNTRAINED = np.frombuffer(bytes(SLOT.itemsize), SLOT)
"""A table with no counts. It is read-only like a mapped one, so that Numba sees one type."""
_SLOTS_PER_COUNT = 3


@inline
def pair_key(source_view: int, target_view: int) -> int:
    """Of the links between two words."""
    return mix(source_view, target_view)


@inline
def word_key(view: int, event: int) -> int:
    return mix(view, event)


@inline
def total_key(owner: int, event: int) -> int:
    """Of a count over all words of a side, or over all `SPELLINGS`."""
    return mix(mix(0, -1 - owner), event)


@inline
def look_up(table: np.ndarray, key: int) -> np.float32:
    """A count, or 0 if the table lacks it."""
    slot = slot_of(key, len(table))
    while table[slot]["check"] != np.int32(key) and table[slot]["count"] > 0:
        slot = next_slot(slot, len(table))
    return table[slot]["count"]


def as_counts(keys: np.ndarray, sums: np.ndarray) -> Counts:
    """Add up the sums [rows, 2] of equal keys int64[rows]. A key becomes two columns, with its high half first."""
    return count(np.column_stack([keys >> 32, keys]), sums)


def keys_of(counts: Counts) -> np.ndarray:
    """int64[rows]: the keys that `as_counts` was given."""
    high, low = counts.keys.T
    return high.astype(np.int64) << 32 | low.astype(np.uint32)


def recurring(counts: Counts) -> Counts:
    """The counts of events that occurred more than once. The others leave nothing for the table."""
    return counts.select(_discounted(counts.sums) > 0)


def slots_for(recurring_counts: int) -> int:
    """The size of a table. Most keys that are looked up are absent, and a sparse table says so soonest."""
    return _SLOTS_PER_COUNT * recurring_counts + 1


def fill_table(table: np.ndarray, pieces: Iterable[tuple[np.ndarray, np.ndarray]]) -> None:
    """Put counts into a table of zeros. Each piece is keys and their sums, and no key comes twice."""
    for keys, sums in pieces:
        _insert(table, keys, _discounted(sums))


def _discounted(sums: np.ndarray) -> np.ndarray:
    own_share = sums[:, SQUARES] // np.maximum(sums[:, SUM], 1)
    return ((sums[:, SUM] - own_share) / ONE).astype(np.float32)


@hot
def _insert(table: np.ndarray, keys: np.ndarray, counts: np.ndarray) -> None:
    for index, key in enumerate(keys):
        if counts[index] > 0:
            slot = slot_of(key, len(table))
            while table[slot]["count"] > 0:
                slot = next_slot(slot, len(table))
            table[slot]["check"] = np.int32(key)
            table[slot]["count"] = counts[index]
