"""What every reader of parallel text is given, and what it gives."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

from qpd_core.text.lines import read_lines

Format = Literal["tsv", "csv", "xlsx", "jsonl", "parquet", "bars", "tmx", "xliff", "po"]


class Pair(NamedTuple):
    line: int
    """Its line, row or unit in the file, counted from 1."""
    source: str
    target: str
    fault: str | None = None
    """Why the file itself makes it unfit for training."""


@dataclass(frozen=True)
class BilingualFile:
    location: str
    source: str
    target: str
    """Language codes. `und` leaves the choice to the file's own order."""
    format: Format | None = None
    encoding: str | None = None
    columns: tuple[str | int, str | int] | None = None
    """The source's and the target's, by name or counted from 1."""

    def lines(self) -> Iterator[str]:
        return read_lines(self.location, self.encoding, (self.source, self.target))
