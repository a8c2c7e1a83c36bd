"""The steps that make the phrase dependency model, in order: `ClusterPhrases`, `Dependencies`, `DependencyModel`."""

import logging
from typing import Any

from qpd_core.families.dependency.components import CLUSTER_INDEX, DEPENDENCIES, LEXICAL_DEPENDENCIES
from qpd_core.families.dependency.distributions import ALL_DISTRIBUTIONS
from qpd_core.families.dependency.settings import DependencySettings, Pruning
from qpd_jobs.families.dependency.cluster_phrases import index_cluster_phrases
from qpd_jobs.families.dependency.compact import compile_compact_dependencies
from qpd_jobs.families.dependency.dependencies import compile_dependencies, extract_dependencies
from qpd_jobs.families.dependency.tables import table_of
from qpd_pipelines.steps.corpus import Corpus
from qpd_pipelines.steps.families.phrase import Phrases, PhraseTable
from qpd_pipelines.steps.makers import makes
from qpd_pipelines.steps.step import Facts, Product, Step
from qpd_pipelines.steps.syntax import Clusters, Trees
from qpd_schemas.families.dependency import CLUSTER_PHRASES, DEPENDENCY_CONSTANTS

log = logging.getLogger(__name__)


@makes(CLUSTER_INDEX, exact_only=True)
class ClusterPhrases(Step):
    """Number the target phrases' clusters."""

    def requires(self) -> list[Step]:
        return [self.step(Phrases), self.step(Clusters)]

    def products(self) -> list[Product]:
        return [self.store.table(CLUSTER_PHRASES), self.store.component(CLUSTER_INDEX)]

    def make(self) -> Facts:
        return index_cluster_phrases(self.cluster, self.store)


class Dependencies(Step):
    """Count the phrase dependencies and estimate their probabilities."""

    effort = 20

    def requires(self) -> list[Step]:
        return [self.step(ClusterPhrases), self.step(Trees, "target")]

    def settings(self) -> dict[str, Any]:
        settings = self.experiment.section(DependencySettings)
        thresholds = {"min_occurrences": settings.min_occurrences, "min_count": settings.min_count}
        return thresholds | ({"max_length": settings.max_length} if settings.max_length else {})

    def products(self) -> list[Product]:
        tables = [table_of(self.store, distribution) for distribution in ALL_DISTRIBUTIONS]
        return [*tables, self.store.table(DEPENDENCY_CONSTANTS), self.store.component(LEXICAL_DEPENDENCIES)]

    def make(self) -> Facts:
        target_words = self.step(Corpus).facts["target_words"]
        pruning = self.experiment.section(DependencySettings).pruning(target_words)
        unpruned = pruning == Pruning()
        if not unpruned:
            thresholds = ", ".join(f"`{key} = {value}`" for key, value in pruning._asdict().items() if value)
            log.info("The tables are pruned, with %s.", thresholds)
        merge = unpruned and self._previous_run_is_unpruned()
        row_counts = extract_dependencies(self.cluster, self.store, pruning, merge=merge)
        return pruning._asdict() | row_counts

    def _previous_run_is_unpruned(self) -> bool:
        """Whether this run extends one whose tables hold all its counts."""
        facts = self.previous_manifest.get("facts", {})
        return facts.get("min_occurrences") == 1 and facts.get("min_count", 1) == 1 and not facts.get("max_length")


@makes(DEPENDENCIES)
class DependencyModel(Step):
    """Compile the phrase dependencies."""

    def requires(self) -> list[Step]:
        if self.experiment.exact_model:
            return [self.step(Dependencies)]
        return [self.step(Dependencies), self.step(PhraseTable)]

    def settings(self) -> dict[str, Any]:
        settings = self.experiment.section(DependencySettings)
        return {"min_occurrences_in_model": settings.min_occurrences_in_model, **self.compact_settings()}

    def products(self) -> list[Product]:
        return [self.store.component(DEPENDENCIES)]

    def make(self) -> Facts:
        settings = self.experiment.section(DependencySettings)
        if self.experiment.exact_model:
            return compile_dependencies(self.store, settings.min_occurrences_in_model)
        return compile_compact_dependencies(self.cluster, self.store, settings.min_occurrences_in_model)
