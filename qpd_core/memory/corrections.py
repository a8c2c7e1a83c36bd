"""A model's corrections, opened: it learns them, takes them back, and says what they mean for a line.

    corrections = Corrections(components, description)
    corrections.learn([checked_correction(source, target)])
    exact, suggestions = corrections.consult(line, sentence.words)

Every call first takes in what other processes have written, so a running server follows `qpd learn`.
"""

import functools
import threading
from collections.abc import Iterable, Sequence

from qpd_core.families.registry import BASELINE, SYSTEMS, bases_of
from qpd_core.memory.alignment import align
from qpd_core.memory.cache import Cache, static_bigrams
from qpd_core.memory.file import CORRECTIONS_FILE, Analysis, Correction, CorrectionFile
from qpd_core.memory.keys import source_key
from qpd_core.memory.lexicon import WordTranslations
from qpd_core.memory.phrases import LearntPair, LearntPhrases
from qpd_core.system.components import LANGUAGE_MODEL, Components
from qpd_core.system.description import Description
from qpd_core.text.languages import primary
from qpd_core.text.sentence import Suggestion

LONGEST_ALIGNED = 300
"""In tokens. A longer pair is only remembered whole."""

_CAPITALISE_NOUNS = ("de", "lb")


class Corrections:
    """Thread-safe."""

    def __init__(self, components: Components, description: Description) -> None:
        self._components = components
        self._description = description
        self._file = CorrectionFile(components.folder / CORRECTIONS_FILE)
        self._lock = threading.Lock()
        self._static_bigrams = None
        if LANGUAGE_MODEL in description.components:
            self._static_bigrams = static_bigrams(
                lambda: components.open_once(Components.language_model), components.target_units
            )
        self._start_afresh()

    def consult(self, line: str, words: Sequence[str]) -> tuple[str | None, list[Suggestion]]:
        """The correction of this very line if it has one, and what all corrections suggest for its words."""
        with self._lock:
            self._catch_up()
            if not self._file.standing:
                return None, []
            correction = self._file.standing.get(source_key(line))
            return (correction.target if correction else None), self._phrases.suggest(words)

    def listed(self) -> list[Correction]:
        """The oldest first."""
        with self._lock:
            self._file.refresh()
            return list(self._file.standing.values())

    def learn(self, corrections: Iterable[Correction]) -> int:
        """Each replaces any earlier one of its source. Returns how many were not known already."""
        learnt = 0
        for correction in corrections:
            with self._lock:
                learnt += self._learn(correction)
        self._file.flush()
        return learnt

    def forget(self, sources: Iterable[str]) -> int:
        """Returns how many of the sources had a correction."""
        with self._lock:
            return self._file.remove(sources)

    def _learn(self, correction: Correction) -> bool:
        self._catch_up()
        earlier = self._file.standing.get(source_key(correction.source))
        if earlier and earlier.target == correction.target and earlier.analysis:
            return False
        self._file.append(correction._replace(analysis=self._analyse(correction)))
        return True

    def _start_afresh(self) -> None:
        self._phrases = LearntPhrases(Cache(self._static_bigrams), self._is_target_word)
        self._pairs: dict[str, LearntPair] = {}
        """By `source_key`."""
        self._history = self._file.history
        self._indexed = 0

    def _catch_up(self) -> None:
        self._file.refresh()
        if self._file.history is not self._history:
            self._start_afresh()
        for correction in self._history[self._indexed :]:
            analysis = correction.analysis or self._analyse(correction)
            key = source_key(correction.source)
            if key in self._pairs:
                self._phrases.withdraw(self._pairs[key])
            self._pairs[key] = self._phrases.add(analysis)
            self._indexed += 1

    def _is_target_word(self, word: str) -> bool:
        return word in self._components.known_target_words

    def _analyse(self, correction: Correction) -> Analysis:
        text = self._components.text
        source = text.prepare(source_key(correction.source), self._components.known_source_words).words
        target = self._target_words(correction, source)
        if not source or not target or max(len(source), len(target)) > LONGEST_ALIGNED:
            return Analysis("", "", "")
        links = align(source, target, self._word_translations.of, self._phrases)
        return Analysis(" ".join(source), " ".join(target), " ".join(f"{row}-{column}" for row, column in links))

    def _target_words(self, correction: Correction, source: Sequence[str]) -> list[str]:
        """Without the capitals of a sentence's start or of a title, which the truecaser leaves on unknown words."""
        side = self._components.text.target
        words = side.words(source_key(correction.target))
        if side.tokeniser.pretokenized or not words or correction.source[0].islower():
            return words
        known = self._components.known_target_words
        has_capital_nouns = primary(self._description.target) in _CAPITALISE_NOUNS
        long_words = [word for word in side.tokeniser.split(correction.target) if word.isalpha() and len(word) > 3]
        is_title = len(long_words) > 1 and all(word[0].isupper() for word in long_words) and not has_capital_nouns
        for position in range(len(words) if is_title else 1):
            word = words[position]
            is_known_in_lower_case = word.lower() in known
            may_be_name = word in known or word in source or has_capital_nouns
            if word.istitle() and ((is_title and is_known_in_lower_case) or not may_be_name):
                words[position] = word.lower()
        return words

    @functools.cached_property
    def _word_translations(self) -> WordTranslations:
        """By the baseline if the model has it, since that is the quickest."""
        tuned = self._description.systems
        name = BASELINE if BASELINE in tuned else next(iter(tuned))
        base_weights = {base: tuned[base].weights for base in bases_of(name, self._description.search)}
        system = SYSTEMS[name](self._components, self._description.search, base_weights)
        return WordTranslations(system, tuned[name].weights)
