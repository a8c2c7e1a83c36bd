"""The corpora in the folder that QPD_SHARED names, and experiment files for them.

A corpus is a folder of compressed files: `train.de.gz`, `dev.en.gz`, `test.de.conllu.gz`, `train.align.gz` and so on.
"""

import os
import re
import shutil
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Annotated, Any

import typer

from benchmarks.scoring import Quality, quality
from qpd_core import Translator
from qpd_core.base.errors import InputError
from qpd_core.formats.conllu import read_trees
from qpd_core.text.lines import read_lines
from qpd_core.text.sentence import Sentence
from qpd_pipelines.experiment.writing import to_toml

CHECKOUT = Path(__file__).parents[1]
SHARED = Path(os.environ.get("QPD_SHARED", CHECKOUT.parent / "shared")).absolute()
WORK = Path(os.environ.get("QPD_BENCHMARKS", CHECKOUT / "runs/benchmarks")).absolute()

PARTS = ("train", "dev", "test")
HELD_OUT_PARTS = ("dev", "test")

_NOT_LINKED = shutil.ignore_patterns("log.txt", ".*", "run.json")
"""The log and the locks are changed in place, so runs cannot share them. `run.json` would mark a run as finished."""

CorpusName = Annotated[
    str,
    typer.Argument(metavar="CORPUS", help="The name of a corpus in `corpora`, in the folder that QPD_SHARED names."),
]


@dataclass(frozen=True)
class Corpus:
    name: str
    """As in `multi30k-de-en`. With the languages the other way round, it is the same corpus in the other direction."""

    def __post_init__(self) -> None:
        if self.name.count("-") < 2:
            raise InputError(f"`{self.name}` does not name a corpus.", "Give one such as `multi30k-de-en`.")

    @property
    def source(self) -> str:
        return self.name.split("-")[1]

    @property
    def target(self) -> str:
        return self.name.split("-")[2]

    @property
    def work(self) -> Path:
        """The folder of all runs on this corpus."""
        return WORK / self.name

    @property
    def folder(self) -> Path:
        reversed_name = self.name.replace(f"{self.source}-{self.target}", f"{self.target}-{self.source}")
        if (SHARED / "corpora" / reversed_name).exists():
            return SHARED / "corpora" / reversed_name
        return SHARED / "corpora" / self.name

    @property
    def is_tokenized(self) -> bool:
        """The tokenised corpora are those that come with links and trees."""
        return any(self.folder.glob("train.align.?z"))

    def file(self, name: str) -> str:
        """The path of a file, given its name without the suffix of its compression."""
        path = next(self.folder.glob(f"{name}.?z"), None)
        if path is None:
            remedy = "Set QPD_SHARED to the folder that holds `corpora`."
            raise InputError(f"The corpus has no `{name}`.", remedy, self.folder)
        is_reversed = self.folder.name != self.name
        if name == "train.align" and is_reversed:
            reversed_links = (re.sub(r"(\d+)-(\d+)", r"\2-\1", line) for line in read_lines(str(path)))
            path = write_lines(self.work / name, reversed_links)
        return str(path)

    def lines(self, name: str) -> list[str]:
        return list(read_lines(self.file(name)))

    def sources(self, part: str) -> list[str]:
        return self.lines(f"{part}.{self.source}")

    def targets(self, part: str) -> list[str]:
        return self.lines(f"{part}.{self.target}")

    def source_trees(self, part: str) -> str:
        """The path of the CoNLL-U file of a dev or test set."""
        return self.file(f"{part}.{self.source}.conllu")

    def parsed_sources(self, part: str) -> list[Sentence]:
        """The sources of a tokenised dev or test set, with their given trees."""
        sources = [line.split() for line in self.sources(part)]
        trees = read_trees(self.source_trees(part), sources)
        return [Sentence(words).with_tree(*tree) for words, tree in zip(sources, trees, strict=True)]

    def settings(self, *, annotated: bool = True) -> dict[str, Any]:
        """An experiment's keys for the data. With `annotated`, they name the links and trees that the corpus has."""
        settings: dict[str, Any] = {"source": self.source, "target": self.target, "tokenized": self.is_tokenized}
        for part in PARTS:
            settings[part] = {
                "source": self.file(f"{part}.{self.source}"),
                "target": self.file(f"{part}.{self.target}"),
            }
        if annotated and self.is_tokenized:
            settings["train"]["alignment"] = self.file("train.align")
            # Of the training set, only the English side has trees.
            english_trees = "source_trees" if self.source == "en" else "target_trees"
            settings["train"][english_trees] = self.file("train.en.conllu")
            for part in HELD_OUT_PARTS:
                settings[part]["source_trees"] = self.source_trees(part)
        return settings

    def first_pairs(self, part: str, size: int) -> dict[str, str]:
        """Write the first pairs of a part, with their links and trees. Returns an experiment's section for them."""
        section = {}
        for key, file in self.settings()[part].items():
            sentences = list(read_lines(file))
            if key.endswith("trees"):
                sentences = _conllu_sentences(sentences)
            section[key] = str(write_lines(self.work / f"input/first-{size}-{part}.{key}", sentences[:size]))
        return section

    def experiment(self, name: str, settings: dict[str, Any], *starts: Path) -> Path:
        """Write the experiment file of the run of that name, and return its path.

        A new run begins as hard links to the files of the runs in `starts`, so that only the steps that differ are run.
        """
        output = self.work / name
        if not output.exists():
            for start in starts:
                shutil.copytree(start, output, copy_function=_link_if_new, ignore=_NOT_LINKED, dirs_exist_ok=True)
        self.work.mkdir(parents=True, exist_ok=True)
        path = self.work / f"{name}.toml"
        path.write_text(to_toml({"output": name} | settings), encoding="utf-8")
        return path

    def test_quality(self, translations: Sequence[str]) -> Quality:
        """Of translations of the test set, which may have been cut short or repeated. Each sentence counts once."""
        references = self.targets("test")
        size = min(len(translations), len(references))
        return quality(translations[:size], references[:size], tokenized=self.is_tokenized)

    def bleu(self, translator: Translator, part: str, *, given_trees: bool = True) -> float:
        """Translate a dev or test set."""
        translations = translator.translate(self.sources(part), self.source_trees(part) if given_trees else None)
        return quality(translations, self.targets(part), tokenized=self.is_tokenized).bleu

    def test_input(self) -> Path:
        """The sources of the test set, as a plain file for a decoder's standard input."""
        return write_lines(self.work / "input/test", self.sources("test"))


def write_lines(path: Path, lines: Iterable[str]) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("".join(f"{line}\n" for line in lines), encoding="utf-8")
    return path


def read_output(path: Path) -> list[str]:
    """The lines of a decoder's output, exactly as they were written."""
    return path.read_text(encoding="utf-8").split("\n")[:-1]


def _link_if_new(source: str, destination: str) -> None:
    with suppress(FileExistsError):
        os.link(source, destination)


def _conllu_sentences(lines: Iterable[str]) -> list[str]:
    """Each sentence's lines as one text. It ends in a line break, so `write_lines` leaves a blank line after it."""
    sentences = []
    for has_text, group in groupby(lines, key=bool):
        if has_text:
            sentences.append("\n".join(group) + "\n")
    return sentences
