"""The two systems that run the chart decoder on Chiang's rules: without and with target dependency trees."""

import functools
from typing import ClassVar

import numpy as np

from qpd_core.base.arrays.packed import unpack
from qpd_core.base.arrays.ragged import Ragged, from_rows, to_rows
from qpd_core.families.hiero.candidates import as_candidates
from qpd_core.families.hiero.components import (
    HIERO,
    STRUCTURE_MODEL,
    TREE_MODEL,
    grammar_components,
    rules_component,
    sides_component,
)
from qpd_core.families.hiero.decoder import ChartDecoder, Decoded, Parsed, TreeBuilding
from qpd_core.families.hiero.dependency.merging import TreeWeights
from qpd_core.families.hiero.dependency.structure import INVALID, KINDS, Structures
from qpd_core.families.hiero.dependency.trees import MERGING_ERRORS, TREE_FEATURES, build_trees
from qpd_core.families.hiero.grammar import FEATURES
from qpd_core.families.hiero.settings import ChartSettings, TreeSettings
from qpd_core.families.hiero.stored_rules import is_compact
from qpd_core.families.phrase.table import TRANSLATION_SCORES
from qpd_core.lm.dependency import MODEL_FEATURES, NO_MODELS, PROBABILITY_FEATURES, SIDES, load_model, score_trees
from qpd_core.lm.query import NgramModel
from qpd_core.system.candidates import Candidates
from qpd_core.system.components import LANGUAGE_MODEL, TARGET_PARSER, VOCABULARY
from qpd_core.system.settings import SearchSettings
from qpd_core.system.system import System
from qpd_core.text.sentence import Sentence

PARSE_FEATURES = [f"parsed_{feature}" for feature in MODEL_FEATURES]
"""The dependency language model's features of the parser's tree, where those of the search's tree are used too."""


class Hiero(System[Parsed]):
    """`hiero` (Chiang 2007). A subclass may decode with another grammar by overriding `grammar` and `chart`."""

    grammar: ClassVar[str] = HIERO
    components: ClassVar[tuple[str, ...]] = (VOCABULARY, LANGUAGE_MODEL, *grammar_components(HIERO))
    settings_used: ClassVar[tuple[str, ...]] = ("chart",)
    tuner = "rampion"
    fixed_features = ("unknown_words",)

    @property
    def features(self) -> list[str]:
        return FEATURES

    @property
    def chart(self) -> ChartSettings:
        return self.settings.section(ChartSettings)

    @functools.cached_property
    def decoder(self) -> ChartDecoder:
        rules = self.model.component(rules_component(self.grammar))
        sides = rules if is_compact(rules) else self.model.component(sides_component(self.grammar))
        return ChartDecoder(self.model.source_words, self.model.target_words, sides, rules, self.model.language_model())

    def starting_weights(self) -> list[dict[str, float]]:
        weights = dict.fromkeys(self.features, 0.0)
        weights |= dict.fromkeys(TRANSLATION_SCORES, 0.2)
        weights |= {LANGUAGE_MODEL: 0.5, "word_penalty": -1.0, "unknown_words": 1.0, "seen_once": -0.3}
        return [weights]

    def prepare(self, sentence: Sentence) -> Parsed:
        return self.decoder.parse(sentence, self.chart.max_span)

    def search(self, space: Parsed, weights: np.ndarray, k: int) -> Candidates:
        decoded = self.decoder.decode(space, weights, self.chart, k)
        return as_candidates(self.decoder, space, decoded)

    def ranks_alike(self, k: int) -> bool:
        return True


class HieroDependency(Hiero):
    """`hiero-dependency` (Peter, Huck, Ney and Stein 2011), which builds and scores a tree over each translation."""

    settings_used = ("chart", "tree_building")
    bases = ("hiero",)
    takes_characters = False

    @classmethod
    def components_for(cls, settings: SearchSettings) -> tuple[str, ...]:
        tree_settings = settings.section(TreeSettings)
        components = [*cls.components, STRUCTURE_MODEL]
        if tree_settings.language_model != "none":
            components.append(TREE_MODEL)
        if tree_settings.parses_translations:
            components.append(TARGET_PARSER)
        return tuple(components)

    @property
    def tree_settings(self) -> TreeSettings:
        return self.settings.section(TreeSettings)

    @functools.cached_property
    def features(self) -> list[str]:
        features = list(FEATURES)
        if self.tree_settings.tree_features:
            features += TREE_FEATURES
        if self.tree_settings.language_model != "none":
            features += MODEL_FEATURES
        if self.tree_settings.language_model == "rerank-both":
            features += PARSE_FEATURES
        return features

    def starting_weights(self) -> list[dict[str, float]]:
        """Those of `hiero`, but the dependency language model takes a fifth of the n-gram model's weight."""
        weights = dict.fromkeys(self.features, 0.0) | dict(self.base_weights)
        if self.tree_settings.language_model != "none":
            share = weights[LANGUAGE_MODEL] / 5
            weights |= dict.fromkeys(PROBABILITY_FEATURES, share)
            weights[LANGUAGE_MODEL] -= share
            weights["word_penalty"] -= share
        return [weights]

    def prepare(self, sentence: Sentence) -> Parsed:
        return self.decoder.parse(sentence, self.chart.max_span, trees=True)

    def search(self, space: Parsed, weights: np.ndarray, k: int) -> Candidates:
        settings = self.tree_settings
        list_size = max(k, settings.rerank_size) if settings.reranks else k
        tree_building = self._tree_building(weights)
        decoded = self.decoder.decode(space, weights[: len(FEATURES)], self.chart, list_size, tree_building)

        # The search keeps only a hypothesis' roots and total score, so the trees and their features are rebuilt.
        yields = decoded.yields
        heads, merging_errors = build_trees(yields, decoded.rules.symbols, decoded.rules.pointers)
        if settings.language_model == "rerank-parsed":
            heads = self._parse_translations(space, yields.words)

        scores = yields.scores
        features = [decoded.features]
        if settings.tree_features:
            features += [self._count_invalid_rules(decoded), merging_errors]
        if settings.language_model != "none":
            model_features = self._score_trees(yields.words, heads)
            if settings.language_model == "rerank-both":
                parse_features = self._score_trees(yields.words, self._parse_translations(space, yields.words))
                model_features = np.hstack([model_features, parse_features])
            features.append(model_features)
            if settings.reranks:
                scores = scores + model_features @ weights[-model_features.shape[1] :]

        candidates = as_candidates(self.decoder, space, decoded)
        return candidates._replace(features=np.column_stack(features), scores=scores, heads=heads).best(k)

    def ranks_alike(self, k: int) -> bool:
        return k <= self.tree_settings.rerank_size

    def _tree_building(self, weights: np.ndarray) -> TreeBuilding:
        """The weights of the trees as the search wants them. What the settings forbid scores minus infinity."""
        settings = self.tree_settings
        weight_of = dict.fromkeys(TREE_FEATURES, 0.0) | dict(zip(self.features, weights.tolist(), strict=True))

        kind_scores = np.zeros(len(KINDS), np.float32)
        kind_scores[INVALID] = weight_of["invalid_rules"] if settings.rules == "all" else -np.inf

        error_weights = np.array([weight_of[feature] for feature in MERGING_ERRORS], np.float32)
        if not settings.merging_errors:
            error_weights[:] = -np.inf

        if settings.language_model == "search":
            models = self._models
            model_weights = np.array([weight_of[feature] for feature in MODEL_FEATURES], np.float32)
        else:
            models = NO_MODELS
            model_weights = np.empty(0, np.float32)
        return TreeBuilding(self._structures, kind_scores, TreeWeights(model_weights, error_weights), models)

    def _count_invalid_rules(self, decoded: Decoded) -> np.ndarray:
        """float32[derivations]"""
        uses = decoded.yields.uses
        kinds = self._structures.kinds
        rows = decoded.rules.numbers % kinds.rows  # `NO_RULE` counts from the end.
        is_invalid = (unpack(kinds, rows) == INVALID).astype(np.float32)
        return np.add.reduceat(is_invalid[uses.values["label"]], uses.offsets[:-1])

    def _parse_translations(self, space: Parsed, translations: Ragged) -> Ragged:
        """The heads that the target parser gives to their words."""
        parser = self.model.target_parser
        sentences = [space.output_words.spell(words) for words in to_rows(translations)]
        return from_rows(parser.parse(sentence).heads for sentence in sentences)

    def _score_trees(self, translations: Ragged, heads: Ragged) -> np.ndarray:
        """float32[translations, MODEL_FEATURES]"""
        unknown = len(self.model.target_words)
        words = translations._replace(values=np.minimum(translations.values, unknown))
        return score_trees(self._models, words, heads)

    @functools.cached_property
    def _structures(self) -> Structures:
        return self.model.component(STRUCTURE_MODEL).load("structures", Structures)

    @functools.cached_property
    def _models(self) -> tuple[NgramModel, ...]:
        component = self.model.component(TREE_MODEL)
        return tuple(load_model(component, side) for side in SIDES)
