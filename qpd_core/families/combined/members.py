"""Which systems `combined` pools the translations of: two always, and up to three more."""

from collections import ChainMap
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, Literal, cast, get_args

from qpd_core.families.dependency.family import DEPENDENCY
from qpd_core.families.hiero.family import HIERARCHICAL
from qpd_core.families.phrase.family import PHRASE
from qpd_core.families.treelet.family import TREELET
from qpd_core.system.system import System

FurtherMember = Literal["qpd", "hiero-dependency", "treelet"]

USUAL_MEMBERS = ("hiero", "phrase")
FURTHER_MEMBERS: tuple[FurtherMember, ...] = get_args(FurtherMember)
SYSTEM_CLASSES: Mapping[str, type[System[Any]]] = ChainMap(
    *(cast(Any, family.systems) for family in (PHRASE, DEPENDENCY, HIERARCHICAL, TREELET))
)
"""A chain imports only those that are looked up."""


@dataclass(frozen=True)
class PoolingSettings:
    """The systems whose translations `combined` chooses among."""

    further_members: tuple[FurtherMember, ...] | None = None
    """Those besides `hiero` and `phrase`: any of `qpd`, `hiero-dependency` and `treelet`. The default is each of them
    that `systems` names. Set it to `[]` to translate faster."""

    def for_systems(self, systems: Collection[str]) -> "PoolingSettings":
        """With the default filled in, for an experiment that trains these systems."""
        if self.further_members is not None:
            return self
        return PoolingSettings(tuple(member for member in FURTHER_MEMBERS if member in systems))


def feature_of(member: str, kind: str) -> str:
    """A name such as `hiero_dependency_lead`."""
    return f"{member.replace('-', '_')}_{kind}"
