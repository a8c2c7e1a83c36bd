"""Combine the links of both directions (Koehn, Och and Marcu 2003), and score links against gold ones."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from qpd_core.align.settings import Symmetrisation
from qpd_core.base.arrays.ragged import offsets_of
from qpd_core.base.jit import hot, inline, kernel
from qpd_core.formats.links import GoldLinks, Link

_INTERSECTION, _GROW, _FINAL, _FINAL_AND, _UNION = range(5)
_HEURISTICS = {
    "intersection": _INTERSECTION,
    "grow-diag": _GROW,
    "grow-diag-final": _FINAL,
    "grow-diag-final-and": _FINAL_AND,
    "union": _UNION,
}
_FORWARD = 1
_BACKWARD = 2
_TAKEN = 4
"""The bits of a cell of a pair's grid."""


class Links(NamedTuple):
    """The links of many pairs. Those of one pair are sorted."""

    positions: np.ndarray
    """int32[links, 2]: in the source, and in the target."""
    offsets: np.ndarray
    """int64[pairs + 1]: where each pair's links start."""

    @classmethod
    def of(cls, pairs: Sequence[Iterable[Link]]) -> "Links":
        rows = [sorted(links) for links in pairs]
        positions = np.array([link for links in rows for link in links], np.int32).reshape(-1, 2)
        return cls(positions, offsets_of([len(links) for links in rows]))

    @classmethod
    def from_choices(cls, choices: np.ndarray, word_offsets: np.ndarray) -> "Links":
        """From the target position that each source word chose, or -1. The offsets are those of the sources' words."""
        places = np.flatnonzero(choices >= 0)
        offsets = np.searchsorted(places, word_offsets)
        sources = places - np.repeat(word_offsets[:-1], np.diff(offsets))
        return cls(np.column_stack([sources, choices[places]]).astype(np.int32), offsets)

    def reversed(self) -> "Links":
        """With source and target swapped."""
        sources, targets = self.positions.T
        pairs = np.repeat(np.arange(len(self.offsets) - 1), np.diff(self.offsets))
        order = np.argsort(pairs << 16 | targets, kind="stable")
        return Links(np.column_stack([targets[order], sources[order]]), self.offsets)

    def as_lists(self) -> list[list[Link]]:
        links = [(source, target) for source, target in self.positions.tolist()]
        return [links[start:end] for start, end in pairwise(self.offsets.tolist())]


def symmetrise(forward: Links, backward: Links, method: Symmetrisation) -> Links:
    """Links of both directions give the source position first."""
    if method == "forward":
        return forward
    if method == "backward":
        return backward
    return _combine(forward, backward, _HEURISTICS[method])


def alignment_scores(sentences: Iterable[tuple[Iterable[Link], GoldLinks]]) -> dict[str, float]:
    """Precision, recall and alignment error rate in percent (Och and Ney 2003), from each pair's links and gold."""
    predicted_count = 0
    sure_count = 0
    sure_matches = 0
    possible_matches = 0
    for links, (sure, possible) in sentences:
        predicted = set(links)
        predicted_count += len(predicted)
        sure_count += len(sure)
        sure_matches += len(predicted & sure)
        possible_matches += len(predicted & possible)
    return {
        "precision": 100 * possible_matches / max(predicted_count, 1),
        "recall": 100 * sure_matches / max(sure_count, 1),
        "aer": 100 * (1 - (sure_matches + possible_matches) / max(predicted_count + sure_count, 1)),
    }


class _Grid(NamedTuple):
    """One pair's links. Positions count from 1 here, so that every cell has neighbours."""

    cells: np.ndarray
    """uint8[sources + 2, targets + 2]"""
    linked_sources: np.ndarray
    linked_targets: np.ndarray


@kernel
def _combine(forward: Links, backward: Links, heuristic: int) -> Links:
    positions = np.empty((len(forward.positions) + len(backward.positions), 2), np.int32)
    offsets = np.zeros(len(forward.offsets), np.int64)
    size = 0
    for pair in range(len(offsets) - 1):
        grid = _grid_of(
            forward.positions[forward.offsets[pair] : forward.offsets[pair + 1]],
            backward.positions[backward.offsets[pair] : backward.offsets[pair + 1]],
        )
        candidates = np.argwhere(grid.cells)
        _choose(grid, candidates, heuristic)
        for source, target in candidates:
            if grid.cells[source, target] & _TAKEN:
                positions[size, 0] = source - 1
                positions[size, 1] = target - 1
                size += 1
        offsets[pair + 1] = size
    return Links(positions[:size], offsets)


@kernel
def _grid_of(forward: np.ndarray, backward: np.ndarray) -> _Grid:
    last_source = 0
    last_target = 0
    for links in (forward, backward):
        for source, target in links:
            last_source = max(last_source, source)
            last_target = max(last_target, target)
    cells = np.zeros((last_source + 3, last_target + 3), np.uint8)
    for source, target in forward:
        cells[source + 1, target + 1] |= _FORWARD
    for source, target in backward:
        cells[source + 1, target + 1] |= _BACKWARD
    return _Grid(cells, np.zeros(last_source + 3, np.bool_), np.zeros(last_target + 3, np.bool_))


@hot
def _choose(grid: _Grid, candidates: np.ndarray, heuristic: int) -> None:
    """Take some of the candidates, which are the links of either direction in order."""
    for source, target in candidates:
        if heuristic == _UNION or grid.cells[source, target] == _FORWARD | _BACKWARD:
            _take(grid, source, target)

    is_growing = heuristic != _INTERSECTION
    while is_growing:
        is_growing = False
        for source, target in candidates:
            if _unlinked_ends(grid, source, target) and _touches_a_link(grid, source, target):
                _take(grid, source, target)
                is_growing = True

    if heuristic in (_FINAL, _FINAL_AND):
        ends_needed = 2 if heuristic == _FINAL_AND else 1
        for direction in (_FORWARD, _BACKWARD):
            for source, target in candidates:
                if grid.cells[source, target] & direction and _unlinked_ends(grid, source, target) >= ends_needed:
                    _take(grid, source, target)


@inline
def _take(grid: _Grid, source: int, target: int) -> None:
    grid.cells[source, target] |= _TAKEN
    grid.linked_sources[source] = True
    grid.linked_targets[target] = True


@inline
def _unlinked_ends(grid: _Grid, source: int, target: int) -> int:
    return 2 - int(grid.linked_sources[source]) - int(grid.linked_targets[target])


@inline
def _touches_a_link(grid: _Grid, source: int, target: int) -> bool:
    around = 0
    for neighbour_source in range(source - 1, source + 2):
        for neighbour_target in range(target - 1, target + 2):
            around |= grid.cells[neighbour_source, neighbour_target]
    return around & _TAKEN != 0
