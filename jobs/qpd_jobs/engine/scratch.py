"""Arrays that tasks leave for a later job or for the driver, so that they never pass through the JVM.

    with scratch_at(place) as scratch:
        cluster.map(partial(prepare, scratch), partitions, label)    # each task calls `scratch.put`
        for partition in partitions:
            first, second = scratch.get(partition)

The tasks do the work of compiling a table, and the driver only joins their pieces, one at a time.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

import numpy as np
from numpy.lib.format import read_array, write_array

from qpd_jobs.engine.storage import Place


@dataclass(frozen=True)
class Scratch:
    """A folder of pieces. A piece has a name or a number, and is a list of arrays."""

    place: Place

    def __truediv__(self, name: str) -> "Scratch":
        return Scratch(self.place / name)

    def put(self, piece: int | str, arrays: Iterable[np.ndarray]) -> None:
        with (self.place / str(piece)).create() as file:
            for array in arrays:
                write_array(file, np.ascontiguousarray(array), allow_pickle=False)

    def get(self, piece: int | str) -> list[np.ndarray]:
        arrays = []
        with (self.place / str(piece)).open() as file:
            while file.tell() < file.size():
                arrays.append(read_array(file, allow_pickle=False))
        return arrays

    def take(self, piece: int | str) -> list[np.ndarray]:
        """`get` a piece and free its disk. Only the driver may, since a task can be run twice."""
        arrays = self.get(piece)
        (self.place / str(piece)).remove()
        return arrays


@contextmanager
def scratch_at(place: Place) -> Iterator[Scratch]:
    """The folder is removed afterwards, and also before, in case a run was killed."""
    place.remove()
    try:
        yield Scratch(place)
    finally:
        with suppress(OSError):  # A task's second attempt may still be writing.
            place.remove()
