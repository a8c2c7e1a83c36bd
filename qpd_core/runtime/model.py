"""A model's folder, opened: its components, and the systems that search with them."""

import dataclasses
import os
import shutil
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qpd_core.base.component import read_versioned_json, write_json
from qpd_core.base.errors import InputError
from qpd_core.families.registry import (
    SYSTEMS,
    bases_of,
    preset_search,
    reads_source_tree,
    refinements_of,
    search_settings,
)
from qpd_core.system.components import Components
from qpd_core.system.description import MODEL_FILE, Description, Tuned
from qpd_core.system.settings import SearchSettings
from qpd_core.system.system import System
from qpd_core.system.usual_translations import open_usual_translations
from qpd_core.text.sentence import Sentence
from qpd_core.text.units.settings import CHARACTERS
from qpd_schemas import FORMAT_VERSION


@dataclass(frozen=True)
class Model:
    components: Components
    description: Description

    def system(self, name: str) -> System[Any]:
        """With the refinements that are switched on for it."""
        search = self.description.search
        base_weights = {base: self.description.systems[base].weights for base in bases_of(name, search)}
        system = SYSTEMS[name](self.components, search, base_weights)
        for refinement in refinements_of(name, search):
            system = refinement.wrap(system)
        units = self.components.units
        if units is None:
            return system
        from qpd_core.system.in_units import InUnits

        usual = self.components.open_once(open_usual_translations) if units.kind == CHARACTERS else {}
        return InUnits(system, units, usual, parses=reads_source_tree(name, search))

    def weights_of(self, name: str, features: Sequence[str]) -> dict[str, float]:
        """A system's weight for each of its features. Those that are newer than the model get 0."""
        weights = dict.fromkeys(SYSTEMS[name].later_features, 0.0) | self.description.systems[name].weights
        missing = [feature for feature in features if feature not in weights]
        if missing:
            problem = f"The system `{name}` has no weight for {', '.join(missing)}."
            remedy = "Put it back, with 0 to turn the feature off, or train the model again."
            raise InputError(problem, remedy, self.components.folder / MODEL_FILE)
        return {feature: weights[feature] for feature in features}

    def reads_trees_over_words(self, system: str) -> bool:
        """A model with smaller units parses those itself."""
        return reads_source_tree(system, self.description.search) and self.components.units is None

    def sentence_for(self, system: str, sentence: Sentence) -> Sentence:
        """A sentence as that system's refinements hand it on."""
        for refinement in refinements_of(system, self.description.search):
            sentence = refinement.rewrite(sentence, self.components)
        return sentence

    def with_settings(self, search: SearchSettings) -> "Model":
        """The same components and weights, under another search."""
        return Model(self.components, dataclasses.replace(self.description, search=search))

    def with_search(self, **changes: Mapping[str, Any]) -> "Model":
        """The same, with new values for some keys of some sections."""
        return self.with_settings(self.description.search.with_changes(changes))

    def with_preset(self, preset: str) -> "Model":
        """What a preset says about training or about features comes too late, and is passed over."""
        return self.with_search(**preset_search(preset))

    def verify(self) -> None:
        """Check every file against its hash."""
        for name in self.description.components:
            self.components.component(name).verify()


def open_model(location: str | os.PathLike[str]) -> Model:
    """Open a model's folder, or that of the run that made it, and check that every component is whole."""
    folder = _model_folder(Path(location))
    description = _read_description(folder / MODEL_FILE)
    components = Components(folder)
    for name in description.components:
        components.component(name)
    return Model(components, description)


def write_model(folder: Path, components: Components, description: Description) -> None:
    """Gather the components, by hard link where the disk allows, and write the description last."""
    if components.folder != folder:
        for name in description.components:
            shutil.copytree(components.locate(name), folder / name, copy_function=_link_or_copy)
    write_json(folder / MODEL_FILE, {"format": FORMAT_VERSION, **description.to_json()})


def _model_folder(folder: Path) -> Path:
    if not (folder / MODEL_FILE).exists() and (folder / "model").is_dir():
        folder /= "model"
    if not (folder / MODEL_FILE).exists():
        remedy = "Give the folder `model` that a finished `qpd train` leaves in its output."
        raise InputError(f"There is no {MODEL_FILE} here, so this is not a whole model.", remedy, folder)
    # A link to the current model may be moved on while we still open components.
    return folder.resolve()


def _read_description(path: Path) -> Description:
    content = read_versioned_json(path)
    for name in content["systems"]:
        if name not in SYSTEMS:
            problem = f"The model has the system `{name}`, which is not installed."
            raise InputError(problem, "Install the package that it came from.", path)
    return Description(
        source=content["source"],
        target=content["target"],
        components=tuple(content["parts"]),
        search=search_settings(**content["search"]),
        systems={name: Tuned(**tuned) for name, tuned in content["systems"].items()},
    )


def _link_or_copy(source: str, destination: str) -> None:
    try:
        os.link(source, destination)
    except OSError:
        shutil.copy2(source, destination)
