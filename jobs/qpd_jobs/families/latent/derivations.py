"""Store each pair's minimal derivation, which both estimators learn from (Saluja, Dyer and Cohen 2014, section 3).

The jobs of the hierarchical family first count the minimal rules, as `minimal_extraction` tells them to.
`derive_corpus` then writes the table of derivations, in a task for each partition of the corpus, and numbers the rules'
tensors. The estimators read the results with `read_derivations` and `open_inventory`.
"""

from collections import Counter
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from qpd_core.align.bitext import Bitext, Spans
from qpd_core.families.hiero.occurrences import number_sides
from qpd_core.families.hiero.settings import MOST_SYMBOLS
from qpd_core.families.latent.components import MINIMAL
from qpd_core.families.latent.decomposition import (
    Decomposition,
    decompose,
    extract_minimal_rules,
    list_children,
    without_unaligned_targets,
)
from qpd_core.families.latent.settings import MinimalSettings
from qpd_core.families.latent.tensors import DROPPED, Derivations, Inventory, take_inventory
from qpd_core.search.hypergraph import NONE
from qpd_jobs.engine.cluster import Cluster
from qpd_jobs.families.hiero.rule_sides import Extraction, open_sides
from qpd_jobs.run import Run
from qpd_schemas.corpus import CORPUS
from qpd_schemas.families.hiero import RULES
from qpd_schemas.families.latent import DERIVATIONS

INVENTORY = "minimal_inventory"
"""The component that holds the `Inventory`. Only training reads it."""


def minimal_extraction(settings: MinimalSettings) -> Extraction:
    extract = partial(extract_minimal_rules, settings)
    prepare = without_unaligned_targets if settings.drop_unaligned else None
    return Extraction(MINIMAL, extract, MOST_SYMBOLS, rules_of_a_source=64, prepare=prepare)


def derive_corpus(cluster: Cluster, run: Run, settings: MinimalSettings) -> dict[str, int]:
    """Returns how many nodes and sentence pairs there are, and how many of each lost a rule."""
    facts = Counter[str]()
    for counts in cluster.map(partial(_derive_partition, run, settings), run.table(CORPUS).partitions(), "Deriving"):
        facts.update(counts)
    _write_inventory(run, settings)
    return dict(facts)


def open_inventory(run: Run) -> Inventory:
    return run.open_components().component(INVENTORY).load("inventory", Inventory)


def read_derived_text(run: Run, partition: int) -> Bitext:
    """The sentence pairs whose words the spans of the derivations count."""
    drop_unaligned = run.open_components().component(INVENTORY).facts.get("drop_unaligned", False)
    return minimal_extraction(MinimalSettings(drop_unaligned=drop_unaligned)).read(run, partition, every=1)


def read_derivations(run: Run, partition: int, bitext: Bitext | None = None) -> Derivations:
    """Spans count from the start of each sentence, or through the whole of the partition's `bitext` if it is given."""
    names = [field.name for field in DERIVATIONS.schema if field.type != pa.string()]
    rows = run.table(DERIVATIONS).read(partition, names)
    columns = {name: np.array(rows[name].fill_null(NONE), np.int64) for name in names}

    # The table numbers the nodes of each tree from 0.
    tree_starts = np.arange(len(rows)) - columns["node"]
    parents = np.where(columns["parent"] == NONE, NONE, tree_starts + columns["parent"]).astype(np.int32)

    has_rule = columns["source_id"] != NONE
    source_sides = columns["source_id"][has_rule].astype(np.int32)
    target_sides = columns["target_id"][has_rule].astype(np.int32)
    tensors = np.full(len(rows), DROPPED, np.int32)
    tensors[has_rule] = open_inventory(run).find(source_sides, target_sides)

    source = Spans(columns["source_start"], columns["source_end"])
    target = Spans(columns["target_start"], columns["target_end"])
    if bitext is not None:
        sentence_of_tree = np.flatnonzero(np.diff(bitext.source_links.offsets))  # A pair with no link has no tree.
        tree_of_node = np.cumsum(columns["node"] == 0) - 1
        sentences = sentence_of_tree[tree_of_node]
        source = _shift(source, bitext.source.offsets[sentences])
        target = _shift(target, bitext.target.offsets[sentences])
    return Derivations(tensors, parents, list_children(parents, has_rule), source, target)


def rule_columns(run: Run, sides: np.ndarray, has_rule: np.ndarray) -> dict[str, Any]:
    """The columns that name each row's rule, from `sides`, int32[rows, 2]. They are null in a row with no rule."""
    columns = {}
    text_of_row = pa.array(np.cumsum(has_rule) - 1, mask=~has_rule)
    for symbols, numbers in zip(open_sides(run, MINIMAL), sides.T, strict=True):
        texts = symbols.spelling.spell_phrases(symbols.index.phrases, numbers[has_rule])
        columns[symbols.side] = texts.take(text_of_row)
        columns[f"{symbols.side}_id"] = pa.array(np.ascontiguousarray(numbers), mask=~has_rule)
    return columns


def _derive_partition(run: Run, settings: MinimalSettings, partition: int) -> dict[str, int]:
    bitext = minimal_extraction(settings).read(run, partition, every=1)
    pairs = run.table(CORPUS).read(partition, ["shard", "line"])
    trees = decompose(bitext, settings)
    has_rule = trees.has_rule

    tree_starts = np.searchsorted(trees.sentence, trees.sentence)
    source = _shift(trees.source, -bitext.source.offsets[trees.sentence])
    target = _shift(trees.target, -bitext.target.offsets[trees.sentence])
    columns = {
        "shard": pairs["shard"].take(trees.sentence),
        "line": pairs["line"].take(trees.sentence),
        "node": np.arange(len(trees.parents)) - tree_starts,
        "parent": np.where(trees.parents == NONE, NONE, trees.parents - tree_starts),
        "source_start": source.starts,
        "source_end": source.ends,
        "target_start": target.starts,
        "target_end": target.ends,
        **rule_columns(run, _number_rule_sides(run, bitext, trees), has_rule),
    }
    run.table(DERIVATIONS).write(partition, columns)
    return {
        "nodes": len(trees.parents),
        "nodes_with_too_many_gaps": int(trees.has_too_many_children.sum()),
        "nodes_without_a_rule": int((~has_rule).sum()),
        "pairs": len(pairs),
        "pairs_that_lost_a_rule": len(np.unique(trees.sentence[~has_rule])),
    }


def _number_rule_sides(run: Run, bitext: Bitext, trees: Decomposition) -> np.ndarray:
    """int32[nodes, 2]: the numbers of the source and target sides of each node's rule, or 0 if it has none."""
    occurrences = trees.occurrences()
    has_rule = trees.has_rule
    sides = np.zeros((len(has_rule), 2), np.int32)
    for column, symbols in enumerate(open_sides(run, MINIMAL)):
        side = symbols.of(bitext, occurrences, MOST_SYMBOLS)
        sides[has_rule, column] = number_sides(side, symbols.index, occurrences)
    return sides


def _write_inventory(run: Run, settings: MinimalSettings) -> None:
    rules = run.table(RULES, MINIMAL).read_all(["source_id", "target_id", "source_gaps", "occurrences"])
    sides = np.column_stack([rules["source_id"], rules["target_id"]])
    arities = np.bitwise_count(rules["source_gaps"])
    inventory = take_inventory(sides, arities, np.array(rules["occurrences"]))
    with run.write_component(INVENTORY) as writer:
        writer.save("inventory", inventory)
        writer.facts["drop_unaligned"] = settings.drop_unaligned


def _shift(spans: Spans, offsets: np.ndarray) -> Spans:
    return Spans(spans.starts + offsets, spans.ends + offsets)
