"""The parameters that EM starts from: Smith and Eisner (2006), section 4.1.

The lexicon comes from a simpler aligner, and the monolingual grammar from the tags or the trees of the target side.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from qpd_core.align.aligner import Aligner
from qpd_core.align.quasi.aligner import QuasiAligner, Seeded
from qpd_core.align.quasi.batch import BACKWARD, FORWARD, Batch, Side
from qpd_core.align.quasi.model import Lexicon, new_direction
from qpd_core.align.settings import QuasiSettings
from qpd_core.base.arrays.counts import Counts, count, merge
from qpd_core.base.arrays.ragged import Ragged, offsets_of, to_rows
from qpd_core.base.arrays.sorted_rows import NULL
from qpd_core.formats.trees import NO_TAG
from qpd_core.syntax.valence import Grammar
from qpd_core.syntax.valence_training import fit_grammar, harmonic_grammar
from qpd_core.text.vocabulary import Vocabulary

_LEAST_PROBABILITY = 1e-7
"""A floor on the first translation probabilities, because EM never raises a zero."""


def start_aligner(
    batches: Callable[[], Iterable[Sequence[Seeded]]], seed_aligner: Aligner, settings: QuasiSettings
) -> QuasiAligner:
    """An aligner of both directions, before its first iteration.

    `batches` is called twice, so the corpus need not fit in memory. The monolingual grammars start from the first batch
    alone.
    """
    aligner = _with_vocabularies(batches(), settings)
    encoded = (aligner.encode(pairs) for pairs in batches())
    first_batch = next(encoded)
    link_counts = [_count_linked_words(first_batch)]
    link_counts += [_count_linked_words(batch) for batch in encoded]
    linked_words = merge(link_counts).keys

    directions = []
    for direction in (FORWARD, BACKWARD):
        source_side, target_side = direction, 1 - direction
        grammar = _initial_grammar(first_batch.sides[target_side], len(aligner.tags[target_side]), settings)
        lexicon = _initial_lexicon(
            linked_words[:, [target_side, source_side]],
            aligner.words[source_side],
            aligner.words[target_side],
            partial(seed_aligner.translation_probabilities, given=source_side),
        )
        directions.append(new_direction(grammar, lexicon, settings.configurations, jumps=settings.jumps))
    return replace(aligner, directions=tuple(directions))


def _with_vocabularies(batches: Iterable[Sequence[Seeded]], settings: QuasiSettings) -> QuasiAligner:
    """An aligner with no directions yet, which can encode pairs. `NO_TAG` is tag 0."""
    words: list[set[str]] = [set(), set()]
    tags: list[set[str]] = [set(), set()]
    for pairs in batches:
        for pair in pairs:
            for side in range(2):
                words[side].update(word.lower() for word in pair.words[side])
                tags[side].update(pair.trees[side].tags)
    return QuasiAligner(
        settings,
        words=tuple(Vocabulary(sorted(side_words)) for side_words in words),
        tags=tuple(Vocabulary([NO_TAG, *sorted(side_tags - {NO_TAG})]) for side_tags in tags),
        directions=(),
    )


def _count_linked_words(batch: Batch) -> Counts:
    """Count the seed links by (source word, target word)."""
    source, target = batch.sides
    source_places, target_places = batch.seeds
    return count(np.column_stack([source.words.values[source_places], target.words.values[target_places]]))


def _initial_grammar(target: Side, tag_count: int, settings: QuasiSettings) -> Grammar:
    offsets = target.words.offsets
    all_tags = to_rows(Ragged(target.tags, offsets))
    all_heads = to_rows(Ragged(target.parents + 1, offsets))
    trees = [
        (np.array(tags), heads)
        for tags, heads in zip(all_tags, all_heads, strict=True)
        if 0 < len(tags) <= settings.max_length
    ]
    if settings.syntax == "trees":
        return fit_grammar(trees, tag_count)
    return harmonic_grammar([tags for tags, _ in trees], tag_count)


def _initial_lexicon(
    linked_words: np.ndarray,
    source_words: Vocabulary,
    target_words: Vocabulary,
    probabilities_of: Callable[[Iterable[tuple[str | None, str]]], np.ndarray],
) -> Lexicon:
    """The seed aligner's probabilities of the linked words, and of each target word given `NULL`.

    `linked_words` is [rows, 2]: a target word, and a source word that a seed links to it.
    """
    unaligned = np.column_stack([np.arange(len(target_words)), np.full(len(target_words), NULL)])
    entries = count(np.vstack([unaligned, linked_words])).keys
    word_pairs = (
        (None if source == NULL else source_words.words[source], target_words.words[target])
        for target, source in entries.tolist()
    )
    probabilities = np.maximum(probabilities_of(word_pairs), _LEAST_PROBABILITY)

    entries_per_target = np.bincount(entries[:, 0], minlength=len(target_words) + 1)
    sources = Ragged(entries[:, 1].copy(), offsets_of(entries_per_target))
    return Lexicon(sources, probabilities)
