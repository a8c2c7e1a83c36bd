"""What every step shares: it is complete when its manifest matches."""

import functools
import hashlib
import json
import logging
import os
import shutil
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import luigi
from luigi.task import flatten
from pydantic_core import to_json

from qpd_core.model.part import write_json
from qpd_jobs.cluster import Cluster
from qpd_jobs.run import Run
from qpd_pipelines.experiment import Experiment, load_experiment
from qpd_schemas import FORMAT_VERSION

log = logging.getLogger(__name__)


class ExperimentParameter(luigi.Parameter):
    """Takes an `Experiment` or the path of its file. Tasks are told apart by the settings, not by the path."""

    def normalize(self, value: Any) -> Any:
        return value if isinstance(value, Experiment) else self.parse(os.fspath(value))

    def parse(self, text: str) -> Any:
        return _from_json(text) if text.startswith("{") else load_experiment(text)

    def serialize(self, value: Any) -> str:
        return str(self.normalize(value).model_dump_json(exclude_unset=True))

    def _warn_on_wrong_param_type(self, name: str, value: Any) -> None:
        pass


@functools.lru_cache(maxsize=16)
def _from_json(text: str) -> Experiment:
    return Experiment.model_validate_json(text)


class Step(luigi.Task):
    """A subclass says what it needs (`requires`, `settings`), what it writes (`products`), and does it in `make`.

    Its docstring's first line is shown to users when it runs.
    """

    task_namespace = "qpd"
    experiment: Experiment = ExperimentParameter()  # type: ignore[assignment]

    def settings(self) -> Any:
        """All that the result depends on besides the required steps: settings, and digests of the files read."""
        return None

    def products(self) -> list[Path]:
        """The files and folders that this step alone writes. They are removed before it runs."""
        raise NotImplementedError

    def make(self) -> dict[str, Any] | None:
        """Write the products. What it returns is kept in the manifest, as the step's `facts`."""
        raise NotImplementedError

    @property
    def run_folder(self) -> Run:
        return Run(Path(self.experiment.output))

    @property
    def cluster(self) -> Cluster:
        return Cluster(self.experiment.spark)

    @property
    def name(self) -> str:
        values = [str(value) for key, value in self.param_kwargs.items() if key != "experiment"]
        return "-".join([type(self).__name__, *values])

    @property
    def facts(self) -> dict[str, Any]:
        return dict(self._manifest()["facts"])

    def fingerprint(self, known: dict[str, str] | None = None) -> str:
        known = {} if known is None else known
        if self.name not in known:
            required = [step.fingerprint(known) for step in flatten(self.requires())]
            known[self.name] = hashlib.sha256(to_json([self.name, FORMAT_VERSION, self.settings(), required])).hexdigest()
        return known[self.name]

    def output(self) -> luigi.LocalTarget:
        return luigi.LocalTarget(self._manifest_path)

    def complete(self) -> bool:
        manifest = self._manifest()
        return manifest.get("fingerprint") == self.fingerprint() and manifest["files"] == self._sizes()

    def run(self) -> Any:
        log.info("%s: %s", self.name, (type(self).__doc__ or "").split("\n")[0])
        fingerprint, started = self.fingerprint(), time.monotonic()
        self._manifest_path.unlink(missing_ok=True)
        for product in self.products():
            shutil.rmtree(product) if product.is_dir() else product.unlink(missing_ok=True)
        facts = self.make() or {}
        manifest = {
            "format": FORMAT_VERSION,
            "fingerprint": fingerprint,
            "settings": json.loads(to_json(self.settings())),
            "seconds": round(time.monotonic() - started, 2),
            "facts": facts,
            "files": self._sizes(),
        }
        write_json(self._manifest_path, manifest)

    def __repr__(self) -> str:
        return self.name

    @property
    def _manifest_path(self) -> Path:
        return self.run_folder.folder / "steps" / f"{self.name}.json"

    def _manifest(self) -> dict[str, Any]:
        try:
            return dict(json.loads(self._manifest_path.read_bytes()))
        except (FileNotFoundError, ValueError):
            return {}

    def _sizes(self) -> dict[str, int]:
        root = self.run_folder.folder
        return {file.relative_to(root).as_posix(): file.stat().st_size for file in _files_in(self.products())}


def _files_in(products: list[Path]) -> Iterator[Path]:
    for product in products:
        yield from (path for path in [product, *sorted(product.rglob("*"))] if path.is_file() and path.name[0] != ".")
