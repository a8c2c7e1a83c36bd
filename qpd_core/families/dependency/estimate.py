"""The probabilities of phrase dependencies, by relative frequency: section 5, equations 9, 14 and 16.

The counts from `extract` are summed over the corpus and cut into buckets that keep each context whole. `estimate` turns
one bucket into rows of its distribution's table. Once all buckets are done, `feature_constant` turns each feature's
lowest probability into the constant of equation 14.

Here an *arc* is the longest lexical dependency that a phrase dependency was extracted with.
"""

from typing import NamedTuple

import numpy as np

from qpd_core.base.arrays.counts import Counts, run_starts, run_sums
from qpd_core.base.arrays.sorted_rows import SortedRows, narrow, rows_under
from qpd_core.base.jit import inline, kernel
from qpd_core.families.dependency.distributions import LEXICAL_PROBABILITY, Distribution
from qpd_core.families.dependency.extract import PRUNED
from qpd_core.families.dependency.shape import SHAPE_COUNT

LEAST_FEATURE_VALUE = 0.01
"""The feature value of the least likely dependency that was seen. One that was not seen has 0."""

# The last columns of the keys of a distribution that has a lexical weight.
_DIRECTION, _PARENT_WORD, _CHILD_WORD = range(-3, 0)


class Arcs(NamedTuple):
    """The arcs of each row of a table."""

    counts: Counts
    """Keys are the parent word and the child word."""
    starts: np.ndarray
    """int64[rows + 1]: the arcs of row r run from `starts[r]` to `starts[r + 1]`."""
    most_frequent: np.ndarray
    """int64[rows]: the arc that gives the row its lexical weight."""


class Estimates(NamedTuple):
    """Rows of a distribution's table."""

    keys: np.ndarray
    """int32[rows, fields + 1]: the distribution's fields, and then the shape."""
    counts: np.ndarray
    """int64[rows]"""
    probabilities: dict[str, np.ndarray]
    """float64[rows], by column."""
    lowest: dict[str, float]
    """By feature: its lowest probability, before any pruning."""
    arcs: Arcs | None
    """None if the distribution has no lexical weight."""


def estimate(distribution: Distribution, tuples: Counts, lexical: SortedRows | None, min_count: int) -> Estimates:
    """Estimate every conditional, and then drop the events that were seen under `min_count` times in all their shapes.

    `tuples` must hold every tuple of each context that it holds. `lexical` is the compiled table of
    `distribution.lexical`, if there is one.
    """
    field_count = len(distribution.fields)
    key_width = field_count + 1
    if lexical is None:
        keys = tuples.keys
        counts = np.ascontiguousarray(tuples.sums[:, 0])
    else:  # Tuples that differ only in their arcs make one row.
        row_starts = run_starts(tuples.keys, key_width)
        keys = tuples.keys[row_starts[:-1], :key_width]
        counts = np.ascontiguousarray(run_sums(tuples.sums[:, 0], row_starts))
    shapes = np.ascontiguousarray(keys[:, -1])
    context_starts = run_starts(keys, len(distribution.context))
    event_starts = run_starts(keys, field_count)

    pruned = keys[:, field_count - 1] == PRUNED
    kept = ~pruned
    if min_count > 1:
        kept &= _totals(shapes, counts, event_starts, 0) >= min_count

    probabilities = {}
    lowest = {}
    for conditional in distribution.conditionals:
        event_counts = _totals(shapes, counts, event_starts, conditional.shape_bits)
        # A pruned row pools rare events, and the rarest of those is taken to have been seen once.
        event_counts[pruned] = 1
        probability = event_counts / _totals(shapes, counts, context_starts, conditional.context_bits)
        probabilities[conditional.column] = probability[kept]
        lowest[conditional.feature] = float(probability.min(initial=1.0))

    arcs = None
    if lexical is not None:
        kept_tuples = tuples.select(np.repeat(kept, np.diff(row_starts)))
        arc_starts = run_starts(kept_tuples.keys, key_width)
        most_frequent, probabilities[LEXICAL_PROBABILITY] = _most_frequent_arcs(kept_tuples, arc_starts, lexical)
        arcs = Arcs(Counts(kept_tuples.keys[:, key_width:], kept_tuples.sums), arc_starts, most_frequent)
    return Estimates(keys[kept], counts[kept], probabilities, lowest, arcs)


def feature_constant(lowest_probability: float) -> float:
    """What a feature adds to its log probabilities to make them all positive: equation 14."""
    return LEAST_FEATURE_VALUE - float(np.log(lowest_probability))


@kernel
def _totals(shapes: np.ndarray, counts: np.ndarray, starts: np.ndarray, bits: int) -> np.ndarray:
    """For each row, the total count of the rows in its run whose shapes agree with its own in these bits."""
    totals = np.empty(len(counts), np.int64)
    by_shape = np.zeros(SHAPE_COUNT, np.int64)
    for run in range(len(starts) - 1):
        start, end = starts[run], starts[run + 1]
        for index in range(start, end):
            by_shape[shapes[index] & bits] += counts[index]
        for index in range(start, end):
            totals[index] = by_shape[shapes[index] & bits]
        for index in range(start, end):  # Runs are short, so this is quicker than clearing every shape.
            by_shape[shapes[index] & bits] = 0
    return totals


@kernel
def _most_frequent_arcs(tuples: Counts, starts: np.ndarray, lexical: SortedRows) -> tuple[np.ndarray, np.ndarray]:
    """Each dependency's most frequent arc, and that arc's probability. Of equally frequent arcs, the likeliest wins."""
    dependency_count = len(starts) - 1
    best_arcs = np.empty(dependency_count, np.int64)
    probabilities = np.zeros(dependency_count)
    for dependency in range(dependency_count):
        best_count = 0
        for arc in range(starts[dependency], starts[dependency + 1]):
            count = tuples.sums[arc, 0]
            probability = _arc_probability(lexical, tuples.keys, arc)
            if count > best_count or (count == best_count and probability > probabilities[dependency]):
                best_count = count
                best_arcs[dependency] = arc
                probabilities[dependency] = probability
    return best_arcs, probabilities


@inline
def _arc_probability(lexical: SortedRows, keys: np.ndarray, arc: int) -> float:
    """Equation 16. Every arc is in the table, since both were counted on the same trees."""
    low, high = rows_under(lexical, keys[arc, _PARENT_WORD])
    low, high = narrow(lexical, 0, keys[arc, _CHILD_WORD], low, high)
    low, high = narrow(lexical, 1, keys[arc, _DIRECTION], low, high)
    return lexical.values[low, 0]
