r"""The ARPA text format, read and written in batches so that a model need not fit in memory.

    \data\
    ngram 1=4
    ngram 2=2

    \1-grams:
    -0.4    a    -0.2       a log probability, the words, and perhaps a back-off weight, all to base 10
    ...
    \2-grams:
    ...
    \end\
"""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from qpd_core.base.errors import InputError
from qpd_core.text.vocabulary import as_lines

LINES_PER_BATCH = 500_000
KENLM_BINARY_MARK = b"mmap lm "
REBUILD = "Check that the file is a whole ARPA model, as lmplz or SRILM writes it."

_SIZE_LINE = re.compile(rb"ngram\s+\d+\s*=\s*(\d+)")
_BYTE_ORDER_MARK = b"\xef\xbb\xbf"
_LONGEST_HEADER_LINE = 1 << 16
"""In bytes. A binary file may have no line ends at all."""


class NgramBatch(NamedTuple):
    """Consecutive n-grams of one order."""

    order: int
    words: pa.Array
    """string[ngrams * order]: the words of each n-gram in turn."""
    probabilities: np.ndarray
    """float64[ngrams]: logarithms to base 10."""
    backoffs: np.ndarray
    """float64[ngrams]: logarithms to base 10, and 0 where the file has none."""
    first_line: int
    """The line of the first n-gram, counted from 1, for error messages."""


class ArpaReader:
    """Reads the header at once and the n-grams on demand. A malformed file raises `InputError` with the line."""

    def __init__(self, file: IO[bytes], location: str) -> None:
        self._file = file
        self._location = location
        self._lines_read = 0
        self.sizes = self._read_header()
        """How many n-grams there are of each order."""

    def batches(self) -> Iterator[NgramBatch]:
        """All the n-grams, from the unigrams up. It can be called once."""
        for order, size in enumerate(self.sizes, 1):
            if order > 1:
                self._expect(self._next_line(), f"\\{order}-grams:")
            for done in range(0, size, LINES_PER_BATCH):
                yield self._read_batch(order, min(LINES_PER_BATCH, size - done))
        self._expect(self._next_line(), "\\end\\")

    def _read_header(self) -> list[int]:
        """Read as far as the heading of the unigrams, and return the number of n-grams of each order."""
        line = self._next_line()
        if line.startswith(KENLM_BINARY_MARK):
            problem = "This is a KenLM binary model, which the decoder cannot query."
            raise InputError(problem, "Give the ARPA file that it was built from.", self._location)
        while line and line != b"\\data\\":
            line = self._next_line()
        if not line:
            raise InputError("There is no \\data\\ line, so this is no ARPA model.", REBUILD, self._location)

        sizes = []
        while True:
            line = self._next_line()
            match = _SIZE_LINE.fullmatch(line)
            if not match:
                break
            sizes.append(int(match[1]))
        self._expect(line, "\\1-grams:" if sizes else "ngram 1=")
        return sizes

    def _read_batch(self, order: int, size: int) -> NgramBatch:
        first_line = self._lines_read + 1
        lines = list(islice(self._file, size))
        self._lines_read += len(lines)
        try:
            probabilities, words, backoffs = _parse(lines, order)
        except ValueError:
            bad_line = first_line + _first_unparsable(lines, order)
            problem = f"Expected a log probability, {order} words and perhaps a back-off weight, in UTF-8."
            raise InputError(problem, REBUILD, self._location, bad_line) from None
        if len(lines) < size:
            raise InputError(f"The file ends among its {order}-grams.", REBUILD, self._location, self._lines_read)
        return NgramBatch(order, words, probabilities, backoffs, first_line)

    def _next_line(self) -> bytes:
        """The next line that is not blank, or no bytes at the end of the file."""
        while line := self._file.readline(_LONGEST_HEADER_LINE):
            self._lines_read += 1
            stripped = line.removeprefix(_BYTE_ORDER_MARK).strip()
            if stripped:
                return stripped
        return b""

    def _expect(self, line: bytes, expected: str) -> None:
        if line != expected.encode():
            actual = f"`{line[:60].decode(errors='replace')}`" if line else "the end of the file"
            raise InputError(f"Expected `{expected}` but found {actual}.", REBUILD, self._location, self._lines_read)


def _parse(lines: Sequence[bytes], order: int) -> tuple[np.ndarray, pa.Array, np.ndarray]:
    """The probabilities, words and back-off weights of some lines. Raises `ValueError` if any is malformed."""
    texts = pa.array(lines, pa.binary()).cast(pa.string())
    fields_by_line = pc.ascii_split_whitespace(pc.ascii_trim_whitespace(texts))
    fields = fields_by_line.values
    line_starts = np.asarray(fields_by_line.offsets)[:-1]
    field_counts = np.diff(fields_by_line.offsets)

    has_backoff = field_counts == order + 2
    lacks_backoff = field_counts == order + 1
    if not (has_backoff | lacks_backoff).all():
        raise ValueError("wrong number of fields")

    probabilities = np.asarray(fields.take(line_starts).cast(pa.float64()))
    backoffs = np.zeros(len(lines))
    backoffs[has_backoff] = fields.take(line_starts[has_backoff] + order + 1).cast(pa.float64())
    if np.isnan(probabilities).any() or not np.isfinite(backoffs).all():
        raise ValueError("not a number")

    word_fields = line_starts[:, None] + np.arange(1, order + 1)
    return probabilities, fields.take(word_fields.ravel()), backoffs


def _first_unparsable(lines: Sequence[bytes], order: int) -> int:
    """Find the line by bisection, since Arrow does not say which one it failed on."""
    low, high = 0, len(lines)
    while high - low > 1:
        middle = (low + high) // 2
        try:
            _parse(lines[low:middle], order)
            low = middle
        except ValueError:
            high = middle
    return low


def write_arpa(
    path: Path, sizes: Sequence[int], ngrams_of: Callable[[int], Iterable[tuple[pa.Array, pa.Array, pa.Array]]]
) -> None:
    """`ngrams_of(order)` gives batches of escaped n-grams with their log probabilities and back-off weights."""

    def lines_of(order: int) -> Iterator[bytes]:
        for ngrams, probabilities, backoffs in ngrams_of(order):
            yield arpa_lines(ngrams, probabilities, backoffs, order < len(sizes))

    write_arpa_lines(path, sizes, lines_of)


def write_arpa_lines(path: Path, sizes: Sequence[int], lines_of: Callable[[int], Iterable[bytes]]) -> None:
    """`lines_of(order)` gives what `arpa_lines` made of each batch of that order."""
    with path.open("wb") as file:
        file.write(b"\\data\\\n")
        for order, size in enumerate(sizes, 1):
            file.write(b"ngram %d=%d\n" % (order, size))
        for order in range(1, len(sizes) + 1):
            file.write(b"\n\\%d-grams:\n" % order)
            file.writelines(lines_of(order))
        file.write(b"\n\\end\\\n")


def arpa_lines(ngrams: pa.Array, probabilities: pa.Array, backoffs: pa.Array, has_backoffs: bool) -> bytes:
    """The highest order has no back-off weights."""
    columns = [probabilities, ngrams, backoffs] if has_backoffs else [probabilities, ngrams]
    return as_lines(pc.binary_join_element_wise(*(column.cast(pa.string()) for column in columns), "\t"))
