"""Where a run keeps what it makes.

A run at a path is on a disk that driver and executors share. A run at a URI has its tables there alone. Its other
files are written to a local folder and then published, and each machine fetches once those that it needs.

    tables/         a folder of Parquet files for each table
    parts/          a folder for each compiled component
    model/          the components that translation needs, with the tuned weights
    steps/          the manifest of each finished step
    translations/   each system's translations of the dev and test sets, as text

A `Path` is always on this machine, and a `Place` is where the run itself keeps the same file.
"""

import hashlib
import json
import uuid
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

from qpd_core.base.component import MANIFEST, ComponentWriter, write_component
from qpd_core.base.credentials import redacted
from qpd_core.base.errors import InputError
from qpd_core.base.folders import locked, private_folder
from qpd_core.system.components import Components
from qpd_core.system.description import MODEL_FILE
from qpd_jobs.engine.scratch import Scratch, scratch_at
from qpd_jobs.engine.storage import Place
from qpd_jobs.engine.tables import StoredTable
from qpd_schemas.corpus import CORPUS, RAW_CORPUS
from qpd_schemas.table import Table


@dataclass(frozen=True)
class Run:
    """The names of a run's files. It holds no data, so it is cheap to send to a task."""

    location: str
    """An absolute path, or a URI."""
    previous: "Run | None" = None
    """A finished run whose corpus is the start of this one's."""

    @property
    def place(self) -> Place:
        return Place(self.location)

    @property
    def folder(self) -> Path:
        """The run on this machine: itself, or else the local copy of a run at a URI."""
        if not self.place.remote:
            return Path(self.location)
        name = hashlib.sha256(redacted(self.location).encode()).hexdigest()[:16]
        return private_folder("runs") / name

    def table(self, table: Table, *subfolder_values: str | int) -> StoredTable:
        """A table, or one of its `key=value` subfolders, given the values of its first `subfolder_keys`."""
        place = self.place / "tables" / table.name
        for key, value in zip(table.subfolder_keys, subfolder_values, strict=False):
            place /= f"{key}={value}"
        return StoredTable(table, place)

    @property
    def first_new_partition(self) -> int:
        """In the tables of the training corpus, the partitions before this one are the previous run's."""
        if self.previous is None:
            return 0
        return self.previous.table(RAW_CORPUS).partitions()[-1] + 1

    def new_partitions(self, table: Table = CORPUS) -> list[int]:
        """The partitions of a table of the training corpus that the previous run did not have."""
        first = self.first_new_partition
        return [partition for partition in self.table(table).partitions() if partition >= first]

    def inherit(self, table: Table, *subfolder_values: str | int) -> StoredTable:
        """Start a table with the previous run's partitions, if there is such a run."""
        stored = self.table(table, *subfolder_values)
        self._inherit_files(stored.place)
        return stored

    def inherit_component(self, name: str) -> None:
        """Take over the previous run's component, if there is such a run."""
        folder = self.component(name)
        self._inherit_files(self.place_of(folder))
        self.fetch(folder)

    def _inherit_files(self, folder: Place) -> None:
        if self.previous is None:
            return
        old_folder = self.previous.place / folder.inner
        for name in _seals_last(old_folder.files()):
            (self.place / name).link_to(self.previous.place / name)

    @property
    def components(self) -> Path:
        """The folder of all compiled components. `model` links to those that translation needs."""
        return self.folder / "parts"

    def component(self, name: str) -> Path:
        return self.components / name

    def has_component(self, name: str) -> bool:
        """Whether the run holds it, sealed."""
        return bool((self.place_of(self.component(name)) / MANIFEST).files())

    def open_components(self) -> Components:
        """For a run at a URI, each is fetched when it is first used."""
        return _FetchedComponents(self) if self.place.remote else Components(self.components)

    @contextmanager
    def write_component(self, name: str) -> Iterator[ComponentWriter]:
        """Write a component in place of any old one, and publish it once it is sealed. This is for the driver."""
        self.remove_component(name)
        with write_component(self.component(name)) as writer:
            yield writer
        self.publish(self.component(name))

    @contextmanager
    def write_draft(self, name: str) -> Iterator[ComponentWriter]:
        """Write a component from a task, in a folder that no other attempt uses. The draft has that folder's name."""
        folder = self._drafts_of(name) / uuid.uuid4().hex
        with write_component(folder) as writer:
            yield writer
        if self.place.remote:
            self.publish(folder)
            Place(str(folder)).remove()

    def adopt_draft(self, name: str, draft: str) -> None:
        """Make a draft the component, and discard all its drafts."""
        self.remove_component(name)
        drafts = self.place_of(self._drafts_of(name))
        winner = drafts / draft
        component = self.place_of(self.component(name))
        for file in _seals_last(winner.files()):
            (component / file.removeprefix(f"{winner.inner}/")).link_to(self.place / file)
        with suppress(OSError):  # An attempt that lost may still be writing. The next adoption clears what it leaves.
            drafts.remove()

    def scratch(self, name: str) -> AbstractContextManager[Scratch]:
        """A folder for one job's pieces, which lasts as long as the block. Each job has a name of its own."""
        return scratch_at(self.place_of(self.components / f".{name}.scratch"))

    def _drafts_of(self, name: str) -> Path:
        return self.components / f".{name}.drafts"

    def remove_component(self, name: str) -> None:
        """Remove it from the run and from this machine."""
        folder = self.component(name)
        self.place_of(folder).remove()
        Place(str(folder)).remove()

    @property
    def model(self) -> Path:
        return self.folder / "model"

    @property
    def arpa(self) -> Path:
        return self.folder / "language_model.arpa"

    @property
    def scores(self) -> Path:
        return self.folder / "scores.json"

    @property
    def record(self) -> Path:
        return self.folder / "run.json"

    @property
    def report(self) -> Path:
        return self.folder / "report.html"

    @property
    def log(self) -> Path:
        return self.folder / "log.txt"

    def translations(self, system: str, sentence_set: str) -> Path:
        return self.folder / "translations" / system / f"{sentence_set}.txt"

    def place_of(self, path: Path) -> Place:
        """Where the run keeps the file that has this path on this machine."""
        return self.place / "/".join(path.relative_to(self.folder).parts)

    def read_json(self, path: Path) -> dict[str, Any]:
        """The run's own copy of a JSON file. It is empty if the file is absent or damaged."""
        try:
            return dict(json.loads(self.place_of(path).read() or b"{}"))
        except ValueError:
            return {}

    def manifest_of(self, step: str) -> Path:
        return self.folder / "steps" / f"{step}.json"

    def publish(self, path: Path) -> None:
        """Copy a local file or folder to the run's URI, if it has one."""
        if self.place.remote:
            _mirror(self._local_place_of(path), self.place_of(path))

    def fetch(self, path: Path) -> Path:
        """Bring the local copy of a file or a folder up to date, and return its path."""
        if self.place.remote:
            with locked(self.folder / ".fetching"):
                _mirror(self.place_of(path), self._local_place_of(path))
        return path

    def _local_place_of(self, path: Path) -> Place:
        return Place(str(self.folder), self.place_of(path).inner)


class _FetchedComponents(Components):
    def __init__(self, run: Run) -> None:
        super().__init__(run.components)
        self._run = run

    def locate(self, name: str) -> Path:
        return self._run.fetch(self._run.component(name))


def _mirror(original: Place, copy: Place) -> None:
    """Make `copy` hold the files of `original`, if that has any. The two have the same path from their roots.

    A component's manifest has the digests of its files, so one whose manifests agree is not copied again.
    """
    original_root = Place(original.root)
    copy_root = Place(copy.root)
    sizes = original.files()
    if not sizes:
        return
    copied_sizes = copy.files()

    current: set[str] = set()
    for manifest in sizes.keys() & copied_sizes.keys():
        if PurePosixPath(manifest).name != MANIFEST:
            continue
        members = [name for name in sizes if name.startswith(manifest.removesuffix(MANIFEST))]
        is_whole = all(copied_sizes.get(name) == sizes[name] for name in members)
        if is_whole and (original_root / manifest).read() == (copy_root / manifest).read():
            current.update(members)

    for name in copied_sizes.keys() - current:
        # An old manifest must not vouch for new files, should the copying be interrupted.
        if name not in sizes or name.endswith(MANIFEST):
            (copy_root / name).remove()
    for name in _seals_last(sizes.keys() - current):
        (copy_root / name).copy_from((original_root / name).open())


def _seals_last(names: Iterable[str]) -> list[str]:
    """The order in which to copy files, so that neither a component nor a model looks finished before it is whole."""
    return sorted(names, key=lambda name: (name.endswith(MODEL_FILE), name.endswith(MANIFEST), name))


def local_model(location: str) -> Path:
    """The folder of a model or a run. Of one at a URI, this fetches the components that are new to this machine."""
    run = Run(location)
    if not run.place.remote:
        return run.folder
    for folder in (run.model, run.folder):
        if run.place_of(folder / MODEL_FILE).files():
            return run.fetch(folder)
    remedy = "Give the `output` of a finished `qpd train`, or its folder `model`."
    raise InputError(f"There is no {MODEL_FILE} here, so this is not a whole model.", remedy, location)
