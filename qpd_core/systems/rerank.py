"""The systems that search fixed lattices from `phrase`: `phrase-rerank`, `qpd-target` and `qpd`."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from qpd_core.dependency.chart import Limits
from qpd_core.dependency.features import FEATURES, GROUPS
from qpd_core.dependency.lookup import PROBABILITY_FEATURES
from qpd_core.model.model import CLUSTER_INDEX, DEPENDENCIES
from qpd_core.model.sentence import Sentence
from qpd_core.phrase.decoder import Decoded
from qpd_core.phrase.lattice import node_count, score_edges
from qpd_core.phrase.paths import best_paths
from qpd_core.systems.phrase import PhraseSystem, candidates_of
from qpd_core.systems.system import Candidates, System

if TYPE_CHECKING:
    import pyarrow as pa

STARTING_PROBABILITY_WEIGHTS = (0.002, 0.02)
"""Gimpel and Smith (2014), section 6.4 and footnote 17."""


class PhraseRerank(System[Decoded]):
    """The same features under new weights. It shows what reranking gains without any syntax."""

    parts: ClassVar[tuple[str, ...]] = PhraseSystem.parts
    settings_used: ClassVar[tuple[str, ...]] = ("decoder", "lattice")
    tuner = "ssvm"
    bases = ("phrase",)
    stored_in = "lattices"
    fixed_features = PhraseSystem.fixed_features

    @property
    def features(self) -> list[str]:
        return self.model.decoder.features

    def starting_weights(self) -> list[dict[str, float]]:
        return [dict(self.base_weights)]

    def prepare(self, sentence: Sentence) -> Decoded:
        decoder, wider = self.model.decoder, self.settings.lattice
        search = dataclasses.replace(self.settings.decoder, stack_size=wider.stack_size, pop_limit=wider.pop_limit)
        weights = np.array([self.base_weights[feature] for feature in decoder.features])
        return decoder.decode(sentence, weights, search, wider.max_edges)

    def search(self, space: Decoded, weights: np.ndarray, k: int) -> Candidates:
        return candidates_of(
            self.model.decoder, space, best_paths(space.lattice, score_edges(space.lattice, weights), k)
        )

    def to_columns(self, spaces: Sequence[Decoded]) -> dict[str, Any]:
        from qpd_core.phrase.lattice_table import to_columns

        return to_columns(spaces)

    def from_rows(self, rows: "pa.Table", sentences: Sequence[Sentence]) -> list[Decoded]:
        from qpd_core.phrase.lattice_table import from_rows

        return from_rows(rows, sentences, self.model.target_words, len(self.model.decoder.features))

    def measure(self, space: Decoded, references: Sequence[str]) -> tuple[dict[str, int], np.ndarray]:
        from qpd_core.phrase.oracle import oracle_statistics

        sizes = {"edges": len(space.lattice.tails), "nodes": int(node_count(space.lattice))}
        return sizes, oracle_statistics(space.lattice, [space.output_words.encode(line.split()) for line in references])


class Qpd(PhraseRerank):
    parts = (*PhraseSystem.parts, CLUSTER_INDEX, DEPENDENCIES)
    settings_used = ("decoder", "lattice", "parsing")
    needs_source_tree = True

    @functools.cached_property
    def features(self) -> list[str]:
        groups = [group for group in self.settings.parsing.groups if self.needs_source_tree or group != "tree_to_tree"]
        chosen = {feature for group in groups for feature in GROUPS[group]}
        return [*self.model.decoder.features, *(feature for feature in FEATURES if feature in chosen)]

    def starting_weights(self) -> list[dict[str, float]]:
        return [
            {
                feature: self.base_weights.get(feature, weight * (feature in PROBABILITY_FEATURES))
                for feature in self.features
            }
            for weight in STARTING_PROBABILITY_WEIGHTS
        ]

    def search(self, space: Decoded, weights: np.ndarray, k: int) -> Candidates:
        parsing, decoder = self.settings.parsing, self.model.decoder
        all_weights = np.zeros(len(decoder.features) + len(FEATURES), np.float32)
        all_weights[self._columns] = weights
        limits = Limits(parsing.max_source_length, parsing.max_target_length)
        paths, parents = self.model.lattice_parser.parse(
            space, all_weights, limits, k, source_tree=self.needs_source_tree
        )
        if len(paths.scores):
            return candidates_of(decoder, space, paths._replace(features=paths.features[:, self._columns]), parents)

        path = best_paths(space.lattice, space.lattice.scores, 1)
        features = np.pad(path.features, ((0, 0), (0, len(weights) - len(decoder.features))))
        coarse = candidates_of(decoder, space, path._replace(features=features, scores=features @ weights))
        return coarse._replace(fell_back=bool(space.sentence.words))

    @functools.cached_property
    def _columns(self) -> np.ndarray:
        everything = [*self.model.decoder.features, *FEATURES]
        return np.array([everything.index(feature) for feature in self.features])


class QpdTarget(Qpd):
    needs_source_tree = False
