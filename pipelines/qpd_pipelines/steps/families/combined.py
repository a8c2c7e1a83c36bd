"""The steps behind respelling and rescoring, which any system can switch on, and the second model of `combined`."""

from typing import Any

from qpd_core.families.combined.components import JOINT_MODELS, RESPELLING, SECOND_MODEL
from qpd_core.families.combined.joint.settings import NetworkSettings, RescoringSettings
from qpd_jobs.corpus.units import UnitChoice
from qpd_jobs.families.combined.endings import learn_respelling
from qpd_jobs.families.combined.joint_models import train_joint_models
from qpd_jobs.families.combined.second_model import train_second_model
from qpd_pipelines.steps.alignment import Alignments
from qpd_pipelines.steps.corpus import Corpus, Vocabulary
from qpd_pipelines.steps.families.phrase import WordLinks
from qpd_pipelines.steps.makers import makes
from qpd_pipelines.steps.step import Facts, Product, Step
from qpd_schemas.families.combined import ENDINGS


@makes(RESPELLING)
class Endings(Step):
    """Learn how unknown words may be respelt."""

    def requires(self) -> list[Step]:
        return [self.step(WordLinks)]

    def products(self) -> list[Product]:
        return [self.store.table(ENDINGS), self.store.component(RESPELLING)]

    def make(self) -> Facts:
        return learn_respelling(self.store)


@makes(JOINT_MODELS)
class JointModels(Step):
    """Train the joint models."""

    effort = 60

    def requires(self) -> list[Step]:
        return [self.step(Vocabulary), self.step(Alignments)]

    def settings(self) -> dict[str, Any]:
        return {
            "networks": self.experiment.section(NetworkSettings),
            "views": self.experiment.section(RescoringSettings).views,
            **self.compact_settings(),
        }

    def products(self) -> list[Product]:
        return [self.store.component(JOINT_MODELS)]

    def make(self) -> Facts:
        views = self.experiment.section(RescoringSettings).views
        settings = self.experiment.section(NetworkSettings)
        return train_joint_models(self.cluster, self.store, views, settings, exact=self.experiment.exact_model)


@makes(SECOND_MODEL)
class SecondModel(Step):
    """Train a second phrase-based model, on other subwords."""

    effort = 15

    def requires(self) -> list[Step]:
        return [self.step(Corpus)]

    def products(self) -> list[Product]:
        return [self.store.component(SECOND_MODEL)]

    def make(self) -> None:
        units = UnitChoice(self.experiment.units, self.experiment.subwords)
        train_second_model(self.cluster, self.store, units, self.step(Corpus).facts["target_words"])
