"""`qpd explain`."""

import json
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from qpd_core.errors import InputError
from qpd_pipelines.cli.options import GlossaryFile, ModelFolder, System, TreesFile, model_folder
from qpd_pipelines.cli.printing import print_table, printable

if TYPE_CHECKING:
    from qpd_core import Translation
    from qpd_core.explanation.reasons import Explanation

DECIDING_FEATURES = 6


def explain(
    model: ModelFolder,
    sentence: str,
    system: System = None,
    trees: TreesFile = None,
    glossary: GlossaryFile = None,
    output_format: Annotated[Literal["text", "svg", "json"], typer.Option("--format")] = "text",
    svg: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write the drawing here.")] = None,
) -> None:
    """Show how a sentence is translated, and why."""
    from qpd_core.explanation import reasons
    from qpd_core.explanation.drawing import draw
    from qpd_core.translator import Translator

    if not sentence.strip():
        raise InputError("The sentence is empty.", "Give one in quotes.")
    sentence = sentence.encode(errors="replace").decode()
    explanation = reasons.explain(Translator(model_folder(model), system, glossary=glossary), sentence, trees)
    drawing = draw(explanation.to_json())
    if svg:
        svg.write_text(drawing, encoding="utf-8")
    if output_format == "text":
        _print_structure(explanation.translation)
        _print_marginals(explanation.translation)
        _print_reasons(explanation)
    else:
        print(drawing if output_format == "svg" else json.dumps(explanation.to_json(), ensure_ascii=False))


def _print_structure(translation: "Translation") -> None:
    from qpd_core.explanation.arcs import text_arcs

    words, tokens, phrases = translation.sentence.words, translation.tokens, translation.phrases
    print(f"{printable(translation.text)}\n\nBy `{translation.system}`, with the score {translation.score:.3f}.\n")
    parents = [phrase.parent for phrase in phrases if phrase.parent is not None]
    arcs = text_arcs(parents) if len(parents) == len(phrases) else [""] * len(phrases)
    rows = [
        [
            f"{arc} {_side(tokens, target, [phrases[gap].target for gap in gaps])}",
            _side(words, source, [phrases[gap].source for gap in gaps]),
            f"{source[0] + 1}-{source[1]}",
            " ".join(f"{words[i]}={tokens[j]}" for i, j in links),
        ]
        for arc, (source, target, _, links, gaps) in zip(arcs, phrases, strict=True)
    ]
    print_table(["Phrase", "Source", "Words", "Links"], rows)
    for title, heads, nodes in (("Source", translation.sentence.heads, words), ("Target", translation.heads, tokens)):
        if heads:
            lines = zip(text_arcs([head - 1 for head in heads]), nodes, strict=True)
            print_table([f"{title} tree"], ([f"{arc} {word}"] for arc, word in lines))


def _print_marginals(translation: "Translation") -> None:
    cells = {(start, end): f"{100 * marginal:.0f}" for start, end, marginal in translation.span_marginals}
    lengths = range(1, max((end - start for start, end in cells), default=0) + 1)
    words = enumerate(translation.sentence.words)
    rows = ([word, *(cells.get((start, start + length), "") for length in lengths)] for start, word in words)
    if cells:
        print_table(["From", *map(str, lengths)], rows, "Marginals of spans by length, %")


def _side(words: Sequence[str], span: tuple[int, int], gaps: list[tuple[int, int]]) -> str:
    symbols = list(words[slice(*span)])
    for (start, end), number in sorted(zip(gaps, (1, 2), strict=False), reverse=True):
        symbols[start - span[0] : end - span[0]] = [f"[X{number}]"]
    return " ".join(symbols)


def _print_reasons(explanation: "Explanation") -> None:
    shares, groups = explanation.shares, defaultdict[str, float](float)
    total = sum(abs(share.score) for share in shares) or 1.0
    for share in shares:
        groups[share.group] += share.score
    print_table(
        ["Feature", "Group", "Value", "Weight", "Score", "Share, %"],
        ([*share, round(100 * abs(share.score) / total, 1)] for share in shares),
    )
    if len(groups) > 1:
        print_table(["Group", "Score"], groups.items())
    for role, rival, differences in explanation.rivals:
        lead = explanation.translation.score - rival.score
        print(f"Against the {role}, it leads by {lead:.3f}:\n  {printable(rival.text)}")
        print_table(["Feature", "Group", "Difference", "Weight", "Lead"], differences[:DECIDING_FEATURES])
