"""A run that is killed, loses an executor or fills its disk must end as an undisturbed one does, and repeat no step.

A step was repeated if its manifest is newer at the end than it was at the time of the fault.
"""

import json
import os
import random
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Annotated, NamedTuple

import psutil
import typer

from benchmarks.corpora import CHECKOUT, WORK
from benchmarks.measuring import LONGEST_ERROR, QPD, folder_bytes, run_process
from benchmarks.tables import print_markdown
from qpd_pipelines.demo import write_demo

FOLDER = WORK / "faults"
UNDISTURBED = FOLDER / "calm"
STANDALONE = [sys.executable, str(CHECKOUT / "deploy/standalone.py")]
SECONDS_BETWEEN_LOOKS = 0.02

ManifestTimes = dict[str, int]
"""When each finished step wrote its manifest, in nanoseconds."""


class Trial(NamedTuple):
    run: Path
    fault: str
    finished_before: ManifestTimes
    """The steps that had finished before a fault, each with the time when it first did."""


def faults(
    kills: Annotated[int, typer.Option(help="How often a run is killed.")] = 20,
    seed: Annotated[int, typer.Option(help="The seed of the moments of the kills.")] = 1,
    port: Annotated[int, typer.Option(help="The port of the cluster's master, on this machine.")] = 7177,
    archive: Annotated[Path | None, typer.Option(help="From deploy/pack-environment, for the executors.")] = None,
) -> None:
    """Disturb runs on the demo's data. Filling a disk mounts a small one, which needs root."""
    shutil.rmtree(FOLDER, ignore_errors=True)
    started = time.monotonic()
    run_process([*QPD, "train", write_demo(UNDISTURBED)])
    run_seconds = time.monotonic() - started

    trials = [
        _kill_often(FOLDER / "killed", run_seconds, kills, random.Random(seed)),
        _lose_an_executor(FOLDER / "executor", port, archive),
        _fill_the_disk(FOLDER / "disk"),
    ]
    rows = []
    all_passed = True
    for trial in trials:
        is_identical = _translations(trial.run) == _translations(UNDISTURBED)
        repeated_steps = trial.finished_before.items() - _manifest_times(trial.run).items()
        rows.append([trial.fault, is_identical, len(repeated_steps)])
        if repeated_steps or not is_identical:
            all_passed = False
    print_markdown(["Fault", "Identical translations", "Steps repeated"], rows)
    if not all_passed:
        raise typer.Exit(1)


def _kill_often(run: Path, run_seconds: float, kills: int, generator: random.Random) -> Trial:
    """Each kill comes a random while after a random step has finished, so that all stages of the run are hit."""
    experiment = write_demo(run)
    step_count = len(_manifest_times(UNDISTURBED))
    # The last steps are spared, since a run gets a little further before each kill and might end before the last.
    steps_before_kills = sorted(generator.choices(range(step_count - kills // 2), k=kills))
    finished_before: ManifestTimes = {}
    hits = 0
    for awaited_steps in steps_before_kills:
        with _training(experiment) as process:
            while len(_manifest_times(run)) < awaited_steps and process.poll() is None:
                time.sleep(SECONDS_BETWEEN_LOOKS)
            time.sleep(generator.uniform(0, 2 * run_seconds / step_count))
            if process.poll() is None:
                hits += 1
        finished_before = _manifest_times(run) | finished_before
    run_process([*QPD, "train", experiment])
    return Trial(run, f"SIGKILL at {hits} moments", finished_before)


def _lose_an_executor(run: Path, port: int, archive: Path | None) -> Trial:
    """On a standalone cluster, kill an executor while the dependencies are being counted."""
    fault = "An executor killed in a shuffle"
    spark_settings = f'\n[spark]\nmaster = "spark://127.0.0.1:{port}"\n'
    if archive:
        fault += ", with a packed environment"
        spark_settings += f'[spark.conf]\n"spark.archives" = "{archive.absolute()}#environment"\n'
        spark_settings += '"spark.pyspark.python" = "./environment/bin/python"\n'
    experiment = write_demo(run)
    experiment.write_text(experiment.read_text() + spark_settings)

    with standalone_cluster(port) as worker, _training(experiment) as process:
        while not any(run.glob("tables/cluster_dependencies/*")) and process.poll() is None:
            time.sleep(SECONDS_BETWEEN_LOOKS)
        finished_before = _manifest_times(run)
        executor = worker.children()[0]
        executor.kill()
        if process.wait():
            raise OSError(f"The run did not survive. See {run / 'log.txt'}.")
    return Trial(run, fault, finished_before)


def _fill_the_disk(run: Path) -> Trial:
    """Train on a small disk. Each time that it has filled, it grows by a quarter of what the run needs."""
    quarter = folder_bytes(UNDISTURBED) // 4
    disk = FOLDER / "small-disk"
    disk.mkdir()
    finished_before: ManifestTimes = {}
    failures = 0
    run_process(["mount", "-t", "tmpfs", "-o", f"size={quarter}", "tmpfs", disk])
    try:
        experiment = write_demo(disk)
        while _fails_on_full_disk(experiment):
            failures += 1
            finished_before = _manifest_times(disk) | finished_before
            run_process(["mount", "-o", f"remount,size={quarter * (failures + 1)}", disk])
        shutil.copytree(disk, run)
    finally:
        run_process(["umount", "--lazy", disk])
    return Trial(run, f"The disk filled {failures} times", finished_before)


def _fails_on_full_disk(experiment: Path) -> bool:
    """Train, and say whether that failed. A failure must be put down to the disk in plain words."""
    process = subprocess.run([*QPD, "train", experiment], capture_output=True, text=True, check=False)
    if process.returncode == 0:
        return False
    if "disk is full" not in process.stderr or "Traceback" in process.stderr:
        raise OSError(f"The message was not clear: {process.stderr[-LONGEST_ERROR:]}")
    return True


@contextmanager
def standalone_cluster(port: int) -> Iterator[psutil.Process]:
    """Run a cluster until the block ends. The block gets its first worker."""
    folder = FOLDER / "cluster"
    # The executors of a real cluster often have no home folder to write to.
    without_home = os.environ | {"HOME": "/dev/null/home"}
    subprocess.run([*STANDALONE, "start", folder, "--port", str(port)], env=without_home, check=True)
    try:
        daemons = json.loads((folder / "processes.json").read_text())
        worker_id, _ = daemons[1]  # The master comes first.
        yield psutil.Process(worker_id)
    finally:
        subprocess.run([*STANDALONE, "stop", folder], check=True)


@contextmanager
def _training(experiment: Path) -> Iterator[subprocess.Popen[bytes]]:
    """Start `qpd train`. When the block ends, it is killed with its whole process group."""
    command = [*QPD, "train", str(experiment)]
    quiet = subprocess.DEVNULL
    with subprocess.Popen(command, start_new_session=True, stdout=quiet, stderr=quiet) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def _manifest_times(run: Path) -> ManifestTimes:
    return {path.name: path.stat().st_mtime_ns for path in (run / "steps").glob("[!.]*.json")}


def _translations(run: Path) -> dict[Path, bytes]:
    return {path.relative_to(run): path.read_bytes() for path in (run / "translations").rglob("*.txt")}
