"""Every system, by the name that users give it."""

from collections.abc import Iterable
from typing import Any

from qpd_core.systems.hiero import Hiero, HieroDependency
from qpd_core.systems.latent import LatentEm, LatentSpectral, Minimal
from qpd_core.systems.phrase import PhraseSystem
from qpd_core.systems.rerank import PhraseRerank, Qpd, QpdTarget
from qpd_core.systems.system import System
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
}

BASELINE = "phrase"


def with_bases(names: Iterable[str]) -> list[str]:
    """These systems and those that they build on, in the order of the registry."""
    wanted = set(names)
    for name, system in reversed(SYSTEMS.items()):
        if name in wanted and system.base:
            wanted.add(system.base)
    return [name for name in SYSTEMS if name in wanted]
