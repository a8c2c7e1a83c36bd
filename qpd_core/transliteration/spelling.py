"""Spell a word in another script, by a trigram model of mined pairs (Li, Zhang and Su 2004).

The model's symbols are *steps*: a source letter with the chunk that it is written as. Smoothing is Witten and Bell's.
"""

import heapq
import math
from collections import Counter, defaultdict
from collections.abc import Iterable

from qpd_core.transliteration.mining import Mined

ORDER = 3
BEAM = 20
FEWEST_EXAMPLES = 4
"""A letter that fewer mined words have is not spelt. That keeps out signs which stand for meanings and not sounds."""

Step = tuple[str, str]
_EDGE: Step = ("", "")


class Speller:
    def __init__(self, mined: Iterable[Mined]) -> None:
        self._followers: dict[tuple[Step, ...], Counter[Step]] = defaultdict(Counter)
        examples = Counter[str]()
        for source, chunks in mined:
            examples.update(set(source))
            steps = (*[_EDGE] * (ORDER - 1), *zip(source, chunks, strict=True), _EDGE)
            for position in range(ORDER - 1, len(steps)):
                for length in range(ORDER):
                    self._followers[steps[position - length : position]][steps[position]] += 1
        self._totals = {context: followers.total() for context, followers in self._followers.items()}
        self._steps_of_letter: dict[str, list[Step]] = {}
        for step in self._followers.get((), ()):
            if examples[step[0]] >= FEWEST_EXAMPLES:
                self._steps_of_letter.setdefault(step[0], []).append(step)

    def spellings(self, word: str) -> dict[str, float]:
        """The likeliest spellings of a word in lower case, with their log probabilities. There may be none."""
        beam: list[tuple[float, tuple[Step, ...]]] = [(0.0, (_EDGE,) * (ORDER - 1))]
        for choices in [*(self._steps_of_letter.get(letter, []) for letter in word), [_EDGE]]:
            longer = [(score + self._score(steps, step), (*steps, step)) for score, steps in beam for step in choices]
            beam = heapq.nlargest(BEAM, longer)
        spellings: dict[str, float] = {}
        for score, steps in beam:
            if spelling := "".join(chunk for _, chunk in steps):
                spellings.setdefault(spelling, score)
        return spellings

    def _score(self, history: tuple[Step, ...], step: Step) -> float:
        probability = self._followers[()][step] / self._totals[()]
        for length in range(1, ORDER):
            context = history[-length:]
            if context in self._totals:
                followers = self._followers[context]
                kinds = len(followers)
                probability = (followers[step] + kinds * probability) / (self._totals[context] + kinds)
        return math.log(probability)
