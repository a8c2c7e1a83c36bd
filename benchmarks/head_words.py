"""A trial feature for `qpd`: equation 16 of Gimpel and Smith (2014), backed off to the phrases' head words.

It has a value for every phrase dependency, seen or not. The command `tuners` measures what it adds.
"""

import functools
import math
from collections import Counter

import numpy as np

from qpd_core.base.arrays.ragged import row
from qpd_core.base.arrays.sorted_rows import NULL
from qpd_core.families.dependency.derivations import WALL
from qpd_core.families.dependency.distributions import WORDS
from qpd_core.syntax.arcs import LEFT, RIGHT, ROOT
from qpd_core.system.candidates import Candidates
from qpd_jobs.families.dependency.numbering import Numbering
from qpd_jobs.families.dependency.tables import table_of
from qpd_jobs.run import Run

SMOOTHING = 20
"""The counts that a coarser estimate is worth."""

Words = tuple[int, ...]


class HeadWords:
    def __init__(self, run: Run) -> None:
        self._cluster_of = dict(enumerate(Numbering(run).word_clusters.tolist())) | {NULL: NULL}
        self._counts = Counter[tuple[object, ...]]()
        table = table_of(run, WORDS).read_all(["parent_word_id", "child_word_id", "shape", "count"])
        for parent, child, direction, count in zip(*table.to_pydict().values(), strict=True):
            parent_cluster = self._cluster_of[parent]
            child_cluster = self._cluster_of[child]
            for key in (
                ("words", parent, direction, child),
                ("words", parent, direction),
                ("clusters", parent_cluster, direction, child_cluster),
                ("clusters", parent_cluster, direction),
                ("word", child),
                ("cluster", child_cluster),
                ("all",),
            ):
                self._counts[key] += count
        self._association = functools.cache(self._compute_association)
        self._arc = functools.cache(self._compute_arc)

    def score(self, candidates: Candidates) -> np.ndarray:
        """[candidates, 1]: the sum over the dependencies of each candidate's tree."""
        scores = np.zeros((len(candidates.scores), 1))
        for rank in range(len(scores)):
            words = row(candidates.words, rank).tolist()
            phrases = candidates.phrases(rank)
            targets = [tuple(words[slice(*phrase.target)]) for phrase in phrases]
            for child, phrase in enumerate(phrases):
                if phrase.parent is None or phrase.parent == WALL:
                    scores[rank] += self._arc(targets[child], (NULL,), ROOT)
                else:
                    direction = LEFT if child < phrase.parent else RIGHT
                    scores[rank] += self._arc(targets[child], targets[phrase.parent], direction)
        return scores

    def _compute_arc(self, child: Words, parent: Words, direction: int) -> float:
        """The child's head word hangs from the best word of the parent, and each other word from one of its own phrase.

        The head is the word with the worst parent inside its phrase.
        """
        inside = []
        for position, word in enumerate(child):
            earlier = [self._association(word, other, RIGHT) for other in child[:position]]
            later = [self._association(word, other, LEFT) for other in child[position + 1 :]]
            inside.append(max(earlier + later, default=0.0))
        head = int(np.argmin(inside))
        outside = max(self._association(child[head], word, direction) for word in parent)
        return sum(inside) - inside[head] + outside

    def _compute_association(self, child: int, parent: int, direction: int) -> float:
        """log p(child | parent, direction) - log p(child), smoothed towards the same for their clusters."""
        counts = self._counts
        child_cluster = self._cluster_of.get(child, 0)
        cluster_context = ("clusters", self._cluster_of.get(parent, 0), direction)
        word_context = ("words", parent, direction)
        of_word = (counts["word", child] + 1) / counts["all",]
        of_cluster = (counts["cluster", child_cluster] + 1) / counts["all",]

        by_clusters = counts[*cluster_context, child_cluster] + SMOOTHING * of_cluster
        by_clusters /= counts[cluster_context] + SMOOTHING
        by_words = counts[*word_context, child] + SMOOTHING * by_clusters * of_word / of_cluster
        by_words /= counts[word_context] + SMOOTHING
        return math.log(by_words / of_word)
