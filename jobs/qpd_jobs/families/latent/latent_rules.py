"""The jobs that both estimators of a latent grammar share (Saluja, Dyer and Cohen 2014, figure 2).

    check_rank(run, rank)                                             # before any costly work
    estimate_tensors(cluster, run, rank, vectorise, estimate, table)  # once, or once for each iteration of EM
    compile_latent_grammar(run, table, rank, component, exact=False)

`estimate_tensors` is one shuffle. A task for each partition of the corpus computes its nodes' vectors, and sends a
block of them to each range of tensors. A task for each range adds up its blocks, and writes a partition of the table.
"""

import operator
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import groupby
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from qpd_core.base.errors import InputError
from qpd_core.base.machine import machine_memory
from qpd_core.families.hiero.components import grammar_components
from qpd_core.families.hiero.stored_rules import load_grammar
from qpd_core.families.latent.components import MINIMAL
from qpd_core.families.latent.correlations import (
    Block,
    NodeVectors,
    TensorRange,
    correlate,
    split_by_range,
    tensor_ranges,
)
from qpd_core.families.latent.grammar import write_latent_grammar
from qpd_core.families.latent.tensors import SPECIAL, Derivations
from qpd_jobs.engine.cluster import Cluster
from qpd_jobs.engine.tables import StoredTable
from qpd_jobs.families.latent.derivations import open_inventory, rule_columns
from qpd_jobs.run import Run
from qpd_schemas.families.latent import DERIVATIONS

Vectorise = Callable[[int], tuple[Derivations, NodeVectors]]
"""Given the number of a partition, returns its derivations and their nodes' vectors."""
Estimate = Callable[[TensorRange, np.ndarray, np.ndarray], np.ndarray]
"""Given a range, its sums of outer products and the totals of the corpus, returns its tensors."""
_KeyedBlock = tuple[tuple[int, int], Block]
"""A block, under the number of its range and that of its partition."""

SHARE_OF_MEMORY = 0.6
"""How much of the machine's memory the tensors may fill. All tasks map one copy, and need the rest themselves."""
_BYTES_PER_PARAMETER = 4


class _RangeSums(NamedTuple):
    number: int
    sums: np.ndarray
    totals: np.ndarray


def check_rank(run: Run, rank: int) -> dict[str, int]:
    """Refuse a rank whose tensors would not fit in memory. Returns the number of parameters."""
    inventory = open_inventory(run)
    room = SHARE_OF_MEMORY * machine_memory()

    def bytes_at(states: int) -> int:
        return _BYTES_PER_PARAMETER * inventory.parameter_count(states)

    if bytes_at(rank) > room:
        highest_rank = max((lower for lower in range(1, rank) if bytes_at(lower) <= room), default=1)
        raise InputError(
            f"At rank {rank} the tensors need {bytes_at(rank) / 1e9:.1f} GB, and there is room for {room / 1e9:.1f}.",
            f"Set `rank` under [latent] to {highest_rank} or less.",
        )
    return {"parameters": inventory.parameter_count(rank)}


def estimate_tensors(
    cluster: Cluster, run: Run, rank: int, vectorise: Vectorise, estimate: Estimate, table: StoredTable
) -> np.ndarray:
    """Write all the tensors to `table`, and return the totals of the corpus."""
    ranges = tensor_ranges(open_inventory(run), rank)
    partitions = cluster.spread(run.table(DERIVATIONS).partitions())
    blocks = partitions.flatMap(partial(_split_partition, vectorise, ranges))
    # Sums of reals depend on their order, so each range gets its blocks in the order of the corpus.
    sorted_blocks = blocks.repartitionAndSortWithinPartitions(len(ranges), operator.itemgetter(0))
    range_sums = sorted_blocks.mapPartitions(partial(_sum_blocks, ranges))
    write_range = partial(_write_range, run, ranges, estimate, table)
    totals_by_range = cluster.finish(write_range, range_sums, "Estimating the latent grammar")
    return totals_by_range[0]  # Every range has the same totals.


def read_tensors(table: StoredTable) -> Iterator[np.ndarray]:
    """For each partition of a table of latent rules, float32[tensors, parameters of one tensor]."""
    for partition in table.partitions():
        parameters = table.read(partition, ["parameters"])["parameters"]
        yield np.asarray(pc.list_flatten(parameters)).reshape(len(parameters), -1)


def compile_latent_grammar(run: Run, table: StoredTable, rank: int, component: str, *, exact: bool) -> None:
    _, rules_component = grammar_components(MINIMAL)
    grammar = load_grammar(run.open_components().component(rules_component))
    with run.write_component(component) as writer:
        write_latent_grammar(writer, grammar, open_inventory(run), rank, read_tensors(table), exact=exact)


def _split_partition(vectorise: Vectorise, ranges: list[TensorRange], partition: int) -> Iterator[_KeyedBlock]:
    trees, vectors = vectorise(partition)
    for range_number, block in enumerate(split_by_range(trees, vectors, ranges)):
        yield (range_number, partition), block


def _sum_blocks(ranges: list[TensorRange], keyed_blocks: Iterable[_KeyedBlock]) -> Iterator[_RangeSums]:
    for range_number, group in groupby(keyed_blocks, _range_number):
        sums, totals = correlate(ranges[range_number], (block for _, block in group))
        yield _RangeSums(range_number, sums, totals)


def _range_number(keyed_block: _KeyedBlock) -> int:
    (range_number, _), _ = keyed_block
    return range_number


def _write_range(
    run: Run, ranges: list[TensorRange], estimate: Estimate, table: StoredTable, range_sums: _RangeSums
) -> np.ndarray:
    tensor_range = ranges[range_sums.number]
    batch = estimate(tensor_range, range_sums.sums, range_sums.totals)
    tensors = np.arange(tensor_range.start, tensor_range.end)
    is_rule = tensors >= len(SPECIAL)
    offsets = batch[0].size * np.arange(len(tensors) + 1)
    columns = {
        "kind": pa.array([*SPECIAL, "rule"]).take(np.minimum(tensors, len(SPECIAL))),
        **rule_columns(run, open_inventory(run).sides[tensors], is_rule),
        "parameters": pa.ListArray.from_arrays(offsets, batch.ravel()),
    }
    table.write(range_sums.number, columns)
    return range_sums.totals
