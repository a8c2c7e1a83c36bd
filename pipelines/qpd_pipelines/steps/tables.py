"""The steps that count, estimate and compile."""

import functools
import logging
from typing import Any

from qpd_core.dependency.families import FAMILIES, LEXICAL_FAMILIES
from qpd_core.dependency.settings import Pruning
from qpd_core.lm.compile import compile_arpa
from qpd_core.lm.perplexity import HIGHEST_ORDER, perplexity
from qpd_core.model import model
from qpd_core.text.files import digest
from qpd_jobs import dependencies, phrase_pairs, phrases
from qpd_jobs.language_model import estimate_language_model
from qpd_pipelines.steps.alignment import Alignments
from qpd_pipelines.steps.corpus import Corpus, Sentences, Vocabulary
from qpd_pipelines.steps.inputs import ReadMonolingual
from qpd_pipelines.steps.step import Facts, Product, Step
from qpd_pipelines.steps.syntax import Clusters, Trees
from qpd_schemas.corpus import DEV, SENTENCES
from qpd_schemas.dependencies import CLUSTER_PHRASES, DEPENDENCY_CONSTANTS
from qpd_schemas.language_model import NGRAMS
from qpd_schemas.phrases import PHRASE_PAIRS, SOURCE_PHRASES, TARGET_PHRASES, WORD_LINKS

log = logging.getLogger(__name__)


class Ngrams(Step):
    """Count n-grams and estimate the language model."""

    def requires(self) -> list[Step]:
        return [self.step(Vocabulary)]

    def settings(self) -> dict[str, Any]:
        return {
            "order": self.experiment.language_model.order,
            "min_counts": self.experiment.language_model.min_count_by_order,
        }

    def products(self) -> list[Product]:
        return [self.store.table(NGRAMS), self.store.arpa]

    def make(self) -> Facts:
        settings, extra = self.experiment.language_model.ngrams, self.step(ReadMonolingual)
        same_order = self.previous_manifest.get("settings", {}).get("order") == settings.order
        merge = same_order and extra.previous_manifest["settings"] == extra.manifest["settings"]
        return estimate_language_model(self.cluster, self.store, settings, merge=merge)


class LanguageModel(Step):
    """Compile the language model."""

    def requires(self) -> list[Step]:
        return [] if self.experiment.language_model.arpa else [self.step(Ngrams)]

    def settings(self) -> dict[str, Any]:
        return {"arpa": self.experiment.language_model.arpa and digest(self.experiment.language_model.arpa)}

    def products(self) -> list[Product]:
        return [self.store.part(model.LANGUAGE_MODEL)]

    def make(self) -> None:
        compile_arpa(_arpa(self), self.store.part(model.LANGUAGE_MODEL))


class Perplexity(Step):
    """Measure the language model on the dev set, with KenLM."""

    def requires(self) -> list[Step]:
        return [self.step(LanguageModel), self.step(Sentences, DEV)]

    def products(self) -> list[Product]:
        return []

    def make(self) -> Facts:
        if not 2 <= self.store.open_parts().part(model.LANGUAGE_MODEL).facts["order"] <= HIGHEST_ORDER:
            return {}
        references = self.store.table(SENTENCES, DEV).read_all()["references"].to_pylist()
        facts = self.cluster.map(
            functools.partial(perplexity, _arpa(self)), [[lines[0] for lines in references]], "KenLM"
        )[0]
        log.info(
            "Perplexity on the dev set: %.1f, or %.1f without unknown words.",
            facts["perplexity"],
            facts["perplexity_of_known_words"],
        )
        return facts


def _arpa(step: Step) -> str:
    return step.experiment.language_model.arpa or str(step.store.place_of(step.store.arpa))


class Phrases(Step):
    """Extract and number the phrases of each side."""

    def requires(self) -> list[Step]:
        return [self.step(Vocabulary), self.step(Alignments)]

    def settings(self) -> dict[str, Any]:
        return {"phrases": self.experiment.phrases}

    def products(self) -> list[Product]:
        return [self.store.table(SOURCE_PHRASES), self.store.table(TARGET_PHRASES), self.store.part(model.PHRASE_INDEX)]

    def make(self) -> Facts:
        return phrases.index_phrases(self.cluster, self.store, self.experiment.phrases)


class WordLinks(Step):
    """Estimate word translation probabilities."""

    def requires(self) -> list[Step]:
        return [self.step(Vocabulary), self.step(Alignments)]

    def products(self) -> list[Product]:
        return [self.store.table(WORD_LINKS), self.store.part(phrase_pairs.LEXICON)]

    def make(self) -> Facts:
        return phrase_pairs.link_words(self.cluster, self.store)


class PhrasePairs(Step):
    """Count and score the phrase pairs."""

    def requires(self) -> list[Step]:
        return [self.step(Phrases), self.step(WordLinks)]

    def products(self) -> list[Product]:
        return [self.store.table(PHRASE_PAIRS)]

    def make(self) -> Facts:
        return phrase_pairs.extract_phrase_pairs(self.cluster, self.store)


class PhraseTable(Step):
    """Compile the phrase table."""

    def requires(self) -> list[Step]:
        return [self.step(PhrasePairs), self.step(LanguageModel)]

    def products(self) -> list[Product]:
        return [self.store.part(model.PHRASE_TABLE)]

    def make(self) -> None:
        phrase_pairs.compile_phrase_table(self.store)


class ClusterPhrases(Step):
    """Number the target phrases' clusters."""

    def requires(self) -> list[Step]:
        return [self.step(Phrases), self.step(Clusters)]

    def products(self) -> list[Product]:
        return [self.store.table(CLUSTER_PHRASES), self.store.part(model.CLUSTER_INDEX)]

    def make(self) -> Facts:
        return phrases.index_cluster_phrases(self.cluster, self.store)


class Dependencies(Step):
    """Count the phrase dependencies and estimate their probabilities."""

    def requires(self) -> list[Step]:
        return [self.step(ClusterPhrases), self.step(Trees, "target")]

    def settings(self) -> dict[str, Any]:
        return {key: getattr(self.experiment.dependencies, key) for key in Pruning._fields}

    def products(self) -> list[Product]:
        tables = [dependencies.table_of(self.store, family) for family in (*LEXICAL_FAMILIES, *FAMILIES)]
        return [*tables, self.store.table(DEPENDENCY_CONSTANTS), self.store.part(dependencies.LEXICAL_DEPENDENCIES)]

    def make(self) -> Facts:
        pruning = self.experiment.dependencies.pruning(self.step(Corpus).facts["target_words"])
        if pruning != Pruning():
            log.info("The tables are pruned, with `min_occurrences = %d` and `min_count = %d`.", *pruning)
        earlier = self.previous_manifest.get("facts", {})
        merge = pruning == Pruning(earlier.get("min_occurrences", 0), earlier.get("min_count", 1)) == Pruning()
        return pruning._asdict() | dependencies.extract_dependencies(self.cluster, self.store, pruning, merge=merge)


class DependencyModel(Step):
    """Compile the phrase dependencies."""

    def requires(self) -> list[Step]:
        return [self.step(Dependencies)]

    def settings(self) -> dict[str, Any]:
        return {"min_occurrences_in_model": self.experiment.dependencies.min_occurrences_in_model}

    def products(self) -> list[Product]:
        return [self.store.part(model.DEPENDENCIES)]

    def make(self) -> Facts:
        return dependencies.compile_dependencies(self.store, self.experiment.dependencies.min_occurrences_in_model)
