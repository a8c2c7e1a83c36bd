"""Tables on disk. A table is a folder of Parquet files, its partitions, which are numbered in row order.

Executors read and write partitions themselves, so rows never pass through the JVM.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from qpd_core.base.errors import InputError
from qpd_jobs.engine.storage import Place
from qpd_schemas import FORMAT_VERSION
from qpd_schemas.table import VERSION_KEY, Table

ROWS_PER_GROUP = 65_536
"""In a row group of a Parquet file."""
ROWS_PER_BATCH = 4 * ROWS_PER_GROUP

_LAYOUT = {
    "row_group_size": ROWS_PER_GROUP,
    # Sorted rows compress best in long pages without dictionaries, and are written a third sooner.
    "use_dictionary": False,
    "max_rows_per_page": ROWS_PER_GROUP,
    "data_page_size": 8 << 20,
}
_REBUILD = "Delete the table's folder and rerun `qpd train`."


@dataclass(frozen=True)
class StoredTable:
    """A declared table at a place. Every file that is read is checked against the declaration."""

    table: Table
    place: Place

    def partitions(self) -> list[int]:
        """The numbers of those that exist, in order. There may be gaps between them."""
        return sorted(_partition_number(path) for path in self.place.files() if path.endswith(".parquet"))

    def row_count(self) -> int:
        return sum(self._open(partition).metadata.num_rows for partition in self.partitions())

    def read(self, partition: int, columns: Sequence[str] | None = None) -> pa.Table:
        return self._open(partition).read(columns, use_threads=False)

    def read_all(self, columns: Sequence[str] | None = None) -> pa.Table:
        """For tables that are small by nature: vocabularies, dev and test sets."""
        pieces = [self.read(partition, columns) for partition in self.partitions()]
        if pieces:
            return pa.concat_tables(pieces)
        empty = self.table.schema.empty_table()
        return empty if columns is None else empty.select(columns)

    def batches(self, columns: Sequence[str] | None = None) -> Iterator[pa.RecordBatch]:
        """Every row in order, in bounded memory."""
        for partition in self.partitions():
            yield from self._open(partition).iter_batches(ROWS_PER_BATCH, columns=columns, use_threads=False)

    def write(self, partition: int, columns: Mapping[str, Any] | pa.Table) -> None:
        """Write one partition, whole or not at all. A column is a list or an array, cast to its declared type."""
        schema = self.table.schema
        arrays = [_as_type(columns[field.name], field.type) for field in schema]
        rows = pa.table(arrays, schema=schema)
        with self._place_of(partition).create() as file:
            pq.write_table(rows, file, compression="zstd", compression_level=self.table.compression_level, **_LAYOUT)

    def write_rows(self, rows: Iterable[Sequence[Any]], rows_per_partition: int, first_partition: int = 0) -> int:
        """Write rows whose values are in the order of the columns. Returns the number of the next free partition."""
        remaining = iter(rows)
        partition = first_partition
        while batch := list(islice(remaining, rows_per_partition)):
            columns = zip(*batch, strict=True)
            self.write(partition, dict(zip(self.table.schema.names, columns, strict=True)))
            partition += 1
        return partition

    def replace_with(self, other: "StoredTable") -> None:
        """Make this table a copy of another with the same columns."""
        self.place.remove()
        for partition in other.partitions():
            self._place_of(partition).link_to(other._place_of(partition))

    def _place_of(self, partition: int) -> Place:
        return self.place / f"part-{partition:05d}.parquet"

    def _open(self, partition: int) -> pq.ParquetFile:
        place = self._place_of(partition)
        try:
            file = pq.ParquetFile(place.open())
        except (pa.ArrowInvalid, FileNotFoundError):
            problem = f"This partition of the table `{self.table.name}` is missing or damaged."
            raise InputError(problem, _REBUILD, str(place)) from None
        self._check_schema(file.schema_arrow, place)
        return file

    def _check_schema(self, stored: pa.Schema, place: Place) -> None:
        metadata = stored.metadata or {}
        if int(metadata.get(VERSION_KEY, 0)) > FORMAT_VERSION:
            raise InputError("A newer release wrote this table.", "Upgrade qpd-mt.", str(place))
        declared = self.table.schema
        if not stored.equals(declared):
            problem = f"The columns are ({_describe(stored)}) but should be ({_describe(declared)})."
            raise InputError(problem, _REBUILD, str(place))


TablePartition = tuple[StoredTable, int]
"""A table and the number of one of its partitions, for work that reads several tables."""


def as_list_column(matrix: np.ndarray) -> pa.ListArray:
    """A column with a list for each row of a matrix."""
    rows, width = matrix.shape
    return pa.ListArray.from_arrays(np.arange(rows + 1) * width, matrix.ravel())


def as_matrix(lists: pa.Array | pa.ChunkedArray) -> np.ndarray:
    """[rows, width] from a column of lists that all have that width."""
    return np.array(pc.list_flatten(lists)).reshape(len(lists), -1)


def _partition_number(path: str) -> int:
    digits = path.rpartition("part-")[2].removesuffix(".parquet")
    return int(digits)


def _describe(schema: pa.Schema) -> str:
    return ", ".join(f"{field.name}: {field.type}" for field in schema)


def _as_type(values: Any, data_type: pa.DataType) -> pa.Array | pa.ChunkedArray:
    if isinstance(values, pa.Array | pa.ChunkedArray):
        return values.cast(data_type)
    if isinstance(values, np.ndarray) and pa.types.is_primitive(data_type):
        values = values.astype(data_type.to_pandas_dtype(), copy=False)
    return pa.array(values, data_type)
