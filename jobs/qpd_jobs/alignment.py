"""Train the aligner of each direction on a sample, and link the words of every pair whose links were not given."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from qpd_core.align.aligner import Aligner, SentencePair, train_aligner
from qpd_core.align.settings import AlignmentSettings
from qpd_core.align.symmetrise import symmetrise
from qpd_jobs.cluster import Cluster
from qpd_jobs.corpus import given_with
from qpd_jobs.inputs import corpus_parts
from qpd_jobs.run import Run
from qpd_jobs.sampling import sampled_rows
from qpd_jobs.tables import StoredTable
from qpd_schemas.corpus import ALIGNMENTS, CORPUS

ALIGNERS = ("forward_aligner", "backward_aligner")
OLD_WORDS = 1_000_000


def train_aligners(cluster: Cluster, run: Run, settings: AlignmentSettings) -> None:
    cluster.map(partial(_train, run, settings), ALIGNERS, "Training the aligners")


def align_corpus(cluster: Cluster, run: Run, settings: AlignmentSettings | None) -> dict[str, int]:
    """Without settings, all links are given."""
    run.inherit(ALIGNMENTS)
    return {"links": sum(cluster.map_parts(partial(_align, run, settings), run.new_parts(), "Aligning"))}


def _sample(run: Run, words: int) -> Iterator[tuple[StoredTable, int, np.ndarray]]:
    """New text comes with some of the old, since a small shard alone would align badly."""
    parts, first_new = corpus_parts(run), run.first_new_part
    yield from sampled_rows([each for each in parts if each[1] < first_new], "source", min(words, OLD_WORDS))
    yield from sampled_rows([each for each in parts if each[1] >= first_new], "source", words)


def _train(run: Run, settings: AlignmentSettings, name: str) -> None:
    def pairs() -> Iterator[SentencePair]:
        for table, part, rows in _sample(run, settings.sample_words):
            sides = table.read(part, ["source", "target"]).take(rows).to_pydict()
            for source, target in zip(sides["source"], sides["target"], strict=True):
                yield (source.split(), target.split()) if name == ALIGNERS[0] else (target.split(), source.split())

    with run.write_part(name) as part:
        train_aligner(pairs(), settings, part.folder)


def _align(run: Run, settings: AlignmentSettings | None, parts: Sequence[int]) -> int:
    aligners = [Aligner(run.open_parts().locate(name), settings.method) for name in ALIGNERS] if settings else []
    total = 0
    for part in parts:
        text, links = run.table(CORPUS).read(part), given_with(run, part, ["links"])["links"]
        forward: list[Any] = [None] * len(text)
        backward = forward
        if settings and links.null_count:
            pairs = [(row["source"].split(), row["target"].split()) for row in text.to_pylist()]
            forward = [aligners[0].links(pair) for pair in pairs]
            backward = [sorted((i, j) for j, i in aligners[1].links(pair[::-1])) for pair in pairs]
            links = list(map(partial(symmetrise, method=settings.symmetrisation), forward, backward))
        columns = {
            "shard": text["shard"],
            "line": text["line"],
            "links": links,
            "forward": forward,
            "backward": backward,
        }
        run.table(ALIGNMENTS).write(part, columns)
        total += sum(map(len, links))
    return total
