"""Real text: sentences in capitals, and technical prose that is full of markup."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import sacrebleu
import typer

from benchmarks.corpora import WORK, Corpus, write_lines
from benchmarks.python_docs import documentation_pairs
from benchmarks.runs import Exact
from benchmarks.tables import print_markdown
from qpd_core import Translator
from qpd_pipelines import train
from qpd_pipelines.experiment.writing import to_toml

_LITERAL_OR_ROLE = re.compile(r"``.+?``(?!`)|(?::[\w.+-]+)+:`[^`]+`")


def capitals(model: Annotated[Path, typer.Argument(help="A model of raw Europarl, French to English.")]) -> None:
    """Test BLEU, case aside, for the source as written and in capitals."""
    data = Corpus("europarl-fr-en-raw")
    sources = data.lines("test.fr")
    references = [data.lines("test.en")]
    translator = Translator(model, "phrase")
    rows = []
    for name, lines in (("As written", sources), ("In capitals", [line.upper() for line in sources])):
        rows.append([name, sacrebleu.corpus_bleu(translator.translate(lines), references, lowercase=True).score])
    print_markdown(["Source", "BLEU, case aside"], rows)


def markup(aligner: str = "hmm", exact: Exact = False) -> None:
    """Train `phrase` on Python's French documentation, but for its tutorial, and translate that."""
    folder = WORK / "python-docs-en-fr"
    tutorial, others = documentation_pairs("en", "fr")
    pairs = {"train": others, "test": tutorial}
    settings = {"source": "en", "target": "fr", "output": "phrase", "systems": ["phrase"], "exact_model": exact}
    files = {}
    for name, chosen in pairs.items():
        write_lines(folder / f"{name}.en", (source for source, _ in chosen))
        write_lines(folder / f"{name}.fr", (target for _, target in chosen))
        files[name] = {"source": f"{name}.en", "target": f"{name}.fr"}
    experiment = write_lines(folder / "phrase.toml", [to_toml({**settings, **files, "aligner": {"method": aligner}})])
    scores = train(experiment)

    translations = (folder / "phrase/translations/phrase/test.txt").read_text(encoding="utf-8").splitlines()
    marked, broken = count_broken([source for source, _ in pairs["test"]], translations)
    row = [scores["phrase"]["test"]["bleu"], marked, broken]
    print_markdown(["Test BLEU", "Entries with literals or roles", "Of which broken"], [row])


def count_broken(sources: Sequence[str], translations: Sequence[str]) -> tuple[int, int]:
    """How many sources hold a literal or a role, and how many of their translations lack or double one."""
    marked = 0
    broken = 0
    for source, translation in zip(sources, translations, strict=True):
        markup_counts = Counter(_LITERAL_OR_ROLE.findall(source))
        marked += bool(markup_counts)
        broken += any(translation.count(piece) != source.count(piece) for piece in markup_counts)
    return marked, broken
