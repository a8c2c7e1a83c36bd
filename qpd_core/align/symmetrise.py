"""Combine the links of both directions (Koehn, Och and Marcu 2003), and score links against gold ones."""

from collections.abc import Iterable, Sequence

import numpy as np
from thot.common import WordAlignmentMatrix

from qpd_core.align.settings import Symmetrisation
from qpd_core.formats.links import Link


def symmetrise(forward: Sequence[Link], backward: Sequence[Link], method: Symmetrisation) -> list[Link]:
    """All links give the source position first."""
    if method in ("forward", "backward"):
        return sorted(forward if method == "forward" else backward)
    if not (forward or backward):
        return []
    shape = [max(positions) + 1 for positions in zip(*forward, *backward, strict=True)]
    one, other = WordAlignmentMatrix(*shape), WordAlignmentMatrix(*shape)
    for matrix, links in ((one, forward), (other, backward)):
        for link in links:
            matrix.set(*link)
    combined = getattr(one, "intersect" if method == "intersection" else method.replace("-", "_"))(other)
    return [(source, target) for source, target in np.argwhere(combined.to_numpy()).tolist()]


def alignment_scores(sentences: Iterable[tuple[Iterable[Link], tuple[set[Link], set[Link]]]]) -> dict[str, float]:
    """From each pair's links and its sure and possible gold links: percentages, as in Och and Ney (2003)."""
    made = wanted = among_sure = among_possible = 0
    for links, (sure, possible) in sentences:
        found = set(links)
        made, wanted = made + len(found), wanted + len(sure)
        among_sure, among_possible = among_sure + len(found & sure), among_possible + len(found & possible)
    return {
        "precision": 100 * among_possible / max(made, 1),
        "recall": 100 * among_sure / max(wanted, 1),
        "aer": 100 * (1 - (among_sure + among_possible) / max(made + wanted, 1)),
    }
