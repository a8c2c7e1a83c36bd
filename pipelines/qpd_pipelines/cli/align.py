"""`qpd align`."""

import sys
from typing import Annotated

import typer

from qpd_core.align.settings import AlignmentSettings, Method, Symmetrisation
from qpd_core.errors import InputError
from qpd_pipelines.cli.options import Encoding, SourceLanguage, TargetLanguage, file_or_input


def align(
    source: Annotated[str, typer.Argument(help="Tokenised source text, or one bilingual file.")],
    target: Annotated[str | None, typer.Argument(help="Tokenised target text.")] = None,
    method: Annotated[Method, typer.Option()] = AlignmentSettings.method,
    symmetrisation: Annotated[
        Symmetrisation, typer.Option(help="Or one direction alone.")
    ] = AlignmentSettings.symmetrisation,
    gold: Annotated[
        str | None, typer.Option(metavar="FILE", help="Gold links of the first pairs: `i-j` sure, `i?j` possible.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0)] = AlignmentSettings.seed,
    source_language: SourceLanguage = None,
    target_language: TargetLanguage = None,
    encoding: Encoding = None,
) -> None:
    """Print each pair's word links as `i-j`: source first, counted from 0."""
    from qpd_core.align.corpus import align_pairs
    from qpd_core.align.symmetrise import alignment_scores
    from qpd_core.formats.links import format_links, read_gold
    from qpd_core.formats.pair import BilingualFile
    from qpd_core.formats.parallel import in_step, read_pairs
    from qpd_core.text.languages import UNDETERMINED
    from qpd_core.text.lines import read_lines

    languages = source_language or UNDETERMINED, target_language or UNDETERMINED
    if target is None:
        texts = [
            (pair.source, pair.target) for pair in read_pairs(BilingualFile(source, *languages, encoding=encoding))
        ]
    else:
        files = [file_or_input(source), target]
        readers = [read_lines(name, encoding, (code,)) for name, code in zip(files, languages, strict=True)]
        texts = [(first, second) for first, second in in_step(files, readers)]
    pairs = [(first.split(), second.split()) for first, second in texts]
    if not pairs:
        raise InputError("The file holds no sentences.", "Check the path.", source)
    wanted = read_gold(gold, [(len(first), len(second)) for first, second in pairs]) if gold else []
    links = align_pairs(pairs, AlignmentSettings(method, symmetrisation, seed))
    print("\n".join(map(format_links, links)))
    if gold:
        scores = alignment_scores(zip(links, wanted, strict=False))
        line = "On {pairs} pairs: precision {precision:.2f}, recall {recall:.2f}, AER {aer:.2f}"
        print(line.format(pairs=len(wanted), **scores), file=sys.stderr)
