"""Train the aligner `hmm` on the whole corpus, with a Spark job for each pass.

A pass counts every partition under the current parameters, and sums the counts into the table `aligner_counts`. From
that, the driver fills the component that the next pass reads. A run that extends another counts only its new
partitions, and adds the previous run's table in every pass.
"""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import pyarrow as pa

from qpd_core.align.hmm.aligner import UNTRAINED, HmmAligner, training_passes
from qpd_core.align.hmm.expectation import Pass, expected_counts
from qpd_core.align.hmm.parameters import (
    SLOT,
    SQUARES,
    SUM,
    as_counts,
    fill_table,
    keys_of,
    recurring,
    slots_for,
)
from qpd_core.align.hmm.words import encode
from qpd_core.base.arrays.counts import Counts, merge
from qpd_jobs.corpus.earlier import earlier_counts
from qpd_jobs.engine.cluster import Cluster
from qpd_jobs.engine.counting import Bucket, Earlier, count_partitions, even_buckets, exchange
from qpd_jobs.engine.sampling import word_count
from qpd_jobs.run import Run
from qpd_schemas.corpus import ALIGNER_COUNTS, CORPUS

HMM_ALIGNER = "hmm_aligner"

_KEYS_PER_LINK = 4
"""About how many key columns a task sends for each link that it keeps."""
_TYPICAL_LENGTH = 20
"""Of a sentence. A word cannot have more links than that."""


def train_hmm_aligner(cluster: Cluster, run: Run) -> dict[str, int]:
    """Write the table and the component. Returns the number of passes and that of the counts."""
    extends = run.previous is not None and run.previous.has_component(HMM_ALIGNER)
    partitions = run.new_partitions() if extends else run.table(CORPUS).partitions()
    words = sum(cluster.map_partitions(partial(_count_words, run), partitions, "Measuring the corpus"))
    passes = training_passes(words, from_scratch=not extends)

    earlier = Earlier()
    earlier_rows = 0
    run.remove_component(HMM_ALIGNER)
    if run.previous and extends:
        run.inherit_component(HMM_ALIGNER)
        earlier = earlier_counts(run, [ALIGNER_COUNTS], _recount)
        earlier_rows = run.previous.table(ALIGNER_COUNTS).row_count()

    for this_pass in passes:
        counter = partial(_count, run, this_pass, extends or this_pass.number > 0)
        counts = count_partitions(cluster, cluster.deal(partitions), counter, earlier)
        links = words * min(this_pass.links_per_word, _TYPICAL_LENGTH)
        bounds = even_buckets(cluster, 2 * earlier_rows + _KEYS_PER_LINK * links)
        run.table(ALIGNER_COUNTS).place.remove()
        write = partial(_write_bucket, run, this_pass is passes[-1])
        label = f"Training the aligner, pass {this_pass.number + 1} of {len(passes)}"
        size = sum(cluster.finish(write, exchange(counts, [bounds]), label))
        with run.write_component(HMM_ALIGNER) as writer:
            fill_table(writer.allocate("table", (slots_for(size),), SLOT), _stored_counts(run))
    return {"passes": len(passes), "parameters": size}


def open_hmm_aligner(run: Run) -> HmmAligner:
    return HmmAligner(run.open_components().component(HMM_ALIGNER).array("table"))


def _count_words(run: Run, partitions: Sequence[int]) -> int:
    return sum(word_count(run.table(CORPUS).read(partition, ["source"])["source"]) for partition in partitions)


def _count(run: Run, this_pass: Pass, is_trained: bool, partitions: Sequence[int], _every: int) -> list[Counts]:
    table = open_hmm_aligner(run).table if is_trained else UNTRAINED
    pieces = []
    for partition in partitions:
        text = run.table(CORPUS).read(partition, ["source", "target"])
        pieces.append(expected_counts(table, encode(text["source"], text["target"]), this_pass))
    return [merge(pieces)]


def _write_bucket(run: Run, is_last_pass: bool, bucket: Bucket) -> int:
    """Returns the number of recurring counts. The others are kept only at the end, for later text to add to."""
    repeated = recurring(bucket.counts)
    counts = bucket.counts if is_last_pass else repeated
    columns = {"key": keys_of(counts), "sum": counts.sums[:, SUM], "squares": counts.sums[:, SQUARES]}
    run.table(ALIGNER_COUNTS).write(bucket.number, columns)
    return len(repeated.keys)


def _stored_counts(run: Run) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    return map(_keys_and_sums, run.table(ALIGNER_COUNTS).batches())


def _recount(_run: Run, _kind: int, rows: pa.Table) -> Counts:
    return as_counts(*_keys_and_sums(rows))


def _keys_and_sums(rows: pa.Table | pa.RecordBatch) -> tuple[np.ndarray, np.ndarray]:
    return np.array(rows["key"]), np.column_stack([rows["sum"], rows["squares"]])
