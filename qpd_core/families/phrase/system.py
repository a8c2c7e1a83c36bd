"""`phrase`: the phrase-based decoder with Moses' features, as a `System`."""

from functools import partial

import numpy as np

from qpd_core.base.arrays.ragged import Ragged
from qpd_core.base.component import Component
from qpd_core.families.phrase.components import PHRASE_INDEX, PHRASE_TABLE
from qpd_core.families.phrase.decoder import Decoded, Decoder
from qpd_core.families.phrase.lattice import NO_PAIR, Lattice
from qpd_core.families.phrase.paths import Paths, best_paths
from qpd_core.families.phrase.settings import DecoderSettings
from qpd_core.families.phrase.table import REORDERING_SCORES, is_compact
from qpd_core.system.candidates import Candidates, Phrase, by_candidate
from qpd_core.system.components import CORPUS_LANGUAGE_MODEL, LANGUAGE_MODEL, VOCABULARY, Components
from qpd_core.system.system import System
from qpd_core.text.sentence import Sentence

# A lattice of this size holds nearly all of the k best translations.
_BASE_EDGES = 1000
_EDGES_PER_CANDIDATE = 20

_MOSES_WEIGHTS = {
    "word_penalty": -1.0,
    "unknown_words": 1.0,
    LANGUAGE_MODEL: 0.5,
    "distortion": 0.3,
    **dict.fromkeys(REORDERING_SCORES, 0.3),
}
_MOSES_OTHER_WEIGHT = 0.2


class PhraseSystem(System[Sentence]):
    """Its space is the sentence itself, because even the choice of options depends on the weights."""

    components = (VOCABULARY, LANGUAGE_MODEL, PHRASE_INDEX, PHRASE_TABLE)
    settings_used = ("decoder",)
    tuner = "rampion"
    fixed_features = ("unknown_words",)

    @property
    def decoder(self) -> Decoder:
        return self.model.open_once(open_decoder)

    @property
    def features(self) -> list[str]:
        return self.decoder.features

    def starting_weights(self) -> list[dict[str, float]]:
        """Moses' defaults. Two language models share the weight of one."""
        weights = {feature: _MOSES_WEIGHTS.get(feature, _MOSES_OTHER_WEIGHT) for feature in self.features}
        if CORPUS_LANGUAGE_MODEL in weights:
            weights |= dict.fromkeys([LANGUAGE_MODEL, CORPUS_LANGUAGE_MODEL], weights[LANGUAGE_MODEL] / 2)
        return [weights]

    def prepare(self, sentence: Sentence) -> Sentence:
        return sentence

    def search(self, space: Sentence, weights: np.ndarray, k: int) -> Candidates:
        decoder = self.decoder
        max_edges = 1 if k == 1 else _BASE_EDGES + _EDGES_PER_CANDIDATE * k
        decoded = decoder.decode(space, weights, self.settings.section(DecoderSettings), max_edges)
        paths = best_paths(decoded.lattice, decoded.lattice.scores, k)
        return candidates_of(decoder, decoded, paths)


def open_decoder(components: Components) -> Decoder:
    """Pass this to `Components.open_once`, so that all of a model's systems share one decoder."""
    table = components.component(PHRASE_TABLE)
    language_models = {name: components.language_model(name) for name in table.facts["language_models"]}
    return Decoder(components.source_words, components.target_words, index_of(components), table, language_models)


def index_of(components: Components) -> Component:
    """The component that holds the indexes `sources` and `targets`, in the phrase table's numbering."""
    table = components.component(PHRASE_TABLE)
    return table if is_compact(table) else components.component(PHRASE_INDEX)


def candidates_of(decoder: Decoder, decoded: Decoded, paths: Paths, parents: np.ndarray | None = None) -> Candidates:
    """Paths as candidates, whose phrases and links are worked out only on demand.

    A system that builds a tree over the phrases gives `parents`: a `Phrase.parent` for each of `paths.edges.values`.
    """
    phrases = partial(_phrases_of_path, decoder, decoded.lattice, paths, parents)
    links = partial(_links_of_paths, decoder, decoded.lattice, paths)
    return Candidates(paths.words, decoded.output_words, paths.features, paths.scores, phrases, links=links)


def _links_of_paths(decoder: Decoder, lattice: Lattice, paths: Paths) -> list[Ragged]:
    sources, targets = decoder.links_along(lattice, paths.edges.values)
    return by_candidate(paths.words, sources, targets)


def _phrases_of_path(
    decoder: Decoder, lattice: Lattice, paths: Paths, parents: np.ndarray | None, rank: int
) -> list[Phrase]:
    phrases = []
    target_start = 0
    for index in range(paths.edges.offsets[rank], paths.edges.offsets[rank + 1]):
        option = lattice.options[paths.edges.values[index]]
        source_start, source_end = lattice.spans[option].tolist()
        target_end = target_start + int(lattice.words.offsets[option + 1] - lattice.words.offsets[option])
        pair = lattice.pairs[option]
        if pair == NO_PAIR:
            sources = range(source_start, source_end)
            links = [(source, target) for target in range(target_start, target_end) for source in sources]
        else:
            links = [(source_start + source, target_start + target) for source, target in decoder.links(pair)]
        parent = None if parents is None else int(parents[index])
        phrases.append(Phrase((source_start, source_end), (target_start, target_end), parent, links))
        target_start = target_end
    return phrases
