"""Tables of the tuning rounds, and of the translations that follow."""

import pyarrow as pa

from qpd_schemas.corpus import LINE
from qpd_schemas.table import Table, column

_OPTION = pa.struct([("start", pa.int32()), ("end", pa.int32()), ("target", pa.string()), ("pair", pa.int32())])
_EDGE = pa.struct([("tail", pa.int32()), ("head", pa.int32()), ("option", pa.int32()), ("score", pa.float32())])

LATTICES = Table(
    "lattices",
    "The dev set's pruned phrase lattices, one row per sentence.",
    (
        LINE,
        column(
            "options",
            pa.list_(_OPTION),
            "Source spans (from 0, end excluded), their translations, and their rows in `phrase_pairs` or -1.",
        ),
        column(
            "edges",
            pa.list_(_EDGE),
            "In topological order, from node 0 to the last edge's head, with their scores under `phrase`.",
        ),
        column("features", pa.list_(pa.float32()), "Each edge's features in turn, in the order of `phrase`'s weights."),
    ),
)

CANDIDATES = Table(
    "candidates",
    "The k-best lists of the dev set, one row per candidate. A last round may list only the best.",
    (
        LINE,
        column("rank", pa.int32(), "Its place in the list, from 0."),
        column("translation", pa.string(), "Tokens, joined by single spaces."),
        column("score", pa.float32(), "Under the round's weights."),
        column("features", pa.list_(pa.float32()), "In the order of the system's weights."),
        column(
            "bleu_statistics",
            pa.list_(pa.int32()),
            "Matching n-grams of orders one to four, its length, and the closest reference's length.",
        ),
    ),
    partitioned_by=("system", "round"),
)

SEARCH_SPACES = {LATTICES.name: LATTICES}
"""The tables in which systems keep what they prepare."""

_STATISTICS = pa.list_(pa.float32())

TRANSLATIONS = Table(
    "translations",
    "Each system's translations of the dev set and the test sets.",
    (
        LINE,
        column("translation", pa.string(), "As `qpd translate` prints it."),
        column(
            "structure", pa.string(), "Its phrases, links and trees, as `qpd translate --format jsonl` prints them."
        ),
        *(column(name, _STATISTICS, f"sacrebleu's statistics for {name}.") for name in ("bleu", "chrf", "ter")),
    ),
    partitioned_by=("system", "set"),
)
