"""`qpd align`: word links for a corpus that fits in memory, without Spark.

Modules that are slow to load are imported where they are used, so that `qpd --help` stays quick.
"""

import dataclasses
import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

import typer

from qpd_core.align.settings import (
    AS_PUBLISHED,
    CONFIGURATIONS,
    HMM,
    QUASI,
    AlignmentSettings,
    Method,
    QuasiSettings,
    Symmetrisation,
)
from qpd_core.base.errors import InputError
from qpd_pipelines.cli.options import Encoding, SourceLanguage, TargetLanguage, file_or_input

if TYPE_CHECKING:
    from qpd_core.formats.links import GoldLinks, Link
    from qpd_core.formats.trees import Tree

Source = Annotated[str, typer.Argument(help="Tokenised source text, or one bilingual file.")]
Target = Annotated[str | None, typer.Argument(help="Tokenised target text.")]
Gold = Annotated[
    str | None, typer.Option(metavar="FILE", help="Gold links of the first pairs: `i-j` sure, `i?j` possible.")
]
Trees = Annotated[str | None, typer.Option(metavar="FILE", help="CoNLL-U for `quasi-synchronous`. Else it is induced.")]
Configurations = Annotated[
    str | None,
    typer.Option(metavar="NAMES", help="Those that `quasi-synchronous` allows, with commas. By default all."),
]
AsPublished = Annotated[bool, typer.Option("--as-published", help="`quasi-synchronous` with nothing beyond the paper.")]
Combination = Annotated[Symmetrisation, typer.Option(help="Or one direction alone.")]


def align(
    source: Source,
    target: Target = None,
    method: Annotated[Method, typer.Option()] = HMM,
    symmetrisation: Combination = AlignmentSettings.symmetrisation,
    gold: Gold = None,
    source_trees: Trees = None,
    target_trees: Trees = None,
    configurations: Configurations = None,
    as_published: AsPublished = False,
    seed: Annotated[int, typer.Option(min=0)] = AlignmentSettings.seed,
    source_language: SourceLanguage = None,
    target_language: TargetLanguage = None,
    encoding: Encoding = None,
) -> None:
    """Print each pair's word links as `i-j`: source first, counted from 0."""
    from qpd_core.align.corpus import align_pairs
    from qpd_core.formats.links import format_links, read_gold
    from qpd_core.text.languages import UNDETERMINED

    has_quasi_options = source_trees or target_trees or configurations is not None or as_published
    if has_quasi_options and method != QUASI:
        raise InputError(f"`{method}` has no use for trees or configurations.", f"Add --method {QUASI}.")
    quasi = _quasi_settings(configurations, as_published)
    settings = AlignmentSettings(method, symmetrisation, seed, quasi_synchronous=quasi)

    # All files are read first, so that a mistake in one is reported before any training.
    languages = (source_language or UNDETERMINED, target_language or UNDETERMINED)
    pairs = _read_corpus(source, target, languages, encoding)
    sizes = [(len(source_words), len(target_words)) for source_words, target_words in pairs]
    gold_links = read_gold(gold, sizes) if gold else []
    trees = (
        _read_trees(source_trees, [words for words, _ in pairs], encoding),
        _read_trees(target_trees, [words for _, words in pairs], encoding),
    )

    links = align_pairs(pairs, settings, trees)
    for pair_links in links:
        print(format_links(pair_links))
    if gold:
        _print_scores(links[: len(gold_links)], gold_links)


def _quasi_settings(configurations: str | None, as_published: bool) -> QuasiSettings:
    settings = AS_PUBLISHED if as_published else QuasiSettings()
    if configurations is None:
        return settings
    names = configurations.replace(",", " ").split()
    for name in names:
        if name not in CONFIGURATIONS:
            raise InputError(f"There is no configuration `{name}`.", f"Choose among {', '.join(CONFIGURATIONS)}.")
    allowed = tuple(name for name in CONFIGURATIONS if name in names)
    return dataclasses.replace(settings, configurations=allowed)


def _read_corpus(
    source: str, target: str | None, languages: tuple[str, str], encoding: str | None
) -> list[tuple[list[str], list[str]]]:
    """The tokens of each pair, from two files, or without `target` from one bilingual file."""
    from qpd_core.formats.pair import BilingualFile
    from qpd_core.formats.parallel import in_step, read_pairs
    from qpd_core.text.lines import read_lines

    if target is None:
        units = read_pairs(BilingualFile(source, *languages, encoding=encoding))
        pairs = [(unit.source.split(), unit.target.split()) for unit in units]
    else:
        files = [file_or_input(source), target]
        readers = [read_lines(file, encoding, (language,)) for file, language in zip(files, languages, strict=True)]
        pairs = [(source_line.split(), target_line.split()) for source_line, target_line in in_step(files, readers)]
    if not pairs:
        raise InputError("The file holds no sentences.", "Check the path.", source)
    return pairs


def _read_trees(location: str | None, sentences: Sequence[list[str]], encoding: str | None) -> "list[Tree] | None":
    from qpd_core.formats.conllu import read_trees

    if location is None:
        return None
    return read_trees(location, sentences, encoding)


def _print_scores(links: "Sequence[list[Link]]", gold_links: "Sequence[GoldLinks]") -> None:
    from qpd_core.align.symmetrise import alignment_scores

    scores = alignment_scores(zip(links, gold_links, strict=True))
    line = "On {pairs} pairs: precision {precision:.2f}, recall {recall:.2f}, AER {aer:.2f}"
    print(line.format(pairs=len(gold_links), **scores), file=sys.stderr)
