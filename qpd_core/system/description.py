"""What `model.json` holds: the systems of a model, their weights, and how they search."""

import dataclasses
from dataclasses import dataclass
from typing import Any

from qpd_core.system.settings import SearchSettings

MODEL_FILE = "model.json"


@dataclass(frozen=True)
class Tuned:
    weights: dict[str, float]
    dev_bleu: float | None = None
    """None for a system that was tuned elsewhere."""
    confidence: dict[str, dict[str, float]] | None = None
    """The coefficients that give the confidence of a `sentence` and of a `word`, if they were fitted on a dev set."""
    dev_chrf: float | None = None
    """None unless the system was tuned for chrF."""

    @property
    def dev_score(self) -> float:
        """By the metric that the model's systems were tuned for."""
        return self.dev_chrf or self.dev_bleu or 0.0


@dataclass(frozen=True)
class Description:
    source: str
    target: str
    """The codes of the two languages."""
    components: tuple[str, ...]
    search: SearchSettings
    systems: dict[str, Tuned]

    def to_json(self) -> dict[str, Any]:
        return {
            "source": self.source,
            "target": self.target,
            "parts": self.components,
            "search": self.search.to_json(),
            "systems": {name: dataclasses.asdict(tuned) for name, tuned in self.systems.items()},
        }
