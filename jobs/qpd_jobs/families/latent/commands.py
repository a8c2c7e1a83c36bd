"""This family's jobs for `spark-submit`."""

from dataclasses import replace
from functools import partial
from typing import Annotated

import typer

from qpd_core.base.errors import InputError
from qpd_core.families.hiero.components import rules_component
from qpd_core.families.latent.components import MINIMAL
from qpd_core.families.latent.settings import EmSettings, LatentSettings, MinimalSettings, SpectralSettings
from qpd_core.runtime.model import open_model
from qpd_core.system.components import LANGUAGE_MODEL
from qpd_jobs.decoding.tuning import untuned_bleu
from qpd_jobs.families.hiero.grammar import compile_grammar
from qpd_jobs.families.hiero.rule_sides import index_sides
from qpd_jobs.families.hiero.rules import score_rules
from qpd_jobs.families.latent import em, spectral
from qpd_jobs.families.latent.derivations import derive_corpus, minimal_extraction
from qpd_jobs.families.latent.latent_rules import check_rank
from qpd_jobs.families.phrase.word_links import link_words
from qpd_jobs.run import Run, local_model
from qpd_jobs.submitting import CLUSTER, ExactModel, Output, forget_component, open_run, require_component

Rank = Annotated[int, typer.Option(min=1, max=256, help="The number of latent states.")]


def minimal_rules(output: Output, exact_model: ExactModel = False) -> None:
    """Extract, score and compile the minimal rules, and store each pair's derivation."""
    require_component(open_run(output), LANGUAGE_MODEL)
    written = [f"{table}/grammar={MINIMAL}" for table in ("rule_sources", "rule_targets", "rules")]
    run = open_run(output, "corpus alignments", " ".join([*written, "word_links", "derivations"]))
    forget_component(run, rules_component(MINIMAL))

    settings = MinimalSettings()
    extraction = replace(minimal_extraction(settings), compact=not exact_model)
    facts = index_sides(CLUSTER, run, extraction)
    facts |= link_words(CLUSTER, run)
    facts |= score_rules(CLUSTER, run, extraction)
    facts |= derive_corpus(CLUSTER, run, settings)
    print(facts)
    compile_grammar(run, extraction)


def latent_spectral(output: Output, rank: Rank = LatentSettings.rank, exact_model: ExactModel = False) -> None:
    """Estimate the latent grammar by the method of moments."""
    run = _open_for_estimators(output, rank, spectral.ESTIMATOR)
    print(spectral.estimate_spectral(CLUSTER, run, rank, SpectralSettings(), exact=exact_model))


def latent_em(
    output: Output,
    rank: Rank = LatentSettings.rank,
    iterations: Annotated[int, typer.Option(min=1)] = EmSettings.iterations,
    check_every: Annotated[int, typer.Option(min=1)] = EmSettings.check_every,
    exact_model: ExactModel = False,
) -> None:
    """Estimate the latent grammar of a finished run by EM, and keep the iteration that is best on its dev set."""
    description = open_model(local_model(output)).description
    if "minimal" not in description.systems:
        problem = "The run has no system `minimal`, whose weights are needed to translate the dev set."
        raise InputError(problem, "Add it to `systems`, and run `qpd train`.", output)
    run = _open_for_estimators(output, rank, em.ESTIMATOR, em.UNFINISHED)
    dev_bleu = partial(untuned_bleu, CLUSTER, run, description, "latent-em")
    settings = EmSettings(iterations=iterations, check_every=check_every)
    facts = em.estimate_em(CLUSTER, run, rank, settings, dev_bleu, exact=exact_model)
    print(facts["chosen"])


def _open_for_estimators(output: str, rank: int, *estimators: str) -> Run:
    """A rank that will not fit in memory is refused before any table is removed."""
    check_rank(open_run(output, "derivations"), rank)
    return open_run(output, written=" ".join(f"latent_rules/estimator={name}" for name in estimators))
