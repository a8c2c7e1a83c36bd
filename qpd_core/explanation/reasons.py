"""Each feature's share of a score, and what decided against the rivals."""

import dataclasses
from collections.abc import Mapping
from typing import Any, NamedTuple

from qpd_core.dependency.features import GROUPS
from qpd_core.hiero.dependency.language_model import MODEL_FEATURES
from qpd_core.hiero.dependency.trees import TREE_FEATURES
from qpd_core.joint.models import feature_names
from qpd_core.joint.settings import VIEWS
from qpd_core.latent.marginals import MARGINAL_FEATURES
from qpd_core.phrase.settings import LatticeSettings
from qpd_core.systems.registry import SYSTEMS
from qpd_core.translation import Translation
from qpd_core.translator import Translator, Trees


class Share(NamedTuple):
    feature: str
    group: str
    value: float
    weight: float
    score: float


class Rival(NamedTuple):
    role: str
    translation: Translation
    differences: list[Share]
    """The chosen translation's features less this one's. Their scores sum to its lead."""


class Explanation(NamedTuple):
    translation: Translation
    shares: list[Share]
    rivals: list[Rival]

    def to_json(self) -> dict[str, Any]:
        rivals = [
            {
                "role": role,
                "translation": rival.text,
                "score": rival.score,
                "differences": [share._asdict() for share in differences],
            }
            for role, rival, differences in self.rivals
        ]
        reasons = {"shares": [share._asdict() for share in self.shares], "rivals": rivals}
        return self.translation.to_json() | reasons | {"span_marginals": self.translation.span_marginals}


def explain(translator: Translator, line: str, trees: Trees | None = None) -> Explanation:
    best, *runner_up = next(iter(list(translator.stream([line], trees, nbest=2))))
    rivals = [("runner-up", each) for each in runner_up]
    if SYSTEMS[best.system].stored_in == "lattices":
        # A lattice of one path, found as `phrase` finds it, gives that output this system's features.
        narrow = LatticeSettings.best_path_of(translator.model.description.search.decoder)
        path_only = translator.model.with_search(lattice=dataclasses.asdict(narrow))
        coarse = next(translator.using(path_only, best.system).stream([line], trees))[0]
        if coarse.tokens != best.tokens:
            rivals.append(("phrase-based output", coarse))
    return Explanation(
        best,
        _shares(best.features, best.weights),
        [Rival(role, rival, _shares(_less(best.features, rival.features), best.weights)) for role, rival in rivals],
    )


def group_of(feature: str) -> str:
    groups = GROUPS | {"tree_building": TREE_FEATURES, "dependency_model": MODEL_FEATURES, "latent": MARGINAL_FEATURES}
    groups["joint_models"] = feature_names(VIEWS)
    return next((group for group, features in groups.items() if feature in features), "phrase")


def _less(one: Mapping[str, float], other: Mapping[str, float]) -> dict[str, float]:
    return {feature: value - other[feature] for feature, value in one.items()}


def _shares(values: Mapping[str, float], weights: Mapping[str, float]) -> list[Share]:
    """The largest first."""
    shares = (
        Share(name, group_of(name), value, weights[name], value * weights[name]) for name, value in values.items()
    )
    return sorted((share for share in shares if abs(share.value) > 1e-4), key=lambda share: -abs(share.score))
