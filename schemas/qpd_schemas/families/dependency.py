"""The tables of the phrase dependency family. Equation numbers are those of Gimpel and Smith (2014).

A table of dependencies is sorted by its keys, in the order of their columns. Where the parent is the wall, its text is
null and its id is -1.
"""

from collections.abc import Sequence
from typing import NamedTuple

import pyarrow as pa

from qpd_schemas.corpus import LINE
from qpd_schemas.families.phrase import SOURCE_PHRASES
from qpd_schemas.table import Table, column

CLUSTER_PHRASES = Table(
    "cluster_phrases", "The target phrases with each word replaced by its cluster's number.", SOURCE_PHRASES.columns
)


class _Key(NamedTuple):
    """A key of a table of dependencies. It is stored twice: as text for people, and as a number for compiling."""

    text: pa.Field
    number: pa.Field


def _key(name: str, meaning: str, numbering: str) -> _Key:
    return _Key(
        column(name, pa.string(), meaning, nullable=name.startswith("parent")),
        column(f"{name}_id", pa.int32(), f"{numbering}, or -1 for the wall."),
    )


_PARENT = _key("parent", "The parent phrase.", "Its row in `target_phrases`")
_PARENT_CLUSTERS = _key("parent_clusters", "The clusters of the parent phrase.", "Its row in `cluster_phrases`")
_PARENT_SOURCE = _key("parent_source", "The source phrase that the parent translates.", "Its row in `source_phrases`")
_PARENT_WORD = _key("parent_word", "The parent word.", "Its row in `target_words`")
_PARENT_CLUSTER = _key("parent_cluster", "The cluster of the parent word.", "The same as a number")

_CHILD = _key("child", "The child phrase.", "Its row in `target_phrases`")
_CHILD_CLUSTERS = _key("child_clusters", "The clusters of the child phrase.", "Its row in `cluster_phrases`")
_CHILD_SOURCE = _key("child_source", "The source phrase that the child translates.", "Its row in `source_phrases`")
_CHILD_WORD = _key("child_word", "The child word.", "Its row in `target_words`")
_CHILD_CLUSTER = _key("child_cluster", "The cluster of the child word.", "The same as a number")

_DIRECTION = column("direction", pa.string(), "Where the child lies: `left`, `right` or `root`.")
_SAME_ORDER = column("same_order", pa.bool_(), "Whether the source phrases are in the order of the target phrases.")
_TARGET_GAP = column("target_gap", pa.bool_(), "Whether there are words between the target phrases.")
_SOURCE_GAP = column("source_gap", pa.bool_(), "Whether there are words between the source phrases.")
_SHAPE = column(
    "shape", pa.int8(), "The direction (0 to 2), plus 4 if swapped, 8 for a target gap, 16 for a source gap."
)
_COUNT = column("count", pa.int64(), "How often the tuple was extracted.")


def _dependency_table(
    name: str, description: str, *, keys: Sequence[_Key], shape: Sequence[pa.Field], scores: Sequence[pa.Field]
) -> Table:
    """The columns that people read come first, and the same keys and shape as numbers come last."""
    texts = [key.text for key in keys]
    numbers = [key.number for key in keys]
    # These tables are most of a run's folder.
    return Table(name, description, (*texts, *shape, _COUNT, *scores, *numbers, _SHAPE), compression_level=7)


def _probability(name: str, meaning: str) -> pa.Field:
    return column(name, pa.float32(), meaning)


def _child_probability(name: str, *, equation: int, also_given: Sequence[str] = ()) -> pa.Field:
    context = ", ".join(["the other keys", *also_given])
    return _probability(name, f"Of the child, given {context} and the direction (equation {equation}).")


def _lexical_weight(parent: str, child: str) -> tuple[pa.Field, ...]:
    """The columns about a row's longest lexical dependencies, whose two ends have these names."""
    arc = pa.struct([(parent, pa.string()), (child, pa.string()), ("count", pa.int64())])
    return (
        column(parent, pa.string(), "The parent in the usual longest lexical dependency.", nullable=True),
        column(child, pa.string(), "The child in it."),
        _probability("lexical_probability", "That lexical dependency's probability (equation 16)."),
        column("arcs", pa.list_(arc), "Every longest lexical dependency that it was extracted with, and how often."),
    )


_DEPENDENCY_TABLES = (
    _dependency_table(
        "word_dependencies",
        "Lexical dependencies.",
        keys=[_PARENT_WORD, _CHILD_WORD],
        shape=[_DIRECTION],
        scores=[_child_probability("probability", equation=16)],
    ),
    _dependency_table(
        "word_cluster_dependencies",
        "Lexical dependencies between clusters.",
        keys=[_PARENT_CLUSTER, _CHILD_CLUSTER],
        shape=[_DIRECTION],
        scores=[_child_probability("probability", equation=16)],
    ),
    _dependency_table(
        "phrase_dependencies",
        "Target-tree tuples (equation 4): one count for each two target spans of a sentence.",
        keys=[_PARENT, _CHILD],
        shape=[_DIRECTION],
        scores=[_child_probability("probability", equation=13), *_lexical_weight("parent_word", "child_word")],
    ),
    _dependency_table(
        "cluster_dependencies",
        "Target-tree tuples over clusters (equation 6).",
        keys=[_PARENT_CLUSTERS, _CHILD_CLUSTERS],
        shape=[_DIRECTION],
        scores=[_child_probability("probability", equation=15), *_lexical_weight("parent_cluster", "child_cluster")],
    ),
    _dependency_table(
        "pair_dependencies",
        "String-to-tree tuples (equation 7): one count for each two phrase pairs that do not overlap.",
        keys=[_PARENT_SOURCE, _CHILD_SOURCE, _PARENT, _CHILD],
        shape=[_DIRECTION, _SAME_ORDER, _TARGET_GAP, _SOURCE_GAP],
        scores=[
            _probability(
                "probability", "Of both target phrases and the direction, given both source phrases (equation 27)."
            ),
            _probability("given_order", "The same, given the order too (equation 28)."),
            _probability(
                "given_gaps", "Of those and the target gap, given the order and the source gap too (equation 29)."
            ),
        ],
    ),
    _dependency_table(
        "sourced_dependencies",
        "String-to-tree tuples, summed over the parent's source and the gaps.",
        keys=[_PARENT, _CHILD_SOURCE, _CHILD],
        shape=[_DIRECTION, _SAME_ORDER],
        scores=[
            _child_probability("probability", equation=17),
            _child_probability("given_order", equation=22, also_given=["the order"]),
        ],
    ),
    _dependency_table(
        "sourced_cluster_dependencies",
        "The same with the parent's clusters in place of its words.",
        keys=[_PARENT_CLUSTERS, _CHILD_SOURCE, _CHILD],
        shape=[_DIRECTION, _SAME_ORDER],
        scores=[
            _child_probability("probability", equation=18),
            _child_probability("given_order", equation=23, also_given=["the order"]),
        ],
    ),
    _dependency_table(
        "shaped_dependencies",
        "String-to-tree tuples, summed over both source phrases.",
        keys=[_PARENT, _CHILD],
        shape=[_DIRECTION, _SAME_ORDER, _TARGET_GAP, _SOURCE_GAP],
        scores=[
            _child_probability("given_order", equation=20, also_given=["the order"]),
            _child_probability("given_gaps", equation=25, also_given=["the order", "the gaps"]),
        ],
    ),
    _dependency_table(
        "shaped_cluster_dependencies",
        "The same over clusters.",
        keys=[_PARENT_CLUSTERS, _CHILD_CLUSTERS],
        shape=[_DIRECTION, _SAME_ORDER, _TARGET_GAP, _SOURCE_GAP],
        scores=[
            _child_probability("given_order", equation=21, also_given=["the order"]),
            _child_probability("given_gaps", equation=26, also_given=["the order", "the gaps"]),
        ],
    ),
)
DEPENDENCY_TABLES = {table.name: table for table in _DEPENDENCY_TABLES}

DEPENDENCY_CONSTANTS = Table(
    "dependency_constants",
    "What is added to each log probability to make its feature (equation 14).",
    (
        column("feature", pa.string(), "The feature's name."),
        column("constant", pa.float64(), "0.01 less its lowest log probability, before any pruning."),
    ),
)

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
            "Source spans (from 0, end excluded), their translations, and their rows in the model's table or -1.",
        ),
        column(
            "edges",
            pa.list_(_EDGE),
            "In topological order, from node 0 to the last edge's head, with their scores under `phrase`.",
        ),
        column("features", pa.list_(pa.float32()), "Each edge's features in turn, in the order of `phrase`'s weights."),
    ),
)
