"""The code of this checkout against that of another, such as a release: CPU time to train and to translate.

Both are driven through the command line alone, so the other checkout may arrange its modules in any way. Both use
this environment's dependencies.
"""

import json
import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any

import typer

from benchmarks.corpora import CHECKOUT, Corpus, CorpusName
from benchmarks.measuring import QPD, Command, Timed, folder_bytes, peak_memory, run_process, timed
from benchmarks.runs import FamilyName, Run, is_finished, recorded_steps, tree_options
from benchmarks.tables import Row, megabytes, print_markdown, whole
from qpd_core.base.errors import InputError

SOURCE_FOLDERS = (".", "schemas", "jobs", "pipelines")
WARM_UP_SIZES = {"train": 1000, "dev": 100, "test": 100}
"""The pairs of a small run that comes first, so that compiling the kernels is not timed."""


@dataclass(frozen=True)
class Side:
    """One checkout's code, and its run."""

    checkout: Path
    corpus: Corpus
    run_name: str

    @property
    def folder(self) -> Path:
        return self.corpus.work / self.run_name

    def train(self, settings: dict[str, Any]) -> None:
        run_process([*QPD, "train", self.corpus.experiment(self.run_name, settings)], **self._process_options())

    def training_seconds(self) -> float:
        """The CPU time that the run's steps recorded, in all processes."""
        return sum(step["cpu_seconds"] for step in recorded_steps(self.folder).values())

    def translate(self, system: str, repeats: int) -> Timed:
        return timed(self._translate_command(system), self.corpus.test_input(), repeats, **self._process_options())

    def translating_memory(self, system: str) -> int:
        return peak_memory(self._translate_command(system), self.corpus.test_input(), **self._process_options())

    def dev_bleu(self, system: str) -> float:
        scores = json.loads((self.folder / "scores.json").read_bytes())
        return float(scores[system]["dev"]["bleu"])

    def _translate_command(self, system: str) -> Command:
        return [*QPD, "translate", self.folder, "--system", system, *tree_options(self.corpus, system)]

    def _process_options(self) -> dict[str, Any]:
        python_path = os.pathsep.join(str(self.checkout / folder) for folder in SOURCE_FOLDERS)
        # Python looks in the working folder before PYTHONPATH, so that folder must not be a checkout.
        return {"folder": self.corpus.work, "env": os.environ | {"PYTHONPATH": python_path}}


def against_release(
    checkout: Annotated[Path, typer.Argument(metavar="CHECKOUT", help="Another checkout of QPD.")],
    corpus: CorpusName,
    family: FamilyName,
    repeats: Annotated[int, typer.Option(min=1, help="How often each system's translating is timed.")] = 3,
) -> None:
    """Train and translate with another checkout's code and with this one's, and compare time, BLEU and size.

    Training is the whole of `qpd train`, with its dev and test translations.
    """
    if not (checkout / "pipelines/qpd_pipelines/__main__.py").is_file():
        raise InputError("This is not a checkout of QPD.", "Give the folder that holds its pyproject.toml.", checkout)
    run = Run(Corpus(corpus), family)
    release = Side(checkout.resolve(), run.corpus, f"{family}-by-release")
    ours = Side(CHECKOUT.resolve(), run.corpus, run.name)

    warm_up_data = {part: run.corpus.first_pairs(part, size) for part, size in WARM_UP_SIZES.items()}
    for side in (release, ours):
        if not is_finished(side.folder):
            replace(side, run_name=f"{side.run_name}-warm-up").train(run.settings() | warm_up_data)
    release.train(run.settings())
    run.train()
    release_seconds = release.training_seconds()
    our_seconds = ours.training_seconds()

    rows = [
        ["Training, CPU s", whole(release_seconds), whole(our_seconds), release_seconds / our_seconds],
        _sizes("Model, MB", release.folder / "model", ours.folder / "model"),
        _sizes("Run folder, MB", release.folder, ours.folder),
    ]
    print_markdown(["Cost", "Release", "This checkout", "Ratio"], rows)
    side_columns = ["CPU s", "Memory, MB", "Dev BLEU", "Test BLEU"]
    header = ["Translating", *(f"Release, {column}" for column in side_columns), *side_columns, "Speed ratio"]
    print_markdown(header, (_translating(release, ours, system, repeats) for system in run.systems))


def _sizes(label: str, release_folder: Path, our_folder: Path) -> Row:
    release_bytes = folder_bytes(release_folder)
    our_bytes = folder_bytes(our_folder)
    return [label, megabytes(release_bytes), megabytes(our_bytes), release_bytes / our_bytes]


def _translating(release: Side, ours: Side, system: str, repeats: int) -> Row:
    """Whole processes on one thread, for the test set."""
    row: Row = [f"`{system}`"]
    cpu_seconds = {}
    for side in (release, ours):
        process = side.translate(system, repeats)
        cpu_seconds[side] = process.cpu_seconds
        row += [process.cpu_seconds, megabytes(side.translating_memory(system))]
        row += [side.dev_bleu(system), side.corpus.test_quality(process.output).bleu]
    return [*row, cpu_seconds[release] / cpu_seconds[ours]]
