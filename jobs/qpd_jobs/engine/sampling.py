"""Bounded samples of the training text, for what is learnt in one process.

A sample takes evenly spaced sentences, so it needs no seed and does not depend on how the text is partitioned.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from qpd_jobs.engine.tables import StoredTable, TablePartition


def sampled_rows(
    partitions: Sequence[TablePartition], column: str, words: int
) -> Iterator[tuple[StoredTable, int, np.ndarray]]:
    """Each table and partition, with the indices of its sampled rows. In all, they hold about this many words."""
    total_words = sum(word_count(table.read(partition, [column])[column]) for table, partition in partitions)
    fraction = min(1.0, words / max(total_words, 1))
    rows_before = 0
    for table, partition in partitions:
        row_count = len(table.read(partition, ["line"]))
        # Of the first n rows, ceil(n * fraction) are taken. A row is taken if it raises that number.
        taken_before = np.ceil(np.arange(rows_before, rows_before + row_count + 1) * fraction)
        yield table, partition, np.flatnonzero(np.diff(taken_before))
        rows_before += row_count


def sample_sentences(partitions: Sequence[TablePartition], column: str, words: int) -> Iterator[pa.ChunkedArray]:
    """The sentences of `sampled_rows`, a partition at a time."""
    for table, partition, rows in sampled_rows(partitions, column, words):
        sentences = table.read(partition, [column])[column]
        yield sentences.take(rows)


def word_count(sentences: pa.ChunkedArray) -> int:
    spaces = pc.sum(pc.count_substring(sentences, " ")).as_py()
    return len(sentences) + int(spaces)
