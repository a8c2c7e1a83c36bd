"""Whole processes, timed from outside."""

import subprocess
import sys
import time
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

QPD = (sys.executable, "-m", "qpd_pipelines")


class Timed(NamedTuple):
    seconds: float
    output: list[str]


def timed(command: Sequence[Any], source: Path, repeats: int = 1) -> Timed:
    """The quickest of several runs, since a shared machine only ever adds time."""
    runs = []
    for _ in range(repeats):
        with source.open("rb") as lines:
            started = time.perf_counter()
            done = subprocess.run(list(map(str, command)), stdin=lines, capture_output=True, check=False)
        if done.returncode:
            raise OSError(f"{command[0]} failed: {done.stderr.decode(errors='replace')[-2000:]}")
        runs.append(Timed(time.perf_counter() - started, done.stdout.decode().split("\n")[:-1]))
    return min(runs)


def write_lines(path: Path, lines: Iterable[str]) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("".join(f"{line}\n" for line in lines), encoding="utf-8")
    return path


def bleu(translations: Sequence[str], references: Sequence[str]) -> float:
    import sacrebleu

    return float(
        sacrebleu.corpus_bleu(translations[: len(references)], [references], force=True, tokenize="none").score
    )


def bleus(scores: dict[str, Any], system: str) -> list[Any]:
    """On the dev set and the test set, from a run's scores."""
    return [scores[system][name]["bleu"] for name in ("dev", "test")]


def print_markdown(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    print(f"\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(f'{cell:,.2f}' if isinstance(cell, float) else str(cell) for cell in row)} |", flush=True)
