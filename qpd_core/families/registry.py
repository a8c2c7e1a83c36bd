"""The list of families, and all that they declare between them. Shared code reaches a family only through here."""

from collections import ChainMap
from collections.abc import Collection, Iterable, Mapping
from typing import Any, cast

from qpd_core.base.plugins import load_plugins
from qpd_core.families.combined.family import COMBINED
from qpd_core.families.dependency.family import DEPENDENCY
from qpd_core.families.hiero.family import HIERARCHICAL
from qpd_core.families.latent.family import LATENT
from qpd_core.families.phrase.family import PHRASE
from qpd_core.families.treelet.family import TREELET
from qpd_core.system.family import Family, Refinement
from qpd_core.system.settings import SearchSettings
from qpd_core.system.system import System

FAMILIES: tuple[Family, ...] = (
    PHRASE,
    DEPENDENCY,
    HIERARCHICAL,
    LATENT,
    TREELET,
    COMBINED,
    *load_plugins("qpd.families"),
)
"""A family comes after those that it builds on."""

BASELINE = "phrase"
"""Every run trains this system, and compares the others with it."""
DEFAULT_SYSTEMS = (BASELINE, "qpd")

SYSTEMS: Mapping[str, type[System[Any]]] = ChainMap(*(cast(Any, family.systems) for family in reversed(FAMILIES)))
"""In the order of the families. A chain looks up no system before it is asked for, so unused ones are not imported."""
TRAINING_SECTIONS = {name: kind for family in FAMILIES for name, kind in family.training_sections.items()}
SEARCH_SECTIONS = {name: kind for family in FAMILIES for name, kind in family.search_sections.items()}


def search_settings(**values: Mapping[str, Any]) -> SearchSettings:
    """The defaults of every family, but for these values of these sections."""
    return SearchSettings({name: kind(**values.get(name, {})) for name, kind in SEARCH_SECTIONS.items()})


def preset_sections(preset: str) -> dict[str, Mapping[str, Any]]:
    """The values that a preset gives, by section and then by key."""
    return {name: values for family in FAMILIES for name, values in family.presets.get(preset, {}).items()}


def preset_search(preset: str) -> dict[str, Mapping[str, Any]]:
    """Those of a preset's values that can still be given to a trained model."""
    fixed = {key for family in FAMILIES for key in family.fixed_by_tuning}
    changes = {}
    for name, values in preset_sections(preset).items():
        if name in SEARCH_SECTIONS:
            changes[name] = {key: value for key, value in values.items() if f"{name}.{key}" not in fixed}
    return dict(changes)


def with_bases(names: Iterable[str]) -> list[str]:
    """These systems and those that they build on, in an order that they can be tuned in."""
    wanted = set(names)
    for name in reversed(list(SYSTEMS)):
        if name in wanted:
            wanted.update(SYSTEMS[name].bases)
    return [name for name in SYSTEMS if name in wanted]


def settled_for(systems: Collection[str], settings: SearchSettings) -> SearchSettings:
    """With the defaults that depend on which systems an experiment trains."""
    sections = dict(settings.sections)
    for family in FAMILIES:
        for name, fill_in in family.defaults_by_systems.items():
            sections[name] = fill_in(sections[name], systems)
    return SearchSettings(sections)


def bases_of(system: str, settings: SearchSettings) -> list[str]:
    """The systems whose tuned weights this one needs."""
    kind = SYSTEMS[system]
    return [*kind.bases, *kind.further_members(settings)]


def reads_source_tree(system: str, settings: SearchSettings) -> bool:
    """Whether a system needs a source tree, or makes use of one if it can be had."""
    return any(kind.needs_source_tree for kind in _with_further_members(system, settings))


def _with_further_members(system: str, settings: SearchSettings) -> list[type[System[Any]]]:
    return [SYSTEMS[name] for name in (system, *SYSTEMS[system].further_members(settings))]


def refinements_of(system: str, settings: SearchSettings) -> list[Refinement]:
    """Those that the settings switch on for a system."""
    declared = [refinement for family in FAMILIES for refinement in family.refinements]
    return [refinement for refinement in declared if refinement.applies_to(system, settings)]


def sections_of(system: str, settings: SearchSettings) -> list[str]:
    """The sections of the search settings that a system's translations depend on."""
    added = [refinement.section for refinement in refinements_of(system, settings)]
    used = [section for kind in _with_further_members(system, settings) for section in kind.settings_used]
    return list(dict.fromkeys([*used, *added]))


def components_of(systems: Iterable[str], settings: SearchSettings) -> list[str]:
    """The components that these systems read, each once."""
    names: list[str] = []
    for system in systems:
        for kind in _with_further_members(system, settings):
            names += kind.components_for(settings)
        names += [refinement.component for refinement in refinements_of(system, settings)]
    return list(dict.fromkeys(names))


def group_of(feature: str) -> str:
    """The heading that a feature is listed under. A feature in no group counts with the baseline's."""
    for family in FAMILIES:
        groups = family.feature_groups() if callable(family.feature_groups) else family.feature_groups
        for group, features in groups.items():
            if feature in features:
                return group
    return BASELINE
