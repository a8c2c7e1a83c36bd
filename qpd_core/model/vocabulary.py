"""Words and their numbers."""

import functools
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from qpd_core.arrays.ragged import Ragged, offsets_of
from qpd_core.jit import kernel

if TYPE_CHECKING:
    import pyarrow as pa

UNKNOWN = -1


class Vocabulary:
    """A word's number is its place in the list. Models list their words sorted, so numbers sort as strings do."""

    def __init__(self, words: Sequence[str]) -> None:
        self.words = words

    @classmethod
    def read(cls, path: Path) -> "Vocabulary":
        return cls(path.read_bytes().decode().split("\n")[:-1])

    def write(self, path: Path) -> None:
        path.write_bytes("".join(f"{word}\n" for word in self.words).encode())

    def __len__(self) -> int:
        return len(self.words)

    @functools.cached_property
    def numbers(self) -> dict[str, int]:
        return {word: number for number, word in enumerate(self.words)}

    def encode(self, words: Iterable[str]) -> np.ndarray:
        return np.array([self.numbers.get(word, UNKNOWN) for word in words], np.int32)

    def encode_words(self, words: "pa.Array | pa.ChunkedArray") -> np.ndarray:
        """A null is unknown too."""
        import pyarrow.compute as pc

        return np.array(pc.index_in(words, self._arrow).fill_null(UNKNOWN), np.int32)

    def encode_phrases(self, phrases: "pa.Array | pa.ChunkedArray") -> Ragged:
        import pyarrow.compute as pc

        words = pc.split_pattern(phrases, " ")
        return Ragged(self.encode_words(pc.list_flatten(words)), offsets_of(np.asarray(pc.list_value_length(words))))

    def spell_words(self, numbers: np.ndarray) -> "pa.Array":
        """A negative number gives a null."""
        import pyarrow as pa

        return self._arrow.take(pa.array(numbers, mask=numbers < 0))

    def spell_phrases(self, phrases: Ragged, rows: np.ndarray | None = None) -> "pa.Array":
        """The given rows, or all, as strings. A negative row gives a null."""
        import pyarrow as pa

        rows = np.arange(len(phrases.offsets) - 1) if rows is None else rows
        _, offsets, text = self._arrow.buffers()
        letters = Ragged(np.frombuffer(text, np.uint8), np.frombuffer(offsets, np.int64))
        spelt = _spell(letters, phrases, np.ascontiguousarray(rows, np.int64))
        present = pa.array(rows >= 0).buffers()[1]
        return pa.LargeStringArray.from_buffers(len(rows), *map(pa.py_buffer, (spelt.offsets, spelt.values)), present)

    @functools.cached_property
    def _arrow(self) -> "pa.Array":
        import pyarrow as pa

        return pa.array(self.words, pa.large_string())


@kernel
def _spell(letters: Ragged, phrases: Ragged, rows: np.ndarray) -> Ragged:
    offsets = np.zeros(len(rows) + 1, np.int64)
    for place, phrase in enumerate(rows):
        length = 0
        if phrase >= 0:
            for position in range(phrases.offsets[phrase], phrases.offsets[phrase + 1]):
                word = phrases.values[position]
                length += letters.offsets[word + 1] - letters.offsets[word] + 1
        offsets[place + 1] = offsets[place] + max(0, length - 1)
    text = np.empty(offsets[-1] + 1, np.uint8)
    for place, phrase in enumerate(rows):
        if phrase >= 0:
            end = offsets[place]
            for position in range(phrases.offsets[phrase], phrases.offsets[phrase + 1]):
                word = phrases.values[position]
                for letter in range(letters.offsets[word], letters.offsets[word + 1]):
                    text[end] = letters.values[letter]
                    end += 1
                text[end] = 32  # The next phrase overwrites the last space.
                end += 1
    return Ragged(text[:-1], offsets)
