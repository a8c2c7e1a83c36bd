"""Interpolated modified Kneser-Ney estimation (Chen and Goodman 1998), a shard at a time.

It is called in this order:

    windows = count_windows(sentences, order)        # for each partition of the text; then sum and shard them
    statistics = gather_statistics(shard)            # for each shard
    smoothing = choose_smoothing(all_statistics, ...)  # once
    estimate(shard, smoothing, min_counts)           # for each shard; then sum the results by n-gram

A *window* is a word with its history. Its columns are the previous word, the word itself, and then the rest of the
history from right to left: `a b c d` is the window `c d b a`. Sorted windows therefore list every n-gram next to its
extensions to the left.

A *shard* holds all the windows of some previous words. That puts an n-gram in one shard with its extensions to the
left, with the other n-grams of its context, and with its suffixes down to the bigram. Those are all that its estimate
needs, apart from the discounts and the unigrams, which the shards share.

A very frequent previous word is *split*: its windows are dealt out to several shards by the word before it. Those
shards hold whole n-grams from trigrams up, but only part of each bigram's count, so the bigrams are shared too.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from qpd_core.base.arrays.counts import Counts, count, group_numbers, merge, run_numbers, run_starts, run_sums
from qpd_core.base.arrays.ragged import Ragged

UNSEEN = -4
"""Stands for any word that the text lacks. It is the lowest number, so `word - UNSEEN` is an index from 0."""
END = -3
BEGIN = -2
NOTHING = -1
"""Fills a window where its history would reach back past `BEGIN`, and pads a short n-gram."""

FALLBACK_DISCOUNTS = (0.5, 1.0, 1.5)
"""For an order with too little text to estimate its discounts."""

COUNT, PROBABILITY, BACKOFF, KEPT = range(4)
"""The columns of an estimated n-gram's sums. `KEPT` is 0 for one that `min_counts` prunes."""
ONE = 1 << 32
"""`PROBABILITY` and `BACKOFF` are logarithms to base 10 in units of `1 / ONE`, so that they sum exactly."""

_PREVIOUS, _WORD = range(2)
"""The first columns of a window."""


class Shard(NamedTuple):
    windows: Counts
    is_split: bool
    """Whether its previous words are split ones."""


class Level(NamedTuple):
    """The n-grams of one order in a shard."""

    keys: np.ndarray
    """int32[ngrams, order]: their words, in the columns of a window."""
    raw: np.ndarray
    """int64[ngrams]: how often each occurs."""
    adjusted: np.ndarray
    """int64[ngrams]: how many distinct words precede each. At the highest order and after `BEGIN`, the raw count."""
    suffix: np.ndarray
    """[ngrams]: the row of each one's suffix in the level below. For a bigram, its last word less `UNSEEN`."""


class Statistics(NamedTuple):
    """What one shard contributes to the discounts and the unigrams."""

    counts_of_counts: np.ndarray
    """int64[order - 1, 4]: from bigrams up, how many n-grams have an adjusted count of one, two, three and four."""
    unigrams: Counts
    """The raw and the adjusted count of each word. A split shard leaves these to be taken from its bigrams."""
    split_bigrams: Counts
    """The same two counts of each bigram, if the shard is split."""


class SplitBigrams(NamedTuple):
    """The bigrams that start with a split word."""

    keys: np.ndarray
    """int64[bigrams]: both words in one number, sorted."""
    probabilities: np.ndarray
    """float64[bigrams]"""
    estimates: list[Counts]
    """As `estimate` gives them."""


class Smoothing(NamedTuple):
    """What every shard needs from the others."""

    discounts: np.ndarray
    """float64[order, 4]: what is taken from an adjusted count of zero, one, two, and three or more."""
    fallback_orders: list[int]
    """The orders that have `FALLBACK_DISCOUNTS`."""
    unigrams: Counts
    """The estimated unigrams, sorted, with one column of keys."""
    split_bigrams: SplitBigrams


def count_windows(sentences: Ragged, order: int) -> Counts:
    """Count the window of every word, and of every sentence's end."""
    words = np.insert(sentences.values, sentences.offsets[1:], END)
    lengths = np.diff(sentences.offsets) + 1
    starts = sentences.offsets[:-1] + np.arange(len(lengths))
    positions = np.arange(len(words)) - np.repeat(starts, lengths)
    return count(windows_of(words, positions, BEGIN, order))


def windows_of(words: np.ndarray, positions: np.ndarray, begin: np.ndarray | int, order: int) -> np.ndarray:
    """[words, order]: the window of each word in some sequences that are laid end to end.

    `positions` counts each word from the start of its sequence, and `begin` is the symbol before that start.
    """
    columns = []
    for distance in (1, 0, *range(2, order)):
        before_start = np.where(positions == distance - 1, begin, NOTHING)
        columns.append(np.where(positions >= distance, np.roll(words, distance), before_start))
    return np.stack(columns, axis=1)


def gather_statistics(shard: Shard) -> Statistics:
    levels = list(_levels(shard.windows))
    counts_of_counts = np.array([_counts_of_counts(level.adjusted) for level in levels])
    bigrams = Counts(levels[0].keys, np.stack([levels[0].raw, levels[0].adjusted], axis=1))
    no_bigrams = bigrams.select(slice(0))
    if shard.is_split:
        counts_of_counts[0] = 0
        return Statistics(counts_of_counts, _last_words(no_bigrams), bigrams)
    return Statistics(counts_of_counts, _last_words(bigrams), no_bigrams)


def choose_smoothing(shards: Sequence[Statistics], min_counts: Sequence[int]) -> Smoothing:
    """Estimate the discounts of every order, the unigrams, and the bigrams of the split words."""
    split = merge([shard.split_bigrams for shard in shards])
    split_raw, split_adjusted = split.sums.T
    seen = merge([_last_words(split), *(shard.unigrams for shard in shards)])
    never_seen = Counts(np.array([[UNSEEN], [BEGIN]], np.int32), np.zeros((2, 2), np.int64))
    unigrams = merge([seen, never_seen])
    raw, adjusted = unigrams.sums.T

    from_bigrams_up = np.sum([shard.counts_of_counts for shard in shards], axis=0)
    from_bigrams_up[0] += _counts_of_counts(split_adjusted)
    counts_of_counts = [_counts_of_counts(adjusted), *from_bigrams_up]
    discounts = np.zeros((len(counts_of_counts), 4))
    fallback_orders = []
    for order, counts in enumerate(counts_of_counts, 1):
        estimated = _discounts(counts)
        if estimated is None:
            fallback_orders.append(order)
        discounts[order - 1, 1:] = estimated or FALLBACK_DISCOUNTS

    # What is discounted is shared equally by all words but `BEGIN`, which is only ever a context.
    discount = discounts[0, np.minimum(adjusted, 3)]
    uniform_share = discount.sum() / (len(adjusted) - 1)
    probability = (adjusted - discount + uniform_share) / adjusted.sum()
    probability[unigrams.keys[:, 0] == BEGIN] = 1.0
    unigrams = Counts(unigrams.keys, _sums(len(raw), count=raw, probability=probability, kept=1))

    level = Level(split.keys, split_raw, split_adjusted, suffix=split.keys[:, _WORD] - UNSEEN)
    probability, estimates = _estimate_level(level, discounts[1], min_counts[1], _unigram_probabilities(unigrams))
    split_bigrams = SplitBigrams(_as_numbers(split.keys), probability, estimates)
    return Smoothing(discounts, fallback_orders, unigrams, split_bigrams)


def estimate(shard: Shard, smoothing: Smoothing, min_counts: Sequence[int]) -> Iterator[Counts]:
    """From bigrams up, the probabilities of a shard's n-grams, and then the back-off weights of their contexts.

    Keys are in reading order. A context gets its own probability in another shard, as an n-gram. Padding and summing
    the results of all shards joins the two in one row.
    """
    probability = _unigram_probabilities(smoothing.unigrams)
    for order, level in enumerate(_levels(shard.windows), 2):
        if order == 2 and shard.is_split:
            shared = smoothing.split_bigrams
            probability = shared.probabilities[shared.keys.searchsorted(_as_numbers(level.keys))]
            continue
        discounts = smoothing.discounts[order - 1]
        probability, estimates = _estimate_level(level, discounts, min_counts[order - 1], probability)
        yield from estimates


def pad(ngrams: np.ndarray, order: int) -> np.ndarray:
    """Add columns of `NOTHING` on the right, up to `order` columns in all."""
    return np.pad(ngrams, ((0, 0), (0, order - ngrams.shape[1])), constant_values=NOTHING)


def _estimate_level(
    level: Level, discounts: np.ndarray, min_count: int, lower_probability: np.ndarray
) -> tuple[np.ndarray, list[Counts]]:
    """The plain probability of each n-gram, and the estimates of the n-grams and of their contexts."""
    order = level.keys.shape[1]
    reading_order = [*range(order - 1, _WORD, -1), _PREVIOUS, _WORD]
    ngrams = level.keys[:, reading_order]
    context = group_numbers(ngrams[:, :-1])

    # A pruned n-gram gives up its whole count to the lower order.
    kept = level.raw >= min_count
    discount = np.where(kept, discounts[np.minimum(level.adjusted, 3)], level.adjusted)

    context_total = np.bincount(context, level.adjusted)
    backoff = np.bincount(context, discount) / context_total
    discounted = (level.adjusted - discount) / context_total[context]
    probability = discounted + backoff[context] * lower_probability[level.suffix]

    contexts = np.empty((len(backoff), order - 1), np.int32)
    contexts[context] = ngrams[:, :-1]
    return probability, [
        Counts(ngrams, _sums(len(ngrams), count=level.raw, probability=probability, kept=kept)),
        Counts(contexts, _sums(len(contexts), backoff=backoff)),
    ]


def _last_words(bigrams: Counts) -> Counts:
    """The raw and adjusted counts that bigrams give to words. Each distinct bigram adds one to the adjusted count."""
    raw = bigrams.sums[:, 0]
    return count(bigrams.keys[:, _WORD:], np.stack([raw, np.ones_like(raw)], axis=1))


def _as_numbers(bigrams: np.ndarray) -> np.ndarray:
    """int64[bigrams], which sort as the bigrams do."""
    return (bigrams[:, _PREVIOUS].astype(np.int64) << 32) + (bigrams[:, _WORD] - UNSEEN)


def _unigram_probabilities(unigrams: Counts) -> np.ndarray:
    """Plain probabilities, indexed by `word - UNSEEN`."""
    probabilities = np.zeros(unigrams.keys.max() - UNSEEN + 1)
    probabilities[unigrams.keys[:, 0] - UNSEEN] = 10.0 ** (unigrams.sums[:, PROBABILITY] / ONE)
    return probabilities


def _levels(windows: Counts) -> Iterator[Level]:
    """The levels from the bigrams up. An n-gram is a run of windows that agree in their first n columns."""
    keys = windows.keys
    highest_order = keys.shape[1]
    suffix_of_window = keys[:, _WORD] - UNSEEN
    for order in range(2, highest_order + 1):
        starts = run_starts(keys, order)
        first_windows = starts[:-1]
        ngrams = keys[first_windows, :order]
        raw = run_sums(windows.sums[:, 0], starts)

        adjusted = raw
        if order < highest_order:
            longer_starts = run_starts(keys, order + 1)
            extension_counts = np.diff(np.searchsorted(longer_starts, starts))
            begins_sentence = keys[first_windows, order] == NOTHING
            adjusted = np.where(begins_sentence, raw, extension_counts)

        # Near the start of a sentence, a window has too few words to make an n-gram of this order.
        leftmost_column = _PREVIOUS if order == 2 else order - 1
        is_whole = ngrams[:, leftmost_column] != NOTHING
        suffix = suffix_of_window[first_windows]
        yield Level(ngrams[is_whole], raw[is_whole], adjusted[is_whole], suffix[is_whole])

        row_in_level = np.cumsum(is_whole) - 1
        suffix_of_window = row_in_level[run_numbers(starts)]


def _counts_of_counts(adjusted: np.ndarray) -> np.ndarray:
    """int64[4]: how many of the counts are one, two, three and four."""
    return np.bincount(np.minimum(adjusted, 5), minlength=6)[1:5]


def _discounts(counts_of_counts: np.ndarray) -> tuple[float, float, float] | None:
    """Chen and Goodman's D1, D2 and D3+, or `None` where the counts leave one undefined or not positive."""
    n1, n2, n3, n4 = counts_of_counts
    if not (n1 and n2 and n3):
        return None
    y = n1 / (n1 + 2 * n2)
    discounts = (1 - 2 * y * n2 / n1, 2 - 3 * y * n3 / n2, 3 - 4 * y * n4 / n3)
    return discounts if min(discounts) > 0 else None


def _sums(
    rows: int,
    count: np.ndarray | int = 0,
    probability: np.ndarray | float = 1.0,
    backoff: np.ndarray | float = 1.0,
    kept: np.ndarray | int = 0,
) -> np.ndarray:
    """int64[rows, 4]. A column that is not given is 0, so that it adds nothing to another shard's value."""
    sums = np.empty((rows, 4), np.int64)
    sums[:, COUNT] = count
    sums[:, PROBABILITY] = np.rint(np.log10(probability) * ONE)
    sums[:, BACKOFF] = np.rint(np.log10(backoff) * ONE)
    sums[:, KEPT] = kept
    return sums
