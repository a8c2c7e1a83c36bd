import datetime
import json
import shutil
from collections import Counter

import luigi
import numpy as np
import pytest

from qpd_core import InputError, Translator
from qpd_core.align.hmm.parameters import ONE, SEEN, total_key
from qpd_core.align.hmm.words import SOURCE
from qpd_pipelines import Update
from qpd_pipelines.running import run_steps
from qpd_pipelines.schedule.releases import Releases
from qpd_pipelines.steps.families.dependency import Dependencies
from qpd_pipelines.steps.families.hiero import Rules, RuleSides, RuleStructures, TreeModel
from qpd_pipelines.steps.families.phrase import PhrasePairs
from qpd_pipelines.steps.families.treelet import AgreementModel, Treelets
from qpd_pipelines.steps.language_model import Ngrams
from tests.support import toy
from tests.support.experiments import contents, experiment, qpd, rows

SHARDS = {"source": "shards/*.eo", "target": "shards/*.en"}
SETTINGS = {
    "train": SHARDS,
    "exact_model": False,
    "systems": ["qpd", "hiero-dependency", "treelet"],
    "parser": {"source": {"method": "random"}},
    "tuning": {tuner: {"max_rounds": 1} for tuner in ("rampion", "ssvm", "max_bleu")},
}
DAYS = ["2026-01-01", "2026-01-02", "2026-01-03"]


def update(folder, day, **settings):
    settings = experiment(folder, **SETTINGS, **settings)
    task = Update(settings, datetime.date.fromisoformat(day))
    assert luigi.build([task], local_scheduler=True, log_level="ERROR")


def with_words_replaced(words, replacements):
    return [replacements.get(word, word) for word in words]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Two days. The second shard's name sorts first, and it has words that sort before, among and after the others."""
    folder = tmp_path_factory.mktemp("schedule")
    for seed, name in enumerate(("dev", "test"), 1):
        toy.write_pairs(folder, name, toy.toy_pairs(20, seed))
    toy.write_pairs(folder / "shards", "m", toy.toy_pairs(150))
    update(folder, DAYS[0])
    new_words = {"kato": "azeno", "cat": "ass", "domo": "zebro", "house": "zebra", "big": "huge"}
    renamed = []
    for pair in toy.toy_pairs(60, 5):
        source = with_words_replaced(pair.source, new_words)
        target = with_words_replaced(pair.target, new_words)
        renamed.append(pair._replace(source=source, target=target))
    toy.write_pairs(folder / "shards", "a", renamed)
    update(folder, DAYS[1], schedule={"margin": 100})
    return folder


def test_only_the_new_shard_is_prepared_and_what_was_learnt_stays(folder):
    first = folder / "run/runs" / DAYS[0]
    second = folder / "run/runs" / DAYS[1]
    for table in ("corpus", "alignments", "target_trees"):
        assert (second / f"tables/{table}/part-00000.parquet").samefile(first / f"tables/{table}/part-00000.parquet")
        assert [row["shard"] for row in rows(second, table)] == [0] * 150 + [1] * 60
    assert (second / "parts/target_parser/part.json").samefile(first / "parts/target_parser/part.json")
    old_clusters = {row["word"]: row["cluster"] for row in rows(first, "clusters")}
    new_clusters = {row["word"]: row["cluster"] for row in rows(second, "clusters")}
    assert new_clusters == old_clusters | {"ass": 0, "zebra": 0, "huge": 0}
    assert Releases(folder / "run").current == DAYS[1]
    assert "zebra" in Translator(folder / "run/current").translate(["zebro"])[0]


def test_merged_counts_equal_a_full_extraction(folder, tmp_path):
    merged = folder / "run/runs" / DAYS[1]
    settings = experiment(folder, "full", **SETTINGS, output=str(shutil.copytree(merged, tmp_path / "full")))
    steps = [
        Ngrams(settings),
        *PhrasePairs(settings).requires(),
        PhrasePairs(settings),
        Dependencies(settings),
        RuleSides(settings, "hiero"),
        Rules(settings, "hiero"),
        RuleStructures(settings, "hiero"),
        TreeModel(settings),
        Treelets(settings),
        AgreementModel(settings),
    ]
    for step in steps:  # With no previous run, on the same links, trees and clusters.
        step.forget()
        step.make()
    assert contents(tmp_path / "full") == contents(merged)


def test_old_text_is_not_counted_again(folder, tmp_path):
    """The previous run's table is made to differ from its text, and the difference carries over."""
    previous = shutil.copytree(folder / "run/runs" / DAYS[0], tmp_path / "previous")
    table = Ngrams(experiment(folder, "old", output=str(previous))).products()[0]
    columns = table.read(0).to_pydict()
    table.write(0, columns | {"count": [2 * count for count in columns["count"]]})
    extending = experiment(folder, "new", **SETTINGS, output=str(tmp_path / "new"), previous=str(previous))
    run_steps([Ngrams(extending)])
    unigrams = [row for row in rows(tmp_path / "new", "ngrams") if row["order"] == 1]
    assert [row["count"] for row in unigrams if row["words"] == "."] == [2 * 150 + 60]


@pytest.mark.filterwarnings("ignore:overflow")  # A hash that runs as Python wraps round.
def test_the_aligner_adds_the_new_shard_to_its_counts(folder):
    first, second = (
        {row["key"]: row["sum"] for row in rows(folder / "run/runs" / day, "aligner_counts")} for day in DAYS[:2]
    )
    assert all(second[key] >= amount for key, amount in first.items())
    words_seen = total_key(np.int64(SOURCE), SEEN)
    corpus = rows(folder / "run/runs" / DAYS[1], "corpus")
    assert second[words_seen] == ONE * sum(len(row["source"].split()) for row in corpus) > first[words_seen]
    linked = Counter(
        (pair["source"].split()[link["source"]], pair["target"].split()[link["target"]])
        for pair, row in zip(corpus, rows(folder / "run/runs" / DAYS[1], "alignments"), strict=True)
        for link in row["forward"]
    )
    assert linked["zebro", "zebra"] == sum(row["target"].split().count("zebra") for row in corpus) > 0


def test_a_worse_model_is_held_back_and_one_command_rolls_back(folder, tmp_path):
    copy = shutil.copytree(folder, tmp_path / "copy", symlinks=True)
    nouns = list(toy.NOUNS.values())
    swapped = dict(zip(nouns, reversed(nouns), strict=True))
    wrong = [pair._replace(target=with_words_replaced(pair.target, swapped)) for pair in toy.toy_pairs(900, 8)]
    toy.write_pairs(copy / "shards", "z", wrong)
    update(copy, DAYS[2])
    assert Releases(copy / "run").current == DAYS[1]
    assert "held back already" in qpd("update", copy / "run.toml", "--date", DAYS[2]).stdout

    for path in (copy / "shards").glob("z.*"):
        path.unlink()
    assert Update(copy / "run.toml", datetime.date(2026, 1, 4)).dated.previous.endswith(DAYS[1])

    assert DAYS[0] in qpd("rollback", copy / "run").stdout
    assert Translator(copy / "run/current").translate(["zebro"]) == ["zebro"]
    history = json.loads((copy / "run/releases.json").read_text())
    assert [entry["status"] for entry in history.values()] == ["promoted", "rolled back", "held back"]
    assert "no model from before" in qpd("rollback", copy / "run", code=2).stderr


def test_a_damaged_model_never_becomes_current(folder, tmp_path):
    copy = shutil.copytree(folder / "run", tmp_path / "run", symlinks=True)
    arrays = (copy / "models" / DAYS[0]).glob("language_model/*.bin")
    file = max(arrays, key=lambda path: path.stat().st_size)
    file.write_bytes(file.read_bytes()[::-1])
    with pytest.raises(InputError, match="content has changed"):
        Releases(copy).roll_back()
    assert Releases(copy).current == DAYS[1]


def test_a_setting_that_shaped_the_old_tables_asks_for_a_rebuild(folder):
    changed = experiment(folder, "changed", **SETTINGS, output="run", phrases={"max_length": 3})
    day = datetime.date(2026, 2, 1)
    with pytest.raises(InputError, match=r"`phrases.max_length` differs.*--rebuild"):
        Update(changed, day).requires()
    assert Update(changed, day, rebuild=True).dated.previous is None
