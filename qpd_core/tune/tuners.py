"""Every tuner by name, and `improve`, which a round of tuning calls to get from the pooled lists to new weights.

A tuner is a function of the pool, the round's weights, its own section of `TuningSettings` and a random generator.
It returns new weights, and changes neither the pool nor the weights that it got.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal

import numpy as np
from annotated_types import Ge
from threadpoolctl import threadpool_limits

from qpd_core.tune.expected_bleu import ExpectedBleuSettings, expected_bleu
from qpd_core.tune.line_search import Line, best_step
from qpd_core.tune.mert import MaxBleuSettings, MertSettings, mert
from qpd_core.tune.metrics import CHRF
from qpd_core.tune.perceptron import PerceptronSettings, perceptron
from qpd_core.tune.pool import Lists, without_penalties
from qpd_core.tune.rampion import RampionSettings, rampion
from qpd_core.tune.ssvm import SsvmSettings, ssvm

WORD_PENALTY = "word_penalty"
_LONGEST_STEP = 0.08
"""As a share of the weights' absolute sum. The pool says little about weights that are further away."""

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
    """The section `[tuning]`. Each tuner has a section within it, under its name in `TUNERS`."""

    seed: Annotated[int, Ge(0)] = 1
    """Seeds the order of the sentences in RAMPION and the perceptron, and the restarts and directions of MERT. The SSVM
    draws nothing, but starts from the weights of `phrase`. Change it to see how much a score owes to chance."""
    metric: Literal["auto", "bleu", "chrf"] = "auto"
    """What every tuner aims at. `auto` takes BLEU, unless the corpus has fewer than 500 of the runs of four words in
    the dev set's references. BLEU is then too sparse to steer by, and it takes chrF. Set it to be sure of one."""
    tuners: dict[str, Tuner] = field(default_factory=dict)
    """By system, a tuner in place of its usual one: `rampion`, `ssvm`, `mert`, `max_bleu`, `perceptron` or
    `expected_bleu`. Set it to compare tuners."""
    patience: dict[str, Annotated[int, Ge(1)]] = field(default_factory=dict)
    """By system, the rounds in a row with no new best dev score that end its tuning, in place of three. Raise it if dev
    BLEU dips in the first rounds, and might recover."""
    rampion: RampionSettings = field(default_factory=RampionSettings)
    """For the systems that `rampion` tunes."""
    ssvm: SsvmSettings = field(default_factory=SsvmSettings)
    """For the systems that `ssvm` tunes."""
    mert: MertSettings = field(default_factory=MertSettings)
    """For the systems that `mert` tunes."""
    max_bleu: MaxBleuSettings = field(default_factory=MaxBleuSettings)
    """For the systems that `max_bleu` tunes."""
    perceptron: PerceptronSettings = field(default_factory=PerceptronSettings)
    """For the systems that `perceptron` tunes."""
    expected_bleu: ExpectedBleuSettings = field(default_factory=ExpectedBleuSettings)
    """For the systems that `expected_bleu` tunes."""


def improve(
    tuner: str, settings: Any, pool: Lists, weights: dict[str, float], fixed: Sequence[str], seed: Sequence[int]
) -> dict[str, float]:
    """The weights that a tuner chooses on the pool.

    `settings` is that tuner's section, and `weights` must be in the order of the pool's features. `fixed` names the
    penalties, which the tuner does not see and whose weights stay as they are.
    """
    names = list(weights)
    vector = np.array(list(weights.values()))
    is_penalty = np.isin(names, fixed)
    tunable_pool = without_penalties(pool, is_penalty)
    random = np.random.default_rng(seed)
    with threadpool_limits(1):  # A sum that is split between threads depends on their number.
        vector[~is_penalty] = TUNERS[tuner](tunable_pool, vector[~is_penalty], settings, random)
        if pool.metric is CHRF and WORD_PENALTY in names:
            column = [name for name in names if name not in fixed].index(WORD_PENALTY)
            vector[names.index(WORD_PENALTY)] += _step_for_length(tunable_pool, vector[~is_penalty], column)
    return dict(zip(names, vector.tolist(), strict=True))


def _step_for_length(pool: Lists, weights: np.ndarray, column: int) -> float:
    """The best change of the word penalty. chrF peaks sharply at the right length, which no one sentence can tell."""
    line = Line(pool.features @ weights.astype(np.float32), pool.features[:, column].copy(), pool.starts())
    limit = _LONGEST_STEP * np.abs(weights).sum()
    _, step = best_step(line, pool.metric.additive(pool.statistics), limit / 20, pool.metric)
    return float(np.clip(step, -limit, limit))
