"""Align a corpus that fits in memory, each direction in a process of its own."""

import multiprocessing
import tempfile
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from threadpoolctl import threadpool_limits

from qpd_core.align.aligner import Aligner, SentencePair, train_aligner
from qpd_core.align.settings import AlignmentSettings
from qpd_core.align.symmetrise import symmetrise
from qpd_core.formats.links import Link


def align_pairs(pairs: Sequence[SentencePair], settings: AlignmentSettings) -> list[list[Link]]:
    forward, backward = directed_links(pairs, settings)
    return [symmetrise(one, other, settings.symmetrisation) for one, other in zip(forward, backward, strict=True)]


def directed_links(pairs: Sequence[SentencePair], settings: AlignmentSettings) -> list[list[list[Link]]]:
    """Forward and backward, both with the source position first."""
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as processes:
        return list(processes.map(partial(_one_direction, pairs, settings), ("forward", "backward")))


def _one_direction(pairs: Sequence[SentencePair], settings: AlignmentSettings, direction: str) -> list[list[Link]]:
    if {settings.symmetrisation, direction} == {"forward", "backward"}:
        return [[] for _ in pairs]
    step = 1 if direction == "forward" else -1
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        train_aligner((pair[::step] for pair in pairs), settings, Path(folder))  # type: ignore[misc]
        aligner = Aligner(Path(folder), settings.method)
        return [sorted(link[::step] for link in aligner.links(pair[::step])) for pair in pairs]  # type: ignore[arg-type, misc]
