"""Single characters as units. A boundary is a unit too, so a model can learn to join two words or to part one."""

from collections.abc import Sequence

from qpd_core.text.units.segmentation import BOUNDARY, Segmentation


class Characters(Segmentation):
    """A combining mark is a unit of its own, so that what is learnt of a letter also holds under an accent."""

    boundary = (BOUNDARY,)

    def _cut(self, word: str) -> Sequence[str]:
        return list(word)

    def _plain_surface(self, unit: str) -> str:
        return " " if unit == BOUNDARY else unit
