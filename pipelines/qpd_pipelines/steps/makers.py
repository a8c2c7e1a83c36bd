"""The step that makes each part of a model."""

import functools

from qpd_core.model import model
from qpd_pipelines.steps.step import Step


def maker(step: Step, part: str) -> Step:
    """In the same experiment as `step`."""
    return step.step(*_makers()[part])


@functools.cache
def _makers() -> dict[str, tuple[type[Step], *tuple[str, ...]]]:
    # Tuning needs makers, and some makers need tuning.
    from qpd_pipelines.steps import corpus, latent, refinements, rules, syntax, tables, treelets

    grammars = {
        part: (kind, grammar)
        for grammar in (model.HIERO, model.MINIMAL)
        for part, kind in zip(model.grammar_parts(grammar), (rules.RuleSides, rules.Grammar), strict=True)
    }
    return {
        model.TEXT: (corpus.Corpus,),
        model.VOCABULARY: (corpus.Vocabulary,),
        model.LANGUAGE_MODEL: (tables.LanguageModel,),
        model.PHRASE_INDEX: (tables.Phrases,),
        model.PHRASE_TABLE: (tables.PhraseTable,),
        model.CLUSTER_INDEX: (tables.ClusterPhrases,),
        model.DEPENDENCIES: (tables.DependencyModel,),
        **grammars,
        model.RULE_STRUCTURES: (rules.StructureModel, model.HIERO),
        model.TREE_MODEL: (rules.TreeModel,),
        model.TARGET_PARSER: (syntax.TrainParser, "target"),
        model.LATENT_SPECTRAL: (latent.SpectralGrammar,),
        model.LATENT_EM: (latent.EmGrammar,),
        model.TREELET_TABLE: (treelets.TreeletTable,),
        model.ORDER_MODEL: (treelets.OrderModel,),
        model.AGREEMENT_MODEL: (treelets.AgreementModel,),
        model.RESPELLING: (refinements.Endings,),
        model.JOINT_MODELS: (refinements.JointModels,),
    }
