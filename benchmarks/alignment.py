"""The counterparts of Tables 1 and 2 of Smith and Eisner (2006), and the aligners side by side.

English is the source. The pairs with gold links come first, and are aligned together with the first pairs of Europarl.
Quality is the alignment error rate (AER).
"""

import pickle
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated, Any, NamedTuple, get_args

import typer

from benchmarks.corpora import SHARED, WORK, Corpus, CorpusName
from benchmarks.measuring import with_cpu_seconds
from benchmarks.runs import EXACT_MODEL, dev_and_test_bleu
from benchmarks.tables import Row, print_markdown, whole
from qpd_core.align.aligner import SentencePair
from qpd_core.align.corpus import combined, seed_pairs, train_quasi
from qpd_core.align.quasi.aligner import Aligned, Seeded
from qpd_core.align.settings import (
    AS_PUBLISHED,
    HMM,
    QUASI,
    AlignmentSettings,
    Configuration,
    QuasiSettings,
    SeedMethod,
    Symmetrisation,
)
from qpd_core.align.symmetrise import alignment_scores
from qpd_core.formats.conllu import read_trees
from qpd_core.formats.links import GoldLinks, read_gold
from qpd_core.formats.trees import Tree
from qpd_core.text.lines import read_lines
from qpd_pipelines import train

GOLD = SHARED / "corpora/hansards-gold"
EUROPARL = Corpus("europarl-en-fr")
GOLD_PAIRS = 447
DEV_PAIRS = 100
"""Settings were chosen on this many of the first gold pairs. The others are the test set."""
HELD_OUT_PAIRS = 200
"""The cross-entropy is that of this many of the last pairs, which training does not see."""
TIMED_PAIRS = 1000
NO_TREES = (None, None)

CONFIGURATION_ORDER: tuple[Configuration, ...] = (
    "parent-child",
    "child-parent",
    "same-node",
    "other",
    "siblings",
    "grandparent",
    "c-command",
)
"""The order in which the paper's tables add them."""
PAPERS_MODEL = replace(AS_PUBLISHED, min_posterior=QuasiSettings.min_posterior, mask_numbers=False)
"""On the same text and the same candidate links as our own."""
IMPROVEMENTS = {
    "the paper's model": PAPERS_MODEL,
    "with posteriors": replace(PAPERS_MODEL, decoding="posterior"),
    "and jumps": QuasiSettings(start="ibm4", agreement=False),
    "and agreement": QuasiSettings(start="ibm4"),
    "and from eflomal (the default)": QuasiSettings(),
    "or from hmm": QuasiSettings(start=HMM),
}
"""From the paper's model to ours. Each adds to the one before."""

Size = Annotated[int, typer.Argument(min=1, help="The number of pairs of Europarl to train on.")]


class ErrorRates(NamedTuple):
    """All but the last are on the test set."""

    forward: float
    backward: float
    symmetrised: float
    symmetrised_on_dev: float


def configurations(size: Size, start: SeedMethod = "ibm4") -> None:
    """Repeat Tables 1 and 2 of Smith and Eisner: cross-entropy and AER as configurations are added."""
    folder, seeded = _seeded_pairs(size, start)
    pairs = []
    for pair, english_tree in zip(seeded, _given_english_trees(size), strict=True):
        _, french_tree = pair.trees
        pairs.append(pair._replace(trees=(english_tree, french_tree)))
    print_markdown(["Configurations", "Bits a word", "AER"], _growing_grammars(pairs, folder, start))


def _growing_grammars(pairs: Sequence[Seeded], folder: Path, start: SeedMethod) -> Iterator[Row]:
    for count in range(len(CONFIGURATION_ORDER) + 1):
        allowed = CONFIGURATION_ORDER[:count]
        settings = replace(PAPERS_MODEL, start=start, configurations=allowed)
        aligner = train_quasi(pairs[:-HELD_OUT_PAIRS], folder, settings, forward_only=True)
        cross_entropy = aligner.cross_entropy(pairs[-HELD_OUT_PAIRS:])
        error_rates = _error_rates(aligner.align(pairs[:GOLD_PAIRS]))
        label = f"+ `{allowed[-1]}`" if allowed else "No links"
        yield [label, cross_entropy, error_rates.forward]
    yield [f"`{start}`", "", _error_rates(pairs).forward]


def aligners(size: Size, methods: str = ",".join(get_args(SeedMethod))) -> None:
    """Show the AER of each aligner from text alone: forward, backward and symmetrised."""
    rows = []
    chosen = [method for method in get_args(SeedMethod) if method in methods.split(",")]
    for method in chosen:
        _, pairs = _seeded_pairs(size, method)
        rows.append([f"`{method}`", *_error_rates(pairs)])
    for name, settings in IMPROVEMENTS.items():
        if settings.start not in chosen:
            continue
        folder, pairs = _seeded_pairs(size, settings.start)
        aligner = train_quasi(pairs, folder, settings)
        rows.append([f"`{QUASI}`, {name}", *_error_rates(aligner.align(pairs[:GOLD_PAIRS]))])
    print_markdown(["Method", "Forward", "Backward", "Symmetrised", f"On the first {DEV_PAIRS}"], rows)


def aligner_as_published(size: Size) -> None:
    """Show the AER of the quasi-synchronous aligner under the preset `paper`, and by default, from text alone."""
    rows = []
    for name, settings in {"as published": AS_PUBLISHED, "by default": QuasiSettings()}.items():
        with TemporaryDirectory() as folder:
            alignment = AlignmentSettings(QUASI, quasi_synchronous=settings)
            pairs = seed_pairs(hansards_and_europarl(size), NO_TREES, alignment, Path(folder))
            aligner = train_quasi(pairs, Path(folder), settings)
            rows.append([name, *_error_rates(aligner.align(pairs[:GOLD_PAIRS]))])
    print_markdown(["Settings", "Forward", "Backward", "Symmetrised", f"On the first {DEV_PAIRS}"], rows)


def aligner_speed(
    size: Annotated[int, typer.Argument(min=1, help="The number of pairs of Multi30k to train on.")] = 5000,
) -> None:
    """Show the quasi-synchronous aligner's pairs a second on one core, for both directions together, on Multi30k."""
    corpus = Corpus("multi30k-de-en")
    lines = zip(corpus.sources("train")[:size], corpus.targets("train")[:size], strict=True)
    pairs = [(source.split(), target.split()) for source, target in lines]
    with TemporaryDirectory() as folder:
        seeded = seed_pairs(pairs, NO_TREES, AlignmentSettings(QUASI), Path(folder))
        aligner = train_quasi(seeded, Path(folder), QuasiSettings(iterations=1))
    unpruned = replace(aligner, settings=replace(aligner.settings, min_posterior=0))

    functions: dict[str, Callable[[Sequence[Seeded]], Any]] = {
        "Constrained training": lambda batch: aligner.expect(aligner.encode(batch)),
        "Aligning": aligner.align,
        "Aligning, unpruned": unpruned.align,
    }
    sample = seeded[:TIMED_PAIRS]
    rows = []
    for work, function in functions.items():
        function(sample[:1])  # The first pair loads the kernels, which is not to be timed.
        _, seconds = with_cpu_seconds(function, sample)
        rows.append([work, whole(len(sample) / seconds)])
    print_markdown(["Work", "Pairs a second"], rows)


def links_and_bleu(corpus: CorpusName, methods: str = f"{HMM},eflomal,{QUASI}") -> None:
    """Train `phrase` from text alone, with the links of each aligner."""
    data = Corpus(corpus)
    rows = []
    for method in methods.split(","):
        settings = data.settings(annotated=False) | EXACT_MODEL | {"systems": ["phrase"], "aligner": {"method": method}}
        scores = train(data.experiment(method, settings))
        rows.append([f"`{method}`", *dev_and_test_bleu(scores, "phrase")])
    print_markdown(["Aligner", "Dev BLEU", "Test BLEU"], rows)


def hansards_and_europarl(size: int) -> list[SentencePair]:
    english = _gold_sentences("en") + _europarl_sentences("en")[:size]
    french = _gold_sentences("fr") + _europarl_sentences("fr")[:size]
    return list(zip(english, french, strict=True))


def hansards_links() -> list[GoldLinks]:
    sentence_pairs = zip(_gold_sentences("en"), _gold_sentences("fr"), strict=True)
    return read_gold(str(GOLD / "gold.links"), [(len(english), len(french)) for english, french in sentence_pairs])


def _seeded_pairs(size: int, method: SeedMethod) -> tuple[Path, list[Seeded]]:
    """The folder of a method's aligners, and the pairs with its links and with induced trees. Both are kept."""
    folder = WORK / "alignment" / f"{size}-{method}"
    pairs_file = folder / "pairs.pickle"
    if not pairs_file.exists():
        seeded = seed_pairs(hansards_and_europarl(size), NO_TREES, AlignmentSettings(method), folder)
        pairs_file.write_bytes(pickle.dumps(seeded))
    return folder, pickle.loads(pairs_file.read_bytes())


def _gold_sentences(language: str) -> list[list[str]]:
    return [line.lower().split() for line in read_lines(str(GOLD / f"gold.{language}"))]


def _europarl_sentences(language: str) -> list[list[str]]:
    return [line.lower().split() for line in EUROPARL.lines(f"train.{language}")]


def _given_english_trees(size: int) -> list[Tree]:
    gold_trees = read_trees(str(GOLD / "gold.en.conllu"), _gold_sentences("en"))
    europarl_trees = read_trees(EUROPARL.file("train.en.conllu"), _europarl_sentences("en"))
    return gold_trees + europarl_trees[:size]


def _error_rates(pairs: Sequence[Seeded | Aligned]) -> ErrorRates:
    """`pairs` must begin with the gold pairs."""
    gold = hansards_links()

    def error_rate(symmetrisation: Symmetrisation, lines: range) -> float:
        links = combined([pairs[line].links for line in lines], symmetrisation)
        return alignment_scores(zip(links, gold[lines.start : lines.stop], strict=True))["aer"]

    test_lines = range(DEV_PAIRS, GOLD_PAIRS)
    return ErrorRates(
        forward=error_rate("forward", test_lines),
        backward=error_rate("backward", test_lines),
        symmetrised=error_rate("grow-diag-final-and", test_lines),
        symmetrised_on_dev=error_rate("grow-diag-final-and", range(DEV_PAIRS)),
    )
