"""Compile the table `phrase_pairs` into the phrase table that the decoder reads.

`compile_phrase_table` keeps every pair as it is, and `compile_compact_table` prunes and packs them. Both also need the
phrase index and the language model. For a compact table, tasks rank the pairs and pick out those that
stay, and the driver packs only those.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from qpd_core.base.arrays.counts import Counts, count, merge
from qpd_core.base.arrays.ragged import from_arrow, to_padded
from qpd_core.base.component import ComponentWriter
from qpd_core.families.phrase.compact import RankedPairs, write_compact_table
from qpd_core.families.phrase.components import PHRASE_INDEX, PHRASE_TABLE
from qpd_core.families.phrase.index import phrase_count
from qpd_core.families.phrase.pruning import (
    WHOLE_TABLE,
    expected_recurrences,
    keeps_order,
    least_level,
    pairs_to_store,
    worth_levels,
    worth_of_pairs,
)
from qpd_core.families.phrase.table import (
    REORDERING_COUNT,
    REORDERING_SCORES,
    TRANSLATION_SCORES,
    PairBatch,
    language_model_words,
    link_type,
    static_features,
    write_table,
)
from qpd_core.system.components import LANGUAGE_MODEL
from qpd_jobs.engine.cluster import Cluster
from qpd_jobs.engine.scratch import Scratch
from qpd_jobs.families.phrase.phrases import open_indexes
from qpd_jobs.run import Run
from qpd_schemas.families.phrase import PHRASE_PAIRS

_RANKING = "phrase_ranking"
"""A component that exists only while the pairs are ranked."""


def compile_phrase_table(run: Run, model_names: Sequence[str] = (LANGUAGE_MODEL,)) -> None:
    components = run.open_components()
    sources, targets, max_length = open_indexes(components)
    language_models = [components.language_model(name) for name in model_names]
    with run.write_component(PHRASE_TABLE) as writer:
        batches = map(partial(_read_pairs, run, max_length), run.table(PHRASE_PAIRS).partitions())
        write_table(writer, batches, phrase_count(sources), targets.phrases, components.target_words, language_models)
        _name_features(writer, model_names)


class _Ranked(NamedTuple):
    """What a task says of one partition."""

    pairs_by_level: Counts
    orientation_totals: np.ndarray


def compile_compact_table(
    cluster: Cluster, run: Run, most_translations: int, model_names: Sequence[str] = (LANGUAGE_MODEL,)
) -> dict[str, int]:
    """Keep the worthiest pairs, and at most so many of one source phrase. Returns facts for the manifest."""
    components = run.open_components()
    index = components.component(PHRASE_INDEX)
    sources, targets, max_length = open_indexes(components)
    language_models = [components.language_model(name) for name in model_names]
    lm_words = language_model_words(components.target_words, language_models)
    lengths = np.diff(sources.phrases.offsets)
    with run.write_component(_RANKING) as writer:
        writer.append("recurrences", expected_recurrences(index.array("sources.occurrences"), lengths))
        writer.facts["language_models"] = list(model_names)
        writer.append("is_one_word", lengths == 1)
        writer.append("lm_words", lm_words)

    partitions = run.table(PHRASE_PAIRS).partitions()
    with run.scratch("phrase_table") as scratch, run.write_component(PHRASE_TABLE) as writer:
        ranked = cluster.map(partial(_rank, run, most_translations, scratch), partitions, "Ranking phrase pairs")
        run.remove_component(_RANKING)
        in_order = keeps_order(np.sum([part.orientation_totals for part in ranked], axis=0))
        pairs_by_level = merge([part.pairs_by_level for part in ranked])
        all_pairs = int(pairs_by_level.sums.sum())
        least = least_level(pairs_by_level, pairs_to_store(all_pairs, in_order))
        cluster.map(partial(_pick, run, least, scratch), partitions, "Pruning phrase pairs")

        pair_count = write_compact_table(writer, partial(_picked, scratch, partitions), sources, targets)
        writer.append("lm_words", lm_words)
        writer.facts["max_length"] = max_length
        # This fact narrows the search, which a small table is quick without.
        writer.facts["in_order"] = in_order and all_pairs > WHOLE_TABLE
        _name_features(writer, model_names)
    return {"pairs": pair_count, "in_order": in_order}


def _rank(run: Run, most_translations: int, scratch: Scratch, partition: int) -> _Ranked:
    """Leave each pair's level of worth, and the features that rank it."""
    components = run.open_components()
    ranking = components.component(_RANKING)
    _, targets, max_length = open_indexes(components)
    pairs = _read_pairs(run, max_length, partition)
    language_models = [components.language_model(name) for name in ranking.facts["language_models"]]
    statics = static_features(pairs, targets.phrases, language_models, ranking.array("lm_words"))
    statics = statics.astype(np.float32)
    recurrences = ranking.array("recurrences")
    worth = worth_of_pairs(pairs.sources, statics, recurrences, ranking.array("is_one_word"), most_translations)
    levels = worth_levels(worth)
    scratch.put(f"ranked-{partition}", [levels, statics])

    orientations = run.table(PHRASE_PAIRS).read(partition, ["orientation_counts"])["orientation_counts"]
    orientation_totals = np.array(pc.list_flatten(orientations), np.int64).reshape(-1, REORDERING_COUNT).sum(axis=0)
    return _Ranked(count(levels[:, None]), orientation_totals)


def _pick(run: Run, least: int, scratch: Scratch, partition: int) -> None:
    levels, statics = scratch.get(f"ranked-{partition}")
    pairs = _read_pairs(run, open_indexes(run.open_components()).max_length, partition)
    is_kept = levels >= least
    scratch.put(partition, [column[is_kept] for column in (statics, *pairs)])


def _picked(scratch: Scratch, partitions: list[int]) -> Iterator[RankedPairs]:
    for statics, *columns in map(scratch.get, partitions):
        yield RankedPairs(PairBatch(*columns), statics)


def _name_features(writer: ComponentWriter, model_names: Sequence[str]) -> None:
    writer.facts["scores"] = list(TRANSLATION_SCORES)
    writer.facts["language_models"] = list(model_names)


def _read_pairs(run: Run, max_length: int, partition: int) -> PairBatch:
    """A partition holds all the pairs of its source phrases."""
    columns = ["source_id", "target_id", *TRANSLATION_SCORES, *REORDERING_SCORES, "links"]
    rows = run.table(PHRASE_PAIRS).read(partition, columns)
    links = to_padded(from_arrow(rows["links"]), max_length, 0)
    return PairBatch(
        sources=np.array(rows["source_id"]),
        targets=np.array(rows["target_id"]),
        scores=np.column_stack([rows[score] for score in TRANSLATION_SCORES]),
        reordering=np.column_stack([rows[score] for score in REORDERING_SCORES]),
        links=links.astype(link_type(max_length)),
    )
