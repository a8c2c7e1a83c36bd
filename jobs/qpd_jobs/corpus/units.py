"""Split the corpus into subwords or characters: from the table `corpus_words` to the table `corpus`."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from qpd_core.text.processor import SIDES
from qpd_core.text.units.settings import WORDS, SubwordSettings
from qpd_core.text.units.stored import UnitsToLearn
from qpd_jobs.engine.cluster import Cluster
from qpd_jobs.engine.sampling import sample_sentences
from qpd_jobs.engine.tables import StoredTable
from qpd_jobs.run import Run
from qpd_schemas.corpus import CORPUS, CORPUS_WORDS

SAMPLED_WORDS = 5_000_000
"""Of each side. The units are learnt from these, on the driver."""


class UnitChoice(NamedTuple):
    kind: str
    subwords: SubwordSettings


WHOLE_WORDS = UnitChoice(WORDS, SubwordSettings())


def corpus_of_words(run: Run) -> StoredTable:
    """The training pairs as whole words, whatever the units are."""
    words = run.table(CORPUS_WORDS)
    return words if words.partitions() else run.table(CORPUS)


def sample_for_units(run: Run, choice: UnitChoice, target_words: int) -> UnitsToLearn:
    table = run.table(CORPUS_WORDS)
    partitions = [(table, partition) for partition in table.partitions()]
    samples = []
    for side in SIDES:
        lines = (line for part in sample_sentences(partitions, side, SAMPLED_WORDS) for line in part.to_pylist())
        samples.append([word for line in lines for word in line.split(" ")])
    return UnitsToLearn(choice.kind, choice.subwords.pieces_for(target_words), samples)


def split_corpus(cluster: Cluster, run: Run) -> None:
    """The component `text` must have the units."""
    cluster.map_partitions(partial(_split, run), run.new_partitions(CORPUS_WORDS), "Splitting words")


def _split(run: Run, partitions: Sequence[int]) -> None:
    units = run.open_components().units
    assert units is not None
    for partition in partitions:
        rows = run.table(CORPUS_WORDS).read(partition).to_pydict()
        rows["source"] = [units.source.split_line(line) for line in rows["source"]]
        rows["target"] = [units.target.split_line(line) for line in rows["target"]]
        run.table(CORPUS).write(partition, rows)
