"""What the phrase dependency family declares."""

from qpd_core.base.exports import Deferred
from qpd_core.families.dependency.settings import DependencySettings, LatticeSettings, ParsingSettings
from qpd_core.system.family import Family


def _feature_groups() -> dict[str, list[str]]:
    from qpd_core.families.dependency.features import GROUPS

    return GROUPS


DEPENDENCY = Family(
    systems=Deferred(
        "qpd_core.families.dependency.systems",
        {"phrase-rerank": "PhraseRerank", "qpd-target": "QpdTarget", "qpd": "Qpd"},
    ),
    training_sections={"dependencies": DependencySettings},
    search_sections={"lattice": LatticeSettings, "parsing": ParsingSettings},
    kept_mergeable={"dependencies": DependencySettings.unpruned_by_default},
    presets={
        "fast": {"lattice": {"stack_size": 50, "pop_limit": 200, "max_edges": 250}},
        # Sentences are longer, and nearly every piece is frequent enough to be counted.
        "subwords": {
            "dependencies": {"max_length": 2},
            "lattice": {"stack_size": 50, "pop_limit": 200, "max_edges": 250},
        },
        "paper": {
            "lattice": {"stack_size": 500, "max_edges": 2000},
            "dependencies": {"min_occurrences": 1, "min_occurrences_in_model": 1},
            "tuning": {
                "ssvm": {"slack_weight": 0.1, "k_best": 150, "max_rounds": 15, "reference_padding": 0.0},
                "patience": {"phrase-rerank": 15, "qpd-target": 15, "qpd": 15},  # Section 6.4 never stops on BLEU.
            },
        },
    },
    feature_groups=_feature_groups,
)
