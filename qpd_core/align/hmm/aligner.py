"""The passes of training, and the links that a trained aligner gives.

aligner = train_hmm(batches)             # in memory. On Spark, each pass of `training_passes` is a job.
forward, backward = aligner.links(sources, targets)
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa

from qpd_core.align.aligner import Sentences
from qpd_core.align.hmm.expectation import Pass, count_words, expected_counts
from qpd_core.align.hmm.grids import grid_of, grids_of, is_alignable, parts_of
from qpd_core.align.hmm.lexicon import lexicon_of
from qpd_core.align.hmm.parameters import SLOT, fill_table, keys_of, recurring, slots_for
from qpd_core.align.hmm.posteriors import Model, model_of, posteriors_of
from qpd_core.align.hmm.words import SOURCE, TARGET, WHOLE, Batch, encode
from qpd_core.align.symmetrise import Links
from qpd_core.base.arrays.counts import Counts, merge
from qpd_core.base.arrays.ragged import Ragged, row_count
from qpd_core.base.in_order import map_in_order
from qpd_core.base.jit import kernel

_MANY_WORDS = 1_000_000
"""A corpus with more source words needs fewer passes."""
_LINKS_KEPT = 12_000_000
"""A pass keeps about this many links of frequent words, but no fewer than `_LEAST_LINKS_PER_WORD`."""
_LEAST_LINKS_PER_WORD = {False: 1.0, True: 2.0}
"""By `use_jumps`."""
_THRESHOLD = 0.2
"""The least posterior of a link, as the mean of the two directions. A higher one makes slightly fewer errors, but
leaves more words unaligned, and each of those multiplies the phrase pairs around it."""


def training_passes(source_words: int, *, from_scratch: bool = True) -> list[Pass]:
    """For a corpus of this size. A trained aligner needs no pass of Model 1 to learn from more text."""
    model_1_passes, hmm_passes = (3, 4) if source_words <= _MANY_WORDS else (1, 3)
    if not from_scratch:
        model_1_passes = 0
    affordable = _LINKS_KEPT / max(source_words, 1)
    passes = []
    for number in range(model_1_passes + hmm_passes):
        use_jumps = number >= model_1_passes
        passes.append(Pass(number, use_jumps, max(affordable, _LEAST_LINKS_PER_WORD[use_jumps])))
    return passes


@dataclass(frozen=True)
class HmmAligner:
    """An `Aligner`."""

    table: np.ndarray
    """Read-only, as `parameters.fill_table` left it."""

    def links(self, sources: Sentences, targets: Sentences) -> tuple[Links, Links]:
        batch = encode(sources, targets)
        model = model_of(self.table, batch)
        choices = [_best_links(model, part, grids_of(model.lexicon, part), _THRESHOLD) for part in parts_of(batch)]
        best_sources, best_targets = map(np.concatenate, zip(*choices, strict=True))
        forward = Links.from_choices(best_sources, batch[TARGET].sentences.offsets).reversed()
        return forward, Links.from_choices(best_targets, batch[SOURCE].sentences.offsets)

    def translation_probabilities(self, word_pairs: Iterable[tuple[str | None, str]], given: int) -> np.ndarray:
        given_words, words = (pa.array(column, pa.string()) for column in zip(*word_pairs, strict=True))
        batch = encode(given_words, words) if given == SOURCE else encode(words, given_words)
        lexicon = lexicon_of(self.table, batch)
        generated = 1 - given
        rows = batch[generated].sentences.values
        lifts = lexicon.words[generated].null_lifts[rows]
        grids = grids_of(lexicon, batch)
        has_given_word = np.diff(grids.offsets) > 0
        lifts[has_given_word] = grids.values["forward" if given == SOURCE else "backward"]
        return np.minimum(lifts / lexicon.words[generated].rarities[rows, WHOLE], 1.0, dtype=float)


def train_hmm(batches: Sequence[Batch], threads: int = 1) -> HmmAligner:
    source_words = sum(len(batch[SOURCE].sentences.values) for batch in batches)
    table = table_of(map(count_words, batches))
    for this_pass in training_passes(source_words):
        table = table_of(map_in_order(partial(expected_counts, table, this_pass=this_pass), batches, threads))
    return HmmAligner(table)


def table_of(pieces: Iterable[Counts]) -> np.ndarray:
    """Sum counts into a table in memory."""
    counts = recurring(merge(list(pieces)))
    table = np.zeros(slots_for(len(counts.keys)), SLOT)
    fill_table(table, [(keys_of(counts), counts.sums)])
    table.flags.writeable = False
    return table


@kernel
def _best_links(model: Model, batch: Batch, grids: Ragged, threshold: float) -> tuple[np.ndarray, np.ndarray]:
    """The position that each target word links to, and each source word. It is -1 if none passes the threshold."""
    sources, targets = batch[SOURCE].sentences, batch[TARGET].sentences
    best_sources = np.full(len(targets.values), -1, np.int32)
    best_targets = np.full(len(sources.values), -1, np.int32)
    source_bests = np.full(len(sources.values), 2 * threshold, np.float32)
    target_bests = np.full(len(targets.values), 2 * threshold, np.float32)
    for pair in range(row_count(sources)):
        if not is_alignable(grids, pair):
            continue
        forward, backward = posteriors_of(model, batch, pair, grid_of(grids, batch, pair), True)
        for i, source in enumerate(range(sources.offsets[pair], sources.offsets[pair + 1])):
            for j, target in enumerate(range(targets.offsets[pair], targets.offsets[pair + 1])):
                both = forward.links[j, i] + backward.links[i, j]
                if both > source_bests[source]:
                    source_bests[source] = both
                    best_targets[source] = j
                if both > target_bests[target]:
                    target_bests[target] = both
                    best_sources[target] = i
    return best_sources, best_targets
