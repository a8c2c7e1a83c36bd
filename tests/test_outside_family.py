"""Another package adds a system, and QPD trains, tunes, translates and explains it with no edit."""

import json
import os
import shutil
import tomllib

import pytest

from qpd_core import InputError, Translator
from tests.support import toy
from tests.support.experiments import qpd, write_experiment
from tests.support.processes import CHECKOUT

EXAMPLE = CHECKOUT / "examples/word_for_word"


def install(folder):
    """Lay the example out as pip would, and return an environment that finds it."""
    project = tomllib.loads((EXAMPLE / "pyproject.toml").read_text())["project"]
    shutil.copytree(EXAMPLE / "word_for_word", folder / "word_for_word")
    record = folder / "word_for_word-1.0.dist-info"
    toy.write_lines(record / "METADATA", ["Metadata-Version: 2.1", "Name: word-for-word", "Version: 1.0"])
    lines = []
    for group, entries in project["entry-points"].items():
        lines += [f"[{group}]", *(f"{name} = {target}" for name, target in entries.items())]
    toy.write_lines(record / "entry_points.txt", lines)
    return os.environ | {"PYTHONPATH": os.pathsep.join([str(folder), *os.environ.get("PYTHONPATH", "").split(":")])}


def test_a_system_from_outside_is_trained_tuned_run_and_explained(toy_run, tmp_path):
    environment = install(tmp_path / "site")
    folder = shutil.copytree(toy_run.parent, tmp_path / "work")
    path = write_experiment(folder, systems=["word-for-word"], word_for_word={"choices": 3})
    assert "There is no system `word-for-word`" in qpd("train", path, code=2).stderr
    qpd("train", path, env=environment)

    run = folder / "run"
    tuned = json.loads((run / "run.json").read_text())["steps"]["Tune-word-for-word"]["facts"]
    assert list(tuned["weights"]) == ["word_given_source", "source_given_word"]
    assert tuned["rounds"]
    assert json.loads((run / "model/model.json").read_text())["search"]["word_for_word"] == {"choices": 3}
    assert "word-for-word" in (run / "report.html").read_text()

    chosen = ["--system", "word-for-word"]
    translated = qpd("translate", run, *chosen, input="kato verda zzz vidas .\n", env=environment)
    assert translated.stdout == "cat green zzz sees .\n"
    explained = json.loads(qpd("explain", run, "kato vidas", *chosen, "--format", "json", env=environment).stdout)
    assert explained["links"] == [[0, 0], [1, 1]]
    assert sum(share["score"] for share in explained["shares"]) == pytest.approx(explained["score"], abs=1e-4)

    with pytest.raises(InputError, match="`word-for-word`, which is not installed"):
        Translator(run)
