"""What the hierarchical family declares."""

from qpd_core.base.exports import Deferred
from qpd_core.families.hiero.settings import ChartSettings, RulePruningSettings, RuleSettings, TreeSettings
from qpd_core.system.family import Family, Plan


def _check_that_translations_can_be_parsed(plan: Plan) -> None:
    """The dependency language model can only judge trees from the parser whose trees it was trained on."""
    settings = plan.search.section(TreeSettings)
    if settings.parses_translations and not plan.has_target_parser:
        raise ValueError(
            f"`{settings.language_model}` needs the parser that made the training trees, so give"
            ' [parser.target] a `model`, a `treebank` or `method = "induced"`'
        )


def _feature_groups() -> dict[str, list[str]]:
    from qpd_core.families.hiero.dependency.trees import TREE_FEATURES
    from qpd_core.families.hiero.systems import PARSE_FEATURES
    from qpd_core.lm.dependency import MODEL_FEATURES

    return {"tree_building": TREE_FEATURES, "dependency_model": [*MODEL_FEATURES, *PARSE_FEATURES]}


HIERARCHICAL = Family(
    systems=Deferred("qpd_core.families.hiero.systems", {"hiero": "Hiero", "hiero-dependency": "HieroDependency"}),
    training_sections={"rules": RuleSettings, "rule_pruning": RulePruningSettings},
    search_sections={"chart": ChartSettings, "tree_building": TreeSettings},
    fixed_on_update=["rules"],
    kept_mergeable={"rule_pruning": RulePruningSettings.with_whole_tables},
    presets={
        "fast": {"chart": {"edges_per_word": 40, "pop_limit": 30}},
        # A sentence has twice the tokens, or six times, and they move less. They give far more rules.
        "subwords": {"chart": {"edges_per_word": 50, "pop_limit": 50}, "rule_pruning": {"min_count": 0.3}},
        "characters": {"chart": {"edges_per_word": 50, "pop_limit": 50, "max_span": 10}},
        "paper": {"chart": {"edges_per_word": 10_000, "pop_limit": 1000}},
    },
    feature_groups=_feature_groups,
    checks=[_check_that_translations_can_be_parsed],
)
