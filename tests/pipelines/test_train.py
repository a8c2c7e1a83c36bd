import json
import shutil

import pytest
import sacrebleu

from qpd_core import InputError, Translator
from qpd_core.formats.trees import lift
from qpd_core.lm.dependency import MODEL_FEATURES
from qpd_core.runtime.model import open_model
from qpd_core.tune.pool import best_of_each
from qpd_jobs.decoding.tuning import read_lists
from qpd_pipelines import train
from qpd_pipelines.experiment import load_experiment
from qpd_pipelines.experiment.writing import to_toml
from qpd_pipelines.running import plan, run_steps
from qpd_pipelines.steps.alignment import Alignments
from qpd_pipelines.steps.stages import Stage
from qpd_pipelines.steps.syntax import Trees
from qpd_pipelines.steps.tuning import Round, _is_out_of_patience
from qpd_schemas.tuning import CANDIDATES
from tests.conftest import ALL_SYSTEMS
from tests.support import toy
from tests.support.experiments import QUICK, RAW_TEXT, contents, experiment, qpd, rows, write_experiment
from tests.support.toy_links import false_links, missed_links


@pytest.fixture
def copy(toy_run, tmp_path):
    return shutil.copytree(toy_run.parent, tmp_path / "copy")


def test_scores_are_sacrebleus_of_the_files(toy_run):
    scores, references = (
        json.loads((toy_run / "scores.json").read_text()),
        [(toy_run.parent / "test.en").read_text().splitlines()],
    )
    assert list(scores) == ALL_SYSTEMS
    for system in ALL_SYSTEMS:
        lines = (toy_run / f"translations/{system}/test.txt").read_text().splitlines()
        assert scores[system]["test"]["bleu"] == pytest.approx(
            sacrebleu.corpus_bleu(lines, references, tokenize="none").score
        )
        for line, reference in zip(lines, references[0], strict=True):
            assert sorted(toy.without_articles(line)) == sorted(toy.without_articles(reference)), system
        assert ("bleu_p" in scores[system]["test"]) == (system != "phrase")


def test_the_kept_weights_give_the_best_rounds_bleu(toy_run):
    record, scores = (json.loads((toy_run / name).read_text()) for name in ("run.json", "scores.json"))
    for system in ALL_SYSTEMS:
        tuning = record["steps"][f"Tune-{system}"]["facts"]
        bleus = [each["dev_bleu"] for each in tuning["rounds"]]
        assert scores[system]["dev"]["bleu"] == pytest.approx(bleus[tuning["kept"] - 1])
        if bleus[tuning["kept"] - 1] < max(bleus):  # Only if the gain did not carry over to held-out sentences.
            assert tuning["kept"] == 1 and tuning["held_out_gain"] <= 0
    assert len(record["inputs"]) == 11
    assert record["steps"]["Dependencies"]["shuffled_bytes"] > 0


@pytest.mark.parametrize(("patience", "rounds"), [(1, 2), (3, 4), (4, 9)])
def test_only_enough_patience_outlasts_a_dip_in_dev_bleu(patience, rounds):
    scores = [40.0, 39.0, 39.5, 40.01, 41.0, 40.0, 40.0, 40.0, 40.0, 42.0]
    assert next(count for count in range(1, 11) if _is_out_of_patience(scores[:count], patience)) == rounds


def test_more_patience_retunes_its_own_system_alone(copy):
    tuning = QUICK["tuning"] | {"patience": {"qpd": 9}}
    steps = plan(experiment(copy, systems=ALL_SYSTEMS, tuning=tuning))
    assert "patience" in steps["Tune-qpd"]
    assert "Tune-qpd-target" not in steps


@pytest.mark.parametrize("system", ALL_SYSTEMS)
def test_a_tuner_gets_weights_in_the_order_of_its_lists_features(toy_run, system):
    first = Round(load_experiment(toy_run.with_suffix(".toml")), system, 1)
    lists = read_lists(first.store.table(CANDIDATES, system, 1))
    scores = lists.features @ list(first.facts["weights"].values())
    assert scores[lists.starts()[:-1]] == pytest.approx(scores[best_of_each(scores, lists.starts())], abs=0.01)


def test_a_rerun_of_a_moved_run_does_nothing_and_starts_no_jvm(copy):
    before = (copy / "run/log.txt").read_text()
    assert "nothing to run" in qpd("train", copy / "run.toml").stderr
    assert (copy / "run/log.txt").read_text() == before


@pytest.mark.parametrize(
    ("settings", "first", "untouched"),
    [
        ({"parsing": {"groups": ["word"]}}, "Tune-qpd-target", "Tune-phrase-rerank"),
        ({"language_model": {"order": 3}}, "Ngrams", "Dependencies"),
        ({"clusters": {"count": 3}}, "Clusters", "Tune-phrase"),
    ],
)
def test_a_changed_setting_reruns_just_what_depends_on_it(copy, settings, first, untouched):
    steps = plan(experiment(copy, systems=ALL_SYSTEMS, **settings))
    assert steps[first].startswith(next(iter(settings)).replace("language_model", "order"))
    assert untouched not in steps


def test_a_changed_test_set_and_a_lost_table_are_redone_alone(copy):
    toy.write_pairs(copy, "test", toy.toy_pairs(7, seed=9))
    shutil.rmtree(copy / "run/tables/word_links")
    assert "files changed" in qpd("train", copy / "run.toml", "--dry-run").stdout
    before = {path.name: path.stat().st_mtime_ns for path in (copy / "run/steps").glob("*.json")}
    train(copy / "run.toml")
    rerun = {path.stem for path in (copy / "run/steps").glob("*.json") if path.stat().st_mtime_ns != before[path.name]}
    of_test = {"ReadSet", "CheckOverlap", "Sentences", *(f"Translate-{system}" for system in ALL_SYSTEMS)}
    assert rerun == {"WordLinks", "Score", "Train", *(f"{step}-test" for step in of_test)}


@pytest.mark.parametrize("partitions", [1, 7])
def test_raw_text_gives_the_same_run_again_with_any_partitions(raw_run, tmp_path, partitions):
    spark = {"master": "local[2]", "partitions": partitions}
    train(experiment(raw_run.parent, "again", output=str(tmp_path), spark=spark, **RAW_TEXT))
    assert contents(tmp_path) == contents(raw_run)


def test_unfit_pairs_are_set_aside_and_held_out_ones_are_not_trained_on(raw_run):
    assert [(row["line"], row["reason"]) for row in rows(raw_run, "rejected")] == [
        (501, "empty source"),
        (502, "too long"),
    ]
    trained = {row["source"].replace(" ", "").lower() for row in rows(raw_run, "corpus")}
    dev, test = (
        {row["source"].replace(" ", "").lower() for row in rows(raw_run, "raw_sentences", name)}
        for name in ("dev", "test")
    )
    assert min(len(dev), len(test)) > 30
    assert not (dev & test or trained & (dev | test))
    assert all(row["forward"] and row["backward"] for row in rows(raw_run, "alignments"))


def test_twenty_duplicates_of_awkward_tokens_train_from_one_file(tmp_path):
    words = "||| [X,1] <s> </s> <unk> $ NULL &#91; ((( wort"
    toy.write_lines(tmp_path / "de-en.tsv", [f"{words}\t{words.replace('wort', 'word')}"] * 20)
    done = qpd("train", "de-en.tsv", "--output", "run", "--tokenized", "--system", "qpd", cwd=tmp_path)
    assert "Kneser-Ney discounts" in done.stderr
    stages = [line for line in done.stderr.splitlines() if line.startswith("Stage ")]
    assert stages == [f"Stage {number} of 6: {stage.value}." for number, stage in enumerate(Stage, 1)]
    assert "Round-qpd-1" in (tmp_path / "run/log.txt").read_text()
    assert "Round-" not in done.stderr and "\x1b" not in done.stderr
    assert done.stderr.endswith("qpd translate run/model\n")
    assert 'source = "de"' in (tmp_path / "run/experiment.toml").read_text()
    assert {row["word"] for row in rows(tmp_path / "run", "source_words")} == set(words.split())
    best = next(Translator(tmp_path / "run", "qpd").stream([words]))[0]
    assert len(best.tokens) > 5 and set(best.tokens) <= set(words.replace("wort", "word").split())
    assert best.features["language_model"] > -50  # A sentence's start, read as one, would cost 99 log 10.


@pytest.mark.parametrize(
    "parser",
    [
        {"source": {"method": "projected"}},
        {"source": {"method": "random"}, "target": {"treebank": "dev.en.conllu", "iterations": 1}},
        {"source": {"method": "induced", "tags": "given", "treebank": "dev.eo.conllu"}},
    ],
    ids=["projected", "random and udpipe", "given tags"],
)
def test_each_parser_gives_a_model_that_needs_no_trees(copy, parser):
    train(experiment(copy, parser=parser))
    best = next(Translator(copy / "run", "qpd").stream(["kato verda hundo vidas ."]))[0]
    assert len(best.sentence.heads) == 5
    assert "sees" in best.tokens


def test_only_an_exact_run_keeps_whole_tuning_lists(toy_run, raw_run):
    def longest_list(run):
        return 1 + max(row["rank"] for row in rows(run, "candidates", "phrase", 1))

    assert longest_list(toy_run) == QUICK["tuning"]["rampion"]["k_best"]
    assert longest_list(raw_run) == 10


def test_the_dependency_model_can_rerank_by_a_parse_of_the_output(copy):
    settings = {"systems": ["hiero-dependency"], "tree_building": {"language_model": "rerank-parsed", "rerank_size": 9}}
    with pytest.raises(InputError, match="needs the parser that made the training trees"):
        experiment(copy, **settings)
    train(experiment(copy, parser={"target": {"method": "induced"}}, **settings))
    translator = Translator(copy / "run", "hiero-dependency")
    for each in next(translator.stream(["kato verda hundo vidas ."], nbest=3)):
        assert each.heads == list(translator.model.components.target_parser.parse(each.tokens).heads)
        assert sum(value * each.weights[name] for name, value in each.features.items()) == pytest.approx(
            each.score, abs=1e-3
        )


def test_the_dependency_model_can_rerank_by_both_trees(copy):
    tree_building = {"language_model": "rerank-both", "rerank_size": 9}
    parser = {"target": {"method": "induced"}}
    train(experiment(copy, systems=["hiero-dependency"], tree_building=tree_building, parser=parser))
    model = open_model(copy / "run")

    def features_by_text(language_model):
        translator = Translator(model.with_search(tree_building={"language_model": language_model}), "hiero-dependency")
        return {each.text: each.features for each in next(translator.stream(["kato verda hundo vidas ."], nbest=9))}

    built, parsed, both = map(features_by_text, ("rerank", "rerank-parsed", "rerank-both"))
    assert len(both) == 9
    for text, features in both.items():
        assert features == built[text] | {f"parsed_{name}": parsed[text][name] for name in MODEL_FEATURES}


def test_an_aligner_that_masks_numbers_links_those_that_it_has_never_seen(tmp_path):
    """Each number is new, and differs from its translation. A word that every pair had would tell nothing."""
    pairs = toy.toy_pairs(150)
    sources = [list(pair.source) for pair in pairs]
    targets = [list(pair.target) for pair in pairs]
    for line in range(0, len(pairs), 5):
        sources[line].insert(0, str(100_000 + 37 * line))
        targets[line].insert(-1, str(5000 + line))
    toy.write_lines(tmp_path / "text.eo", map(" ".join, sources))
    toy.write_lines(tmp_path / "text.en", map(" ".join, targets))
    text = {"source": "text.eo", "target": "text.en"}
    aligner = {"method": "quasi-synchronous", "quasi_synchronous": {"start": "hmm", "mask_numbers": True}}
    run_steps([Alignments(experiment(tmp_path, train=text, dev=None, test=None, aligner=aligner))])

    words = (tmp_path / "run/parts/quasi_synchronous_aligner/forward.txt").read_text().split()
    assert [word for word in words if not word.isalpha()] == ["######", "."]
    with_numbers = [row for row in rows(tmp_path / "run", "alignments") if row["line"] % 5 == 1]
    assert len(with_numbers) > 20
    for row in with_numbers:
        assert {"source": 0, "target": len(targets[row["line"] - 1]) - 2} in row["links"]


def test_the_quasi_synchronous_aligner_gives_links_and_target_trees(toy_folder, tmp_path):
    aligner = {"method": "quasi-synchronous"}
    settings = {"aligner": aligner, "parser": {"target": {"method": "aligner"}}}
    with pytest.raises(InputError, match="a corpus with no `alignment`"):
        experiment(toy_folder, "quasi", **settings)
    text = {"source": "train.eo", "target": "train.en", "source_trees": "train.eo.conllu"}
    run_steps([Trees(experiment(toy_folder, "quasi", output=str(tmp_path), train=text, **settings), "target")])
    pairs = toy.toy_pairs(300)
    links = [[tuple(link.values()) for link in row["forward"]] for row in rows(tmp_path, "alignments")]
    assert missed_links(pairs, links) == {}
    assert false_links(pairs, links) == {}
    trees = [row["heads"] for row in rows(tmp_path, "target_trees")]
    assert [(len(heads), heads.count(0), lift(heads)[1]) for heads in trees] == [
        (len(pair.target), 1, 0) for pair in pairs
    ]
    assert trees != [row["target_heads"] for row in rows(tmp_path, "aligner_seeds")]


def test_several_corpora_globs_references_and_a_users_language_model(toy_run, tmp_path, caplog):
    for name, seed in (("a1", 0), ("a2", 1), ("dev", 0), ("other", 3)):
        toy.write_pairs(tmp_path, name, toy.toy_pairs(40, seed))
    toy.write_lines(tmp_path / "b.txt", ["kato ||| the cat"])
    settings = {
        "train": None,
        "dev": {"source": "dev.eo", "target": ["other.en", "dev.en"]},
        "test": {"own": {"source": f"file://{tmp_path}/other.eo", "target": "other.en"}},
        "language_model": {"arpa": str(toy_run / "language_model.arpa")},
        "systems": ["phrase"],
        "tuning": QUICK["tuning"] | {"tuners": {"phrase": "ssvm"}},
    }
    path = write_experiment(tmp_path, **settings)
    corpora = [{"source": "a?.eo", "target": "a?.en"}, {"file": "b.txt"}]
    path.write_text(path.read_text() + "".join(f"[[train]]\n{to_toml(corpus)}" for corpus in corpora))
    scores = train(path)["phrase"]
    assert {row["shard"] for row in rows(tmp_path / "run", "corpus")} == {0, 1, 2}
    assert "nrefs:2" in scores["dev"]["signatures"]["bleu"] and "own" in scores
    assert "`dev` overlaps the training data in 40 of its 40 pairs" in caplog.text
    assert not (tmp_path / "run/tables/ngrams").exists()


def test_a_missing_file_is_found_before_any_step(copy):
    path = write_experiment(
        copy, "other", test={"source": "tset.eo", "target": "test.en", "source_trees": "test.eo.conllu"}
    )
    assert "tset.eo: There is no such file. Did you mean `test.eo`?" in qpd("train", path, code=2).stderr
    assert not (copy / "other").exists()
