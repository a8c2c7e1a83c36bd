"""Compile the table `ngrams` into a compact language model, with no ARPA file between them.

The n-grams are numbered by order, and within an order as they sort. Each must know the numbers of its context and of
its suffix, which is most of the work:

1. A task for each partition finds the contexts, which are in the same partition.
2. The driver joins the pieces into a sorted list of *keys*. A key is a context's number and a word.
3. A task for each partition finds the suffixes in that list.
4. The driver joins those pieces too, prunes the model and packs it, in arrays that are backed by files.
"""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from qpd_core.base.arrays.counts import group_numbers
from qpd_core.base.arrays.ragged import offsets_of
from qpd_core.lm.compacting import can_compact, scratch_array
from qpd_core.lm.compile import compile_arpa, store_compactly
from qpd_core.lm.model import BEGIN, END, LOG_10, TABLE_NAME, UNKNOWN, WORDS_FILE
from qpd_core.lm.slots import MOST_SLOTS, NO_CONTEXT, SLOT
from qpd_core.system.components import LANGUAGE_MODEL
from qpd_core.text.escape import escape
from qpd_core.text.vocabulary import as_lines
from qpd_jobs.corpus.vocabulary import words_of
from qpd_jobs.engine.cluster import Cluster
from qpd_jobs.engine.scratch import Scratch
from qpd_jobs.run import Run
from qpd_schemas.language_model import NGRAMS, TARGET_WORDS

_KEYS = "ngram_keys"
"""A component that exists only while the model is compiled."""
_MARKS = (UNKNOWN, END, BEGIN)
"""The first words of the model. The target vocabulary follows."""
_WORD_BITS = 32


def compile_ngrams(cluster: Cluster, run: Run, sizes: Sequence[int]) -> None:
    """`sizes` is the number of n-grams of each order. A model that is too large to pack is compiled from its ARPA."""
    order = len(sizes)
    if sum(sizes) > MOST_SLOTS or not can_compact(sum(sizes), sizes[0], order):
        compile_arpa(str(run.place_of(run.arpa)), run.component(LANGUAGE_MODEL), "pruned")
        run.publish(run.component(LANGUAGE_MODEL))
        return

    partitions = run.table(NGRAMS).partitions()
    with run.scratch("ngrams") as scratch, run.write_component(LANGUAGE_MODEL) as writer:
        piece_sizes = cluster.map(partial(_find_contexts, run, order, scratch), partitions, "Linking n-grams")
        starts = offsets_of(np.transpose(piece_sizes).ravel())[:-1].reshape(order, len(partitions))
        pieces = [(partition, starts[:, index]) for index, partition in enumerate(partitions)]
        slots = scratch_array(writer.folder, sum(sizes), SLOT)
        _join_contexts(run, scratch, pieces, slots)

        cluster.map(partial(_find_suffixes, run, scratch), zip(pieces, piece_sizes, strict=True), "Linking n-grams")
        run.remove_component(_KEYS)
        for partition, first_numbers in pieces:
            for first, suffixes in zip(first_numbers, scratch.take(partition), strict=True):
                slots["suffix"][first : first + len(suffixes)] = suffixes

        store_compactly(writer, TABLE_NAME, slots, sizes[0], sizes, "pruned")
        with (writer.folder / WORDS_FILE).open("wb") as file:
            file.writelines(_word_lines(run))
        writer.facts |= {"order": order, "word_count": sizes[0], "ngram_counts": list(sizes)}


def _find_contexts(run: Run, highest_order: int, scratch: Scratch, partition: int) -> list[int]:
    """Leave SLOT[] for each order, and return their lengths. Above bigrams, a context is a row of the order below."""
    table = run.table(NGRAMS).read(partition)
    pieces = []
    shorter = np.empty((0, 0), np.int32)
    for order in range(1, highest_order + 1):
        rows = table.filter((pc.field("order") == order) & pc.field("log_probability").is_valid())
        ngrams = _numbered(run, rows, order)
        slots = np.zeros(len(rows), SLOT)
        slots["word"] = ngrams[:, -1]
        slots["probability"] = np.asarray(rows["log_probability"], float) * LOG_10
        slots["backoff"] = np.asarray(rows["log_backoff"], float) * LOG_10
        if order == 1:
            slots["context"] = NO_CONTEXT
        elif order == 2:
            slots["context"] = ngrams[:, 0]
        else:
            slots["context"] = group_numbers(np.concatenate([shorter, ngrams[:, :-1]]))[len(shorter) :]
        pieces.append(slots)
        shorter = ngrams
    scratch.put(partition, pieces)
    return [len(slots) for slots in pieces]


def _numbered(run: Run, rows: pa.Table, order: int) -> np.ndarray:
    """int32[rows, order]: the model's number for each word of n-grams of one order."""
    ngrams = np.full((len(rows), order), -1, np.int32)
    ngrams[np.asarray(rows["words"].is_null(), bool), 0] = _MARKS.index(UNKNOWN)
    ngrams[np.asarray(rows["starts_sentence"], bool), 0] = _MARKS.index(BEGIN)
    ngrams[np.asarray(rows["ends_sentence"], bool), -1] = _MARKS.index(END)
    phrases = rows["words"].filter(pc.not_equal(rows["words"], ""))
    ngrams[ngrams < 0] = run.open_components().target_words.encode_phrases(phrases).values + len(_MARKS)
    return ngrams


def _join_contexts(run: Run, scratch: Scratch, pieces: Sequence[tuple[int, np.ndarray]], slots: np.ndarray) -> None:
    """Fill `slots` but for the suffixes, and write the keys. A piece is a partition, and its first number by order."""
    with run.write_component(_KEYS) as writer:
        keys = writer.allocate("keys", (len(slots),), np.int64)
        for partition, first_numbers in pieces:
            for order, piece in enumerate(scratch.take(partition), 1):
                if order > 2:
                    piece["context"] += first_numbers[order - 2]
                first = first_numbers[order - 1]
                slots[first : first + len(piece)] = piece
                keys[first : first + len(piece)] = _key_of(piece["context"], piece["word"])


def _find_suffixes(run: Run, scratch: Scratch, work: tuple[tuple[int, np.ndarray], list[int]]) -> None:
    """The suffix of an n-gram is the suffix of its context, followed by its word."""
    (partition, first_numbers), sizes = work
    keys = run.open_components().component(_KEYS).array("keys")
    suffixes = [np.full(sizes[0], NO_CONTEXT, np.int32)]
    for order in range(2, len(sizes) + 1):
        first = first_numbers[order - 1]
        contexts, words = np.divmod(keys[first : first + sizes[order - 1]], 1 << _WORD_BITS)
        if order == 2:
            suffixes.append(words.astype(np.int32))
        else:
            suffixes_of_contexts = suffixes[-1][contexts - first_numbers[order - 2]]
            suffixes.append(keys.searchsorted(_key_of(suffixes_of_contexts, words)).astype(np.int32))
    scratch.put(partition, suffixes)


def _key_of(contexts: np.ndarray, words: np.ndarray) -> np.ndarray:
    return contexts.astype(np.int64) << _WORD_BITS | words


def _word_lines(run: Run) -> Iterator[bytes]:
    yield as_lines(pa.array(_MARKS))
    for words in words_of(run.table(TARGET_WORDS)):
        yield escape(as_lines(words).decode()).encode()
