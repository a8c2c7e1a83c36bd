"""The systems `minimal`, `latent-spectral` and `latent-em` (Saluja, Dyer and Cohen 2014, section 5).

All three are the chart decoder of `hiero` on the minimal grammar. The latent ones add the features of `marginals`,
which do not depend on the weights and so are computed in `prepare`.
"""

import functools
from typing import ClassVar

import numpy as np

from qpd_core.families.hiero.components import grammar_components
from qpd_core.families.hiero.decoder import Parsed
from qpd_core.families.hiero.grammar import FEATURES
from qpd_core.families.hiero.systems import Hiero
from qpd_core.families.latent.components import LATENT_EM, LATENT_SPECTRAL, MINIMAL
from qpd_core.families.latent.grammar import CompactGrammar, LatentGrammar, load_latent_grammar
from qpd_core.families.latent.marginals import MARGINAL_FEATURES, find_marginals
from qpd_core.families.latent.settings import MinimalChartSettings
from qpd_core.system.candidates import Candidates
from qpd_core.system.components import LANGUAGE_MODEL, VOCABULARY
from qpd_core.text.sentence import Sentence

STARTING_SHARE = 0.3
"""The starting weight of `marginal_given_source`, as a share of the language model's."""
_INVERSE_PROBABILITY = FEATURES.index("source_given_target")


class Minimal(Hiero):
    """The paper's baseline MIN-GRAMMAR."""

    grammar = MINIMAL
    components: ClassVar[tuple[str, ...]] = (VOCABULARY, LANGUAGE_MODEL, *grammar_components(MINIMAL))
    settings_used = ("minimal_chart",)
    tuner = "mert"

    @property
    def chart(self) -> MinimalChartSettings:
        return self.settings.section(MinimalChartSettings)

    @property
    def features(self) -> list[str]:
        features = list(FEATURES)
        if not self.chart.inverse_probability:
            del features[_INVERSE_PROBABILITY]
        return features

    def search(self, space: Parsed, weights: np.ndarray, k: int) -> Candidates:
        if self.chart.inverse_probability:
            return super().search(space, weights, k)
        # The decoder computes every feature, so this one gets no weight and is dropped from its output.
        candidates = super().search(space, np.insert(weights, _INVERSE_PROBABILITY, 0.0), k)
        return candidates._replace(features=np.delete(candidates.features, _INVERSE_PROBABILITY, axis=1))


class _Latent(Minimal):
    """`minimal` with the marginals of a latent grammar. Subclasses differ only in which estimator's they read."""

    bases = ("minimal",)
    tensor_component: ClassVar[str]

    @property
    def features(self) -> list[str]:
        return [*super().features, *MARGINAL_FEATURES]

    def starting_weights(self) -> list[dict[str, float]]:
        """Those of `minimal`, with some weight moved from a rule's relative frequency to its latent counterpart."""
        weights = dict.fromkeys(self.features, 0.0)
        weights.update(self.base_weights)
        moved = STARTING_SHARE * abs(weights[LANGUAGE_MODEL])
        weights["marginal_given_source"] = moved
        weights["target_given_source"] -= moved
        return [weights]

    def prepare(self, sentence: Sentence) -> Parsed:
        parsed = super().prepare(sentence)
        grammar = self._latent_grammar.for_sides(parsed.source.sides)
        marginals = find_marginals(grammar, parsed.source, self.chart)
        return parsed._replace(
            source=marginals.source, edge_features=marginals.features, span_marginals=marginals.spans
        )

    def search(self, space: Parsed, weights: np.ndarray, k: int) -> Candidates:
        candidates = super().search(space, weights, k)
        return candidates._replace(span_marginals=space.span_marginals)

    @functools.cached_property
    def _latent_grammar(self) -> LatentGrammar | CompactGrammar:
        return load_latent_grammar(self.model.component(self.tensor_component), self.decoder.grammar)


class LatentSpectral(_Latent):
    tensor_component = LATENT_SPECTRAL
    components = (*Minimal.components, LATENT_SPECTRAL)


class LatentEm(_Latent):
    tensor_component = LATENT_EM
    components = (*Minimal.components, LATENT_EM)
