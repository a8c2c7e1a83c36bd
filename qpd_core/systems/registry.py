"""Every system, by the name that users give it."""

from collections.abc import Iterable
from typing import Any

from qpd_core.model.model import JOINT_MODELS, RESPELLING
from qpd_core.systems.combined import Combined
from qpd_core.systems.hiero import Hiero, HieroDependency
from qpd_core.systems.latent import LatentEm, LatentSpectral, Minimal
from qpd_core.systems.phrase import PhraseSystem
from qpd_core.systems.rerank import PhraseRerank, Qpd, QpdTarget
from qpd_core.systems.system import SearchSettings, System
from qpd_core.systems.treelet import Treelet

SYSTEMS: dict[str, type[System[Any]]] = {
    "phrase": PhraseSystem,
    "phrase-rerank": PhraseRerank,
    "qpd-target": QpdTarget,
    "qpd": Qpd,
    "hiero": Hiero,
    "hiero-dependency": HieroDependency,
    "minimal": Minimal,
    "latent-spectral": LatentSpectral,
    "latent-em": LatentEm,
    "treelet": Treelet,
    "combined": Combined,
}

BASELINE = "phrase"


def with_bases(names: Iterable[str]) -> list[str]:
    """These systems and those that they build on, in the order of the registry."""
    wanted = set(names)
    for name, system in reversed(SYSTEMS.items()):
        if name in wanted:
            wanted.update(system.bases)
    return [name for name in SYSTEMS if name in wanted]


def refinements_of(name: str, settings: SearchSettings) -> dict[str, str]:
    """What is switched on for a system: sections of the settings, and the parts that they call for."""
    respells, rescores = settings.respelling.systems in ("all", name), name in settings.rescoring.systems
    return dict([("respelling", RESPELLING)] * respells + [("rescoring", JOINT_MODELS)] * rescores)


def sections_of(name: str, settings: SearchSettings) -> list[str]:
    return [*SYSTEMS[name].settings_used, *refinements_of(name, settings)]


def parts_of(names: Iterable[str], settings: SearchSettings) -> list[str]:
    listed = ((*SYSTEMS[name].parts_for(settings), *refinements_of(name, settings).values()) for name in names)
    return list(dict.fromkeys(part for parts in listed for part in parts))
