"""The steps that make a hierarchical grammar, and those that `hiero-dependency` adds to it.

    RuleSides -> Rules -> Grammar -> StructureModel
    RuleSides -> RuleStructures ---> StructureModel
    TreeModel

The first three serve any grammar. A family that extracts other rules gives `add_grammar` a `Recipe` for them.
"""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import luigi

from qpd_core.families.hiero.components import (
    HIERO,
    STRUCTURE_MODEL,
    TREE_MODEL,
    filter_component,
    rules_component,
    sides_component,
)
from qpd_core.families.hiero.settings import RulePruningSettings, TreeSettings
from qpd_core.lm.dependency import SIDES
from qpd_jobs.families.hiero import rule_structures, rules
from qpd_jobs.families.hiero.grammar import compile_grammar
from qpd_jobs.families.hiero.rule_sides import SIDE_TABLES, Extraction, index_sides
from qpd_jobs.families.hiero.tree_model import estimate_tree_model
from qpd_jobs.run import Run
from qpd_pipelines.steps.alignment import Alignments
from qpd_pipelines.steps.corpus import Corpus, Vocabulary
from qpd_pipelines.steps.families.phrase import WordLinks
from qpd_pipelines.steps.language_model import LanguageModel
from qpd_pipelines.steps.makers import makes
from qpd_pipelines.steps.step import Facts, Product, Step
from qpd_pipelines.steps.syntax import Trees
from qpd_schemas.families.hiero import RULE_STRUCTURES, RULES
from qpd_schemas.language_model import DEPENDENCY_NGRAMS


class Recipe(NamedTuple):
    """How the rules of one grammar are made. The steps that count, score and compile them serve any grammar."""

    section: str
    """The section of the experiment that controls extraction."""
    extraction: Callable[[Any], Extraction]
    """It is called with the settings of that section."""
    before_compiling: tuple[type[Step], ...] = ()
    """Further steps that must finish before the grammar is compiled."""
    is_pruned: bool = False
    """Whether `[rule_pruning]` applies. If not, a compact model numbers the sides as the tables do."""


_RECIPES: dict[str, Recipe] = {}


class GrammarStep(Step):
    """A step that runs once for each grammar."""

    grammar: str = luigi.Parameter()

    @property
    def recipe(self) -> Recipe:
        return _RECIPES[self.grammar]

    @property
    def extraction_settings(self) -> Any:
        return getattr(self.experiment, self.recipe.section)

    @property
    def extraction(self) -> Extraction:
        """The corpus must have been read, since pruning follows its size."""
        extraction = self.recipe.extraction(self.extraction_settings)
        if self.experiment.exact_model:
            return extraction
        extraction = dataclasses.replace(extraction, compact=True)
        if not self.recipe.is_pruned:
            return extraction
        pruning = self.experiment.section(RulePruningSettings)
        min_count = pruning.threshold(self.step(Corpus).facts["target_words"])
        return dataclasses.replace(extraction, min_count=min_count, whole_tables=pruning.whole_tables)

    @property
    def store_for_counting(self) -> Run:
        """Only whole tables that were extracted alike can be merged. Otherwise the whole corpus is counted again."""
        sides = self.step(RuleSides, self.grammar)
        previous = sides.previous_manifest
        was_pruned = "min_count" in previous.get("facts", {})
        was_extracted_otherwise = bool(previous) and self.recipe.section in sides.settings_changed_since(previous)
        if self.extraction.prunes_tables or was_pruned or was_extracted_otherwise:
            return dataclasses.replace(self.store, previous=None)
        return self.store


class RuleSides(GrammarStep):
    """Extract and number the sides of the rules."""

    effort = 10

    def requires(self) -> list[Step]:
        return [self.step(Vocabulary), self.step(Alignments)]

    def settings(self) -> dict[str, Any]:
        settings = {self.recipe.section: self.extraction_settings}
        if self.recipe.is_pruned:
            settings |= self.compact_settings(rule_pruning=self.experiment.section(RulePruningSettings))
        return settings

    def products(self) -> list[Product]:
        tables = [self.store.table(table, self.grammar) for table in SIDE_TABLES]
        components = [filter_component(self.grammar), sides_component(self.grammar)]
        return [*tables, *map(self.store.component, components)]

    def make(self) -> Facts:
        """Only pruned tables have the fact `min_count`."""
        extraction = self.extraction
        sizes = index_sides(self.cluster, self.store_for_counting, extraction)
        if extraction.prunes_tables:
            return {**sizes, "min_count": extraction.min_count}
        return sizes


class Rules(GrammarStep):
    """Count and score the rules."""

    effort = 10

    def requires(self) -> list[Step]:
        return [self.step(RuleSides, self.grammar), self.step(WordLinks)]

    def products(self) -> list[Product]:
        return [self.store.table(RULES, self.grammar)]

    def make(self) -> Facts:
        return rules.score_rules(self.cluster, self.store_for_counting, self.extraction)


class Grammar(GrammarStep):
    """Compile the rules."""

    def requires(self) -> list[Step]:
        further_steps = [self.step(step_class) for step_class in self.recipe.before_compiling]
        return [self.step(Rules, self.grammar), *further_steps, self.step(LanguageModel)]

    def settings(self) -> dict[str, Any]:
        return self.compact_settings()

    def products(self) -> list[Product]:
        return [self.store.component(rules_component(self.grammar))]

    def make(self) -> None:
        compile_grammar(self.store, self.extraction)


class RuleStructures(GrammarStep):
    """Count the rules' target dependency structures."""

    def requires(self) -> list[Step]:
        return [self.step(RuleSides, self.grammar), self.step(Trees, "target")]

    def products(self) -> list[Product]:
        return [self.store.table(RULE_STRUCTURES)]

    def make(self) -> Facts:
        return rule_structures.count_structures(self.cluster, self.store_for_counting, self.extraction)


@makes(STRUCTURE_MODEL, HIERO)
class StructureModel(GrammarStep):
    """Compile each rule's usual structure."""

    def requires(self) -> list[Step]:
        return [self.step(RuleStructures, self.grammar), self.step(Grammar, self.grammar)]

    def products(self) -> list[Product]:
        return [self.store.component(STRUCTURE_MODEL)]

    def make(self) -> None:
        rule_structures.compile_structures(self.store, self.extraction)


@makes(TREE_MODEL)
class TreeModel(Step):
    """Estimate and compile the dependency language model."""

    def requires(self) -> list[Step]:
        return [self.step(Vocabulary), self.step(Trees, "target")]

    def settings(self) -> dict[str, Any]:
        return {"order": self.experiment.section(TreeSettings).order, **self.compact_settings()}

    def products(self) -> list[Product]:
        tables = [self.store.table(DEPENDENCY_NGRAMS, side) for side in SIDES]
        return [*tables, self.store.component(TREE_MODEL)]

    def make(self) -> Facts:
        order = self.experiment.section(TreeSettings).order
        had_same_order = self.previous_manifest.get("settings", {}).get("order") == order
        exact = self.experiment.exact_model
        return estimate_tree_model(self.cluster, self.store, order, merge=had_same_order, exact=exact)


def add_grammar(name: str, recipe: Recipe) -> None:
    """Register a grammar, so that a system which reads its components has these steps run for it."""
    _RECIPES[name] = recipe
    makes(sides_component(name), name, exact_only=True)(RuleSides)
    makes(rules_component(name), name)(Grammar)


add_grammar(HIERO, Recipe(section="rules", extraction=rules.hiero_extraction, is_pruned=True))
