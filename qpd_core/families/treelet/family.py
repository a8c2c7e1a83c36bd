"""What the treelet family declares."""

from qpd_core.base.exports import Deferred
from qpd_core.families.treelet.settings import OrderSettings, TreeletSearchSettings, TreeletSettings
from qpd_core.system.family import Family, Plan


def _check_one_source_parser(plan: Plan) -> None:
    """Treelets that were cut from the trees of one parser seldom match the trees of another."""
    if "treelet" in plan.systems and not plan.same_source_parser:
        raise ValueError(
            "`treelet` needs the source trees of [train] and of [dev] from one parser, so give both `source_trees`,"
            " or give [parser.source] a `model`, a `treebank` or a `method`"
        )


TREELET = Family(
    systems=Deferred("qpd_core.families.treelet.system", {"treelet": "Treelet"}),
    training_sections={"treelets": TreeletSettings, "order_model": OrderSettings},
    search_sections={"treelet_search": TreeletSearchSettings},
    fixed_on_update=["treelets"],
    presets={
        "fast": {"treelet_search": {"plans_per_node": 40}},
        "paper": {
            "treelet_search": {
                "admissible": True,
                "list_size": 12,  # Section 4.2.5
                "table_limit": 50,  # Section 4.2.6, where these three prune in place of a table limit
                "min_probability": 0.01,
                "min_ratio": 0.05,
                "pairs_per_node": 3,
            }
        },
    },
    checks=[_check_one_source_parser],
)
