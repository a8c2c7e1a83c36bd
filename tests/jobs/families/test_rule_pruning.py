"""Pruned rule tables and compact grammars, against the whole tables and the exact grammar of the same corpus."""

import shutil
from unittest.mock import Mock

import numpy as np
import pytest

from qpd_core.base.arrays.counts import count, run_numbers
from qpd_core.base.arrays.packed import unpack
from qpd_core.base.arrays.packed_rows import unpack_rows
from qpd_core.base.arrays.ragged import to_rows
from qpd_core.base.arrays.shared_rows import SharedRows, take_rows
from qpd_core.families.hiero import decoder
from qpd_core.families.hiero.dependency.structure import Structures
from qpd_core.families.hiero.grammar import FEATURES
from qpd_core.families.hiero.repeats import count_repeating, fold_repeats
from qpd_core.families.hiero.settings import RulePruningSettings
from qpd_core.families.hiero.stored_rules import StoredRules, is_compact, load_grammar, read_features
from qpd_core.families.hiero.systems import Hiero, HieroDependency
from qpd_core.families.phrase.index import PackedIndex
from qpd_core.families.registry import search_settings
from qpd_core.system.components import Components
from qpd_core.text.sentence import Sentence
from qpd_pipelines.running import run_steps
from qpd_pipelines.steps.families.hiero import Rules, StructureModel, TreeModel
from tests.support.experiments import experiment, rows

MIN_COUNT = 0.4
SPARK = {"master": "local[2]", "partitions": 2}


def compact_copy(rule_run, folder, **pruning):
    copy = shutil.copytree(rule_run.folder.parent, folder / "copy")
    settings = experiment(copy, spark=SPARK, exact_model=False, rule_pruning={"min_count": MIN_COUNT, **pruning})
    run_steps([StructureModel(settings, "hiero"), TreeModel(settings)])
    return copy / "run"


@pytest.fixture(scope="module")
def pruned(rule_run, tmp_path_factory):
    return compact_copy(rule_run, tmp_path_factory.mktemp("pruned"))


@pytest.fixture(scope="module")
def whole(rule_run, tmp_path_factory):
    return compact_copy(rule_run, tmp_path_factory.mktemp("whole"), whole_tables=True)


def without_ids(table):
    return [{name: value for name, value in row.items() if not name.endswith("_id")} for row in table]


def model_rules(run):
    """Each rule's features, links and structure, under the symbols of its two sides."""
    components = Components(run / "parts")
    component = components.component("hiero_rules")
    sides = component if is_compact(component) else components.component("hiero_sides")
    grammar = load_grammar(component)
    sources = to_rows(unpack_rows(sides.load("sources", PackedIndex).phrases, run_numbers(grammar.starts)))
    targets = to_rows(unpack_rows(sides.load("targets", PackedIndex).phrases, grammar.targets))

    numbers = np.arange(len(targets))
    structures = components.component("rule_structures").load("structures", Structures)
    features = read_features(component.load("rules", StoredRules).features, numbers)
    links = take_rows(component.load("links", SharedRows), numbers)
    patterns = np.column_stack([links, unpack(structures.kinds, numbers), take_rows(structures.pointers, numbers)])
    keys = zip(map(tuple, sources), map(tuple, targets), strict=True)
    return dict(zip(keys, zip(features, patterns.tolist(), strict=True), strict=True))


def test_pruned_tables_have_just_the_frequent_rules_with_their_exact_scores(rule_run, pruned):
    all_rules = rows(rule_run.folder, "rules", "hiero")
    frequent = [row for row in all_rules if row["count"] >= MIN_COUNT]
    assert 50 < len(frequent) < len(all_rules) * 0.7
    assert without_ids(rows(pruned, "rules", "hiero")) == without_ids(frequent)

    kept = {(row["source"], row["target"]) for row in frequent}
    structures = [row for row in rows(rule_run.folder, "rule_structures") if (row["source"], row["target"]) in kept]
    assert without_ids(rows(pruned, "rule_structures")) == without_ids(structures)
    for table in ("rule_sources", "rule_targets"):
        assert len(rows(pruned, table, "hiero")) < len(rows(rule_run.folder, table, "hiero"))


def test_whole_tables_give_the_same_model(rule_run, pruned, whole):
    assert rows(whole, "rules", "hiero") == rows(rule_run.folder, "rules", "hiero")
    for component in ("hiero_rules", "rule_structures"):
        manifest = f"parts/{component}/part.json"
        assert (whole / manifest).read_text() == (pruned / manifest).read_text()


def test_a_compact_grammar_rounds_only_the_real_features(rule_run, pruned):
    exact, compact = model_rules(rule_run.folder), model_rules(pruned)
    assert len(compact) == len(rows(pruned, "rules", "hiero"))
    # The estimate of the language model comes from a compact one.
    tolerances = [0.5 if name == "language_model" else 0.1 for name in FEATURES]
    for sides, (features, patterns) in compact.items():
        exact_features, exact_patterns = exact[sides]
        assert patterns == exact_patterns
        assert (np.abs(features - exact_features) <= tolerances).all()


def test_a_compact_models_scores_are_the_sums_of_its_features(rule_run, pruned):
    system = HieroDependency(Components(pruned / "parts"), search_settings(), {})
    weights = np.random.default_rng(0).uniform(0.01, 0.5, len(system.features)).astype(np.float32)
    for pair in rule_run.pairs:
        candidates = system.search(system.prepare(Sentence([*pair.source, "q"])), weights, 5)
        assert candidates.features @ weights == pytest.approx(candidates.scores, abs=5e-3)


@pytest.mark.parametrize(("in_order", "limits"), [(True, (40, 20)), (False, (100, 50))])
def test_only_a_grammar_of_one_word_order_is_searched_more_narrowly(pruned, monkeypatch, in_order, limits):
    components = Components(pruned / "parts")
    rules = components.component("hiero_rules")
    rules.facts["in_order"] = in_order
    open_component = components.component  # It reads the facts anew at each call.
    monkeypatch.setattr(components, "component", lambda name: rules if name == "hiero_rules" else open_component(name))
    system = Hiero(components, search_settings(chart={"edges_per_word": 100, "pop_limit": 50}), {})
    planner = Mock(wraps=decoder.plan_effort)
    monkeypatch.setattr(decoder, "plan_effort", planner)
    system.search(system.prepare(Sentence(list("abc"))), system.vector(system.starting_weights()[0]), 1)
    *_, settings = planner.call_args.args
    assert (settings.edges_per_word, settings.pop_limit) == limits


@pytest.mark.parametrize(
    ("previous", "whole_tables", "merges"), [("whole", True, True), ("pruned", True, False), ("whole", False, False)]
)
def test_only_whole_tables_are_merged(rule_run, request, previous, whole_tables, merges):
    folder = request.getfixturevalue(previous)
    pruning = {"min_count": MIN_COUNT, "whole_tables": whole_tables}
    settings = experiment(folder.parent, "next", previous=str(folder), exact_model=False, rule_pruning=pruning)
    shutil.copytree(folder / "steps", folder.parent / "next/steps", dirs_exist_ok=True)
    assert (Rules(settings, "hiero").store_for_counting.previous is not None) == merges


def test_a_tiny_corpus_is_not_pruned_and_a_set_threshold_holds():
    thresholds = [RulePruningSettings().threshold(words) for words in (5_000, 100_000, 1_000_000, 10**9)]
    assert thresholds[0] == 0 < thresholds[1] < thresholds[2] < thresholds[3] < 0.5
    assert RulePruningSettings(min_count=0.1).threshold(5_000) == 0.1


@pytest.mark.parametrize("values", [3, 40])
def test_folding_repeats_changes_no_count(values):
    """With 40 values there are more distinct rows than the table of recent ones holds."""
    random = np.random.default_rng(values)
    keys = random.integers(-1, values, (50_000, 3), dtype=np.int32)
    amounts = random.integers(0, 100, (len(keys), 2))
    folded, places = fold_repeats(keys)
    assert np.array_equal(folded[places], keys)
    assert len(folded) < len(keys)
    for actual, expected in zip(count_repeating(keys, amounts), count(keys, amounts), strict=True):
        assert np.array_equal(actual, expected)
