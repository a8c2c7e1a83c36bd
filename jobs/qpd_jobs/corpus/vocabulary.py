"""Count the words of both sides, and number them in sorted order.

`count_words` runs once the corpus and the monolingual text are tokenised, and before any job that works on numbers.
The words are shuffled into ranges, and each range becomes a partition of its side's table. The driver then streams the
tables into two components, so no process ever holds a whole vocabulary.
"""

import math
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from qpd_core.base.errors import InputError
from qpd_core.system.components import MAPPED_VOCABULARY, VOCABULARY
from qpd_core.text.mapped_vocabulary import write_spellings
from qpd_core.text.vocabulary import as_lines
from qpd_jobs.corpus.inputs import corpus_partitions, target_text_partitions
from qpd_jobs.engine.cluster import Cluster
from qpd_jobs.engine.tables import StoredTable, TablePartition
from qpd_jobs.run import Run
from qpd_schemas.language_model import SOURCE_WORDS, TARGET_WORDS

PARTITIONS_PER_RANGE = 50
"""Of the text. Even if no word came twice, a range would then hold only some millions."""
SAMPLED_PARTITIONS = 8
"""The ranges are cut by the words of this many partitions."""
MOST_WORDS = 1 << 30
"""Words are numbered in 32 bits with a sign, and models over trees give each word two numbers."""


def count_words(cluster: Cluster, run: Run) -> dict[str, int]:
    """Write the two tables of words, and the components that hold the vocabularies. Returns their sizes."""
    tables = {"source": run.table(SOURCE_WORDS), "target": run.table(TARGET_WORDS)}
    partitions = {"source": corpus_partitions(run), "target": target_text_partitions(run)}
    sizes = {}
    for side, table in tables.items():
        size = _count_side(cluster, side, partitions[side], table)
        if size >= MOST_WORDS:
            problem = f"The {side} text has {size:,} distinct words, and a model can number {MOST_WORDS:,}."
            raise InputError(problem, "Check that it is text with spaces between its words, or train on less of it.")
        sizes[f"{side}_vocabulary"] = size

    with run.write_component(VOCABULARY) as listed, run.write_component(MAPPED_VOCABULARY) as mapped:
        for side, table in tables.items():
            write_spellings(mapped, side, words_of(table))
            with (listed.folder / f"{side}.txt").open("wb") as file:
                for words in words_of(table):
                    file.write(as_lines(words))
    return sizes


def words_of(table: StoredTable) -> Iterator[pa.Array]:
    """The words of one of the two tables, in order and in batches."""
    return (batch["word"] for batch in table.batches(["word"]))


def _count_side(cluster: Cluster, side: str, partitions: list[TablePartition], output: StoredTable) -> int:
    range_count = cluster.settings.partitions or math.ceil(len(partitions) / PARTITIONS_PER_RANGE)
    bounds = _range_starts(side, partitions, range_count)
    blocks = cluster.spread(cluster.deal(partitions)).flatMap(partial(_counts_by_range, side, bounds))
    ranges = blocks.groupByKey(len(bounds) + 1, partitionFunc=int)
    return sum(cluster.finish(partial(_write_range, output), ranges, f"Counting {side} words"))


def _range_starts(side: str, partitions: list[TablePartition], range_count: int) -> list[str]:
    """The first word of each range after the first."""
    if range_count == 1:
        return []
    sampled = partitions[:: math.ceil(len(partitions) / SAMPLED_PARTITIONS)]
    words = _count_partitions(side, sampled)["word"]
    return sorted(set(words.take(np.arange(1, range_count) * len(words) // range_count).to_pylist()))


def _counts_by_range(side: str, bounds: list[str], partitions: list[TablePartition]) -> Iterator[tuple[int, pa.Table]]:
    counts = _count_partitions(side, partitions)
    cuts = [bisect_left(counts["word"], bound, key=pa.StringScalar.as_py) for bound in bounds]
    for number, (start, end) in enumerate(pairwise([0, *cuts, len(counts)])):
        if start < end:
            yield number, counts.take(np.arange(start, end))  # A slice would be pickled with the whole table.


def _count_partitions(side: str, partitions: list[TablePartition]) -> pa.Table:
    return _sum_by_word(_count_partition(side, table, partition) for table, partition in partitions)


def _count_partition(side: str, table: StoredTable, partition: int) -> pa.Table:
    sentences = table.read(partition, [side])[side]
    words = pc.list_flatten(pc.split_pattern(sentences, " "))
    distinct_words, counts = pc.value_counts(words).flatten()
    return pa.table({"word": distinct_words, "count": counts})


def _write_range(output: StoredTable, numbered_blocks: tuple[int, Iterable[pa.Table]]) -> int:
    number, blocks = numbered_blocks
    counts = _sum_by_word(blocks)
    output.write(number, counts)
    return len(counts)


def _sum_by_word(counts: Iterable[pa.Table]) -> pa.Table:
    """The result is sorted."""
    by_word = pa.concat_tables(counts).group_by("word", use_threads=False)
    return by_word.aggregate([("count", "sum")]).rename_columns({"count_sum": "count"}).sort_by("word")
