"""A sorted list of phrases, searched by bisection. A phrase's number is its rank, so numbers sort as phrases do.

    write_index(writer, "sources", word_count, batches)         # plain, for training and for an exact model
    writer.save("sources", pack_index(phrases, word_count))     # packed, for a compact model
    index = component.load("sources", PackedIndex)              # reads either
    phrase = find_phrase(index, words, start, end)

The searches take a `PhraseIndex` or a `PackedIndex`. `packed_rows` reads a phrase's words from `index.phrases`.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from qpd_core.base.arrays.counts import sort_order
from qpd_core.base.arrays.packed_rows import PackedRows, Rows, pack_rows, row_span, value_at
from qpd_core.base.arrays.ragged import Ragged, offsets_of, row_count
from qpd_core.base.component import ComponentWriter
from qpd_core.base.errors import InputError
from qpd_core.base.jit import inline, kernel

UNSEEN = -2
"""The number of a phrase that the index lacks. It is not -1, which is `NULL` and stands for the wall of a tree."""

MOST_NUMBERS = (1 << 31) - 1
"""Phrases and phrase pairs are numbered in 32 bits, with a sign."""
_SORTED_WORDS = 2


class PhraseIndex(NamedTuple):
    phrases: Ragged
    """Distinct sequences of word numbers, in lexicographic order."""
    starts: np.ndarray
    """int64[words + 1]: the phrases that begin with word w run from `starts[w]` to `starts[w + 1]`."""


class PackedIndex(NamedTuple):
    """A `PhraseIndex` as translation reads it."""

    phrases: PackedRows
    starts: np.ndarray


Index = PhraseIndex | PackedIndex


def check_numbers_fit(count: int, things: str) -> None:
    """Raise `InputError` if so many things cannot be numbered."""
    if count > MOST_NUMBERS:
        problem = f"The corpus gives more than {MOST_NUMBERS:,} {things}, which is the most that a model can number."
        raise InputError(
            problem, "Lower `max_length` in `[phrases]` or `max_symbols` in `[rules]`, or train on fewer pairs."
        )


def pack_index(phrases: Ragged, word_count: int) -> PackedIndex:
    """The index of distinct phrases that are in order."""
    first_words = phrases.values[phrases.offsets[:-1]]
    starts = offsets_of(np.bincount(first_words, minlength=word_count))
    starts.flags.writeable = False  # As when it is mapped, so that Numba sees one type.
    return PackedIndex(pack_rows(phrases), starts)


def write_index(writer: ComponentWriter, name: str, word_count: int, batches: Iterable[Ragged]) -> None:
    """Store a `PhraseIndex` under `name`, from batches of distinct phrases that arrive in order."""
    writer.append(f"{name}.phrases.values", np.empty(0, np.int32))
    writer.append(f"{name}.phrases.offsets", np.zeros(1, np.int64))
    phrases_per_word = np.zeros(word_count, np.int64)
    words_written = 0
    phrases_written = 0
    for phrases in batches:
        phrases_written += row_count(phrases)
        check_numbers_fit(phrases_written, "distinct phrases")
        writer.append(f"{name}.phrases.values", phrases.values)
        writer.append(f"{name}.phrases.offsets", phrases.offsets[1:] + words_written)
        words_written += len(phrases.values)
        first_words = phrases.values[phrases.offsets[:-1]]
        phrases_per_word += np.bincount(first_words, minlength=word_count)
    writer.append(f"{name}.starts", offsets_of(phrases_per_word))


@inline
def phrase_count(index: Index) -> int:
    return int(index.starts[-1])


@inline
def find_phrase(index: Index, words: np.ndarray, start: int, end: int) -> int:
    """The number of `words[start:end]`, or `UNSEEN`."""
    if start == end:
        return UNSEEN
    first_word = words[start]
    if not 0 <= first_word < len(index.starts) - 1:
        return UNSEEN
    low, high = index.starts[first_word], index.starts[first_word + 1]
    while low < high:
        middle = (low + high) >> 1
        difference = _compare(index.phrases, middle, words, start, end)
        if difference == 0:
            return middle
        if difference < 0:
            low = middle + 1
        else:
            high = middle
    return UNSEEN


@kernel
def find_phrases(index: Index, words: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """int32[spans]: `find_phrase` for each span. A span that repeats the one before it is not searched again."""
    numbers = np.empty(len(starts), np.int32)
    for span in range(len(starts)):
        if span > 0 and starts[span] == starts[span - 1] and ends[span] == ends[span - 1]:
            numbers[span] = numbers[span - 1]
        else:
            numbers[span] = find_phrase(index, words, starts[span], ends[span])
    return numbers


def find_many_phrases(index: Index, words: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """As `find_phrases`, for a whole partition. Taken in the order of their first words, searches hit the cache."""
    positions = starts[:, None] + np.arange(_SORTED_WORDS, dtype=np.int32)
    order = sort_order(np.where(positions < ends[:, None], words.take(positions, mode="clip"), np.int32(-1)))
    numbers = np.empty(len(order), np.int32)
    numbers[order] = find_phrases(index, words, starts[order], ends[order])
    return numbers


@inline
def narrow_phrases(index: Index, low: int, high: int, depth: int, word: int) -> tuple[int, int]:
    """Walk the index as a trie.

    Phrases `low` to `high` share their first `depth` words. Returns the range of those whose next word is `word`.
    """
    if depth == 0:
        return index.starts[word], index.starts[word + 1]
    low = _first_above(index.phrases, low, high, depth, word - 1)
    high = _first_above(index.phrases, low, high, depth, word)
    return low, high


@inline
def _first_above(phrases: Rows, low: int, high: int, depth: int, word: int) -> int:
    """The first phrase in the range that has a word at `depth`, and one greater than `word`."""
    while low < high:
        middle = (low + high) >> 1
        first, last = row_span(phrases, middle)
        has_ended = first + depth == last
        if has_ended or value_at(phrases, first + depth) <= word:
            low = middle + 1
        else:
            high = middle
    return low


@inline
def _compare(phrases: Rows, phrase: int, words: np.ndarray, start: int, end: int) -> int:
    """Negative if the phrase sorts before `words[start:end]`, and 0 if they are equal. Their first words must match."""
    offset, next_offset = row_span(phrases, phrase)
    length = next_offset - offset
    for position in range(1, min(length, end - start)):
        difference = value_at(phrases, offset + position) - words[start + position]
        if difference != 0:
            return difference
    return length - (end - start)
