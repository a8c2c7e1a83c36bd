"""Align the corpus by quasi-synchronous grammar: Smith and Eisner (2006), section 4.1.

After `alignment.train_aligners`, and once each side has a parser or given trees:

    seed_corpus(cluster, run, settings, sides)     # writes each pair's seed links and trees to `aligner_seeds`
    train_quasi_aligner(cluster, run, settings)    # runs EM on a sample, with a Spark job for each iteration
    align_by_grammar(cluster, run, settings)       # writes `alignments` and `aligner_trees`
"""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from qpd_core.align.quasi.aligner import DIRECTIONS, QuasiAligner, Seeded
from qpd_core.align.quasi.batch import BACKWARD, FORWARD
from qpd_core.align.quasi.start import start_aligner
from qpd_core.align.settings import AlignmentSettings, QuasiSettings
from qpd_core.align.symmetrise import Links
from qpd_core.base.watching import tracked
from qpd_core.formats.links import Link
from qpd_core.formats.trees import Tree
from qpd_jobs.corpus.alignment import link_column, open_aligner, sample_pairs, write_links
from qpd_jobs.corpus.inputs import read_for_aligning
from qpd_jobs.corpus.syntax import trees_of
from qpd_jobs.engine.cluster import Cluster
from qpd_jobs.run import Run
from qpd_schemas.corpus import ALIGNMENTS, CORPUS
from qpd_schemas.syntax import ALIGNER_SEEDS, ALIGNER_TREES

QUASI_ALIGNER = "quasi_synchronous_aligner"


def seed_corpus(cluster: Cluster, run: Run, settings: AlignmentSettings, sides_from_files: Collection[str]) -> None:
    """The sides in `sides_from_files` take their trees from the user's files, where those have any."""
    run.inherit(ALIGNER_SEEDS)
    seed = partial(_seed, run, settings, sides_from_files)
    cluster.map_partitions(seed, run.new_partitions(), "Aligning and parsing")


def train_quasi_aligner(cluster: Cluster, run: Run, settings: AlignmentSettings) -> dict[str, Any]:
    """Write the trained aligner. Returns the log likelihood in each direction at the start of each iteration."""
    quasi = settings.quasi_synchronous
    sample = [(partition, rows) for _, partition, rows in sample_pairs(run, settings.sample_words) if len(rows)]

    def batches() -> Iterator[list[Seeded]]:
        for partition, rows in sample:
            yield _read_seeded(run, settings, partition, rows)

    aligner = start_aligner(batches, open_aligner(run, settings), quasi)
    history = []
    for _ in tracked(range(quasi.iterations)):
        _save(run, aligner)  # The tasks read the current parameters from the component.
        counts = cluster.map_partitions(partial(_expect, run, settings), sample, "Training the grammar")
        aligner, log_likelihoods = aligner.maximised(counts)
        history.append(dict(zip(DIRECTIONS, log_likelihoods, strict=True)))
    _save(run, aligner)
    return {"log_likelihoods": history}


def align_by_grammar(cluster: Cluster, run: Run, settings: AlignmentSettings) -> dict[str, int]:
    """Align the new partitions. Returns the number of links, and that of the pairs which kept their seed links."""
    run.inherit(ALIGNMENTS)
    run.inherit(ALIGNER_TREES)
    tallies = cluster.map_partitions(partial(_align, run, settings), run.new_partitions(), "Aligning")
    return {
        "links": sum(tally["links"] for tally in tallies),
        "too_long": sum(tally["too_long"] for tally in tallies),
    }


def _seed(run: Run, settings: AlignmentSettings, sides_from_files: Collection[str], partitions: Sequence[int]) -> None:
    aligner = open_aligner(run, settings)
    all_source_trees = trees_of(run, "source", partitions, use_given="source" in sides_from_files)
    all_target_trees = trees_of(run, "target", partitions, use_given="target" in sides_from_files)
    for partition, source_trees, target_trees in zip(partitions, all_source_trees, all_target_trees, strict=True):
        text = read_for_aligning(run.table(CORPUS), partition, settings)
        forward, backward = aligner.links(text["source"], text["target"])
        columns = {
            "shard": text["shard"],
            "line": text["line"],
            "forward": link_column(forward),
            "backward": link_column(backward),
            "source_heads": source_trees["heads"],
            "source_tags": source_trees["tags"],
            "target_heads": target_trees["heads"],
            "target_tags": target_trees["tags"],
        }
        run.table(ALIGNER_SEEDS).write(partition, columns)


def _expect(run: Run, settings: AlignmentSettings, sample: list[tuple[int, np.ndarray]]) -> np.ndarray:
    """The sum of the expected counts of some partitions' sampled rows."""
    aligner = _load(run, settings.quasi_synchronous)
    counts = (
        aligner.expect(aligner.encode(_read_seeded(run, settings, partition, rows))) for partition, rows in sample
    )
    return sum(counts, np.zeros(1, np.int64))


def _align(run: Run, settings: AlignmentSettings, partitions: Sequence[int]) -> Counter[str]:
    aligner = _load(run, settings.quasi_synchronous)
    tally: Counter[str] = Counter()
    for partition in partitions:
        aligned = aligner.align(_read_seeded(run, settings, partition))
        forward = Links.of([pair.links[FORWARD] for pair in aligned])
        backward = Links.of([pair.links[BACKWARD] for pair in aligned])
        tally["links"] += write_links(run, partition, (forward, backward), settings)
        tally["too_long"] += sum(pair.fell_back for pair in aligned)

        seeds = run.table(ALIGNER_SEEDS).read(partition)
        trees = {
            "shard": seeds["shard"],
            "line": seeds["line"],
            "heads": [pair.target_heads for pair in aligned],
            "tags": seeds["target_tags"],
        }
        run.table(ALIGNER_TREES).write(partition, trees)
    return tally


def _read_seeded(run: Run, settings: AlignmentSettings, partition: int, rows: np.ndarray | None = None) -> list[Seeded]:
    """These rows of a partition, or else all of them."""
    text = read_for_aligning(run.table(CORPUS), partition, settings)
    seeds = run.table(ALIGNER_SEEDS).read(partition)
    if rows is not None:
        text = text.take(rows)
        seeds = seeds.take(rows)

    pairs = []
    for text_row, seed_row in zip(text.to_pylist(), seeds.to_pylist(), strict=True):
        words = (text_row["source"].split(), text_row["target"].split())
        source_tree = Tree(seed_row["source_heads"], seed_row["source_tags"])
        target_tree = Tree(seed_row["target_heads"], seed_row["target_tags"])
        links = (_as_links(seed_row["forward"]), _as_links(seed_row["backward"]))
        pairs.append(Seeded(words, (source_tree, target_tree), links))
    return pairs


def _as_links(cell: list[dict[str, int]]) -> list[Link]:
    return [(link["source"], link["target"]) for link in cell]


def _save(run: Run, aligner: QuasiAligner) -> None:
    with run.write_component(QUASI_ALIGNER) as writer:
        aligner.save(writer)


def _load(run: Run, settings: QuasiSettings) -> QuasiAligner:
    return QuasiAligner.load(run.open_components().component(QUASI_ALIGNER), settings)
