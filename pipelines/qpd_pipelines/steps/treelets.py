"""The steps that make the treelet system's models."""

from typing import Any

from qpd_core.hiero.dependency.language_model import AGREEMENT
from qpd_core.model import model
from qpd_jobs import projected_trees, treelets
from qpd_jobs.order_model import learn_order
from qpd_jobs.tree_model import estimate_agreement_model
from qpd_pipelines.steps.alignment import Alignments
from qpd_pipelines.steps.corpus import Vocabulary
from qpd_pipelines.steps.step import Facts, Product, Step
from qpd_pipelines.steps.syntax import Trees
from qpd_pipelines.steps.tables import LanguageModel, WordLinks
from qpd_schemas.rules import DEPENDENCY_NGRAMS
from qpd_schemas.treelets import ORDER_HABITS, ORDER_TREES, PROJECTED_TREES, TREELET_PAIRS, TREELET_TARGETS


class ProjectedTrees(Step):
    """Combine the links along the source trees, and project those trees."""

    def requires(self) -> list[Step]:
        return [self.step(Vocabulary), self.step(Alignments), self.step(Trees, "source")]

    def products(self) -> list[Product]:
        return [self.store.table(PROJECTED_TREES), self.store.part(projected_trees.TAGS)]

    def make(self) -> Facts:
        return projected_trees.project_corpus(self.cluster, self.store)


class Treelets(Step):
    """Extract and score the treelet pairs."""

    def requires(self) -> list[Step]:
        return [self.step(ProjectedTrees), self.step(WordLinks)]

    def settings(self) -> dict[str, Any]:
        return {"treelets": self.experiment.treelets}

    def products(self) -> list[Product]:
        return [*map(self.store.table, (TREELET_TARGETS, TREELET_PAIRS)), self.store.part(treelets.TARGET_INDEX)]

    def make(self) -> Facts:
        return treelets.count_treelets(self.cluster, self.store, self.experiment.treelets)


class TreeletTable(Step):
    """Compile the treelet pairs."""

    def requires(self) -> list[Step]:
        return [self.step(Treelets), self.step(LanguageModel)]

    def products(self) -> list[Product]:
        return [self.store.part(model.TREELET_TABLE)]

    def make(self) -> None:
        treelets.compile_treelets(self.store, self.experiment.treelets)


class OrderModel(Step):
    """Learn where modifiers go."""

    def requires(self) -> list[Step]:
        return [self.step(ProjectedTrees)]

    def settings(self) -> dict[str, Any]:
        return {"order_model": self.experiment.order_model}

    def products(self) -> list[Product]:
        return [*map(self.store.table, (ORDER_HABITS, ORDER_TREES)), self.store.part(model.ORDER_MODEL)]

    def make(self) -> Facts:
        return learn_order(self.store, self.experiment.order_model)


class AgreementModel(Step):
    """Estimate the bigram model of heads and modifiers."""

    def requires(self) -> list[Step]:
        return [self.step(ProjectedTrees)]

    def products(self) -> list[Product]:
        return [self.store.table(DEPENDENCY_NGRAMS, AGREEMENT), self.store.part(model.AGREEMENT_MODEL)]

    def make(self) -> Facts:
        return estimate_agreement_model(self.cluster, self.store)
