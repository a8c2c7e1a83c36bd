import numpy as np
import pytest
from scipy.optimize import approx_fprime, minimize

from qpd_core.tune import bleu
from qpd_core.tune.expected_bleu import ExpectedBleuSettings, expected_bleu, log_expected_bleu
from qpd_core.tune.mert import Line, MaxBleuSettings, MertSettings, best_step, mert
from qpd_core.tune.perceptron import PerceptronSettings, perceptron
from qpd_core.tune.pool import Lists, best_of_each, merge_lists
from qpd_core.tune.rampion import RampionSettings, rampion
from qpd_core.tune.ssvm import SsvmSettings, cutting_planes, ssvm

HIDDEN = np.array([1.0, -2.0, 0.5])


def planted(sentences, candidates):
    """Lists whose BLEU rises with the features' product with hidden weights."""
    features = np.random.default_rng(0).normal(size=(sentences * candidates, 3)).astype(np.float32)
    matches = np.clip(10 + 2 * features @ HIDDEN, 4, 20)[:, None] - np.arange(4)
    statistics = np.column_stack([matches, np.full((len(features), 2), 20)]).astype(np.int32)
    return Lists(np.repeat(np.arange(sentences), candidates), features, statistics)


@pytest.mark.parametrize(
    ("tuner", "settings"),
    [
        (rampion, RampionSettings(step=0.01)),
        (ssvm, SsvmSettings()),
        (expected_bleu, ExpectedBleuSettings()),
        (mert, MertSettings()),
        (mert, MertSettings(smooth_start=False)),
        (mert, MaxBleuSettings(smooth_start=False)),
        *((perceptron, PerceptronSettings(method, learning_rate=0.1)) for method in ("splitting", "ordinal")),
    ],
)
def test_tuners_find_the_hidden_weights(tuner, settings):
    pool = planted(100, 20)

    def reached(weights):
        return bleu.corpus_bleu(pool.statistics[best_of_each(pool.features @ weights, pool.starts())])

    start = np.array([0.1, 0.1, 0.1])
    assert reached(start) + 20 < reached(HIDDEN) < reached(tuner(pool, start, settings, np.random.default_rng(0))) + 1


@pytest.mark.parametrize("reference_length", [17, 20, 23])
def test_expected_bleu_has_the_right_slope_and_tends_to_bleu(reference_length):
    pool = planted(30, 6)
    pool.statistics[:, -2:] = np.random.default_rng(1).integers(0, 3, (180, 2)) + np.array([20, reference_length])
    sums, starts = bleu.additive(pool.statistics).astype(float), pool.starts()

    def at(weights):
        return log_expected_bleu(pool.features.astype(float), sums, starts, weights)

    assert at(HIDDEN)[1] == pytest.approx(approx_fprime(HIDDEN, lambda weights: at(weights)[0]), abs=1e-5)
    best = bleu.corpus_bleu(pool.statistics[best_of_each(pool.features @ HIDDEN, starts)])
    assert 100 * np.exp(at(1e4 * HIDDEN)[0]) == pytest.approx(best, abs=0.3)


def test_cutting_planes_reach_the_optimum_of_equation_39():
    """Here it is solved as printed, with a slack for each sentence."""
    pool, settings = planted(6, 5), SsvmSettings(slack_weight=2.0, tolerance=1e-5, reference_padding=0)
    quality, features = bleu.sentence_bleu(pool.statistics).reshape(6, 5), pool.features.reshape(6, 5, 3)
    costs = quality.max(axis=1, keepdims=True) - quality
    differences = features[np.arange(6), quality.argmax(axis=1)][:, None] - features
    margins = {"type": "ineq", "fun": lambda x: (x[3:, None] - costs * (1 - differences @ x[:3])).ravel()}
    optimum = minimize(lambda x: x[:3] @ x[:3] + 2.0 * x[3:].sum(), np.zeros(9), constraints=margins, tol=1e-10)
    found = min(cutting_planes(pool, np.ones(3), settings, None), key=lambda iterate: iterate.objective)
    assert found.objective == pytest.approx(optimum.fun, rel=1e-3)
    assert found.weights == pytest.approx(optimum.x[:3], abs=0.01)


@pytest.mark.parametrize("seed", range(5))
def test_a_line_search_finds_the_best_of_all_stretches(seed):
    """Rounded slopes make parallel lines, and lines that meet in one point."""
    pool, random = planted(8, 6), np.random.default_rng(seed)
    scores, slopes = random.integers(-4, 5, (2, 48)).astype(np.float32)
    scores += random.random(48, np.float32) * (seed > 1)

    def reached(step):
        return bleu.corpus_bleu(pool.statistics[best_of_each(scores + step * slopes.astype(float), pool.starts())])

    pairs = [(one, other) for one in range(48) for other in range(one // 6 * 6, one) if slopes[one] != slopes[other]]
    crossings = np.unique([(scores[a] - scores[b]) / (slopes[b] - slopes[a]) for a, b in pairs])
    best = max(reached(step) for step in [*(crossings - 1e-4), crossings[-1] + 1])
    found, step = best_step(Line(scores, slopes, pool.starts()), bleu.additive(pool.statistics))
    assert found == pytest.approx(best) == reached(step)


def test_the_moving_average_prefers_a_broad_peak():
    """The four candidates win in turn: up to 1, up to 1.1, up to 2, and from there on."""
    statistics = np.array([[matches] * 4 + [20, 20] for matches in (5, 16, 4, 12)], np.int32)
    line = Line(np.array([0, -1, -2.1, -4.1], np.float32), np.arange(4, dtype=np.float32), np.array([0, 4]))
    bleus = [bleu.corpus_bleu(row[None]) for row in statistics]
    assert best_step(line, bleu.additive(statistics)) == pytest.approx((bleus[1], 1.05))
    assert best_step(line, bleu.additive(statistics), 0.25) == pytest.approx((bleus[3], 2.25))
    assert best_step(line, bleu.additive(statistics), 0.06)[0] == pytest.approx(
        (10 * bleus[1] + 2 * bleus[0]) / 12, rel=1e-4
    )


def test_pooling_drops_repeats_and_keeps_sentences_together():
    pool = planted(3, 4)
    merged = merge_lists(pool.select(np.arange(0, 12, 2)), pool.select(np.arange(3, 12)))
    assert merged.lines.tolist() == [0] * 3 + [1] * 4 + [2] * 4
