"""Extract the phrase pairs that are consistent with word links: "p-consistent" in Gimpel and Smith (2014), section 4.1.

The test is Moses'. A pair holds at least one link, no link joins a word inside it to a word outside it, and unaligned
words may extend either side. Training passes over the corpus twice:

    pairs = extract_pairs(bitext, max_length)
    count_phrases(bitext.source.values, pairs.source, max_length)  # and the target side: these make the indexes
    count_pairs(bitext, sources, targets, max_length)              # by phrase number, for `estimate.py`
"""

from typing import NamedTuple

import numpy as np

from qpd_core.align.bitext import Bitext, Spans
from qpd_core.base.arrays.counts import Counts, collect_rows, count, emit_row
from qpd_core.base.arrays.ragged import row_count
from qpd_core.base.jit import inline, kernel
from qpd_core.families.phrase.index import UNSEEN, PhraseIndex, find_many_phrases
from qpd_core.families.phrase.table import DISCONTINUOUS, MONOTONE, ORIENTATION_COUNT, SWAP

SOURCE_PHRASE, TARGET_PHRASE, FIRST_LINKS = range(3)
"""The key columns of `count_pairs`. From `FIRST_LINKS` on there is one for each target word."""

_PAIRS_PER_WORD = 8
"""A first guess at the room that the pairs need."""
_ROW_WIDTH = 7


class PhrasePairs(NamedTuple):
    """Every occurrence of a phrase pair, ordered by sentence, then target span, then source span."""

    sentence: np.ndarray
    """int32[pairs]"""
    source: Spans
    target: Spans
    before: np.ndarray
    """int32[pairs]: the orientation towards the target word before the pair."""
    after: np.ndarray
    """int32[pairs]: the orientation towards the target word after it."""

    def select(self, rows: np.ndarray) -> "PhrasePairs":
        source = Spans(self.source.starts[rows], self.source.ends[rows])
        target = Spans(self.target.starts[rows], self.target.ends[rows])
        return PhrasePairs(self.sentence[rows], source, target, self.before[rows], self.after[rows])


class _Alignment(NamedTuple):
    """One sentence's links. An unaligned word's first link is past the end of the other side, and its last is -1."""

    sentence: int
    source_offset: int
    """Where the sentence starts among the bitext's source words."""
    target_offset: int
    grid: np.ndarray
    """bool[source + 2, target + 2]: word i is at i + 1. The sentences' beginnings are linked, and so are their ends."""
    first_source: np.ndarray
    """int64[target]: the first source word that each target word is linked to."""
    last_source: np.ndarray
    first_target: np.ndarray
    """int64[source]: the first target word that each source word is linked to."""
    last_target: np.ndarray


def extract_pairs(bitext: Bitext, max_length: int) -> PhrasePairs:
    """The consistent pairs with at most `max_length` words on either side."""
    expected_rows = _PAIRS_PER_WORD * len(bitext.target.values)
    rows = collect_rows(_emit_pairs, expected_rows, _ROW_WIDTH, bitext, max_length)
    sentence, source_start, source_end, target_start, target_end, before, after = np.ascontiguousarray(rows.T)
    return PhrasePairs(sentence, Spans(source_start, source_end), Spans(target_start, target_end), before, after)


def count_phrases(words: np.ndarray, spans: Spans, max_length: int) -> Counts:
    """Count the phrases of one side of the pairs.

    A key is a phrase, padded with -1. Its sums are how many pairs hold it, and how many distinct spans it came from.
    """
    distinct_spans = count(np.stack(spans, axis=1))
    starts, ends = distinct_spans.keys[:, :1], distinct_spans.keys[:, 1:]
    positions = starts + np.arange(max_length)  # [spans, max_length]
    phrases = np.where(positions < ends, words.take(positions, mode="clip"), -1)
    pair_counts = distinct_spans.sums
    return count(phrases, np.hstack([pair_counts, np.ones_like(pair_counts)]))


def count_pairs(bitext: Bitext, sources: PhraseIndex, targets: PhraseIndex, max_length: int) -> Counts:
    """Count the phrase pairs, separately for each way in which their words are linked.

    A key is the two phrase numbers and each target word's links as a bit set. Its sums are the six orientation counts.
    A pair with a phrase that the indexes lack is left out.
    """
    pairs = extract_pairs(bitext, max_length)
    source_numbers = find_many_phrases(sources, bitext.source.values, pairs.source.starts, pairs.source.ends)
    target_numbers = find_many_phrases(targets, bitext.target.values, pairs.target.starts, pairs.target.ends)
    is_indexed = (source_numbers != UNSEEN) & (target_numbers != UNSEEN)
    pairs = pairs.select(is_indexed)
    links = _inner_links(bitext, pairs, max_length)
    keys = np.column_stack([source_numbers[is_indexed], target_numbers[is_indexed], links])
    one_hot = np.eye(ORIENTATION_COUNT, dtype=np.int64)
    return count(keys, np.hstack([one_hot[pairs.before], one_hot[pairs.after]]))


@kernel
def _inner_links(bitext: Bitext, pairs: PhrasePairs, max_length: int) -> np.ndarray:
    """int32[pairs, max_length]: bit i of column j is set if the pair's source word i is linked to its target word j."""
    inner = np.zeros((len(pairs.sentence), max_length), np.int32)
    for pair, sentence in enumerate(pairs.sentence):
        source_start = pairs.source.starts[pair] - bitext.source.offsets[sentence]
        target_start = pairs.target.starts[pair] - bitext.target.offsets[sentence]
        target_length = pairs.target.ends[pair] - pairs.target.starts[pair]
        for link in range(bitext.source_links.offsets[sentence], bitext.source_links.offsets[sentence + 1]):
            target = bitext.target_links.values[link] - target_start
            if 0 <= target < target_length:
                source = bitext.source_links.values[link] - source_start
                inner[pair, target] |= 1 << source
    return inner


@kernel
def _alignment_of(bitext: Bitext, sentence: int) -> _Alignment:
    source_offset = bitext.source.offsets[sentence]
    target_offset = bitext.target.offsets[sentence]
    source_length = bitext.source.offsets[sentence + 1] - source_offset
    target_length = bitext.target.offsets[sentence + 1] - target_offset

    grid = np.zeros((source_length + 2, target_length + 2), np.bool_)
    grid[0, 0] = True
    grid[source_length + 1, target_length + 1] = True
    first_source = np.full(target_length, source_length)
    last_source = np.full(target_length, -1)
    first_target = np.full(source_length, target_length)
    last_target = np.full(source_length, -1)
    for link in range(bitext.source_links.offsets[sentence], bitext.source_links.offsets[sentence + 1]):
        source, target = bitext.source_links.values[link], bitext.target_links.values[link]
        grid[source + 1, target + 1] = True
        first_source[target] = min(first_source[target], source)
        last_source[target] = max(last_source[target], source)
        first_target[source] = min(first_target[source], target)
        last_target[source] = max(last_target[source], target)
    return _Alignment(
        sentence, source_offset, target_offset, grid, first_source, last_source, first_target, last_target
    )


@kernel
def _emit_pairs(bitext: Bitext, max_length: int, rows: np.ndarray) -> int:
    """Grow each target span a word at a time, along with the shortest source span that holds all its links."""
    emitted = 0
    for sentence in range(row_count(bitext.source)):
        alignment = _alignment_of(bitext, sentence)
        source_length = len(alignment.first_target)
        target_length = len(alignment.first_source)
        for target_start in range(target_length):
            source_start, source_end = source_length, 0  # Empty until a link is seen.
            for target_end in range(target_start + 1, min(target_start + max_length, target_length) + 1):
                source_start = min(source_start, alignment.first_source[target_end - 1])
                source_end = max(source_end, alignment.last_source[target_end - 1] + 1)
                source_span = (source_start, source_end)
                target_span = (target_start, target_end)
                if 0 < source_end - source_start <= max_length and _is_consistent(alignment, source_span, target_span):
                    emitted = _emit_extensions(alignment, source_span, target_span, max_length, rows, emitted)
    return emitted


@inline
def _is_consistent(alignment: _Alignment, source_span: tuple[int, int], target_span: tuple[int, int]) -> bool:
    """Whether no word of the source span is linked outside the target span."""
    source_start, source_end = source_span
    target_start, target_end = target_span
    for source in range(source_start, source_end):
        if alignment.first_target[source] < target_start or alignment.last_target[source] >= target_end:
            return False
    return True


@inline
def _emit_extensions(
    alignment: _Alignment,
    source_span: tuple[int, int],
    target_span: tuple[int, int],
    max_length: int,
    rows: np.ndarray,
    emitted: int,
) -> int:
    """Pair the target span with the source span, and with each longer one that adds only unaligned words."""
    latest_start, earliest_end = source_span
    earliest_start = latest_start
    while earliest_start > 0 and alignment.last_target[earliest_start - 1] < 0:
        earliest_start -= 1
    latest_end = earliest_end
    while latest_end < len(alignment.last_target) and alignment.last_target[latest_end] < 0:
        latest_end += 1

    for start in range(earliest_start, latest_start + 1):
        for end in range(earliest_end, min(latest_end, start + max_length) + 1):
            emitted = emit_row(rows, emitted, _pair_row(alignment, (start, end), target_span))
    return emitted


@inline
def _pair_row(alignment: _Alignment, source_span: tuple[int, int], target_span: tuple[int, int]) -> tuple[int, ...]:
    """A pair as `extract_pairs` unpacks it. Its orientations come from the links just outside its four corners."""
    source_start, source_end = source_span
    target_start, target_end = target_span
    # The grid is shifted by one, so these are the words on either side of each span.
    left, right = source_start, source_end + 1
    previous, following = target_start, target_end + 1
    before = _orientation(alignment.grid[left, previous], alignment.grid[right, previous])
    after = _orientation(alignment.grid[right, following], alignment.grid[left, following])
    return (
        alignment.sentence,
        alignment.source_offset + source_start,
        alignment.source_offset + source_end,
        alignment.target_offset + target_start,
        alignment.target_offset + target_end,
        before,
        after,
    )


@inline
def _orientation(linked_in_order: bool, linked_across: bool) -> int:
    if linked_in_order == linked_across:
        return DISCONTINUOUS
    return MONOTONE if linked_in_order else SWAP
