"""Tell transliterations from other pairs of linked words, with no examples (Sajjad, Fraser and Schmid 2012).

The pairs are taken for a mixture. In a transliteration, each source letter is written as a *chunk* of up to three
target letters. In any other pair, those have nothing to do with the source. EM fits both kinds, and the mixture.
"""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qpd_core.base.arrays.ragged import Ragged, from_rows, row, row_count
from qpd_core.base.jit import kernel

LONGEST_CHUNK = 3
MOST_LETTERS = 1000
MOST_CHUNKS = 10_000
ITERATIONS = 20
LEAST_POSTERIOR = 0.9

_LENGTH_PRIOR = (0.15, 0.6, 0.2, 0.05)
"""For a chunk of each length, before anything is learnt."""
_PRIOR_WEIGHT = 2.0
_DISCOUNT = 1.0
"""Taken from each count. Without it a rare letter would learn its own words by heart, and they would all be mined."""
_WARMING_ITERATIONS = 4
"""In these, nearly every pair counts as a transliteration. Otherwise none would, by a model that knows nothing yet."""
_SMOOTHING = 10.0
_NO_CHUNK = 0
"""The number of any chunk that is too rare to be learnt."""


class Mined(NamedTuple):
    source: str
    chunks: tuple[str, ...]
    """What each of its letters is written as."""


class _Pairs(NamedTuple):
    letters: Ragged
    """The source words."""
    chunks: np.ndarray
    """int32[positions, lengths]: the chunk that starts at each position of each target word, and at its end."""
    starts: np.ndarray
    """int64[pairs + 1]: each target word's first row of `chunks`."""
    unrelated: np.ndarray
    """float64[pairs]: the target word's probability if it is no transliteration."""


def mine(pairs: Sequence[tuple[str, str]]) -> list[Mined]:
    """The pairs must be distinct, and in lower case."""
    letter_counts = Counter(letter for source, _ in pairs for letter in source)
    letters = {letter: number for number, (letter, _) in enumerate(letter_counts.most_common(MOST_LETTERS))}
    pairs = [pair for pair in pairs if all(letter in letters for letter in pair[0])]
    if not pairs:
        return []
    targets = [target for _, target in pairs]
    chunk_counts = Counter(chunk for target in targets for chunks in _chunks_of(target) for chunk in chunks)
    chunks = {chunk: number for number, (chunk, _) in enumerate(chunk_counts.most_common(MOST_CHUNKS), _NO_CHUNK + 1)}

    target_letters = Counter("".join(targets))
    shares = {letter: count / target_letters.total() for letter, count in target_letters.items()}
    prior = np.array([0.0, *(_LENGTH_PRIOR[len(chunk)] * _product(shares, chunk) for chunk in chunks)])
    numbered = _Pairs(
        letters=from_rows([letters[letter] for letter in source] for source, _ in pairs),
        chunks=np.array([_numbers(chunks, at) for target in targets for at in _chunks_of(target)], np.int32),
        starts=np.cumsum([0, *(len(target) + 1 for target in targets)]),
        unrelated=_probabilities_alone(targets),
    )
    table, posteriors = _fit(numbered, prior, len(letters))
    return [
        Mined(pairs[pair][0], _cut(pairs[pair][1], _best_lengths(numbered, table, pair)))
        for pair in np.flatnonzero(posteriors >= LEAST_POSTERIOR).tolist()
    ]


def _chunks_of(word: str) -> list[list[str]]:
    """For each position, the chunks that start there, from the empty one up."""
    ends = [range(start, min(start + LONGEST_CHUNK, len(word)) + 1) for start in range(len(word) + 1)]
    return [[word[start:end] for end in of_start] for start, of_start in enumerate(ends)]


def _numbers(numbers: dict[str, int], chunks: Sequence[str]) -> list[int]:
    return [numbers.get(chunk, _NO_CHUNK) for chunk in chunks] + [_NO_CHUNK] * (LONGEST_CHUNK + 1 - len(chunks))


def _product(shares: dict[str, float], text: str) -> float:
    product = 1.0
    for letter in text:
        product *= shares[letter]
    return product


def _probabilities_alone(words: Sequence[str]) -> np.ndarray:
    """By a trigram model of the other words' letters. Against a weaker one, any pronounceable chunks would win."""
    padded = [f"  {word} " for word in words]
    counts: Counter[str] = Counter()
    contexts: Counter[str] = Counter()
    for word in padded:
        for end in range(3, len(word) + 1):
            counts.update(word[end - size : end] for size in (1, 2, 3))
            contexts.update(word[end - size : end - 1] for size in (1, 2, 3))

    probabilities = np.ones(len(words))
    for number, word in enumerate(padded):
        for end in range(3, len(word) + 1):
            probability = counts[word[end - 1]] / contexts[""]
            for ngram in (word[end - 2 : end], word[end - 3 : end]):
                probability = (counts[ngram] - 1 + _SMOOTHING * probability) / (contexts[ngram[:-1]] - 1 + _SMOOTHING)
            probabilities[number] *= probability
    return probabilities


def _cut(word: str, lengths: np.ndarray) -> tuple[str, ...]:
    ends = np.cumsum(lengths).tolist()
    return tuple(word[start:end] for start, end in zip([0, *ends], ends, strict=False))


def _fit(pairs: _Pairs, prior: np.ndarray, letter_count: int) -> tuple[np.ndarray, np.ndarray]:
    """float64[letters, chunks]: how each letter is written. Then how likely each pair is to be a transliteration."""
    table = np.tile(prior, (letter_count, 1))
    share = 0.5
    for iteration in range(ITERATIONS):
        if iteration < _WARMING_ITERATIONS:
            share = 1 - 1e-9
        counts = np.zeros_like(table)
        posteriors = _expect(pairs, table, share, counts)
        share = float(np.clip(posteriors.mean(), 0.01, 0.99))
        kept = np.maximum(counts - _DISCOUNT, 0.0)
        totals = counts.sum(axis=1, keepdims=True) + _PRIOR_WEIGHT
        table = (kept + (totals - kept.sum(axis=1, keepdims=True)) * prior) / totals
    return table, posteriors


@kernel
def _expect(pairs: _Pairs, table: np.ndarray, share: float, counts: np.ndarray) -> np.ndarray:
    """Add the expected counts to `counts`, by the forward-backward algorithm. Returns each pair's posterior."""
    posteriors = np.zeros(row_count(pairs.letters))
    for pair in range(len(posteriors)):
        letters = row(pairs.letters, pair)
        chunks = pairs.chunks[pairs.starts[pair] : pairs.starts[pair + 1]]
        forward = np.zeros((len(letters) + 1, len(chunks) + LONGEST_CHUNK))  # [letters read, letters written]
        forward[0, 0] = 1.0
        for read, letter in enumerate(letters):
            for written in range(len(chunks)):
                for length in range(LONGEST_CHUNK + 1):
                    step = table[letter, chunks[written, length]]
                    forward[read + 1, written + length] += forward[read, written] * step

        related = share * forward[-1, len(chunks) - 1]
        total = related + (1 - share) * pairs.unrelated[pair]
        posteriors[pair] = related / total
        backward = np.zeros_like(forward)
        backward[-1, len(chunks) - 1] = share / total
        for read in range(len(letters) - 1, -1, -1):
            for written in range(len(chunks)):
                for length in range(LONGEST_CHUNK + 1):
                    chunk = chunks[written, length]
                    onward = table[letters[read], chunk] * backward[read + 1, written + length]
                    backward[read, written] += onward
                    counts[letters[read], chunk] += forward[read, written] * onward
    return posteriors


@kernel
def _best_lengths(pairs: _Pairs, table: np.ndarray, pair: int) -> np.ndarray:
    """The length of each letter's chunk in the likeliest alignment of a pair."""
    letters = row(pairs.letters, pair)
    chunks = pairs.chunks[pairs.starts[pair] : pairs.starts[pair + 1]]
    best = np.zeros((len(letters) + 1, len(chunks) + LONGEST_CHUNK))
    last_lengths = np.zeros(best.shape, np.int64)
    best[0, 0] = 1.0
    for read, letter in enumerate(letters):
        for written in range(len(chunks)):
            for length in range(LONGEST_CHUNK + 1):
                probability = best[read, written] * table[letter, chunks[written, length]]
                if probability > best[read + 1, written + length]:
                    best[read + 1, written + length] = probability
                    last_lengths[read + 1, written + length] = length

    lengths = np.zeros(len(letters), np.int64)
    written = len(chunks) - 1
    for read in range(len(letters), 0, -1):
        lengths[read - 1] = last_lengths[read, written]
        written -= lengths[read - 1]
    return lengths
