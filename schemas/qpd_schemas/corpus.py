"""Tables of sentences. Those of the training corpus have the same partitions, with their rows in the same order."""

import pyarrow as pa

from qpd_schemas.table import Table, column

ROWS_PER_PARTITION = 5_000
"""Sentences in a partition of a training table. A task reads one at a time, so this bounds its memory."""

SENTENCES_PER_PARTITION = 128
"""The same for dev and test sets, whose sentences cost far more each."""

DEV = "dev"
"""The set that weights are tuned on."""

SHARD = column("shard", pa.int32(), "Which of the experiment's corpora the sentence came from, counted from 0.")
LINE = column("line", pa.int64(), "The sentence's line or record in its file, counted from 1.")
LINKS = pa.list_(pa.struct([("source", pa.int16()), ("target", pa.int16())]))

_HEADS = pa.list_(pa.int16())
_TAGS = pa.list_(pa.string())
_GIVEN_TREE = "from the user's file, made projective. Null if none was given."
_SOURCE_TREE = (
    column("source_heads", _HEADS, f"Each source token's parent, {_GIVEN_TREE}", nullable=True),
    column("source_tags", _TAGS, "Their tags.", nullable=True),
)
_RAW_SOURCE = column("source", pa.string(), "The source as given.")
_RAW_TARGET = column("target", pa.string(), "The target as given.")

RAW_CORPUS = Table(
    "raw_corpus",
    "Every pair of the training files, as read.",
    (
        SHARD,
        LINE,
        _RAW_SOURCE,
        _RAW_TARGET,
        column("fault", pa.string(), "Why the files themselves make it unfit, if they do.", nullable=True),
        column("links", LINKS, "From the user's file. Null if none was given.", nullable=True),
        *_SOURCE_TREE,
        column("target_heads", _HEADS, f"Each target token's parent, {_GIVEN_TREE}", nullable=True),
        column("target_tags", _TAGS, "Their tags.", nullable=True),
    ),
)

RAW_MONOLINGUAL = Table("raw_monolingual", "The extra target-language text, as read.", (SHARD, LINE, _RAW_TARGET))

RAW_SENTENCES = Table(
    "raw_sentences",
    "The dev set and the test sets, as read or held out.",
    (LINE, _RAW_SOURCE, column("references", pa.list_(pa.string()), "Its references as given."), *_SOURCE_TREE),
    subfolder_keys=("set",),
)

REJECTED = Table(
    "rejected",
    "The training pairs that were set aside.",
    (
        SHARD,
        column("file", pa.string(), "The file that it came from."),
        LINE,
        column("reason", pa.string(), "Why it was set aside."),
        _RAW_SOURCE,
        _RAW_TARGET,
    ),
)

CORPUS = Table(
    "corpus",
    "The training pairs, tokenised. If the units are subwords or characters, those are the tokens.",
    (
        SHARD,
        LINE,
        column("source", pa.string(), "Source tokens, joined by single spaces."),
        column("target", pa.string(), "Target tokens, joined by single spaces."),
    ),
)

CORPUS_WORDS = Table(
    "corpus_words",
    "The same pairs as whole words, if the units are subwords or characters.",
    CORPUS.columns,
)

USUAL_WORDS = Table(
    "usual_words",
    "The source words that have one usual translation, which a model of characters gives for them.",
    (
        column("source", pa.string(), "The word."),
        column("target", pa.string(), "Its translation: one word, or several joined by single spaces."),
        column("count", pa.int64(), "How often the corpus translates it so."),
        column("occurrences", pa.int64(), "How often the corpus has the source word."),
    ),
)

TRANSLITERATIONS = Table(
    "transliterations",
    "The linked words that were found to be one word in two scripts. Unknown words are spelt by their example.",
    (
        column("source", pa.string(), "The source word, in lower case."),
        column("target", pa.string(), "The target word."),
        column("chunks", pa.list_(pa.string()), "What each letter of the source is written as, in lower case."),
    ),
)

REMEMBERED = Table(
    "remembered",
    "The training sentences that have one clear translation, which the model gives for them.",
    (
        column("fingerprint", pa.int64(), "A hash of the source, which the model keeps in its place."),
        _RAW_SOURCE,
        _RAW_TARGET,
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

ALIGNER_COUNTS = Table(
    "aligner_counts",
    "The expected counts of the aligner `hmm`, to which an update adds those of its new text.",
    (
        column("key", pa.int64(), "A hash of the event, such as a link between two words or two prefixes."),
        column("sum", pa.int64(), "The sum of its probabilities in all pairs, where 65,536 stands for 1."),
        column("squares", pa.int64(), "The sum of the squares of those numbers, or 0 where it is not needed."),
    ),
)

SENTENCES = Table(
    "sentences",
    "The dev set and the test sets, tokenised.",
    (
        LINE,
        column("source", pa.string(), "Source tokens, joined by single spaces."),
        column("references", pa.list_(pa.string()), "Each reference's tokens, joined by single spaces."),
    ),
    subfolder_keys=("set",),
)
