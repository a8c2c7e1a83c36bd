"""Make a system that was trained on subwords or characters take words, and give words.

`InUnits(system)` is a system itself, with the same features. It splits a sentence, lets the inner system search, and
joins each candidate's units. `regrouping.py` then gives the candidate's phrases, links and tree in words.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import accumulate
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from qpd_core.base.arrays.ragged import from_rows, to_rows
from qpd_core.system.candidates import Candidates, Phrase
from qpd_core.system.output_words import OutputWords
from qpd_core.system.regrouping import heads_of_words, phrases_of_words
from qpd_core.system.system import System
from qpd_core.text.sentence import Forced, Sentence, Suggestion, without_overlaps
from qpd_core.text.units.segmentation import word_of_each, words_in
from qpd_core.text.units.stored import Units

if TYPE_CHECKING:
    import pyarrow as pa

SPARE_CANDIDATES = 10
"""A list is searched for so many more, because different units may spell the same words."""


class SplitSpace(NamedTuple):
    sentence: Sentence
    """In units."""
    inner: Any
    """The space of the inner system."""


class InUnits(System[SplitSpace]):
    def __init__(self, inner: System[Any], units: Units, usual: Mapping[str, str], *, parses: bool) -> None:
        """A word in `usual` always gets that translation. `parses` says that the inner system needs trees."""
        super().__init__(inner.model, inner.settings, inner.tuned)
        self._inner = inner
        self._units = units
        self._usual = usual
        self._parses = parses

    @property
    def features(self) -> list[str]:
        return self._inner.features

    def starting_weights(self) -> list[dict[str, float]]:
        return self._inner.starting_weights()

    def prepare(self, sentence: Sentence) -> SplitSpace:
        split = self._split(sentence)
        return SplitSpace(split, self._inner.prepare(split))

    def search(self, space: SplitSpace, weights: np.ndarray, k: int) -> Candidates:
        candidates = self._inner.search(space.inner, weights, 1 if k == 1 else k + SPARE_CANDIDATES)
        surfaces = self._surfaces(candidates, space.sentence.forced)
        first_rank_of_text: dict[tuple[str, ...], int] = {}
        for rank, of_candidate in enumerate(surfaces):
            first_rank_of_text.setdefault(tuple(words_in("".join(of_candidate))), rank)
        ranks = list(first_rank_of_text.values())[:k]
        output_words = OutputWords(self.model.target_words)
        words = from_rows(output_words.encode(text) for text in list(first_rank_of_text)[:k])

        def phrases(rank: int) -> list[Phrase]:
            source_words = word_of_each(map(self._units.source.surface, space.sentence.words))
            target_words = word_of_each(surfaces[ranks[rank]])
            return phrases_of_words(candidates.phrases(ranks[rank]), source_words, target_words)

        heads = None
        if candidates.heads is not None:
            of_units = to_rows(candidates.heads)
            heads = from_rows(heads_of_words(of_units[rank], word_of_each(surfaces[rank])) for rank in ranks)
        features = candidates.features[ranks]
        return Candidates(words, output_words, features, candidates.scores[ranks], phrases, candidates.fell_back, heads)

    def lists_all(self, k: int) -> bool:
        return self._inner.lists_all(k)

    def ranks_alike(self, k: int) -> bool:
        return self._inner.ranks_alike(k + SPARE_CANDIDATES)

    def to_columns(self, spaces: Sequence[SplitSpace]) -> dict[str, Any]:
        return self._inner.to_columns([space.inner for space in spaces])

    def from_rows(self, rows: "pa.Table", sentences: Sequence[Sentence]) -> list[SplitSpace]:
        splits = [self._split(sentence) for sentence in sentences]
        inner_spaces = self._inner.from_rows(rows, splits)
        return [SplitSpace(split, inner) for split, inner in zip(splits, inner_spaces, strict=True)]

    def measure(self, space: SplitSpace, references: Sequence[str]) -> tuple[dict[str, int], np.ndarray]:
        """The oracle's statistics count units."""
        return self._inner.measure(space.inner, [self._units.target.split_line(line) for line in references])

    def _split(self, sentence: Sentence) -> Sentence:
        source = self._units.source
        target = self._units.target
        units = [source.split_word(word) for word in sentence.words]
        starts = [0, *accumulate(map(len, units))]

        def forced_units(span: Forced) -> Forced:
            return Forced(starts[span.start], starts[span.end], tuple(target.split_phrase(span.words)))

        def suggested_units(span: Suggestion) -> Suggestion:
            return Suggestion(starts[span.start], starts[span.end], tuple(target.split_phrase(span.words)), span.score)

        forced = [forced_units(span) for span in without_overlaps([*sentence.forced, *self._remembered(sentence)])]
        split = sentence.with_words_replaced(units)
        split = replace(split, forced=forced, suggested=[suggested_units(span) for span in sentence.suggested])
        if source.boundary:
            split = replace(split, words=[*split.words, *source.boundary], heads=None, tags=None, origins=None)
        if self._parses and split.heads is None:
            split = split.with_tree(*self.model.source_parser.parse(split.words))
        return split

    def _remembered(self, sentence: Sentence) -> list[Forced]:
        """A suggestion, which comes from a user's correction, goes before what the corpus taught."""
        suggested = {position for span in sentence.suggested for position in range(span.start, span.end)}
        return [
            Forced(position, position + 1, tuple(words_in(self._usual[word])))
            for position, word in enumerate(sentence.words)
            if word in self._usual and position not in suggested
        ]

    def _surfaces(self, candidates: Candidates, forced: Sequence[Forced]) -> list[list[str]]:
        """For each candidate, the surface of each unit. What is forced comes out as whole words."""
        target = self._units.target
        numbers = np.unique(candidates.words.values).tolist()
        surface_of = dict(zip(numbers, map(target.surface, candidates.output_words.spell(numbers)), strict=True))
        surfaces = [[surface_of[number] for number in units] for units in to_rows(candidates.words)]
        for span in forced:
            wanted = [target.surface(unit) for unit in span.words]
            if not wanted[-1].endswith(" "):
                _end_word_after(wanted, surfaces)
        return surfaces


def _end_word_after(wanted: Sequence[str], surfaces: list[list[str]]) -> None:
    """In each candidate that has these surfaces only as the start of a longer word, end the word after them."""
    size = len(wanted)
    whole = "".join(wanted) + " "
    for of_candidate in surfaces:
        if whole in "".join(of_candidate) + " ":
            continue
        for start in range(len(of_candidate) - size + 1):
            if of_candidate[start : start + size] == wanted:
                of_candidate[start + size - 1] += " "
                break
