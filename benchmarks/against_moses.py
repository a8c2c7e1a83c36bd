"""QPD and Moses side by side: training, translating and search errors."""

import dataclasses
import os
import re
import statistics
import subprocess
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from benchmarks import quality
from benchmarks.corpora import SHARED, Corpus, CorpusName
from benchmarks.measuring import QPD, bleu, print_markdown, timed, write_lines
from qpd_core import Translator
from qpd_core.model.description import open_model
from qpd_core.phrase.settings import DecoderSettings
from qpd_core.text.escape import escape, unescape
from qpd_pipelines.experiment import load_experiment
from qpd_pipelines.steps.train import all_steps
from qpd_pipelines.steps.tuning import Tune

CUBE_100 = ("-search-algorithm", "1", "-cube-pruning-pop-limit", "100")
SENTENCES = 10_000


def moses(
    folder: Annotated[Path, typer.Argument(metavar="MOSES", help="Holds Moses' bin/ and scripts/.")],
    corpus: CorpusName = "multi30k-de-en",
    repeats: Annotated[int, typer.Option(min=1, help="Of each quick run.")] = 3,
    slow_sentences: Annotated[int, typer.Option(min=1, help="For `qpd` and Moses2's default search.")] = 1000,
) -> None:
    """Train both on a corpus, then time whole processes with warm caches."""
    data, decoder = Corpus(corpus), [folder.absolute() / "bin/moses2", "-threads", "1", "-f"]
    their_cpu = _train_moses(data, folder.absolute())
    quality.run(data)
    ours = {system: _cpu_to_tune(data, system) for system in ("phrase", "qpd")}
    rows = (
        [f"Aligned corpus to tuned `{name}`", f"{cpu:.0f}", f"{their_cpu:.0f}", cpu / their_cpu]
        for name, cpu in ours.items()
    )
    print_markdown(["Work", "QPD, CPU s", "Moses `phrase`, CPU s", "Ratio"], rows)
    timings = _translating(data, [*decoder, data.work / "moses/moses2.ini"], repeats, slow_sentences)
    print_markdown(["Work", "QPD, s", "BLEU", "Peer", "Peer, s", "BLEU", "Speed ratio"], timings)
    print_markdown(["Search, with Moses' model", "Mean model score", "Search errors"], _search_errors(data, decoder))


def _train_moses(data: Corpus, folder: Path) -> float:
    """CPU seconds for its language model, tables, tuning and compilation. It reserves some characters."""
    text, work = data.work / "moses-text", data.work / "moses"
    if not (work / "test.out").exists():
        write_lines(text / "train.align", data.lines("train.align"))
        for name in (f"{part}.{language}" for part in ("train", "dev", "test") for language in data.languages):
            write_lines(text / name, map(escape, data.lines(name)))
        command = ["bash", SHARED / "tools/moses-baseline", "phrase", text, *data.languages, work]
        variables = os.environ | {"MOSES": str(folder), "SETS": "test"}
        subprocess.run(list(map(str, command)), env=variables, stdout=subprocess.DEVNULL, check=True)
    stages = re.findall(r"^(lm|tables|tune|compile) .*user=(\S+) sys=(\S+)", (work / "times.txt").read_text(), re.M)
    return sum({stage: float(user) + float(system) for stage, user, system in stages}.values())


def _cpu_to_tune(data: Corpus, system: str) -> float:
    steps = all_steps(Tune(load_experiment(data.work / f"{quality.FIRST}.toml"), system))
    return sum(step.manifest["usage"]["cpu_seconds"] for step in steps)


def _translating(data: Corpus, moses2: list[Any], repeats: int, slow: int) -> Iterator[list[Any]]:
    """Neither keeps whole translations, so the test set can be repeated."""
    (source, target), ours = data.languages, [*QPD, "translate", data.work / quality.FIRST, "--system"]
    test, references = data.lines(f"test.{source}"), data.lines(f"test.{target}")
    trees = "\n".join(data.lines(f"test.{source}.conllu")).split("\n\n")[:slow]
    trees_file = write_lines(data.work / "input/trees", (f"{tree}\n" for tree in trees))
    texts = {"many": (test * SENTENCES)[:SENTENCES], "few": test[:slow], "one": test[:1]}

    def run(command: list[Any], name: str, times: int) -> tuple[float, float]:
        lines = map(escape, texts[name]) if command[0] == moses2[0] else texts[name]
        seconds, output = timed(command, write_lines(data.work / "input/text", lines), times)
        output = [unescape(line.strip()) for line in output] if command[0] == moses2[0] else output
        return seconds, bleu(output, references[: len(output)])

    def row(work: str, own: tuple[float, float], peer: str, other: tuple[float, float]) -> list[Any]:
        return [work, *own, peer, *other, other[0] / own[0]]

    cube = [*moses2, *CUBE_100]
    first = run([*ours, "phrase"], "one", 5), run(cube, "one", 5)
    yield ["First translation", first[0][0], "", "Moses2", first[1][0], "", first[1][0] / first[0][0]]
    single = run([*ours, "phrase"], "many", repeats)
    yield row(f"`phrase`, {SENTENCES:,} sentences", single, "Moses2, cube 100", run(cube, "many", repeats))
    yield row("The same on two threads", run([*ours, "phrase", "--threads", 2], "many", repeats), "One thread", single)
    default = run(moses2, "few", 1)
    for system, options in (("qpd-target", []), ("qpd", ["--trees", trees_file])):
        single = run([*ours, system, *options], "few", 1)
        yield row(f"`{system}`, {len(texts['few']):,} sentences", single, "Moses2, default", default)
    yield row("The same on two threads", run([*ours, system, *options, "--threads", 2], "few", 1), "One thread", single)


def _search_errors(data: Corpus, decoder: list[Any]) -> Iterator[list[Any]]:
    """An error is a sentence on which the other search found a better score."""
    work, model = data.work / "moses", data.work / "moses-imported"
    if not model.exists():
        ini = re.sub(r"path=\S*lm\.bin", f"path={work}/lm.arpa", (work / "tuned.ini").read_text())
        subprocess.run([*QPD, "moses", "import", write_lines(work / "text.ini", [ini]), model], check=True)
    imported = open_model(model).with_search(decoder=dataclasses.asdict(DecoderSettings()))
    text = data.work / f"moses-text/test.{data.languages[0]}"
    ours = [best.score for (best,) in Translator(imported).stream(text.read_text().split("\n")[:-1])]
    listed = timed([*decoder, work / "moses2.ini", *CUBE_100, "-output-hypo-score"], text).output
    theirs = [float(line.split()[0]) for line in listed]
    for name, own, other in (("QPD, default", ours, theirs), ("Moses2, cube 100", theirs, ours)):
        errors = sum(one < two - 0.002 for one, two in zip(own, other, strict=True))
        yield [name, f"{statistics.fmean(own):.3f}", f"{errors} of {len(own):,}"]
