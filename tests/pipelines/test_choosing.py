"""Which systems `qpd train` chooses for a user who gives only a corpus. Nothing is trained."""

import itertools
import logging

import pytest

from qpd_core.base.errors import InputError
from qpd_pipelines.cli.train import _experiment_for_corpus
from qpd_pipelines.experiment import choosing, load_experiment
from tests.support import toy

BEST = ("phrase", "qpd", "combined")
USUAL = ("phrase", "qpd")


@pytest.fixture(autouse=True)
def corpus(tmp_path, monkeypatch, caplog):
    """It has 30 target words."""
    monkeypatch.chdir(tmp_path)
    caplog.set_level(logging.INFO)
    toy.write_lines(tmp_path / "text.de", ["Hunde bellen"] * 10)
    toy.write_lines(tmp_path / "text.en", ["the dogs bark"] * 10)
    toy.write_lines(tmp_path / "de-en.tsv", ["Hunde bellen\tthe dogs bark"] * 10)


def systems(files=("text.de", "text.en"), **settings):
    experiment = _experiment_for_corpus(files, (None, None), "run", settings, write_file=True)
    assert load_experiment("run/experiment.toml") == experiment
    return experiment.systems


def mark_as_trained(run):
    (run / "model").mkdir()
    (run / "steps").mkdir()
    (run / "steps/Finished.json").write_text("{}")


@pytest.mark.parametrize("files", [("text.de", "text.en"), ("de-en.tsv",)])
@pytest.mark.parametrize(("limit", "expected"), [(30, BEST), (29, USUAL)])
def test_a_system_is_added_up_to_its_limit_and_the_choice_is_said(files, limit, expected, monkeypatch, caplog):
    monkeypatch.setitem(choosing.WORD_LIMITS, "combined", limit)
    assert systems(files) == expected
    assert f"Chose the systems {', '.join(expected)}, with" in caplog.text
    assert "To choose your own, give --system" in caplog.text
    assert ("Left out combined" in caplog.text) == (expected == USUAL)


def test_named_systems_win_and_stay(tmp_path):
    assert systems(systems=["hiero"]) == ("hiero",)
    mark_as_trained(tmp_path / "run")
    assert systems() == ("hiero",)
    with pytest.raises(InputError, match="another experiment file"):
        systems(systems=["qpd"])


def test_a_run_keeps_its_systems_when_its_corpus_has_outgrown_them(tmp_path, monkeypatch):
    assert systems() == BEST
    mark_as_trained(tmp_path / "run")
    monkeypatch.setitem(choosing.WORD_LIMITS, "combined", 1)
    assert systems() == BEST


def test_a_run_of_format_1_keeps_its_file_which_names_no_systems(tmp_path, caplog):
    written = (
        "# Written by QPD. Edit it, and run `qpd train` on it, to change a setting.\n"
        'source = "de"\ntarget = "en"\noutput = "."\n\n'
        f'[train]\nsource = "{tmp_path}/text.de"\ntarget = "{tmp_path}/text.en"\n'
    )
    (tmp_path / "run").mkdir()
    (tmp_path / "run/experiment.toml").write_text(written)
    mark_as_trained(tmp_path / "run")
    assert systems() == USUAL
    assert (tmp_path / "run/experiment.toml").read_text() == written
    assert "Keeping this run's systems: phrase, qpd." in caplog.text


def test_a_corpus_that_cannot_be_read_gets_its_choice_once_it_is_mended(tmp_path):
    toy.write_lines(tmp_path / "text.en", ["the dogs bark"] * 9)
    assert systems() == USUAL
    toy.write_lines(tmp_path / "text.en", ["the dogs bark"] * 10)
    assert systems() == BEST


def test_counting_stops_at_the_limit():
    assert choosing.count_words(itertools.repeat("one two three"), 10, tokenized=False) == 12


def test_text_without_spaces_is_not_taken_for_one_word_a_line():
    assert choosing.count_words(["私は毎朝公園で犬と散歩します。"], 100, tokenized=False) == 8
    assert choosing.count_words(["私 は 毎朝 公園 で 犬 と 散歩 し ます 。"], 100, tokenized=True) == 11


def test_a_new_run_gets_auto_and_one_from_before_the_units_stays_on_words(tmp_path):
    systems(systems=["hiero"])
    file = tmp_path / "run/experiment.toml"
    assert load_experiment(file).units == "auto"
    file.write_text(file.read_text().replace('units = "auto"\n', ""))
    mark_as_trained(tmp_path / "run")
    assert systems(systems=["hiero"]) == ("hiero",)
    assert load_experiment(file).units == "words"


@pytest.mark.parametrize(("source", "settings"), [("Hunde bellen", {"units": "characters"}), ("the dogges barke", {})])
def test_systems_with_trees_make_way_for_characters(source, settings, tmp_path, caplog):
    toy.write_lines(tmp_path / "text.de", [source] * 10)
    assert systems(**settings) == ("phrase", "combined")
    assert "Left out qpd, which needs trees" in caplog.text
