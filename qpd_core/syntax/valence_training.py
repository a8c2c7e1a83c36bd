"""Estimate the dependency model with valence.

`induce_grammar` runs EM from the convex initialiser of Gimpel and Smith (2012), as Gimpel and Smith (2014) do in their
section 7.1.3. `fit_grammar` counts in given trees, and `harmonic_grammar` is the initialiser of Klein and Manning
(2004). A sentence is an array of tag numbers. Sentences of one length are stacked, so that NumPy counts them together.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby

import numpy as np

from qpd_core.base.arrays.ragged import from_rows
from qpd_core.syntax.settings import InductionSettings
from qpd_core.syntax.valence import GO_ON, LEFT, LONGEST_SENTENCE, RIGHT, STOP, Grammar, expected_counts, no_counts

SMOOTHING = 0.01
"""The pseudo-count that is added to every count."""
CONVEX_ITERATIONS = 15
FEWEST_SENTENCES = 2000
MOST_SENTENCES = 20_000
LONGEST_TRAINING_SENTENCE = LONGEST_SENTENCE // 3
FUNCTION_WORD_AS_HEAD = 0.01
"""While EM runs, a tree's weight is multiplied by this for each arc from a function word, and for one at the root."""


def induce_grammar(
    sentences: Iterable[np.ndarray], is_closed_class: np.ndarray, settings: InductionSettings
) -> Grammar:
    """Learn from sentences without punctuation. `is_closed_class`, bool[tags], marks the tags of function words."""
    sample = _short_sentences(sentences, settings.grammar_length)
    grammar = normalised(_convex_counts(sample, len(is_closed_class)))
    text = from_rows(sample)
    head_penalties = np.where(is_closed_class & settings.content_heads, FUNCTION_WORD_AS_HEAD, 1.0)
    for _ in range(settings.grammar_iterations):
        grammar.roots[:] *= head_penalties
        grammar.decisions[..., GO_ON] *= head_penalties[:, None]
        _, counts = expected_counts(grammar, text)
        grammar = normalised(counts)
    return grammar


def fit_grammar(trees: Iterable[tuple[np.ndarray, Sequence[int]]], tag_count: int) -> Grammar:
    """The relative frequencies in trees. Each is a sentence's tags and its heads, counted from 1."""
    counts = no_counts(tag_count)
    by_length = sorted(trees, key=lambda tree: len(tree[0]))
    for length, group in groupby(by_length, key=lambda tree: len(tree[0])):
        same_length = list(group)
        sentences = np.array([tags for tags, _ in same_length])
        heads = np.array([heads for _, heads in same_length])
        one_hot_parents = np.eye(length + 1)[heads - 1]  # A root gets -1, the wall's column.
        _add_counts(counts, sentences, one_hot_parents)
    return normalised(counts)


def harmonic_grammar(sentences: Iterable[np.ndarray], tag_count: int) -> Grammar:
    """The grammar in which each word picks its parent in inverse proportion to their distance."""
    counts = no_counts(tag_count)
    for stack in _stacked_by_length(sentences):
        sentence_count, length = stack.shape
        positions = np.arange(length)
        distances = np.abs(positions[:, None] - positions)
        word_scores = np.where(distances > 0, 1 / np.maximum(distances, 1), 0.0)
        scores = np.column_stack([word_scores, np.full(length, 1 / length)])
        parents = scores / scores.sum(axis=1, keepdims=True)
        _add_counts(counts, stack, np.tile(parents, (sentence_count, 1, 1)))
    return normalised(counts)


def normalised(counts: Grammar) -> Grammar:
    """The smoothed relative frequencies."""
    return Grammar(_distribution(counts.roots), _distribution(counts.children), _distribution(counts.decisions))


def _distribution(counts: np.ndarray) -> np.ndarray:
    smoothed = counts + SMOOTHING
    return smoothed / smoothed.sum(axis=-1, keepdims=True)


def _short_sentences(sentences: Iterable[np.ndarray], max_length: int) -> list[np.ndarray]:
    """An evenly spaced sample of those of up to `max_length` words, or else the shortest `FEWEST_SENTENCES`."""
    by_length = sorted((tags for tags in sentences if 0 < len(tags) <= LONGEST_TRAINING_SENTENCE), key=len)
    short = [tags for tags in by_length if len(tags) <= max_length]
    if len(short) < FEWEST_SENTENCES:
        return by_length[:FEWEST_SENTENCES]
    stride = math.ceil(len(short) / MOST_SENTENCES)
    return short[::stride]


def _stacked_by_length(sentences: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
    """An array of [sentences, length] for each length, the shortest first."""
    for _, same_length in groupby(sorted(sentences, key=len), key=len):
        yield np.array(list(same_length))


def _convex_counts(sentences: Sequence[np.ndarray], tag_count: int) -> Grammar:
    """IBM Model 1 from a sentence to itself: each word picks any other word, or the wall, with no need for a tree."""
    wall = tag_count
    stacks = list(_stacked_by_length(sentences))
    child_given_parent = np.ones((tag_count + 1, tag_count))
    counts = no_counts(tag_count)
    for _ in range(CONVEX_ITERATIONS):
        counts = no_counts(tag_count)
        for stack in stacks:
            length = stack.shape[1]
            parent_tags = np.pad(stack, ((0, 0), (0, 1)), constant_values=wall)
            not_itself = 1 - np.eye(length, length + 1)
            scores = child_given_parent[parent_tags[:, None, :], stack[:, :, None]] * not_itself
            _add_counts(counts, stack, scores / scores.sum(axis=2, keepdims=True))
        either_side = counts.children.sum(axis=0)
        child_given_parent = _distribution(np.vstack([either_side, counts.roots]))
    return counts


def _add_counts(counts: Grammar, sentences: np.ndarray, parents: np.ndarray) -> None:
    """Add the expected counts of sentences whose words pick their parents independently.

    `sentences` is [sentences, length]. `parents` is [sentences, child, length + 1]: each child's distribution over the
    words and then the wall.
    """
    tag_count = len(counts.roots)
    length = sentences.shape[1]
    tags = sentences.ravel()
    counts.roots[:] += np.bincount(tags, parents[:, :, length].ravel(), tag_count)

    head_and_child = (sentences[:, None, :] * tag_count + sentences[:, :, None]).ravel()
    all_arcs = np.ones((length, length))
    for side, is_on_side in ((LEFT, np.triu(all_arcs, 1)), (RIGHT, np.tril(all_arcs, -1))):
        arcs = parents[:, :, :length] * is_on_side  # [sentences, child, head]
        child_counts = np.bincount(head_and_child, arcs.ravel(), tag_count * tag_count)
        counts.children[side] += child_counts.reshape(tag_count, tag_count)

        any_child = 1 - (1 - arcs).prod(axis=1)  # [sentences, head]
        further_children = np.maximum(arcs.sum(axis=1) - any_child, 0)
        for has_child, decision, expected in (
            (0, STOP, 1 - any_child),
            (0, GO_ON, any_child),
            (1, STOP, any_child),
            (1, GO_ON, further_children),
        ):
            counts.decisions[side, :, has_child, decision] += np.bincount(tags, expected.ravel(), tag_count)
