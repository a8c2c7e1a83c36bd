"""The logic of the benchmarks that needs no trained system."""

import gzip
import os
import sys

import pytest

from benchmarks import corpora, runs
from benchmarks.corpora import Corpus, write_lines
from benchmarks.measuring import folder_bytes, peak_memory, timed
from benchmarks.parallelism import timeline_of
from benchmarks.runs import Run
from benchmarks.scoring import quality, unseen_lines
from qpd_core.base.errors import InputError
from qpd_pipelines.experiment import load_experiment

TREES = "1\ta\t_\tX\t_\t_\t0\troot\t_\t_\n\n1\tb\t_\tX\t_\t_\t0\troot\t_\t_\n\n"


@pytest.fixture
def corpus(tmp_path, monkeypatch):
    """Two pairs in each part, with links and trees."""
    monkeypatch.setattr(corpora, "SHARED", tmp_path / "data")
    monkeypatch.setattr(corpora, "WORK", tmp_path / "work")
    files = {"train.align": "0-1\n0-0\n"}
    for part in corpora.PARTS:
        for language in ("de", "en"):
            files[f"{part}.{language}"] = "a\nb\n"
            files[f"{part}.{language}.conllu"] = TREES
    folder = tmp_path / "data/corpora/tiny-de-en"
    folder.mkdir(parents=True)
    for name, text in files.items():
        (folder / f"{name}.gz").write_bytes(gzip.compress(text.encode()))
    return Corpus("tiny-de-en")


@pytest.fixture
def trained(monkeypatch):
    """Replaces training by one that leaves a file named for the run. Lists the runs that were trained, in order."""
    names = []

    def train(path):
        load_experiment(path)
        names.append(path.stem)
        write_lines(path.with_suffix("") / f"made-by-{path.stem}", [])
        write_lines(path.with_suffix("") / "run.json", ["{}"])

    monkeypatch.setattr(runs, "train", train)
    return names


def test_a_reference_overlaps_only_if_it_is_a_whole_training_target():
    references = ["he runs .", "he runs", "she  sings . ", "He runs .", "he runs ."]
    assert unseen_lines(references, ["he runs .", "she sings ."]) == [1, 3]


def test_the_length_ratio_is_that_of_the_whole_set():
    assert quality(["a", "b c d e f"], ["a b", "c d e f g h"], tokenized=True).length_ratio == 6 / 8


def test_only_raw_text_is_tokenised_for_scoring():
    translations = ["it rains a lot."]
    references = ["it rains a lot ."]
    assert quality(translations, references, tokenized=True).length_ratio == 4 / 5
    assert quality(translations, references, tokenized=False) == pytest.approx((100, 1))


def test_a_missing_translation_is_not_scored():
    with pytest.raises(ValueError, match="1 translations for 2 references"):
        quality(["a"], ["a", "b"], tokenized=True)


def test_a_repeated_or_cut_test_set_counts_each_sentence_once(corpus):
    assert corpus.test_quality(["a", "b b b", "a", "a"]).length_ratio == 2
    assert corpus.test_quality(["a a a"]).length_ratio == 3


def test_a_folder_counts_hard_links_once_and_copies_twice(tmp_path):
    (tmp_path / "parts/deep").mkdir(parents=True)
    (tmp_path / "model").mkdir()
    (tmp_path / "parts/deep/table").write_bytes(bytes(1000))
    os.link(tmp_path / "parts/deep/table", tmp_path / "model/table")
    (tmp_path / "parts/words").write_bytes(bytes(10))
    (tmp_path / "model/words").write_bytes(bytes(10))
    assert folder_bytes(tmp_path) == 1020
    assert folder_bytes(tmp_path / "model") == 1010
    assert folder_bytes(tmp_path / "model", tmp_path / "parts") == 1020


def test_peak_memory_is_the_childs_and_not_ours(tmp_path):
    ours = b"x" * 200_000_000
    child = [sys.executable, "-c", "import time; held = b'x' * 50_000_000; time.sleep(0.5)"]
    assert 50_000_000 < peak_memory(child, write_lines(tmp_path / "input", [])) < len(ours) / 2


def test_a_failed_process_is_not_timed(tmp_path):
    with pytest.raises(OSError, match="failed: no model"):
        timed([sys.executable, "-c", "raise SystemExit('no model')"], write_lines(tmp_path / "input", []))


def test_a_reversed_corpus_has_its_links_reversed(corpus):
    assert Corpus("tiny-en-de").lines("train.align") == ["1-0", "0-0"]


def test_the_first_pairs_keep_whole_trees(corpus):
    with open(corpus.first_pairs("test", 1)["source_trees"]) as file:
        assert file.read() == "1\ta\t_\tX\t_\t_\t0\troot\t_\t_\n\n"


def test_unknown_names_are_refused(corpus):
    with pytest.raises(InputError, match="no family"):
        Run(corpus, "neural")
    with pytest.raises(InputError, match="does not name a corpus"):
        Corpus("multi30k")
    with pytest.raises(InputError, match="QPD_SHARED"):
        Corpus("absent-de-en").settings()


def test_long_tuning_has_folders_of_its_own_and_keeps_the_seed(corpus, trained):
    variant = Run(corpus, "qpd", long_tuning=True).vary("seed-2", tuning={"seed": 2})
    variant.train()
    assert trained == ["phrase", "qpd-long-tuning", "qpd-long-tuning-seed-2"]
    tuning = variant.experiment.tuning
    assert (tuning.seed, tuning.ssvm.k_best, tuning.ssvm.max_rounds) == (2, 150, 15)


def test_a_new_run_links_to_a_similar_one_but_is_not_finished(corpus, trained):
    default = Run(corpus, "qpd")
    default.train()
    longer = Run(corpus, "qpd", long_tuning=True)
    longer.write_experiment()
    assert (longer.folder / "made-by-qpd").samefile(default.folder / "made-by-qpd")
    assert not runs.is_finished(longer.folder)


def test_an_exact_run_has_its_own_folder_and_starts_from_the_default_one(corpus, trained):
    compact = Run(corpus, "qpd")
    exact = Run(corpus, "qpd", exact=True)
    compact.train()
    exact.write_experiment()
    assert exact.folder.name == "qpd-exact"
    assert (exact.folder / "made-by-qpd").samefile(compact.folder / "made-by-qpd")
    assert exact.vary("seed-2", tuning={"seed": 2}).settings() == (
        compact.settings() | runs.EXACT_MODEL | {"tuning": {"seed": 2}}
    )
    assert not runs.EXACT_MODEL.keys() & compact.settings().keys()


def test_a_speed_up_is_held_back_by_the_driver_and_by_the_longest_task():
    def task(stage, start, end):
        times = {"Launch Time": 1000 * start, "Finish Time": 1000 * end}
        return {"Event": "SparkListenerTaskEnd", "Stage ID": stage, "Task Info": times}

    shared = {"spark.job.description": "Tokenising (8 partitions)"}
    events = [
        {"Event": "SparkListenerApplicationStart", "Timestamp": 0},
        {"Event": "SparkListenerJobStart", "Stage IDs": [0], "Properties": shared},
        *[task(0, 1, 9), task(0, 1, 9), task(1, 10, 16), task(1, 10, 11), task(1, 11, 12)],
        {"Event": "SparkListenerApplicationEnd", "Timestamp": 19_000},
    ]
    timeline = timeline_of(events)
    assert (timeline.serial_seconds, timeline.seconds_on_one_core) == (5, 29)
    assert [timeline.seconds_on(cores) for cores in (1, 2, 16)] == [29, 19, 5 + 2 + 6]
    assert timeline.within(cpu_seconds=17).seconds_on(16) == 5 + 1 + 3
    assert timeline.within(cpu_seconds=40) == timeline
