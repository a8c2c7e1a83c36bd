"""Translate a run's dev and test sets with a tuned system, and gather the statistics that score them.

`translate_set` writes the tables `translations` and `confidence_evidence`, and a text file. `read_statistics` then
reads what scoring needs. Neither the memory of training sentences nor any correction is used, so that the scores are
those of the search.
"""

import json
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from qpd_core.base.watching import tracked
from qpd_core.formats.trees import Tree
from qpd_core.runtime.evaluation import METRICS, Scorer, Statistics, tokenizer_for
from qpd_core.runtime.model import Model
from qpd_core.runtime.translation import Translation
from qpd_core.runtime.translator import Translator
from qpd_core.system.description import Description
from qpd_jobs.corpus.text_method import began_in_format_1
from qpd_jobs.decoding.confidence import evidence_columns
from qpd_jobs.engine.cluster import Cluster
from qpd_jobs.engine.tables import as_matrix
from qpd_jobs.run import Run
from qpd_schemas.corpus import RAW_SENTENCES
from qpd_schemas.tuning import CONFIDENCE_EVIDENCE, TRANSLATIONS


def translate_set(
    cluster: Cluster, run: Run, description: Description, system: str, sentence_set: str, *, given_trees: bool
) -> None:
    """Translate the raw text as `qpd translate` would. `given_trees` says to use the source trees that came with it."""
    translate = partial(_translate_partitions, run, description, system, sentence_set, given_trees)
    partitions = run.table(RAW_SENTENCES, sentence_set).partitions()
    cluster.map_partitions(translate, partitions, f"Translating {sentence_set}")

    rows = run.table(TRANSLATIONS, system, sentence_set).read_all(["translation"])
    text = "".join(f"{line}\n" for line in rows["translation"].to_pylist())
    path = run.translations(system, sentence_set)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(text.encode())


def read_statistics(run: Run, system: str, sentence_set: str) -> Statistics:
    """For each metric, float64[sentences, its statistics]."""
    rows = run.table(TRANSLATIONS, system, sentence_set).read_all(METRICS)
    return {metric: as_matrix(rows[metric]).astype(np.float64) for metric in METRICS}


def _translate_partitions(
    run: Run, description: Description, system: str, sentence_set: str, given_trees: bool, partitions: list[int]
) -> None:
    model = Model(run.open_components(), description)
    translator = Translator(model, system, memory=False, corrections=False)
    target = model.components.text.target
    scorer = Scorer(tokenizer_for(target.tokeniser))
    assess = not began_in_format_1(run)
    for partition in partitions:
        rows = run.table(RAW_SENTENCES, sentence_set).read(partition)
        translations = _translate_rows(translator, rows, given_trees, assess=assess)
        run.table(TRANSLATIONS, system, sentence_set).write(partition, _columns(translations, scorer, rows))
        if assess:
            references = rows["references"].to_pylist()
            evidence = evidence_columns(rows["line"].to_pylist(), translations, references, target)
            run.table(CONFIDENCE_EVIDENCE, system, sentence_set).write(partition, evidence)


def _translate_rows(translator: Translator, rows: pa.Table, given_trees: bool, *, assess: bool) -> list[Translation]:
    trees = None
    if given_trees:
        trees = [Tree(row["source_heads"], row["source_tags"]) for row in rows.to_pylist()]
    nbest_lists = translator.stream(rows["source"].to_pylist(), trees, assess=assess)
    return [nbest[0] for nbest in tracked(nbest_lists, len(rows))]


def _columns(translations: list[Translation], scorer: Scorer, rows: pa.Table) -> dict[str, Any]:
    """The columns of `translations` for rows of `raw_sentences`."""
    texts = [translation.text for translation in translations]
    columns = {
        "line": rows["line"],
        "translation": texts,
        "structure": [json.dumps(translation.structure(), ensure_ascii=False) for translation in translations],
    }
    for metric, statistics in scorer.statistics(texts, rows["references"].to_pylist()).items():
        columns[metric] = statistics.tolist()
    return columns
