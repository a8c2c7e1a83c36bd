"""Every system and the quasi-synchronous aligner, on a standalone cluster and an object store, against a local run."""

import os
import shutil
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import psutil
import typer

from benchmarks.corpora import CHECKOUT, WORK
from benchmarks.faults import SECONDS_BETWEEN_LOOKS, standalone_cluster
from benchmarks.measuring import QPD, run_process
from benchmarks.tables import print_markdown
from qpd_core.families.registry import SYSTEMS
from qpd_jobs.engine.storage import Place
from qpd_pipelines.experiment.writing import to_toml

FOLDER = WORK / "every-family"
STORED_RUN = "s3://runs/every-family"
DISTURBED_STEPS = ("QuasiAligner", "Derivations", "Treelets", "JointModels")
"""An executor is killed as each begins."""
COMPARED = ("tables", "model", "translations")

SETTINGS: dict[str, Any] = {
    "source": "de",
    "target": "en",
    "systems": list(SYSTEMS),
    "train": {
        side: str(CHECKOUT / f"examples/tutorial/corpus.{code}") for side, code in (("source", "de"), ("target", "en"))
    },
    "aligner": {"method": "quasi-synchronous", "quasi_synchronous": {"start": "hmm"}},
    "latent": {"rank": 4, "em": {"iterations": 3}},
    "tuning": {tuner: {"max_rounds": 2} for tuner in ("rampion", "ssvm", "mert", "max_bleu", "expected_bleu")},
}


def every_family(
    port: Annotated[
        int, typer.Option(help="For the cluster's master on this machine. The store has port + 100.")
    ] = 7177,
) -> None:
    """Train on the tutorial's text twice, and compare the bytes. The store is moto's S3 server."""
    shutil.rmtree(FOLDER, ignore_errors=True)
    FOLDER.mkdir(parents=True)
    local = FOLDER / "local"
    run_process([*QPD, "train", _experiment("local", str(local), "local[2]")])
    with _object_store(port + 100), standalone_cluster(port) as worker:
        kills = _train_disturbed(_experiment("stored", STORED_RUN, f"spark://127.0.0.1:{port}"), worker)
        rows = [_compare(Place(str(local)), Place(STORED_RUN), folder) for folder in COMPARED]
    print(f"{kills} executors were killed.")
    print_markdown(
        ["Folder", "Files", "Files that differ"], [[name, str(files), str(wrong)] for name, files, wrong in rows]
    )
    if any(wrong for _, _, wrong in rows):
        raise typer.Exit(1)


def _experiment(name: str, output: str, master: str) -> Path:
    path = FOLDER / f"{name}.toml"
    path.write_text(to_toml(SETTINGS | {"output": output, "spark": {"master": master, "partitions": 2}}))
    return path


def _train_disturbed(experiment: Path, worker: psutil.Process) -> int:
    """Returns how many executors it killed."""
    waiting = list(DISTURBED_STEPS)
    kills = 0
    # A run at a URI keeps its log in the temporary folder.
    with subprocess.Popen([*QPD, "train", str(experiment)], env=os.environ | {"TMPDIR": str(FOLDER)}) as process:
        while process.poll() is None:
            log = "".join(path.read_text() for path in FOLDER.glob("qpd-runs-*/*/log.txt"))
            begun = [step for step in waiting if f"{step}:" in log]
            if begun and (executors := worker.children()):
                executors[0].kill()
                waiting.remove(begun[0])
                kills += 1
            time.sleep(10 * SECONDS_BETWEEN_LOOKS)
    if process.returncode:
        raise typer.Exit(process.returncode)
    return kills


def _compare(one: Place, other: Place, folder: str) -> tuple[str, int, int]:
    names = (one / folder).files().keys() | (other / folder).files().keys()
    differing = sorted(name for name in names if (one / name).read() != (other / name).read())
    for name in differing:
        print(f"{name} differs.")
    return folder, len(names), len(differing)


@contextmanager
def _object_store(port: int) -> Iterator[None]:
    """The variables name the server and hold made-up keys, so no client looks anywhere else."""
    os.environ.update(
        AWS_ENDPOINT_URL=f"http://127.0.0.1:{port}",
        AWS_EC2_METADATA_DISABLED="true",
        AWS_DEFAULT_REGION="us-east-1",
        AWS_ACCESS_KEY_ID="benchmark",
        AWS_SECRET_ACCESS_KEY="benchmark",
    )
    command = [sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", str(port)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as server:
        try:
            import boto3

            while not _is_listening(port) and server.poll() is None:
                time.sleep(SECONDS_BETWEEN_LOOKS)
            boto3.resource("s3").create_bucket(Bucket="runs")
            yield
        finally:
            server.terminate()


def _is_listening(port: int) -> bool:
    with socket.socket() as client:
        return client.connect_ex(("127.0.0.1", port)) == 0
