"""The steps that estimate, compile and measure the language model."""

import logging
import tempfile
from pathlib import Path
from typing import Any

from qpd_core.base.files import digest
from qpd_core.lm.compile import compile_arpa
from qpd_core.lm.perplexity import perplexity
from qpd_core.system.components import CORPUS_LANGUAGE_MODEL, LANGUAGE_MODEL
from qpd_jobs.corpus.arpa_export import export_arpa
from qpd_jobs.corpus.compact_ngrams import compile_ngrams
from qpd_jobs.corpus.language_model import estimate_corpus_model, estimate_language_model
from qpd_pipelines.steps.corpus import Sentences, Vocabulary
from qpd_pipelines.steps.inputs import ReadMonolingual
from qpd_pipelines.steps.makers import makes
from qpd_pipelines.steps.step import Facts, Product, Step
from qpd_schemas.corpus import DEV, SENTENCES
from qpd_schemas.language_model import CORPUS_NGRAMS, NGRAMS

log = logging.getLogger(__name__)


class Ngrams(Step):
    """Count n-grams and estimate the language model."""

    def requires(self) -> list[Step]:
        return [self.step(Vocabulary)]

    def settings(self) -> dict[str, Any]:
        settings = self.experiment.language_model
        return {"order": settings.order, "min_counts": settings.min_count_by_order}

    def products(self) -> list[Product]:
        return [self.store.table(NGRAMS), self.store.arpa]

    def make(self) -> Facts:
        settings = self.experiment.language_model.ngrams
        facts = estimate_language_model(self.cluster, self.store, settings, merge=self._can_reuse_previous_counts())
        export_arpa(self.cluster, self.store, facts["ngram_counts"], self.store.arpa)
        return facts

    def _can_reuse_previous_counts(self) -> bool:
        """They hold if a previous run counted to the same order, and had the same extra text."""
        previous_order = self.previous_manifest.get("settings", {}).get("order")
        if previous_order != self.experiment.language_model.order:
            return False
        monolingual = self.step(ReadMonolingual)
        return bool(monolingual.previous_manifest["settings"] == monolingual.manifest["settings"])


@makes(LANGUAGE_MODEL)
class LanguageModel(Step):
    """Compile the language model."""

    def requires(self) -> list[Step]:
        if self.experiment.language_model.arpa:
            return []
        return [self.step(Ngrams)]

    def settings(self) -> dict[str, Any]:
        arpa = self.experiment.language_model.arpa
        return {"arpa": digest(arpa) if arpa else None, **self.compact_settings()}

    def products(self) -> list[Product]:
        return [self.store.component(LANGUAGE_MODEL)]

    def make(self) -> None:
        folder = self.store.component(LANGUAGE_MODEL)
        if self.experiment.exact_model:
            compile_arpa(_arpa_location(self), folder, "exact")
        elif self.experiment.language_model.arpa:
            # The user's model may be pruned already, or may not sum to one.
            compile_arpa(_arpa_location(self), folder, "quantised")
        else:
            compile_ngrams(self.cluster, self.store, self.step(Ngrams).facts["ngram_counts"])


@makes(CORPUS_LANGUAGE_MODEL)
class CorpusLanguageModel(Step):
    """Estimate a second language model, of the corpus alone."""

    def requires(self) -> list[Step]:
        return [self.step(Vocabulary)]

    def settings(self) -> dict[str, Any]:
        return {"ngrams": self.experiment.language_model.ngrams, **self.compact_settings()}

    def products(self) -> list[Product]:
        return [self.store.table(CORPUS_NGRAMS), self.store.component(CORPUS_LANGUAGE_MODEL)]

    def make(self) -> Facts:
        sizes = estimate_corpus_model(self.cluster, self.store, self.experiment.language_model.ngrams)
        with tempfile.TemporaryDirectory(dir=self.store.folder, prefix=".") as scratch:
            arpa = Path(scratch, "model.arpa")
            export_arpa(self.cluster, self.store, sizes, arpa, CORPUS_NGRAMS)
            folder = self.store.component(CORPUS_LANGUAGE_MODEL)
            compile_arpa(str(arpa), folder, "exact" if self.experiment.exact_model else "pruned")
        return {"ngram_counts": sizes}


class Perplexity(Step):
    """Measure the language model on the dev set."""

    def requires(self) -> list[Step]:
        return [self.step(LanguageModel), self.step(Sentences, DEV)]

    def products(self) -> list[Product]:
        return []

    def make(self) -> Facts:
        references = self.store.table(SENTENCES, DEV).read_all()["references"].to_pylist()
        first_references = [alternatives[0] for alternatives in references]
        components = self.store.open_components()
        if components.units:
            first_references = [components.units.target.split_line(line) for line in first_references]
        facts = perplexity(components.language_model(), first_references)
        message = "Perplexity on the dev set: %.1f, or %.1f without unknown words."
        log.info(message, facts["perplexity"], facts["perplexity_of_known_words"])
        return facts


def _arpa_location(step: Step) -> str:
    """The user's ARPA file, or else the one that the run estimates."""
    return step.experiment.language_model.arpa or str(step.store.place_of(step.store.arpa))
