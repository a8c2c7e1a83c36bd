"""Work out the confidence of a line's translations. Nothing is done until one is asked for."""

import bisect
from collections.abc import Callable

from qpd_core.confidence.evidence import RIVALS, Output, gather
from qpd_core.confidence.regression import estimate
from qpd_core.runtime.model import Model
from qpd_core.runtime.translation import Assessment, Translation
from qpd_core.runtime.zones import Searched
from qpd_core.system.components import LANGUAGE_MODEL, Components
from qpd_core.text.sentence import Sentence


class Assessor:
    """For one line, whose translations share a list of rivals."""

    def __init__(
        self, model: Model, system: str, sentence: Sentence, search: Callable[[Sentence, int], Searched]
    ) -> None:
        self._model = model
        self._system = system
        self._sentence = sentence
        self._search = search
        self._rivals: Searched | None = None

    def assess(self, translation: Translation) -> Assessment:
        if self._rivals is None:
            self._rivals = self._search(self._sentence, RIVALS)
        components = self._model.components
        description = self._model.description
        language_model = None
        if LANGUAGE_MODEL in description.components:
            language_model = components.open_once(Components.language_model)
        output = Output(
            source=self._sentence.words,
            pieces=[candidates.tokens(rank) for _, candidates, rank in translation.pieces],
            phrases=translation.phrases,
            features=translation.features,
            weights=translation.weights,
        )
        # The two searches nearly always cut the sentence alike. If not, a piece takes the list that it starts in.
        starts = [start for start, _ in self._rivals]
        rivals = [self._rivals[bisect.bisect(starts, piece.start) - 1][1] for piece in translation.pieces]
        evidence = gather(output, rivals, components.known_source_words, language_model, components.target_units)
        return Assessment(evidence, estimate(description.systems[self._system].confidence, evidence))
