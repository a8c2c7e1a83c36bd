"""Count and score a grammar's rules (Chiang 2007).

`score_rules` runs once the sides are numbered and the word links are counted. It counts each rule with each way that it
was linked. All the rules of a source side go to one bucket, which can then score and rank them by itself and write its
partition of the table `rules`.
"""

from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from qpd_core.base.arrays.counts import Counts, count
from qpd_core.base.arrays.ragged import from_arrow, to_padded
from qpd_core.base.arrays.sorted_rows import SortedRows
from qpd_core.families.hiero.components import HIERO, sides_component
from qpd_core.families.hiero.estimate import SIDE_COLUMNS, TARGET, estimate_rules
from qpd_core.families.hiero.extract import extract_rules
from qpd_core.families.hiero.occurrences import links_of
from qpd_core.families.hiero.pruning import frequent_rules
from qpd_core.families.hiero.repeats import count_repeating
from qpd_core.families.hiero.settings import RuleSettings
from qpd_core.families.phrase.estimate import Lexicon
from qpd_core.families.phrase.table import TRANSLATION_SCORES
from qpd_jobs.corpus.earlier import earlier_counts
from qpd_jobs.engine.cluster import Cluster
from qpd_jobs.engine.counting import Bucket, sum_counts
from qpd_jobs.families.hiero.rule_sides import (
    Extraction,
    amount_columns,
    numbered_rules,
    open_sides,
    read_amounts,
    renumber_sides,
)
from qpd_jobs.families.phrase.phrase_pairs import per_symbol
from qpd_jobs.families.phrase.word_links import LEXICON
from qpd_jobs.run import Run
from qpd_schemas.corpus import CORPUS
from qpd_schemas.families.hiero import RULES

_BY_SOURCE = 1
"""Keys that agree in so many columns share a bucket."""


def hiero_extraction(settings: RuleSettings) -> Extraction:
    return Extraction(HIERO, partial(extract_rules, settings), width=settings.max_length)


def score_rules(cluster: Cluster, run: Run, extraction: Extraction) -> dict[str, int]:
    """Write the table of rules, and return its size."""
    earlier = earlier_counts(run, [RULES], partial(_recount, extraction), extraction.grammar)
    counter = partial(_count_partition, run, extraction)
    buckets = sum_counts(cluster, run.table(CORPUS).partitions(), counter, [_BY_SOURCE], earlier)
    bucket_sizes = cluster.finish(partial(_write_bucket, run, extraction), buckets, "Scoring rules")
    return {RULES.name: sum(bucket_sizes)}


def _count_partition(run: Run, extraction: Extraction, partition: int, every: int) -> list[Counts]:
    """A key is a rule's two sides, and then its links."""
    bitext, occurrences, sides = numbered_rules(run, extraction, partition, every)
    links = links_of(bitext, occurrences, extraction.width)
    return [count_repeating(np.hstack([sides, links]), occurrences.amounts)]


def _recount(extraction: Extraction, run: Run, _: int, rows: pa.Table) -> Counts:
    """Turn rows of the previous run's table back into counts, with a key for each way that a rule was linked."""
    sides = renumber_sides(run, extraction.grammar, rows)
    variants = pa.Table.from_struct_array(pc.list_flatten(rows["link_counts"]))
    rule_of_variant = pc.list_parent_indices(rows["link_counts"])
    links = to_padded(from_arrow(variants["links"]), extraction.width, 0)
    return count(np.hstack([sides[rule_of_variant], links]), read_amounts(variants))


def _write_bucket(run: Run, extraction: Extraction, bucket: Bucket) -> int:
    """Score and write the rules of some source sides, and return their number."""
    grammar = extraction.grammar
    components = run.open_components()
    sources, targets = open_sides(run, grammar)
    translations = components.component(LEXICON).load("translations", SortedRows)
    lexicon = Lexicon(translations, sources.index.phrases, targets.index.phrases)
    sides = components.component(sides_component(grammar))
    counts = bucket.counts
    source_shares = None
    if extraction.prunes_tables:
        counts = frequent_rules(counts, extraction.min_count)
        source_shares = sides.array("source_shares")
    rules = estimate_rules(counts, source_shares, sides.array("shares"), lexicon)

    keys, sums = counts
    links = per_symbol(targets.index.phrases, keys[:, TARGET], keys[:, SIDE_COLUMNS:])
    variant_columns = {"links": links, **amount_columns(sums)}
    variants = pa.StructArray.from_arrays(variant_columns.values(), names=list(variant_columns))
    columns = {
        **sources.columns(rules.source),
        **targets.columns(rules.target),
        **amount_columns(rules.sums),
        **dict(zip(TRANSLATION_SCORES, rules.scores.T, strict=True)),
        "rank": rules.ranks,
        "links": links.take(rules.usual_variant),
        "link_counts": pa.ListArray.from_arrays(rules.variant_starts, variants),
    }
    run.table(RULES, grammar).write(bucket.number, columns)
    return len(rules.ranks)
