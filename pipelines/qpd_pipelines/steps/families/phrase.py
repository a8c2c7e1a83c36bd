"""The steps that train a phrase table.

`Phrases` and `WordLinks` read the aligned corpus, `PhrasePairs` needs both, and `PhraseTable` compiles its result.
"""

import logging
from dataclasses import asdict
from typing import Any

from qpd_core.families.phrase.components import PHRASE_INDEX, PHRASE_TABLE
from qpd_core.families.phrase.pruning import translations_to_store
from qpd_core.families.phrase.settings import DecoderSettings, PhraseSettings
from qpd_jobs.families.phrase import phrase_pairs, phrase_table, phrases, word_links
from qpd_pipelines.steps.alignment import Alignments
from qpd_pipelines.steps.corpus import Corpus, Vocabulary
from qpd_pipelines.steps.makers import maker, makes
from qpd_pipelines.steps.step import Facts, Product, Step
from qpd_schemas.families.phrase import PHRASE_PAIRS, SOURCE_PHRASES, TARGET_PHRASES, WORD_LINKS

log = logging.getLogger(__name__)


@makes(PHRASE_INDEX, exact_only=True)
class Phrases(Step):
    """Extract and number the phrases of each side."""

    def requires(self) -> list[Step]:
        return [self.step(Vocabulary), self.step(Alignments)]

    def settings(self) -> dict[str, Any]:
        settings = asdict(self.experiment.section(PhraseSettings))
        return {"phrases": {key: value for key, value in settings.items() if value is not None}}

    def products(self) -> list[Product]:
        return [self.store.table(SOURCE_PHRASES), self.store.table(TARGET_PHRASES), self.store.component(PHRASE_INDEX)]

    def make(self) -> Facts:
        settings = self.experiment.section(PhraseSettings)
        least = settings.least_occurrences(self.step(Corpus).facts["target_words"])
        if least > 1:
            log.info("Long phrases are pruned, with `min_occurrences = %d`.", least)
        previous_least = self.previous_manifest.get("facts", {}).get("min_occurrences", 1)
        merge = least == previous_least == 1
        sizes = phrases.index_phrases(self.cluster, self.store, settings.max_length, least, merge=merge)
        return sizes | {"min_occurrences": least}


class WordLinks(Step):
    """Estimate word translation probabilities."""

    def requires(self) -> list[Step]:
        return [self.step(Vocabulary), self.step(Alignments)]

    def products(self) -> list[Product]:
        return [self.store.table(WORD_LINKS), self.store.component(word_links.LEXICON)]

    def make(self) -> Facts:
        return word_links.link_words(self.cluster, self.store)


class PhrasePairs(Step):
    """Count and score the phrase pairs."""

    def requires(self) -> list[Step]:
        return [self.step(Phrases), self.step(WordLinks)]

    def products(self) -> list[Product]:
        return [self.store.table(PHRASE_PAIRS)]

    def make(self) -> Facts:
        return phrase_pairs.extract_phrase_pairs(self.cluster, self.store)


@makes(PHRASE_TABLE)
class PhraseTable(Step):
    """Compile the phrase table."""

    def requires(self) -> list[Step]:
        return [self.step(PhrasePairs), *(maker(self, name) for name in self.experiment.language_model.components)]

    def settings(self) -> dict[str, Any]:
        return self.compact_settings(most_translations=self._most_translations)

    def products(self) -> list[Product]:
        return [self.store.component(PHRASE_TABLE)]

    def make(self) -> Facts:
        language_models = self.experiment.language_model.components
        if self.experiment.exact_model:
            phrase_table.compile_phrase_table(self.store, language_models)
            return {}
        return phrase_table.compile_compact_table(self.cluster, self.store, self._most_translations, language_models)

    @property
    def _most_translations(self) -> int:
        return translations_to_store(self.experiment.section(DecoderSettings).table_limit)
