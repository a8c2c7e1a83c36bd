"""The probability of each link of a pair, in each direction."""

from typing import NamedTuple

import numpy as np

from qpd_core.align.hmm.jumps import jump_weights, transitions_of
from qpd_core.align.hmm.lexicon import Lexicon, lexicon_of
from qpd_core.align.hmm.trellis import Posteriors, forward_backward, model_1
from qpd_core.align.hmm.words import SOURCE, TARGET, WALL, Batch, Side
from qpd_core.base.arrays.ragged import row
from qpd_core.base.jit import kernel


class Model(NamedTuple):
    """The parameters that one batch needs."""

    lexicon: Lexicon
    jumps: tuple[np.ndarray, np.ndarray]
    """The `jump_weights` of each side."""


def model_of(table: np.ndarray, batch: Batch) -> Model:
    jumps = (jump_weights(table, batch[SOURCE], SOURCE), jump_weights(table, batch[TARGET], TARGET))
    return Model(lexicon_of(table, batch), jumps)


@kernel
def with_wall(side: Side, pair: int) -> np.ndarray:
    """The word at each position of a sentence."""
    words = np.full(len(row(side.sentences, pair)) + 1, WALL, np.int32)
    for position, word in enumerate(row(side.sentences, pair)):
        words[position + 1] = word
    return words


@kernel
def posteriors_of(
    model: Model, batch: Batch, pair: int, grid: np.ndarray, use_jumps: bool
) -> tuple[Posteriors, Posteriors]:
    """By the side that is given: the forward direction, and then the backward one."""
    sources, targets = grid.shape
    forward_lifts = np.empty((targets, sources), np.float32)
    backward_lifts = np.empty((sources, targets), np.float32)
    for i in range(sources):
        for j in range(targets):
            forward_lifts[j, i] = grid[i, j]["forward"]
            backward_lifts[i, j] = grid[i, j]["backward"]
    return (
        _one_direction(model, batch, pair, SOURCE, forward_lifts, use_jumps),
        _one_direction(model, batch, pair, TARGET, backward_lifts, use_jumps),
    )


@kernel
def _one_direction(model: Model, batch: Batch, pair: int, given: int, lifts: np.ndarray, use_jumps: bool) -> Posteriors:
    generated = 1 - given
    null_lifts = model.lexicon.words[generated].null_lifts[row(batch[generated].sentences, pair)]
    if not use_jumps:
        return model_1(lifts, null_lifts)
    transitions = transitions_of(model.jumps[given], with_wall(batch[given], pair))
    return forward_backward(lifts, null_lifts, transitions)
