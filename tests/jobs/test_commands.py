import shutil

import pytest
from pyspark.sql import SparkSession

from qpd_core import InputError, Translator
from qpd_jobs import commands, translate_column
from tests.support.experiments import rows


def test_the_jobs_one_by_one_give_the_tables_of_a_whole_run(toy_run, cluster, tmp_path):
    run, folder = str(tmp_path), toy_run.parent
    files = {"alignment": f"{folder}/train.links", "target_trees": f"{folder}/train.en.conllu"}
    assert cluster.context
    commands.corpus(run, [f"{folder}/train.eo", f"{folder}/train.en"], "eo", "en", tokenized=True, **files)
    with pytest.raises(InputError, match="Submit the job `align` first"):
        commands.phrases(run)
    commands.clusters(run, count=4)
    for job in (commands.align, commands.parse, commands.language_model, commands.phrases, commands.dependencies):
        job(run)
    commands.rules(run, trees=True)
    for table in ("ngrams", "phrase_pairs", "phrase_dependencies", "sourced_cluster_dependencies", "rule_structures"):
        assert rows(run, table) == rows(toy_run, table)
    for table, partition in (("rules", "hiero"), ("dependency_ngrams", "left")):
        assert rows(run, table, partition) == rows(toy_run, table, partition)


def test_lattices_and_candidates_of_a_finished_run(toy_run, cluster, tmp_path):
    run = str(shutil.copytree(toy_run, tmp_path / "run"))
    assert cluster.context
    commands.lattices(run)
    commands.candidates(run, "qpd", k=3)
    assert rows(run, "lattices") == rows(toy_run, "lattices")
    best = [row["translation"] for row in rows(run, "candidates", "qpd", 0) if row["rank"] == 0]
    assert best == (toy_run / "translations/qpd/dev.txt").read_text().splitlines()


def test_a_data_frames_column_is_translated(raw_run, cluster):
    frame = SparkSession(cluster.context).createDataFrame(
        [(1, "Kato vidas."), (2, None), (3, "")], "id int, text string"
    )
    found = [row.translation for row in translate_column(frame, raw_run, "text").collect()]
    assert found == [*Translator(raw_run).translate(["Kato vidas."]), None, ""]
    with pytest.raises(InputError, match="no text column `id`"):
        translate_column(frame, raw_run, "id")
