"""How a table is declared."""

from dataclasses import dataclass

import pyarrow as pa

from qpd_schemas import FORMAT_VERSION

VERSION_KEY = b"qpd.format"
"""Under this key, the metadata of every partition says which format it was written in."""


@dataclass(frozen=True)
class Table:
    """A folder under `tables/`. Its partitions are Parquet files, named `part-00000.parquet` and so on in row order."""

    name: str
    """Of its folder."""
    description: str
    """What `qpd inspect` says of it."""
    columns: tuple[pa.Field, ...]
    """Each is made by `column`."""
    subfolder_keys: tuple[str, ...] = ()
    """Keys of the `key=value` subfolders, for a table that is written once per set, system or round."""
    compression_level: int = 3
    """Of Zstandard. At 7, a table is a fifth smaller and takes three times as long to write."""

    @property
    def schema(self) -> pa.Schema:
        return pa.schema(self.columns, metadata={VERSION_KEY: str(FORMAT_VERSION)})


def column(name: str, data_type: pa.DataType, description: str, *, nullable: bool = False) -> pa.Field:
    """Declare a column. Its description is stored in each partition, so that any reader of Parquet can show it."""
    return pa.field(name, data_type, nullable=nullable, metadata={"description": description})
