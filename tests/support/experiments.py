"""Small experiments, and the command line as users call it."""

import subprocess
import sys
from collections import defaultdict

import pyarrow as pa
import pyarrow.parquet as pq

from qpd_jobs.run import Run
from qpd_pipelines.experiment import load_experiment
from qpd_pipelines.experiment.writing import to_toml
from qpd_schemas.catalogue import TABLES

QPD = [sys.executable, "-m", "qpd_pipelines"]
RAW_TEXT = {
    "tokenized": False,
    "exact_model": None,
    "train": {"source": "text.eo", "target": "text.en"},
    "dev": None,
    "test": None,
}
QUICK = {
    "tuning": {
        "metric": "bleu",
        "rampion": {"max_rounds": 2, "k_best": 30},
        "ssvm": {"max_rounds": 2, "k_best": 20},
        "mert": {"max_rounds": 4, "k_best": 50, "restarts": 1},
        "max_bleu": {"max_rounds": 2, "k_best": 20},
        "expected_bleu": {"max_rounds": 2},
    },
    "networks": {"embedding": 8, "hidden": 16, "learning_rate": 0.02},
    "order_model": {"min_leaf": 5},
    "latent": {"rank": 6, "em": {"iterations": 3, "check_every": 2}},
    "lattice": {"max_edges": 100},
    "clusters": {"count": 4},
    "induction": {"tags": 6, "tagger_iterations": 10, "grammar_iterations": 5},
    "spark": {"master": "local[2]"},
}


def annotated(name):
    return {
        "source": f"{name}.eo",
        "target": f"{name}.en",
        "alignment": f"{name}.links",
        "source_trees": f"{name}.eo.conllu",
        "target_trees": f"{name}.en.conllu",
    }


def parsed(name):
    return {"source": f"{name}.eo", "target": f"{name}.en", "source_trees": f"{name}.eo.conllu"}


def write_experiment(folder, name="run", **settings):
    """For the files of `write_pairs`, and an exact model that oracles can check. A setting of None is left out."""
    usual = {"source": "eo", "target": "en", "output": name, "tokenized": True, "exact_model": True}
    usual |= {"train": annotated("train"), "dev": parsed("dev"), "test": parsed("test"), **QUICK}
    path = folder / f"{name}.toml"
    path.write_text(to_toml({key: value for key, value in (usual | settings).items() if value is not None}))
    return path


def experiment(folder, name="run", **settings):
    return load_experiment(write_experiment(folder, name, **settings))


def rows(run, table, *partition):
    return Run(str(run)).table(TABLES[table], *partition).read_all().to_pylist()


def qpd(*arguments, input="", code=0, **options):
    done = subprocess.run(
        [*QPD, *map(str, arguments)],
        input=input if isinstance(input, bytes) else input.encode(),
        capture_output=True,
        **options,
    )
    done.stdout, done.stderr = done.stdout.decode(), done.stderr.decode()
    assert done.returncode == code, done.stderr
    assert "Traceback" not in done.stderr
    return done


def contents(run):
    """All that must be the same from run to run: each table's rows in order, the model, and the translations."""
    tables = defaultdict(list)
    for path in sorted((run / "tables").rglob("*.parquet")):
        tables[path.parent.relative_to(run)].append(pq.read_table(path, partitioning=None))
    files = [*(run / "model").rglob("*.json"), *(run / "translations").rglob("*.txt")]
    assert tables and files
    return {name: pa.concat_tables(parts) for name, parts in tables.items()} | {
        path.relative_to(run): path.read_bytes() for path in files
    }
