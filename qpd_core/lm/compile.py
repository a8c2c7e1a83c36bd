"""From an ARPA file to the automaton of `query`, in memory that does not grow with the number of n-grams.

`compile_arpa` does it all. A model that comes from elsewhere than a file is written like this:

    with writing_model(writer, name, word_count, sizes, storage) as model:
        insert_ngrams(model, ngrams, probabilities, backoffs)      # for each batch, from the unigrams up

The n-grams always go into an exact table first. For a compact model that table is a temporary file.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import Literal

import numpy as np

from qpd_core.base.component import ComponentWriter, write_component
from qpd_core.base.errors import InputError
from qpd_core.base.files import open_binary
from qpd_core.base.jit import hot
from qpd_core.lm.arpa import REBUILD, ArpaReader, NgramBatch
from qpd_core.lm.compacting import can_compact, scratch_array, write_compact
from qpd_core.lm.model import BEGIN, END, LOG_10, TABLE_NAME, UNKNOWN, WORDS_FILE
from qpd_core.lm.pruning import CONTEXT_SUMS, prune
from qpd_core.lm.query import NgramModel, longest_match
from qpd_core.lm.slots import ABSENT, MOST_SLOTS, NO_CONTEXT, SLOT, probe
from qpd_core.text.vocabulary import Vocabulary

Storage = Literal["exact", "quantised", "pruned"]
"""A pruned model is quantised too. Only a model that was estimated here may be pruned: see `prune`."""

FEWEST_TO_PRUNE = 50_000
"""A model with fewer n-grams takes under half a megabyte whole."""
SLOTS_PER_NGRAM = 1.6
"""The spare slots keep the hash table's probes short."""
LOWEST_LOG_10 = -100.0
"""What KenLM and Moses give an unknown word when the file has no `<unk>`. It also stands in for minus infinity."""

_IS_CONTEXT = 1
"""Until `link_states` has run, a slot's `state` is this if a longer n-gram has it as its context, and otherwise 0."""


def compile_arpa(location: str, folder: Path, storage: Storage = "exact") -> None:
    """Write the component that `LanguageModel` opens. The file may be remote or compressed."""
    with open_binary(location) as file, write_component(folder) as writer:
        reader = ArpaReader(file, location)
        order = len(reader.sizes)
        batches = reader.batches()

        # The unigrams are the vocabulary, which must be whole before anything can be inserted.
        unigram_batches = []
        words: list[str] = []
        while len(words) < reader.sizes[0]:
            batch = next(batches)
            unigram_batches.append(batch)
            words += batch.words.to_pylist()
        vocabulary = _vocabulary(words, location)

        unknown = vocabulary.numbers[UNKNOWN]
        with writing_model(writer, TABLE_NAME, len(vocabulary), reader.sizes, storage) as model:
            # The file's own `<unk>`, if it has one, replaces this.
            model.slots[unknown] = (NO_CONTEXT, unknown, LOWEST_LOG_10 * LOG_10, 0, 0.0, NO_CONTEXT)
            for batch in chain(unigram_batches, batches):
                _insert_batch(model, vocabulary, batch, order, location)

        vocabulary.write(folder / WORDS_FILE)
        writer.facts |= {"order": order, "word_count": len(vocabulary), "ngram_counts": reader.sizes}


@contextmanager
def writing_model(
    writer: ComponentWriter, name: str, word_count: int, sizes: Sequence[int], storage: Storage
) -> Iterator[NgramModel]:
    """An empty model with room for `sizes` n-grams of each order, which is stored when the block ends.

    Every word must be given a unigram. A model that does not fit the compact table is stored exactly.
    """
    slot_count = word_count + int(SLOTS_PER_NGRAM * sum(sizes[1:])) + 1
    if slot_count > MOST_SLOTS:
        most_ngrams = int(MOST_SLOTS / SLOTS_PER_NGRAM)
        problem = f"The language model has {sum(sizes):,} n-grams, and the decoder can number about {most_ngrams:,}."
        raise InputError(problem, "Raise `min_counts` or lower `order` in [language_model], or prune your ARPA file.")

    is_exact = storage == "exact" or not can_compact(slot_count, word_count, len(sizes))
    slots = writer.allocate(name, (slot_count,), SLOT) if is_exact else scratch_array(writer.folder, slot_count, SLOT)
    slots["context"] = ABSENT
    yield NgramModel(slots, word_count, begin=0, end=0)

    if is_exact:
        link_states(slots)
    else:
        store_compactly(writer, name, slots, word_count, sizes, storage)


def store_compactly(
    writer: ComponentWriter, name: str, slots: np.ndarray, word_count: int, sizes: Sequence[int], storage: Storage
) -> None:
    """From SLOT[] with no states. The unigrams come first, by word, and the other n-grams may be in any order."""
    kept = scratch_array(writer.folder, len(slots), np.bool_)
    if storage == "pruned" and sum(sizes) >= FEWEST_TO_PRUNE:
        prune(slots, kept, scratch_array(writer.folder, len(slots), CONTEXT_SUMS))
    else:
        np.not_equal(slots["context"], ABSENT, out=kept)
    kept_counts = writer.facts.setdefault("kept_ngram_counts", {})
    kept_counts[name] = write_compact(writer, name, slots, kept, word_count, len(sizes))


def _vocabulary(words: list[str], location: str) -> Vocabulary:
    vocabulary = Vocabulary(words if UNKNOWN in words else [*words, UNKNOWN])
    if len(vocabulary.numbers) < len(vocabulary):
        repeated = next(word for number, word in enumerate(words) if vocabulary.numbers[word] != number)
        raise InputError(f"The unigram `{repeated}` is listed twice.", REBUILD, location)
    for marker in (BEGIN, END):
        if marker not in vocabulary.numbers:
            raise InputError(f"The model has no unigram `{marker}`.", "Train it with sentence boundaries.", location)
    return vocabulary


def _insert_batch(
    model: NgramModel, vocabulary: Vocabulary, batch: NgramBatch, highest_order: int, location: str
) -> None:
    ngrams = vocabulary.encode_words(batch.words).reshape(-1, batch.order)
    with_unlisted_word = np.flatnonzero((ngrams < 0).any(axis=1))
    if len(with_unlisted_word):
        problem = "This n-gram has a word that is not among the unigrams."
        raise InputError(problem, REBUILD, location, batch.first_line + int(with_unlisted_word[0]))

    probabilities = np.maximum(batch.probabilities, LOWEST_LOG_10) * LOG_10
    # Nothing backs off from an n-gram of the highest order, whatever weight the file gives it.
    backoff_scale = LOG_10 if batch.order < highest_order else 0.0
    inserted = insert_ngrams(model, ngrams, probabilities, batch.backoffs * backoff_scale)
    if inserted < len(ngrams):
        problem = "The model lacks this n-gram's context, its words but the last."
        raise InputError(problem, REBUILD, location, batch.first_line + inserted)


@hot
def insert_ngrams(model: NgramModel, ngrams: np.ndarray, probabilities: np.ndarray, backoffs: np.ndarray) -> int:
    """Add int32[ngrams, order], with natural logarithms, to a model that already has all shorter n-grams.

    Returns how many were added. It stops at the first n-gram whose context is missing.
    """
    context_length = ngrams.shape[1] - 1
    for index in range(len(ngrams)):
        context = NO_CONTEXT
        for position in range(context_length):
            context = probe(model.slots, model.word_count, context, ngrams[index, position])
            if model.slots[context].context == ABSENT:
                return index

        word = ngrams[index, context_length]
        suffix = NO_CONTEXT
        if context != NO_CONTEXT:
            model.slots[context].state = _IS_CONTEXT
            suffix, _ = longest_match(model, model.slots[context].suffix, word)

        slot = model.slots[probe(model.slots, model.word_count, context, word)]
        slot.context = context
        slot.word = word
        slot.suffix = suffix
        slot.probability = probabilities[index]
        slot.backoff = backoffs[index]
    return len(ngrams)


@hot
def link_states(slots: np.ndarray) -> None:
    """Give every n-gram its state, once all are inserted.

    An n-gram is its own state if it can affect the next word's score: if it is a context or has a back-off weight.
    Any other takes its longest suffix that can, so that more histories recombine.
    """
    for index in range(len(slots)):
        is_state = slots[index].state == _IS_CONTEXT or slots[index].backoff != 0
        slots[index].state = index if is_state else ABSENT
    for index in range(len(slots)):
        if slots[index].context != ABSENT:
            state = index
            while state != NO_CONTEXT and slots[state].state != state:
                state = slots[state].suffix
            slots[index].state = state
