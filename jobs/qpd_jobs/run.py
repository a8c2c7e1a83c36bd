"""The folder of a run, and its tables."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from qpd_core.errors import InputError
from qpd_schemas import FORMAT_VERSION
from qpd_schemas.table import VERSION_KEY, Table

ROWS_PER_GROUP = 65_536


@dataclass(frozen=True)
class StoredTable:
    """A table on disk. Executors read and write its parts themselves, so rows never pass through the JVM."""

    table: Table
    folder: Path

    def parts(self) -> list[int]:
        return sorted(int(path.stem.removeprefix("part-")) for path in self.folder.glob("part-*.parquet"))

    def row_count(self) -> int:
        return sum(self._open(part).metadata.num_rows for part in self.parts())

    def read(self, part: int, columns: Sequence[str] | None = None) -> pa.Table:
        return self._open(part).read(columns, use_threads=False)

    def read_all(self, columns: Sequence[str] | None = None) -> pa.Table:
        """For tables that are small by nature: vocabularies, dev and test sets."""
        empty = self.table.schema.empty_table()
        parts = [self.read(part, columns) for part in self.parts()]
        return pa.concat_tables(parts) if parts else empty if columns is None else empty.select(columns)

    def batches(self, columns: Sequence[str] | None = None) -> Iterator[pa.RecordBatch]:
        """Every row in order, in bounded memory."""
        for part in self.parts():
            yield from self._open(part).iter_batches(4 * ROWS_PER_GROUP, columns=columns, use_threads=False)

    def write(self, part: int, columns: Mapping[str, Any] | pa.Table) -> None:
        """Write a part through a rename, so that a task that Spark runs again does no harm."""
        schema = self.table.schema
        rows = pa.table([_as_type(columns[field.name], field.type) for field in schema], schema=schema)
        self.folder.mkdir(parents=True, exist_ok=True)
        unfinished = self.folder / f".{self._path(part).name}.unfinished"
        pq.write_table(rows, unfinished, row_group_size=ROWS_PER_GROUP, compression="zstd", compression_level=1)
        unfinished.replace(self._path(part))

    def _path(self, part: int) -> Path:
        return self.folder / f"part-{part:05d}.parquet"

    def _open(self, part: int) -> pq.ParquetFile:
        path, remedy = self._path(part), "Delete the table's folder and rerun `qpd train`."
        try:
            file = pq.ParquetFile(path)
        except (pa.ArrowInvalid, FileNotFoundError):
            raise InputError(f"This part of the table `{self.table.name}` is missing or damaged.", remedy, path) from None
        if int((file.schema_arrow.metadata or {}).get(VERSION_KEY, 0)) > FORMAT_VERSION:
            raise InputError("A newer release wrote this table.", "Upgrade qpd-mt.", path)
        if not file.schema_arrow.equals(self.table.schema):
            found, expected = (", ".join(f"{f.name}: {f.type}" for f in s) for s in (file.schema_arrow, self.table.schema))
            raise InputError(f"The columns are ({found}) but should be ({expected}).", remedy, path)
        return file


@dataclass(frozen=True)
class Run:
    """Where a run keeps what it makes."""

    folder: Path

    def table(self, table: Table, *partition: str | int) -> StoredTable:
        """`partition` gives a value for each key that the table is partitioned by."""
        subfolders = [f"{key}={value}" for key, value in zip(table.partitioned_by, partition, strict=True)]
        return StoredTable(table, self.folder.joinpath("tables", table.name, *subfolders))

    @property
    def parts(self) -> Path:
        """The compiled parts. `model` links to those that translation needs."""
        return self.folder / "parts"

    def part(self, name: str) -> Path:
        return self.parts / name

    @property
    def model(self) -> Path:
        return self.folder / "model"

    @property
    def arpa(self) -> Path:
        return self.folder / "language_model.arpa"

    @property
    def scores(self) -> Path:
        return self.folder / "scores.json"

    def translations(self, system: str, sentence_set: str) -> Path:
        return self.folder / "translations" / system / f"{sentence_set}.txt"


def _as_type(values: Any, kind: pa.DataType) -> pa.Array | pa.ChunkedArray:
    if isinstance(values, np.ndarray) and pa.types.is_primitive(kind):
        values = values.astype(kind.to_pandas_dtype(), copy=False)
    return values.cast(kind) if isinstance(values, pa.Array | pa.ChunkedArray) else pa.array(values, kind)
