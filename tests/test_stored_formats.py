"""What a release stored must open, whole, in every later one. Never change the archives: add one for a new format."""

import json
import shutil
from collections import Counter

import pytest

from qpd_core import Translator
from qpd_core.align.settings import AlignmentSettings
from qpd_jobs.corpus.alignment import settings_for
from qpd_jobs.corpus.text_method import text_method
from qpd_jobs.run import Run
from qpd_pipelines import train
from qpd_pipelines.experiment import load_experiment
from qpd_pipelines.inspection.tables import Tables
from qpd_pipelines.running import plan
from qpd_schemas import FORMAT_VERSION
from tests.support.experiments import rows
from tests.support.stored_runs import unpack
from tests.support.toy import without_articles


@pytest.fixture(scope="module", params=range(1, FORMAT_VERSION + 1))
def stored(request, tmp_path_factory):
    return unpack(request.param, tmp_path_factory.mktemp("stored"))


def is_first_format(stored):
    return json.loads((stored / "run/model/model.json").read_text())["format"] == 1


def test_the_model_translates_as_it_did(stored):
    for system in json.loads((stored / "run/scores.json").read_text()):
        translator, before = (
            Translator(stored / "run/model", system),
            rows(stored / "run", "translations", system, "dev"),
        )
        translator.model.verify()
        for structure in (json.loads(row["structure"]) for row in before):
            (best,) = next(translator.stream([structure["source"]]))
            assert (best.text, best.score) == (structure["translation"], pytest.approx(structure["score"], abs=1e-3))
        assert before


def test_the_tables_open_and_the_run_is_still_complete(stored):
    tables, read = stored / "run/tables", Counter()
    for folder in {path.parent.relative_to(tables) for path in tables.rglob("*.parquet")}:
        name, *partition = (part.rpartition("=")[2] for part in folder.parts)
        read[name] += len(rows(stored / "run", name, *partition))
    assert read == Counter({name: count for name, count, *_ in Tables(str(stored / "run")).listing().rows})
    assert len(read) > 25
    # Format 1 had only exact models.
    as_stored = f"exact_model = {str(is_first_format(stored)).lower()}\n" + (stored / "run.toml").read_text()
    (stored / "as-stored.toml").write_text(as_stored)
    assert plan(load_experiment(stored / "as-stored.toml")) == {}


def test_a_run_keeps_its_tokeniser_and_so_does_one_that_extends_it(stored, tmp_path):
    words = Translator(stored / "run").model.components.text.source.tokeniser.split("Kato <b>%s</b>")
    assert words == (["Kato", "<b>", "%s", "</b>"] if is_first_format(stored) else ["Kato", "｟code｠"])
    run = Run(str(shutil.copytree(stored / "run", tmp_path / "run")))
    right = "classic" if is_first_format(stored) else "raw"
    assert text_method(Run(str(tmp_path / "next"), run)) == right
    assert text_method(run) == right
    assert text_method(Run(str(tmp_path / "new"))) == "raw"


def test_a_run_keeps_its_default_aligner_and_so_does_one_that_extends_it(stored, tmp_path):
    run = Run(str(stored / "run"))
    right = "eflomal" if is_first_format(stored) else "hmm"
    assert settings_for(run, AlignmentSettings()).method == right
    assert settings_for(Run(str(tmp_path / "next"), run), AlignmentSettings()).method == right
    assert settings_for(Run(str(tmp_path / "new")), AlignmentSettings()).method == "hmm"
    assert settings_for(run, AlignmentSettings("ibm4")).method == "ibm4"


def test_training_a_run_of_format_1_makes_it_compact_without_aligning_or_parsing(tmp_path):
    run = unpack(1, tmp_path) / "run"
    before = {path.stem: path.read_bytes() for path in run.glob("steps/*.json")}
    lines = (tmp_path / "text.eo").read_text().splitlines()
    old_words = [sorted(without_articles(line.lower())) for line in Translator(run, "phrase").translate(lines)]
    old_size = sum(path.stat().st_size for path in run.glob("model/**/*.bin"))
    train(tmp_path / "run.toml")

    costly = [name for name in before if name.startswith(("Corpus", "Align", "TrainParser", "Trees", "Dependencies"))]
    assert len(costly) == 7
    assert [name for name in costly if (run / f"steps/{name}.json").read_bytes() != before[name]] == []
    assert json.loads((run / "model/model.json").read_text())["format"] == FORMAT_VERSION
    assert sum(path.stat().st_size for path in run.glob("model/**/*.bin")) < old_size / 2
    assert [sorted(without_articles(line.lower())) for line in Translator(run, "phrase").translate(lines)] == old_words
