"""Numbers as Smith and Eisner (2006, section 4.1) show them to an aligner, so that rare ones share their counts."""

import re

_LONG_NUMBER = re.compile(r"\d{2,}")


def mask_numbers(text: str) -> str:
    """Each run of two or more digits becomes as many hash signs."""
    return _LONG_NUMBER.sub(lambda number: "#" * len(number[0]), text)
