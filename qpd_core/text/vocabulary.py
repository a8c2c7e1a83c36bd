"""Words and their numbers."""

import functools
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from qpd_core.base.arrays.ragged import Ragged, offsets_of, row_count, take
from qpd_core.base.jit import inline, kernel

if TYPE_CHECKING:
    import pyarrow as pa

UNKNOWN = -1
"""The number of any word that is not in the vocabulary."""

_SPACE = ord(" ")
STRIDE = 16
"""Bytes are copied this many at a time, past a word's end, which spares a mispredicted branch for each word."""


class Vocabulary:
    """A list of words, in which a word's number is its index. Models sort their words, so numbers sort as strings do.

    `encode` serves a sentence at a time, without Arrow. The other methods convert whole columns of a table, where a
    phrase is a string of words joined by single spaces.
    """

    def __init__(self, words: Sequence[str]) -> None:
        self.words = words

    @classmethod
    def read(cls, path: Path) -> "Vocabulary":
        """From UTF-8 with a word on each line. Only a line feed ends a line, so a word may hold any other break."""
        lines = path.read_bytes().decode().split("\n")
        return cls(lines[:-1])

    def write(self, path: Path) -> None:
        path.write_bytes("".join(f"{word}\n" for word in self.words).encode())

    def __len__(self) -> int:
        return len(self.words)

    @functools.cached_property
    def numbers(self) -> dict[str, int]:
        return {word: number for number, word in enumerate(self.words)}

    def encode(self, words: Iterable[str]) -> np.ndarray:
        """int32[words]"""
        return np.array([self.numbers.get(word, UNKNOWN) for word in words], np.int32)

    def encode_words(self, words: "pa.Array | pa.ChunkedArray") -> np.ndarray:
        """int32[words]. A null is unknown too."""
        import pyarrow.compute as pc

        numbers = pc.index_in(words, self._arrow)
        return np.array(numbers.fill_null(UNKNOWN), np.int32)

    def encode_phrases(self, phrases: "pa.Array | pa.ChunkedArray") -> Ragged:
        """A row of word numbers for each phrase."""
        import pyarrow.compute as pc

        words = pc.split_pattern(phrases, " ")
        numbers = self.encode_words(pc.list_flatten(words))
        lengths = np.asarray(pc.list_value_length(words))
        return Ragged(numbers, offsets_of(lengths))

    def spell_words(self, numbers: np.ndarray) -> "pa.Array":
        """The word of each number. A negative number gives a null."""
        import pyarrow as pa

        return self._arrow.take(pa.array(numbers, mask=numbers < 0))

    def spell_phrases(self, phrases: Ragged, rows: np.ndarray | None = None) -> "pa.Array":
        """The given rows, or all, as strings. A negative row gives a null."""
        import pyarrow as pa

        if rows is None:
            rows = np.arange(row_count(phrases))
        present = rows >= 0
        chosen = take(phrases, np.maximum(rows, 0, dtype=np.int64))
        text, offsets = _spell(self._spellings, chosen, present)
        _, validity_bits = pa.array(present).buffers()
        return pa.LargeStringArray.from_buffers(len(rows), pa.py_buffer(offsets), pa.py_buffer(text), validity_bits)

    @functools.cached_property
    def _arrow(self) -> "pa.Array":
        import pyarrow as pa

        return pa.array(self.words, pa.large_string())

    @functools.cached_property
    def _spellings(self) -> Ragged:
        """The UTF-8 bytes of each word. Padding follows the last, for `_spell` to read past its end."""
        _, offsets, text = self._arrow.buffers()
        padded_text = np.concatenate([np.frombuffer(text, np.uint8), np.zeros(STRIDE, np.uint8)])
        return Ragged(padded_text, np.frombuffer(offsets, np.int64))


def as_lines(texts: "pa.Array") -> bytes:
    """UTF-8 with a line feed after each text. Arrow joins them, so that no Python string is made for a line."""
    import pyarrow as pa
    import pyarrow.compute as pc

    if len(texts) == 0:
        return b""
    as_one_list = pa.ListArray.from_arrays([0, len(texts)], texts)
    return bytes(pc.binary_join(as_one_list, "\n")[0].as_buffer()) + b"\n"


@kernel
def _spell(spellings: Ragged, phrases: Ragged, present: np.ndarray) -> Ragged:
    """The UTF-8 bytes of each phrase, with spaces between its words. One that is not `present` is left empty."""
    capacity = STRIDE
    for word in phrases.values:
        capacity += spellings.offsets[word + 1] - spellings.offsets[word] + 1
    text = np.empty(capacity, np.uint8)
    offsets = np.zeros(len(present) + 1, np.int64)

    end = 0
    for phrase in range(row_count(phrases)):
        if present[phrase]:
            for position in range(phrases.offsets[phrase], phrases.offsets[phrase + 1]):
                end = _append_word(text, end, spellings, phrases.values[position])
        if end > offsets[phrase]:
            end -= 1  # Drops the space after the last word.
        offsets[phrase + 1] = end
    return Ragged(text[:end], offsets)


@inline
def _append_word(text: np.ndarray, end: int, spellings: Ragged, word: int) -> int:
    """Write a word and a space at `end`. Returns the new end."""
    start = spellings.offsets[word]
    length = spellings.offsets[word + 1] - start
    for block in range(0, length, STRIDE):
        for byte in range(STRIDE):
            # Unsigned indices spare the check for negative ones, so the loop becomes one vector move.
            text[np.uint64(end + block + byte)] = spellings.values[np.uint64(start + block + byte)]
    text[end + length] = _SPACE
    return end + length + 1
