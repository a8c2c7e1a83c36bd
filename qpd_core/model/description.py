"""`model.json`: the systems of a model, their weights, and how they search."""

import dataclasses
import os
import shutil
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, get_type_hints

from qpd_core.errors import InputError
from qpd_core.model.model import Parts
from qpd_core.model.part import read_versioned_json, write_json
from qpd_core.model.sentence import Sentence
from qpd_core.systems.presets import PRESETS
from qpd_core.systems.registry import SYSTEMS, refinements_of
from qpd_core.systems.rescoring import Rescored
from qpd_core.systems.system import SearchSettings, System
from qpd_schemas import FORMAT_VERSION

MODEL_FILE = "model.json"


@dataclass(frozen=True)
class Tuned:
    weights: dict[str, float]
    dev_bleu: float | None = None


@dataclass(frozen=True)
class Description:
    source: str
    target: str
    parts: tuple[str, ...]
    search: SearchSettings
    systems: dict[str, Tuned]


@dataclass(frozen=True)
class Model:
    parts: Parts
    description: Description

    def with_preset(self, preset: str) -> "Model":
        sections = PRESETS[preset].items()
        return self.with_search(**{name: values for name, values in sections if hasattr(self.description.search, name)})

    def with_search(self, **sections: Mapping[str, Any]) -> "Model":
        """The same weights, with some settings of some sections changed."""
        search = self.description.search
        changed = {name: dataclasses.replace(getattr(search, name), **values) for name, values in sections.items()}
        return Model(self.parts, dataclasses.replace(self.description, search=dataclasses.replace(search, **changed)))

    def verify(self) -> None:
        """Check every file against its hash."""
        for name in self.description.parts:
            self.parts.part(name).verify()

    def system(self, name: str) -> System[Any]:
        search, tuned = self.description.search, self.description.systems
        system = SYSTEMS[name](self.parts, search, {base: tuned[base].weights for base in SYSTEMS[name].bases})
        return Rescored(system) if "rescoring" in refinements_of(name, search) else system

    def respelt(self, name: str, sentence: Sentence) -> Sentence:
        """As a system is to receive it."""
        respells = "respelling" in refinements_of(name, self.description.search)
        return self.parts.respeller(sentence) if respells else sentence


def open_model(location: str | os.PathLike[str]) -> Model:
    """Open a model's folder, or that of the run that made it, and check that every part is whole."""
    folder = Path(location)
    if not (folder / MODEL_FILE).exists() and (folder / "model").is_dir():
        folder /= "model"
    if not (folder / MODEL_FILE).exists():
        remedy = "Give the folder `model` that a finished `qpd train` leaves in its output."
        raise InputError(f"There is no {MODEL_FILE} here, so this is not a whole model.", remedy, folder)
    # A link to the current model may be moved on while we still open parts.
    folder = folder.resolve()
    content = read_versioned_json(folder / MODEL_FILE)
    search = SearchSettings(
        **{name: kind(**content["search"].get(name, {})) for name, kind in get_type_hints(SearchSettings).items()}
    )
    systems = {name: Tuned(**tuned) for name, tuned in content["systems"].items()}
    for name in content["parts"]:
        Parts(folder).part(name)
    return Model(
        Parts(folder), Description(content["source"], content["target"], tuple(content["parts"]), search, systems)
    )


def write_model(folder: Path, parts: Parts, description: Description) -> None:
    """Gather the parts, by hard link where the disk allows, and write the description last."""
    if parts.folder != folder:
        for name in description.parts:
            shutil.copytree(parts.locate(name), folder / name, copy_function=_link_or_copy)
    write_json(folder / MODEL_FILE, {"format": FORMAT_VERSION, **dataclasses.asdict(description)})


def _link_or_copy(source: str, destination: str) -> None:
    try:
        os.link(source, destination)
    except OSError:
        shutil.copy2(source, destination)
