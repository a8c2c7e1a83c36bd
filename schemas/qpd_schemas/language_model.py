"""The vocabularies, and the n-gram models over sentences and over dependency trees."""

import pyarrow as pa

from qpd_schemas.table import Table, column

_WORD_COLUMNS = (column("word", pa.string(), "A token."), column("count", pa.int64(), "How often it occurs."))

SOURCE_WORDS = Table("source_words", "The source vocabulary, sorted.", _WORD_COLUMNS)
TARGET_WORDS = Table("target_words", "The target vocabulary, monolingual text included, sorted.", _WORD_COLUMNS)

NGRAMS = Table(
    "ngrams",
    "The language model, with the raw count of every n-gram, sorted by first token.",
    (
        column("order", pa.int8(), "The number of tokens, counting the ends of a sentence."),
        column("starts_sentence", pa.bool_(), "Whether the first token is the start of a sentence."),
        column("words", pa.string(), "The other tokens. Null stands for any word that was not seen.", nullable=True),
        column("ends_sentence", pa.bool_(), "Whether the last token is the end of a sentence."),
        column("count", pa.int64(), "How often it occurs."),
        column(
            "log_probability",
            pa.float32(),
            "Of the last token after the others, to base 10. Null if the count is below the cutoff.",
            nullable=True,
        ),
        column("log_backoff", pa.float32(), "The weight of backing off from it as a context, to base 10."),
    ),
)

DEPENDENCY_NGRAMS = Table(
    "dependency_ngrams",
    "A head, then its children on one side from the nearest outwards, or for `agreement` any one child.",
    (
        column("order", pa.int8(), "Its length, the head included."),
        column("from_head", pa.bool_(), "Whether it starts at the head, and not at a later child."),
        column("head", pa.string(), "That head. Null for the wall, and where it starts at a child.", nullable=True),
        column("children", pa.string(), "Joined by single spaces. Null stands for any unseen word.", nullable=True),
        column("count", pa.int64(), "How often it occurred."),
        column("log_probability", pa.float32(), "Of the last child, to base 10. Null for a lone head.", nullable=True),
        column("log_backoff", pa.float32(), "Its back-off weight as a context, to base 10."),
        column("word_ids", pa.list_(pa.int32()), "The n-gram in the model's numbers."),
    ),
    subfolder_keys=("side",),
)

CORPUS_NGRAMS = Table(
    "corpus_ngrams",
    "The n-grams of the second language model, which leaves out the monolingual text.",
    NGRAMS.columns,
)
