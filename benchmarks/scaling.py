"""What each step of a run costs, and how that grows with the corpus."""

import json
import shutil
import subprocess
import time
from itertools import islice
from pathlib import Path
from typing import Annotated, Any

import typer

from benchmarks.corpora import Corpus, CorpusName, write_lines
from benchmarks.measuring import QPD, Command, folder_bytes
from benchmarks.parallelism import parallelism
from benchmarks.runs import EXACT_MODEL, Exact, Run, dev_and_test_bleu, is_finished, recorded_steps
from benchmarks.tables import Row, print_markdown, whole
from qpd_core.text.lines import read_lines
from qpd_pipelines.report.writing import usage_by_kind

NEGLIGIBLE_SECONDS = 3
"""A quicker step gets no row of its own, but counts in the total."""
MOST_PRUNED = {"min_occurrences": 4, "min_count": 2}
"""The thresholds of [dependencies] that a corpus of five million words gets by default."""

Usage = dict[str, float]


def scaling(
    corpus: CorpusName = "europarl-fr-en-raw",
    text: Annotated[
        Path | None, typer.Option(help="A folder with `train.SOURCE.gz` and `train.TARGET.gz`, to train on instead.")
    ] = None,
    sizes: Annotated[str, typer.Option(help="`tenth`, `whole`, or both with a comma.")] = "tenth,whole",
    exact: Exact = False,
) -> None:
    """Train `qpd` from text alone on every tenth pair of a corpus and on all of it, and compare each step's cost."""
    data = Corpus(corpus)
    languages = {"source": data.source, "target": data.target}
    settings: dict[str, Any] = data.settings(annotated=False) | (EXACT_MODEL if exact else {})
    files = settings["train"]
    if text:
        files = {side: str(text.absolute() / f"train.{language}.gz") for side, language in languages.items()}
    tenth = {
        side: str(write_lines(data.work / f"input/tenth.{side}", islice(read_lines(file), 9, None, 10)))
        for side, file in files.items()
    }

    for size in sizes.split(","):
        events = data.work / f"{size}-events"
        events.mkdir(parents=True, exist_ok=True)
        logging = {"enabled": "true", "compress": "false", "dir": str(events)}
        spark = {"conf": {f"spark.eventLog.{key}": value for key, value in logging.items()}}
        experiment = data.experiment(size, settings | {"train": tenth if size == "tenth" else files, "spark": spark})
        most_disk = _peak_disk_bytes([*QPD, "train", experiment], data.work)
        scores = json.loads((data.work / size / "scores.json").read_bytes())
        print_markdown(
            ["System", "Dev BLEU", "Test BLEU"], ([name, *dev_and_test_bleu(scores, name)] for name in scores)
        )
        model_bytes = folder_bytes(data.work / size / "model")
        print(f"The disk grew by at most {most_disk / 1e9:.1f} GB. The model takes {model_bytes / 1e6:,.0f} MB.")
        steps(data.work / size, data.work / "tenth" if size == "whole" and is_finished(data.work / "tenth") else None)
        parallelism(events, data.work / size)


def _peak_disk_bytes(command: Command, folder: Path) -> int:
    """Run a command, and return the most that the folder's disk grew by. Spark's shuffles must be on that disk too."""
    at_start = shutil.disk_usage(folder).used
    most = at_start
    with subprocess.Popen([str(word) for word in command]) as process:
        while process.poll() is None:
            most = max(most, shutil.disk_usage(folder).used)
            time.sleep(1)
    if process.returncode:
        raise typer.Exit(process.returncode)
    return most - at_start


def pruning(corpus: CorpusName) -> None:
    """Train `qpd` with all its dependencies, and with them pruned as those of the largest corpora are."""
    unpruned = Run(Corpus(corpus), "qpd", exact=True)
    pruned = unpruned.vary("pruned", systems=["qpd"], dependencies=MOST_PRUNED)
    rows = []
    for run in (unpruned, pruned):
        scores = run.train()
        usage = _usage_by_step(run.folder)["Dependencies"]
        costs = [whole(usage["cpu_seconds"]), whole(usage["bytes"] / 1e6)]
        rows.append([run.name, *dev_and_test_bleu(scores, "qpd"), *costs])
    print_markdown(["Run", "Dev BLEU", "Test BLEU", "Dependencies, CPU s", "MB"], rows)


def steps(
    folder: Annotated[Path, typer.Argument(help="A finished run.")],
    smaller: Annotated[Path | None, typer.Argument(help="A run to compare CPU times with.")] = None,
) -> None:
    """Show a finished run's time, memory, shuffle and disk, step by step."""
    header = ["Step", "Seconds", "CPU s", "Memory, MB", "Shuffle, MB", "Disk, MB"]
    smaller_usage = {}
    if smaller:
        header.append("CPU, times the smaller run")
        smaller_usage = _usage_by_step(smaller)
    rows = []
    for step, usage in _usage_by_step(folder).items():
        if usage["seconds"] < NEGLIGIBLE_SECONDS:
            continue
        row = [step, *_usage_cells(usage)]
        if smaller:
            row.append(_cpu_ratio(usage, smaller_usage.get(step)))
        rows.append(row)
    print_markdown(header, rows)


def _usage_cells(usage: Usage) -> Row:
    return [
        whole(usage["seconds"]),
        whole(usage["cpu_seconds"]),
        whole(usage["peak_megabytes"]),
        whole(usage["shuffled_bytes"] / 1e6),
        whole(usage["bytes"] / 1e6),
    ]


def _cpu_ratio(usage: Usage, smaller: Usage | None) -> str:
    """It is blank if the smaller run spent no time on such a step."""
    if smaller is None or not smaller["cpu_seconds"]:
        return ""
    return f"{usage['cpu_seconds'] / smaller['cpu_seconds']:.1f}"


def _usage_by_step(folder: Path) -> dict[str, Usage]:
    """For each kind of step, and under `All` for the whole run."""
    by_step = usage_by_kind(recorded_steps(folder))
    total = {}
    for measure in by_step["Corpus"]:
        values = [usage[measure] for usage in by_step.values()]
        total[measure] = max(values) if measure == "peak_megabytes" else sum(values)
    return by_step | {"All": total}
