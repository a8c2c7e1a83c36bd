"""Translate a text of several lines, and leave its line breaks and indentation where they are."""

import re
from collections.abc import Sequence

from qpd_core.runtime.translator import Translator

_LINE_BREAK = re.compile(r"(\s*\n\s*)")


def translate_text(translator: Translator, text: str, nbest: int) -> list[str]:
    """Up to `nbest` distinct translations of the whole text, the best first."""
    choices = []
    for segment in _LINE_BREAK.split(text):
        content = segment.strip()
        if content:
            translations = next(translator.stream([content], nbest=nbest))
            choices.append([segment.replace(content, translation.text) for translation in translations])
        else:
            choices.append([segment])
    return _join_by_rank(choices, nbest)


def _join_by_rank(choices: Sequence[Sequence[str]], k: int) -> list[str]:
    """Up to `k` distinct texts. The n-th joins the n-th choice for each segment, or the last if there are fewer."""
    texts = ("".join(ranked[min(rank, len(ranked) - 1)] for ranked in choices) for rank in range(k))
    return list(dict.fromkeys(texts))
