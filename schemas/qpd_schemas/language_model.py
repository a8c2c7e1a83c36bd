"""The vocabularies and the language model."""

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
