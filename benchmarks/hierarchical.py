"""`hiero` against Moses' chart decoder, and the counterparts of Tables 1 to 5 of Peter et al. (2011)."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from benchmarks.corpora import HELD_OUT_PARTS, Corpus, CorpusName, read_output
from benchmarks.moses_peer import (
    DECODING_COLUMNS,
    DECODING_STAGE,
    MosesFolder,
    decode_test_set,
    train_moses,
    unescape_output,
)
from benchmarks.runs import Exact, Run, cpu_seconds_to_reach, recorded_steps, tuned_bleu
from benchmarks.tables import Row, print_markdown, whole
from qpd_core import Translator
from qpd_core.families.hiero.dependency.structure import KINDS
from qpd_core.runtime.evaluation import Scorer
from qpd_core.runtime.model import open_model
from qpd_pipelines.steps.families.hiero import Grammar

POP_LIMITS = (100, 20)
RESTRICTIONS: dict[str, dict[str, Any]] = {
    "only valid rules": {"rules": "valid"},
    "no merging errors": {"merging_errors": False},
}
"""Keys of [tree_building] that are tried under the weights of `hiero-dependency`."""
VARIANTS: dict[str, dict[str, Any]] = {
    "tree-features-alone": {"language_model": "none"},
    "dependency-model-alone": {"tree_features": False},
    "dependency-model-in-reranking": {"language_model": "rerank"},
}
"""Keys of [tree_building] for which the weights are tuned anew."""
PARSED_OUTPUT: dict[str, dict[str, Any]] = {
    "parse tree": {"language_model": "rerank-parsed", "tree_features": False},
    "constructed tree, parse tree": {"language_model": "rerank-both", "tree_features": False},
    "tree features, parse tree": {"language_model": "rerank-parsed"},
    "tree features, constructed tree, parse tree": {"language_model": "rerank-both"},
    "tree features, constructed tree": {"language_model": "rerank"},
}
"""The same for the rows of the paper's Table 2 that parse the output, and for its best row."""
PARSED_LIST_SIZE = 50


def moses_chart(folder: MosesFolder, corpus: CorpusName = "multi30k-de-en", exact: Exact = False) -> None:
    """Train the hierarchical systems of QPD and Moses, and then time whole processes on the test set.

    Moses' rule table is filtered for the test set first.
    """
    run = Run(Corpus(corpus), "hiero", exact=exact)
    stage_seconds = train_moses(run.corpus, folder, "hiero")
    run.train()

    our_seconds = cpu_seconds_to_reach(Grammar(run.experiment, "hiero"))
    their_seconds = stage_seconds["lm"] + stage_seconds["tables"]
    training = ["Tables", whole(our_seconds), whole(their_seconds), our_seconds / their_seconds]
    print_markdown(["Work", "QPD, CPU s", "Moses, CPU s", "Ratio"], [training])
    print_markdown(["Decoder", *DECODING_COLUMNS], _decodings(run, folder, stage_seconds[DECODING_STAGE]))


def _decodings(run: Run, moses_folder: Path, default_search_seconds: float) -> Iterator[Row]:
    corpus = run.corpus
    moses_run = corpus.work / "moses-hiero"
    # Moses' default search is slow, and its training has ended with one already.
    translations = unescape_output(read_output(moses_run / "test.out"))
    yield ["Moses, 1,000 pops (CPU s)", default_search_seconds, *corpus.test_quality(translations).cells()]

    moses = [moses_folder.absolute() / "bin/moses", "-f", moses_run / "for-test/moses.ini", "-v", 0]
    for pop_limit in POP_LIMITS:
        decoding = decode_test_set(corpus, [*moses, "-cube-pruning-pop-limit", pop_limit])
        yield [f"Moses, {pop_limit} pops", *decoding.cells()]
    for system in run.systems:
        command = run.translate_command(system)
        yield [f"`{system}`", *decode_test_set(corpus, command).cells()]
        yield [f"`{system} --preset fast`", *decode_test_set(corpus, [*command, "--preset", "fast"]).cells()]


def tree_building(corpus: CorpusName) -> None:
    """Repeat Tables 1 and 3 to 5 of Peter et al.: kinds of rules, hard restrictions, and features in their place."""
    run = Run(Corpus(corpus), "hiero", exact=True)
    scores = run.train()
    rules_by_kind = recorded_steps(run.folder)["RuleStructures-hiero"]["facts"]
    counts = [rules_by_kind[kind] for kind in KINDS]
    print_markdown(["Rules", *KINDS], [[whole(count) for count in (sum(counts), *counts)]])

    rows = [_bleu_and_ter(f"`{system}`", scores[system]) for system in run.systems]
    for name, settings in RESTRICTIONS.items():
        rows.append(_bleu_and_ter(name, _scores_under_restriction(run, settings)))
    for name, settings in VARIANTS.items():
        variant_scores = run.vary(name, tree_building=settings).train()
        rows.append(_bleu_and_ter(name.replace("-", " "), variant_scores["hiero-dependency"]))
    print_markdown(["Setting", "Dev BLEU", "TER", "Test BLEU", "TER"], rows)


def parsed_output(corpus: CorpusName) -> None:
    """Repeat Table 2 of Peter et al., with an induced parser for both the training targets and the translations."""
    run = Run(Corpus(corpus), "hiero")
    rows = []
    for name, settings in PARSED_OUTPUT.items():
        variant = run.vary(
            "parsed",
            parser={"target": {"method": "induced"}},
            tree_building=settings | {"rerank_size": PARSED_LIST_SIZE},
            tuning={"rampion": {"k_best": PARSED_LIST_SIZE, "max_rounds": 5}},
        )
        rows.append([name, *tuned_bleu(run.corpus, variant.write_experiment(), "hiero-dependency")])
    baseline = ["`hiero`", *tuned_bleu(run.corpus, variant.write_experiment(), "hiero")]
    print_markdown(["Setting", "Dev BLEU", "Test BLEU"], [baseline, *rows])


def _bleu_and_ter(setting: str, scores_by_part: Mapping[str, Any]) -> Row:
    row: Row = [setting]
    for part in HELD_OUT_PARTS:
        row += [scores_by_part[part]["bleu"], scores_by_part[part]["ter"]]
    return row


def _scores_under_restriction(run: Run, settings: Mapping[str, Any]) -> dict[str, Any]:
    model = open_model(run.folder).with_search(tree_building=settings)
    translator = Translator(model, "hiero-dependency", threads=2)
    scorer = Scorer("none")
    scores_by_part = {}
    for part in HELD_OUT_PARTS:
        translations = translator.translate(run.corpus.sources(part))
        references = [[line] for line in run.corpus.targets(part)]
        scores_by_part[part] = scorer.scores(scorer.statistics(translations, references))
    return scores_by_part
