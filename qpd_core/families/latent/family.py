"""What the family of latent grammars declares."""

from qpd_core.base.exports import Deferred
from qpd_core.families.latent.settings import LatentSettings, MinimalChartSettings, MinimalSettings
from qpd_core.system.family import Family

AUTHORS_FEATURES = {"glue": "fallback", "log_marginal": False, "target_totals": "span", "inverse_probability": False}
"""The keys of [minimal_chart] by which the features of the authors' system differ from ours."""


def _feature_groups() -> dict[str, list[str]]:
    from qpd_core.families.latent.marginals import MARGINAL_FEATURES

    return {"latent": MARGINAL_FEATURES}


LATENT = Family(
    systems=Deferred(
        "qpd_core.families.latent.systems",
        {"minimal": "Minimal", "latent-spectral": "LatentSpectral", "latent-em": "LatentEm"},
    ),
    training_sections={"minimal": MinimalSettings, "latent": LatentSettings},
    search_sections={"minimal_chart": MinimalChartSettings},
    fixed_on_update=["minimal"],
    fixed_by_tuning=[f"minimal_chart.{key}" for key in AUTHORS_FEATURES],
    presets={
        "fast": {"minimal_chart": {"pop_limit": 100}},
        "paper": {
            "minimal": {"drop_unaligned": True},
            "minimal_chart": {"max_span": 50, "edges_per_word": 10_000, "pop_limit": 1000, "min_marginal": 0.0}
            | AUTHORS_FEATURES,
        },
    },
    feature_groups=_feature_groups,
)
