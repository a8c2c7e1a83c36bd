"""Estimate a phrase pair's four translation scores and six reordering scores from counts, as Moses does.

The translation scores are the relative frequencies and lexical weights of Koehn, Och and Marcu (2003), in both
directions. The reordering scores are smoothed relative frequencies of the pair's orientations.

    probabilities = word_probabilities(link_counts, target_totals)  # they are stored as the lexicon
    estimates = estimate_pairs(pair_counts, ...)                    # for each range of source phrases

A pair's words may be linked differently in different sentences. Each way is a *variant*, and has a row of the counts.
"""

from typing import NamedTuple

import numpy as np

from qpd_core.base.arrays.counts import Counts, run_numbers, run_starts, run_sums
from qpd_core.base.arrays.ragged import Ragged, row
from qpd_core.base.arrays.sorted_rows import NULL, SortedRows, narrow, rows_under
from qpd_core.base.jit import inline, kernel
from qpd_core.families.phrase.extract import FIRST_LINKS, SOURCE_PHRASE, TARGET_PHRASE
from qpd_core.families.phrase.table import ORIENTATION_COUNT

REORDERING_SMOOTHING = 0.5
"""Added to the count of each orientation."""

SOURCE_GIVEN_TARGET, TARGET_GIVEN_SOURCE = range(2)
"""The columns of a lexicon's values, and of the lexical weights."""


class Lexicon(NamedTuple):
    """What lexical weighting needs: word translation probabilities, and the words of each phrase."""

    translations: SortedRows
    """Keyed by source word, then target word."""
    sources: Ragged
    targets: Ragged


class PairEstimates(NamedTuple):
    """A row for each distinct phrase pair."""

    source: np.ndarray
    """int32[pairs]: phrase numbers."""
    target: np.ndarray
    """int32[pairs]: phrase numbers."""
    counts: np.ndarray
    """int64[pairs]"""
    scores: np.ndarray
    """float64[pairs, 4], in the order of `TRANSLATION_SCORES`."""
    reordering: np.ndarray
    """float64[pairs, 6], in the order of `REORDERING_SCORES`."""
    orientation_counts: np.ndarray
    """int64[pairs, 6]"""
    variant_starts: np.ndarray
    """int64[pairs + 1]: where each pair's variants start among the rows of the counts."""
    usual_variant: np.ndarray
    """int64[pairs]: the row of each pair's most frequent variant."""


def word_probabilities(links: Counts, target_totals: np.ndarray) -> np.ndarray:
    """float64[links, 2]: relative frequencies in both directions, from the counts of all links of some source words.

    `target_totals` counts the links of each target word in the whole corpus, and last those of `NULL`.
    """
    counts = links.sums[:, 0]
    starts = run_starts(links.keys, 1)
    source_totals = run_sums(counts, starts)[run_numbers(starts)]
    return np.stack([counts / target_totals[links.keys[:, 1]], counts / source_totals], axis=1)


def occurrence_counts(orientation_counts: np.ndarray) -> np.ndarray:
    """int64[rows], from [rows, 6]. Each occurrence has exactly one orientation towards the word before it."""
    return orientation_counts[:, :ORIENTATION_COUNT].sum(axis=1)


def estimate_pairs(
    counts: Counts, source_counts: np.ndarray, target_counts: np.ndarray, lexicon: Lexicon
) -> PairEstimates:
    """Score the pairs that `count_pairs` counted.

    The counts of the sources and of the targets are by phrase number, over the whole corpus.
    """
    variant_starts = run_starts(counts.keys, FIRST_LINKS)
    phrases = counts.keys[variant_starts[:-1], :FIRST_LINKS]
    sources = phrases[:, SOURCE_PHRASE]
    targets = phrases[:, TARGET_PHRASE]
    orientation_counts = run_sums(counts.sums, variant_starts)
    pair_counts = occurrence_counts(orientation_counts)

    lexical, usual_variant = lexical_weights(lexicon, counts.keys, occurrence_counts(counts.sums), variant_starts)
    scores = np.column_stack(
        [
            pair_counts / target_counts[targets],
            lexical[:, SOURCE_GIVEN_TARGET],
            pair_counts / source_counts[sources],
            lexical[:, TARGET_GIVEN_SOURCE],
        ]
    )

    smoothed_totals = pair_counts[:, None] + ORIENTATION_COUNT * REORDERING_SMOOTHING
    reordering = (orientation_counts + REORDERING_SMOOTHING) / smoothed_totals
    return PairEstimates(
        sources, targets, pair_counts, scores, reordering, orientation_counts, variant_starts, usual_variant
    )


@kernel
def lexical_weights(
    lexicon: Lexicon, keys: np.ndarray, counts: np.ndarray, variants: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each pair's lexical weights under its most frequent links, float64[pairs, 2], and the row of those links.

    `keys` and `counts` have a row for each variant, and `variants` says where each pair's rows start. Each direction
    breaks a tie between variants as Moses does, so that the tables agree.
    """
    links_by_target = np.ascontiguousarray(keys[:, FIRST_LINKS:])
    links_by_source = _transpose_links(links_by_target)
    pair_count = len(variants) - 1
    weights = np.empty((pair_count, 2))
    usual_variant = np.empty(pair_count, np.int64)
    for pair in range(pair_count):
        start, end = variants[pair], variants[pair + 1]
        source = row(lexicon.sources, keys[start, SOURCE_PHRASE])
        target = row(lexicon.targets, keys[start, TARGET_PHRASE])

        variant = _most_frequent(links_by_target, counts, start, end)
        usual_variant[pair] = variant
        weight = _lexical_weight(lexicon, TARGET_GIVEN_SOURCE, target, source, links_by_target[variant])
        weights[pair, TARGET_GIVEN_SOURCE] = weight

        variant = _most_frequent(links_by_source, counts, start, end)
        weight = _lexical_weight(lexicon, SOURCE_GIVEN_TARGET, source, target, links_by_source[variant])
        weights[pair, SOURCE_GIVEN_TARGET] = weight
    return weights, usual_variant


@kernel
def _transpose_links(links: np.ndarray) -> np.ndarray:
    """Turn each target word's bit set of source words into each source word's bit set of target words."""
    transposed = np.zeros(links.shape, np.int32)
    for variant in range(len(links)):
        for target in range(links.shape[1]):
            for source in range(links.shape[1]):
                linked = (links[variant, target] >> source) & 1
                transposed[variant, source] |= linked << target
    return transposed


@inline
def _most_frequent(links: np.ndarray, counts: np.ndarray, start: int, end: int) -> int:
    """The most frequent of these variants. Of equals, the one whose links sort last."""
    best = start
    for variant in range(start + 1, end):
        if counts[variant] > counts[best] or (counts[variant] == counts[best] and _sorts_later(links, variant, best)):
            best = variant
    return best


@inline
def _sorts_later(links: np.ndarray, variant: int, rival: int) -> bool:
    """Compare two variants word by word, and a word's links as a sorted list of positions."""
    for word in range(links.shape[1]):
        bits = links[variant, word]
        rival_bits = links[rival, word]
        differing = bits ^ rival_bits
        if differing:
            # The list with the first differing position sorts earlier, unless the other list has already ended.
            first_differing = differing & -differing
            if bits & first_differing:
                return rival_bits < first_differing
            return bits > first_differing
    return False


@inline
def _lexical_weight(
    lexicon: Lexicon, direction: int, predicted: np.ndarray, conditions: np.ndarray, links: np.ndarray
) -> float:
    """The product, over the predicted words, of each one's mean probability given the words that it is linked to."""
    weight = 1.0
    for position, word in enumerate(predicted):
        total = 0.0
        link_count = 0
        for partner in range(len(conditions)):
            if (links[position] >> partner) & 1:
                total += _probability(lexicon.translations, direction, word, conditions[partner])
                link_count += 1
        if link_count:
            weight *= total / link_count
        else:
            weight *= _probability(lexicon.translations, direction, word, NULL)
    return weight


@inline
def _probability(translations: SortedRows, direction: int, word: int, condition: int) -> float:
    """p(word | condition), for two words that were linked in the corpus."""
    if direction == TARGET_GIVEN_SOURCE:
        source, target = condition, word
    else:
        source, target = word, condition
    is_non_terminal = source - NULL + 1 >= len(translations.starts)  # Rules number them past the vocabulary.
    if is_non_terminal:
        return 1.0
    start, end = rows_under(translations, source)
    entry, _ = narrow(translations, 0, target, start, end)
    return translations.values[entry, direction]
