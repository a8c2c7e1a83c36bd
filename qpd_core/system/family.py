"""How a family of systems declares itself. Shared code learns all that it knows of a family from this."""

import difflib
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

from qpd_core.system.components import Components
from qpd_core.system.settings import SearchSettings
from qpd_core.system.system import System
from qpd_core.text.sentence import Sentence

FeatureGroups = Mapping[str, Sequence[str]]


class Refinement(ABC):
    """An addition that settings can switch on for any system, and that the system knows nothing of."""

    section: ClassVar[str]
    """The section of the search settings that controls it."""
    component: ClassVar[str]
    """The component of the model that it reads."""

    @abstractmethod
    def applies_to(self, system: str, settings: SearchSettings) -> bool: ...

    def rewrite(self, sentence: Sentence, components: Components) -> Sentence:
        """The sentence that the system gets in place of this one."""
        return sentence

    def wrap(self, system: System[Any]) -> System[Any]:
        """The system that searches in place of this one."""
        return system


class Plan(NamedTuple):
    """What a family may check about an experiment before anything runs."""

    systems: Sequence[str]
    """Those that the experiment asks for."""
    known_systems: Collection[str]
    search: SearchSettings
    same_source_parser: bool
    """Whether the source trees of the corpus and those of the dev set come from one parser."""
    has_target_parser: bool
    """Whether the run makes the parser that its target trees come from, and so can parse translations too."""


@dataclass(frozen=True)
class Family:
    systems: Mapping[str, type[System[Any]]]
    """By the names that users give. A system comes after its bases.

    Every process reads every family's declaration. A `Deferred` mapping spares it the imports of unused systems.
    """
    training_sections: Mapping[str, type] = field(default_factory=dict)
    """The sections of the experiment file that its steps read. Each is a frozen dataclass with defaults."""
    search_sections: Mapping[str, type] = field(default_factory=dict)
    """Those that its systems read. A model keeps them."""
    fixed_on_update: Sequence[str] = ()
    """The training sections, or each `section.key`, that shape its counts. A run which extends another keeps them."""
    fixed_by_tuning: Sequence[str] = ()
    """Each `section.key` of its search that changes what the features mean. No preset changes it in a trained model."""
    kept_mergeable: Mapping[str, Callable[[Any], Any]] = field(default_factory=dict)
    """For a training section whose defaults may drop counts: how a scheduled run changes it, to keep them all."""
    defaults_by_systems: Mapping[str, Callable[[Any, Collection[str]], Any]] = field(default_factory=dict)
    """For a search section whose defaults depend on which systems are trained: how to fill them in, given those."""
    presets: Mapping[str, Mapping[str, Mapping[str, Any]]] = field(default_factory=dict)
    """What it adds to the presets `fast` and `paper`, and to the defaults of the units `subwords` and `characters`:
    values by that name, then section, then key."""
    feature_groups: FeatureGroups | Callable[[], FeatureGroups] = field(default_factory=dict)
    """The headings under which explanations and the report list its features, or a function that imports them."""
    refinements: Sequence[Refinement] = ()
    checks: Sequence[Callable[[Plan], None]] = ()
    """Each raises `ValueError`, with the remedy, for an experiment that the family cannot run."""
    chosen_up_to_words: Mapping[str, int] = field(default_factory=dict)
    """The systems that `qpd train` adds for a user who names none, each if the corpus has at most that many target
    words."""


def check_system_names(names: Iterable[str], known: Collection[str]) -> None:
    for name in names:
        if name not in known:
            nearest = difflib.get_close_matches(name, list(known), n=1)
            choice = f"`{nearest[0]}`, perhaps" if nearest else f"among {', '.join(known)}"
            raise ValueError(f"There is no system `{name}`. Choose {choice}")
