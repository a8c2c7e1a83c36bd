"""Count, score and compile the treelet pairs: Quirk, Menezes and Cherry (2004), sections 2.5 and 3.1.

After `project_corpus`, `count_treelets` extracts from the corpus twice. The first pass counts the target treelets, and
stores them as a sorted index. The second counts the pairs, in buckets that keep those of one source treelet together,
so that each bucket can be scored on its own. `compile_treelets` then turns the table of pairs into a component.
"""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from qpd_core.base.arrays.counts import Counts, count, sort_order
from qpd_core.base.arrays.sorted_rows import SortedRows
from qpd_core.base.component import Component, write_component
from qpd_core.families.phrase.table import TRANSLATION_SCORES
from qpd_core.families.treelet.compact_table import compact_table
from qpd_core.families.treelet.components import TREELET_TABLE
from qpd_core.families.treelet.extract import TARGET_WIDTH, Extracted, extract_treelets
from qpd_core.families.treelet.settings import TreeletSettings
from qpd_core.families.treelet.source import SOURCE_WIDTH
from qpd_core.families.treelet.table import (
    LINKS,
    MAX_PAIRS_PER_SOURCE,
    TARGET_NUMBER,
    PairBatch,
    TreeletTable,
    estimate_pairs,
    find_ranges,
    write_table,
)
from qpd_core.lm.fragments import left_context
from qpd_jobs.corpus.earlier import earlier_counts
from qpd_jobs.engine.cluster import Cluster
from qpd_jobs.engine.counting import Bucket, sum_counts
from qpd_jobs.families.phrase.word_links import LEXICON
from qpd_jobs.families.treelet.projected_trees import as_tree_pairs, open_tags, read_tree_rows
from qpd_jobs.families.treelet.treelet_keys import Rows, TreeletKeys, links_from_rows, links_to_column
from qpd_jobs.run import Run
from qpd_schemas.corpus import CORPUS
from qpd_schemas.families.treelet import TREELET_PAIRS, TREELET_TARGETS
from qpd_schemas.language_model import TARGET_WORDS
from qpd_schemas.table import Table

TARGET_INDEX = "treelet_target_index"
"""The component with the sorted keys of the target treelets and their counts. A target's number is its row there.

It is removed once the pairs are counted.
"""


def count_treelets(cluster: Cluster, run: Run, settings: TreeletSettings) -> dict[str, int]:
    """Returns the number of rows in each of the two tables."""
    partitions = run.table(CORPUS).partitions()

    earlier_targets = earlier_counts(run, [TREELET_TARGETS], _recount_targets)
    buckets = sum_counts(cluster, partitions, partial(_count_targets, run, settings), [TARGET_WIDTH], earlier_targets)
    target_count = sum(cluster.finish(partial(_write_targets, run), buckets, "Extracting treelets"))
    _write_target_index(run)

    earlier_pairs = earlier_counts(run, [TREELET_PAIRS], _recount_pairs)
    buckets = sum_counts(cluster, partitions, partial(_count_pairs, run, settings), [SOURCE_WIDTH], earlier_pairs)
    pair_count = sum(cluster.finish(partial(_write_pairs, run), buckets, "Scoring treelet pairs"))
    run.remove_component(TARGET_INDEX)
    return {TREELET_TARGETS.name: target_count, TREELET_PAIRS.name: pair_count}


def compile_treelets(run: Run, settings: TreeletSettings, *, exact: bool) -> None:
    """Store the most frequent pairs of each source treelet, with what the decoder needs to score their words."""
    components = run.open_components()
    language_model = components.language_model()
    lm_words = language_model.encode(components.target_words.words)
    word_counts = np.array(run.table(TARGET_WORDS).read_all(["count"])["count"])
    with run.write_component(TREELET_TABLE) as writer:
        if exact or run.table(TREELET_PAIRS).row_count() == 0:
            write_table(writer, _kept_pairs(run))
        else:
            with _temporary_table(run) as table:
                writer.save("compact_table", compact_table(table, lm_words, language_model.ngrams))
        writer.append("lm_words", lm_words)
        writer.save("left_context", left_context(language_model.ngrams, lm_words, word_counts))
        writer.facts["tags"] = open_tags(run).words
        writer.facts["match_tags"] = settings.match_tags


@contextmanager
def _temporary_table(run: Run) -> Iterator[TreeletTable]:
    """The exact table, mapped from files because it may not fit in memory."""
    with tempfile.TemporaryDirectory() as folder:
        with write_component(Path(folder)) as writer:
            write_table(writer, _kept_pairs(run))
        yield Component(Path(folder)).load("table", TreeletTable)


def _extract(run: Run, settings: TreeletSettings, partition: int, every: int) -> Extracted:
    """Extract from one row in `every` of a partition."""
    rows = read_tree_rows(run, partition)
    sample = rows.take(np.arange(0, len(rows), every))
    return extract_treelets(as_tree_pairs(run, sample), settings)


def _count_targets(run: Run, settings: TreeletSettings, partition: int, every: int) -> list[Counts]:
    extracted = _extract(run, settings, partition, every)
    return [count(extracted.targets)]


def _recount_targets(run: Run, _: int, rows: pa.Table) -> Counts:
    """Turn rows of a previous run's table back into counts."""
    return count(TreeletKeys(run, "target").from_rows(rows), _counts_of(rows))


def _write_targets(run: Run, bucket: Bucket) -> int:
    keys, sums = bucket.counts
    columns = TreeletKeys(run, "target").to_columns(keys)
    columns["count"] = sums[:, 0]
    run.table(TREELET_TARGETS).write(bucket.number, columns)
    return len(keys)


def _write_target_index(run: Run) -> None:
    target_keys = TreeletKeys(run, "target")
    with run.write_component(TARGET_INDEX) as writer:
        for rows in _batches_after_empty(run, TREELET_TARGETS):
            writer.save("targets", Counts(target_keys.from_rows(rows), _counts_of(rows)))


def _open_target_index(run: Run) -> Counts:
    return run.open_components().component(TARGET_INDEX).load("targets", Counts)


def _target_numbers(run: Run, target_keys: np.ndarray) -> np.ndarray:
    # Looking the keys up in sorted order reads the index from front to back.
    order = sort_order(np.ascontiguousarray(target_keys))
    ranges = find_ranges(_open_target_index(run).keys, target_keys[order])
    numbers = np.empty(len(target_keys), np.int32)
    numbers[order] = ranges[:, 0]
    return numbers


def _count_pairs(run: Run, settings: TreeletSettings, partition: int, every: int) -> list[Counts]:
    extracted = _extract(run, settings, partition, every)
    target_numbers = _target_numbers(run, extracted.targets)
    return [count(np.column_stack([extracted.sources, target_numbers, extracted.links]))]


def _recount_pairs(run: Run, _: int, rows: pa.Table) -> Counts:
    """Turn rows of a previous run's table back into counts, one for each way that a pair was linked."""
    source_keys = TreeletKeys(run, "source").from_rows(rows)
    target_keys = TreeletKeys(run, "target").from_rows(rows)
    pair_keys = np.column_stack([source_keys, _target_numbers(run, target_keys)])
    variants = pa.Table.from_struct_array(pc.list_flatten(rows["link_counts"]))
    pair_of_variant = pc.list_parent_indices(rows["link_counts"])
    keys = np.column_stack([pair_keys[pair_of_variant], links_from_rows(variants)])
    return count(keys, _counts_of(variants))


def _write_pairs(run: Run, bucket: Bucket) -> int:
    targets = _open_target_index(run)
    lexicon = run.open_components().component(LEXICON).load("translations", SortedRows)
    pairs = estimate_pairs(bucket.counts, targets, lexicon)
    target_keys = targets.keys[pairs.keys[:, TARGET_NUMBER]]

    variant_keys, variant_counts = bucket.counts
    variant_links = links_to_column(targets.keys[variant_keys[:, TARGET_NUMBER]], variant_keys[:, LINKS])
    variants = pa.StructArray.from_arrays([variant_links, variant_counts[:, 0]], ["links", "count"])
    columns = {
        **TreeletKeys(run, "source").to_columns(pairs.keys),
        **TreeletKeys(run, "target").to_columns(target_keys),
        "count": pairs.counts,
        **{score: pairs.scores[:, column] for column, score in enumerate(TRANSLATION_SCORES)},
        "rank": pairs.ranks,
        "links": links_to_column(target_keys, pairs.keys[:, LINKS]),
        "link_counts": pa.ListArray.from_arrays(pairs.variant_starts, variants),
    }
    run.table(TREELET_PAIRS).write(bucket.number, columns)
    return len(pairs.keys)


def _kept_pairs(run: Run) -> Iterator[PairBatch]:
    source_keys = TreeletKeys(run, "source")
    target_keys = TreeletKeys(run, "target")
    for batch in _batches_after_empty(run, TREELET_PAIRS, without="link_counts"):
        rows = batch.filter(pc.less(batch["rank"], MAX_PAIRS_PER_SOURCE))
        yield PairBatch(
            sources=source_keys.from_rows(rows),
            targets=target_keys.from_rows(rows),
            links=links_from_rows(rows),
            scores=np.column_stack([rows[score] for score in TRANSLATION_SCORES]),
            counts=np.array(rows["count"]),
        )


def _batches_after_empty(run: Run, table: Table, without: str | None = None) -> Iterator[Rows]:
    """A table's rows. The first batch is empty, so that arrays are written even for a table with no rows."""
    yield table.schema.empty_table()
    yield from run.table(table).batches([name for name in table.schema.names if name != without])


def _counts_of(rows: Rows) -> np.ndarray:
    """int64[rows, 1]: the column `count`, as the sums of `Counts`."""
    return np.array(rows["count"])[:, None]
