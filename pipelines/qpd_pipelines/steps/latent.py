"""The steps that give the minimal grammar its latent states."""

from functools import partial
from typing import Any

from qpd_core.model import model
from qpd_jobs import em, latent_rules, spectral, tuning
from qpd_pipelines.steps.corpus import Sentences
from qpd_pipelines.steps.rules import Derivations, Grammar
from qpd_pipelines.steps.step import Facts, Product, Step
from qpd_pipelines.steps.tuning import Tune, describe
from qpd_schemas.corpus import DEV
from qpd_schemas.latent import LATENT_RULES


class CheckRank(Step):
    """Check that the latent grammar will fit in memory."""

    def requires(self) -> list[Step]:
        return [self.step(Derivations)]

    def settings(self) -> dict[str, Any]:
        return {"rank": self.experiment.latent.rank}

    def products(self) -> list[Product]:
        return []

    def make(self) -> Facts:
        return latent_rules.check_rank(self.store, self.experiment.latent.rank)


class SpectralGrammar(Step):
    """Estimate the latent grammar by the method of moments."""

    def requires(self) -> list[Step]:
        return [self.step(CheckRank), self.step(Grammar, model.MINIMAL)]

    def settings(self) -> dict[str, Any]:
        return {"spectral": self.experiment.latent.spectral}

    def products(self) -> list[Product]:
        parts = map(self.store.part, (spectral.PROJECTIONS, model.LATENT_SPECTRAL))
        return [self.store.table(LATENT_RULES, spectral.ESTIMATOR), *parts]

    def make(self) -> Facts:
        settings = self.experiment.latent
        return spectral.estimate_spectral(self.cluster, self.store, settings.rank, settings.spectral)


class EmGrammar(Step):
    """Estimate the latent grammar by EM, and choose the iteration on the dev set."""

    def requires(self) -> list[Step]:
        tuned = Tune(self.experiment, "minimal")
        return [self.step(CheckRank), *tuned.model_steps(), tuned, self.step(Sentences, DEV)]

    def settings(self) -> dict[str, Any]:
        return {"em": self.experiment.latent.em, "minimal_chart": self.experiment.minimal_chart}

    def products(self) -> list[Product]:
        tables = (self.store.table(LATENT_RULES, name) for name in (em.ESTIMATOR, em.UNFINISHED))
        return [*tables, *map(self.store.part, (model.LATENT_EM, em.UNFINISHED))]

    def make(self) -> Facts:
        settings = self.experiment.latent
        judge = partial(tuning.untuned_bleu, self.cluster, self.store, describe(self, ["minimal"]), "latent-em")
        return em.estimate_em(self.cluster, self.store, settings.rank, settings.em, judge)
