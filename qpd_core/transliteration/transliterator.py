"""The component `transliteration`, and which words of a sentence it spells.

Only a word in a script that the target language does not use is transliterated. Any other is better copied.
"""

import functools
from collections import Counter
from collections.abc import Container, Iterable, Sequence
from dataclasses import replace

from qpd_core.base.component import ComponentWriter
from qpd_core.system.components import Components
from qpd_core.text.sentence import Forced, Sentence, Suggestion
from qpd_core.text.vocabulary import Vocabulary
from qpd_core.transliteration.mining import Mined
from qpd_core.transliteration.spelling import Speller

TRANSLITERATION = "transliteration"
LONGEST_WORD = 30
KNOWN_WORD_BONUS = 5.0
"""In nats, for a spelling that is a word of the target language."""

_FOREIGN_RATIO = 20
"""A letter is foreign if its share of the source text is so many times its share of the target text."""
_PAIRS_FILE = "pairs.txt"
_CACHED_WORDS = 1 << 14


def foreign_letters(source_text: str, target_text: str) -> frozenset[str]:
    """The letters of the one that the other hardly has, in lower case."""
    source = Counter(source_text.lower())
    target = Counter(target_text.lower())
    scale = source.total() / max(target.total(), 1)
    letters = [letter for letter in source if letter.isalpha()]
    return frozenset(letter for letter in letters if source[letter] > _FOREIGN_RATIO * scale * target[letter])


def is_foreign(word: str, letters: Container[str]) -> bool:
    """Whether most of its letters are among these."""
    is_among = [letter in letters for letter in word.lower() if letter.isalpha()]
    return len(word) <= LONGEST_WORD and 2 * sum(is_among) > len(is_among)


def write_transliteration(
    writer: ComponentWriter, letters: Iterable[str], mined: Sequence[Mined], capitals: bool
) -> None:
    """`capitals` says that most of the mined words had one in the target language."""
    writer.facts["foreign_letters"] = "".join(sorted(letters)) if mined else ""
    writer.facts["capitals"] = capitals
    Vocabulary([" ".join([source, *chunks]) for source, chunks in mined]).write(writer.folder / _PAIRS_FILE)


class Transliterator:
    def __init__(self, components: Components) -> None:
        self._components = components
        self._component = components.component(TRANSLITERATION)
        self._foreign_letters = frozenset(self._component.facts["foreign_letters"])
        self.spell = functools.lru_cache(_CACHED_WORDS)(self._spell)

    def rewrite(self, sentence: Sentence) -> Sentence:
        """Force a spelling on each unknown word that has one, and that nothing else translates."""
        if not self._foreign_letters:
            return sentence
        spans: list[Forced | Suggestion] = [*sentence.forced, *sentence.suggested]
        taken = {position for span in spans for position in range(span.start, span.end)}
        forced = list(sentence.forced)
        for position, word in enumerate(sentence.words):
            if position not in taken and self._needs_spelling(word, position) and (spelling := self.spell(word)):
                forced.append(Forced(position, position + 1, (spelling,)))
        return replace(sentence, forced=sorted(forced))

    def _needs_spelling(self, word: str, position: int) -> bool:
        """Smaller units translate an unknown word by its pieces, which is better unless it is plainly a name."""
        if self._components.units and not (position > 0 and word.istitle()):
            return False
        return word not in self._components.known_source_words and is_foreign(word, self._foreign_letters)

    def _spell(self, word: str) -> str | None:
        has_case = word.lower() != word.upper()
        takes_capital = word[0].isupper() if has_case else self._component.facts["capitals"]
        known = self._components.known_target_words
        scores = {}
        for spelling, score in self._speller.spellings(word.lower()).items():
            forms = [spelling.capitalize(), spelling] if takes_capital else [spelling, spelling.capitalize()]
            known_form = next((form for form in forms if form in known), None)
            scores[known_form or forms[0]] = score + KNOWN_WORD_BONUS * (known_form is not None)
        return max(scores, key=lambda form: scores[form], default=None)

    @functools.cached_property
    def _speller(self) -> Speller:
        lines = (line.split(" ") for line in Vocabulary.read(self._component.folder / _PAIRS_FILE).words)
        return Speller(Mined(source, tuple(chunks)) for source, *chunks in lines)
