"""How much of the dev set's references the corpus has seen, which tells whether BLEU can steer tuning."""

from collections import Counter
from collections.abc import Iterator

from qpd_core.tune.bleu import ORDER
from qpd_jobs.corpus.units import corpus_of_words
from qpd_jobs.run import Run
from qpd_schemas.corpus import DEV, SENTENCES

ENOUGH_RUNS = 500
"""A system can seldom match a run of four words that it has never seen. With fewer, a few matches decide BLEU."""
MOST_PARTITIONS = 40
"""No more of the corpus is read."""


def count_seen_runs(run: Run) -> int:
    """How many of the references' runs of four words are in the corpus. Counting stops once there are enough."""
    references = run.table(SENTENCES, DEV).read_all(["references"])["references"].to_pylist()
    unseen = Counter(words for alternatives in references for words in _runs(alternatives[0]))
    corpus = corpus_of_words(run)
    seen = 0
    for partition in corpus.partitions()[:MOST_PARTITIONS]:
        for line in corpus.read(partition, ["target"])["target"].to_pylist():
            seen += sum(unseen.pop(words, 0) for words in _runs(line))
        if seen >= ENOUGH_RUNS:
            break
    return seen


def _runs(line: str) -> Iterator[tuple[str, ...]]:
    words = line.split(" ")
    return zip(*(words[offset:] for offset in range(ORDER)), strict=False)
