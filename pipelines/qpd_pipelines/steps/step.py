"""What every step shares: it is complete when its manifest matches.

A step that finishes writes a manifest, `steps/NAME.json`, with these keys:

    format, settings, inputs    its basis: the format's version, its settings, and the digests of the steps it requires
    digest                      what later steps record as their input: a hash of its basis, or else of its products
    usage                       the time and memory that it took
    facts                       what `make` returned
    files                       the size of each file that it wrote

It runs again when its settings, its inputs or the sizes of its files differ from the manifest's. A key that a section
has gained since then counts as having had its default, which must therefore keep the old behaviour.
"""

import dataclasses
import functools
import hashlib
import json
import logging
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import luigi
from luigi.task import flatten
from pydantic_core import to_json

from qpd_core.base.credentials import redacted_errors
from qpd_core.base.folders import locked
from qpd_jobs.engine.cluster import Cluster
from qpd_jobs.engine.storage import Place
from qpd_jobs.engine.tables import StoredTable
from qpd_jobs.run import Run
from qpd_pipelines.experiment import Experiment
from qpd_pipelines.steps.parameter import ExperimentParameter
from qpd_pipelines.steps.stages import Stage
from qpd_pipelines.steps.usage import measured
from qpd_schemas import FORMAT_VERSION

Product = Path | StoredTable
Facts = dict[str, Any]
Reasons = dict["Step", str | None]
"""For each step, why it must run, or None if it is complete."""

log = logging.getLogger(__name__)


class Portion(NamedTuple):
    """The stretch of a planned step's progress that a running step stands for. Both numbers are shares of the whole."""

    planned: "Step"
    start: float
    size: float


class Step(luigi.Task):
    """A subclass says what it needs (`requires`, `settings`) and what it writes (`products`), and works in `make`.

    The first line of its docstring is shown to users when it runs.
    """

    task_namespace = "qpd"
    experiment: Experiment = ExperimentParameter()

    by_content: ClassVar[bool] = False
    """Whether its digest is a hash of its products, so that later steps stay complete if it gives the same again."""
    runs_early: ClassVar[bool] = False
    """Whether it may refuse the experiment, and so should run before the long steps that do not need it."""
    effort: ClassVar[float] = 1
    """Roughly how long it takes, against the other steps of its stage. It only paces the stage's bar."""

    # What a subclass provides, besides Luigi's `requires`.

    def settings(self) -> dict[str, Any]:
        """All that the result depends on besides the required steps: settings, and digests of the files read."""
        return {}

    def products(self) -> list[Product]:
        """The files, folders and tables that this step alone writes. They are removed before it runs."""
        raise NotImplementedError

    def make(self) -> Facts | None:
        """Write the products. What it returns is kept in the manifest, as the step's `facts`."""
        raise NotImplementedError

    # What a subclass may use.

    def step(self, step_class: type["Step"], *arguments: Any) -> "Step":
        """Another step of the same experiment."""
        return step_class(self.experiment, *arguments)

    def compact_settings(self, **settings: Any) -> dict[str, Any]:
        """For the `settings` of a step whose products are smaller unless `exact_model` is set.

        `settings` are those that shape the compact products. An exact step records none, as the steps of format 1 did.
        """
        if self.experiment.exact_model:
            return {}
        return {"compact": True, **settings}

    @property
    def store(self) -> Run:
        """The run that the experiment writes to."""
        previous = Run(self.experiment.previous) if self.experiment.previous else None
        return Run(self.experiment.output, previous)

    @property
    def cluster(self) -> Cluster:
        return Cluster(self.experiment.spark, self.store.log)

    @property
    def name(self) -> str:
        """The class and the parameters after the experiment, as in `ReadSet-dev`."""
        parameters = [str(value) for key, value in self.param_kwargs.items() if key != "experiment"]
        return "-".join([type(self).__name__, *parameters])

    @property
    def manifest(self) -> dict[str, Any]:
        """It is empty if the step has not run."""
        return self.store.read_json(self.store.manifest_of(self.name))

    @property
    def previous_manifest(self) -> dict[str, Any]:
        """This step's manifest in the run that this one extends. It is empty if there is none."""
        previous = self.store.previous
        if previous is None:
            return {}
        return previous.read_json(previous.manifest_of(self.name))

    @property
    def facts(self) -> Facts:
        """What `make` returned. The step must have run."""
        return dict(self.manifest["facts"])

    def __repr__(self) -> str:
        return self.name

    # What a user sees of it.

    @property
    def stage(self) -> Stage:
        """That which its module names as `STAGE`, or else the building of the models."""
        return getattr(sys.modules[type(self).__module__], "STAGE", Stage.MODELS)

    @property
    def priority(self) -> float:
        """Of the steps that are ready, Luigi runs that with the highest. So one stage ends before the next begins."""
        return -list(Stage).index(self.stage)

    @property
    def activity(self) -> str:
        """What it does, in a plain sentence."""
        summary, _, _ = (type(self).__doc__ or "").partition("\n")
        return summary

    @property
    def portion(self) -> Portion:
        """A step that another asks for only while running is in no plan, and counts as a stretch of that other."""
        return Portion(self, 0.0, 1.0)

    # Deciding whether to run.

    def complete(self) -> bool:
        return bool(self.manifest) and self.why_run({}) is None

    def why_run(self, reasons: Reasons) -> str | None:
        """Why the step must run, or None if it is complete.

        `reasons` gathers the answers for it and for all that it requires, in an order that they can run in.
        """
        if self in reasons:
            return reasons[self]
        incomplete = [step.name for step in flatten(self.requires()) if step.why_run(reasons)]
        reason = self._mismatch_with_manifest(compare_inputs=not incomplete)
        if reason is None and incomplete:
            reason = f"it may follow {', '.join(incomplete)}"
        reasons[self] = reason
        return reason

    def _mismatch_with_manifest(self, *, compare_inputs: bool) -> str | None:
        """The digests of the required steps are only worth comparing once those steps are complete."""
        manifest = self.manifest
        basis = self._basis()
        if not manifest:
            return "it has not run"
        changed = self.settings_changed_since(manifest)
        if not changed and compare_inputs:
            changed = _differing_keys(basis["inputs"], manifest["inputs"])
        if changed:
            return f"{', '.join(changed)} changed"
        if manifest["files"] != self.file_sizes():
            return "its files are missing or altered"
        return None

    def settings_changed_since(self, manifest: Mapping[str, Any]) -> list[str]:
        """The names of the settings that differ from those of this step's manifest, in this run or another."""
        current = self.settings()
        return _differing_keys(_as_json(current), _with_newer_keys(manifest["settings"], current))

    def _basis(self) -> dict[str, Any]:
        """All that the products depend on, in the form that a manifest has when it is read back."""
        inputs = {step.name: step.manifest.get("digest") for step in flatten(self.requires())}
        if self.store.previous:
            inputs["the previous run"] = self.previous_manifest.get("digest")
        return {"format": FORMAT_VERSION, "settings": _as_json(self.settings()), "inputs": inputs}

    # Running.

    def run(self) -> Any:
        lock = self.store.folder / "steps" / f".{self.name}.lock"
        announce_wait = functools.partial(log.warning, "Waiting for another process that is running the same step.")
        with locked(lock, announce_wait), redacted_errors():
            # The process that held the lock may have done the work.
            if self._mismatch_with_manifest(compare_inputs=True):
                self._rebuild()

    def forget(self) -> bool:
        """Remove the manifest and then the products. Returns whether the step had run."""
        had_run = bool(self.manifest)
        local_copies = [Place(str(product)) for product in self.products() if isinstance(product, Path)]
        for place in [self._manifest_place, *self._product_places(), *local_copies]:
            place.remove()
        return had_run

    def _rebuild(self) -> None:
        """Make the products afresh. The manifest comes last, so an interrupted step is never taken as complete."""
        log.info("%s: %s", self.name, self.activity)
        basis = self._basis()
        self.forget()
        with measured() as usage:
            facts = self.make() or {}
            for product in self.products():
                if isinstance(product, Path):
                    self.store.publish(product)
        if self._basis() != basis:
            raise RuntimeError("Its inputs changed while it ran. Is another experiment writing to the same output?")

        file_sizes = self.file_sizes()
        digest = self._digest_of_files(file_sizes) if self.by_content else self.digest_of_basis()
        manifest = {**basis, "digest": digest, "usage": usage, "facts": facts, "files": file_sizes}
        with self._manifest_place.create() as file:
            file.write(to_json(manifest, indent=1))

    def digest_of_basis(self) -> str:
        """The digest that the step gets when it finishes, unless it goes `by_content`."""
        return _sha256(to_json([self.name, self._basis()]))

    def _digest_of_files(self, names: Iterable[str]) -> str:
        digests = {}
        for name in names:
            content = (self.store.place / name).read()
            digests[name] = _sha256(content or b"")
        return _sha256(to_json(digests))

    @property
    def _manifest_place(self) -> Place:
        return self.store.place_of(self.store.manifest_of(self.name))

    def _product_places(self) -> list[Place]:
        """Where the run keeps each product. For a run at a URI, that is not on this machine."""
        places = []
        for product in self.products():
            if isinstance(product, StoredTable):
                places.append(product.place)
            else:
                places.append(self.store.place_of(product))
        return places

    def file_sizes(self) -> dict[str, int]:
        """The bytes of each file of the products, by its path within the run."""
        sizes: dict[str, int] = {}
        for place in self._product_places():
            sizes.update(place.files())
        return sizes


def _as_json(settings: Mapping[str, Any]) -> dict[str, Any]:
    return dict(json.loads(to_json(settings)))


def _with_newer_keys(recorded: Any, current: Any) -> Any:
    """Recorded settings, with the default of each key that a section of the current ones has gained."""
    if not isinstance(recorded, dict):
        return recorded
    if isinstance(current, dict):
        return {name: _with_newer_keys(value, current.get(name)) for name, value in recorded.items()}
    if dataclasses.is_dataclass(current):
        fields = [field for field in dataclasses.fields(current) if field.default is not dataclasses.MISSING]
        return _as_json({field.name: field.default for field in fields}) | recorded
    return recorded


def _differing_keys(current: Mapping[str, Any], recorded: Mapping[str, Any]) -> list[str]:
    keys = {**current, **recorded}
    return [key for key in keys if current.get(key) != recorded.get(key)]


def _sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
