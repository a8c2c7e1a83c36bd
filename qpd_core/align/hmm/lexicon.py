"""How well two words translate each other.

The measure is a *lift*: p(word | translation) / p(word). It gives the same posteriors as the probability would, and
means the same for a prefix as for a whole word, so each view can be smoothed towards the coarser one before it:

    likeness of spelling -> suffix and short prefix, averaged -> long prefix -> whole word
"""

from typing import NamedTuple

import numpy as np

from qpd_core.align.hmm.parameters import LINKED, SEEN, SPELLINGS, UNLINKED, look_up, pair_key, total_key, word_key
from qpd_core.align.hmm.words import (
    LIKENESSES,
    LONG_PREFIX,
    SHORT_PREFIX,
    SOURCE,
    SUFFIX,
    TARGET,
    VIEWS,
    WHOLE,
    Batch,
    Side,
    likeness,
)
from qpd_core.base.arrays.hashing import slot_of
from qpd_core.base.jit import inline, kernel

CELL = np.dtype([("forward", "f4"), ("backward", "f4"), ("likeness", "i4")])
"""What is known of a source word with a target word. `forward` is the lift of the target word by the source word."""

_SMOOTHING = np.float32(4)
"""A view trusts its own counts as much as the coarser view once it has had this many links."""
_ALIKE = 6
_LIFT_OF_ALIKE = 10
"""Before any training, the lift of words whose likeness is at least `_ALIKE`."""
_LEAST_LIFT = np.float32(1e-7)
"""Lower ones would change no link, and lead to subnormal numbers, which some processors take far longer over."""
_ONCE = np.float32(1)
_HALF = np.float32(0.5)


class Words(NamedTuple):
    """What the table says of the distinct words of one side of a batch."""

    frequencies: np.ndarray
    """float32[words]: how often each occurs in the corpus, and at least 1."""
    rarities: np.ndarray
    """float32[words, VIEWS]: 1 / p(view)."""
    trusts: np.ndarray
    """float32[words, VIEWS]: the weight of one link, which is 1 / (all the view's links + smoothing)."""
    null_lifts: np.ndarray
    """float32[words]: the lift of a word that translates nothing."""


class Lexicon(NamedTuple):
    table: np.ndarray
    words: tuple[Words, Words]
    """By side."""
    spelling_lifts: np.ndarray
    """float32[LIKENESSES]"""


@inline
def spelling_key(likeness: int, event: int) -> int:
    """`SEEN` counts the pairs of words of this likeness, and `LINKED` their links."""
    return word_key(total_key(SPELLINGS, event), likeness)


@kernel
def lexicon_of(table: np.ndarray, batch: Batch) -> Lexicon:
    words = (_describe(table, batch[SOURCE], SOURCE), _describe(table, batch[TARGET], TARGET))
    return Lexicon(table, words, _spelling_lifts(table))


@kernel
def score_partners(lexicon: Lexicon, batch: Batch, source: int, targets: np.ndarray, cells: np.ndarray) -> None:
    """Set `cells[target]` for one source word and each of these target words."""
    source_side, target_side = batch
    source_words, target_words = lexicon.words
    links = _link_counts(lexicon.table, source_side.views[source], target_side.views, targets)
    for index, target in enumerate(targets):
        cell = cells[target]
        cell["likeness"] = likeness(source_side.spellings[source], target_side.spellings[target])
        start = lexicon.spelling_lifts[cell["likeness"]]
        cell["forward"] = _lift(links, index, start, source_words.trusts, source, target_words.rarities, target)
        cell["backward"] = _lift(links, index, start, target_words.trusts, target, source_words.rarities, source)


@inline
def _lift(
    links: np.ndarray, index: int, start: np.float32, trusts: np.ndarray, given: int, rarities: np.ndarray, word: int
) -> np.float32:
    """The lift of `word` by the word `given`, smoothed from view to view. `index` is their row of `links`."""

    def smoothed(view: int, coarser: np.float32) -> np.float32:
        return (links[index, view] * rarities[word, view] + _SMOOTHING * coarser) * trusts[given, view]

    ends = _HALF * (smoothed(SUFFIX, start) + smoothed(SHORT_PREFIX, start))
    return max(smoothed(WHOLE, smoothed(LONG_PREFIX, ends)), _LEAST_LIFT)


@kernel
def _link_counts(
    table: np.ndarray, source_views: np.ndarray, target_views: np.ndarray, targets: np.ndarray
) -> np.ndarray:
    """float32[targets, VIEWS]"""
    keys: np.ndarray = np.empty(len(targets) * VIEWS, np.int64)
    for index, target in enumerate(targets):
        for view in range(VIEWS):
            keys[index * VIEWS + view] = pair_key(source_views[view], target_views[target, view])

    # A loop with no branch lets the processor overlap the cache misses, and settles all keys whose slot is empty.
    links = np.empty(len(keys), np.float32)
    unsettled = np.empty(len(keys), np.int64)
    unsettled_count = 0
    for index, key in enumerate(keys):
        slot = table[np.uint64(slot_of(key, len(table)))]
        links[index] = slot["count"]
        unsettled[np.uint64(unsettled_count)] = index
        unsettled_count += (slot["check"] != np.int32(key)) & (slot["count"] > 0)
    for index in unsettled[:unsettled_count]:
        links[index] = look_up(table, keys[index])
    return links.reshape(len(targets), VIEWS)


@kernel
def _describe(table: np.ndarray, side: Side, side_number: int) -> Words:
    all_seen = look_up(table, total_key(side_number, SEEN)) + _ONCE
    null_rate = look_up(table, total_key(side_number, UNLINKED)) / all_seen
    frequencies = np.empty(len(side.views), np.float32)
    rarities = np.empty(side.views.shape, np.float32)
    trusts = np.empty(side.views.shape, np.float32)
    null_lifts = np.empty(len(side.views), np.float32)
    for word in range(len(side.views)):
        null_lift = np.float32(1)
        for view in range(VIEWS):
            hashed = side.views[word, view]
            seen = look_up(table, word_key(hashed, SEEN)) + _ONCE
            rarities[word, view] = all_seen / seen
            trusts[word, view] = 1 / (look_up(table, word_key(hashed, LINKED)) + _SMOOTHING)
            if null_rate > 0:
                null_lift = (look_up(table, word_key(hashed, UNLINKED)) / null_rate + null_lift) / seen
        frequencies[word] = all_seen / rarities[word, WHOLE]
        null_lifts[word] = null_lift
    return Words(frequencies, rarities, trusts, null_lifts)


@kernel
def _spelling_lifts(table: np.ndarray) -> np.ndarray:
    """For each likeness, how many more links it has had than chance would give it."""
    seen = np.array([look_up(table, spelling_key(alike, SEEN)) for alike in range(LIKENESSES)])
    linked = np.array([look_up(table, spelling_key(alike, LINKED)) for alike in range(LIKENESSES)])
    chance = (linked.sum() + 1.0) / (seen.sum() + 1.0)
    lifts = np.empty(LIKENESSES, np.float32)
    for alike in range(LIKENESSES):
        prior = _LIFT_OF_ALIKE if alike >= _ALIKE else 1
        lifts[alike] = (linked[alike] + prior) / (chance * seen[alike] + 1)
    return lifts
