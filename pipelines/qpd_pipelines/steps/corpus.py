"""The steps that turn the text as it was read into tokens, and count the words."""

from collections import Counter
from typing import Any

import luigi

from qpd_core.system.components import MAPPED_VOCABULARY, TEXT, VOCABULARY
from qpd_core.text.units.settings import WORDS
from qpd_jobs.corpus.coverage import count_seen_runs
from qpd_jobs.corpus.held_out import sentence_key
from qpd_jobs.corpus.tokenising import SIZES, prepare_corpus, prepare_monolingual, prepare_sentences
from qpd_jobs.corpus.units import UnitChoice
from qpd_jobs.corpus.vocabulary import count_words
from qpd_pipelines.steps.extending import training_shards
from qpd_pipelines.steps.inputs import ReadCorpus, ReadMonolingual, ReadSet
from qpd_pipelines.steps.makers import makes
from qpd_pipelines.steps.stages import Stage
from qpd_pipelines.steps.step import Facts, Product, Step
from qpd_schemas.corpus import CORPUS, CORPUS_WORDS, DEV, MONOLINGUAL, RAW_SENTENCES, REJECTED, SENTENCES
from qpd_schemas.language_model import SOURCE_WORDS, TARGET_WORDS

STAGE = Stage.READING


@makes(TEXT)
class Corpus(Step):
    """Tokenise the training pairs, and set aside the unfit."""

    effort = 20
    by_content = True

    def requires(self) -> list[Step]:
        drawn_sets = [self.step(ReadSet, name) for name in self._drawn_sets()]
        return [self.step(ReadCorpus), *drawn_sets]

    def settings(self) -> dict[str, Any]:
        keys = {"source", "target", "tokenized", "cleaning"}
        if self.experiment.units != WORDS:
            keys |= {"units", "subwords"}
        return self.experiment.model_dump(include=keys)

    def products(self) -> list[Product]:
        tables = [self.store.table(table) for table in (CORPUS, CORPUS_WORDS, REJECTED)]
        return [*tables, self.store.component(TEXT)]

    def make(self) -> Facts:
        shards = training_shards(self.experiment)
        units = UnitChoice(self.experiment.units, self.experiment.subwords)
        facts = prepare_corpus(self.cluster, self.store, shards, self.experiment.cleaning, self._held_out_keys(), units)
        # Only the new shards were prepared, so the previous run's counts are added to theirs.
        previous_facts = self.previous_manifest.get("facts")
        if previous_facts:
            for key in SIZES:
                facts[key] += previous_facts[key]
            facts["rejected"] = dict(Counter(facts["rejected"]) + Counter(previous_facts["rejected"]))
        return facts

    def _drawn_sets(self) -> list[str]:
        """The names of the sets that have no files of their own, and so are drawn from the corpus."""
        return [name for name, files in self.experiment.sets.items() if files is None]

    def _held_out_keys(self) -> frozenset[str]:
        """The keys of the sources that must not be trained on. A tiny corpus cannot spare any."""
        keys: set[str] = set()
        for name in self._drawn_sets():
            if self.step(ReadSet, name).facts["held_out"]:
                sources = self.store.table(RAW_SENTENCES, name).read_all()["source"].to_pylist()
                keys.update(sentence_key(source) for source in sources)
        return frozenset(keys)


@makes(VOCABULARY)
class Vocabulary(Step):
    """Count the words, those of any extra target text included."""

    def requires(self) -> list[Step]:
        return [self.step(Corpus), self.step(ReadMonolingual)]

    def products(self) -> list[Product]:
        return [
            self.store.table(MONOLINGUAL),
            self.store.table(SOURCE_WORDS),
            self.store.table(TARGET_WORDS),
            self.store.component(VOCABULARY),
            self.store.component(MAPPED_VOCABULARY),
        ]

    def make(self) -> Facts:
        prepare_monolingual(self.cluster, self.store)
        return count_words(self.cluster, self.store)


class Sentences(Step):
    """Tokenise a dev or test set."""

    sentence_set: str = luigi.Parameter()

    def requires(self) -> list[Step]:
        return [self.step(ReadSet, self.sentence_set), self.step(Vocabulary)]

    def products(self) -> list[Product]:
        return [self.store.table(SENTENCES, self.sentence_set)]

    def make(self) -> Facts:
        facts = prepare_sentences(self.store, self.sentence_set)
        if self.sentence_set == DEV:
            facts["seen_runs"] = count_seen_runs(self.store)
        return facts
