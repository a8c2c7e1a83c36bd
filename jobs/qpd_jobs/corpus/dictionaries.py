"""Trust a dictionary's entries: all of an entry's target translates all of its source, whatever the aligner made of it.

An aligner sees a rare word once, and may leave it unlinked. No phrase pair would then give the entry, or one would give
a part of it.
"""

from collections.abc import Collection, Container, Sequence
from functools import partial

from qpd_core.text.processor import SIDES
from qpd_jobs.engine.cluster import Cluster
from qpd_jobs.run import Run
from qpd_schemas.corpus import ALIGNMENTS, CORPUS

Link = tuple[int, int]


def link_entries(cluster: Cluster, run: Run, shards: Container[int]) -> None:
    """Complete the links of these shards, in place. That is safe, because doing it twice changes nothing."""
    cluster.map_partitions(partial(_link_partitions, run, shards), run.new_partitions(), "Linking the dictionary")


def completed(links: Collection[Link], source_length: int, target_length: int) -> list[Link]:
    """Link each token that has no link to the token across from it."""
    sources = set(range(source_length)) - {source for source, _ in links}
    targets = set(range(target_length)) - {target for _, target in links}
    added = {(source, _across(source, source_length, target_length)) for source in sources}
    added |= {(_across(target, target_length, source_length), target) for target in targets}
    return sorted({*links, *added})


def _across(position: int, length: int, other_length: int) -> int:
    return (2 * position + 1) * other_length // (2 * length)


def _link_partitions(run: Run, shards: Container[int], partitions: Sequence[int]) -> None:
    for partition in partitions:
        if run.table(CORPUS).read(partition, ["shard"])["shard"][0].as_py() not in shards:  # It has only one.
            continue
        rows = run.table(ALIGNMENTS).read(partition).to_pydict()
        for number, pair in enumerate(run.table(CORPUS).read(partition, SIDES).to_pylist()):
            links = [(link["source"], link["target"]) for link in rows["links"][number]]
            rows["links"][number] = completed(links, pair["source"].count(" ") + 1, pair["target"].count(" ") + 1)
        run.table(ALIGNMENTS).write(partition, rows)
