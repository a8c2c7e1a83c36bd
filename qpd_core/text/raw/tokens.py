"""Split a line into tokens, and lose nothing.

    tokens, end = Splitter.for_language("fr").split(line)
    assert join(tokens, end) == line

Each token keeps the text that stood between it and the one before. No token ends inside a grapheme. What is known of a
language only makes the tokens more useful, as when `l'été` becomes two, so any language works without it.
"""

import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import NamedTuple

import regex

from qpd_core.text import segmenters
from qpd_core.text.languages import UNDETERMINED, primary
from qpd_core.text.raw.characters import EXTENDER, INVISIBLE, LETTER, UNSPACED, form_of
from qpd_core.text.raw.markup import Kind, find_markup, marker_at


class Token(NamedTuple):
    text: str
    kind: Kind
    gap: str
    """The spaces and invisible marks before it."""


REMEMBERED_WORDS = 1 << 16
"""The size of the caches that spare a frequent word from being analysed again."""

_ELIDED = {
    "ca": "d l m n s t",
    "fr": "c d j l m n qu s t jusqu lorsqu puisqu quelqu quoiqu",
    "it": "all c d dall dell l m nell quell quest s senz sull t tutt un",
}
"""Words that lose their vowel to an apostrophe, and lean on the next."""
_CONTRACTED = {"ca": "l ls m n ns s t", "en": "d ll m re s t ve"}
"""Words that start with an apostrophe, and lean on the one before."""

_GAP = rf"(?:[\p{{Cc}}\u2028\u2029]|{INVISIBLE}|\p{{Zs}}(?!{EXTENDER}))*+"
_LETTERS = rf"(?:[A-Za-z0-9À-ÖØ-öø-ɏ]+(?!{EXTENDER})|(?={LETTER})\X)++"
_JOINER = rf"""[-‐‑'’‘·]|{INVISIBLE}++|(?<=\d)[.,٫٬](?=\d)|(?<=\p{{Lu}})&(?=\p{{Lu}})|(?<=\p{{Hebrew}})["״׳]"""
_INITIALS = rf"(?:(?={LETTER})\p{{L}}{{1,2}}\.){{2,6}}(?!{LETTER}|{EXTENDER})"
_SHARP = rf"(?:(?<=\b\p{{Lu}})(?:\+\+|#)(?!{EXTENDER}))?"
_RUN = rf"(?:(?=[{UNSPACED}&&[\p{{L}}\p{{N}}\p{{M}}]])\X)++"
_SYMBOL = rf"(?:\.{{2,}}|-{{2,}}|\*{{2,}}|={{2,}}|_{{2,}}|:{{2,}}|#{{2,}}|>{{2,}}|[!?]{{2,}})(?!{EXTENDER})|\X"
_INNER_SYMBOL = r"(?<=[\p{L}\p{M}])[[\p{Sm}\p{Sk}\p{Pd}]--[–—―]](?=\p{L})"
_BETWEEN_CHUNKS = regex.compile(r"(?V1)(?= )(?<=[[\p{L}\p{M}\p{N}\p{P}\p{S}]--\p{GCB=Prepend}])")
_FIRST_PREPENDED_LETTER = "\u0d4e"
"""No printable character before this one joins a following space into its grapheme."""
_LEADING_GAP = regex.compile(rf"(?V1){_GAP}")
_APOSTROPHE = regex.compile(r"['’ʼ]")
# A cluster is a grapheme, with the vowel signs and stacked consonants that Unicode counts apart in Burmese and Khmer.
_CLUSTER = regex.compile(r"\X(?:(?:(?=\p{M})|(?<=[\u1039\u17d2]))\X)*")


def join(tokens: Sequence[Token], end: str) -> str:
    return "".join(token.gap + token.text for token in tokens) + end


@dataclass(frozen=True)
class Splitter:
    """A model stores these fields, so that it splits its input as it did its corpus."""

    segmenter: str | None = None
    """What finds the words of an unspaced script. Without one, a run of such letters is one token."""
    elided: Sequence[str] = ()
    contracted: Sequence[str] = ()
    abbreviations: Sequence[str] = ()
    """Words that keep a full stop, unless it ends the line."""
    keeps_inner_symbols: bool = False
    """Whether a sign between two letters is part of their word, as in old spelling. It is for models of characters."""

    @classmethod
    def for_language(cls, language: str, segmenter: str | None = None) -> "Splitter":
        code = primary(language)
        if code == UNDETERMINED:
            return cls(segmenter, _ELIDED["fr"].split(), _CONTRACTED["en"].split())
        elided = _ELIDED.get(code, "").split()
        contracted = _CONTRACTED.get(code, "").split()
        return cls(segmenter, elided, contracted, _known_abbreviations(code))

    def split(self, line: str) -> tuple[list[Token], str]:
        """The tokens, and the gap after the last."""
        tokens: list[Token] = []
        position = 0
        for start, end, kind in _with_markers(line):
            gap = self._split_text(line[position:start], tokens)
            tokens.append(Token(line[start:end], kind, gap))
            position = end
        end_gap = self._split_text(line[position:], tokens)
        return tokens, end_gap

    def _split_text(self, text: str, tokens: list[Token]) -> str:
        """Add the tokens of text that holds no markup. Returns the gap after them."""
        *chunks, last_chunk = _chunks_of(text)
        split_chunk = self._remembered
        for chunk in chunks:
            tokens += split_chunk(chunk, True)[0]
        last_tokens, gap = split_chunk(last_chunk, False)
        tokens += last_tokens
        return gap

    @functools.cached_property
    def _remembered(self) -> Callable[[str, bool], tuple[list[Token], str]]:
        """Most chunks are frequent words."""
        return functools.lru_cache(REMEMBERED_WORDS)(self._split_chunk)

    def _split_chunk(self, chunk: str, space_follows: bool) -> tuple[list[Token], str]:
        """The tokens of a word with its punctuation, and the gap after them."""
        tokens: list[Token] = []
        gap = ""
        for gap, word, run, symbol in _token_pattern(self.keeps_inner_symbols).findall(chunk):
            if word:
                self._add_word(word, gap, tokens)
            elif run:
                _add_words(self._segment(run), gap, tokens)
            elif not symbol:
                break
            elif not gap and tokens and self._ends_word(tokens[-1], symbol, space_follows):
                tokens[-1] = tokens[-1]._replace(text=tokens[-1].text + symbol)
            else:
                tokens.append(Token(symbol, Kind.SYMBOL, gap))
        return tokens, gap

    def _add_word(self, word: str, gap: str, tokens: list[Token]) -> None:
        lone_apostrophe = len(tokens) == 1 and not tokens[0].gap and tokens[0].text in ("'", "’")
        if lone_apostrophe and not gap and word.lower() in self.contracted:  # As after the code in `%s's`.
            tokens[0] = Token(tokens[0].text + word, Kind.WORD, "")
        elif (self.elided or self.contracted) and _APOSTROPHE.search(word):
            _add_words(self._without_clitics(word), gap, tokens)
        else:
            tokens.append(Token(word, Kind.WORD, gap))

    def _ends_word(self, previous: Token, symbol: str, space_follows: bool) -> bool:
        if previous.kind is not Kind.WORD:
            return False
        if symbol == ".":
            return space_follows and previous.text in self._abbreviations
        return symbol in ("'", "’") and previous.text.lower() in self.elided

    def _without_clitics(self, word: str) -> list[str]:
        boundaries = {0, *accumulate(map(len, regex.findall(r"\X", word)))}
        cuts = [0]
        for apostrophe in _APOSTROPHE.finditer(word):
            before = form_of(word[cuts[-1] : apostrophe.start()]).lower()
            after = word[apostrophe.end() :].lower()
            if before in self.elided and after and apostrophe.end() in boundaries:
                cuts.append(apostrophe.end())
            elif before and after in self.contracted and apostrophe.start() in boundaries:
                cuts.append(apostrophe.start())
        return [word[start:end] for start, end in pairwise([*cuts, len(word)])]

    def _segment(self, run: str) -> list[str]:
        if self.segmenter is None:
            return [run]
        clusters = _CLUSTER.findall(run)
        if self.segmenter == segmenters.CLUSTERS:
            return clusters
        # Only where a cluster ends too, so that nothing is split or lost whatever the library does.
        word_ends = set(accumulate(map(len, segmenters.words_of(run, self.segmenter))))
        cuts = [end for end in accumulate(map(len, clusters)) if end in word_ends or end == len(run)]
        return [run[start:end] for start, end in pairwise([0, *cuts])]

    @functools.cached_property
    def _abbreviations(self) -> frozenset[str]:
        return frozenset([*self.abbreviations, *map(str.upper, self.abbreviations)])


@functools.cache
def _token_pattern(keeps_inner_symbols: bool) -> regex.Pattern[str]:
    joiner = f"{_JOINER}|{_INNER_SYMBOL}" if keeps_inner_symbols else _JOINER
    word = rf"{_INITIALS}|{_LETTERS}(?:(?:{joiner}){_LETTERS})*+{_SHARP}"
    return regex.compile(rf"(?V1)({_GAP})(?:({word})|({_RUN})|({_SYMBOL})|\Z)")


def _chunks_of(text: str) -> list[str]:
    """Cut before each space that follows a visible character. Most text needs no regular expression for that."""
    if text.isprintable() and "  " not in text and (text.isascii() or max(text) < _FIRST_PREPENDED_LETTER):
        return text.replace(" ", "\0 ").split("\0")
    return _BETWEEN_CHUNKS.split(text)


def _add_words(words: Sequence[str], gap: str, tokens: list[Token]) -> None:
    """They touch each other."""
    tokens.append(Token(words[0], Kind.WORD, gap))
    tokens.extend(Token(word, Kind.WORD, "") for word in words[1:])


def _with_markers(line: str) -> Iterator[tuple[int, int, Kind]]:
    """The line's markup, and the markers that stand before its first word."""
    position = 0
    pieces = iter(find_markup(line))
    piece = next(pieces, None)
    while True:
        gap = _LEADING_GAP.match(line, position)
        start = gap.end() if gap else position
        marker_end = marker_at(line, start)
        if marker_end is not None:
            yield start, marker_end, Kind.MARKER
            position = marker_end
            while piece and piece[0] < position:
                piece = next(pieces, None)
        elif piece and piece[0] == start and piece[2] in (Kind.TAG, Kind.EMPHASIS):
            yield piece
            position = piece[1]
            piece = next(pieces, None)
        else:
            break
    if piece:
        yield piece
    yield from pieces


def _known_abbreviations(language: str) -> list[str]:
    from sacremoses.corpus import NonbreakingPrefixes

    lists = NonbreakingPrefixes()
    if language not in lists.available_langs:
        return []
    return sorted({word for word in lists.words(language) if word.isalpha()})
