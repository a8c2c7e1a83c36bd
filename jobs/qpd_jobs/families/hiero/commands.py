"""This family's jobs for `spark-submit`."""

from typing import Annotated

import typer

from qpd_core.families.hiero.components import HIERO
from qpd_core.families.hiero.settings import MOST_SYMBOLS, RuleSettings, TreeSettings
from qpd_core.lm.dependency import SIDES
from qpd_jobs.families.hiero.rule_sides import index_sides
from qpd_jobs.families.hiero.rule_structures import count_structures
from qpd_jobs.families.hiero.rules import hiero_extraction, score_rules
from qpd_jobs.families.hiero.tree_model import estimate_tree_model
from qpd_jobs.families.phrase.word_links import link_words
from qpd_jobs.submitting import CLUSTER, Output, open_run


def rules(
    output: Output,
    max_length: Annotated[int, typer.Option(min=1, max=MOST_SYMBOLS)] = RuleSettings.max_length,
    trees: Annotated[bool, typer.Option("--trees", help="Also the structures and the dependency model.")] = False,
) -> None:
    """Extract and score Chiang's rules."""
    needed = ["corpus", "alignments"]
    written = [f"{table}/grammar={HIERO}" for table in ("rule_sources", "rule_targets", "rules")]
    written.append("word_links")
    if trees:
        needed.append("target_trees")
        written.append("rule_structures")
        written += [f"dependency_ngrams/side={side}" for side in SIDES]
    run = open_run(output, " ".join(needed), " ".join(written))

    extraction = hiero_extraction(RuleSettings(max_length=max_length))
    sizes = index_sides(CLUSTER, run, extraction)
    sizes |= link_words(CLUSTER, run)
    sizes |= score_rules(CLUSTER, run, extraction)
    print(sizes)

    if trees:
        rules_by_kind = count_structures(CLUSTER, run, extraction)
        ngrams_by_side = estimate_tree_model(CLUSTER, run, TreeSettings.order)
        print(rules_by_kind, ngrams_by_side)
