"""A translation, with all that is known about how it came about."""

import heapq
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from qpd_core.confidence.evidence import Evidence
from qpd_core.confidence.regression import Confidence
from qpd_core.formats.conllu import format_conllu
from qpd_core.formats.trees import untagged
from qpd_core.system.candidates import TARGET_SIDE, Candidates, Phrase
from qpd_core.text.sentence import Sentence

Basis = Literal["search", "correction", "memory", "copy"]
"""Where a translation's text came from. `memory` is the training data, and `copy` a line that was left as it was."""

_CONFIDENCE_WITHOUT_EVIDENCE = {"search": 0.0, "correction": 1.0, "memory": 1.0, "copy": 0.0}


class Assessment(NamedTuple):
    evidence: Evidence
    confidence: Confidence


class Piece(NamedTuple):
    """The candidate chosen for a piece of the input."""

    start: int
    """The piece's first word in the whole sentence."""
    candidates: Candidates
    rank: int


@dataclass(frozen=True)
class Translation:
    text: str
    tokens: list[str]
    source: str
    """The line that was translated."""
    system: str
    sentence: Sentence
    pieces: Sequence[Piece]
    weights: dict[str, float]
    basis: Basis = "search"
    assess: Callable[["Translation"], Assessment] | None = field(default=None, compare=False, repr=False)
    """It searches again, for a list of rivals, so it is only called if confidence is asked for."""
    _assessed: list[Assessment] = field(default_factory=list, init=False, compare=False, repr=False)

    @property
    def assessment(self) -> Assessment | None:
        """None unless the search gave the text, and gave some."""
        if self.assess is None or self.basis != "search" or not self.tokens:
            return None
        if not self._assessed:
            self._assessed.append(self.assess(self))
        return self._assessed[0]

    @property
    def confidence(self) -> float:
        """From 0 to 1."""
        if self.assessment is not None:
            return self.assessment.confidence.sentence
        has_nothing_to_translate = not self.sentence.words
        return 1.0 if has_nothing_to_translate else _CONFIDENCE_WITHOUT_EVIDENCE[self.basis]

    @property
    def word_confidences(self) -> list[float]:
        """From 0 to 1, for each of `tokens`."""
        if self.assessment is not None:
            return self.assessment.confidence.words
        return [self.confidence] * len(self.tokens)

    @property
    def score(self) -> float:
        return sum((float(candidates.scores[rank]) for _, candidates, rank in self.pieces), 0.0)

    @property
    def features(self) -> dict[str, float]:
        values = np.zeros(len(self.weights))
        for _, candidates, rank in self.pieces:
            values += candidates.features[rank]
        return dict(zip(self.weights, values.tolist(), strict=True))

    @property
    def phrases(self) -> list[Phrase]:
        return phrases_of(self.pieces)

    @property
    def heads(self) -> list[int] | None:
        """Each token's parent, counted from 1 with 0 for a root, if the system builds a tree over the words."""
        heads: list[int] = []
        for _, candidates, rank in self.pieces:
            if candidates.heads is None:
                return None
            values, offsets = candidates.heads
            written = len(heads)
            heads += [head + written if head else 0 for head in values[offsets[rank] : offsets[rank + 1]].tolist()]
        return heads or None

    @property
    def span_marginals(self) -> list[tuple[int, int, float]]:
        """For source spans, how likely one rule is to cover just that, if the system knows."""
        return [
            (offset + int(start), offset + int(end), marginal)
            for offset, candidates, _ in self.pieces
            if candidates.span_marginals is not None
            for start, end, marginal in candidates.span_marginals.tolist()
        ]

    def to_json(self) -> dict[str, Any]:
        return {
            **self.structure(),
            "basis": self.basis,
            "confidence": round(self.confidence, 3),
            "word_confidences": [round(confidence, 3) for confidence in self.word_confidences],
        }

    def structure(self) -> dict[str, Any]:
        """The part of `to_json` that needs no further search."""
        phrases = self.phrases
        return {
            "source": self.source,
            "translation": self.text,
            "system": self.system,
            "score": self.score,
            "source_tokens": list(self.sentence.words),
            "source_heads": self.sentence.heads,
            "tokens": self.tokens,
            "heads": self.heads,
            "phrases": [_phrase_as_json(phrase) for phrase in phrases],
            "links": sorted({link for phrase in phrases for link in phrase.links}),
            "fell_back": any(piece.candidates.fell_back for piece in self.pieces),
            "features": self.features,
        }

    def to_conllu(self) -> str:
        """Without a tree over the words, a phrase's first word stands for it, and its other words hang from that."""
        phrases = self.phrases
        heads = [0] * len(self.tokens)
        notes = ["_"] * len(self.tokens)
        for number, phrase in enumerate(phrases, 1):
            is_root = phrase.parent is None or phrase.parent < 0
            parent_word = 0 if is_root else phrases[phrase.parent or 0].target[0] + 1
            words = phrase.own(TARGET_SIDE, phrases)
            for word in words:
                heads[word] = parent_word if word == words[0] else words[0] + 1
                notes[word] = f"Phrase={number}|Source={phrase.source[0] + 1}-{phrase.source[1]}"
        comments = [f"source = {' '.join(self.source.split())}", f"translation = {self.text}"]
        return format_conllu(self.tokens, untagged(self.heads or heads), comments, notes)


def phrases_of(pieces: Sequence[Piece]) -> list[Phrase]:
    """Those of all pieces, counted through the whole sentence."""
    if len(pieces) == 1 and pieces[0].start == 0:
        return pieces[0].candidates.phrases(pieces[0].rank)
    phrases: list[Phrase] = []
    written = 0
    for start, candidates, rank in pieces:
        earlier = len(phrases)
        phrases += [_moved(phrase, start, written, earlier) for phrase in candidates.phrases(rank)]
        written += len(candidates.tokens(rank))
    return phrases


def best_combinations(searched: Sequence[tuple[int, Candidates]], k: int) -> list[list[Piece]]:
    """The `k` best ways to take a candidate for each piece."""
    best: list[tuple[float, list[Piece]]] = [(0.0, [])]
    for start, candidates in searched:
        longer = []
        for place, (total, pieces) in enumerate(best, 1):
            # At least i * j - 1 combinations beat the i-th prefix with the j-th candidate.
            for rank, score in enumerate(candidates.scores[: k // place].tolist()):
                longer.append((total + score, [*pieces, Piece(start, candidates, rank)]))
        best = heapq.nlargest(k, longer, key=lambda combination: combination[0])
    return [pieces for _, pieces in best]


def _moved(phrase: Phrase, source_offset: int, target_offset: int, phrase_offset: int) -> Phrase:
    words = phrase.words
    if words:
        words = [word + source_offset for word in words[0]], [word + target_offset for word in words[1]]
    parent = phrase.parent
    if parent is not None and parent >= 0:
        parent += phrase_offset
    return Phrase(
        source=(phrase.source[0] + source_offset, phrase.source[1] + source_offset),
        target=(phrase.target[0] + target_offset, phrase.target[1] + target_offset),
        parent=parent,
        links=[(source + source_offset, target + target_offset) for source, target in phrase.links],
        gaps=tuple(child + phrase_offset for child in phrase.gaps),
        words=words,
    )


def _phrase_as_json(phrase: Phrase) -> dict[str, Any]:
    described: dict[str, Any] = {"source": phrase.source, "target": phrase.target, "parent": phrase.parent}
    if phrase.gaps:
        described["gaps"] = phrase.gaps
    if phrase.words:
        described["words"] = (list(phrase.words[0]), list(phrase.words[1]))
    return described
