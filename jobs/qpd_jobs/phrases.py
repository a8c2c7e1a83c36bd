"""Number the phrases, so that later jobs can count tuples of integers."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pyarrow as pa

from qpd_core.arrays.counts import Counts, count
from qpd_core.arrays.ragged import Ragged, from_padded, take, to_padded
from qpd_core.arrays.sorted_rows import NULL
from qpd_core.model.model import CLUSTER_INDEX, PHRASE_INDEX
from qpd_core.model.part import PartWriter
from qpd_core.model.vocabulary import Vocabulary
from qpd_core.phrase.extract import count_phrases, extract_pairs
from qpd_core.phrase.index import PhraseIndex, find_phrases, phrase_count, write_index
from qpd_core.phrase.settings import PhraseSettings
from qpd_jobs.cluster import Cluster
from qpd_jobs.counting import Bucket, earlier_counts, sum_counts
from qpd_jobs.inputs import read_bitext
from qpd_jobs.run import Run
from qpd_jobs.tables import StoredTable
from qpd_schemas.corpus import CORPUS
from qpd_schemas.dependencies import CLUSTER_PHRASES
from qpd_schemas.phrases import SOURCE_PHRASES, TARGET_PHRASES
from qpd_schemas.syntax import CLUSTERS

PHRASES_PER_TASK = 1_000_000


def index_phrases(cluster: Cluster, run: Run, settings: PhraseSettings) -> dict[str, int]:
    length, parts = settings.max_length, run.open_parts()
    earlier = earlier_counts(run, [SOURCE_PHRASES, TARGET_PHRASES], partial(_earlier_phrases, length))
    buckets = sum_counts(
        cluster, run.table(CORPUS).parts(), partial(_count_phrases, run, length), [length] * 2, earlier
    )
    cluster.finish(partial(_write_phrases, run), buckets, "Extracting phrases")
    with run.write_part(PHRASE_INDEX) as part:
        _compile(part, "sources", run.table(SOURCE_PHRASES), parts.source_words)
        _compile(part, "targets", run.table(TARGET_PHRASES), parts.target_words)
        part.facts["max_length"] = length
    return {table.name: run.table(table).row_count() for table in (SOURCE_PHRASES, TARGET_PHRASES)}


def index_cluster_phrases(cluster: Cluster, run: Run) -> dict[str, int]:
    parts, listed = run.open_parts(), run.table(CLUSTERS).read_all()
    clusters = np.zeros(len(parts.target_words), np.int32)
    clusters[parts.target_words.encode_words(listed["word"])] = listed["cluster"]
    targets = range(phrase_count(parts.part(PHRASE_INDEX).load("targets", PhraseIndex)))
    shares = [targets[first : first + PHRASES_PER_TASK] for first in targets[::PHRASES_PER_TASK]]
    length = parts.part(PHRASE_INDEX).facts["max_length"]
    buckets = sum_counts(cluster, shares, partial(_count_cluster_phrases, run, clusters), [length])
    names = cluster_names(clusters)
    cluster.finish(partial(_write_bucket, run.table(CLUSTER_PHRASES), names), buckets, "Clustering phrases")
    with run.write_part(CLUSTER_INDEX) as part:
        _compile(part, "phrases", run.table(CLUSTER_PHRASES), names)
        part.append("clusters", clusters)
    return {CLUSTER_PHRASES.name: run.table(CLUSTER_PHRASES).row_count()}


def cluster_names(clusters: np.ndarray) -> Vocabulary:
    return Vocabulary([str(number) for number in range(clusters.max() + 1)])


def number_phrases(index: PhraseIndex, words: Vocabulary, phrases: pa.ChunkedArray) -> np.ndarray:
    """A null is the wall."""
    values, offsets = words.encode_phrases(phrases.fill_null(""))
    return np.where(phrases.is_null(), NULL, find_phrases(index, values, offsets[:-1], offsets[1:]))


def _earlier_phrases(max_length: int, run: Run, kind: int, rows: pa.Table) -> Counts:
    words = run.open_parts().target_words if kind else run.open_parts().source_words
    keys = to_padded(words.encode_phrases(rows["phrase"]), max_length)
    return count(keys, np.column_stack([rows["count"], rows["occurrences"]]))


def _count_phrases(run: Run, max_length: int, part: int, every: int) -> Iterator[Counts]:
    bitext = read_bitext(run, run.open_parts(), part, every)
    pairs = extract_pairs(bitext, max_length)
    yield count_phrases(bitext.source.values, pairs.source, max_length)
    yield count_phrases(bitext.target.values, pairs.target, max_length)


def _count_cluster_phrases(run: Run, clusters: np.ndarray, share: range, every: int) -> list[Counts]:
    index, rows = run.open_parts().part(PHRASE_INDEX), np.arange(share.start, share.stop, every)
    words, offsets = take(index.load("targets", PhraseIndex).phrases, rows)
    sums = np.stack([index.array("targets.count")[rows], index.array("targets.occurrences")[rows]], axis=1)
    return [count(to_padded(Ragged(clusters[words], offsets), index.facts["max_length"]), sums)]


def _write_phrases(run: Run, bucket: Bucket) -> None:
    parts = run.open_parts()
    if bucket.kind == 0:
        _write_bucket(run.table(SOURCE_PHRASES), parts.source_words, bucket)
    else:
        _write_bucket(run.table(TARGET_PHRASES), parts.target_words, bucket)


def _write_bucket(table: StoredTable, words: Vocabulary, bucket: Bucket) -> None:
    keys, sums = bucket.counts
    table.write(
        bucket.number,
        {"phrase": words.spell_phrases(from_padded(keys)), "count": sums[:, 0], "occurrences": sums[:, 1]},
    )


def _compile(part: PartWriter, name: str, table: StoredTable, words: Vocabulary) -> None:
    write_index(part, name, len(words), (words.encode_phrases(batch["phrase"]) for batch in table.batches(["phrase"])))
    for batch in table.batches(["count", "occurrences"]):
        for column in batch.column_names:
            part.append(f"{name}.{column}", np.minimum(batch[column], np.iinfo(np.uint32).max).astype(np.uint32))
