"""Train the aligner `hmm` on the whole corpus, with a Spark job for each pass.

A pass counts every partition under the current parameters, and sums the counts into the table `aligner_counts`. From
that, the driver fills the component that the next pass reads. A run that extends another counts only its new
partitions, and adds the previous run's table in every pass.
"""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import pyarrow as pa

from qpd_core.align.hmm.aligner import HmmAligner, training_passes
from qpd_core.align.hmm.expectation import Pass, count_words, expected_counts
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
from qpd_core.align.settings import AlignmentSettings
from qpd_core.base.arrays.counts import Counts, merge
from qpd_jobs.corpus.earlier import earlier_counts
from qpd_jobs.corpus.inputs import read_for_aligning
from qpd_jobs.engine.cluster import Cluster
from qpd_jobs.engine.counting import Bucket, Earlier, count_partitions, even_buckets, exchange
from qpd_jobs.engine.sampling import word_count
from qpd_jobs.run import Run
from qpd_schemas.corpus import ALIGNER_COUNTS, CORPUS

HMM_ALIGNER = "hmm_aligner"

_KEYS_PER_WORD = 6
"""About how many key columns a pass sends for each source word of a large corpus."""
_KEYS_OF_RARE_WORDS = 100
"""The same for a small corpus, which keeps nearly all its links."""
_SMALL_CORPUS = 300_000
"""In source words."""


def train_hmm_aligner(cluster: Cluster, run: Run, settings: AlignmentSettings) -> dict[str, int]:
    """Write the table and the component. Returns the number of passes and that of the parameters."""
    extends = run.previous is not None and run.previous.has_component(HMM_ALIGNER)
    partitions = run.new_partitions() if extends else run.table(CORPUS).partitions()
    words = sum(cluster.map_partitions(partial(_count_tokens, run), partitions, "Measuring the corpus"))
    key_count = _KEYS_PER_WORD * words + _KEYS_OF_RARE_WORDS * min(words, _SMALL_CORPUS)
    earlier = Earlier()
    if run.previous and extends:
        earlier = earlier_counts(run, [ALIGNER_COUNTS], _recount)
        key_count += 2 * run.previous.table(ALIGNER_COUNTS).row_count()

    def run_pass(this_pass: Pass | None, label: str, *, is_last: bool = False) -> int:
        counts = count_partitions(cluster, cluster.deal(partitions), partial(_count, run, settings, this_pass), earlier)
        buckets = exchange(counts, [even_buckets(cluster, key_count if this_pass or extends else 0)])
        run.table(ALIGNER_COUNTS).place.remove()
        size = sum(cluster.finish(partial(_write_bucket, run, is_last), buckets, label))
        with run.write_component(HMM_ALIGNER) as writer:
            fill_table(writer.allocate("table", (slots_for(size),), SLOT), _stored_counts(run))
        return size

    size = run_pass(None, "Counting words for the aligner")
    passes = training_passes(words, from_scratch=not extends)
    for number, this_pass in enumerate(passes, 1):
        size = run_pass(
            this_pass, f"Training the aligner: pass {number} of {len(passes)}", is_last=number == len(passes)
        )
    return {"passes": len(passes), "parameters": size}


def open_hmm_aligner(run: Run) -> HmmAligner:
    return HmmAligner(run.open_components().component(HMM_ALIGNER).array("table"))


def _count_tokens(run: Run, partitions: Sequence[int]) -> int:
    return sum(word_count(run.table(CORPUS).read(partition, ["source"])["source"]) for partition in partitions)


def _count(
    run: Run, settings: AlignmentSettings, this_pass: Pass | None, partitions: Sequence[int], _every: int
) -> list[Counts]:
    """With no pass, only the words are counted."""
    texts = (read_for_aligning(run.table(CORPUS), partition, settings) for partition in partitions)
    batches = (encode(text["source"], text["target"]) for text in texts)
    if this_pass is None:
        return [merge([count_words(batch) for batch in batches])]
    table = open_hmm_aligner(run).table
    return [merge([expected_counts(table, batch, this_pass) for batch in batches])]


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
