"""Compile the phrase dependencies of a compact model, after its phrase table.

In `compile_compact_dependencies`, a task for each partition of each table leaves out

- the rows with a phrase that the phrase table has lost, since no lattice can hold them;
- the rows with a rare phrase, as an exact model does;
- from a large table, the phrases that were a dependency only once, in all its shapes together.

The other rows keep their probabilities. Phrases are numbered as in the phrase table, and the driver packs them.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from qpd_core.base.arrays.counts import run_numbers, run_starts, run_sums
from qpd_core.base.arrays.packed import pack_offsets
from qpd_core.base.arrays.packed_rows import unpack_rows
from qpd_core.base.arrays.packed_writing import PackedWriter
from qpd_core.base.arrays.ragged import Ragged, offsets_of
from qpd_core.base.arrays.sorted_rows import NULL
from qpd_core.base.component import ComponentWriter
from qpd_core.families.dependency.components import DEPENDENCIES
from qpd_core.families.dependency.distributions import PHRASE_DISTRIBUTIONS, Aspect, Distribution
from qpd_core.families.dependency.extract import Inventory
from qpd_core.families.dependency.lookup import COMPACT_STEPS_PER_NAT, quantise
from qpd_core.families.phrase.compact import save_part_of_index
from qpd_core.families.phrase.components import PHRASE_TABLE
from qpd_core.families.phrase.index import UNSEEN, PackedIndex, find_phrases
from qpd_jobs.engine.cluster import Cluster
from qpd_jobs.engine.scratch import Scratch
from qpd_jobs.families.dependency.numbering import Numbering
from qpd_jobs.families.dependency.tables import read_constants, table_of
from qpd_jobs.run import Run

WHOLE_TABLES = 1_000_000
"""Tables with so many rows in all pack into a few megabytes, so only larger ones lose what was seen once."""
LEAST_COUNT = 2


_RENUMBERING = "dependency_renumbering"
"""A component that exists only while the rows are picked. For each aspect it has the array of `_renumber`."""


def compile_compact_dependencies(cluster: Cluster, run: Run, min_occurrences: int) -> dict[str, int]:
    """Returns how many rows each table keeps."""
    numbering = Numbering(run)
    in_model = _phrases_in_model(numbering, min_occurrences)
    with run.write_component(_RENUMBERING) as writer:
        for aspect, phrases in in_model.items():
            writer.append(aspect.name, _renumber(numbering.inventories[aspect], phrases, min_occurrences))
    row_count = sum(table_of(run, distribution).row_count() for distribution in PHRASE_DISTRIBUTIONS)
    min_count = LEAST_COUNT if row_count > WHOLE_TABLES else 1
    constants = read_constants(run)

    sizes = {}
    with run.scratch("dependencies") as scratch, run.write_component(DEPENDENCIES) as writer:
        pieces = [
            (distribution, partition)
            for distribution in PHRASE_DISTRIBUTIONS
            for partition in table_of(run, distribution).partitions()
        ]
        cluster.map_partitions(partial(_pick, run, min_count, constants, scratch), pieces, "Pruning dependencies")
        run.remove_component(_RENUMBERING)

        cluster_phrases = numbering.inventories[Aspect.CLUSTERS].numbering
        save_part_of_index(writer, "phrases", cluster_phrases, in_model[Aspect.CLUSTERS])
        writer.append("clusters", numbering.word_clusters)
        for distribution in PHRASE_DISTRIBUTIONS:
            phrase_counts = [len(in_model[field.aspect]) for field in distribution.fields]
            picked = map((scratch / distribution.table).take, table_of(run, distribution).partitions())
            sizes[distribution.table] = _write_table(writer, distribution, picked, phrase_counts, constants)
        writer.facts["compact"] = True
        writer.facts["steps_per_nat"] = COMPACT_STEPS_PER_NAT
    return sizes


def _phrases_in_model(numbering: Numbering, min_occurrences: int) -> dict[Aspect, np.ndarray]:
    """The run's numbers, rising, for the phrase table's phrases and for the frequent clusters of its targets."""
    table = numbering.components.component(PHRASE_TABLE)
    sources = unpack_rows(table.load("sources", PackedIndex).phrases)
    targets = unpack_rows(table.load("targets", PackedIndex).phrases)
    target_clusters = Ragged(numbering.word_clusters[targets.values], targets.offsets)

    def find(aspect: Aspect, phrases: Ragged) -> np.ndarray:
        index = numbering.inventories[aspect].numbering
        return find_phrases(index, phrases.values, phrases.offsets[:-1], phrases.offsets[1:])

    clusters = np.unique(find(Aspect.CLUSTERS, target_clusters))
    is_frequent = numbering.inventories[Aspect.CLUSTERS].occurrences[clusters] >= min_occurrences
    return {
        Aspect.SOURCE: find(Aspect.SOURCE, sources),
        Aspect.PHRASE: find(Aspect.PHRASE, targets),
        Aspect.CLUSTERS: clusters[is_frequent],
    }


def _renumber(inventory: Inventory, in_model: np.ndarray, min_occurrences: int) -> np.ndarray:
    """int32[phrases + 1]: the model's number for each of the run's, or `UNSEEN`. The last, for `NULL`, is `NULL`."""
    numbers = np.full(len(inventory.occurrences), UNSEEN, np.int32)
    numbers[in_model] = np.arange(len(in_model))
    numbers[inventory.occurrences < min_occurrences] = UNSEEN
    return np.append(numbers, np.int32(NULL))


def _pick(
    run: Run, min_count: int, constants: dict[str, float], scratch: Scratch, pieces: list[tuple[Distribution, int]]
) -> None:
    """Leave the fields, shapes and feature values of the rows that stay. The model's numbers keep them sorted."""
    renumbering = run.open_components().component(_RENUMBERING)
    for distribution, partition in pieces:
        field_columns = [f"{field.column}_id" for field in distribution.fields]
        score_columns = [score.column for score in distribution.scores]
        rows = table_of(run, distribution).read(partition, [*field_columns, "shape", "count", *score_columns])
        columns = [
            renumbering.array(field.aspect.name)[np.asarray(rows[column])]
            for field, column in zip(distribution.fields, field_columns, strict=True)
        ]
        kept = np.flatnonzero(np.logical_and.reduce([column != UNSEEN for column in columns]))
        fields = np.column_stack([column[kept] for column in columns])

        # A partition holds all the shapes of its dependencies.
        starts = run_starts(fields, len(columns))
        totals = run_sums(np.asarray(rows["count"])[kept], starts)
        is_frequent = totals[run_numbers(starts)] >= min_count
        kept = kept[is_frequent]
        probabilities = np.column_stack([np.asarray(rows[column])[kept] for column in score_columns])
        values = quantise(probabilities, _constants_of(distribution, constants), COMPACT_STEPS_PER_NAT)
        (scratch / distribution.table).put(partition, [fields[is_frequent], np.asarray(rows["shape"])[kept], values])


def _constants_of(distribution: Distribution, constants: dict[str, float]) -> np.ndarray:
    return np.array([constants[score.feature] for score in distribution.scores])


def _write_table(
    writer: ComponentWriter,
    distribution: Distribution,
    picked: Iterator[list[np.ndarray]],
    phrase_counts: list[int],
    constants: dict[str, float],
) -> int:
    """Store the arrays of a `FeatureTable`, and return its number of rows. `phrase_counts` is the model's, by field."""
    name = distribution.table
    first_field, *further_fields = phrase_counts
    column_constants = _constants_of(distribution, constants)
    highest_key = max(further_fields) - 1
    values_of_certainty = quantise(np.ones(len(column_constants)), column_constants, COMPACT_STEPS_PER_NAT)

    keys = PackedWriter(writer, f"{name}.keys", len(further_fields), NULL, highest_key)
    shapes = PackedWriter(writer, f"{name}.shapes", 1, 0, distribution.shape_bits)
    values = PackedWriter(writer, f"{name}.values", len(column_constants), 0, int(values_of_certainty.max()))
    sizes = np.zeros(first_field + 1, np.int64)
    for row_fields, row_shapes, row_values in picked:
        starts = run_starts(row_fields, 1)
        sizes[row_fields[starts[:-1], 0] - NULL] += np.diff(starts)
        keys.append(row_fields[:, 1:])
        shapes.append(row_shapes)
        values.append(row_values)
    for array in (keys, shapes, values):
        array.close()
    writer.save(f"{name}.starts", pack_offsets(offsets_of(sizes)))
    return int(sizes.sum())
