"""Number the sides of a grammar's rules, so that later jobs can count tuples of integers.

`index_sides` runs first of a grammar's jobs. It extracts the rules, counts their distinct source and target sides, and
writes them in sorted order to `rule_sources` and `rule_targets`. A side's row is its number. It then compiles both
tables into a component, in which later jobs look the sides up through `numbered_rules` and `open_sides`.

If the tables are pruned, a pass that counts only hashes comes first, and tells the others which sides to skip.
"""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from qpd_core.align.bitext import Bitext
from qpd_core.base.arrays.counts import Counts, count
from qpd_core.base.arrays.ragged import Ragged, from_padded, row_count, take, to_padded
from qpd_core.base.component import ComponentWriter
from qpd_core.families.hiero.components import filter_component, sides_component
from qpd_core.families.hiero.estimate import SIDE_COLUMNS
from qpd_core.families.hiero.occurrences import OCCURRENCES, ONE, SHARES, Occurrences, Side, count_sides, number_sides
from qpd_core.families.hiero.pruning import count_hashes, kept_hashes, may_be_kept, new_filter
from qpd_core.families.phrase.index import PhraseIndex, find_phrases, write_index
from qpd_core.system.components import Components
from qpd_core.text.vocabulary import Vocabulary
from qpd_jobs.corpus.earlier import earlier_counts
from qpd_jobs.corpus.inputs import read_bitext
from qpd_jobs.engine.cluster import Cluster
from qpd_jobs.engine.counting import Bucket, sum_counts
from qpd_jobs.engine.tables import StoredTable
from qpd_jobs.run import Run
from qpd_schemas.corpus import CORPUS
from qpd_schemas.families.hiero import RULE_SOURCES, RULE_TARGETS

NONTERMINALS = ("[X1]", "[X2]")
"""How the tables spell them. A word may be spelt the same, so each side comes with a bit set of its non-terminals."""
SIDES = ("source", "target")
SIDE_TABLES = (RULE_SOURCES, RULE_TARGETS)


@dataclass(frozen=True)
class Extraction:
    """How a grammar's rules are found. The jobs that count, score and compile them serve any grammar."""

    grammar: str
    """The name under which its tables and components are stored."""
    extract: Callable[[Bitext], Occurrences]
    """It is sent to the executors, so it must pickle."""
    width: int
    """The most symbols that a side can have."""
    rules_of_a_source: int = 200
    """The most rules that the model keeps for a source side. Only a few very general sides have more, and no search
    would reach those."""
    compact: bool = False
    """Whether the model is packed and quantised."""
    min_count: float = 0.0
    """The least fractional count of a rule in a compact model."""
    whole_tables: bool = True
    """Whether the tables keep the rules with lower counts."""
    prepare: Callable[[Bitext], Bitext] | None = None
    """Changes the sentence pairs before any rule is cut from them. It must pickle too."""

    def read(self, run: Run, partition: int, every: int) -> Bitext:
        """Every n-th sentence pair of a partition, as rules are cut from it."""
        bitext = read_bitext(run, run.open_components(), partition, every)
        return self.prepare(bitext) if self.prepare else bitext

    @property
    def prunes_tables(self) -> bool:
        return self.min_count > 0 and not self.whole_tables


class NumberedRules(NamedTuple):
    """The rules of a partition of the corpus."""

    bitext: Bitext
    occurrences: Occurrences
    sides: np.ndarray
    """int32[occurrences, 2]: the numbers of each one's source and target side."""


class Symbols:
    """Converts the source sides or the target sides of a grammar between text, symbols and numbers."""

    def __init__(self, components: Components, grammar: str, side: str) -> None:
        self._components = components
        self._grammar = grammar
        self.side = side
        words = components.source_words if side == "source" else components.target_words
        self._first_nonterminal = len(words)
        self.spelling = Vocabulary([*words.words, *NONTERMINALS])

    @functools.cached_property
    def index(self) -> PhraseIndex:
        """The sorted sides. It exists once `index_sides` has run."""
        component = self._components.component(sides_component(self._grammar))
        return component.load(f"{self.side}s", PhraseIndex)

    def of(self, bitext: Bitext, occurrences: Occurrences, width: int) -> Side:
        """This half of a batch of rules, as the kernels take it."""
        if self.side == "source":
            return Side(bitext.source.values, occurrences.source, self._first_nonterminal, width)
        return Side(bitext.target.values, occurrences.target, self._first_nonterminal, width)

    def spell(self, sides: Ragged) -> tuple[pa.Array, np.ndarray]:
        """Each side's text, and the bit set of its non-terminals."""
        nonterminals = np.flatnonzero(sides.values >= self._first_nonterminal)
        rows = np.searchsorted(sides.offsets, nonterminals, "right") - 1
        positions = nonterminals - sides.offsets[rows]
        bit_sets = np.bincount(rows, weights=1 << positions, minlength=row_count(sides))
        return self.spelling.spell_phrases(sides), bit_sets

    def encode(self, texts: pa.Array | pa.ChunkedArray, bit_sets: pa.Array | pa.ChunkedArray) -> Ragged:
        """The reverse of `spell`."""
        sides = self.spelling.encode_phrases(texts)
        lengths = np.diff(sides.offsets)
        positions = np.arange(len(sides.values)) - np.repeat(sides.offsets[:-1], lengths)
        bits = np.repeat(np.array(bit_sets), lengths) >> positions
        is_nonterminal = (bits & 1) == 1

        # If the corpus has `[X2]` as a word, this is that word's number and not the non-terminal's.
        spelt_as_second = self.spelling.encode_words(pa.array(NONTERMINALS[1:]))[0]
        first = np.int32(self._first_nonterminal)
        nonterminals = np.where(sides.values == spelt_as_second, first + 1, first)
        return sides._replace(values=np.where(is_nonterminal, nonterminals, sides.values))

    def columns(self, numbers: np.ndarray) -> dict[str, Any]:
        """The columns by which a table of rules names the sides of these numbers."""
        texts, bit_sets = self.spell(take(self.index.phrases, numbers))
        return {self.side: texts, f"{self.side}_gaps": bit_sets, f"{self.side}_id": numbers}

    def number(self, rows: pa.Table) -> np.ndarray:
        """This run's numbers for the sides in a table of rules, which another run may have numbered otherwise."""
        values, offsets = self.encode(rows[self.side], rows[f"{self.side}_gaps"])
        return find_phrases(self.index, values, offsets[:-1], offsets[1:])


def open_sides(run: Run, grammar: str) -> list[Symbols]:
    """The converters of the source and of the target sides."""
    components = run.open_components()
    return [Symbols(components, grammar, side) for side in SIDES]


def index_sides(cluster: Cluster, run: Run, extraction: Extraction) -> dict[str, int]:
    """Write the two tables of sides and their component. Returns the size of each table."""
    grammar = extraction.grammar
    if extraction.prunes_tables:
        _write_filter(cluster, run, extraction)
    earlier = earlier_counts(run, SIDE_TABLES, partial(_recount, extraction), grammar)
    counter = partial(_count_partition, run, extraction)
    whole_keys = [extraction.width for _ in SIDES]
    buckets = sum_counts(cluster, run.table(CORPUS).partitions(), counter, whole_keys, earlier)
    cluster.finish(partial(_write_bucket, run, grammar), buckets, "Extracting rules")
    _compile_sides(run, extraction)
    return {table.name: run.table(table, grammar).row_count() for table in SIDE_TABLES}


def numbered_rules(run: Run, extraction: Extraction, partition: int, every: int) -> NumberedRules:
    """Extract the rules of every n-th sentence of a partition, and look up their sides, unless those are pruned."""
    bitext = extraction.read(run, partition, every)
    occurrences = extraction.extract(bitext)
    converters = open_sides(run, extraction.grammar)
    sides = [symbols.of(bitext, occurrences, extraction.width) for symbols in converters]
    for column, side in enumerate(sides):
        occurrences = _without_pruned_sides(run, extraction, column, side, occurrences)
    numbers = [number_sides(side, symbols.index, occurrences) for side, symbols in zip(sides, converters, strict=True)]
    return NumberedRules(bitext, occurrences, np.stack(numbers, axis=1))


def renumber_sides(run: Run, grammar: str, rows: pa.Table) -> np.ndarray:
    """int32[rows, 2]: this run's numbers for the sides in the previous run's table of rules."""
    return np.stack([symbols.number(rows) for symbols in open_sides(run, grammar)], axis=1)


def amount_columns(sums: np.ndarray) -> dict[str, np.ndarray]:
    """The sums of a count as the columns of a table."""
    return {"count": sums[:, SHARES] / ONE, "occurrences": sums[:, OCCURRENCES]}


def read_amounts(rows: pa.Table | pa.RecordBatch) -> np.ndarray:
    """int64[rows, 2]: the reverse of `amount_columns`."""
    shares = np.rint(pc.multiply(rows["count"], ONE))
    return np.column_stack([shares, rows["occurrences"]]).astype(np.int64)


def _count_partition(run: Run, extraction: Extraction, partition: int, every: int) -> Iterator[Counts]:
    """The counts of the source sides, and then of the target sides."""
    bitext = extraction.read(run, partition, every)
    occurrences = extraction.extract(bitext)
    for column, symbols in enumerate(open_sides(run, extraction.grammar)):
        side = symbols.of(bitext, occurrences, extraction.width)
        yield count_sides(side, _without_pruned_sides(run, extraction, column, side, occurrences))


def _write_filter(cluster: Cluster, run: Run, extraction: Extraction) -> None:
    counter = partial(_count_hashes, run, extraction)
    buckets = sum_counts(cluster, run.table(CORPUS).partitions(), counter, [SIDE_COLUMNS])
    hashes = cluster.finish(partial(_kept_in_bucket, extraction.min_count), buckets, "Finding the frequent rules")
    with run.write_component(filter_component(extraction.grammar)) as writer:
        writer.save("sides", new_filter(np.concatenate(hashes)))


def _count_hashes(run: Run, extraction: Extraction, partition: int, every: int) -> list[Counts]:
    bitext = extraction.read(run, partition, every)
    occurrences = extraction.extract(bitext)
    converters = open_sides(run, extraction.grammar)
    sources, targets = (symbols.of(bitext, occurrences, extraction.width) for symbols in converters)
    return [count_hashes(sources, targets, occurrences)]


def _kept_in_bucket(min_count: float, bucket: Bucket) -> np.ndarray:
    return kept_hashes(bucket.counts, min_count)


def _without_pruned_sides(
    run: Run, extraction: Extraction, column: int, side: Side, occurrences: Occurrences
) -> Occurrences:
    if not extraction.prunes_tables:
        return occurrences
    side_filter = run.open_components().component(filter_component(extraction.grammar)).array("sides")
    return occurrences.select(may_be_kept(side_filter, column, side, occurrences))


def _recount(extraction: Extraction, run: Run, side: int, rows: pa.Table) -> Counts:
    """Turn rows of the previous run's table back into counts."""
    symbols = Symbols(run.open_components(), extraction.grammar, SIDES[side])
    sides = symbols.encode(rows["symbols"], rows["gaps"])
    return count(to_padded(sides, extraction.width), read_amounts(rows))


def _write_bucket(run: Run, grammar: str, bucket: Bucket) -> None:
    symbols = Symbols(run.open_components(), grammar, SIDES[bucket.kind])
    texts, bit_sets = symbols.spell(from_padded(bucket.counts.keys))
    columns = {"symbols": texts, "gaps": bit_sets, **amount_columns(bucket.counts.sums)}
    run.table(SIDE_TABLES[bucket.kind], grammar).write(bucket.number, columns)


def _compile_sides(run: Run, extraction: Extraction) -> None:
    grammar = extraction.grammar
    with run.write_component(sides_component(grammar)) as writer:
        for symbols, table in zip(open_sides(run, grammar), SIDE_TABLES, strict=True):
            batches = run.table(table, grammar).batches(["symbols", "gaps"])
            sides = (symbols.encode(batch["symbols"], batch["gaps"]) for batch in batches)
            write_index(writer, f"{symbols.side}s", len(symbols.spelling), sides)
        # A rule's count features need the first of these, and p(source | target) the second.
        _copy_amounts(writer, "occurrences", run.table(RULE_SOURCES, grammar), OCCURRENCES)
        _copy_amounts(writer, "shares", run.table(RULE_TARGETS, grammar), SHARES)
        if extraction.prunes_tables:
            # The rules that are left no longer add up to the count of their source side.
            _copy_amounts(writer, "source_shares", run.table(RULE_SOURCES, grammar), SHARES, np.int64)
        writer.facts["width"] = extraction.width


def _copy_amounts(
    writer: ComponentWriter, name: str, table: StoredTable, column: int, dtype: type = np.float32
) -> None:
    """Store one of the sums of a table's sides as an array."""
    writer.append(name, np.empty(0, dtype))  # The first rows fix the array's type.
    for batch in table.batches(["count", "occurrences"]):
        writer.append(name, read_amounts(batch)[:, column])
