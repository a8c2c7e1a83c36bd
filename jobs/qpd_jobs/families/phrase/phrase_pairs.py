"""Count and score the phrase pairs (Koehn, Och and Marcu 2003; Gimpel and Smith 2014, section 4.1).

`extract_phrase_pairs` reads the corpus and its alignments, and writes the table `phrase_pairs`. It needs the lexicon
and the phrase index.
"""

from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from qpd_core.base.arrays.counts import Counts, count
from qpd_core.base.arrays.ragged import Ragged, from_arrow, offsets_of, to_padded
from qpd_core.base.arrays.sorted_rows import SortedRows
from qpd_core.families.phrase.components import PHRASE_INDEX
from qpd_core.families.phrase.estimate import (
    Lexicon,
    estimate_pairs,
    occurrence_counts,
)
from qpd_core.families.phrase.extract import FIRST_LINKS, TARGET_PHRASE, count_pairs
from qpd_core.families.phrase.table import BEFORE, MONOTONE, REORDERING_COUNT, REORDERING_SCORES, TRANSLATION_SCORES
from qpd_jobs.corpus.earlier import earlier_counts
from qpd_jobs.corpus.inputs import read_bitext
from qpd_jobs.engine.cluster import Cluster
from qpd_jobs.engine.counting import Bucket, sum_counts
from qpd_jobs.families.phrase.phrases import number_phrases, open_indexes
from qpd_jobs.families.phrase.word_links import LEXICON
from qpd_jobs.run import Run
from qpd_schemas.corpus import CORPUS
from qpd_schemas.families.phrase import PHRASE_PAIRS


def extract_phrase_pairs(cluster: Cluster, run: Run) -> dict[str, int]:
    """Returns the table's size. The previous run's counts stand in for its text if they did in the phrase index."""
    merge = run.open_components().component(PHRASE_INDEX).facts.get("merged", True)
    earlier = earlier_counts(run, [PHRASE_PAIRS], _earlier_pairs) if merge else None
    counter = partial(_count_pairs, run)
    # Pruning ranks the pairs of a source phrase, so the first key column is never split between buckets.
    buckets = sum_counts(cluster, run.table(CORPUS).partitions(), counter, [1], earlier)
    sizes = cluster.finish(partial(_write_pairs, run), buckets, "Scoring phrase pairs")
    return {PHRASE_PAIRS.name: sum(sizes)}


def per_symbol(phrases: Ragged, numbers: np.ndarray, padded: np.ndarray) -> pa.ListArray:
    """A list column of the rows of `padded`, where row i is cut to the length of phrase `numbers[i]`."""
    lengths = phrases.offsets[numbers + 1] - phrases.offsets[numbers]
    within_phrase = np.arange(padded.shape[1]) < lengths[:, None]
    return pa.ListArray.from_arrays(offsets_of(lengths), padded[within_phrase])


def _count_pairs(run: Run, partition: int, every: int) -> list[Counts]:
    components = run.open_components()
    bitext = read_bitext(run, components, partition, every)
    sources, targets, max_length = open_indexes(components)
    return [count_pairs(bitext, sources, targets, max_length)]


def _earlier_pairs(run: Run, _: int, rows: pa.Table) -> Counts:
    """Turn rows of the previous run's table back into counts, with a row for each variant of a pair's links."""
    components = run.open_components()
    indexes = open_indexes(components)
    sources = number_phrases(indexes.sources, components.source_words, rows["source"])
    targets = number_phrases(indexes.targets, components.target_words, rows["target"])

    variants = pc.list_flatten(rows["link_counts"])
    variant_starts = from_arrow(rows["link_counts"], "count").offsets
    phrases = np.repeat(np.column_stack([sources, targets]), np.diff(variant_starts), axis=0)
    links = to_padded(from_arrow(pc.struct_field(variants, "links")), indexes.max_length, 0)

    # The table lacks each variant's orientations, but estimation reads only each variant's total and each pair's
    # orientations. Both come out right if every variant counts as monotone, and the first makes up the difference.
    monotone = BEFORE + MONOTONE
    first_variants = variant_starts[:-1]
    sums = np.zeros((len(variants), REORDERING_COUNT), np.int64)
    sums[first_variants] = np.array(pc.list_flatten(rows["orientation_counts"])).reshape(-1, REORDERING_COUNT)
    sums[first_variants, monotone] -= np.array(rows["count"])
    sums[:, monotone] += np.array(pc.struct_field(variants, "count"))
    return count(np.hstack([phrases, links]), sums)


def _write_pairs(run: Run, bucket: Bucket) -> int:
    """Score a bucket's pairs, write them as one partition of the table, and return their number."""
    components = run.open_components()
    sources, targets, _ = open_indexes(components)
    translations = components.component(LEXICON).load("translations", SortedRows)
    lexicon = Lexicon(translations, sources.phrases, targets.phrases)
    index = components.component(PHRASE_INDEX)
    pairs = estimate_pairs(bucket.counts, index.array("sources.count"), index.array("targets.count"), lexicon)

    keys, sums = bucket.counts
    variant_links = per_symbol(targets.phrases, keys[:, TARGET_PHRASE], keys[:, FIRST_LINKS:])
    variants = pa.StructArray.from_arrays([variant_links, occurrence_counts(sums)], ["links", "count"])
    columns = {
        "source": components.source_words.spell_phrases(sources.phrases, pairs.source),
        "target": components.target_words.spell_phrases(targets.phrases, pairs.target),
        "count": pairs.counts,
        **dict(zip(TRANSLATION_SCORES, pairs.scores.T, strict=True)),
        **dict(zip(REORDERING_SCORES, pairs.reordering.T, strict=True)),
        "orientation_counts": pa.FixedSizeListArray.from_arrays(pairs.orientation_counts.ravel(), REORDERING_COUNT),
        "links": variant_links.take(pairs.usual_variant),
        "link_counts": pa.ListArray.from_arrays(pairs.variant_starts, variants),
        "source_id": pairs.source,
        "target_id": pairs.target,
    }
    run.table(PHRASE_PAIRS).write(bucket.number, columns)
    return len(pairs.counts)
