"""The system `treelet`: translation by treelet pairs over the source's dependency tree."""

import functools
from collections.abc import Sequence

import numpy as np

from qpd_core.base.arrays.ragged import row
from qpd_core.families.phrase.table import TRANSLATION_SCORES
from qpd_core.families.treelet.components import AGREEMENT_MODEL, ORDER_MODEL, TREELET_TABLE
from qpd_core.families.treelet.decoder import FEATURES, Decoded, Matched, TreeletDecoder
from qpd_core.families.treelet.settings import TreeletSearchSettings
from qpd_core.families.treelet.yields import read_heads
from qpd_core.search.hypergraph import NONE
from qpd_core.system.candidates import Candidates, Phrase
from qpd_core.system.components import LANGUAGE_MODEL, VOCABULARY
from qpd_core.system.system import System
from qpd_core.text.sentence import Sentence

_STARTING_WEIGHTS = {
    **dict.fromkeys(TRANSLATION_SCORES, 0.2),
    "seen_once": -0.7,
    "unknown_words": 1.0,
    "order": 0.2,
    "agreement": 0.03,
    "inversions": 0.4,
    "word_penalty": -1.4,
    "language_model": 0.5,
}
"""The other features start at 0. A reward for each pair would lead tuning to small pairs and a weak language model."""


class Treelet(System[Matched]):
    components = (VOCABULARY, LANGUAGE_MODEL, TREELET_TABLE, ORDER_MODEL, AGREEMENT_MODEL)
    settings_used = ("treelet_search",)
    tuner = "max_bleu"
    needs_source_tree = True
    takes_characters = False
    takes_suggestions = False
    fixed_features = ("unknown_words",)

    @property
    def features(self) -> list[str]:
        return FEATURES

    @functools.cached_property
    def decoder(self) -> TreeletDecoder:
        return TreeletDecoder(
            source_words=self.model.source_words,
            target_words=self.model.target_words,
            table=self.model.component(TREELET_TABLE),
            order_model=self.model.component(ORDER_MODEL),
            agreement_model=self.model.component(AGREEMENT_MODEL),
            language_model=self.model.language_model(),
        )

    def starting_weights(self) -> list[dict[str, float]]:
        return [{feature: _STARTING_WEIGHTS.get(feature, 0.0) for feature in self.features}]

    def prepare(self, sentence: Sentence) -> Matched:
        return self.decoder.match(sentence)

    def search(self, space: Matched, weights: np.ndarray, k: int) -> Candidates:
        decoded = self.decoder.decode(space, weights, self.settings.section(TreeletSearchSettings), k)
        yields = decoded.yields
        heads = read_heads(yields, decoded.edges)
        phrases = functools.partial(_phrases, space, decoded)
        return Candidates(yields.words, space.output_words, decoded.features, yields.scores, phrases, heads=heads)


def _phrases(matched: Matched, decoded: Decoded, rank: int) -> list[Phrase]:
    """The pairs that one translation uses, in target order."""
    uses = row(decoded.yields.uses, rank)
    edges = decoded.edges[uses["label"]]
    yields_word = edges["first"] == NONE
    names = edges["name"][yields_word].tolist()
    positions = uses["start"][yields_word].tolist()
    position_of_name = dict(zip(names, positions, strict=True))
    matches = row(decoded.used_matches, rank).tolist()
    phrases = [_as_phrase(matched, decoded, match, position_of_name) for match in matches]
    return sorted(phrases, key=lambda phrase: phrase.target)


def _as_phrase(matched: Matched, decoded: Decoded, match: int, position_of_name: dict[int, int]) -> Phrase:
    """Where a pair's words are in the two sentences. Its wildcard belongs to another pair, and is left out."""
    *nodes, wildcard = decoded.pairs.treelets[match].tolist()
    tokens_of_node = {
        index: range(*matched.spans[node]) for index, node in enumerate(nodes) if node not in (NONE, wildcard)
    }
    source_positions = tuple(token for tokens in tokens_of_node.values() for token in tokens)

    names = row(decoded.matches.symbols, match)["name"].tolist()
    link_bits = row(decoded.pairs.links, match).tolist()
    target_positions = []
    links: list[tuple[int, int]] = []
    for name, bits in zip(names, link_bits, strict=True):
        if name < 0:
            continue
        position = position_of_name[name]
        target_positions.append(position)
        for index, tokens in tokens_of_node.items():
            if (bits >> index) & 1:
                links.extend((token, position) for token in tokens)

    words = source_positions, tuple(target_positions)
    return Phrase(_span_of(source_positions), _span_of(target_positions), None, links, words=words)


def _span_of(positions: Sequence[int]) -> tuple[int, int]:
    if not positions:
        return 0, 0
    return min(positions), max(positions) + 1
