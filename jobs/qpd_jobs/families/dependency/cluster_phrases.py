"""Number the sequences of word clusters that the target phrases have: Gimpel and Smith (2014), section 4.1.2.

`index_cluster_phrases` runs after the phrases are numbered and the words are clustered, and before dependencies are
counted. It writes the table `cluster_phrases` and the component `cluster_index`.
"""

from functools import partial

import numpy as np

from qpd_core.base.arrays.counts import Counts, count
from qpd_core.base.arrays.ragged import Ragged, take, to_padded
from qpd_core.families.dependency.components import CLUSTER_INDEX
from qpd_core.families.phrase.components import PHRASE_INDEX
from qpd_core.families.phrase.index import PhraseIndex, phrase_count
from qpd_core.text.vocabulary import Vocabulary
from qpd_jobs.engine.cluster import Cluster
from qpd_jobs.engine.counting import sum_counts
from qpd_jobs.families.phrase.phrases import join_phrases, write_phrase_bucket
from qpd_jobs.run import Run
from qpd_schemas.families.dependency import CLUSTER_PHRASES
from qpd_schemas.syntax import CLUSTERS

PHRASES_PER_TASK = 1_000_000


def index_cluster_phrases(cluster: Cluster, run: Run) -> dict[str, int]:
    """Returns the table's number of rows, under its name."""
    components = run.open_components()
    word_clusters = _read_word_clusters(run, components.target_words)
    phrase_index = components.component(PHRASE_INDEX)
    target_count = phrase_count(phrase_index.load("targets", PhraseIndex))
    partitions = [
        range(start, min(start + PHRASES_PER_TASK, target_count)) for start in range(0, target_count, PHRASES_PER_TASK)
    ]
    counter = partial(_count_cluster_phrases, run, word_clusters)
    buckets = sum_counts(cluster, partitions, counter, [phrase_index.facts["max_length"]])

    table = run.table(CLUSTER_PHRASES)
    names = cluster_names(word_clusters)
    with run.scratch("cluster_phrases") as scratch, run.write_component(CLUSTER_INDEX) as writer:
        numbers = cluster.finish(partial(write_phrase_bucket, table, names, scratch), buckets, "Clustering phrases")
        join_phrases(writer, "phrases", len(names), scratch, numbers)
        writer.append("clusters", word_clusters)
    return {CLUSTER_PHRASES.name: table.row_count()}


def cluster_names(word_clusters: np.ndarray) -> Vocabulary:
    """A vocabulary that spells each cluster as its number, so that sequences of clusters can be treated as phrases."""
    return Vocabulary([str(number) for number in range(word_clusters.max() + 1)])


def _read_word_clusters(run: Run, target_words: Vocabulary) -> np.ndarray:
    """int32[target words]: the cluster of each."""
    rows = run.table(CLUSTERS).read_all()
    word_clusters = np.zeros(len(target_words), np.int32)
    word_clusters[target_words.encode_words(rows["word"])] = rows["cluster"]
    return word_clusters


def _count_cluster_phrases(run: Run, word_clusters: np.ndarray, partition: range, every: int) -> list[Counts]:
    """Sum the counts of every n-th target phrase in a range, under the clusters of its words."""
    phrase_index = run.open_components().component(PHRASE_INDEX)
    rows = np.arange(partition.start, partition.stop, every)
    phrases = take(phrase_index.load("targets", PhraseIndex).phrases, rows)
    cluster_phrases = Ragged(word_clusters[phrases.values], phrases.offsets)
    keys = to_padded(cluster_phrases, phrase_index.facts["max_length"])
    pair_counts = phrase_index.array("targets.count")[rows]
    occurrences = phrase_index.array("targets.occurrences")[rows]
    return [count(keys, np.stack([pair_counts, occurrences], axis=1))]
