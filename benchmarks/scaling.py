"""What each step costs, and how that grows with the corpus."""

import json
from pathlib import Path
from typing import Annotated

import typer

from benchmarks.corpora import Corpus, CorpusName
from benchmarks.measuring import print_markdown, write_lines
from qpd_pipelines import train
from qpd_pipelines.report import usage_by_kind

GROWTH = 10
NEGLIGIBLE_SECONDS = 3


def scaling(corpus: CorpusName = "europarl-fr-en-raw") -> None:
    """From text alone: the first tenth of a corpus, and then all of it."""
    data = Corpus(corpus)
    whole = data.settings(annotated=False)
    tenth = {}
    for side, language in zip(("source", "target"), data.languages, strict=True):
        lines = data.lines(f"train.{language}")
        tenth[side] = str(write_lines(data.work / f"tenth.{language}", lines[: len(lines) // GROWTH]))
    for name, settings in (("tenth", whole | {"train": tenth}), ("text-alone", whole)):
        scores = train(data.experiment(name, settings))
        print(
            f"\n{name}: test BLEU", ", ".join(f"{system} {each['test']['bleu']:.2f}" for system, each in scores.items())
        )
    steps(data.work / "text-alone", data.work / "tenth")


def steps(
    run: Path, smaller: Annotated[Path | None, typer.Argument(help="A run to compare times with.")] = None
) -> None:
    """A finished run's time, memory, shuffle and disk, by step."""
    usage, others = _usage(run), _usage(smaller) if smaller else {}
    rows = [
        [
            name,
            *(f"{each[key]:,.0f}" for key in ("seconds", "cpu_seconds", "peak_megabytes")),
            *(f"{each[key] / 1e6:,.0f}" for key in ("shuffled_bytes", "bytes")),
            *([f"{each['cpu_seconds'] / others[name]['cpu_seconds']:.1f}"] if smaller else []),
        ]
        for name, each in usage.items()
        if each["seconds"] >= NEGLIGIBLE_SECONDS
    ]
    header = ["Step", "Seconds", "CPU s", "Memory, MB", "Shuffle, MB", "Disk, MB"]
    print_markdown(header + ["CPU, times the smaller run"] * bool(smaller), rows)


def _usage(run: Path) -> dict[str, dict[str, float]]:
    usage = usage_by_kind(json.loads((run / "run.json").read_bytes())["steps"])
    total = {key: sum(each[key] for each in usage.values()) for key in usage["Corpus"]}
    return usage | {"All": total | {"peak_megabytes": max(each["peak_megabytes"] for each in usage.values())}}
