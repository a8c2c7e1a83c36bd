"""A `Translator` with no search, for tests of files and of the server. The reading and writing of text are real."""

from types import SimpleNamespace

from qpd_core.runtime.translator import Translator
from qpd_core.text.aligned import Aligned
from qpd_core.text.classic.processor import ClassicProcessor
from tests.support.word_by_word import WORDS


class StandInTranslator(Translator):
    """`translate_line` takes a line and gives its translation."""

    def __init__(self, text, translate_line, source="fr", target="en"):
        self.model = SimpleNamespace(
            description=SimpleNamespace(source=source, target=target),
            components=SimpleNamespace(
                text=text,
                known_source_words=set(WORDS),
                known_target_words=set(WORDS.values()),
            ),
        )
        self.translate_line = translate_line
        self.lines = []
        """All that it was asked to translate."""

    def stream(self, lines, trees=None, nbest=1):
        for line in lines:
            self.lines.append(line)
            yield [SimpleNamespace(text=self.translate_line(line))]

    def system_for(self, *, has_trees):
        return "phrase"


def tokenised(shuffle, source="fr", target="en"):
    """As a model of tokenised text, which keeps no markup. `shuffle` reorders a line's tokens in place."""
    facts = [{"language": language, "pretokenized": True} for language in (source, target)]
    text = ClassicProcessor(facts, [[], []], untouched=False)

    def translate_line(line):
        read = text.read(line, WORDS)
        tokens = [WORDS.get(word, word) for word in read.sentence.words]
        shuffle(tokens)
        return read.write(Aligned(tokens, []), translate_line)

    return StandInTranslator(text, translate_line, source, target)
