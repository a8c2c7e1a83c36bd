"""Where data is scarce: the default run on samples of a corpus, beside a small Transformer, and old spelling."""

import dataclasses
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from benchmarks.corpora import SHARED, WORK, Corpus, CorpusName, write_lines
from benchmarks.measuring import QPD, run_process
from benchmarks.runs import recorded_steps
from benchmarks.scoring import chrf
from benchmarks.tables import Row, print_markdown
from qpd_core import Translator
from qpd_core.runtime.model import Model, open_model
from qpd_core.text.lines import read_lines
from qpd_pipelines import train
from qpd_pipelines.experiment import load_experiment
from qpd_pipelines.experiment.choosing import choose_systems

ALL = "all"
DEV_PAIRS = 200
"""The dev set of a sample has so many pairs. Whoever has little to train on has little to tune on."""

Sizes = Annotated[str, typer.Option(help=f"Numbers of pairs, or `{ALL}`, with commas between them.")]


def little_data(
    corpus: CorpusName,
    sizes: Sizes = f"500,2000,{ALL}",
    transformer: Annotated[bool, typer.Option(help="Also train the Transformer, for the same CPU time.")] = True,
) -> None:
    """Train as `qpd train SOURCE TARGET` does on evenly spaced pairs of a corpus, and score the test set.

    Training is the whole run but for translating the test set.
    """
    header = ["Pairs", "Units", "System", "BLEU", "chrF", "Whole run, CPU min", "Training", "Of that, choosing"]
    if transformer:
        header += ["Transformer: BLEU", "Transformer: chrF"]
    print_markdown(header, (_point(Corpus(corpus), size, transformer) for size in sizes.split(",")))


def small_dev_set(corpus: CorpusName, sizes: Sizes = "500,2000") -> None:
    """Compare the tuned weights of the runs of `little-data` with the starting weights, on the test set."""
    header = ["Pairs", "System", "Starting: BLEU", "Starting: chrF", "Tuned: BLEU", "Tuned: chrF"]
    print_markdown(header, (row for size in sizes.split(",") for row in _against_start(Corpus(corpus), size)))


def old_spelling() -> None:
    """Train on `ridges-spelling` with `--units characters`, and count the test words that come out right."""
    files = SHARED / "corpora/ridges-spelling"
    run = WORK / "ridges-spelling"
    run_process(
        [*QPD, "train", files / "train.old.gz", files / "train.new.gz", "--units", "characters", "--output", run]
    )
    seen = set(read_lines(str(files / "train.old.gz")))
    pairs = list(zip(read_lines(str(files / "test.old.gz")), read_lines(str(files / "test.new.gz")), strict=True))
    words = sorted({old for old, _ in pairs})
    rows = []
    for system in Translator(run).systems:
        modern = dict(zip(words, Translator(run, system).translate(words), strict=True))
        groups = [pairs, *([pair for pair in pairs if (pair[0] in seen) == is_seen] for is_seen in (True, False))]
        rows.append(
            [f"`{system}`", *(100 * sum(modern[old] == new for old, new in each) / len(each) for each in groups)]
        )
    print_markdown(["System", "All words", "Seen in training", "Not seen"], rows)


def _point(corpus: Corpus, size: str, with_transformer: bool) -> Row:
    folder, files = _train_by_default(corpus, size)
    record = json.loads((folder / "run.json").read_bytes())
    steps = recorded_steps(folder)
    whole_minutes = sum(step["cpu_seconds"] for step in steps.values()) / 60
    testing = [step for name, step in steps.items() if name.startswith("Translate-") and name.endswith("-test")]
    minutes = whole_minutes - sum(step["cpu_seconds"] for step in testing) / 60
    system = Translator(folder).systems[0]
    scores = json.loads((folder / "scores.json").read_bytes())[system]["test"]
    pieces = record["settings"]["subwords"]["pieces"]
    row = [
        f"{steps['Corpus']['facts']['pairs']:,}",
        f"{pieces:,} subwords" if pieces else record["settings"]["units"],
        f"`{system}`",
        scores["bleu"],
        scores["chrf"],
        f"{whole_minutes:.1f}",
        f"{minutes:.1f}",
        f"{steps['ChooseUnits']['cpu_seconds'] / 60:.1f}",
    ]
    if with_transformer:
        # These import the packages of the extra `benchmarks`.
        from benchmarks.transformer_engine import Engine
        from benchmarks.transformer_peer import train_on_files

        peer = train_on_files(
            corpus.work / f"transformer-on-{size}", files["source"], files["target"], round(minutes, 1)
        )
        translations = Engine(peer, "float32").translate(corpus.sources("test"), batch_size=32)
        row += [corpus.test_quality(translations).bleu, chrf(translations, corpus.targets("test"))]
    return row


def _train_by_default(corpus: Corpus, size: str) -> tuple[Path, dict[str, str]]:
    """Returns the run's folder, and the plain files that it was trained on."""
    settings: dict[str, Any] = corpus.settings(annotated=False) | {"units": "auto"}
    settings["train"] = _sample(corpus, "train", None if size == ALL else int(size))
    if size != ALL:
        settings["dev"] = _sample(corpus, "dev", DEV_PAIRS)
    name = f"default-{size}"
    settings["systems"] = choose_systems(load_experiment(corpus.experiment(name, settings))).systems
    train(corpus.experiment(name, settings))
    return corpus.work / name, settings["train"]


def _sample(corpus: Corpus, part: str, size: int | None) -> dict[str, str]:
    files = {}
    for side, lines in (("source", corpus.sources(part)), ("target", corpus.targets(part))):
        count = size or len(lines)
        chosen = (lines[number * len(lines) // count] for number in range(count))
        files[side] = str(write_lines(corpus.work / f"input/{part}-{count}.{side}", chosen))
    return files


def _against_start(corpus: Corpus, size: str) -> Iterator[Row]:
    folder, _ = _train_by_default(corpus, size)
    model = open_model(folder)
    scores = json.loads((folder / "scores.json").read_bytes())
    for system, tuned in model.description.systems.items():
        untuned = dataclasses.replace(tuned, weights=model.system(system).starting_weights()[0])
        description = dataclasses.replace(model.description, systems=model.description.systems | {system: untuned})
        translator = Translator(Model(model.components, description), system, memory=False)
        translations = translator.translate(corpus.sources("test"))
        starting = [corpus.test_quality(translations).bleu, chrf(translations, corpus.targets("test"))]
        yield [size, f"`{system}`", *starting, scores[system]["test"]["bleu"], scores[system]["test"]["chrf"]]
