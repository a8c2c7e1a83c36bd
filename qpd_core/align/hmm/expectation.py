"""The E-step: the expected counts of a batch of pairs.

A link counts by the product of its posteriors in the two directions, so each direction learns only what both believe.
Every pair of words has some such count, which is too many to keep for a large corpus. So the weak links of a pair are
sampled, without bias, by a draw that depends on its own words alone. Links between rare words are all kept, since those
have no other pairs to make up for chance. To know which words are rare, `count_words` comes before the first pass.
"""

from typing import NamedTuple

import numpy as np

from qpd_core.align.hmm import jumps
from qpd_core.align.hmm.grids import grid_of, grids_of, is_alignable, parts_of
from qpd_core.align.hmm.lexicon import spelling_key
from qpd_core.align.hmm.parameters import (
    FIRST_JUMP,
    LINKED,
    ONE,
    SEEN,
    SQUARES,
    SUM,
    UNLINKED,
    UNTRAINED,
    as_counts,
    pair_key,
    total_key,
    word_key,
)
from qpd_core.align.hmm.posteriors import Model, model_of, posteriors_of, with_wall
from qpd_core.align.hmm.trellis import Posteriors
from qpd_core.align.hmm.words import LIKENESSES, SOURCE, TARGET, VIEWS, WHOLE, Batch
from qpd_core.base.arrays.counts import Counts, count
from qpd_core.base.arrays.hashing import mix, slot_of
from qpd_core.base.arrays.ragged import Ragged, row, row_count
from qpd_core.base.jit import inline, kernel

_AMOUNT = 2
_EVENTS = FIRST_JUMP + jumps.KINDS
_RAREST_TO_JUMP = 20_000
"""A word's own jumps are counted if at least one word in this many is that word. The rest would change little."""


_RARE_TOGETHER = 40_000
"""An average link is kept for certain if the frequencies of its words multiply to no more than this."""


class Pass(NamedTuple):
    """One pass of training."""

    number: int
    use_jumps: bool
    """Whether it is of the HMM, and not of Model 1."""
    links_per_word: float
    """Besides the links of rare words, a pair keeps about so many for each word of its mean length."""


class _Tally(NamedTuple):
    words: tuple[np.ndarray, np.ndarray]
    """By side, int64[distinct words, events, SUM and SQUARES]."""
    spellings: np.ndarray
    """int64[LIKENESSES, SEEN and LINKED]"""


def count_words(batch: Batch) -> Counts:
    """The counts that the first pass starts from: only how often each word is seen."""
    tally = _empty_tally(batch)
    for side, words in zip(batch, tally.words, strict=True):
        seen = np.bincount(side.sentences.values, minlength=len(words))
        words[:, SEEN] = seen[:, None] * [ONE, ONE**2]
    no_links = np.empty((0, 3), np.int32)
    return _as_counts(model_of(UNTRAINED, batch), batch, tally, no_links)


def expected_counts(table: np.ndarray, batch: Batch, this_pass: Pass) -> Counts:
    model = model_of(table, batch)
    tally = _empty_tally(batch)
    links = [_count_pairs(model, part, grids_of(model.lexicon, part), this_pass, tally) for part in parts_of(batch)]
    return _as_counts(model, batch, tally, np.concatenate(links))


def _empty_tally(batch: Batch) -> _Tally:
    source_words, target_words = (np.zeros((len(side.views), _EVENTS, 2), np.int64) for side in batch)
    return _Tally((source_words, target_words), np.zeros((LIKENESSES, 2), np.int64))


def _as_counts(model: Model, batch: Batch, tally: _Tally, links: np.ndarray) -> Counts:
    amounts = links[:, _AMOUNT].astype(np.int64)
    word_pairs = count(links[:, :_AMOUNT], np.column_stack([amounts, amounts**2]))
    return as_counts(*_under_keys(model, batch, tally, word_pairs))


@kernel
def _count_pairs(model: Model, batch: Batch, grids: Ragged, this_pass: Pass, tally: _Tally) -> np.ndarray:
    """Fill the tally. Returns int32[links, 3]: a source word, a target word, and the amount of a link between them."""
    links = np.empty((0, 3), np.int32)
    link_count = 0
    for pair in range(row_count(batch[SOURCE].sentences)):
        if not is_alignable(grids, pair):
            continue
        grid = grid_of(grids, batch, pair)
        forward, backward = posteriors_of(model, batch, pair, grid, this_pass.use_jumps)
        agreed = _agreed(forward, backward)
        _tally_words(tally.words[SOURCE], row(batch[SOURCE].sentences, pair), agreed, backward)
        _tally_words(tally.words[TARGET], row(batch[TARGET].sentences, pair), agreed.T, forward)
        _tally_jumps(tally.words[SOURCE], with_wall(batch[SOURCE], pair), forward)
        _tally_jumps(tally.words[TARGET], with_wall(batch[TARGET], pair), backward)
        _tally_spellings(tally.spellings, grid, agreed)
        if link_count + agreed.size > len(links):
            links = np.concatenate((links, np.empty((len(links) + agreed.size, 3), np.int32)))
        link_count += _sample_links(model, batch, pair, agreed, this_pass, links[link_count:])
    return links[:link_count]


@kernel
def _agreed(forward: Posteriors, backward: Posteriors) -> np.ndarray:
    """int32[sources, targets], in fixed point."""
    sources, targets = backward.links.shape
    agreed = np.empty((sources, targets), np.int32)
    for i in range(sources):
        for j in range(targets):
            agreed[i, j] = _fixed(forward.links[j, i] * backward.links[i, j])
    return agreed


@kernel
def _tally_words(tally: np.ndarray, words: np.ndarray, agreed: np.ndarray, generating: Posteriors) -> None:
    """`agreed` has a row for each of the words, and `generating` is the direction that generates them."""
    for position, word in enumerate(words):
        linked = 0
        unlinked = np.float32(1)
        for other in range(agreed.shape[1]):
            linked += agreed[position, other]
            unlinked -= generating.links[position, other]
        for event, amount in ((SEEN, ONE), (LINKED, linked), (UNLINKED, max(_fixed(unlinked), 0))):
            tally[word, event, SUM] += amount
            tally[word, event, SQUARES] += amount * amount


@kernel
def _tally_jumps(tally: np.ndarray, words: np.ndarray, posteriors: Posteriors) -> None:
    by_kind = np.empty(jumps.KINDS, np.float32)
    for start in range(len(posteriors.moves)):
        jumps.sum_by_kind(posteriors.moves[start], start, len(words), by_kind)
        for kind in range(jumps.KINDS):
            tally[words[start], FIRST_JUMP + kind, SUM] += _fixed(by_kind[kind])


@kernel
def _tally_spellings(tally: np.ndarray, grid: np.ndarray, agreed: np.ndarray) -> None:
    for i in range(grid.shape[0]):
        for j in range(grid.shape[1]):
            alike = grid[i, j]["likeness"]
            tally[alike, SEEN] += ONE
            tally[alike, LINKED] += agreed[i, j]


@kernel
def _sample_links(model: Model, batch: Batch, pair: int, agreed: np.ndarray, this_pass: Pass, links: np.ndarray) -> int:
    """Write the links that are kept, and return their number.

    Each link has a *unit*. One of at least its unit is kept as it is. The others are laid end to end, each as the share
    of its unit that it is, and one that spans a whole number is kept as a full unit.
    """
    sources = row(batch[SOURCE].sentences, pair)
    targets = row(batch[TARGET].sentences, pair)
    source_frequencies = model.lexicon.words[SOURCE].frequencies[sources]
    target_frequencies = model.lexicon.words[TARGET].frequencies[targets]
    total = agreed.sum()
    largest_unit = total / (this_pass.links_per_word * (len(sources) + len(targets)) / 2)
    rare_unit = total / agreed.size / _RARE_TOGETHER

    seed = mix(0, this_pass.number + 1)
    for source in sources:
        seed = mix(seed, batch[SOURCE].views[source, WHOLE])
    carried = slot_of(seed, ONE) / ONE
    link_count = 0
    for i, source in enumerate(sources):
        for j, target in enumerate(targets):
            amount = agreed[i, j]
            if amount == 0:
                continue
            unit = int(min(largest_unit, rare_unit * source_frequencies[i] * target_frequencies[j]))
            if amount < unit:
                carried += amount / unit
                if carried < 1:
                    continue
                carried -= 1
            links[link_count, SOURCE] = source
            links[link_count, TARGET] = target
            links[link_count, _AMOUNT] = max(amount, unit)
            link_count += 1
    return link_count


@kernel
def _under_keys(model: Model, batch: Batch, tally: _Tally, word_pairs: Counts) -> tuple[np.ndarray, np.ndarray]:
    """Each count of the batch with its key, once for every view that it belongs to."""
    word_count = len(batch[SOURCE].views) + len(batch[TARGET].views)
    room = VIEWS * len(word_pairs.keys) + (VIEWS * FIRST_JUMP + jumps.KINDS) * word_count + 2 * (_EVENTS + LIKENESSES)
    keys = np.empty(room, np.int64)
    sums = np.empty((room, 2), np.int64)
    size = 0
    for index in range(len(word_pairs.keys)):
        source = word_pairs.keys[index, SOURCE]
        target = word_pairs.keys[index, TARGET]
        for view in range(VIEWS):
            key = pair_key(batch[SOURCE].views[source, view], batch[TARGET].views[target, view])
            size = _put(keys, sums, size, key, word_pairs.sums[index, SUM], word_pairs.sums[index, SQUARES])

    for side in (SOURCE, TARGET):
        views = batch[side].views
        counts = tally.words[side]
        for word in range(len(views)):
            is_wall = word == len(views) - 1
            has_own_jumps = is_wall or model.lexicon.words[side].rarities[word, WHOLE] <= _RAREST_TO_JUMP
            for event in range(_EVENTS if has_own_jumps else FIRST_JUMP):
                for view in range(0 if event < FIRST_JUMP else WHOLE, VIEWS):
                    key = word_key(views[word, view], event)
                    size = _put(keys, sums, size, key, counts[word, event, SUM], counts[word, event, SQUARES])
        for event in range(_EVENTS):
            size = _put(keys, sums, size, total_key(side, event), counts[:, event, SUM].sum(), 0)

    for alike in range(LIKENESSES):
        for event in (SEEN, LINKED):
            size = _put(keys, sums, size, spelling_key(alike, event), tally.spellings[alike, event], 0)
    return keys[:size], sums[:size]


@inline
def _put(keys: np.ndarray, sums: np.ndarray, size: int, key: int, amount: int, squares: int) -> int:
    """Write a row unless its amount is 0. Returns the new number of rows."""
    if amount == 0:
        return size
    keys[size] = key
    sums[size, SUM] = amount
    sums[size, SQUARES] = squares
    return size + 1


@inline
def _fixed(amount: np.float32) -> int:
    return int(amount * np.float32(ONE) + np.float32(0.5))
