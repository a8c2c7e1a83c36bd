"""The lifts of every source word with every target word, for each pair of a batch.

    for part in parts_of(batch):
        grids = grids_of(lexicon, part)
        grid = grid_of(grids, part, pair)

Most pairs of words come up in many sentences. So the grids are filled one distinct source word at a time, and the table
is consulted only once for each target word that it meets.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from qpd_core.align.hmm.lexicon import CELL, Lexicon, score_partners
from qpd_core.align.hmm.words import SOURCE, TARGET, Batch, Side
from qpd_core.base.arrays.counts import run_numbers
from qpd_core.base.arrays.ragged import Ragged, group_by, offsets_of, row, row_count
from qpd_core.base.jit import inline, kernel, view

LONGEST_SENTENCE = 1000
"""In words. A pair with a longer side has an empty grid. It is left out of training, and gets no links."""
CELLS_PER_PART = 8_000_000


def parts_of(batch: Batch) -> Iterator[Batch]:
    """Consecutive pairs, whose grids take about a hundred megabytes at most. Words keep their numbers."""
    part_of_pair = _grid_offsets(batch)[:-1] // CELLS_PER_PART
    cuts = np.flatnonzero(np.diff(part_of_pair)) + 1
    for start, end in pairwise([0, *cuts, len(part_of_pair)]):
        yield _slice(batch[SOURCE], start, end), _slice(batch[TARGET], start, end)


def grids_of(lexicon: Lexicon, batch: Batch) -> Ragged:
    """A row of `CELL` records for each pair."""
    offsets = _grid_offsets(batch)
    grids = Ragged(np.empty(offsets[-1], CELL), offsets)
    sources = batch[SOURCE].sentences
    places_by_word = group_by(sources.values, len(batch[SOURCE].views))
    _fill_grids(lexicon, batch, places_by_word, run_numbers(sources.offsets), grids)
    return grids


@view
def grid_of(grids: Ragged, batch: Batch, pair: int) -> np.ndarray:
    """CELL[sources, targets], for a pair that `is_alignable`."""
    return row(grids, pair).reshape(-1, len(row(batch[TARGET].sentences, pair)))


@inline
def is_alignable(grids: Ragged, pair: int) -> bool:
    return grids.offsets[pair + 1] > grids.offsets[pair]


def _grid_offsets(batch: Batch) -> np.ndarray:
    source_lengths, target_lengths = (np.diff(side.sentences.offsets) for side in batch)
    is_too_long = np.maximum(source_lengths, target_lengths) > LONGEST_SENTENCE
    return offsets_of(np.where(is_too_long, 0, source_lengths * target_lengths))


def _slice(side: Side, start: int, end: int) -> Side:
    words, offsets = side.sentences
    return side._replace(
        sentences=Ragged(words[offsets[start] : offsets[end]], offsets[start : end + 1] - offsets[start])
    )


@kernel
def _fill_grids(
    lexicon: Lexicon, batch: Batch, places_by_word: Ragged, pair_of_place: np.ndarray, grids: Ragged
) -> None:
    """A *place* is a position in the source words of the whole batch."""
    sources, targets = batch[SOURCE].sentences, batch[TARGET].sentences
    target_count = len(batch[TARGET].views)
    partners = np.empty(target_count, np.int32)
    last_met_by = np.full(target_count, -1, np.int32)
    cells = np.empty(target_count, CELL)
    for source in range(row_count(places_by_word)):
        places = row(places_by_word, source)
        partner_count = 0
        for place in places:
            for target in row(targets, pair_of_place[place]):
                # Writing every word, and keeping only the new ones, spares a branch that is hard to predict.
                partners[partner_count] = target
                partner_count += last_met_by[target] != source
                last_met_by[target] = source
        score_partners(lexicon, batch, source, partners[:partner_count], cells)

        for place in places:
            pair = pair_of_place[place]
            if is_alignable(grids, pair):
                words = row(targets, pair)
                start = grids.offsets[pair] + (place - sources.offsets[pair]) * len(words)
                for position, target in enumerate(words):
                    grids.values[start + position] = cells[target]
