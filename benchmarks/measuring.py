"""The time that a process or a function takes, a process's memory, and the space that files take."""

import resource
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import psutil

QPD = (sys.executable, "-m", "qpd_pipelines")
SECONDS_BETWEEN_MEMORY_READINGS = 0.02
LONGEST_ERROR = 2000
"""The characters that are shown of the end of a failed process's standard error."""

Command = Sequence[Any]
"""A program and its arguments, which may be paths or numbers."""
Result = TypeVar("Result")


class Timed(NamedTuple):
    seconds: float
    cpu_seconds: float
    output: list[str]


def run_process(
    command: Command, source: Path | None = None, *, folder: Path | None = None, env: Mapping[str, str] | None = None
) -> list[str]:
    """Run a command in a folder, with a file as its standard input. Returns the lines of its standard output."""
    arguments = [str(argument) for argument in command]
    text = source.read_bytes() if source else b""
    process = subprocess.run(arguments, input=text, capture_output=True, cwd=folder, env=env, check=False)
    if process.returncode:
        error = process.stderr.decode(errors="replace")
        raise OSError(f"`{' '.join(arguments)}` failed: {error[-LONGEST_ERROR:]}")
    return process.stdout.decode().split("\n")[:-1]


def timed(command: Command, source: Path, repeats: int = 1, **options: Any) -> Timed:
    """The quickest of several runs, since a busy machine only ever adds time. `options` go to `run_process`."""
    runs = []
    for _ in range(repeats):
        cpu_before = _cpu_seconds_of_ended_children()
        started = time.perf_counter()
        output = run_process(command, source, **options)
        seconds = time.perf_counter() - started
        runs.append(Timed(seconds, _cpu_seconds_of_ended_children() - cpu_before, output))
    return min(runs, key=lambda run: run.seconds)


def with_cpu_seconds(function: Callable[..., Result], *arguments: Any) -> tuple[Result, float]:
    """Call a function. Returns its result, and the CPU time that all threads of this process took meanwhile."""
    started = time.process_time()
    result = function(*arguments)
    return result, time.process_time() - started


def peak_memory(
    command: Command, source: Path, *, folder: Path | None = None, env: Mapping[str, str] | None = None
) -> int:
    """The most bytes that a process has resident, with the pages of the files that it maps.

    The process is watched while it runs, because the system's own figure for a child starts from its parent's size.
    """
    arguments = [str(argument) for argument in command]
    peak = 0
    with (
        source.open("rb") as lines,
        psutil.Popen(arguments, stdin=lines, stdout=subprocess.DEVNULL, cwd=folder, env=env) as process,
    ):
        while process.poll() is None:
            time.sleep(SECONDS_BETWEEN_MEMORY_READINGS)
            with suppress(psutil.NoSuchProcess):
                peak = max(peak, process.memory_info().rss)
    if process.returncode:
        raise OSError(f"`{' '.join(arguments)}` failed.")
    return peak


def file_bytes(files: Iterable[Path]) -> int:
    """The total size of some files. Hard links to one file count once."""
    sizes = {}
    for file in files:
        status = file.stat()
        sizes[status.st_dev, status.st_ino] = status.st_size
    return sum(sizes.values())


def folder_bytes(*folders: Path) -> int:
    """The total size of the files in some folders, at any depth. Hard links to one file count once."""
    return file_bytes(path for folder in folders for path in folder.rglob("*") if path.is_file())


def _cpu_seconds_of_ended_children() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime
