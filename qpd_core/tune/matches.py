"""Count the n-grams that many candidates share with a sentence's references. BLEU counts words, and chrF characters."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qpd_core.base.arrays.ragged import Ragged, row, row_count
from qpd_core.base.jit import kernel

_ROOT = 0
"""The trie's state for the empty n-gram. A word that continues no n-gram of a reference also leads here."""


class _Trie(NamedTuple):
    """The references' n-grams, with a state for each."""

    words: np.ndarray
    """int64[symbols]: the references' words in order. A last entry stands for every other word."""
    transitions: np.ndarray
    """int32[states, symbols]: the state of the n-gram that is longer by this word."""
    max_counts: np.ndarray
    """int64[states]: the n-gram's highest count in any one reference, at which its matches are clipped."""


def clipped_matches(candidates: Ragged, references: Sequence[Sequence[int]], highest_order: int) -> np.ndarray:
    """int32[candidates, orders]"""
    trie = _build_trie(references, highest_order)
    symbols = np.searchsorted(trie.words, candidates.values)
    symbols[trie.words[symbols] != candidates.values] = len(trie.words) - 1
    return _count_matches(Ragged(symbols, candidates.offsets), trie, highest_order)


def ngram_counts(lengths: np.ndarray, highest_order: int) -> np.ndarray:
    """[sentences, orders]: how many n-grams of each order a sentence of each length has."""
    return np.maximum(lengths[:, None] - np.arange(highest_order), 0)


def _build_trie(references: Sequence[Sequence[int]], highest_order: int) -> _Trie:
    max_counts: Counter[tuple[int, ...]] = Counter()
    for reference in references:
        max_counts |= _count_ngrams(reference, highest_order)
    ngrams = list(max_counts)
    states = {ngram: state for state, ngram in enumerate([(), *ngrams])}

    last_words = [ngram[-1] for ngram in ngrams]
    words = np.array([*sorted(set(last_words)), np.iinfo(np.int32).max])
    prefix_states = [states[ngram[:-1]] for ngram in ngrams]
    transitions = np.full((len(states), len(words)), _ROOT, np.int32)
    transitions[prefix_states, np.searchsorted(words, last_words)] = np.arange(1, len(states))
    return _Trie(words, transitions, np.array([0, *max_counts.values()]))


def _count_ngrams(words: Sequence[int], highest_order: int) -> Counter[tuple[int, ...]]:
    sizes = range(1, highest_order + 1)
    return Counter(tuple(words[start : start + size]) for size in sizes for start in range(len(words) - size + 1))


@kernel
def _count_matches(candidates: Ragged, trie: _Trie, highest_order: int) -> np.ndarray:
    """The candidates are spelt in the trie's symbols."""
    matches = np.zeros((row_count(candidates), highest_order), np.int32)
    for candidate in range(len(matches)):
        symbols = row(candidates, candidate)
        unmatched = trie.max_counts.copy()
        for start in range(len(symbols)):
            state = _ROOT
            for order in range(min(highest_order, len(symbols) - start)):
                state = trie.transitions[state, symbols[start + order]]
                if state == _ROOT:
                    break
                if unmatched[state] > 0:
                    unmatched[state] -= 1
                    matches[candidate, order] += 1
    return matches
