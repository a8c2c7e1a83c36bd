"""The one reversible escape for foreign tools, to which `<s>`, `|||` and `[X]` are not words: Moses' entities."""

import re

_ENTITIES = {"<": "&lt;", ">": "&gt;", "|": "&#124;", "[": "&#91;", "]": "&#93;", "&": "&amp;"}
_CHARACTERS = {entity: character for character, entity in _ENTITIES.items()}
_ESCAPED = re.compile("|".join(_CHARACTERS))
# An ampersand is left alone where that is unambiguous, so ARPA files of ordinary text hold ordinary words.
_SPECIAL = re.compile(rf"[<>|\[\]]|(?={_ESCAPED.pattern})&")


def escape(text: str) -> str:
    return _SPECIAL.sub(lambda found: _ENTITIES[found[0]], text)


def unescape(text: str) -> str:
    return _ESCAPED.sub(lambda found: _CHARACTERS[found[0]], text)
