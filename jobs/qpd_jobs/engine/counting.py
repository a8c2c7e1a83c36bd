"""The shuffle that every counting job shares: it sums counts over a corpus, and leaves them in sorted buckets.

    buckets = sum_counts(cluster, partitions, counter, together)
    cluster.finish(write_bucket, buckets, label)

`sum_counts` has three stages, which a job may also call by itself:

1. `plan_buckets` counts a sample, and cuts its keys into ranges of about equal size.
2. `count_partitions` counts each partition with a kernel, which leaves its keys sorted and distinct.
3. `exchange` cuts those counts at the ends of the ranges. Spark moves each piece as one block of bytes, so the JVM does
   no work per row. A bucket merges the blocks of one range.

One pass may count several kinds of key, such as source phrases and target phrases. Kinds are numbered from 0, and each
has its own buckets. Buckets follow each other in key order and the sums are integers, so results never depend on the
partitioning.
"""

import math
import operator
from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np

from qpd_core.base.arrays.counts import Counts, first_not_below, merge, run_starts
from qpd_core.base.arrays.ragged import offsets_of
from qpd_jobs.engine.cluster import Cluster

if TYPE_CHECKING:
    from pyspark import RDD

Partition = TypeVar("Partition")
"""Whatever tells a counter what to read: usually a partition's number."""
Counter = Callable[[Partition, int], Iterable[Counts]]
"""`counter(partition, n)` counts every n-th sentence of a partition, and gives the counts of each kind in turn."""
KindAndCounts = tuple[int, Counts]
Loader = Callable[[], Iterable[KindAndCounts]]
"""One task's work, which gives counts."""

KEYS_PER_BUCKET = 6_000_000
"""The size that buckets are planned to have before merging, as rows times key columns."""
SAMPLED_PARTITIONS = 8
"""The plan reads at most this many partitions."""
SAMPLED_EVERY = 16
"""It counts one sentence in this many."""


class Bucket(NamedTuple):
    """The counts of one kind, in one range of keys."""

    kind: int
    number: int
    """Among the buckets of its kind, from 0, in key order."""
    counts: Counts


class Earlier(NamedTuple):
    """Counts that a previous run made."""

    partitions: Container[Any] = ()
    """Those that they stand for, which are not counted again."""
    loaders: Sequence[Loader] = ()


def sum_counts(
    cluster: Cluster,
    partitions: Sequence[Partition],
    counter: Counter[Partition],
    together: Sequence[int],
    earlier: Earlier | None = None,
) -> "RDD[Bucket]":
    """Count all the partitions into buckets.

    `together` has a number of key columns for each kind. Rows that agree in that many first columns share a bucket.
    """
    counts = count_partitions(cluster, partitions, counter, earlier)
    bounds = plan_buckets(cluster, partitions, counter, together)
    return exchange(counts, bounds)


def plan_buckets(
    cluster: Cluster, partitions: Sequence[Partition], counter: Counter[Partition], together: Sequence[int]
) -> list[np.ndarray]:
    """For each kind, int32[buckets - 1, together]: the keys at which its second and later buckets start."""
    fixed_bucket_count = cluster.settings.partitions
    if len(partitions) == 1 and fixed_bucket_count is None:
        return [np.empty((0, columns), np.int32) for columns in together]
    stride = math.ceil(len(partitions) / SAMPLED_PARTITIONS)
    sampled = partitions[::stride]
    scale = SAMPLED_EVERY * len(partitions) / len(sampled)
    plan = partial(_plan, counter, together, scale, fixed_bucket_count)
    (bounds,) = cluster.map(plan, [sampled], "Sampling")
    return bounds


def even_buckets(cluster: Cluster, expected_size: float) -> np.ndarray:
    """As `plan_buckets`, with no sample, for one kind of key whose first column is a hash. The size is in keys."""
    bucket_count = cluster.settings.partitions or max(1, math.ceil(expected_size / KEYS_PER_BUCKET))
    starts = np.arange(1, bucket_count) * (1 << 32) // bucket_count - (1 << 31)
    return starts.astype(np.int32)[:, None]


def count_partitions(
    cluster: Cluster, partitions: Sequence[Partition], counter: Counter[Partition], earlier: Earlier | None
) -> "RDD[KindAndCounts]":
    """A task for each loader of earlier counts, and one for each partition that those do not stand for."""
    if earlier is None:
        earlier = Earlier()
    tasks = list(earlier.loaders)
    for partition in partitions:
        if partition not in earlier.partitions:
            tasks.append(partial(_count_whole, counter, partition))
    return cluster.spread(tasks).flatMap(operator.call)


def exchange(counts: "RDD[KindAndCounts]", bounds: Sequence[np.ndarray]) -> "RDD[Bucket]":
    """Sum counts into the buckets of `plan_buckets`. A kind's first bucket always exists, even when it is empty."""
    # Each bucket has a reducing task to itself, and these are numbered kind by kind.
    first_reducers = offsets_of([len(kind_bounds) + 1 for kind_bounds in bounds]).tolist()
    reducer_count = first_reducers[-1]
    blocks = counts.flatMap(partial(_cut_into_blocks, bounds, first_reducers))
    shuffled = blocks.partitionBy(reducer_count, partitionFunc=int)
    return shuffled.values().mapPartitions(_merge_blocks)


def _plan(
    counter: Counter[Partition],
    together: Sequence[int],
    scale: float,
    fixed_bucket_count: int | None,
    sampled: Sequence[Partition],
) -> list[np.ndarray]:
    """`scale` is how many times the corpus is larger than the sample."""
    samples = [counter(partition, SAMPLED_EVERY) for partition in sampled]
    bounds = []
    # The counters advance in step, so that only one kind's counts need be in memory.
    for columns, *pieces in zip(together, *samples, strict=True):
        expected_size = scale * sum(piece.keys.size for piece in pieces)
        bucket_count = fixed_bucket_count or math.ceil(expected_size / KEYS_PER_BUCKET)
        bounds.append(_quantiles(merge(pieces).keys, columns, bucket_count))
    return bounds


def _quantiles(keys: np.ndarray, columns: int, bucket_count: int) -> np.ndarray:
    """The distinct prefixes that cut sorted keys into this many equal shares."""
    if len(keys) == 0:
        return np.empty((0, columns), np.int32)
    rows = np.arange(1, bucket_count) * len(keys) // bucket_count
    quantiles = np.ascontiguousarray(keys[rows, :columns])
    # A frequent prefix fills several quantiles. It gets one bucket, and nearly to itself.
    distinct_rows = run_starts(quantiles, columns)[:-1]
    return quantiles[distinct_rows]


def _count_whole(counter: Counter[Partition], partition: Partition) -> Iterator[KindAndCounts]:
    return enumerate(counter(partition, 1))


def _cut_into_blocks(
    bounds: Sequence[np.ndarray], first_reducers: list[int], kind_and_counts: KindAndCounts
) -> Iterator[tuple[int, Bucket]]:
    """One task's share of each bucket, under the number of that bucket's reducer."""
    kind, counts = kind_and_counts
    counts = _with_narrow_sums(counts)
    cuts = [first_not_below(counts.keys, bounds[kind], bound) for bound in range(len(bounds[kind]))]
    for number, (start, end) in enumerate(pairwise([0, *cuts, len(counts.keys)])):
        if number == 0 or start < end:
            block = Bucket(kind, number, counts.select(slice(start, end)))
            yield first_reducers[kind] + number, block


def _with_narrow_sums(counts: Counts) -> Counts:
    """Most sums are small, so they are sent in the narrowest unsigned type that holds them all."""
    if counts.sums.min(initial=0) < 0:
        return counts
    narrowest = np.min_scalar_type(counts.sums.max(initial=0))
    return Counts(counts.keys, counts.sums.astype(narrowest))


def _merge_blocks(blocks: Iterable[Bucket]) -> Iterator[Bucket]:
    """Merge the blocks of one bucket, if it has any.

    Merging whenever the pile has doubled keeps memory in step with the distinct keys, however often they recur.
    """
    pile: list[Counts] = []
    pile_size = 0
    size_limit = 2 * KEYS_PER_BUCKET
    for block in blocks:
        keys, narrow_sums = block.counts
        pile.append(Counts(keys, narrow_sums.astype(np.int64)))
        pile_size += keys.size
        if pile_size > size_limit:
            pile = [merge(pile)]
            pile_size = pile[0].keys.size
            size_limit = max(size_limit, 2 * pile_size)
    if pile:
        yield Bucket(block.kind, block.number, merge(pile))
