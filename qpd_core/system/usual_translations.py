"""The component in which a model of characters remembers whole words: two lists, of words and their translations."""

from collections.abc import Iterable

from qpd_core.base.component import ComponentWriter
from qpd_core.system.components import USUAL_TRANSLATIONS, Components
from qpd_core.text.vocabulary import Vocabulary

_FILES = ("source.txt", "target.txt")


def write_usual_translations(writer: ComponentWriter, pairs: Iterable[tuple[str, str]]) -> None:
    with (writer.folder / _FILES[0]).open("wb") as words, (writer.folder / _FILES[1]).open("wb") as translations:
        for word, translation in pairs:
            words.write(f"{word}\n".encode())
            translations.write(f"{translation}\n".encode())


def open_usual_translations(components: Components) -> dict[str, str]:
    folder = components.component(USUAL_TRANSLATIONS).folder
    words, translations = (Vocabulary.read(folder / name).words for name in _FILES)
    return dict(zip(words, translations, strict=True))
