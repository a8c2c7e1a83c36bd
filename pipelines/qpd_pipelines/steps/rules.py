"""The steps that make a grammar, and what `hiero-dependency` and `minimal` add to theirs."""

import logging
from typing import Any

import luigi

from qpd_core.hiero.dependency.language_model import SIDES
from qpd_core.model import model
from qpd_jobs import derivations, rule_structures, rules
from qpd_jobs.rule_sides import SIDE_TABLES, Extraction, index_sides
from qpd_jobs.tree_model import estimate_tree_model
from qpd_pipelines.steps.alignment import Alignments
from qpd_pipelines.steps.corpus import Vocabulary
from qpd_pipelines.steps.step import Facts, Product, Step
from qpd_pipelines.steps.syntax import Trees
from qpd_pipelines.steps.tables import LanguageModel, WordLinks
from qpd_schemas.latent import DERIVATIONS
from qpd_schemas.rules import DEPENDENCY_NGRAMS, RULE_STRUCTURES, RULES

log = logging.getLogger(__name__)


class GrammarStep(Step):
    grammar: str = luigi.Parameter()

    @property
    def extraction(self) -> Extraction:
        if self.grammar == model.MINIMAL:
            return derivations.minimal_extraction(self.experiment.minimal)
        return rules.hiero_extraction(self.experiment.rules)


class RuleSides(GrammarStep):
    """Extract and number the sides of the rules."""

    def requires(self) -> list[Step]:
        return [self.step(Vocabulary), self.step(Alignments)]

    def settings(self) -> dict[str, Any]:
        return {"rules": self.experiment.rules} if self.grammar == model.HIERO else {"minimal": self.experiment.minimal}

    def products(self) -> list[Product]:
        tables = [self.store.table(table, self.grammar) for table in SIDE_TABLES]
        return [*tables, self.store.part(model.grammar_parts(self.grammar)[0])]

    def make(self) -> Facts:
        return index_sides(self.cluster, self.store, self.extraction)


class Rules(GrammarStep):
    """Count and score the rules."""

    def requires(self) -> list[Step]:
        return [self.step(RuleSides, self.grammar), self.step(WordLinks)]

    def products(self) -> list[Product]:
        return [self.store.table(RULES, self.grammar)]

    def make(self) -> Facts:
        return rules.score_rules(self.cluster, self.store, self.extraction)


class Derivations(Step):
    """Store each pair's minimal derivation."""

    def requires(self) -> list[Step]:
        return [self.step(Rules, model.MINIMAL)]

    def products(self) -> list[Product]:
        return [self.store.table(DERIVATIONS), self.store.part(derivations.INVENTORY)]

    def make(self) -> Facts:
        facts = derivations.derive_corpus(self.cluster, self.store, self.experiment.minimal)
        share = 100 * facts["nodes_without_a_rule"] / max(facts["nodes"], 1)
        log.info("%.1f%% of the minimal rules are dropped, for too many gaps or symbols.", share)
        return facts


class Grammar(GrammarStep):
    """Compile the rules."""

    def requires(self) -> list[Step]:
        derived = [self.step(Derivations)] if self.grammar == model.MINIMAL else []
        return [self.step(Rules, self.grammar), *derived, self.step(LanguageModel)]

    def products(self) -> list[Product]:
        return [self.store.part(model.grammar_parts(self.grammar)[1])]

    def make(self) -> None:
        rules.compile_grammar(self.store, self.extraction)


class RuleStructures(GrammarStep):
    """Count the rules' target dependency structures."""

    def requires(self) -> list[Step]:
        return [self.step(RuleSides, self.grammar), self.step(Trees, "target")]

    def products(self) -> list[Product]:
        return [self.store.table(RULE_STRUCTURES)]

    def make(self) -> Facts:
        return rule_structures.count_structures(self.cluster, self.store, self.extraction)


class StructureModel(GrammarStep):
    """Compile each rule's usual structure."""

    def requires(self) -> list[Step]:
        return [self.step(RuleStructures, self.grammar), self.step(Grammar, self.grammar)]

    def products(self) -> list[Product]:
        return [self.store.part(model.RULE_STRUCTURES)]

    def make(self) -> None:
        rule_structures.compile_structures(self.store, self.grammar)


class TreeModel(Step):
    """Estimate and compile the dependency language model."""

    def requires(self) -> list[Step]:
        return [self.step(Vocabulary), self.step(Trees, "target")]

    def settings(self) -> dict[str, Any]:
        return {"order": self.experiment.tree_building.order}

    def products(self) -> list[Product]:
        return [*(self.store.table(DEPENDENCY_NGRAMS, side) for side in SIDES), self.store.part(model.TREE_MODEL)]

    def make(self) -> Facts:
        merge = self.previous_manifest.get("settings") == self.settings()
        return estimate_tree_model(self.cluster, self.store, self.experiment.tree_building.order, merge=merge)
