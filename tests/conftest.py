import os
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest

from qpd_core.base.folders import locked
from qpd_core.families.registry import SYSTEMS
from qpd_jobs.engine.cluster import Cluster, SparkSettings
from qpd_pipelines import train
from qpd_pipelines.experiment import load_experiment
from qpd_pipelines.running import run_steps
from qpd_pipelines.steps.families.hiero import StructureModel, TreeModel
from qpd_pipelines.steps.families.treelet import AgreementModel, OrderModel, TreeletTable
from tests.support import toy
from tests.support.experiments import RAW_TEXT, experiment
from tests.support.stored_runs import unpack

SHARED = Path(__file__).parent.parent.parent / "shared"
ALL_SYSTEMS = list(SYSTEMS)


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    """One process starts on the toy run, which compiles most kernels. The files that would wait for it come last.

    Within each half the files go backwards, which puts the slow tests of whole pipelines first.
    """
    needing_toy_run = [item.path for item in items if "toy_run" in item.fixturenames]
    items.sort(key=lambda item: item.path, reverse=True)
    items.sort(key=lambda item: (item.path not in needing_toy_run[:1], item.path in needing_toy_run))


@pytest.fixture(scope="session")
def made_once(tmp_path_factory):
    """`made_once(name, fill)` is a folder that the processes of a session share. The first to ask for it fills it."""
    root = tmp_path_factory.getbasetemp()
    if "PYTEST_XDIST_WORKER" in os.environ:
        root = root.parent

    def folder_of(name, fill):
        folder = root / name
        finished = root / f"{name}.finished"
        with locked(root / f"{name}.lock"):
            if not finished.exists():
                folder.mkdir(exist_ok=True)
                fill(folder)
                finished.touch()
        return folder

    return folder_of


@pytest.fixture(scope="session")
def shared():
    """The folder of real corpora and reference output that lies beside the checkout."""
    if not SHARED.is_dir():
        pytest.skip("the real corpora and reference output are not in ../shared")
    return SHARED


@pytest.fixture(scope="session")
def cluster():
    return Cluster(SparkSettings(master="local[2]"))


@pytest.fixture(scope="session")
def released_run(tmp_path_factory):
    """The run that the first release stored, which costs no training. Tests must not change it."""
    return unpack(1, tmp_path_factory.mktemp("released")) / "run"


@pytest.fixture
def released_model(released_run, tmp_path):
    """A copy of its model, to change."""
    return shutil.copytree(released_run / "model", tmp_path / "model")


@pytest.fixture(scope="session")
def toy_folder(made_once):
    def write(folder):
        for seed, (name, size) in enumerate({"train": 300, "dev": 30, "test": 20}.items()):
            toy.write_pairs(folder, name, toy.toy_pairs(size, seed))

    return made_once("toy", write)


@pytest.fixture(scope="session")
def toy_run(toy_folder, made_once):
    """Every system, exact, from given links and trees. Tests must not change it."""
    made_once("toy-trained", lambda _: train(experiment(toy_folder, systems=ALL_SYSTEMS)))
    return toy_folder / "run"


@pytest.fixture(scope="session")
def raw_run(made_once):
    """From cased, untokenised text alone, which holds awkward words and unfit pairs. Tests must not change it."""

    def write_and_train(folder):
        pairs = toy.toy_pairs(500, seed=7)
        sides = [[" ".join(pair[side][:-1]).capitalize() + "." for pair in pairs] for side in (0, 1)]
        sides[0] += ["", "Kato " * 150, *["Hundo <script> vidas."] * 3]
        sides[1] += ["<script>alert(1)</script>", "Cat " * 150, *["The dog sees <script>."] * 3]
        toy.write_lines(folder / "text.eo", sides[0])
        toy.write_lines(folder / "text.en", sides[1])
        train(experiment(folder, **RAW_TEXT))

    return made_once("raw", write_and_train) / "run"


@pytest.fixture(scope="session")
def random_run(made_once):
    """Small enough for the literal reading of the paper. It is counted in several partitions, and nothing is pruned."""
    pairs = toy.random_pairs(150)
    settings = {"phrases": {"max_length": 3}, "clusters": {"count": 2}, "dependencies": {"min_occurrences_in_model": 1}}

    def write_and_train(folder):
        for name, chosen in (("train", pairs), ("dev", toy.random_pairs(10, 1)), ("test", toy.random_pairs(5, 2))):
            toy.write_pairs(folder, name, chosen)
        train(experiment(folder, **settings, spark={"master": "local[2]", "partitions": 3}))

    return made_once("random", write_and_train) / "run", pairs


@pytest.fixture(scope="session")
def rule_run(made_once):
    """The tables and parts of `hiero-dependency`, with so few rules that every derivation can be listed."""
    pairs = toy.random_pairs(16, seed=4)

    def write_and_train(folder):
        for name in ("train", "dev", "test"):
            toy.write_pairs(folder, name, pairs if name == "train" else toy.random_pairs(3, 1))
        settings = experiment(folder, spark={"master": "local[2]", "partitions": 2})
        run_steps([StructureModel(settings, "hiero"), TreeModel(settings)])

    folder = made_once("rules", write_and_train)
    return SimpleNamespace(folder=folder / "run", pairs=pairs, settings=load_experiment(folder / "run.toml"))


@pytest.fixture(scope="session")
def treelet_run(made_once):
    """The tables and parts of `treelet`, with so few pairs that every translation can be listed."""
    pairs = [
        pair
        for pair in toy.random_pairs(60, seed=2)
        if len(pair.target) <= len(pair.source) + 1 and len(pair.links) + 1 >= len(pair.target)
    ]

    def write_and_train(folder):
        for name in ("train", "dev", "test"):
            toy.write_pairs(folder, name, pairs)
        settings = experiment(folder, spark={"master": "local[2]", "partitions": 2}, order_model={"min_leaf": 2})
        run_steps([TreeletTable(settings), OrderModel(settings), AgreementModel(settings)])

    return SimpleNamespace(folder=made_once("treelets", write_and_train) / "run", pairs=pairs)
