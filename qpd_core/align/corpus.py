"""Align a corpus that fits in memory, without Spark. `align_pairs` does all of it.

For the quasi-synchronous aligner it calls, in order:

    seeded = seed_pairs(pairs, trees, settings, folder)  # the seed links and the trees
    aligner = train_quasi(seeded, folder, settings.quasi_synchronous)
    aligned = align_quasi(aligner, seeded)
"""

import logging
import math
import multiprocessing
import os
import tempfile
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TypeVar

import pyarrow as pa
from threadpoolctl import threadpool_limits

from qpd_core.align.aligner import Aligner, SentencePair
from qpd_core.align.hmm.aligner import HmmAligner, train_hmm
from qpd_core.align.hmm.words import encode
from qpd_core.align.masking import mask_numbers
from qpd_core.align.quasi.aligner import DIRECTIONS, Aligned, DirectedLinks, QuasiAligner, Seeded
from qpd_core.align.quasi.start import start_aligner
from qpd_core.align.settings import HMM, QUASI, AlignmentSettings, QuasiSettings, SeedMethod, Symmetrisation
from qpd_core.align.symmetrise import Links, symmetrise
from qpd_core.align.thot_aligner import Direction, ThotAligner, train_direction
from qpd_core.base.component import Component, write_component
from qpd_core.base.in_order import map_in_order
from qpd_core.formats.links import Link
from qpd_core.formats.trees import Tree
from qpd_core.syntax.settings import InductionSettings

PAIRS_PER_BATCH = 2000
Pair = TypeVar("Pair")
GivenTrees = tuple[Sequence[Tree] | None, Sequence[Tree] | None]
"""The trees of the sources and those of the targets, where the caller has them."""

log = logging.getLogger(__name__)


def align_pairs(
    pairs: Sequence[SentencePair], settings: AlignmentSettings, trees: GivenTrees = (None, None)
) -> list[list[Link]]:
    """Train an aligner on the pairs, and return the symmetrised links of each."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        if settings.method == QUASI:
            seeded = seed_pairs(pairs, trees, settings, folder)
            forward_only = settings.symmetrisation == "forward"
            aligner = train_quasi(seeded, folder, settings.quasi_synchronous, forward_only=forward_only)
            directed = [aligned.links for aligned in align_quasi(aligner, seeded)]
        else:
            directed = _directed_links(pairs, settings, folder)
    return combined(directed, settings.symmetrisation)


def combined(directed: Sequence[DirectedLinks], method: Symmetrisation) -> list[list[Link]]:
    """Each pair's symmetrised links."""
    forward = Links.of([forward for forward, _ in directed])
    backward = Links.of([backward for _, backward in directed])
    return symmetrise(forward, backward, method).as_lists()


def seed_pairs(
    pairs: Sequence[SentencePair], trees: GivenTrees, settings: AlignmentSettings, folder: Path
) -> list[Seeded]:
    """Give each pair its seed links and its trees, inducing any that are not given. The aligners stay in the folder."""
    if settings.masks_numbers:
        pairs = [(list(map(mask_numbers, source)), list(map(mask_numbers, target))) for source, target in pairs]
    links = _directed_links(pairs, settings, folder)
    side_trees = [given or () for given in trees]
    with _two_processes() as processes:
        inductions = {}
        for side in range(2):
            if not side_trees[side]:
                sentences = [pair[side] for pair in pairs]
                inductions[side] = processes.submit(_induced_trees, sentences)
        for side, induction in inductions.items():
            side_trees[side] = induction.result()

    source_trees, target_trees = side_trees
    return [
        Seeded(pair, (source_tree, target_tree), seeds)
        for pair, source_tree, target_tree, seeds in zip(pairs, source_trees, target_trees, links, strict=True)
    ]


def train_quasi(
    pairs: Sequence[Seeded], folder: Path, settings: QuasiSettings, *, forward_only: bool = False
) -> QuasiAligner:
    """Run EM from the aligners that `seed_pairs` left in the folder.

    `forward_only` drops the backward direction, unless the forward one needs it to agree with.
    """
    aligner = start_aligner(partial(_batches, pairs), _open_aligner(folder, settings.start), settings)
    if forward_only and not settings.agreement:
        aligner = replace(aligner, directions=aligner.directions[:1])

    batches = [aligner.encode(batch) for batch in _batches(pairs)]
    for _ in range(settings.iterations):
        counts = map_in_order(aligner.expect, batches, _thread_count())
        aligner, _ = aligner.maximised(counts)
    return aligner


def align_quasi(aligner: QuasiAligner, pairs: Sequence[Seeded]) -> list[Aligned]:
    """Decode the links of each pair, and warn of those that the grammar could not align."""
    batches = map_in_order(partial(aligner.align, trees=False), _batches(pairs), _thread_count())
    aligned = [pair for batch in batches for pair in batch]
    too_long = sum(pair.fell_back for pair in aligned)
    if too_long:
        log.warning("%d pairs are too long for the grammar, and keep the links that it started from.", too_long)
    return aligned


def _open_aligner(folder: Path, method: SeedMethod) -> Aligner:
    if method == HMM:
        return HmmAligner(Component(folder / HMM).array("table"))
    forward_folder, backward_folder = (folder / direction for direction in DIRECTIONS)
    return ThotAligner(forward_folder, backward_folder, method)


def _directed_links(pairs: Sequence[SentencePair], settings: AlignmentSettings, folder: Path) -> list[DirectedLinks]:
    """Train an aligner that needs no trees, and apply it. It stays in the folder."""
    if settings.seed_method == HMM:
        return _hmm_links(pairs, folder)
    with _two_processes() as processes:
        forward, backward = processes.map(partial(_align_one_direction, pairs, settings, folder), DIRECTIONS)
    return list(zip(forward, backward, strict=True))


def _hmm_links(pairs: Sequence[SentencePair], folder: Path) -> list[DirectedLinks]:
    columns = [
        (pa.array([" ".join(source) for source, _ in batch]), pa.array([" ".join(target) for _, target in batch]))
        for batch in _batches(pairs)
    ]
    aligner = train_hmm([encode(*batch) for batch in columns], _thread_count())
    with write_component(folder / HMM) as writer:
        writer.save("table", aligner.table)
    links: list[DirectedLinks] = []
    for forward, backward in map_in_order(lambda batch: aligner.links(*batch), columns, _thread_count()):
        links += zip(forward.as_lists(), backward.as_lists(), strict=True)
    return links


def _align_one_direction(
    pairs: Sequence[SentencePair], settings: AlignmentSettings, folder: Path, direction: str
) -> list[list[Link]]:
    only_the_other_is_wanted = settings.symmetrisation in DIRECTIONS and settings.symmetrisation != direction
    if only_the_other_is_wanted and settings.method != QUASI:
        return [[] for _ in pairs]

    forward = direction == "forward"
    training_pairs = pairs if forward else [(target, source) for source, target in pairs]
    with threadpool_limits(1):
        train_direction(training_pairs, settings, folder / direction)
        aligner = Direction(folder / direction, settings.seed_method)
        links = Links.of([aligner.links(pair) for pair in training_pairs])
    return (links if forward else links.reversed()).as_lists()


def _induced_trees(sentences: Sequence[Sequence[str]]) -> list[Tree]:
    """Induce a parser from an evenly spaced sample of the sentences, and parse them all."""
    from qpd_core.syntax.training import induce_parser

    settings = InductionSettings()
    non_empty = [words for words in sentences if words] or [["."]]
    word_count = sum(len(words) for words in non_empty)
    stride = math.ceil(word_count / settings.sample_words)
    with threadpool_limits(1):
        parser = induce_parser(non_empty[::stride], settings)
    return [parser.parse(words) for words in sentences]


def _batches(pairs: Sequence[Pair]) -> list[Sequence[Pair]]:
    return [pairs[start : start + PAIRS_PER_BATCH] for start in range(0, len(pairs), PAIRS_PER_BATCH)]


def _two_processes() -> ProcessPoolExecutor:
    return ProcessPoolExecutor(2, multiprocessing.get_context("spawn"))


def _thread_count() -> int:
    return os.cpu_count() or 1
