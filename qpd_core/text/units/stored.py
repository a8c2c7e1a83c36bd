"""A model's units, which the component `text` keeps beside its tokeniser."""

from collections.abc import Container, Sequence
from typing import NamedTuple

from qpd_core.base.component import Component, ComponentWriter
from qpd_core.text.processor import SIDES
from qpd_core.text.units.characters import Characters
from qpd_core.text.units.segmentation import Segmentation
from qpd_core.text.units.settings import SUBWORDS
from qpd_core.text.vocabulary import Vocabulary


class Units(NamedTuple):
    kind: str
    """`subwords` or `characters`."""
    source: Segmentation
    target: Segmentation
    source_words: Container[str]
    """The whole words of the text that the units were learnt from."""
    target_words: Container[str]


class UnitsToLearn(NamedTuple):
    kind: str
    pieces: int
    samples: Sequence[Sequence[str]]
    """The running words of some source text, and those of its translation."""
    algorithm: str = "unigram"


def write_units(writer: ComponentWriter, units: UnitsToLearn) -> None:
    writer.facts["units"] = units.kind
    for side, words in zip(SIDES, units.samples, strict=True):
        Vocabulary(sorted(set(words))).write(writer.folder / f"{side}_words.txt")
        if units.kind == SUBWORDS:
            from qpd_core.text.units.subwords import learn_subwords

            (writer.folder / f"{side}_subwords.model").write_bytes(learn_subwords(words, units.pieces, units.algorithm))


def open_units(component: Component) -> Units | None:
    """None for a model of whole words."""
    kind = component.facts.get("units")
    if kind is None:
        return None
    source, target = (_open_segmentation(component, kind, side) for side in SIDES)
    source_words, target_words = (Vocabulary.read(component.folder / f"{side}_words.txt").numbers for side in SIDES)
    return Units(kind, source, target, source_words, target_words)


def _open_segmentation(component: Component, kind: str, side: str) -> Segmentation:
    if kind != SUBWORDS:
        return Characters()
    from qpd_core.text.units.subwords import Subwords

    return Subwords((component.folder / f"{side}_subwords.model").read_bytes())
