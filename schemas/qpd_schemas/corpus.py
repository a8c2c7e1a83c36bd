"""Tables of sentences. Those of the training corpus have the same parts, with the same rows in the same order."""

import pyarrow as pa

from qpd_schemas.table import Table, column

ROWS_PER_PART = 5_000
"""Sentences in a part of a training table. A part is the unit of Spark's work, so this bounds a task's memory."""

SENTENCES_PER_PART = 250
"""The same for dev and test sets, whose sentences cost far more each."""

SHARD = column("shard", pa.int32(), "Which of the experiment's corpora the sentence came from, counted from 0.")
LINE = column("line", pa.int64(), "The sentence's line or record in its file, counted from 1.")
LINKS = pa.list_(pa.struct([("source", pa.int16()), ("target", pa.int16())]))

CORPUS = Table(
    "corpus",
    "The training pairs, tokenised.",
    (
        SHARD,
        LINE,
        column("source", pa.string(), "Source tokens, joined by single spaces."),
        column("target", pa.string(), "Target tokens, joined by single spaces."),
    ),
)

MONOLINGUAL = Table(
    "monolingual",
    "Extra target-language text for the language model and the clusters, tokenised.",
    (SHARD, LINE, column("target", pa.string(), "Tokens, joined by single spaces.")),
)

ALIGNMENTS = Table(
    "alignments",
    "Word links of the training pairs. Positions count from 0.",
    (
        SHARD,
        LINE,
        column("links", LINKS, "The links that extraction uses: symmetrised, or as given."),
        column("forward", LINKS, "At most one link per target word. Null where links were given.", nullable=True),
        column("backward", LINKS, "At most one link per source word. Null where links were given.", nullable=True),
    ),
)

SENTENCES = Table(
    "sentences",
    "The dev set and the test sets, one row per line.",
    (
        LINE,
        column("raw_source", pa.string(), "The source line as the user gave it."),
        column("raw_references", pa.list_(pa.string()), "Its references as the user gave them."),
        column("source", pa.string(), "Source tokens, joined by single spaces."),
        column("references", pa.list_(pa.string()), "Each reference's tokens, joined by single spaces."),
    ),
    partitioned_by=("set",),
)
