"""Between one language's text and its tokens."""

import functools
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from qpd_core.text import segmenters
from qpd_core.text.languages import primary
from qpd_core.text.protected import PROTECTED, may_hold_protected

NO_BREAK = "\u2423"
"""Stands for a space inside a protected token, such as `{{ name }}`."""
SENTENCE_ENDS = frozenset(".!?。！？؟।")

_CURLY_APOSTROPHE = re.compile(r"(?<=\w)’(?=\w)")
_STRAIGHT_APOSTROPHE = re.compile(r"(?<=\w)'(?=\w)")
_MOSTLY_UNSPACED = 8
"""So many letters in a row, and nothing else on the line, are a sentence and no word."""


@dataclass(frozen=True)
class Tokeniser:
    language: str
    pretokenized: bool = False
    segmenter: str | None = None
    curly_apostrophes: bool = False
    """Whether output gets them. Tokens always have straight ones, which the rules know."""

    @classmethod
    def for_sample(cls, language: str, pretokenized: bool, lines: Sequence[str]) -> "Tokeniser":
        segmenter, text = segmenters.needed_segmenter(lines, language), "\n".join(lines)
        if segmenter:
            segmenters.load_segmenter(segmenter)
        curly = len(_CURLY_APOSTROPHE.findall(text)) > len(_STRAIGHT_APOSTROPHE.findall(text))
        return cls(language, pretokenized, segmenter, curly)

    def split(self, text: str) -> list[str]:
        if self.segmenter:
            text = segmenters.segment(text, self.segmenter)
        if self.pretokenized:
            return text.split()
        text = _CURLY_APOSTROPHE.sub("'", text)
        pieces = PROTECTED.split(text) if may_hold_protected(text) else [text]
        # The rules see a word in place of each protected piece, and so still see what stands around it.
        stand_in = "Protected"
        while stand_in in text:
            stand_in += "X"
        kept = (piece.replace(" ", NO_BREAK) for piece in pieces[1::2])
        tokens = _rules(primary(self.language)).tokenize(f" {stand_in} ".join(pieces[::2]), escape=False)
        return [next(kept) if token == stand_in else token for token in tokens]

    def split_input(self, text: str) -> list[str]:
        """As `split`, but a sentence with no spaces is segmented even if the training text had them."""
        if not self.segmenter and not text.isascii() and len(text.split()) == 1:
            script = segmenters.script_of(text, self.language)
            if sum(map(len, segmenters.UNSPACED.findall(text))) >= _MOSTLY_UNSPACED * (1 + (script == "th")):
                text = segmenters.segment(text, script)
        return self.split(text)

    def join(self, tokens: Sequence[str]) -> str:
        if self.pretokenized:
            text = " ".join(tokens)
        else:
            text = _joining_rules(primary(self.language)).detokenize(list(tokens), unescape=False)
            text = (_STRAIGHT_APOSTROPHE.sub("’", text) if self.curly_apostrophes else text).replace(NO_BREAK, " ")
        return segmenters.close_up(text) if self.segmenter else text


@functools.cache
def _rules(language: str) -> Any:
    from sacremoses import MosesTokenizer

    rules = MosesTokenizer(language)
    # The originals build a set of all letters on each call, which takes most of the time.
    lower, letters = frozenset(rules.IsLower), frozenset(rules.IsAlpha)
    rules.islower, rules.isanyalpha = lower.issuperset, lambda text: not letters.isdisjoint(text)
    # The original's class of letters lacks some scripts' marks and all of Han, and would split between them.
    rules.PAD_NOT_ISALNUM = (
        re.compile(rf"([^\w\s.'`,\-\u0300-\u036f\u0900-\u0963\u0966-\u0eff\u200c\u200d{rules.IsAlnum}])"),
        r" \1 ",
    )
    return rules


@functools.cache
def _joining_rules(language: str) -> Any:
    from sacremoses import MosesDetokenizer

    return MosesDetokenizer(language)
