"""This family's jobs for `spark-submit`."""

from typing import Annotated

import typer

from qpd_core.families.treelet.components import AGREEMENT
from qpd_core.families.treelet.settings import OrderSettings, TreeletSettings
from qpd_jobs.families.phrase.word_links import link_words
from qpd_jobs.families.treelet.agreement_model import estimate_agreement_model
from qpd_jobs.families.treelet.order_model import learn_order
from qpd_jobs.families.treelet.projected_trees import project_corpus
from qpd_jobs.families.treelet.treelets import count_treelets
from qpd_jobs.submitting import CLUSTER, ExactModel, Output, open_run


def treelets(output: Output) -> None:
    """Project the source trees, and extract and score the treelet pairs."""
    written = "projected_trees word_links treelet_targets treelet_pairs"
    run = open_run(output, "corpus alignments source_trees", written)
    facts = project_corpus(CLUSTER, run)
    facts |= link_words(CLUSTER, run)
    facts |= count_treelets(CLUSTER, run, TreeletSettings())
    print(facts)


def order_model(
    output: Output,
    min_leaf: Annotated[int, typer.Option(min=1)] = OrderSettings.min_leaf,
    exact_model: ExactModel = False,
) -> None:
    """Learn where the modifiers of a treelet go, and which words go with which heads."""
    run = open_run(output, "projected_trees", f"order_habits order_trees dependency_ngrams/side={AGREEMENT}")
    print(learn_order(run, OrderSettings(min_leaf=min_leaf)))
    print(estimate_agreement_model(CLUSTER, run, exact=exact_model))
