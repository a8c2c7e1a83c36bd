"""The oracle translation of a lattice, for the report: about the best that any weights could choose from it.

BLEU does not add up along a path, so the search is approximate. Each node keeps a beam of the paths that have matched
the most n-grams of the references, less a cost for each word. Of the last node's paths, the best by BLEU+1 is taken.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qpd_core.base.arrays.ragged import from_rows, row, to_rows
from qpd_core.base.jit import inline, kernel
from qpd_core.families.phrase.lattice import Lattice, node_count
from qpd_core.tune import bleu

BEAM_SIZE = 16
_WORD_COST = 0.5
_ORDERS = 4
_NO_WORD = -1
_RUN, _USED = range(2)


class _Beams(NamedTuple):
    """The paths that each node keeps."""

    scores: np.ndarray
    """float32[nodes, beam]: minus infinity in an empty slot."""
    steps: np.ndarray
    """int32[nodes, beam, 2]: the path's last edge, and the slot of the path that this edge extends."""
    matches: np.ndarray
    """uint8[nodes, beam, reference words, 2]. `_RUN` is how many of the path's last words match the reference's up to
    this one. `_USED` has a bit for each order whose n-gram that ends here has been matched, since it counts once."""


def oracle_statistics(lattice: Lattice, references: Sequence[Sequence[int]], beam_size: int = BEAM_SIZE) -> np.ndarray:
    """The BLEU statistics of the oracle translation."""
    joined = np.array([word for reference in references for word in (*reference, _NO_WORD)], np.int32)
    beams = _search(lattice, joined, beam_size)
    option_words = to_rows(lattice.words)
    translations = []
    for slot in np.flatnonzero(beams.scores[-1] > -np.inf):
        words: list[int] = []
        node = len(beams.scores) - 1
        while node > 0:
            edge, slot = beams.steps[node, slot]
            words[:0] = option_words[lattice.options[edge]]
            node = lattice.tails[edge]
        translations.append(words)
    statistics = bleu.statistics(from_rows(translations), references)
    return statistics[bleu.sentence_bleu(statistics).argmax()]


@kernel
def _search(lattice: Lattice, reference: np.ndarray, beam_size: int) -> _Beams:
    nodes = node_count(lattice)
    beams = _Beams(
        scores=np.full((nodes, beam_size), -np.inf, np.float32),
        steps=np.zeros((nodes, beam_size, 2), np.int32),
        matches=np.zeros((nodes, beam_size, len(reference), 2), np.uint8),
    )
    beams.scores[0, 0] = 0.0
    for edge, tail in enumerate(lattice.tails):
        head = lattice.heads[edge]
        for slot in np.flatnonzero(beams.scores[tail] > -np.inf):
            matches = beams.matches[tail, slot].copy()
            score = beams.scores[tail, slot]
            for word in row(lattice.words, lattice.options[edge]):
                score += _match(matches, reference, word) - _WORD_COST
            worst = beams.scores[head].argmin()
            if score > beams.scores[head, worst]:
                beams.scores[head, worst] = score
                beams.steps[head, worst] = edge, slot
                beams.matches[head, worst] = matches
    return beams


@inline
def _match(matches: np.ndarray, reference: np.ndarray, word: int) -> int:
    """Extend a path by a word, and return how many more n-grams it matches."""
    matched_orders = 0
    count = 0
    for position in range(len(reference) - 1, -1, -1):
        run = 0
        if reference[position] == word:
            run = min(matches[position - 1, _RUN] + 1, _ORDERS)  # Before the first word comes the final `_NO_WORD`.
        matches[position, _RUN] = run
        for order in range(run):
            if not (matched_orders | matches[position, _USED]) >> order & 1:
                matched_orders |= 1 << order
                matches[position, _USED] |= 1 << order
                count += 1
    return count
