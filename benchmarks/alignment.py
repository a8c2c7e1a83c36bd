"""The counterparts of Tables 1 and 2 of Smith and Eisner (2006), and the aligners side by side.

English is the source. The gold pairs are aligned together with the first so many pairs of Europarl.
"""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated, Any

import typer

from benchmarks.corpora import SHARED, Corpus
from benchmarks.measuring import bleus, print_markdown
from qpd_core.align import corpus
from qpd_core.align.aligner import SentencePair
from qpd_core.align.quasi.aligner import Seeded
from qpd_core.align.settings import AS_PUBLISHED, QUASI, AlignmentSettings, Configuration, QuasiSettings, Symmetrisation
from qpd_core.align.symmetrise import alignment_scores, symmetrise
from qpd_core.formats.conllu import read_trees
from qpd_core.formats.links import read_gold
from qpd_core.text.lines import read_lines
from qpd_pipelines import train

GOLD = SHARED / "corpora/hansards-gold"
FOR_SETTINGS, HELD_OUT = 100, 200
ADDED: list[Configuration] = [
    "parent-child",
    "child-parent",
    "same-node",
    "other",
    "siblings",
    "grandparent",
    "c-command",
]
BEYOND = {
    "as published": AS_PUBLISHED,
    "with posteriors": replace(AS_PUBLISHED, decoding="posterior"),
    "and jumps": QuasiSettings(agreement=False),
    "and agreement (the default)": QuasiSettings(),
}
WAYS: list[Symmetrisation] = ["forward", "backward", "grow-diag-final-and"]
Size = Annotated[int, typer.Argument(min=1, help="Pairs of Europarl.")]


def configurations(size: Size) -> None:
    """Tables 1 and 2: cross-entropy and AER as configurations are added, from English to French."""
    with TemporaryDirectory() as folder:
        seeded, rows = corpus.seed_pairs(*_text(size + HELD_OUT), AlignmentSettings(QUASI), Path(folder)), []
        for count in range(len(ADDED) + 1):
            settings = replace(AS_PUBLISHED, configurations=tuple(ADDED[:count]))
            aligner = corpus.train_quasi(seeded[:-HELD_OUT], Path(folder), settings.start, settings)
            errors = _errors([each.links for each in aligner.align(_gold_pairs(seeded))])
            rows.append(
                [
                    f"+ `{ADDED[count - 1]}`" if count else "No links",
                    aligner.cross_entropy(seeded[-HELD_OUT:]),
                    errors[0],
                ]
            )
    rows.append(["Model 4", "", _errors([pair.links for pair in seeded])[0]])
    print_markdown(["Configurations", "Bits a word", "AER"], rows)


def aligners(size: Size, *, given_trees: bool = False) -> None:
    """AER of each method: forward, backward and symmetrised. From text alone, unless English trees are given."""
    (pairs, trees), rows = _text(size), []
    with TemporaryDirectory() as folder:
        for method in ("fast-align", "eflomal"):
            links = corpus.directed_links(pairs, AlignmentSettings(method), Path(folder, method))
            rows.append([f"`{method}`", *_errors(list(zip(*links, strict=True)))])
        seeded = corpus.seed_pairs(
            pairs, trees if given_trees else (None, None), AlignmentSettings(QUASI), Path(folder)
        )
        rows.append(["`ibm4`", *_errors([pair.links for pair in seeded])])
        for name, settings in BEYOND.items():
            aligner = corpus.train_quasi(seeded, Path(folder), settings.start, settings)
            rows.append([f"`{QUASI}`, {name}", *_errors([each.links for each in aligner.align(_gold_pairs(seeded))])])
    print_markdown(["Method", "Forward", "Backward", "Symmetrised", "On the first 100"], rows)


def aligner_speed(size: Size = 5000) -> None:
    """Pairs a second on one core, both directions together, on Multi30k."""
    pairs = list(
        zip(
            *(map(str.split, Corpus("multi30k-de-en").lines(f"train.{code}")[:size]) for code in ("de", "en")),
            strict=True,
        )
    )
    with TemporaryDirectory() as folder:
        seeded = corpus.seed_pairs(pairs, (None, None), AlignmentSettings(QUASI), Path(folder))
        aligner = corpus.train_quasi(seeded, Path(folder), "ibm4", QuasiSettings(iterations=1))
    unpruned, rows = replace(aligner, settings=replace(aligner.settings, min_posterior=0)), []
    work: dict[str, Callable[[Sequence[Seeded]], Any]] = {
        "Constrained training": lambda some: aligner.expect(aligner.encode(some)),
        "Aligning": aligner.align,
        "Aligning, unpruned": unpruned.align,
    }
    for name, function in work.items():
        function(seeded[:1])
        started = time.process_time()
        function(seeded[:1000])
        rows.append([name, f"{len(seeded[:1000]) / (time.process_time() - started):,.0f}"])
    print_markdown(["Work", "Pairs a second"], rows)


def links_and_bleu(name: Annotated[str, typer.Argument(metavar="CORPUS")]) -> None:
    """`phrase` from text alone, by aligner."""
    data, rows = Corpus(name), []
    for method in ("eflomal", QUASI):
        settings = data.settings(annotated=False) | {"systems": ["phrase"], "aligner": {"method": method}}
        rows.append([f"`{method}`", *bleus(train(data.experiment(method, settings)), "phrase")])
    print_markdown(["Aligner", "Dev BLEU", "Test BLEU"], rows)


def _text(size: int) -> tuple[list[SentencePair], corpus.GivenTrees]:
    europarl, gold = (
        Corpus("europarl-en-fr"),
        [[line.lower().split() for line in read_lines(str(GOLD / f"gold.{code}"))] for code in ("en", "fr")],
    )
    english, french = ([line.split() for line in europarl.lines(f"train.{code}")] for code in ("en", "fr"))
    trees = (
        read_trees(str(GOLD / "gold.en.conllu"), gold[0]) + read_trees(europarl.file("train.en.conllu"), english)[:size]
    )
    return list(zip(gold[0] + english[:size], gold[1] + french[:size], strict=True)), (trees, None)


def _gold() -> list[Any]:
    sizes = zip(
        *((len(line.split()) for line in read_lines(str(GOLD / f"gold.{code}"))) for code in ("en", "fr")), strict=True
    )
    return read_gold(str(GOLD / "gold.links"), list(sizes))


def _gold_pairs(seeded: Sequence[Seeded]) -> Sequence[Seeded]:
    return seeded[: len(_gold())]


def _errors(directed: Sequence[Any]) -> list[float]:
    """Forward, backward and symmetrised on the pairs that no setting was chosen on, and symmetrised on the others."""
    gold = _gold()
    ways = [[symmetrise(one, other, way) for one, other in directed[: len(gold)]] for way in WAYS]
    scored = [list(zip(links, gold, strict=True)) for links in ways]
    return [
        alignment_scores(each)["aer"] for each in (*(own[FOR_SETTINGS:] for own in scored), scored[-1][:FOR_SETTINGS])
    ]
