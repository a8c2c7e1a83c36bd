"""chrF against sacrebleu, and tuning for it."""

import random

import numpy as np
import pytest
from sacrebleu.metrics import CHRF as Sacrebleu
from scipy.optimize import approx_fprime

from qpd_core.tune import chrf
from qpd_core.tune.held_out import held_out_gain
from qpd_core.tune.metrics import CHRF
from qpd_core.tune.pool import Lists
from qpd_core.tune.tuners import TUNERS, TuningSettings, improve


def random_line(chance, longest=25):
    return "".join(chance.choices("aab é𝔸 ", k=chance.randint(0, longest))).strip()


@pytest.mark.parametrize(("reference_count", "longest"), [(1, 25), (1, 4), (3, 25)])
def test_it_equals_sacrebleu(reference_count, longest):
    chance = random.Random(0)
    candidates = [random_line(chance, longest) for _ in range(60)]
    references = [[random_line(chance, longest) + "a" for _ in range(reference_count)] for _ in candidates]
    rows = chrf.additive(np.concatenate([chrf.statistics([c], r) for c, r in zip(candidates, references, strict=True)]))

    expected = [Sacrebleu().sentence_score(c, r).score for c, r in zip(candidates, references, strict=True)]
    assert chrf.chrf_of_sums(rows) == pytest.approx(expected)
    of_corpus = Sacrebleu().corpus_score(candidates, list(zip(*references, strict=True))).score
    assert chrf.chrf_of_sums(rows.sum(axis=0, keepdims=True)) == pytest.approx([of_corpus])


def test_padding_raises_chrf_but_not_what_tuners_see():
    rows = chrf.statistics(["ngiyabonga baba", "ngiyabonga baba uku kakhulu"], ["siyabonga kakhulu"])
    plain, padded = chrf.chrf_of_sums(chrf.additive(rows))
    assert padded > plain
    assert CHRF.of_corpus(rows[:1]) == pytest.approx(plain)
    assert CHRF.of_corpus(rows[1:]) == pytest.approx(padded * np.exp(1 - 24 / 16))


@pytest.mark.parametrize("length", [80, 100, 120])
def test_the_smooth_form_has_the_right_value_and_gradient(length):
    sums = chrf.additive(np.array([[60, 40, 30, 20, 15, 10, length, 100]]))[0].astype(float)
    value, slopes = chrf.smooth_log_chrf(sums)
    assert 100 * np.exp(value) == pytest.approx(CHRF.of_sums(sums[None])[0], rel=0.005)
    assert slopes == pytest.approx(approx_fprime(sums, lambda each: chrf.smooth_log_chrf(each)[0], 1e-6), abs=1e-6)


def planted(sentences, signal):
    """Lists in which the first feature tells the matches, by that much, and `word_penalty` the length."""
    random = np.random.default_rng(0)
    features = random.normal(size=(sentences * 20, 12)).astype(np.float32)
    lengths = np.rint(100 - 10 * features[:, 1])
    quality = np.clip(0.5 + 0.1 * signal * features[:, 0] + 0.03 * random.normal(size=len(features)), 0.1, 0.9)
    matches = (quality * lengths)[:, None] * 0.8 ** np.arange(chrf.ORDER)
    statistics = np.column_stack([matches, lengths, np.full(len(lengths), 100)]).astype(np.int32)
    return Lists(np.repeat(np.arange(sentences), 20), features, statistics, CHRF)


def weights(first, word_penalty):
    return {"first": first, "word_penalty": word_penalty} | {f"noise_{number}": 0.0 for number in range(10)}


@pytest.mark.parametrize("tuner", TUNERS)
def test_every_tuner_raises_chrf_and_keeps_the_length(tuner):
    pool = planted(200, 1)
    tuned = weights(0.0, -0.1)
    before = CHRF.of_corpus(pool.winners(np.array(list(tuned.values()))))
    for number in range(2):
        tuned = improve(tuner, getattr(TuningSettings(), tuner), pool, tuned, [], [number])
    winners = pool.winners(np.array(list(tuned.values())))
    assert CHRF.of_corpus(winners) > before + 10
    assert winners[:, chrf.LENGTH].mean() == pytest.approx(100, abs=2)


def test_cross_validation_tells_a_real_gain_from_one_by_chance():
    def tune(pool, start):
        return improve("mert", TuningSettings().mert, pool, start, [], [0])

    pool = planted(16, 1)
    good = weights(1.0, 0.0)
    on_dev = [CHRF.of_corpus(pool.winners(np.array(list(each.values())))) for each in (good, tune(pool, good))]
    assert on_dev[1] > on_dev[0]
    assert held_out_gain(pool, good, tune) < 0
    assert held_out_gain(pool, weights(-1.0, 0.0), tune) > 10
