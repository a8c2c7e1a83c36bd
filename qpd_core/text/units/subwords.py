"""Subwords as units, by the unigram model of SentencePiece (Kudo 2018).

model = learn_subwords(words, pieces=2000)
Subwords(model).split(["ngiyabonga"])         # ["ngi", "‿ya", "‿bonga"]
"""

import io
from collections.abc import Iterable, Sequence

import sentencepiece

from qpd_core.text.units.segmentation import BOUNDARY, JOINER, Segmentation, is_divisible

_SPECIAL_PIECES = 2
"""SentencePiece counts its unknown piece and its mark of a word's start."""
_WORDS_PER_LINE = 20
_QUIET = 2


def learn_subwords(words: Iterable[str], pieces: int, algorithm: str = "unigram") -> bytes:
    """A model with every letter of a running text, and at most so many longer pieces. `bpe` is the other algorithm."""
    divisible = [word for word in words if is_divisible(word)] or ["a"]
    letters = set().union(*set(divisible))
    # Given one word at a time, SentencePiece never takes a whole word for a piece.
    lines = (
        " ".join(divisible[start : start + _WORDS_PER_LINE]) for start in range(0, len(divisible), _WORDS_PER_LINE)
    )
    model = io.BytesIO()
    sentencepiece.SentencePieceTrainer.train(
        sentence_iterator=lines,
        model_writer=model,
        model_type=algorithm,
        vocab_size=pieces + len(letters) + _SPECIAL_PIECES,
        hard_vocab_limit=False,
        character_coverage=1.0,
        normalization_rule_name="identity",
        bos_id=-1,
        eos_id=-1,
        num_threads=1,  # Sums that are split between threads depend on their number.
        minloglevel=_QUIET,
    )
    return model.getvalue()


class Subwords(Segmentation):
    """A word's first piece always has a letter. So a unit without one is a whole token, and nothing joins on to it."""

    def __init__(self, model: bytes) -> None:
        super().__init__()
        self._processor = sentencepiece.SentencePieceProcessor(model_proto=model)

    def _cut(self, word: str) -> Sequence[str]:
        first, *others = self._processor.encode(word, out_type=str)
        first = first.removeprefix(BOUNDARY)
        while others and not is_divisible(first):
            first += others.pop(0)
        if first + "".join(others) != word:  # SentencePiece has dropped a control character.
            return [word]
        return [first, *(JOINER + piece for piece in others)]

    def _plain_surface(self, unit: str) -> str:
        if unit.startswith(JOINER):
            return unit.removeprefix(JOINER)
        return f" {unit}" if is_divisible(unit) else f" {unit} "
