"""Linked sentence pairs as arrays: what every extraction kernel reads.

A *position* counts from the start of a word's sentence. A *place* is an index into the `values` of a whole side.
"""

from typing import NamedTuple

import numpy as np

from qpd_core.base.arrays.counts import Counts, count, run_numbers
from qpd_core.base.arrays.ragged import Ragged
from qpd_core.base.arrays.sorted_rows import NULL


class Bitext(NamedTuple):
    """Each field has a row for each sentence pair."""

    source: Ragged
    """The numbers of the source words."""
    target: Ragged
    """The numbers of the target words."""
    source_links: Ragged
    """The source position of each link."""
    target_links: Ragged
    """The target position of each link, in the same order."""


class Spans(NamedTuple):
    """Half-open spans of a side's `values`."""

    starts: np.ndarray
    ends: np.ndarray


def count_word_links(bitext: Bitext) -> Counts:
    """Count the links by (source word, target word). An unaligned word counts as linked to `NULL`."""
    source = bitext.source.values
    target = bitext.target.values
    source_places, target_places = link_places(bitext)
    unaligned_source = np.delete(source, source_places)
    unaligned_target = np.delete(target, target_places)

    source_words = np.concatenate([source[source_places], unaligned_source, np.full_like(unaligned_target, NULL)])
    target_words = np.concatenate([target[target_places], np.full_like(unaligned_source, NULL), unaligned_target])
    return count(np.stack([source_words, target_words], axis=1))


def crossing_share(bitext: Bitext, reach: int) -> float:
    """Of the pairs of links whose source words are at most `reach` apart, the share that cross."""
    source_places, target_places = link_places(bitext)
    in_source_order = np.argsort(source_places, kind="stable")
    sources, targets = source_places[in_source_order], target_places[in_source_order]
    sentences = run_numbers(bitext.source_links.offsets)
    pairs = 0
    crossing = 0
    for apart in range(1, len(sources)):
        distances = sources[apart:] - sources[:-apart]
        is_near = (distances <= reach) & (sentences[apart:] == sentences[:-apart])
        if not is_near.any():
            break
        jumps = (targets[apart:] - targets[:-apart])[is_near & (distances > 0)]
        pairs += int(np.count_nonzero(jumps))
        crossing += int(np.count_nonzero(jumps < 0))
    return crossing / max(pairs, 1)


def link_places(bitext: Bitext) -> tuple[np.ndarray, np.ndarray]:
    """The source end and the target end of every link, as indices into the sides' `values`. Each is [links]."""
    links_per_sentence = np.diff(bitext.source_links.offsets)
    source_starts = np.repeat(bitext.source.offsets[:-1], links_per_sentence)
    target_starts = np.repeat(bitext.target.offsets[:-1], links_per_sentence)
    return bitext.source_links.values + source_starts, bitext.target_links.values + target_starts
