"""The component `text`, which records how a model's corpus was tokenised. A model keeps that way for good."""

from collections.abc import Sequence
from pathlib import Path

from qpd_core.base.component import Component, write_component
from qpd_core.text.classic.processor import ClassicProcessor
from qpd_core.text.classic.tokeniser import ClassicTokeniser
from qpd_core.text.processor import SIDES, Habits, TextProcessor, Tokeniser
from qpd_core.text.units.settings import CHARACTERS, WORDS
from qpd_core.text.units.stored import UnitsToLearn, write_units
from qpd_core.text.vocabulary import Vocabulary

CLASSIC = "classic"
RAW = "raw"


def tokeniser_for(
    method: str, language: str, pretokenized: bool, sample: Sequence[str], units: str = WORDS
) -> Tokeniser:
    """`sample` holds the first lines of the corpus, which show whether it needs a segmenter."""
    if pretokenized or method == CLASSIC:
        return ClassicTokeniser.for_sample(language, pretokenized, sample)
    from qpd_core.text.raw.tokeniser import RawTokeniser

    return RawTokeniser.for_sample(language, sample, keeps_inner_symbols=units == CHARACTERS)


def write_text_component(
    folder: Path,
    tokenisers: Sequence[Tokeniser],
    habits: Sequence[Habits],
    untouched: bool = False,
    units: UnitsToLearn | None = None,
) -> None:
    with write_component(folder) as writer:
        for side, tokeniser, side_habits in zip(SIDES, tokenisers, habits, strict=True):
            writer.facts[side], usual_forms = tokeniser.learn(side_habits)
            Vocabulary(usual_forms).write(writer.folder / f"{side}_forms.txt")
        writer.facts["untouched"] = untouched
        writer.facts["method"] = CLASSIC if isinstance(tokenisers[0], ClassicTokeniser) else RAW
        if units:
            write_units(writer, units)


def open_text(component: Component) -> TextProcessor:
    facts = [component.facts[side] for side in SIDES]
    usual_forms = [Vocabulary.read(component.folder / f"{side}_forms.txt").words for side in SIDES]
    if component.facts.get("method", CLASSIC) == CLASSIC:  # Format 1 had no other.
        return ClassicProcessor(facts, usual_forms, component.facts["untouched"])
    from qpd_core.text.raw.processor import RawProcessor

    return RawProcessor(facts, usual_forms)
