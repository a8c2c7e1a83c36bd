"""The slack-rescaled structured SVM of Gimpel and Smith (2014), section 6.4, equation 39.

A sentence's *oracle* is its candidate with the best BLEU+1, and a candidate's cost is how far its BLEU+1 is below that.
The oracle should outscore every other candidate by 1, and a shortfall is charged in proportion to the cost.

`cutting_planes` solves this by the 1-slack algorithm of Joachims, Finley and Yu (2009). Each iteration sums the most
violated constraints of all sentences into one plane, and solves a small quadratic program over the planes so far.
The tuner `ssvm` keeps the iterate with the best BLEU.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, NamedTuple

import numpy as np
import piqp
from annotated_types import Ge, Gt

from qpd_core.base.arrays.counts import run_numbers
from qpd_core.tune.pool import Lists, best_of_each


@dataclass(frozen=True)
class SsvmSettings:
    """The structured SVM of Gimpel and Smith (2014)."""

    k_best: Annotated[int, Ge(2)] = 60
    """The translations of each dev sentence that a round lists. Set 150 to follow the paper, which makes a round take
    twice as long."""
    max_rounds: Annotated[int, Ge(1)] = 6
    """The most rounds of decoding the dev set. Set 15 to follow the paper. Later rounds gain a little on the dev set
    alone."""
    slack_weight: Annotated[float, Gt(0)] = 0.03
    """The paper's lambda: the weight of the margin violations against the squared length of the weights, for costs from
    0 to 1. Lower it if gains on the dev set do not carry over to other text. The paper has 0.1."""
    tolerance: Annotated[float, Gt(0)] = 0.001
    """The cutting planes stop when the objective is within this share of its lower bound. Raise it for a quicker and
    rougher solution."""
    max_planes: Annotated[int, Ge(1)] = 200
    """The most cutting planes in a round. Raise it if you lower `tolerance`."""
    reference_padding: Annotated[float, Ge(0)] = 1.0
    """The words that BLEU+1 adds to a reference's length, because it favours short output. Raise it if translations
    come out too short, and lower it if they are too long."""


class Iterate(NamedTuple):
    weights: np.ndarray
    objective: float
    """The value of equation 39a."""
    bleu: float
    """The corpus BLEU of the candidates that these weights choose."""


def ssvm(pool: Lists, weights: np.ndarray, settings: SsvmSettings, _: np.random.Generator) -> np.ndarray:
    """Of the starting weights and all that the cutting planes pass through, those with the best BLEU."""
    iterates = cutting_planes(pool, weights, settings)
    return max(iterates, key=lambda iterate: iterate.bleu).weights


def cutting_planes(pool: Lists, weights: np.ndarray, settings: SsvmSettings) -> Iterator[Iterate]:
    """Yield the starting weights, and then the solution after each new plane."""
    starts = pool.starts()
    bleus = pool.metric.of_sentences(pool.statistics, settings.reference_padding)
    oracles = best_of_each(bleus, starts)  # [sentences]
    oracle_of_candidate = oracles[run_numbers(starts)]  # [candidates]
    costs = (bleus[oracle_of_candidate] - bleus).astype(np.float32)

    normals = []
    offsets = []
    best_objective = np.inf
    lower_bound = 0.0
    for _ in range(settings.max_planes):
        scores = pool.features @ weights.astype(np.float32)
        violations = costs * (1 + scores - scores[oracle_of_candidate])
        most_violated = best_of_each(violations, starts)
        normal = costs[most_violated].astype(np.float64) @ (pool.features[oracles] - pool.features[most_violated])
        offset = costs[most_violated].sum(dtype=np.float64)

        slack = offset - normal @ weights
        objective = weights @ weights + settings.slack_weight * slack
        winners = best_of_each(scores, starts)
        yield Iterate(weights, objective, pool.metric.of_corpus(pool.statistics[winners]))

        best_objective = min(best_objective, objective)
        if best_objective - lower_bound <= settings.tolerance * best_objective:
            return
        normals.append(normal)
        offsets.append(offset)
        weights, lower_bound = _solve(np.array(normals), np.array(offsets), settings.slack_weight)


def _solve(normals: np.ndarray, offsets: np.ndarray, slack_weight: float) -> tuple[np.ndarray, float]:
    """Minimise |w|^2 + slack_weight * slack, where slack >= 0 and slack >= offset - normal . w for every plane.

    Returns w and the minimum. The solver's variables x are the weights and then the slack. It minimises
    x'Px / 2 + c'x, where Gx >= h_l and x >= x_l.
    """
    plane_count, feature_count = normals.shape
    solver = piqp.DenseSolver()
    solver.setup(
        P=np.asfortranarray(np.diag(np.append(np.full(feature_count, 2.0), 0.0))),
        c=np.append(np.zeros(feature_count), slack_weight),
        G=np.asfortranarray(np.column_stack([normals, np.ones(plane_count)])),
        h_l=offsets,
        x_l=np.append(np.full(feature_count, -np.inf), 0.0),
    )
    solver.solve()
    return np.array(solver.result.x[:feature_count]), solver.result.info.primal_obj
