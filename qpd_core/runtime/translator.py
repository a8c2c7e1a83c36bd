"""Translate with a model. No JVM is involved."""

import os
from collections.abc import Iterable, Iterator, Mapping

from qpd_core.base.errors import InputError
from qpd_core.base.in_order import map_in_order
from qpd_core.families.registry import SYSTEMS
from qpd_core.memory.corrections import Corrections
from qpd_core.memory.file import checked_correction
from qpd_core.memory.training import MEMORY, TrainingMemory
from qpd_core.runtime.given_trees import GivenTree, Trees, with_trees
from qpd_core.runtime.line_translator import Aids, LineTranslator
from qpd_core.runtime.model import Model, open_model
from qpd_core.runtime.translation import Translation
from qpd_core.system.components import SOURCE_PARSER
from qpd_core.text.glossary import Glossary

Terms = str | os.PathLike[str] | Mapping[str, str]


class Translator:
    """A model's folder, opened. One instance serves any number of threads.

    Without `system`, each call uses the best on the dev set that can run on what it is given.
    `glossary` is a file of terms and their translations, or a mapping.
    `memory` says whether a sentence of the training data gets its translation from there. By default it does, unless
    the model was trained on tokenised text, as for an experiment. `corrections` says whether to use what was learnt.
    """

    def __init__(
        self,
        model: str | os.PathLike[str] | Model,
        system: str | None = None,
        *,
        threads: int = 1,
        glossary: Terms | None = None,
        memory: bool | None = None,
        corrections: bool = True,
    ) -> None:
        self.model = model if isinstance(model, Model) else open_model(model)
        if system is not None and system not in self.systems:
            remedy = f"Choose among {', '.join(self.systems)}, or add it to `systems` and train again."
            raise InputError(f"The model has no system `{system}`.", remedy, self.model.components.folder)
        if threads < 1:
            raise InputError(f"There cannot be {threads} threads.", "Give 1 or more.")
        self._chosen_system = system
        self._threads = threads
        self._opened: dict[str, LineTranslator] = {}
        self._corrections = Corrections(self.model.components, self.model.description)
        self._aids = Aids(
            glossary=None if glossary is None else self._read_glossary(glossary),
            corrections=self._corrections if corrections else None,
            memory=self._open_memory(memory),
        )

    @property
    def systems(self) -> list[str]:
        """The model's systems, the best on the dev set first."""
        tuned = self.model.description.systems
        return sorted(tuned, key=lambda name: -tuned[name].dev_score)

    def translate(self, lines: Iterable[str], trees: Trees | None = None) -> list[str]:
        """One translation for each line. `trees` is a CoNLL-U file, or each line's heads, counted from 1."""
        return [translations[0].text for translations in self.stream(lines, trees)]

    def stream(
        self, lines: Iterable[str], trees: Trees | None = None, nbest: int = 1, *, assess: bool = False
    ) -> Iterator[list[Translation]]:
        """For each line in turn, as it finishes, up to `nbest` distinct translations, the best first.

        Confidence is worked out when it is first read. `assess` has the threads do that beforehand.
        """
        if isinstance(lines, str):
            raise TypeError("Give a list of lines, not one string.")
        if nbest < 1:
            raise InputError(f"There cannot be {nbest} best translations.", "Ask for 1 or more.")
        translator = self._open(self.system_for(has_trees=trees is not None))

        def translate_line(numbered: tuple[int, tuple[str, GivenTree | None]]) -> list[Translation]:
            number, (line, tree) = numbered
            translations = translator.translate(number, line, tree, nbest, assess)
            if assess:
                _ = [translation.assessment for translation in translations]
            return translations

        return map_in_order(translate_line, enumerate(with_trees(lines, trees), 1), self._threads)

    def translate_file(
        self, source: str | os.PathLike[str], output: str | os.PathLike[str], *, encoding: str | None = None
    ) -> None:
        """Write a file of the source's kind with only its text changed. It appears whole or not at all."""
        from qpd_core.runtime.documents import translate_file

        translate_file(self, source, output, encoding)

    def learn(self, source: str, target: str) -> None:
        """Keep a correction in the model's folder. It replaces any earlier one of the same source."""
        self.learn_all([(source, target)])

    def learn_all(self, pairs: Iterable[tuple[str, str]]) -> int:
        """`learn` each pair in turn. Returns how many were not known already."""
        return self._corrections.learn(checked_correction(source, target) for source, target in pairs)

    def forget(self, *sources: str) -> int:
        """Take back the corrections of these sources, with all that they taught. Returns how many there were."""
        return self._corrections.forget(sources)

    @property
    def corrections(self) -> list[tuple[str, str]]:
        """Each source and its translation, the oldest first."""
        return [(correction.source, correction.target) for correction in self._corrections.listed()]

    def system_for(self, *, has_trees: bool) -> str:
        """The system that was chosen, or else the best that can run."""
        can_parse = has_trees or SOURCE_PARSER in self.model.description.components
        names = [self._chosen_system] if self._chosen_system else self.systems
        for name in names:
            if can_parse or not SYSTEMS[name].needs_source_tree:
                return name
        problem = (
            f"`{name}` was tuned on source trees from files, and weights tuned for one parser do not suit another."
        )
        raise InputError(problem, "Give trees from the same parser with --trees, or choose another --system.")

    def using(self, model: Model, system: str) -> "Translator":
        """The same glossary, corrections and memory, with a model that searches otherwise."""
        other = Translator(model, system)
        other._aids = self._aids
        return other

    def searching_only(self) -> "Translator":
        """One that gives what the search finds, even for a line whose translation is remembered."""
        other = Translator(self.model, self._chosen_system)
        other._aids = self._aids._replace(recalls_lines=False)
        return other

    def _open(self, system: str) -> LineTranslator:
        if system not in self._opened:
            self._opened[system] = LineTranslator(self.model, system, self._aids)
        return self._opened[system]

    def _open_memory(self, is_wanted: bool | None) -> TrainingMemory | None:
        if MEMORY not in self.model.description.components:
            return None
        if is_wanted is None:
            is_wanted = not self.model.components.text.source.tokeniser.pretokenized
        return TrainingMemory(self.model.components.component(MEMORY)) if is_wanted else None

    def _read_glossary(self, glossary: Terms) -> Glossary:
        from qpd_core.formats.terms import checked_terms, read_terms

        text = self.model.components.text
        if isinstance(glossary, Mapping):
            return text.glossary(checked_terms(glossary))
        description = self.model.description
        return text.glossary(read_terms(os.fspath(glossary), description.source, description.target))
