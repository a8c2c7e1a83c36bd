"""Every tuner, by name, and one round's step from the pooled lists to new weights."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal

import numpy as np
from annotated_types import Ge
from threadpoolctl import threadpool_limits

from qpd_core.tune.expected_bleu import ExpectedBleuSettings, expected_bleu
from qpd_core.tune.mert import MaxBleuSettings, MertSettings, mert
from qpd_core.tune.perceptron import PerceptronSettings, perceptron
from qpd_core.tune.pool import Lists, without_penalties
from qpd_core.tune.rampion import RampionSettings, rampion
from qpd_core.tune.ssvm import SsvmSettings, ssvm

TUNERS: dict[str, Callable[[Lists, np.ndarray, Any, np.random.Generator], np.ndarray]] = {
    "rampion": rampion,
    "ssvm": ssvm,
    "mert": mert,
    "max_bleu": mert,
    "perceptron": perceptron,
    "expected_bleu": expected_bleu,
}
Tuner = Literal["rampion", "ssvm", "mert", "max_bleu", "perceptron", "expected_bleu"]


@dataclass(frozen=True)
class TuningSettings:
    seed: Annotated[int, Ge(0)] = 1
    tuners: dict[str, Tuner] = field(default_factory=dict)
    """By system, in place of its own."""
    rampion: RampionSettings = field(default_factory=RampionSettings)
    ssvm: SsvmSettings = field(default_factory=SsvmSettings)
    mert: MertSettings = field(default_factory=MertSettings)
    max_bleu: MaxBleuSettings = field(default_factory=MaxBleuSettings)
    perceptron: PerceptronSettings = field(default_factory=PerceptronSettings)
    expected_bleu: ExpectedBleuSettings = field(default_factory=ExpectedBleuSettings)


def improve(
    tuner: str, settings: Any, pool: Lists, weights: dict[str, float], fixed: Sequence[str], seed: Sequence[int]
) -> dict[str, float]:
    """`weights` are in the order of the pool's features."""
    penalties, vector = np.isin(list(weights), fixed), np.array(list(weights.values()))
    with threadpool_limits(1):  # A sum that is split between threads depends on their number.
        vector[~penalties] = TUNERS[tuner](
            without_penalties(pool, penalties), vector[~penalties], settings, np.random.default_rng(seed)
        )
    return dict(zip(weights, vector.tolist(), strict=True))
