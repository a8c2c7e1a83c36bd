"""The systems that search lattices from `phrase`: `phrase-rerank`, `qpd-target` and `qpd` (section 6).

`prepare` is the coarse pass. It decodes a sentence to a pruned lattice under the tuned weights of `phrase`, so the
lattice stays fixed while these systems are tuned. `search` is the fine pass, under the system's own weights.

What only tuning and the report need is imported where it is used, so that translating starts without it.
"""

import dataclasses
import functools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from qpd_core.families.dependency.chart import Limits
from qpd_core.families.dependency.components import CLUSTER_INDEX, DEPENDENCIES
from qpd_core.families.dependency.features import FEATURES, GROUPS
from qpd_core.families.dependency.lookup import PROBABILITY_FEATURES
from qpd_core.families.dependency.parser import LatticeParser
from qpd_core.families.dependency.settings import LatticeSettings, ParsingSettings
from qpd_core.families.phrase.components import PHRASE_INDEX, PHRASE_TABLE
from qpd_core.families.phrase.decoder import Decoded, Decoder
from qpd_core.families.phrase.lattice import node_count, score_edges
from qpd_core.families.phrase.paths import best_paths
from qpd_core.families.phrase.settings import DecoderSettings
from qpd_core.families.phrase.system import PhraseSystem, candidates_of, open_decoder
from qpd_core.families.phrase.table import is_compact
from qpd_core.system.candidates import Candidates
from qpd_core.system.components import Components
from qpd_core.system.settings import SearchSettings
from qpd_core.system.system import System
from qpd_core.text.sentence import Sentence

if TYPE_CHECKING:
    import pyarrow as pa

    from qpd_schemas.table import Table

STARTING_PROBABILITY_WEIGHTS = (0.002, 0.02)
"""The probability features start at the first, and start over at the second: section 6.4 and footnote 17."""

LATTICE_MARGIN = 2.5
"""In nats: how far below the best path the lattice of a narrowed search reaches. The parser seldom makes up more."""


class PhraseRerank(System[Decoded]):
    """The lattice's best paths under new weights for the same features. It shows what is gained without any syntax."""

    components: ClassVar[tuple[str, ...]] = PhraseSystem.components
    settings_used: ClassVar[tuple[str, ...]] = ("decoder", "lattice")
    tuner = "ssvm"
    bases = ("phrase",)
    fixed_features = PhraseSystem.fixed_features

    @classmethod
    def rival_searches(cls, settings: SearchSettings) -> dict[str, SearchSettings]:
        """A lattice of the one path that `phrase` finds, so that its output is scored with this system's features."""
        decoding = settings.section(DecoderSettings)
        best_path_only = {"stack_size": decoding.stack_size, "pop_limit": decoding.pop_limit, "max_edges": 1}
        return {"phrase-based output": settings.with_changes({"lattice": best_path_only})}

    @property
    def decoder(self) -> Decoder:
        return self.model.open_once(open_decoder)

    @property
    def features(self) -> list[str]:
        return self.decoder.features

    def starting_weights(self) -> list[dict[str, float]]:
        return [dict(self.base_weights)]

    def prepare(self, sentence: Sentence) -> Decoded:
        lattice_settings = self.settings.section(LatticeSettings)
        wider_search = dataclasses.replace(
            self.settings.section(DecoderSettings),
            stack_size=lattice_settings.stack_size,
            pop_limit=lattice_settings.pop_limit,
        )
        coarse_weights = np.array([self.base_weights[feature] for feature in self.decoder.features])
        return self.decoder.decode(
            sentence, coarse_weights, wider_search, lattice_settings.max_edges, margin=LATTICE_MARGIN
        )

    def search(self, space: Decoded, weights: np.ndarray, k: int) -> Candidates:
        paths = best_paths(space.lattice, score_edges(space.lattice, weights), k)
        return candidates_of(self.decoder, space, paths)

    def ranks_alike(self, k: int) -> bool:
        return True

    @classmethod
    def space_table(cls) -> "Table":
        from qpd_schemas.families.dependency import LATTICES

        return LATTICES

    def to_columns(self, spaces: Sequence[Decoded]) -> dict[str, Any]:
        from qpd_core.families.dependency.lattice_table import to_columns

        return to_columns(spaces)

    def from_rows(self, rows: "pa.Table", sentences: Sequence[Sentence]) -> list[Decoded]:
        from qpd_core.families.dependency.lattice_table import from_rows

        return from_rows(rows, sentences, self.model.target_words, len(self.decoder.features))

    def measure(self, space: Decoded, references: Sequence[str]) -> tuple[dict[str, int], np.ndarray]:
        from qpd_core.families.dependency.oracle import oracle_statistics

        sizes = {"edges": len(space.lattice.tails), "nodes": int(node_count(space.lattice))}
        reference_words = [space.output_words.encode(reference.split()) for reference in references]
        return sizes, oracle_statistics(space.lattice, reference_words)


class Qpd(PhraseRerank):
    """The paper's full model, which chooses a path and a dependency tree over its phrases together."""

    components = (*PhraseSystem.components, CLUSTER_INDEX, DEPENDENCIES)
    settings_used = ("decoder", "lattice", "parsing")
    needs_source_tree = True
    takes_characters = False

    @functools.cached_property
    def features(self) -> list[str]:
        groups = set(self.settings.section(ParsingSettings).groups)
        if not self.needs_source_tree:
            groups.discard("tree_to_tree")
        in_use = {feature for group in groups for feature in GROUPS[group]}
        return [*self.decoder.features, *(feature for feature in FEATURES if feature in in_use)]

    def starting_weights(self) -> list[dict[str, float]]:
        """The weights of `phrase`, a small weight for each probability feature, and 0 for the rest."""
        starts = []
        for probability_weight in STARTING_PROBABILITY_WEIGHTS:
            nonzero = {**dict.fromkeys(PROBABILITY_FEATURES, probability_weight), **self.base_weights}
            starts.append({feature: nonzero.get(feature, 0.0) for feature in self.features})
        return starts

    def search(self, space: Decoded, weights: np.ndarray, k: int) -> Candidates:
        # The parser computes every feature. Those that are not in use get no weight, and are dropped from its output.
        all_weights = np.zeros(len(self.decoder.features) + len(FEATURES), np.float32)
        all_weights[self._columns_in_use] = weights
        parsing = self.settings.section(ParsingSettings)
        limits = Limits(parsing.max_source_length, parsing.max_target_length)
        parser = self.model.open_once(open_lattice_parser)
        paths, parents = parser.parse(space, all_weights, limits, k, source_tree=self.needs_source_tree)
        if len(paths.scores) == 0:
            return self._best_coarse_path(space, weights)
        paths = paths._replace(features=paths.features[:, self._columns_in_use])
        return candidates_of(self.decoder, space, paths, parents)

    def _best_coarse_path(self, space: Decoded, weights: np.ndarray) -> Candidates:
        """The translation of a sentence that has no parse. Its dependency features are all 0."""
        path = best_paths(space.lattice, space.lattice.scores, 1)
        dependency_feature_count = len(weights) - len(self.decoder.features)
        features = np.pad(path.features, ((0, 0), (0, dependency_feature_count)))
        path = path._replace(features=features, scores=features @ weights)
        # An empty sentence has no parse either, but the length limits are not to blame.
        fell_back = len(space.sentence.words) > 0
        return candidates_of(self.decoder, space, path)._replace(fell_back=fell_back)

    @functools.cached_property
    def _columns_in_use(self) -> np.ndarray:
        """Where each of `features` is among all the features of the parser."""
        all_features = [*self.decoder.features, *FEATURES]
        return np.array([all_features.index(feature) for feature in self.features])


class QpdTarget(Qpd):
    """The model without its tree-to-tree features, so that it needs no source parser."""

    needs_source_tree = False


def open_lattice_parser(components: Components) -> LatticeParser:
    dependencies = components.component(DEPENDENCIES)
    if is_compact(dependencies):  # It numbers phrases as the phrase table does, and holds its own cluster index.
        phrase_index = components.component(PHRASE_TABLE)
        cluster_index = dependencies
    else:
        phrase_index = components.component(PHRASE_INDEX)
        cluster_index = components.component(CLUSTER_INDEX)
    return LatticeParser(components.source_words, phrase_index, cluster_index, dependencies)
