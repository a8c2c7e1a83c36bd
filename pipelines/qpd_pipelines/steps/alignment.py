"""The steps that link the words of the training pairs.

    Aligners -> Alignments                                    for hmm, eflomal, fast-align and ibm4
    Aligners -> AlignerSeeds -> QuasiAligner -> Alignments    for quasi-synchronous

If the user gives all links, `Alignments` alone runs, and copies them.
"""

import logging
from typing import Any

from qpd_core.align.settings import HMM, QUASI, AlignmentSettings
from qpd_core.system.components import USUAL_TRANSLATIONS
from qpd_jobs.corpus import alignment, quasi_alignment
from qpd_jobs.corpus.dictionaries import link_entries
from qpd_jobs.corpus.syntax import TREES, parser_component
from qpd_jobs.corpus.usual_words import remember_words
from qpd_pipelines.steps.corpus import Corpus
from qpd_pipelines.steps.extending import dictionary_shards
from qpd_pipelines.steps.inputs import ReadCorpus
from qpd_pipelines.steps.makers import maker, makes
from qpd_pipelines.steps.stages import Stage
from qpd_pipelines.steps.step import Facts, Product, Step
from qpd_schemas.corpus import ALIGNER_COUNTS, ALIGNMENTS, USUAL_WORDS
from qpd_schemas.syntax import ALIGNER_SEEDS, ALIGNER_TREES

STAGE = Stage.ALIGNING

log = logging.getLogger(__name__)


class Aligners(Step):
    """Train the word aligner, in both directions."""

    effort = 2

    def requires(self) -> list[Step]:
        return [self.step(Corpus)]

    def settings(self) -> dict[str, Any]:
        aligner = _aligner_settings(self)
        settings: dict[str, Any] = {"method": aligner.seed_method}
        if aligner.seed_method != HMM:
            settings |= {"seed": aligner.seed, "sample_words": aligner.sample_words}
        if aligner.masks_numbers:
            settings["mask_numbers"] = True
        return settings

    def products(self) -> list[Product]:
        return [self.store.table(ALIGNER_COUNTS), *(self.store.component(name) for name in alignment.ALIGNERS)]

    def make(self) -> Facts:
        return alignment.train_aligners(self.cluster, self.store, _aligner_settings(self))


class AlignerSeeds(Step):
    """Give each pair the links and trees that the quasi-synchronous aligner starts from."""

    def requires(self) -> list[Step]:
        steps = [self.step(ReadCorpus), self.step(Aligners)]
        for side in TREES:
            if not self.experiment.has_training_trees(side):
                steps.append(maker(self, parser_component(side)))
        return steps

    def settings(self) -> dict[str, Any]:
        return {"files": self._sides_from_files()}

    def products(self) -> list[Product]:
        return [self.store.table(ALIGNER_SEEDS)]

    def make(self) -> None:
        quasi_alignment.seed_corpus(self.cluster, self.store, self.experiment.aligner, self._sides_from_files())

    def _sides_from_files(self) -> list[str]:
        return [side for side in TREES if self.experiment.parser_of(side).reads_files]


class QuasiAligner(Step):
    """Train the quasi-synchronous aligner by EM."""

    def requires(self) -> list[Step]:
        return [self.step(AlignerSeeds)]

    def settings(self) -> dict[str, Any]:
        return {"quasi_synchronous": self.experiment.aligner.quasi_synchronous}

    def products(self) -> list[Product]:
        return [self.store.component(quasi_alignment.QUASI_ALIGNER)]

    def make(self) -> Facts:
        return quasi_alignment.train_quasi_aligner(self.cluster, self.store, self.experiment.aligner)


class Alignments(Step):
    """Link the words of each training pair."""

    by_content = True

    def requires(self) -> list[Step]:
        steps = [self.step(ReadCorpus), self.step(Corpus)]
        if not self.experiment.has_all_links:
            aligner = QuasiAligner if self.experiment.aligner.method == QUASI else Aligners
            steps.append(self.step(aligner))
        return steps

    def settings(self) -> dict[str, Any]:
        if self.experiment.has_all_links:
            return {}
        return {"symmetrisation": self.experiment.aligner.symmetrisation}

    def products(self) -> list[Product]:
        return [self.store.table(ALIGNMENTS), self.store.table(ALIGNER_TREES)]

    def make(self) -> Facts:
        facts = self._align()
        if self.experiment.dictionary:
            link_entries(self.cluster, self.store, dictionary_shards(self.experiment))
        return facts

    def _align(self) -> Facts:
        if self.experiment.has_all_links:
            return alignment.align_corpus(self.cluster, self.store, None)
        settings = _aligner_settings(self)
        if settings.method != QUASI:
            return alignment.align_corpus(self.cluster, self.store, settings)

        facts = quasi_alignment.align_by_grammar(self.cluster, self.store, settings)
        too_long = facts["too_long"]
        if too_long:
            log.info("%d pairs are too long for the grammar, and keep the links that it started from.", too_long)
        return facts


@makes(USUAL_TRANSLATIONS)
class UsualTranslations(Step):
    """Remember the usual translation of each whole word."""

    def requires(self) -> list[Step]:
        return [self.step(Corpus), self.step(Alignments)]

    def products(self) -> list[Product]:
        return [self.store.table(USUAL_WORDS), self.store.component(USUAL_TRANSLATIONS)]

    def make(self) -> Facts:
        return remember_words(self.cluster, self.store)


def _aligner_settings(step: Step) -> AlignmentSettings:
    return alignment.settings_for(step.store, step.experiment.aligner)
