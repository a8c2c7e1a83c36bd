"""Read a partition of the training data, in the form that kernels take.

`every` is 1 to read all its sentences, and n to read every n-th, as a counter does when buckets are planned.
"""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from qpd_core.align.bitext import Bitext
from qpd_core.align.masking import mask_numbers
from qpd_core.align.settings import AlignmentSettings
from qpd_core.base.arrays.ragged import Ragged, from_arrow
from qpd_core.system.components import Components
from qpd_core.text.processor import SIDES
from qpd_jobs.engine.tables import StoredTable, TablePartition
from qpd_jobs.run import Run
from qpd_schemas.corpus import ALIGNMENTS, CORPUS, MONOLINGUAL
from qpd_schemas.syntax import TARGET_TREES


def read_every(table: StoredTable, partition: int, every: int, columns: Sequence[str]) -> pa.Table:
    rows = table.read(partition, columns)
    if every == 1:
        return rows
    return rows.take(np.arange(0, len(rows), every))


def read_bitext(run: Run, components: Components, partition: int, every: int) -> Bitext:
    """Sentence pairs as word numbers, with their links."""
    pairs = read_every(run.table(CORPUS), partition, every, ["source", "target"])
    source = components.source_words.encode_phrases(pairs["source"])
    target = components.target_words.encode_phrases(pairs["target"])
    links = read_every(run.table(ALIGNMENTS), partition, every, ["links"])["links"]
    return Bitext(source, target, from_arrow(links, "source"), from_arrow(links, "target"))


def read_target_heads(run: Run, partition: int, every: int) -> Ragged:
    """Each target word's head, counted from 1, with 0 for a root."""
    trees = read_every(run.table(TARGET_TREES), partition, every, ["heads"])
    return from_arrow(trees["heads"])


def corpus_partitions(run: Run) -> list[TablePartition]:
    return _partitions_of(run.table(CORPUS))


def target_text_partitions(run: Run) -> list[TablePartition]:
    """Those of the corpus, and then those of the monolingual text. Each has a column `target`."""
    return corpus_partitions(run) + _partitions_of(run.table(MONOLINGUAL))


def _partitions_of(table: StoredTable) -> list[TablePartition]:
    return [(table, partition) for partition in table.partitions()]


def read_for_aligning(table: StoredTable, partition: int, settings: AlignmentSettings) -> pa.Table:
    """A partition of a corpus, with its words as the aligner is to see them."""
    text = table.read(partition)
    if settings.masks_numbers:
        for side in SIDES:
            masked = [mask_numbers(line) for line in text[side].to_pylist()]
            text = text.set_column(text.column_names.index(side), side, pa.array(masked, text[side].type))
    return text
