"""The jobs that count words, on a made-up corpus in which no word comes twice."""

import shutil
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Annotated, Any

import numpy as np
import psutil
import pyarrow as pa
import pyarrow.compute as pc
import typer

from benchmarks.corpora import WORK
from benchmarks.tables import Row, print_markdown, whole
from qpd_core.align.symmetrise import Links
from qpd_jobs.corpus.alignment import link_column
from qpd_jobs.corpus.vocabulary import count_words
from qpd_jobs.engine.cluster import Cluster, SparkSettings
from qpd_jobs.families.phrase.word_links import link_words
from qpd_jobs.run import Run
from qpd_schemas.corpus import ALIGNMENTS, CORPUS, ROWS_PER_PARTITION

WORDS_PER_SENTENCE = 20
_WORDS_PER_SIDE = ROWS_PER_PARTITION * WORDS_PER_SENTENCE
_SCATTERING = 2_654_435_761
"""It is odd, so multiplying by it reorders the numbers of 32 bits."""


def many_words(
    millions: Annotated[int, typer.Argument(min=1, help="Of distinct words, on both sides together.")],
) -> None:
    """Show the most memory of its own that the driver, and any one worker, takes for so many distinct words."""
    run = Run(str(WORK / "many-words"))
    run.place.remove()
    cluster = Cluster(SparkSettings(), run.log)
    partitions = list(range(millions * 1_000_000 // (2 * _WORDS_PER_SIDE)))
    cluster.map(partial(_write_partition, run), partitions, "Making up words")
    print_markdown(["Job", "Seconds", "Driver, MB", "Worker, MB"], _rows(cluster, run))
    shutil.rmtree(run.folder)


def _rows(cluster: Cluster, run: Run) -> Iterator[Row]:
    yield ["Counting words", *_measured(partial(count_words, cluster, run))]
    yield ["Counting word links", *_measured(partial(link_words, cluster, run))]


def _write_partition(run: Run, partition: int) -> None:
    numbers = (np.arange(_WORDS_PER_SIDE) + partition * _WORDS_PER_SIDE) * _SCATTERING % (1 << 32)
    offsets = np.arange(0, _WORDS_PER_SIDE + 1, WORDS_PER_SENTENCE)
    columns: dict[str, Any] = {"shard": np.zeros(ROWS_PER_PARTITION), "line": np.arange(ROWS_PER_PARTITION)}
    for side in ("source", "target"):
        words = pc.binary_join_element_wise(side[0], pa.array(numbers).cast(pa.string()), "")
        columns[side] = pc.binary_join(pa.ListArray.from_arrays(offsets, words), " ")
    run.table(CORPUS).write(partition, columns)
    links = link_column(Links.from_choices(np.arange(_WORDS_PER_SIDE) % WORDS_PER_SENTENCE, offsets))
    run.table(ALIGNMENTS).write(partition, columns | {"links": links, "forward": links, "backward": links})


def _measured(job: Callable[[], Any]) -> Row:
    """Pages of mapped files do not count, since the system takes them back when it needs to."""
    driver = psutil.Process()
    most = {"driver": 0, "worker": 0}
    finished = threading.Event()

    def watch() -> None:
        while not finished.wait(0.2):
            for process in [driver, *driver.children(recursive=True)]:
                role = "driver" if process == driver else "worker"
                with suppress(psutil.Error):
                    if process.name() != "java":
                        memory = process.memory_info()
                        most[role] = max(most[role], memory.rss - memory.shared)

    started = time.monotonic()
    threading.Thread(target=watch, daemon=True).start()
    job()
    finished.set()
    return [whole(time.monotonic() - started), *(whole(size / 1e6) for size in most.values())]
