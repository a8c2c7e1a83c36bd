"""Truecasing: a sentence's first word takes its case from inside sentences, and regains its capital on output."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence

from qpd_core.text.protected import PROTECTED
from qpd_core.text.tokeniser import SENTENCE_ENDS


def first_words(tokens: Sequence[str]) -> Iterator[int]:
    """Where each sentence's first word is. Opening quotes and brackets are passed over."""
    waiting = True
    for position, token in enumerate(tokens):
        if waiting and (token[0].isalnum() or PROTECTED.fullmatch(token)):
            yield position
            waiting = False
        elif token in SENTENCE_ENDS:
            waiting = True


def count_forms(sentences: Iterable[Sequence[str]]) -> Counter[str]:
    """Of the words whose case does not come from their place."""
    forms: Counter[str] = Counter()
    for tokens in sentences:
        forms.update(tokens)
        forms.subtract(tokens[position] for position in first_words(tokens) if not tokens[position].islower())
    return +forms


def usual_forms(counts: Mapping[str, int]) -> list[str]:
    """Each cased word's most frequent form, the lower case of equals."""
    ranked = sorted((count, form) for form, count in counts.items() if form.lower() != form.upper())
    return sorted({form.lower(): form for _, form in ranked}.values())


class Truecaser:
    def __init__(self, forms: Iterable[str]) -> None:
        self._forms = {form.lower(): form for form in forms}

    def usual(self, word: str) -> str:
        return self._forms.get(word.lower(), word)

    def truecase(self, tokens: Sequence[str]) -> list[str]:
        tokens = list(tokens)
        for position in first_words(tokens) if self._forms else ():
            if not PROTECTED.fullmatch(tokens[position]):
                tokens[position] = self.usual(tokens[position])
        return tokens


def recase(tokens: Sequence[str], source: Sequence[str], kept: Iterable[str] = ()) -> list[str]:
    """Capitalise first words, but not the very first if the source began in lower case, nor any that are `kept`."""
    tokens, kept = list(tokens), set(kept)
    starts_low = any(source[position].islower() for position in list(first_words(source))[:1])
    for position in list(first_words(tokens))[starts_low:]:
        if tokens[position].islower() and tokens[position] not in kept:
            tokens[position] = tokens[position][0].title() + tokens[position][1:]
    return tokens
