"""Find each source word's usual translation in a corpus of characters, for a model to give before it searches.

A target word belongs to the source word that most of its characters are linked to. A source word's translation is then
the target words that belong to it, and it is *usual* if the word has it more than half of the time.
"""

import math
import zlib
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import partial

from qpd_core.system.components import USUAL_TRANSLATIONS
from qpd_core.system.usual_translations import write_usual_translations
from qpd_core.text.units.characters import Characters
from qpd_core.text.units.segmentation import NO_WORD, word_of_each
from qpd_jobs.engine.cluster import Cluster
from qpd_jobs.run import Run
from qpd_schemas.corpus import ALIGNMENTS, CORPUS, USUAL_WORDS

PARTITIONS_PER_BUCKET = 50

_WordPairs = Counter[tuple[str, str]]


def remember_words(cluster: Cluster, run: Run) -> dict[str, int]:
    partitions = run.table(CORPUS).partitions()
    bucket_count = math.ceil(len(partitions) / PARTITIONS_PER_BUCKET)
    blocks = cluster.spread(partitions).flatMap(partial(_pairs_by_bucket, run, bucket_count))
    buckets = blocks.groupByKey(bucket_count, partitionFunc=int)
    sizes = cluster.finish(partial(_write_bucket, run), buckets, "Remembering words")
    with run.write_component(USUAL_TRANSLATIONS) as writer:
        batches = (batch.to_pydict() for batch in run.table(USUAL_WORDS).batches(["source", "target"]))
        pairs = (pair for rows in batches for pair in zip(rows["source"], rows["target"], strict=True))
        write_usual_translations(writer, pairs)
    return {"words": sum(sizes)}


def word_pairs(
    source: Sequence[str], target: Sequence[str], links: Iterable[tuple[int, int]]
) -> Iterator[tuple[str, str]]:
    """Each word of a pair of sentences in characters, with its translation. That is empty if no word belongs to it."""
    characters = Characters()
    source_of_unit = word_of_each(map(characters.surface, source))
    target_of_unit = word_of_each(map(characters.surface, target))
    source_words = characters.join(source)
    target_words = characters.join(target)
    if len(source_words) == 1:
        yield source_words[0], " ".join(target_words)
        return

    votes = [Counter[int]() for _ in target_words]
    for i, j in links:
        if NO_WORD not in (source_of_unit[i], target_of_unit[j]):
            votes[target_of_unit[j]][source_of_unit[i]] += 1
    translations: list[list[str]] = [[] for _ in source_words]
    is_shared = [False] * len(source_words)
    voted_for = {source_word for of_word in votes for source_word in of_word}
    owner = -1
    for word, of_word in zip(target_words, votes, strict=True):
        if not of_word:
            # Words with no letter in common have no links. The order is kept, so they stand in the same gap.
            if owner + 1 < len(source_words) and owner + 1 not in voted_for:
                owner += 1
                translations[owner].append(word)
            continue
        (owner, _), *others = of_word.most_common()
        translations[owner].append(word)
        # Two words that became one have no translations of their own.
        if any(2 * count > len(source_words[other]) for other, count in others):
            is_shared[owner] = True
    for word, translation, shared in zip(source_words, translations, is_shared, strict=True):
        yield word, "" if shared else " ".join(translation)


def _pairs_by_bucket(run: Run, bucket_count: int, partition: int) -> list[tuple[int, _WordPairs]]:
    text = run.table(CORPUS).read(partition, ["source", "target"]).to_pydict()
    all_links = run.table(ALIGNMENTS).read(partition, ["links"])["links"].to_pylist()
    blocks: dict[int, _WordPairs] = defaultdict(Counter)
    for source, target, links in zip(text["source"], text["target"], all_links, strict=True):
        positions = [(link["source"], link["target"]) for link in links]
        for pair in word_pairs(source.split(" "), target.split(" "), positions):
            blocks[zlib.crc32(pair[0].encode()) % bucket_count][pair] += 1
    return list(blocks.items())


def _write_bucket(run: Run, numbered_blocks: tuple[int, Iterable[_WordPairs]]) -> int:
    number, blocks = numbered_blocks
    counts: _WordPairs = Counter()
    occurrences = Counter[str]()
    for block in blocks:
        counts.update(block)
    for (word, _), count in counts.items():
        occurrences[word] += count
    rows = [
        (word, translation, count, occurrences[word])
        for (word, translation), count in sorted(counts.items())
        if translation and 2 * count > occurrences[word]
    ]
    columns = {name: [row[index] for row in rows] for index, name in enumerate(USUAL_WORDS.schema.names)}
    run.table(USUAL_WORDS).write(number, columns)
    return len(rows)
