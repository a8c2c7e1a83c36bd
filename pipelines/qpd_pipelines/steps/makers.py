"""The step that makes each part of a model."""

from qpd_core.model import model
from qpd_pipelines.steps import corpus, rules, syntax, tables
from qpd_pipelines.steps.step import Step

_MAKERS: dict[str, tuple[type[Step], *tuple[str, ...]]] = {
    model.TEXT: (corpus.Corpus,),
    model.VOCABULARY: (corpus.Vocabulary,),
    model.LANGUAGE_MODEL: (tables.LanguageModel,),
    model.PHRASE_INDEX: (tables.Phrases,),
    model.PHRASE_TABLE: (tables.PhraseTable,),
    model.CLUSTER_INDEX: (tables.ClusterPhrases,),
    model.DEPENDENCIES: (tables.DependencyModel,),
    model.grammar_parts(model.HIERO)[0]: (rules.RuleSides, model.HIERO),
    model.grammar_parts(model.HIERO)[1]: (rules.Grammar, model.HIERO),
    model.RULE_STRUCTURES: (rules.StructureModel, model.HIERO),
    model.TREE_MODEL: (rules.TreeModel,),
    model.TARGET_PARSER: (syntax.TrainParser, "target"),
}


def maker(step: Step, part: str) -> Step:
    """In the same experiment as `step`."""
    return step.step(*_MAKERS[part])
