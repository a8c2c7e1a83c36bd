"""The searches that tuning needs, spread over the partitions of the dev set. The optimisers are in `qpd_core.tune`.

    prepare_spaces(...)         # once, and only for a system that stores its spaces, such as lattices
    list_candidates(...)        # in each round: write the k-best lists under that round's weights
    rank_again(...)             # or, if the lists cannot change, reorder those of the first round
    read_lists(table)           # and read them back on the driver, for the optimiser
    shorten_lists(table, k)     # at the end, to free the disk

Everything here works on tokens, so its BLEU is not that of `scores.json`, which is of detokenised text.
"""

import dataclasses
from collections.abc import Iterable, Mapping
from functools import partial
from itertools import chain, pairwise
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from qpd_core.base.watching import tracked
from qpd_core.families.registry import SYSTEMS
from qpd_core.runtime.model import Model
from qpd_core.system.candidates import Candidates
from qpd_core.system.description import Description
from qpd_core.system.system import System
from qpd_core.text.sentence import Sentence
from qpd_core.text.splitting import LONGEST_PIECE
from qpd_core.tune import bleu, chrf
from qpd_core.tune.metrics import CHRF
from qpd_core.tune.pool import Lists
from qpd_jobs.engine.cluster import Cluster
from qpd_jobs.engine.tables import StoredTable, as_list_column, as_matrix
from qpd_jobs.run import Run
from qpd_schemas.corpus import DEV, RAW_SENTENCES, SENTENCES
from qpd_schemas.syntax import SENTENCE_TREES
from qpd_schemas.table import Table
from qpd_schemas.tuning import CANDIDATES

LONGEST_SENTENCE = 2 * LONGEST_PIECE
"""In tokens. Longer dev sentences take no part in tuning, nor do empty ones."""


class _Example(NamedTuple):
    """A sentence of the dev set."""

    line: int
    source: Sentence
    references: list[str]
    """Each has its tokens joined by single spaces."""


class _Measure(NamedTuple):
    """What `System.measure` says of a space."""

    sizes: dict[str, int]
    oracle_statistics: np.ndarray


def prepare_spaces(cluster: Cluster, run: Run, description: Description, name: str) -> dict[str, Any]:
    """Store the named system's space for each dev sentence. Returns their mean sizes, and their oracle BLEU."""
    prepare = partial(_prepare_partitions, run, description, name)
    measures_by_task = cluster.map_partitions(prepare, _dev_partitions(run), "Decoding to lattices")
    measures = list(chain.from_iterable(measures_by_task))

    facts: dict[str, Any] = {"sentences": len(measures)}
    for size_name in measures[0].sizes:
        facts[size_name] = sum(measure.sizes[size_name] for measure in measures) / len(measures)
    facts["oracle_bleu"] = bleu.corpus_bleu(np.array([measure.oracle_statistics for measure in measures]))
    return facts


def list_candidates(
    cluster: Cluster,
    run: Run,
    description: Description,
    name: str,
    weights: Mapping[str, float],
    k: int,
    number: int,
    partitions: list[int] | None = None,
) -> int:
    """Write the named system's k-best lists as round `number`, for these partitions of the dev set or else for all.

    Returns for how many sentences the search fell back on the base system.
    """
    output = run.table(CANDIDATES, name, number)
    search = partial(_search_partitions, run, description, name, weights, k, output)
    return sum(cluster.map_partitions(search, partitions or _dev_partitions(run), f"Listing the {k} best"))


def rank_again(earlier: StoredTable, weights: Mapping[str, float], k: int, output: StoredTable) -> None:
    """Write the k best of an earlier round's lists under new weights, which are in the order of the features."""
    vector = np.array(list(weights.values()), np.float32)
    for partition in earlier.partitions():
        rows = earlier.read(partition)
        lines = np.array(rows["line"])
        scores = np.einsum("cf,f->c", as_matrix(rows["features"]), vector)
        best_first = np.lexsort((-scores, lines))
        ranks = np.arange(len(lines)) - np.searchsorted(lines, lines)
        chosen = best_first[ranks < k]
        columns = {name: rows[name].take(chosen) for name in rows.column_names}
        output.write(partition, {**columns, "rank": ranks[ranks < k], "score": scores[chosen]})


def shorten_lists(table: StoredTable, k: int) -> None:
    """Keep only each sentence's k best."""
    for partition in table.partitions():
        rows = table.read(partition)
        table.write(partition, rows.filter(np.array(rows["rank"]) < k))


def untuned_bleu(cluster: Cluster, run: Run, description: Description, name: str) -> float:
    """The named system's BLEU on the dev set, under its starting weights."""
    translate = partial(_untuned_statistics, run, description, name)
    statistics_by_task = cluster.map_partitions(translate, _dev_partitions(run), "Translating the dev set")
    statistics = list(chain.from_iterable(statistics_by_task))
    return bleu.corpus_bleu(np.concatenate(statistics))


def read_lists(table: StoredTable) -> Lists:
    """The k-best lists that `list_candidates` wrote to this table."""
    rows = table.read_all(["line", "features", "bleu_statistics"])
    return Lists(np.array(rows["line"]), as_matrix(rows["features"]), as_matrix(rows["bleu_statistics"]))


def read_chrf_lists(table: StoredTable, run: Run) -> Lists:
    """The same with the statistics of chrF, which the table does not keep."""
    dev = run.table(SENTENCES, DEV).read_all(["line", "references"]).to_pydict()
    references = dict(zip(dev["line"], dev["references"], strict=True))
    rows = table.read_all(["line", "features", "translation"])
    lines = np.array(rows["line"])
    translations = rows["translation"].to_pylist()
    starts = [0, *np.flatnonzero(np.diff(lines)) + 1, len(lines)]
    statistics = [chrf.statistics(translations[start:end], references[lines[start]]) for start, end in pairwise(starts)]
    return Lists(lines, as_matrix(rows["features"]), np.concatenate(statistics), CHRF)


def space_table_of(system: str) -> Table:
    table = SYSTEMS[system].space_table()
    if table is None:
        raise ValueError(f"The system `{system}` stores no spaces.")
    return table


def is_tunable(source: str) -> bool:
    """Whether a tokenised dev sentence takes part in tuning."""
    return 0 < len(source.split()) <= LONGEST_SENTENCE


def _dev_partitions(run: Run) -> list[int]:
    return run.table(SENTENCES, DEV).partitions()


def _read_examples(run: Run, model: Model, name: str, partition: int, *, trees: bool = True) -> list[_Example]:
    """The tunable sentences of a partition, as the named system takes them. `trees` adds trees if it needs them."""
    # The table `sentences` has only the tokens, so sources are prepared from the raw text, as they are for translating.
    raw_sources = run.table(RAW_SENTENCES, DEV).read(partition, ["source"])["source"].to_pylist()
    known_words = model.components.known_source_words
    sources = [model.components.text.prepare(line, known_words) for line in raw_sources]
    if trees and model.reads_trees_over_words(name):
        parses = run.table(SENTENCE_TREES, DEV).read(partition, ["heads", "tags"]).to_pylist()
        sources = [dataclasses.replace(source, **parse) for source, parse in zip(sources, parses, strict=True)]

    rows = run.table(SENTENCES, DEV).read(partition).to_pylist()
    return [
        _Example(row["line"], model.sentence_for(name, source), row["references"])
        for row, source in zip(rows, sources, strict=True)
        if is_tunable(row["source"])
    ]


def _prepare_partitions(run: Run, description: Description, name: str, partitions: list[int]) -> list[_Measure]:
    model = Model(run.open_components(), description)
    system = model.system(name)
    measures = []
    for partition in partitions:
        # Systems with and without trees may share the stored spaces, so these cannot depend on the trees.
        examples = _read_examples(run, model, name, partition, trees=False)
        if not examples:
            continue
        spaces = [system.prepare(example.source) for example in tracked(examples)]
        columns = {"line": [example.line for example in examples], **system.to_columns(spaces)}
        run.table(space_table_of(name)).write(partition, columns)
        for example, space in zip(examples, spaces, strict=True):
            sizes, oracle_statistics = system.measure(space, example.references)
            measures.append(_Measure(sizes, oracle_statistics))
    return measures


def _search_partitions(
    run: Run,
    description: Description,
    name: str,
    weights: Mapping[str, float],
    k: int,
    output: StoredTable,
    partitions: list[int],
) -> int:
    """Write each partition's k-best lists. Returns how many searches fell back on the base system."""
    model = Model(run.open_components(), description)
    system = model.system(name)
    space_table = SYSTEMS[name].space_table()
    fallbacks = 0
    for partition in partitions:
        examples = _read_examples(run, model, name, partition)
        if not examples:
            continue
        spaces = _spaces(run, system, space_table, partition, examples)
        lists = []
        for example, space in zip(tracked(examples), spaces, strict=True):
            candidates = system.search(space, system.vector(weights), k)
            lists.append(_candidate_rows(example, candidates))
            if candidates.fell_back:
                fallbacks += 1
        output.write(partition, pa.concat_tables(lists))
    return fallbacks


def _spaces(
    run: Run, system: System[Any], table: Table | None, partition: int, examples: list[_Example]
) -> Iterable[Any]:
    """Each example's space: from the table if there is one, or else prepared only when its turn comes."""
    sources = [example.source for example in examples]
    if table is None:
        return (system.prepare(source) for source in sources)
    return system.from_rows(run.table(table).read(partition), sources)


def _untuned_statistics(run: Run, description: Description, name: str, partitions: list[int]) -> list[np.ndarray]:
    """The BLEU statistics of each sentence's best translation under the starting weights."""
    model = Model(run.open_components(), description)
    system = model.system(name)
    weights = system.vector(system.starting_weights()[0])
    statistics = []
    for partition in partitions:
        for example in _read_examples(run, model, name, partition):
            best = system.search(system.prepare(example.source), weights, 1)
            statistics.append(_bleu_statistics(example, best))
    return statistics


def _bleu_statistics(example: _Example, candidates: Candidates) -> np.ndarray:
    """[candidates, statistics]"""
    references = [candidates.output_words.encode(reference.split()) for reference in example.references]
    return bleu.statistics(candidates.words, references)


def _candidate_rows(example: _Example, candidates: Candidates) -> pa.Table:
    """One sentence's rows of the table `candidates`."""
    size = len(candidates.scores)
    columns = {
        "line": np.full(size, example.line),
        "rank": np.arange(size),
        "translation": candidates.output_words.spell_phrases(candidates.words),
        "score": candidates.scores,
        "features": as_list_column(candidates.features),
        "bleu_statistics": as_list_column(_bleu_statistics(example, candidates)),
    }
    return pa.table(columns)
