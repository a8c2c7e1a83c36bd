"""Tables on standard output."""

import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import Any


def print_table(header: Sequence[str], rows: Iterable[Sequence[Any]], title: str | None = None) -> None:
    """Cells are plain text: nothing in them is read as markup or reaches the terminal as a control code."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table, rows = (
        Table(box=box.SIMPLE_HEAD, title=title and Text(printable(title)), title_justify="left", pad_edge=False),
        list(rows),
    )
    for place, name in enumerate(header):
        numeric = bool(rows) and all(isinstance(row[place], int | float | None) for row in rows)
        table.add_column(Text(printable(name)), justify="right" if numeric else "left", overflow="fold")
    for row in rows:
        table.add_row(*(Text(_cell(value)) for value in row))
    console = Console(width=None if sys.stdout.isatty() else 100_000, highlight=False)
    with console.capture() as captured:
        console.print(table)
    print("\n".join(line.rstrip() for line in captured.get().splitlines()))


def printable(text: str) -> str:
    return (
        text
        if text.isprintable()
        else "".join(
            letter if letter.isprintable() or letter in "\xa0\u200c\u200d" else repr(letter)[1:-1] for letter in text
        )
    )


def print_scores(scores: Mapping[str, Mapping[str, Mapping[str, Any]]]) -> None:
    rows = []
    for name in next(iter(scores.values())):
        for system, by_set in scores.items():
            each = by_set[name]
            chance = f"{each['bleu_p']:.3f}" if "bleu_p" in each else ""
            rows.append(
                [
                    name,
                    system,
                    f"{each['bleu']:.2f} ± {each['bleu_interval']:.2f}",
                    f"{each['chrf']:.2f}",
                    f"{each['ter']:.2f}",
                    chance,
                ]
            )
    print_table(["Set", "System", "BLEU", "chrF", "TER", "p against phrase"], rows)


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.4g}" if abs(value) < 1000 else f"{value:,.0f}"
    return "" if value is None else f"{value:,}" if type(value) is int else printable(str(value))
