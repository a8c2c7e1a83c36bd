"""Find the training sentences that have one clear translation, and compile them into the component `memory`.

Pairs are shuffled into ranges of their sources' fingerprints. So all the translations of a source meet in one task, and
the table comes out sorted however many tasks there are.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import partial

import pyarrow.compute as pc

from qpd_core.memory.keys import FINGERPRINT_BITS, fingerprint
from qpd_core.memory.training import MEMORY, clear_translation, write_memory
from qpd_jobs.corpus.tokenising import given_with
from qpd_jobs.engine.cluster import Cluster
from qpd_jobs.run import Run
from qpd_schemas.corpus import CORPUS, RAW_SENTENCES, REMEMBERED

PARTITIONS_PER_RANGE = 20

_Pair = tuple[int, str, str]
"""A fingerprint, its source, and a translation."""


def build_memory(cluster: Cluster, run: Run, sets: Sequence[str] = ()) -> dict[str, int]:
    """Pairs that were held out or set aside are not remembered, except for those of these sets."""
    partitions = run.table(CORPUS).partitions()
    range_count = cluster.settings.partitions or math.ceil(len(partitions) / PARTITIONS_PER_RANGE)
    blocks = cluster.spread([*partitions, *sets]).flatMap(partial(_pairs_by_range, run, range_count))
    ranges = blocks.groupByKey(range_count, partitionFunc=int)
    sizes = cluster.finish(partial(_write_range, run), ranges, "Remembering sentences")
    with run.write_component(MEMORY) as writer:
        write_memory(writer, _entries(run))
    return {"sentences": sum(sizes)}


def _pairs_by_range(run: Run, range_count: int, origin: int | str) -> list[tuple[int, list[_Pair]]]:
    """`origin` is a partition of the corpus, or the name of a set."""
    if isinstance(origin, str):
        rows = run.table(RAW_SENTENCES, origin).read_all(["source", "references"])
        rows = rows.append_column("target", pc.list_element(rows["references"], 0))
    else:
        rows = given_with(run, origin, ["source", "target"])
    blocks: dict[int, list[_Pair]] = defaultdict(list)
    for source, target in zip(rows["source"].to_pylist(), rows["target"].to_pylist(), strict=True):
        key = fingerprint(source)
        blocks[(key * range_count) >> FINGERPRINT_BITS].append((key, source, target))
    return list(blocks.items())


def _write_range(run: Run, numbered_blocks: tuple[int, Iterable[list[_Pair]]]) -> int:
    number, blocks = numbered_blocks
    sources: dict[int, str] = {}
    translations: dict[int, Counter[str]] = defaultdict(Counter)
    for block in blocks:
        for key, source, target in block:
            # Sources may differ in their kinds of space, and blocks arrive in any order.
            sources[key] = min(source, sources.get(key, source))
            translations[key][target] += 1
    columns: dict[str, list[int | str]] = {name: [] for name in REMEMBERED.schema.names}
    for key in sorted(sources):
        if clear := clear_translation(translations[key]):
            columns["fingerprint"].append(key)
            columns["source"].append(sources[key])
            columns["target"].append(clear)
    run.table(REMEMBERED).write(number, columns)
    return len(columns["fingerprint"])


def _entries(run: Run) -> Iterator[tuple[int, str]]:
    for batch in run.table(REMEMBERED).batches(["fingerprint", "target"]):
        yield from zip(batch["fingerprint"].to_pylist(), batch["target"].to_pylist(), strict=True)
