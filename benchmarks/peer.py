"""Moses, trained by the shared script, and what each side's steps cost."""

import os
import re
import subprocess
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from benchmarks.corpora import SHARED, Corpus
from benchmarks.measuring import bleu, timed, write_lines
from qpd_core.text.escape import escape, unescape
from qpd_pipelines.steps.step import Step
from qpd_pipelines.steps.train import all_steps

MosesFolder = Annotated[Path, typer.Argument(metavar="MOSES", help="Holds Moses' bin/ and scripts/.")]


def train_moses(data: Corpus, folder: Path, kind: str) -> dict[str, float]:
    """Into `moses-KIND`. Returns CPU seconds by stage. Moses reserves some characters, so its text is escaped."""
    text, work = data.work / "moses-text", data.work / f"moses-{kind}"
    if not (work / "times.txt").exists() or "decode-test" not in (work / "times.txt").read_text():
        write_lines(text / "train.align", data.lines("train.align"))
        for name in (f"{part}.{language}" for part in ("train", "dev", "test") for language in data.languages):
            write_lines(text / name, map(escape, data.lines(name)))
        command = ["bash", SHARED / "tools/moses-baseline", kind, text, *data.languages, work]
        variables = os.environ | {"MOSES": str(folder.absolute()), "SETS": "test"}
        subprocess.run(list(map(str, command)), env=variables, stdout=subprocess.DEVNULL, check=True)
    stages = re.findall(r"^(\S+) .*user=(\S+) sys=(\S+)", (work / "times.txt").read_text(), re.M)
    return {stage: float(user) + float(system) for stage, user, system in stages}


def moses2(data: Corpus, folder: Path) -> list[Any]:
    """The command for its default search, on one thread."""
    train_moses(data, folder, "phrase")
    return [folder.absolute() / "bin/moses2", "-threads", 1, "-f", data.work / "moses-phrase/moses2.ini"]


def cpu_to_reach(step: Step) -> float:
    """Of a finished step and all that it needs."""
    return sum(each.manifest["usage"]["cpu_seconds"] for each in all_steps(step))


def translate_test(
    data: Corpus, command: Sequence[Any], size: int | None = None, repeats: int = 1
) -> tuple[float, float]:
    """Seconds and BLEU for the test set, cut or repeated to a size. Neither side keeps whole translations."""
    lines, references = (data.lines(f"test.{language}") for language in data.languages)
    lines, is_moses = (lines * size)[:size] if size else lines, Path(command[0]).name.startswith("moses")
    seconds, output = timed(
        command, write_lines(data.work / "input/text", map(escape, lines) if is_moses else lines), repeats
    )
    return seconds, bleu([unescape(line.strip()) for line in output] if is_moses else output, references[: len(output)])
