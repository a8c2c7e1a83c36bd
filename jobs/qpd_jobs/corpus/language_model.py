"""Estimate the target language model, with modified Kneser-Ney smoothing, into the table `ngrams`.

`estimate_language_model` runs once the vocabulary is counted. The arithmetic is in `qpd_core.lm.kneser_ney`, which also
defines windows and shards. Two shuffles spread it out:

1. The windows of the text are counted into shards, by their previous word. A word that would overfill a shard is split.
2. The shards' statistics give the discounts, the unigrams and the bigrams of the split words, on the driver.
3. Each shard estimates the probabilities of its n-grams, and the back-off weights of their contexts.
4. These are summed into buckets by their first two words, which joins each n-gram's probability to its back-off weight.
"""

import logging
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from qpd_core.base.arrays.counts import Counts, count
from qpd_core.base.arrays.ragged import from_padded
from qpd_core.lm import kneser_ney
from qpd_core.lm.settings import NgramSettings
from qpd_jobs.corpus.earlier import earlier_counts
from qpd_jobs.corpus.inputs import corpus_partitions, read_every, target_text_partitions
from qpd_jobs.engine.cluster import Cluster
from qpd_jobs.engine.counting import Bucket, Counter, Earlier, KindAndCounts, count_partitions, exchange, plan_buckets
from qpd_jobs.engine.tables import TablePartition
from qpd_jobs.run import Run
from qpd_schemas.corpus import CORPUS
from qpd_schemas.language_model import CORPUS_NGRAMS, NGRAMS
from qpd_schemas.table import Table

if TYPE_CHECKING:
    from pyspark import RDD

MOST_SPLIT_WORDS = 256
"""Their bigrams pass through the driver. In any language, a rarer word is under a thousandth of the text."""

_ONLY_KIND = 0
_WHOLE, _SPLIT = range(2)
"""The kinds of shard."""
_LAST_WORD_COLUMN, _EARLIER_WORD_COLUMN = 1, 2
"""Of a window."""

log = logging.getLogger(__name__)


def estimate_language_model(
    cluster: Cluster, run: Run, settings: NgramSettings, *, merge: bool = False
) -> dict[str, Any]:
    """Write the table. Returns the number of n-grams and the discounts of each order.

    `merge` says that the previous run had the same order and monolingual text, so that only new pairs are counted.
    """
    partitions = target_text_partitions(run)
    counter = partial(_count_windows, run, settings.order)
    earlier = _earlier(run, partitions, settings.order) if merge else None
    estimates, smoothing = estimate_ngrams(cluster, partitions, counter, settings, earlier)
    # Hardly any subword or character is rare, so their unigrams often fall back, and lose nothing by it.
    is_expected = list(smoothing.fallback_orders) == [1] and run.open_components().units is not None
    if smoothing.fallback_orders and not is_expected:
        log.warning(
            "The target text is too small or too repetitive for Kneser-Ney discounts of order %s, so they are %s.",
            ", ".join(str(order) for order in smoothing.fallback_orders),
            ", ".join(str(discount) for discount in kneser_ney.FALLBACK_DISCOUNTS),
        )
    sizes_by_bucket = cluster.finish(partial(_write_bucket, run, NGRAMS), estimates, "Estimating n-grams")
    sizes = np.sum(sizes_by_bucket, axis=0).tolist()
    return {"ngram_counts": sizes, "discounts": smoothing.discounts[:, 1:].tolist()}


def estimate_corpus_model(cluster: Cluster, run: Run, settings: NgramSettings) -> list[int]:
    """Write the table `corpus_ngrams`, which leaves out the monolingual text. Returns its size by order."""
    counter = partial(_count_windows, run, settings.order)
    estimates, _ = estimate_ngrams(cluster, corpus_partitions(run), counter, settings, None)
    sizes_by_bucket = cluster.finish(partial(_write_bucket, run, CORPUS_NGRAMS), estimates, "Estimating n-grams")
    return list(np.sum(sizes_by_bucket, axis=0).tolist())


def estimate_ngrams(
    cluster: Cluster, partitions: Sequence[Any], counter: Counter[Any], settings: NgramSettings, earlier: Earlier | None
) -> "tuple[RDD[Bucket], kneser_ney.Smoothing]":
    """From a counter of windows to buckets of estimated n-grams, whose keys are their words in reading order."""
    # Both shuffles go by two neighbouring words, so one plan balances them.
    (bigram_bounds,) = plan_buckets(cluster, partitions, counter, together=[2])
    split_words, split_shard_count = _words_to_split(bigram_bounds, settings.order)
    shard_bounds = [np.unique(bigram_bounds[:, :1], axis=0), np.arange(1, split_shard_count, dtype=np.int32)[:, None]]

    windows = count_partitions(cluster, partitions, counter, earlier)
    routed = windows.flatMap(partial(_route, split_words, split_shard_count))
    shards = exchange(routed, shard_bounds if split_shard_count else shard_bounds[:1])
    statistics = cluster.finish(_gather_statistics, shards, "Counting n-grams", keep_shuffle=True)
    smoothing = kneser_ney.choose_smoothing(statistics, settings.min_count_by_order)
    estimates = shards.flatMap(partial(_estimate_shard, smoothing, settings))
    return exchange(estimates, [bigram_bounds]), smoothing


def estimate_columns(sums: np.ndarray) -> dict[str, Any]:
    """A table's columns for the fixed-point sums of estimated n-grams. One below the cutoff has a null probability."""
    log_probabilities = (sums[:, kneser_ney.PROBABILITY] / kneser_ney.ONE).astype(np.float32)
    is_pruned = sums[:, kneser_ney.KEPT] == 0
    return {
        "count": sums[:, kneser_ney.COUNT],
        "log_probability": pa.array(log_probabilities, mask=is_pruned),
        "log_backoff": sums[:, kneser_ney.BACKOFF] / kneser_ney.ONE,
    }


def window_positions(lengths: np.ndarray, order: int) -> np.ndarray:
    """[n-grams, order]: for n-grams of these lengths, the position of the word that each column of a window holds.

    A window holds the previous word, the last word, and then the others leftwards. A column with no word is negative.
    """
    distances_from_end = np.array([1, 0, *range(2, order)])
    return lengths[:, None] - 1 - distances_from_end


def _count_windows(run: Run, order: int, table_partition: TablePartition, every: int) -> list[Counts]:
    table, partition = table_partition
    text = read_every(table, partition, every, ["target"])["target"]
    sentences = run.open_components().target_words.encode_phrases(text)
    return [kneser_ney.count_windows(sentences, order)]


def _earlier(run: Run, partitions: list[TablePartition], order: int) -> Earlier:
    """The previous run's windows, which stand for the monolingual text and the old partitions of the corpus."""
    loaders = earlier_counts(run, [NGRAMS], partial(_recount_windows, order)).loaders
    new_partitions = {(run.table(CORPUS), partition) for partition in run.new_partitions()}
    return Earlier(set(partitions) - new_partitions, loaders)


def _recount_windows(order: int, run: Run, _kind: int, rows: pa.Table) -> Counts:
    """The windows among rows of `ngrams`: the n-grams of the highest order, and shorter ones that start a sentence."""
    is_longest = pc.field("order") == order
    is_cut_short = pc.field("starts_sentence") & (pc.field("order") > 1)
    rows = rows.filter(is_longest | is_cut_short)
    starts_sentence = np.array(rows["starts_sentence"])[:, None]
    ends_sentence = np.array(rows["ends_sentence"])
    positions = window_positions(np.array(rows["order"], int), order)

    # The column `words` lacks the sentence's ends. Whatever is taken in their place is overwritten below.
    words = run.open_components().target_words.encode_phrases(rows["words"])
    positions_in_words = np.where(starts_sentence, positions - 1, positions)
    windows = words.values.take(words.offsets[:-1, None] + positions_in_words, mode="clip")
    windows[starts_sentence & (positions == 0)] = kneser_ney.BEGIN
    windows[positions < 0] = kneser_ney.NOTHING
    windows[ends_sentence, _LAST_WORD_COLUMN] = kneser_ney.END
    return count(windows, np.array(rows["count"])[:, None])


def _words_to_split(bigram_bounds: np.ndarray, order: int) -> tuple[np.ndarray, int]:
    """The previous words that fill a whole bucket of the plan, and the number of shards that their windows need."""
    if order == 2:  # A word then has no more windows than there are words.
        return np.empty(0, np.int32), 0
    words, bucket_counts = np.unique(bigram_bounds[:, 0], return_counts=True)
    fullest = np.argsort(-bucket_counts, kind="stable")[:MOST_SPLIT_WORDS]
    chosen = fullest[bucket_counts[fullest] > 1]
    return words[chosen], int(bucket_counts[chosen].sum())


def _route(split_words: np.ndarray, shard_count: int, kind_and_windows: KindAndCounts) -> Iterator[KindAndCounts]:
    """The windows of a split word get the number of their shard as a first column, by the word before that one."""
    _, windows = kind_and_windows
    is_split = np.isin(windows.keys[:, 0], split_words)
    yield _WHOLE, windows.select(~is_split)
    if shard_count:
        keys, sums = windows.select(is_split)
        shards = (keys[:, 0] + keys[:, _EARLIER_WORD_COLUMN]) % shard_count
        by_shard = np.argsort(shards, kind="stable")
        yield _SPLIT, Counts(np.column_stack([shards, keys]), sums).select(by_shard)


def _as_shard(bucket: Bucket) -> kneser_ney.Shard:
    if bucket.kind == _WHOLE:
        return kneser_ney.Shard(bucket.counts, is_split=False)
    keys, sums = bucket.counts
    return kneser_ney.Shard(Counts(np.ascontiguousarray(keys[:, 1:]), sums), is_split=True)


def _gather_statistics(bucket: Bucket) -> kneser_ney.Statistics:
    return kneser_ney.gather_statistics(_as_shard(bucket))


def _estimate_shard(
    smoothing: kneser_ney.Smoothing, settings: NgramSettings, bucket: Bucket
) -> Iterator[KindAndCounts]:
    estimates = kneser_ney.estimate(_as_shard(bucket), smoothing, settings.min_count_by_order)
    if (bucket.kind, bucket.number) == (_WHOLE, 0):  # Every shard knows these, and just one must send them on.
        estimates = chain([smoothing.unigrams], smoothing.split_bigrams.estimates, estimates)
    for keys, sums in estimates:
        yield _ONLY_KIND, count(kneser_ney.pad(keys, settings.order), sums)


def _write_bucket(run: Run, table: Table, bucket: Bucket) -> np.ndarray:
    """Write a partition of n-grams. Returns how many n-grams of each order are kept."""
    ngrams, sums = bucket.counts
    orders = (ngrams != kneser_ney.NOTHING).sum(axis=1)
    is_unseen_word = ngrams[:, 0] == kneser_ney.UNSEEN
    rows_or_null = np.where(is_unseen_word, -1, np.arange(len(ngrams)))
    columns = {
        "order": orders,
        "starts_sentence": ngrams[:, 0] == kneser_ney.BEGIN,
        "words": run.open_components().target_words.spell_phrases(from_padded(ngrams), rows_or_null),
        "ends_sentence": (ngrams == kneser_ney.END).any(axis=1),
        **estimate_columns(sums),
    }
    run.table(table).write(bucket.number, columns)
    is_kept = sums[:, kneser_ney.KEPT] > 0
    return np.bincount(orders[is_kept], minlength=ngrams.shape[1] + 1)[1:]
