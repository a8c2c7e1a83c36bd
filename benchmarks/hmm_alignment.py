"""The default aligner against eflomal: errors on gold links, and CPU time."""

import resource
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from benchmarks.alignment import DEV_PAIRS, GOLD_PAIRS, Size, hansards_and_europarl, hansards_links
from benchmarks.tables import Row, print_markdown
from qpd_core.align.aligner import SentencePair
from qpd_core.align.corpus import align_pairs
from qpd_core.align.settings import HMM, AlignmentSettings, Method
from qpd_core.align.symmetrise import alignment_scores
from qpd_core.formats.links import GoldLinks
from qpd_core.text.lines import read_lines

METHODS: tuple[Method, ...] = (HMM, "eflomal")
HEADER = ["Corpus", "Pairs", *(f"`{method}`: {figure}" for method in METHODS for figure in ("AER", "CPU s"))]


def against_eflomal(size: Size) -> None:
    """Align the Hansards gold pairs together with pairs of Europarl."""
    gold = hansards_links()
    test = {line: gold[line] for line in range(DEV_PAIRS, GOLD_PAIRS)}
    print_markdown(HEADER, [_compare("English to French", hansards_and_europarl(size), test)])


def other_languages(
    folders: Annotated[list[Path], typer.Argument(help="Folders of XL-WA, each with train.tsv, dev.tsv and test.tsv.")],
) -> None:
    """Align each language's text alone, and score the test part."""
    print_markdown(HEADER, (_compare(folder.name, *_read_xl_wa(folder)) for folder in folders))


def _read_xl_wa(folder: Path) -> tuple[list[SentencePair], dict[int, GoldLinks]]:
    pairs: list[SentencePair] = []
    test = {}
    for part in ("dev", "test", "train"):
        for line in read_lines(str(folder / f"{part}.tsv")):
            source, target, links = line.split("\t")
            if part == "test":
                sure = {(int(i), int(j)) for i, j in (link.split("-") for link in links.split())}
                test[len(pairs)] = (sure, sure)
            pairs.append((source.split(), target.split()))
    return pairs, test


def _compare(name: str, pairs: Sequence[SentencePair], test: dict[int, GoldLinks]) -> Row:
    align_pairs(pairs[:1], AlignmentSettings(HMM))  # This loads the kernels, which is not to be timed.
    row: list[str | float] = [name, f"{len(pairs):,}"]
    for method in METHODS:
        started = _cpu_seconds()
        links = align_pairs(pairs, AlignmentSettings(method))
        seconds = _cpu_seconds() - started
        row += [alignment_scores((links[line], gold) for line, gold in test.items())["aer"], f"{seconds:,.1f}"]
    return row


def _cpu_seconds() -> float:
    """Of this process, and of its children that have ended."""
    usages = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return sum(usage.ru_utime + usage.ru_stime for usage in usages)
