"""Mine transliterations from the links of a bounded sample of the corpus, on the driver."""

from collections import Counter
from collections.abc import Iterator, Sequence

from qpd_core.text.processor import SIDES
from qpd_core.text.units.segmentation import NO_WORD, Segmentation, word_of_each
from qpd_core.transliteration.mining import mine
from qpd_core.transliteration.transliterator import (
    LONGEST_WORD,
    TRANSLITERATION,
    foreign_letters,
    is_foreign,
    write_transliteration,
)
from qpd_jobs.corpus.inputs import corpus_partitions
from qpd_jobs.corpus.units import corpus_of_words
from qpd_jobs.engine.sampling import sampled_rows
from qpd_jobs.run import Run
from qpd_schemas.corpus import ALIGNMENTS, TRANSLITERATIONS

SAMPLED_WORDS = 2_000_000
MOST_PAIRS = 50_000
SHORTEST_WORD = 3
"""A shorter target word matches some source word by chance."""
LEAST_FOREIGN_SHARE = 0.1
"""Two languages have one script if a smaller share of the source's words is foreign."""


def mine_transliterations(run: Run) -> dict[str, int]:
    first_partition = corpus_of_words(run).partitions()[0]
    sources, targets = (
        " ".join(lines) for lines in corpus_of_words(run).read(first_partition, SIDES).to_pydict().values()
    )
    letters = foreign_letters(sources, targets)
    words = Counter(sources.split(" "))
    foreign_words = sum(count for word, count in words.items() if is_foreign(word, letters))

    linked = Counter[tuple[str, str]]()
    if foreign_words >= LEAST_FOREIGN_SHARE * words.total():
        linked.update(_words_linked_alone(run))
    as_written: dict[tuple[str, str], str] = {}
    for (source, target), _ in linked.most_common():
        if is_foreign(source, letters) and SHORTEST_WORD <= len(target) <= LONGEST_WORD and target[0].isalpha():
            as_written.setdefault((source.lower(), target.lower()), target)
    mined = sorted(mine(list(as_written)[:MOST_PAIRS]))

    mined_targets = [as_written[source, "".join(chunks)] for source, chunks in mined]
    columns = {
        "source": [pair.source for pair in mined],
        "target": mined_targets,
        "chunks": [pair.chunks for pair in mined],
    }
    run.table(TRANSLITERATIONS).write(0, columns)
    capitals = 2 * sum(target[0].isupper() for target in mined_targets) > len(mined)
    with run.write_component(TRANSLITERATION) as writer:
        write_transliteration(writer, letters, mined, capitals)
    return {"candidates": len(as_written), "mined": len(mined)}


def _words_linked_alone(run: Run) -> Iterator[tuple[str, str]]:
    """The pairs of words that are linked to each other and to no other."""
    units = run.open_components().units
    for table, partition, rows in sampled_rows(corpus_partitions(run), "source", SAMPLED_WORDS):
        pairs = table.read(partition, SIDES).take(rows).to_pylist()
        all_links = run.table(ALIGNMENTS).read(partition, ["links"])["links"].take(rows).to_pylist()
        for pair, links in zip(pairs, all_links, strict=True):
            source, source_positions = _as_words(pair["source"], units.source if units else None)
            target, target_positions = _as_words(pair["target"], units.target if units else None)
            word_links = sorted(
                {(source_positions[link["source"]], target_positions[link["target"]]) for link in links}
            )
            word_links = [link for link in word_links if NO_WORD not in link]
            source_links = Counter(i for i, _ in word_links)
            target_links = Counter(j for _, j in word_links)
            yield from ((source[i], target[j]) for i, j in word_links if source_links[i] == target_links[j] == 1)


def _as_words(line: str, segmentation: Segmentation | None) -> tuple[list[str], Sequence[int]]:
    """The words of a line of the corpus, and for each of its tokens the word that it is part of."""
    tokens = line.split(" ")
    if segmentation is None:
        return tokens, range(len(tokens))
    return segmentation.join(tokens), word_of_each(map(segmentation.surface, tokens))
