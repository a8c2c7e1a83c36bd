"""What a model on other subwords makes of a sentence, as a feature of each candidate.

Two segmentations cut a rare word in different places, and so go wrong in different ways. The letters on which they
agree are more likely to be right.
"""

import numpy as np

from qpd_core.base.arrays.ragged import Ragged, take
from qpd_core.families.combined.components import SECOND_MODEL
from qpd_core.families.combined.consensus import agreement, leads_of, voters_shares
from qpd_core.families.phrase.system import PhraseSystem
from qpd_core.system.candidates import Candidates
from qpd_core.system.components import CORPUS_LANGUAGE_MODEL, LANGUAGE_MODEL, Components
from qpd_core.system.settings import SearchSettings
from qpd_core.system.system import Weights
from qpd_core.text.sentence import Sentence
from qpd_core.text.units.stored import Units
from qpd_core.tune import chrf

VOTERS = 100


class SecondOpinion:
    def __init__(self, model: Components, settings: SearchSettings, weights: Weights) -> None:
        """`weights` are those of `phrase`. The second model has the same features, so it needs no tuning."""
        second = Components(model.locate(SECOND_MODEL))
        assert model.units and second.units
        self._units = model.units
        self._second_units = second.units
        self._system = PhraseSystem(second, settings, {})
        self._language_model_weight = weights[LANGUAGE_MODEL] + weights.get(CORPUS_LANGUAGE_MODEL, 0.0)
        self._weights = self._system.vector({**weights, LANGUAGE_MODEL: self._language_model_weight})

    def score(self, sentence: Sentence, candidates: Candidates) -> np.ndarray:
        """float32[candidates]: the agreement of their characters with the voters', times the sentence's length."""
        words = self._units.source.join(sentence.words)
        voters = self._system.search(Sentence(self._second_units.source.split(words)), self._weights, VOTERS)
        shares = voters_shares(leads_of(voters.scores, self._language_model_weight))
        characters = _characters(candidates, self._units)
        return len(words) * agreement(characters, _characters(voters, self._second_units), shares, chrf.ORDER)


def _characters(candidates: Candidates, units: Units) -> Ragged:
    """Each candidate's code points, without spaces."""
    distinct, indices = np.unique(candidates.words.values, return_inverse=True)
    surfaces = [units.target.surface(unit) for unit in candidates.output_words.spell(distinct.tolist())]
    by_unit = take(chrf.characters(surfaces), indices)
    return Ragged(by_unit.values, by_unit.offsets[candidates.words.offsets])
