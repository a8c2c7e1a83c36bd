"""A lattice's oracle translation, against brute force over all its paths."""

import itertools
import random

import numpy as np
import pytest

from qpd_core.base.arrays.ragged import from_rows
from qpd_core.families.dependency.oracle import oracle_statistics
from qpd_core.families.phrase.lattice import Lattice
from qpd_core.tune import bleu


def lattice_of(choices):
    """A path takes one phrase from each list in turn."""
    tails = np.array([node for node, phrases in enumerate(choices) for _ in phrases], np.int32)
    numbers = np.arange(len(tails), dtype=np.int32)
    return Lattice(
        tails=tails,
        heads=tails + 1,
        options=numbers,
        scores=np.zeros(len(tails), np.float32),
        features=np.zeros((len(tails), 1), np.float32),
        spans=np.column_stack([tails, tails + 1]),
        pairs=numbers,
        words=from_rows(phrase for phrases in choices for phrase in phrases),
    )


@pytest.mark.parametrize("seed", range(10))
def test_a_beam_with_room_for_every_path_finds_the_best(seed):
    draw = random.Random(seed)
    choices = [[draw.choices(range(4), k=draw.randint(1, 3)) for _ in range(3)] for _ in range(4)]
    references = [draw.choices(range(4), k=8) for _ in range(2)]
    paths = [list(itertools.chain(*phrases)) for phrases in itertools.product(*choices)]
    best = bleu.sentence_bleu(bleu.statistics(from_rows(paths), references)).max()
    found = oracle_statistics(lattice_of(choices), references, beam_size=len(paths))
    assert bleu.sentence_bleu(found[None]) == pytest.approx([best])


@pytest.mark.parametrize("seed", range(10))
def test_the_reference_is_found_among_repeats_of_its_own_words(seed):
    draw = random.Random(seed)
    reference = draw.sample(range(12), 12)
    choices = [[[reference[0]] * 3, [reference[-1]] * 2, [word]] for word in reference]
    found = oracle_statistics(lattice_of(choices), [reference])
    assert bleu.corpus_bleu(found[None]) == pytest.approx(100)
