"""Link the words of every training pair whose links were not given, by an aligner that needs no trees.

    train_aligners(cluster, run, settings)    # writes the components of `ALIGNERS` that the method has
    align_corpus(cluster, run, settings)      # applies them to each partition; writes the table `alignments`

`hmm` trains on the whole corpus, in `hmm_alignment.py`. The others train on a sample, with a task for each direction.
The quasi-synchronous aligner, in `quasi_alignment.py`, starts from the same components.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from qpd_core.align.aligner import Aligner, SentencePair
from qpd_core.align.settings import HMM, AlignmentSettings
from qpd_core.align.symmetrise import Links, symmetrise
from qpd_core.align.thot_aligner import ThotAligner, sentence_pairs, train_direction
from qpd_jobs.corpus.hmm_alignment import HMM_ALIGNER, open_hmm_aligner, train_hmm_aligner
from qpd_jobs.corpus.inputs import corpus_partitions, read_for_aligning
from qpd_jobs.corpus.text_method import began_in_format_1
from qpd_jobs.corpus.tokenising import given_with
from qpd_jobs.engine.cluster import Cluster
from qpd_jobs.engine.sampling import sampled_rows
from qpd_jobs.engine.tables import StoredTable
from qpd_jobs.run import Run
from qpd_schemas.corpus import ALIGNMENTS, CORPUS

FORWARD_ALIGNER = "forward_aligner"
BACKWARD_ALIGNER = "backward_aligner"
DIRECTED_ALIGNERS = (FORWARD_ALIGNER, BACKWARD_ALIGNER)
ALIGNERS = (HMM_ALIGNER, *DIRECTED_ALIGNERS)
OLD_WORDS = 1_000_000
"""When a run extends another, aligners that sample also learn from up to this many source words of the old text."""


def settings_for(run: Run, settings: AlignmentSettings) -> AlignmentSettings:
    """With the default method filled in. A run keeps the default of the release that began it."""
    if settings.method is not None:
        return settings
    return replace(settings, method="eflomal" if began_in_format_1(run) else HMM)


def train_aligners(cluster: Cluster, run: Run, settings: AlignmentSettings) -> dict[str, int]:
    """Returns facts for the manifest."""
    if settings.seed_method == HMM:
        return train_hmm_aligner(cluster, run, settings)
    # Spark may run a task twice at once, so each attempt writes a draft, and the driver adopts the one that won.
    drafts = cluster.map(partial(_train, run, settings), DIRECTED_ALIGNERS, "Training the aligners")
    for component, draft in zip(DIRECTED_ALIGNERS, drafts, strict=True):
        run.adopt_draft(component, draft)
    return {}


def align_corpus(cluster: Cluster, run: Run, settings: AlignmentSettings | None) -> dict[str, int]:
    """Write the links of the new partitions, and count them. `settings` is `None` if all links are given."""
    run.inherit(ALIGNMENTS)
    link_counts = cluster.map_partitions(partial(_align, run, settings), run.new_partitions(), "Aligning")
    return {"links": sum(link_counts)}


def open_aligner(run: Run, settings: AlignmentSettings) -> Aligner:
    if settings.seed_method == HMM:
        return open_hmm_aligner(run)
    forward_folder, backward_folder = map(run.open_components().locate, DIRECTED_ALIGNERS)
    return ThotAligner(forward_folder, backward_folder, settings.seed_method)


def link_column(links: Links) -> pa.ListArray:
    """For a table's column of the type `LINKS`."""
    sources, targets = links.positions.T
    return pa.ListArray.from_arrays(links.offsets, pa.StructArray.from_arrays([sources, targets], ["source", "target"]))


def write_links(
    run: Run, partition: int, directed: tuple[Links, Links] | None, settings: AlignmentSettings | None
) -> int:
    """Write a partition's given links if it has them all, and else symmetrise `directed`. Returns their number."""
    given = given_with(run, partition, ["links"])
    columns: dict[str, Any] = {"shard": given["shard"], "line": given["line"]}
    if directed and settings and given["links"].null_count:
        forward, backward = directed
        columns["forward"] = link_column(forward)
        columns["backward"] = link_column(backward)
        columns["links"] = link_column(symmetrise(forward, backward, settings.symmetrisation))
    else:
        columns["forward"] = [None] * len(given)
        columns["backward"] = [None] * len(given)
        columns["links"] = given["links"]
    run.table(ALIGNMENTS).write(partition, columns)
    return len(pc.list_flatten(columns["links"]))


def sample_pairs(run: Run, words: int) -> Iterator[tuple[StoredTable, int, np.ndarray]]:
    """The rows that aligners learn from, as (table, partition, row numbers).

    They hold about this many source words of new text. Some old text is added, since a small shard alone aligns badly.
    """
    partitions = corpus_partitions(run)
    first_new = run.first_new_partition
    old = [(table, partition) for table, partition in partitions if partition < first_new]
    new = [(table, partition) for table, partition in partitions if partition >= first_new]
    yield from sampled_rows(old, "source", min(words, OLD_WORDS))
    yield from sampled_rows(new, "source", words)


def _train(run: Run, settings: AlignmentSettings, component: str) -> str:
    """Returns the name of its draft."""
    pairs = _read_sample(run, settings)
    if component == BACKWARD_ALIGNER:
        pairs = ((target, source) for source, target in pairs)
    with run.write_draft(component) as writer:
        train_direction(pairs, settings, writer.folder)
    return writer.folder.name


def _read_sample(run: Run, settings: AlignmentSettings) -> Iterator[SentencePair]:
    for table, partition, rows in sample_pairs(run, settings.sample_words):
        text = read_for_aligning(table, partition, settings).take(rows)
        yield from sentence_pairs(text["source"], text["target"])


def _align(run: Run, settings: AlignmentSettings | None, partitions: Sequence[int]) -> int:
    aligner = open_aligner(run, settings) if settings else None
    link_count = 0
    for partition in partitions:
        directed = None
        if aligner and given_with(run, partition, ["links"])["links"].null_count:
            text = run.table(CORPUS).read(partition)
            directed = aligner.links(text["source"], text["target"])
        link_count += write_links(run, partition, directed, settings)
    return link_count
