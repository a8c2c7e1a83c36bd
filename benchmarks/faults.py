"""A run that is killed, loses an executor or fills its disk must end as an undisturbed one, and repeat no step."""

import json
import os
import random
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Annotated, Any

import psutil
import typer

from benchmarks.corpora import CHECKOUT, WORK
from benchmarks.measuring import QPD, print_markdown
from qpd_pipelines.demo import write_demo

FOLDER = WORK / "faults"
STANDALONE = [sys.executable, str(CHECKOUT / "deploy/standalone.py")]
Times = dict[str, int]


def faults(
    kills: int = 20,
    seed: int = 1,
    port: int = 7177,
    archive: Annotated[Path | None, typer.Option(help="From deploy/pack-environment, for the executors.")] = None,
) -> None:
    """On the demo's data. Filling a disk mounts a small one, which needs root."""
    shutil.rmtree(FOLDER, ignore_errors=True)
    started = time.monotonic()
    _finish(write_demo(FOLDER / "calm"))
    seconds = time.monotonic() - started
    trials: dict[str, Callable[[Path], tuple[str, Times]]] = {
        "killed": lambda run: _kill_often(run, seconds, kills, random.Random(seed)),
        "executor": lambda run: _lose_an_executor(run, port, archive),
        "disk": _fill_the_disk,
    }
    rows = []
    for name, trial in trials.items():
        what, finished = trial(FOLDER / name)
        repeated = finished.items() - _finished(FOLDER / name).items()
        rows.append([what, _translations(FOLDER / name) == _translations(FOLDER / "calm"), len(repeated)])
    print_markdown(["Fault", "Identical translations", "Steps repeated"], rows)
    raise typer.Exit(any(row[1:] != [True, 0] for row in rows))


def _kill_often(run: Path, seconds: float, kills: int, chance: random.Random) -> tuple[str, Times]:
    """Each kill comes a seeded while after a seeded step has finished, so that all stages of the run are hit."""
    path, steps, first_seen, landed = write_demo(run), len(_finished(FOLDER / "calm")), Times(), 0
    for after in sorted(chance.choices(range(steps - kills // 2), k=kills)):
        with _started(path) as process:
            while len(_finished(run)) < after and process.poll() is None:
                time.sleep(0.02)
            time.sleep(chance.uniform(0, 2 * seconds / steps))
            landed += process.poll() is None
        first_seen = _finished(run) | first_seen
    _finish(path)
    return f"SIGKILL at {landed} moments", first_seen


def _lose_an_executor(run: Path, port: int, archive: Path | None) -> tuple[str, Times]:
    path, cluster = write_demo(run), FOLDER / "cluster"
    settings = f'\n[spark]\nmaster = "spark://127.0.0.1:{port}"\n'
    if archive:
        settings += f'[spark.conf]\n"spark.archives" = "{archive.absolute()}#environment"\n'
        settings += '"spark.pyspark.python" = "./environment/bin/python"\n'
    path.write_text(path.read_text() + settings)
    homeless = os.environ | {"HOME": "/dev/null/home"}
    subprocess.run([*STANDALONE, "start", cluster, "--port", str(port)], env=homeless, check=True)
    try:
        worker = psutil.Process(json.loads((cluster / "processes.json").read_text())[1][0])
        with _started(path) as process:
            while not list(run.glob("tables/cluster_dependencies/*")) and process.poll() is None:
                time.sleep(0.02)
            finished = _finished(run)
            worker.children()[0].kill()
            if process.wait():
                raise OSError(f"The run did not survive. See {run / 'log.txt'}.")
    finally:
        subprocess.run([*STANDALONE, "stop", cluster], check=True)
    return "An executor killed in a shuffle" + ", with a packed environment" * bool(archive), finished


def _fill_the_disk(run: Path) -> tuple[str, Times]:
    """The disk grows by a quarter of what the run needs each time that it has filled."""
    needed = sum({path.stat().st_ino: path.stat().st_size for path in (FOLDER / "calm").rglob("*")}.values())
    disk, first_seen, failures = FOLDER / "small-disk", Times(), 0
    disk.mkdir()
    subprocess.run(["mount", "-t", "tmpfs", "-o", f"size={needed // 4}", "tmpfs", disk], check=True)
    try:
        path = write_demo(disk)
        while (done := subprocess.run([*QPD, "train", path], capture_output=True, text=True, check=False)).returncode:
            if "disk is full" not in done.stderr or "Traceback" in done.stderr:
                raise OSError(f"The message was not clear: {done.stderr[-2000:]}")
            first_seen, failures = _finished(disk) | first_seen, failures + 1
            subprocess.run(["mount", "-o", f"remount,size={needed * (failures + 1) // 4}", disk], check=True)
        shutil.copytree(disk, run)
    finally:
        subprocess.run(["umount", "--lazy", disk], check=True)
    return f"The disk filled {failures} times", first_seen


@contextmanager
def _started(path: Path) -> Iterator[subprocess.Popen[bytes]]:
    quiet: dict[str, Any] = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([*QPD, "train", path], start_new_session=True, **quiet) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def _finish(path: Path) -> None:
    subprocess.run([*QPD, "train", path], capture_output=True, check=True)


def _finished(run: Path) -> Times:
    return {path.name: path.stat().st_mtime_ns for path in (run / "steps").glob("[!.]*.json")}


def _translations(run: Path) -> dict[Path, bytes]:
    return {path.relative_to(run): path.read_bytes() for path in (run / "translations").rglob("*.txt")}
