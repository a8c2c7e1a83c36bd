"""Rescore any system's best translations with the joint models.

`Rescored(system)` is a system itself, with the features of the inner one and then two for each joint model. Its search
asks the inner system for a long list, scores that list with the networks, and ranks it again.
"""

import functools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from qpd_core.families.combined.components import JOINT_MODELS
from qpd_core.families.combined.joint.models import JointModels, feature_names
from qpd_core.families.combined.joint.settings import RescoringSettings
from qpd_core.system.candidates import Candidates
from qpd_core.system.components import LANGUAGE_MODEL
from qpd_core.system.system import System
from qpd_core.text.sentence import Sentence

if TYPE_CHECKING:
    import pyarrow as pa

STARTING_SHARE = 0.25
"""The starting weight of each joint model's feature, as a share of the language model's."""


class RescoredSpace(NamedTuple):
    sentence: Sentence
    inner: Any
    """The space of the inner system."""


class Rescored(System[RescoredSpace]):
    def __init__(self, inner: System[Any]) -> None:
        super().__init__(inner.model, inner.settings, inner.tuned)
        self._inner = inner
        self._rescoring = inner.settings.section(RescoringSettings)
        self._joint_features = feature_names(self._rescoring.views)

    @functools.cached_property
    def features(self) -> list[str]:
        return [*self._inner.features, *self._joint_features]

    def starting_weights(self) -> list[dict[str, float]]:
        starts = []
        for weights in self._inner.starting_weights():
            joint_weight = STARTING_SHARE * abs(weights[LANGUAGE_MODEL])
            starts.append(weights | dict.fromkeys(self._joint_features, joint_weight))
        return starts

    def prepare(self, sentence: Sentence) -> RescoredSpace:
        return RescoredSpace(sentence, self._inner.prepare(sentence))

    def search(self, space: RescoredSpace, weights: np.ndarray, k: int) -> Candidates:
        inner_count = len(weights) - len(self._joint_features)
        inner_weights, joint_weights = weights[:inner_count], weights[inner_count:]
        candidates = self._inner.search(space.inner, inner_weights, max(k, self._rescoring.list_size))

        joint_scores = self._models.score(space.sentence.words, candidates)
        features = np.hstack([candidates.features, joint_scores])
        scores = candidates.scores + np.einsum("cf,f->c", joint_scores, joint_weights)
        return candidates._replace(features=features, scores=scores).best(k)

    def lists_all(self, k: int) -> bool:
        return self._inner.lists_all(k)

    def ranks_alike(self, k: int) -> bool:
        return k <= self._rescoring.list_size

    def to_columns(self, spaces: Sequence[RescoredSpace]) -> dict[str, Any]:
        return self._inner.to_columns([space.inner for space in spaces])

    def from_rows(self, rows: "pa.Table", sentences: Sequence[Sentence]) -> list[RescoredSpace]:
        inner_spaces = self._inner.from_rows(rows, sentences)
        return [RescoredSpace(sentence, inner) for sentence, inner in zip(sentences, inner_spaces, strict=True)]

    def measure(self, space: RescoredSpace, references: Sequence[str]) -> tuple[dict[str, int], np.ndarray]:
        return self._inner.measure(space.inner, references)

    @functools.cached_property
    def _models(self) -> JointModels:
        return JointModels(self.model.component(JOINT_MODELS))
