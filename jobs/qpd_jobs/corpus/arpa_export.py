"""Write the table `ngrams` as an ARPA file. Tasks make the lines of each partition, and the driver joins them."""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from qpd_core.lm.arpa import arpa_lines, write_arpa_lines
from qpd_core.lm.model import BEGIN, END, UNKNOWN
from qpd_core.text.escape import escape
from qpd_jobs.engine.cluster import Cluster
from qpd_jobs.engine.scratch import Scratch
from qpd_jobs.run import Run
from qpd_schemas.language_model import NGRAMS
from qpd_schemas.table import Table


def export_arpa(cluster: Cluster, run: Run, sizes: Sequence[int], path: Path, table: Table = NGRAMS) -> None:
    """`sizes` is the number of n-grams of each order, as `estimate_language_model` returned it."""
    partitions = run.table(table).partitions()
    with run.scratch(f"{table.name}_arpa") as scratch:
        cluster.map(partial(_make_lines, run, table, len(sizes), scratch), partitions, "Writing the ARPA file")

        def lines_of(order: int) -> Iterator[bytes]:
            for partition in partitions:
                (text,) = scratch.take(f"{order}-{partition}")
                yield text.tobytes()

        write_arpa_lines(path, sizes, lines_of)


def _make_lines(run: Run, table: Table, highest_order: int, scratch: Scratch, partition: int) -> None:
    ngrams = run.table(table).read(partition)
    for order in range(1, highest_order + 1):
        rows = ngrams.filter((pc.field("order") == order) & pc.field("log_probability").is_valid())
        text = b"".join(
            arpa_lines(_arpa_text(batch), batch["log_probability"], batch["log_backoff"], order < highest_order)
            for batch in rows.to_batches()
            if len(batch)
        )
        scratch.put(f"{order}-{partition}", [np.frombuffer(text, np.uint8)])


def _arpa_text(rows: pa.RecordBatch) -> pa.Array:
    """Each n-gram with its words escaped, and with ARPA's marks for the sentence's ends and the unknown word."""
    unknown_mark = pc.if_else(rows["words"].is_null(), UNKNOWN, "")
    first_mark = pc.if_else(rows["starts_sentence"], BEGIN, unknown_mark)
    words = _escape_all(rows["words"].fill_null(""))
    last_mark = pc.if_else(rows["ends_sentence"], END, "")
    text = pc.binary_join_element_wise(first_mark, words, last_mark, " ")
    # Any of the three may be empty, which leaves a space too many.
    return pc.replace_substring(pc.utf8_trim(text, " "), "  ", " ")


def _escape_all(phrases: pa.Array) -> pa.Array:
    """One long string is far quicker to escape than many short ones."""
    one_list = pa.ListArray.from_arrays([0, len(phrases)], phrases)
    joined = pc.binary_join(one_list, "\n")[0].as_py()
    return pc.split_pattern(pa.array([escape(joined)]), "\n").values
