"""Sentences as the aligner sees them.

A word has several *views*: its last three letters, its first three, its first five, and the whole of it. Each is a
hash. A rare word borrows the evidence of all words that share a view with it, as the forms of one stem do.
"""

import unicodedata
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from qpd_core.align.aligner import Sentences
from qpd_core.base.arrays.hashing import mix
from qpd_core.base.arrays.ragged import Ragged, offsets_of, row, row_count
from qpd_core.base.jit import inline, kernel

SUFFIX, SHORT_PREFIX, LONG_PREFIX, WHOLE = range(4)
VIEWS = 4
SOURCE, TARGET = range(2)
WALL = -1
"""The last of a side's distinct words has no letters. It stands before every sentence."""
LIKENESSES = 11
"""The likeness of two spellings goes from 0 to 10."""

_SHORT = 3
_LONG = 5
_SPACE = ord(" ")
_FIRST_ACCENT = 0x300
_LAST_ACCENT = 0x36F


class Side(NamedTuple):
    """The sources or the targets of a batch of pairs."""

    sentences: Ragged
    """Each word is a row of the other fields."""
    views: np.ndarray
    """int64[distinct words, VIEWS]. No hash is shared between views or sides."""
    spellings: np.ndarray
    """uint64[distinct words]: a bit for each pair of neighbouring letters."""


Batch = tuple[Side, Side]


def encode(sources: Sentences, targets: Sentences) -> Batch:
    return _encode_side(sources, SOURCE), _encode_side(targets, TARGET)


@inline
def likeness(spelling: np.uint64, other: np.uint64) -> int:
    """The Dice coefficient of two words' letter pairs, in tenths. Names, numbers and cognates score high."""
    shared = np.float32(2 * (LIKENESSES - 1) * _count_bits(spelling & other))
    return int(shared / np.float32(_count_bits(spelling) + _count_bits(other)))


def _encode_side(sentences: Sentences, side: int) -> Side:
    if isinstance(sentences, pa.ChunkedArray):
        sentences = sentences.combine_chunks()
    words = pc.split_pattern(pc.if_else(pc.equal(sentences, ""), None, sentences), " ")
    lengths = np.asarray(pc.list_value_length(words).fill_null(0))
    numbered = pc.list_flatten(words).dictionary_encode()
    text = "".join(f"{word} " for word in [*numbered.dictionary.to_pylist(), ""]).lower()
    views = _hash_views(_letters(text), side)
    spellings = _hash_spellings(_letters(unicodedata.normalize("NFD", text)))
    return Side(Ragged(np.array(numbered.indices, np.int32), offsets_of(lengths)), views, spellings)


def _letters(text: str) -> Ragged:
    """The code points of each word of a text in which a space ends every word."""
    code_points = np.frombuffer(text.encode("utf-32-le"), np.int32)
    is_space = code_points == _SPACE
    lengths = np.diff(np.flatnonzero(is_space), prepend=-1) - 1
    return Ragged(code_points[~is_space], offsets_of(lengths))


@kernel
def _hash_views(words: Ragged, side: int) -> np.ndarray:
    views = np.empty((row_count(words), VIEWS), np.int64)
    for word in range(row_count(words)):
        letters = row(words, word)
        views[word, SUFFIX] = _hash_letters(letters[-_SHORT:], side, SUFFIX)
        views[word, SHORT_PREFIX] = _hash_letters(letters[:_SHORT], side, SHORT_PREFIX)
        views[word, LONG_PREFIX] = _hash_letters(letters[:_LONG], side, LONG_PREFIX)
        views[word, WHOLE] = _hash_letters(letters, side, WHOLE)
    return views


@inline
def _hash_letters(letters: np.ndarray, side: int, view: int) -> int:
    hashed = mix(0, 1 + side * VIEWS + view)
    for letter in letters:
        hashed = mix(hashed, letter)
    return hashed


@kernel
def _hash_spellings(words: Ragged) -> np.ndarray:
    """Accents are passed over. A space stands before the first letter and after the last."""
    spellings = np.zeros(row_count(words), np.uint64)
    for word in range(row_count(words)):
        previous = _SPACE
        for letter in row(words, word):
            if not _FIRST_ACCENT <= letter <= _LAST_ACCENT:
                spellings[word] |= _bit_of(previous, letter)
                previous = letter
        spellings[word] |= _bit_of(previous, _SPACE)
    return spellings


@inline
def _bit_of(letter: int, next_letter: int) -> np.uint64:
    return np.uint64(1) << np.uint64(mix(mix(0, letter), next_letter) & 63)


@inline
def _count_bits(bits: np.uint64) -> int:
    """LLVM knows this loop, and makes one instruction of it."""
    count = 0
    while bits:
        bits &= bits - np.uint64(1)
        count += 1
    return count
