"""A sorted vocabulary that stays on disk, for the tasks of training.

    write_spellings(writer, "source", batches)     # of words, in order
    MappedVocabulary(component, "source")

Opening it costs nothing, and a column of text is numbered by bisection. So a task's memory follows the size of its own
text, however many words the corpus has.
"""

import functools
from collections.abc import Iterable, Sequence

import numpy as np
import pyarrow as pa

from qpd_core.base.arrays.casts import as_int64
from qpd_core.base.arrays.ragged import Ragged, row_count
from qpd_core.base.component import Component, ComponentWriter
from qpd_core.base.jit import inline, kernel
from qpd_core.text.vocabulary import STRIDE, UNKNOWN, Vocabulary


def write_spellings(writer: ComponentWriter, name: str, batches: Iterable[pa.Array]) -> None:
    writer.append(f"{name}.offsets", np.zeros(1, np.int64))
    written = 0
    for words in batches:
        text, offsets = _bytes_of(words)
        writer.append(f"{name}.values", text)
        writer.append(f"{name}.offsets", offsets[1:] + written)
        written += len(text)
    writer.append(f"{name}.values", np.zeros(STRIDE, np.uint8))


class MappedVocabulary(Vocabulary):
    def __init__(self, component: Component, name: str) -> None:
        self._spellings = component.load(name, Ragged)

    def __len__(self) -> int:
        return row_count(self._spellings)

    @functools.cached_property
    def words(self) -> Sequence[str]:  # type: ignore[override]
        """This and `numbers` do read every word into memory."""
        return list(self._arrow.to_pylist())

    def encode_words(self, words: pa.Array | pa.ChunkedArray) -> np.ndarray:
        if isinstance(words, pa.ChunkedArray):
            words = words.combine_chunks()
        encoded = words.dictionary_encode()
        numbers = _find_all(self._spellings, _bytes_of(encoded.dictionary))
        numbers_and_null = np.append(numbers, np.int32(UNKNOWN))
        return numbers_and_null.take(encoded.indices.fill_null(len(numbers)))

    @functools.cached_property
    def _arrow(self) -> pa.Array:
        text, offsets = self._spellings
        return pa.LargeStringArray.from_buffers(len(self), pa.py_buffer(offsets), pa.py_buffer(text))


def _bytes_of(words: pa.Array) -> Ragged:
    """The UTF-8 of each word."""
    if len(words) == 0:
        return Ragged(np.empty(0, np.uint8), np.zeros(1, np.int64))
    words = words.cast(pa.large_string())
    _, all_offsets, text = words.buffers()
    offsets = np.frombuffer(all_offsets, np.int64)[words.offset : words.offset + len(words) + 1]
    return Ragged(np.frombuffer(text, np.uint8)[offsets[0] : offsets[-1]].copy(), offsets - offsets[0])


@kernel
def _find_all(vocabulary: Ragged, words: Ragged) -> np.ndarray:
    numbers = np.full(row_count(words), UNKNOWN, np.int32)
    for word in range(len(numbers)):
        low = 0
        high = row_count(vocabulary)
        while low < high:
            middle = (low + high) >> 1
            difference = _compare(vocabulary, middle, words, word)
            if difference == 0:
                numbers[word] = middle
                break
            if difference < 0:
                low = middle + 1
            else:
                high = middle
    return numbers


@inline
def _compare(first: Ragged, first_row: int, second: Ragged, second_row: int) -> int:
    """Negative, zero or positive, as the first word sorts before, with or after the second."""
    first_start = first.offsets[first_row]
    second_start = second.offsets[second_row]
    first_length = first.offsets[first_row + 1] - first_start
    second_length = second.offsets[second_row + 1] - second_start
    for position in range(min(first_length, second_length)):
        difference = as_int64(first.values[first_start + position]) - as_int64(second.values[second_start + position])
        if difference != 0:
            return difference
    return first_length - second_length
