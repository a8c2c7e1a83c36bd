"""The probability of each link of a pair, in each direction."""

from typing import NamedTuple

import numpy as np

from qpd_core.align.hmm.jumps import jump_weights, transitions_of
from qpd_core.align.hmm.lexicon import Lexicon, lexicon_of, lifts_of
from qpd_core.align.hmm.trellis import Posteriors, forward_backward, model_1
from qpd_core.align.hmm.words import SOURCE, TARGET, WALL, Batch, Side
from qpd_core.base.arrays.ragged import row
from qpd_core.base.jit import inline, kernel

LONGEST_SENTENCE = 1000
"""In words. A pair with a longer side is left out of training, and gets no links."""


class Model(NamedTuple):
    """The parameters that one batch needs."""

    lexicon: Lexicon
    jumps: tuple[np.ndarray, np.ndarray]
    """The `jump_weights` of each side."""


def model_of(table: np.ndarray, batch: Batch) -> Model:
    jumps = (jump_weights(table, batch[SOURCE], SOURCE), jump_weights(table, batch[TARGET], TARGET))
    return Model(lexicon_of(table, batch), jumps)


@inline
def length_of(side: Side, pair: int) -> int:
    return side.sentences.offsets[pair + 1] - side.sentences.offsets[pair]


@inline
def is_alignable(batch: Batch, pair: int) -> bool:
    source_length = length_of(batch[SOURCE], pair)
    target_length = length_of(batch[TARGET], pair)
    return min(source_length, target_length) > 0 and max(source_length, target_length) <= LONGEST_SENTENCE


@kernel
def with_wall(side: Side, pair: int) -> np.ndarray:
    """The word at each position of a sentence."""
    words = np.full(length_of(side, pair) + 1, WALL, np.int32)
    for position, word in enumerate(row(side.sentences, pair)):
        words[position + 1] = word
    return words


@kernel
def posteriors_of(model: Model, batch: Batch, pair: int, use_jumps: bool) -> tuple[Posteriors, Posteriors]:
    """By the side that is given: the forward direction, and then the backward one."""
    forward_lifts, backward_lifts = lifts_of(model.lexicon, batch, pair)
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
