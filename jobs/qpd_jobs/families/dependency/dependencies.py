"""Count, estimate and compile the phrase dependencies: Gimpel and Smith (2014), sections 4, 5.1 and 5.2.

After `index_cluster_phrases`, two jobs run in this order:

1. `extract_dependencies` writes a table for each distribution, and the constants of equation 14. It reads the corpus
   twice: first for the dependencies between words, because they give the lexical weights of those between phrases.
2. `compile_dependencies` turns the tables into the component that the lattice parser reads. `compact` does the
   same for a compact model.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial

import numpy as np
import pyarrow as pa

from qpd_core.base.arrays.counts import Counts
from qpd_core.base.arrays.sorted_rows import SortedRows, write_sorted_rows
from qpd_core.families.dependency.components import DEPENDENCIES, LEXICAL_DEPENDENCIES
from qpd_core.families.dependency.distributions import (
    ALL_DISTRIBUTIONS,
    LEXICAL_DISTRIBUTIONS,
    PHRASE_DISTRIBUTIONS,
    Aspect,
    Distribution,
)
from qpd_core.families.dependency.estimate import estimate, feature_constant
from qpd_core.families.dependency.extract import count_lexical_dependencies, count_phrase_dependencies
from qpd_core.families.dependency.lookup import quantise
from qpd_core.families.dependency.settings import Pruning
from qpd_jobs.corpus.earlier import earlier_counts
from qpd_jobs.corpus.inputs import read_bitext, read_target_heads
from qpd_jobs.engine.cluster import Cluster
from qpd_jobs.engine.counting import Bucket, Counter, sum_counts
from qpd_jobs.families.dependency.numbering import Numbering
from qpd_jobs.families.dependency.tables import read_constants, read_probabilities, table_of, to_columns, to_counts
from qpd_jobs.run import Run
from qpd_schemas.corpus import CORPUS
from qpd_schemas.families.dependency import DEPENDENCY_CONSTANTS, DEPENDENCY_TABLES


def extract_dependencies(cluster: Cluster, run: Run, pruning: Pruning, *, merge: bool = False) -> dict[str, int]:
    """Write every distribution's table, and return the number of rows in each.

    With `merge`, the previous run's counts stand in for its text. Neither its tables nor these may then be pruned.
    """
    if not merge:
        run = Run(run.location)  # The same run, with no previous one.

    counter = partial(_count_lexical, run)
    lowest = _write_tables(cluster, run, LEXICAL_DISTRIBUTIONS, counter, 1, "Counting word dependencies")
    _compile_lexical(run)

    counter = partial(_count_phrasal, run, pruning)
    label = "Counting phrase dependencies"
    lowest |= _write_tables(cluster, run, PHRASE_DISTRIBUTIONS, counter, pruning.min_count, label)

    constants = [feature_constant(probability) for probability in lowest.values()]
    run.table(DEPENDENCY_CONSTANTS).write(0, {"feature": list(lowest), "constant": constants})
    return {distribution.table: table_of(run, distribution).row_count() for distribution in ALL_DISTRIBUTIONS}


def compile_dependencies(run: Run, min_occurrences: int) -> dict[str, int]:
    """Compile the rows whose phrases all occur at least so often, and return how many each table has."""
    constants = read_constants(run)
    inventories = Numbering(run).inventories
    # The wall is always kept. Its entry is last, where indexing by `NULL` finds it.
    is_frequent = {
        aspect: np.append(inventory.occurrences >= min_occurrences, True) for aspect, inventory in inventories.items()
    }
    with run.write_component(DEPENDENCIES) as writer:
        for distribution in PHRASE_DISTRIBUTIONS:
            first_key_count = len(inventories[distribution.fields[0].aspect].occurrences)
            batches = _feature_values(run, distribution, constants, is_frequent)
            write_sorted_rows(writer, distribution.table, first_key_count, batches)

    component = run.open_components().component(DEPENDENCIES)
    tables = [distribution.table for distribution in PHRASE_DISTRIBUTIONS]
    return {table: len(component.array(f"{table}.keys")) for table in tables}


def _write_tables(
    cluster: Cluster, run: Run, distributions: Sequence[Distribution], counter: Counter[int], min_count: int, label: str
) -> dict[str, float]:
    """Count the corpus in one shuffle and estimate each distribution. Returns each feature's lowest probability."""
    tables = [DEPENDENCY_TABLES[distribution.table] for distribution in distributions]
    earlier = earlier_counts(run, tables, partial(_recount, distributions))
    # A relative frequency needs all the tuples of its context in one bucket.
    context_widths = [len(distribution.context) for distribution in distributions]
    buckets = sum_counts(cluster, run.table(CORPUS).partitions(), counter, context_widths, earlier)

    lowest: dict[str, float] = {}
    for lowest_in_bucket in cluster.finish(partial(_write_bucket, run, distributions, min_count), buckets, label):
        for feature, probability in lowest_in_bucket.items():
            lowest[feature] = min(probability, lowest.get(feature, 1.0))
    return lowest


def _count_lexical(run: Run, partition: int, every: int) -> Iterable[Counts]:
    numbering = Numbering(run)
    bitext = read_bitext(run, numbering.components, partition, every)
    heads = read_target_heads(run, partition, every)
    return count_lexical_dependencies(bitext.target, heads, numbering.word_clusters)


def _count_phrasal(run: Run, pruning: Pruning, partition: int, every: int) -> Iterable[Counts]:
    numbering = Numbering(run)
    bitext = read_bitext(run, numbering.components, partition, every)
    heads = read_target_heads(run, partition, every)
    max_length = min(numbering.max_length, pruning.max_length or numbering.max_length)
    return count_phrase_dependencies(
        bitext, heads, numbering.word_clusters, numbering.inventories, max_length, pruning.min_occurrences
    )


def _recount(distributions: Sequence[Distribution], run: Run, index: int, rows: pa.Table) -> Counts:
    """The counts in the previous run's rows for one of the distributions."""
    return to_counts(distributions[index], rows, Numbering(run))


def _write_bucket(run: Run, distributions: Sequence[Distribution], min_count: int, bucket: Bucket) -> dict[str, float]:
    """Write one partition of a table. Returns each feature's lowest probability in it."""
    distribution = distributions[bucket.kind]
    numbering = Numbering(run)
    lexical = None
    if distribution.lexical is not None:
        lexical = numbering.components.component(LEXICAL_DEPENDENCIES).load(distribution.lexical.table, SortedRows)
    estimates = estimate(distribution, bucket.counts, lexical, min_count)
    table_of(run, distribution).write(bucket.number, to_columns(distribution, estimates, numbering))
    return estimates.lowest


def _compile_lexical(run: Run) -> None:
    """Store the probabilities of dependencies between words where every task can look them up."""
    # Clusters count from 1, after that of rare words, so this covers their numbers too.
    first_key_count = len(run.open_components().target_words) + 1
    with run.write_component(LEXICAL_DEPENDENCIES) as writer:
        for distribution in LEXICAL_DISTRIBUTIONS:
            write_sorted_rows(writer, distribution.table, first_key_count, read_probabilities(run, distribution))


def _feature_values(
    run: Run, distribution: Distribution, constants: dict[str, float], is_frequent: dict[Aspect, np.ndarray]
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Batches of the keys and the quantised feature values of the rows whose phrases are all frequent."""
    column_constants = np.array([constants[score.feature] for score in distribution.scores])
    for keys, probabilities in read_probabilities(run, distribution):
        kept = np.ones(len(keys), bool)
        for position, field in enumerate(distribution.fields):
            kept &= is_frequent[field.aspect][keys[:, position]]
        yield keys[kept], quantise(probabilities[kept], column_constants)
