"""The steps behind respelling and rescoring, which any system can switch on."""

from typing import Any

from qpd_core.model import model
from qpd_jobs.endings import learn_respelling
from qpd_jobs.joint_models import train_joint_models
from qpd_pipelines.steps.alignment import Alignments
from qpd_pipelines.steps.corpus import Vocabulary
from qpd_pipelines.steps.step import Facts, Product, Step
from qpd_pipelines.steps.tables import WordLinks
from qpd_schemas.phrases import ENDINGS


class Endings(Step):
    """Learn how unknown words may be respelt."""

    def requires(self) -> list[Step]:
        return [self.step(WordLinks)]

    def products(self) -> list[Product]:
        return [self.store.table(ENDINGS), self.store.part(model.RESPELLING)]

    def make(self) -> Facts:
        return learn_respelling(self.store)


class JointModels(Step):
    """Train the joint models."""

    def requires(self) -> list[Step]:
        return [self.step(Vocabulary), self.step(Alignments)]

    def settings(self) -> dict[str, Any]:
        return {"networks": self.experiment.networks, "views": self.experiment.rescoring.views}

    def products(self) -> list[Product]:
        return [self.store.part(model.JOINT_MODELS)]

    def make(self) -> Facts:
        return train_joint_models(self.cluster, self.store, self.experiment.rescoring.views, self.experiment.networks)
