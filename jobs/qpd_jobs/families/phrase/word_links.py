"""Estimate word translation probabilities from the links: the table `word_links`, and the lexicon for lexical weights.

The links are summed into buckets of source words. Each bucket first gives its share of the target words' totals, and
then, once those are known, its probabilities.
"""

from functools import partial

import numpy as np
import pyarrow as pa

from qpd_core.align.bitext import count_word_links
from qpd_core.base.arrays.counts import Counts, count
from qpd_core.base.arrays.sorted_rows import write_sorted_rows
from qpd_core.families.phrase.estimate import SOURCE_GIVEN_TARGET, TARGET_GIVEN_SOURCE, word_probabilities
from qpd_jobs.corpus.earlier import earlier_counts
from qpd_jobs.corpus.inputs import read_bitext
from qpd_jobs.engine.cluster import Cluster
from qpd_jobs.engine.counting import Bucket, sum_counts
from qpd_jobs.engine.scratch import Scratch
from qpd_jobs.run import Run
from qpd_schemas.corpus import CORPUS
from qpd_schemas.families.phrase import WORD_LINKS

LEXICON = "lexicon"
"""The component that holds word translation probabilities in both directions."""
_TARGET_TOTALS = "target_totals"
"""A component that exists only while the probabilities are estimated."""


def link_words(cluster: Cluster, run: Run) -> dict[str, int]:
    """Add the previous run's counts if this one extends it. Returns the table's size."""
    components = run.open_components()
    earlier = earlier_counts(run, [WORD_LINKS], _earlier_word_links)
    buckets = sum_counts(cluster, run.table(CORPUS).partitions(), partial(_count_word_links, run), [1], earlier)
    with run.scratch("word_links") as scratch:
        numbers = cluster.finish(partial(_sum_by_target, scratch), buckets, "Counting word links", keep_shuffle=True)
        with run.write_component(_TARGET_TOTALS) as writer:
            totals = writer.allocate("totals", (len(components.target_words) + 1,), np.int64)
            for targets, sums in map(scratch.take, numbers):
                totals[targets[:, 0]] += sums[:, 0]

        sizes = cluster.finish(partial(_write_bucket, run, scratch), buckets, "Scoring word links")
        run.remove_component(_TARGET_TOTALS)
        with run.write_component(LEXICON) as writer:
            batches = ((keys, probabilities) for keys, probabilities in map(scratch.take, numbers))
            write_sorted_rows(writer, "translations", len(components.source_words), batches)
    return {WORD_LINKS.name: sum(sizes)}


def _count_word_links(run: Run, partition: int, every: int) -> list[Counts]:
    bitext = read_bitext(run, run.open_components(), partition, every)
    return [count_word_links(bitext)]


def _earlier_word_links(run: Run, _: int, rows: pa.Table) -> Counts:
    """Turn rows of the previous run's table back into counts."""
    components = run.open_components()
    sources = components.source_words.encode_words(rows["source"])
    targets = components.target_words.encode_words(rows["target"])
    return count(np.column_stack([sources, targets]), np.array(rows["count"])[:, None])


def _sum_by_target(scratch: Scratch, bucket: Bucket) -> int:
    """Returns the bucket's number."""
    keys, sums = bucket.counts
    scratch.put(bucket.number, count(keys[:, 1:], sums))
    return bucket.number


def _write_bucket(run: Run, scratch: Scratch, bucket: Bucket) -> int:
    """Write a partition of the table, and leave the same rows for the lexicon. Returns their number."""
    components = run.open_components()
    keys, sums = bucket.counts
    probabilities = word_probabilities(bucket.counts, components.component(_TARGET_TOTALS).array("totals"))
    columns = {
        "source": components.source_words.spell_words(keys[:, 0]),
        "target": components.target_words.spell_words(keys[:, 1]),
        "count": sums[:, 0],
        "source_given_target": probabilities[:, SOURCE_GIVEN_TARGET],
        "target_given_source": probabilities[:, TARGET_GIVEN_SOURCE],
    }
    run.table(WORD_LINKS).write(bucket.number, columns)
    scratch.put(bucket.number, [keys, probabilities])
    return len(keys)
