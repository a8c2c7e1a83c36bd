"""`combined`, and its respelling and rescoring switched on for other systems."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest

from qpd_core import InputError, Translator
from qpd_core.base.arrays.ragged import to_rows
from qpd_core.runtime.model import open_model
from qpd_core.text.sentence import Sentence, Suggestion
from qpd_pipelines import train
from qpd_pipelines.steps.tuning import Tune
from tests.support import toy
from tests.support.experiments import experiment, rows

PAIRS = toy.toy_pairs(8, seed=13)
LINES = [" ".join(pair.source) for pair in PAIRS]
WITH_COMPOUND = "birdo katodomo vidas ."
LEXICON = toy.NOUNS | toy.ADJECTIVES | toy.VERBS | toy.PLACES | {".": ".", "zzz": "zzz"}


def best_translations(model, name, line, k):
    return next(Translator(model, name).stream([line], nbest=k))


@pytest.mark.parametrize("name", ["phrase", "qpd", "hiero-dependency", "minimal", "treelet", "combined"])
def test_every_candidates_links_join_words_to_their_translations(toy_run, name):
    model = open_model(toy_run)
    system = model.system(name)
    weights = system.vector(model.description.systems[name].weights)
    for pair in PAIRS:
        words = [*pair.source, "zzz"]
        heads = [*pair.source_heads, len(pair.source)]
        candidates = system.search(system.prepare(Sentence(words, heads)), weights, 20)
        source_links, target_links = candidates.all_links()
        for rank, (sources, targets) in enumerate(zip(to_rows(source_links), to_rows(target_links), strict=True)):
            tokens = candidates.tokens(rank)
            assert sorted(sources) == list(range(len(words)))
            assert [LEXICON[words[source]] for source in sources] == [tokens[target] for target in targets]


def texts_of(model, name, k, pair):
    translations = next(Translator(model, name).stream([" ".join(pair.source)], [pair.source_heads], nbest=k))
    return {translation.text for translation in translations}


@pytest.mark.parametrize("further", [(), ("treelet",), ("qpd", "hiero-dependency", "treelet")])
def test_the_list_is_the_union_of_the_members(toy_run, further):
    members = ["hiero", "phrase", *further]
    size = 5 * len(members)
    model = open_model(toy_run).with_search(rescoring={"list_size": size}, pooling={"further_members": further})
    for pair in PAIRS:
        lists = [texts_of(model, member, 5, pair) for member in members]
        assert texts_of(model, "combined", size, pair) == set().union(*lists)


def test_every_member_votes_on_every_candidate(toy_run):
    translations = next(Translator(toy_run, "combined").stream(LINES[:1], [PAIRS[0].source_heads], nbest=100))
    for member in ("hiero", "phrase", "qpd", "hiero_dependency", "treelet"):
        assert all(0 < translation.features[f"{member}_consensus"] <= 1 for translation in translations)


def test_a_member_that_needs_a_tree_abstains_if_there_is_none(toy_run):
    (best,) = next(Translator(toy_run, "combined").stream(LINES[:1]))
    assert best.features["qpd_consensus"] == best.features["treelet_consensus"] == 0
    assert best.features["hiero_dependency_consensus"] > 0
    assert toy.without_articles(best.text) == toy.without_articles(" ".join(PAIRS[0].target))


def test_a_member_that_ignores_corrections_abstains_where_one_applies(toy_run):
    system = open_model(toy_run).system("combined")
    sentence = Sentence(["kato", "vidas", "hundo", "."], [2, 0, 2, 2], suggested=[Suggestion(0, 1, ("tiger",), 0.0)])
    candidates = system.search(system.prepare(sentence), system.vector(system.starting_weights()[0]), 1)
    features = dict(zip(system.features, candidates.features[0], strict=True))
    assert features["treelet_consensus"] == 0 < features["qpd_consensus"]


@pytest.mark.parametrize(
    ("systems", "pooling", "members"),
    [
        (["combined"], None, ()),
        (["treelet", "minimal", "combined", "qpd"], None, ("qpd", "treelet")),
        (["qpd", "combined"], {"further_members": []}, ()),
        (["qpd", "treelet", "combined"], {"further_members": ["treelet"]}, ("treelet",)),
    ],
)
def test_combined_is_tuned_after_the_members_that_it_draws_on(toy_folder, systems, pooling, members):
    tune = Tune(experiment(toy_folder, "members", systems=systems, pooling=pooling), "combined")
    tuned_first = {step.system for step in tune.requires() if isinstance(step, Tune)}
    assert tuned_first == {"hiero", "phrase", *members}
    assert any(step.name == "SentenceTrees-dev" for step in tune.requires()) == bool(members)


def test_a_member_that_is_not_trained_is_refused(toy_folder):
    with pytest.raises(InputError, match="names `qpd`, so add it to `systems`"):
        experiment(toy_folder, "untrained", systems=["combined"], pooling={"further_members": ["qpd"]})


def test_weights_that_lack_a_feature_rank_as_if_it_were_not_there(toy_run):
    model = open_model(toy_run)
    tuned = model.description.systems["combined"]
    newer = ("hiero_consensus", "phrase_consensus")
    older = {name: weight for name, weight in tuned.weights.items() if name not in newer}
    systems = model.description.systems | {"combined": replace(tuned, weights=older)}
    older_model = replace(model, description=replace(model.description, systems=systems))
    for translation in best_translations(older_model, "combined", LINES[0], 5):
        assert 0 < translation.features["hiero_consensus"] <= 1
        score = sum(weight * translation.features[name] for name, weight in older.items())
        assert translation.score == pytest.approx(score, abs=1e-3)


def test_a_weight_that_is_lost_is_refused_by_name(released_model):
    content = json.loads((released_model / "model.json").read_text())
    del content["systems"]["phrase"]["weights"]["distortion"]
    (released_model / "model.json").write_text(json.dumps(content))
    with pytest.raises(InputError, match=r"model\.json.*`phrase` has no weight for distortion"):
        Translator(released_model, "phrase").translate(["kato"])


@pytest.mark.parametrize("name", ["phrase", "qpd-target", "hiero-dependency", "latent-em", "combined"])
def test_confidence_is_the_same_whether_it_is_asked_for_before_or_after_the_search(toy_run, name):
    translator = Translator(toy_run, name)
    before, after = ([best.to_json() for (best,) in translator.stream(LINES, assess=flag)] for flag in (True, False))
    assert before == after


def test_a_round_that_only_ranks_again_lists_what_a_search_would(toy_run):
    weights = json.loads((toy_run / "steps/Round-combined-2.json").read_bytes())["facts"]["weights"]
    system = open_model(toy_run).system("combined")
    assert system.lists_all(300)
    assert not system.lists_all(10)
    best_rows = [row for row in rows(toy_run, "candidates", "combined", 2) if row["rank"] == 0]
    dev = zip(rows(toy_run, "sentences", "dev"), rows(toy_run, "sentence_trees", "dev"), best_rows, strict=True)
    for sentence, tree, best_row in dev:
        space = system.prepare(Sentence(sentence["source"].split(), tree["heads"], tags=tree["tags"]))
        best = system.search(space, system.vector(weights), 1)
        assert best_row["translation"].split() == best.tokens(0)
        assert best_row["score"] == pytest.approx(best.scores[0], abs=1e-3)


def test_the_joint_models_prefer_the_right_order(toy_run):
    def joint_score(translation):
        return sum(value for name, value in translation.features.items() if "joint" in name)

    translations = best_translations(toy_run, "combined", "kato verda hundo vidas .", 200)
    endings = {tuple(translation.tokens[-3:]) for translation in translations}
    assert len(endings) > 3
    best = max(translations, key=joint_score)
    assert [word for word in best.tokens if word not in ("a", "the")] == ["green", "cat", "sees", "dog", "."]


def test_only_combined_splits_a_compound_by_default(toy_run):
    (by_hiero,) = Translator(toy_run, "hiero").translate([WITH_COMPOUND])
    (by_combined,) = Translator(toy_run, "combined").translate([WITH_COMPOUND])
    assert "katodomo" in by_hiero
    assert {"cat", "house"} < set(by_combined.split())


def test_other_systems_can_switch_on_respelling_and_rescoring(toy_run, tmp_path):
    copy = shutil.copytree(toy_run.parent, tmp_path / "copy")
    systems = ["phrase-rerank", "qpd"]
    rescoring = {"systems": systems, "list_size": 9}
    train(experiment(copy, systems=systems, respelling={"systems": "all"}, rescoring=rescoring))
    for name in systems:
        best = next(Translator(copy / "run", name).stream([WITH_COMPOUND], [[3, 3, 0, 3]]))[0]
        assert {"cat", "house"} < set(best.tokens)
        assert best.features["joint_inverse_backward_words"] < 0
        assert np.dot(list(best.features.values()), list(best.weights.values())) == pytest.approx(best.score, abs=1e-3)


def test_tuning_heeds_a_second_reference(toy_run, tmp_path):
    copy = shutil.copytree(toy_run.parent, tmp_path / "copy")
    toy.write_pairs(copy, "unrelated", toy.toy_pairs(30, seed=99))
    dev = {"source": "dev.eo", "target": ["unrelated.en", "dev.en"]}
    scores = train(experiment(copy, systems=["combined"], dev=dev, test=dev))["combined"]["dev"]
    assert "nrefs:2" in scores["signatures"]["bleu"]
    with_one_reference = json.loads((toy_run / "scores.json").read_bytes())["combined"]["dev"]
    assert scores["bleu"] > with_one_reference["bleu"] - 5

    # A tuner that saw only the unrelated reference would have measured a far lower BLEU than sacrebleu does.
    steps = json.loads((copy / "run/run.json").read_bytes())["steps"]
    kept_round = steps[f"Round-combined-{steps['Tune-combined']['facts']['kept']}"]
    assert kept_round["facts"]["dev_bleu"] == pytest.approx(scores["bleu"], abs=0.01)
