"""Count the phrase dependencies that are d-consistent with a target tree and word links: section 4.

Two phrases are d-consistent as child and parent if the longest lexical dependency between them has its child in the
first. A phrase is d-consistent with the wall if it holds a root word. Trees must be projective.

For each partition of the corpus, the job calls `count_lexical_dependencies`, and in a second pass
`count_phrase_dependencies`. Each yields the counts of its distributions in turn, for `estimate`.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qpd_core.align.bitext import Bitext, Spans
from qpd_core.base.arrays.counts import Counts, collect_rows, count, emit_row, run_starts
from qpd_core.base.arrays.ragged import Ragged
from qpd_core.base.arrays.sorted_rows import NULL
from qpd_core.base.jit import inline, kernel
from qpd_core.families.dependency.distributions import (
    LEXICAL_DISTRIBUTIONS,
    PHRASE_ASPECTS,
    PHRASE_DISTRIBUTIONS,
    Aspect,
    Distribution,
    Field,
)
from qpd_core.families.dependency.shape import Span, shape_of, words_between
from qpd_core.families.phrase.extract import PhrasePairs, extract_pairs
from qpd_core.families.phrase.index import UNSEEN, PhraseIndex, find_many_phrases
from qpd_core.syntax.arcs import LEFT, RIGHT, ROOT, parent_positions

PRUNED = -2
"""Stands for every rare phrase in a predicted field, so that the total of each context stays exact."""

_TUPLES_PER_PAIR = 32
"""A first guess at the room that the tuples need."""


class Inventory(NamedTuple):
    """All the corpus's phrases of one aspect."""

    numbering: PhraseIndex
    occurrences: np.ndarray
    """By a phrase's number: at how many positions it was extracted."""


class Tuples(NamedTuple):
    """Occurrences of phrase dependencies. Each array is int32[tuples], and the wall is `NULL`."""

    child: np.ndarray
    """A row of `PhrasePairs`, as is `parent`."""
    parent: np.ndarray
    shape: np.ndarray
    child_word: np.ndarray
    """The child's position in the target words, for the longest lexical dependency. `parent_word` is its parent's."""
    parent_word: np.ndarray


def count_lexical_dependencies(target: Ragged, heads: Ragged, clusters: np.ndarray) -> Iterator[Counts]:
    """The counts of each of `LEXICAL_DISTRIBUTIONS`. Keys are the parent, the child and the direction."""
    parents = parent_positions(heads)
    directions = np.where(np.arange(len(parents)) < parents, LEFT, RIGHT)
    directions[parents == NULL] = ROOT
    numbers = {Aspect.WORD: target.values, Aspect.CLUSTER: clusters[target.values]}
    for distribution in LEXICAL_DISTRIBUTIONS:
        words = numbers[distribution.context[0].aspect]
        yield count(np.stack([_with_wall(words)[parents], words, directions], axis=1))


def count_phrase_dependencies(
    bitext: Bitext,
    heads: Ragged,
    clusters: np.ndarray,
    inventories: dict[Aspect, Inventory],
    max_length: int,
    min_occurrences: int,
) -> Iterator[Counts]:
    """The counts of each of `PHRASE_DISTRIBUTIONS`.

    Keys are the distribution's fields and the shape. If it has a lexical weight, the parent and the child of the
    longest lexical dependency follow.
    """
    pairs = extract_pairs(bitext, max_length)
    target_words = bitext.target.values
    target_clusters = clusters[target_words]

    def number_phrases(aspect: Aspect, words: np.ndarray, spans: Spans) -> np.ndarray:
        inventory = inventories[aspect]
        phrases = find_many_phrases(inventory.numbering, words, spans.starts, spans.ends)
        is_frequent = phrases != UNSEEN
        is_frequent[is_frequent] = inventory.occurrences[phrases[is_frequent]] >= min_occurrences
        return _with_wall(np.where(is_frequent, phrases, PRUNED))

    # The first three have an entry for each phrase pair, and the last two for each target word.
    numbers = {
        Aspect.PHRASE: number_phrases(Aspect.PHRASE, target_words, pairs.target),
        Aspect.CLUSTERS: number_phrases(Aspect.CLUSTERS, target_clusters, pairs.target),
        Aspect.SOURCE: number_phrases(Aspect.SOURCE, bitext.source.values, pairs.source),
        Aspect.WORD: _with_wall(target_words),
        Aspect.CLUSTER: _with_wall(target_clusters),
    }
    parents = parent_positions(heads)
    target_tree_tuples = extract_tuples(pairs, parents, string_to_tree=False)
    string_to_tree_tuples = extract_tuples(pairs, parents, string_to_tree=True)
    for distribution in PHRASE_DISTRIBUTIONS:
        tuples = string_to_tree_tuples if distribution.string_to_tree else target_tree_tuples
        yield count(_keys(distribution, tuples, numbers))


def extract_tuples(pairs: PhrasePairs, parents: np.ndarray, *, string_to_tree: bool) -> Tuples:
    """Equation 7's tuples, one for each two phrase pairs, or equation 4's, one for each two target spans.

    `parents` has the position of each target word's parent, or `NULL`.
    """
    span_runs = run_starts(np.stack(pairs.target, axis=1), 2)
    guess = _TUPLES_PER_PAIR * len(pairs.sentence)
    rows = collect_rows(_emit_tuples, guess, len(Tuples._fields), pairs, span_runs, parents, string_to_tree)
    return Tuples(*np.ascontiguousarray(rows.T))


def _with_wall(numbers: np.ndarray) -> np.ndarray:
    """Append the wall's number, where indexing by `NULL` finds it."""
    return np.append(numbers, NULL).astype(np.int32)


def _keys(distribution: Distribution, tuples: Tuples, numbers: dict[Aspect, np.ndarray]) -> np.ndarray:
    """A key for each tuple that has no rare phrase in its context."""

    def column_of(field: Field, rows: slice | np.ndarray) -> np.ndarray:
        if field.aspect in PHRASE_ASPECTS:
            positions = tuples.parent if field.role == "parent" else tuples.child
        else:
            positions = tuples.parent_word if field.role == "parent" else tuples.child_word
        return numbers[field.aspect].take(positions[rows])

    frequent = [column_of(field, slice(None)) != PRUNED for field in distribution.context]
    rows = np.flatnonzero(np.logical_and.reduce(frequent))

    lexical_fields = distribution.lexical.fields if distribution.lexical else ()
    context = [column_of(field, rows) for field in distribution.context]
    predicted = [column_of(field, rows) for field in distribution.predicted]
    shapes = tuples.shape[rows] & distribution.shape_bits
    lexical = [column_of(field, rows) for field in lexical_fields]

    # The tuples that predict any rare phrase share one key for each context and shape.
    rare = np.flatnonzero(np.logical_or.reduce([column == PRUNED for column in predicted]))
    for column in predicted:
        column[rare] = PRUNED
    for column in lexical:
        column[rare] = NULL
    return np.stack([*context, *predicted, shapes, *lexical], axis=1)


@kernel
def _emit_tuples(
    pairs: PhrasePairs, span_runs: np.ndarray, parents: np.ndarray, string_to_tree: bool, rows: np.ndarray
) -> int:
    """Write the rows of `Tuples`, and return their number. `span_runs` has the first pair of each target span."""
    span_count = len(span_runs) - 1
    # For the words after the earlier span: the first word in that span which is their parent or child, or `NULL`.
    partners = np.empty(len(parents), np.int64)
    emitted = 0
    for earlier_span in range(span_count):
        earlier = _pairs_of_span(span_runs, earlier_span, string_to_tree)
        start, end = _span_of(pairs.target, earlier[0])
        root = _last_root(parents, start, end)
        if root != NULL:
            for pair in range(*earlier):
                emitted = emit_row(rows, emitted, (pair, NULL, ROOT, root, NULL))

        partners_end = end
        for later_span in range(earlier_span + 1, span_count):
            later = _pairs_of_span(span_runs, later_span, string_to_tree)
            if pairs.sentence[later[0]] != pairs.sentence[earlier[0]]:
                break
            later_start, later_end = _span_of(pairs.target, later[0])
            if later_start < end:
                continue
            for word in range(partners_end, later_end):
                partners[word] = _first_partner(parents, start, end, word)
            partners_end = max(partners_end, later_end)

            # Arcs between two spans of a projective tree nest, so the one that reaches furthest right is the longest.
            later_word = _last_with_partner(partners, later_start, later_end)
            if later_word == NULL:
                continue
            earlier_word = partners[later_word]
            if parents[earlier_word] == later_word:
                arc = (earlier_word, later_word, LEFT)
                emitted = _emit_dependencies(pairs, earlier, later, arc, string_to_tree, rows, emitted)
            else:
                arc = (later_word, earlier_word, RIGHT)
                emitted = _emit_dependencies(pairs, later, earlier, arc, string_to_tree, rows, emitted)
    return emitted


@inline
def _pairs_of_span(span_runs: np.ndarray, span: int, string_to_tree: bool) -> tuple[int, int]:
    """The range of the phrase pairs that have a target span. For target-tree tuples the first stands for them all."""
    first = span_runs[span]
    end = span_runs[span + 1] if string_to_tree else first + 1
    return first, end


@inline
def _span_of(spans: Spans, pair: int) -> Span:
    return spans.starts[pair], spans.ends[pair]


@inline
def _last_root(parents: np.ndarray, start: int, end: int) -> int:
    """The root word in a span, or `NULL`. Of several, the last has the longest arc to the wall."""
    for word in range(end - 1, start - 1, -1):
        if parents[word] == NULL:
            return word
    return NULL


@inline
def _first_partner(parents: np.ndarray, start: int, end: int, word: int) -> int:
    """The first word in a span that is the parent or a child of `word`, or `NULL`."""
    for partner in range(start, end):
        if parents[partner] == word or parents[word] == partner:
            return partner
    return NULL


@inline
def _last_with_partner(partners: np.ndarray, start: int, end: int) -> int:
    for word in range(end - 1, start - 1, -1):
        if partners[word] != NULL:
            return word
    return NULL


@inline
def _emit_dependencies(
    pairs: PhrasePairs,
    children: tuple[int, int],
    parents: tuple[int, int],
    arc: tuple[int, int, int],
    string_to_tree: bool,
    rows: np.ndarray,
    emitted: int,
) -> int:
    """Write a row for each child and parent in two ranges of phrase pairs, and return the new number of rows."""
    child_word, parent_word, direction = arc
    target_gap = words_between(_span_of(pairs.target, children[0]), _span_of(pairs.target, parents[0])) > 0
    for child in range(*children):
        child_source = _span_of(pairs.source, child)
        for parent in range(*parents):
            parent_source = _span_of(pairs.source, parent)
            sources_overlap = words_between(child_source, parent_source) < 0
            if string_to_tree and sources_overlap:
                continue
            shape = shape_of(direction, target_gap, child_source, parent_source)
            emitted = emit_row(rows, emitted, (child, parent, shape, child_word, parent_word))
    return emitted
