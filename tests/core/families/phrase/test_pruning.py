"""Which phrase pairs a compact model keeps, on cases that are worked out by hand."""

import numpy as np
import pytest

from qpd_core.families.phrase import pruning
from qpd_core.families.phrase.pruning import choose_pairs, expected_recurrences, keeps_order, worth_of_pairs


def statics_with(log_probabilities):
    statics = np.zeros((len(log_probabilities), 6), np.float32)
    statics[:, 0] = log_probabilities
    return statics


def test_recurrences_are_good_and_turings_for_each_length():
    short = [1] * 9 + [2] * 3 + [50]
    long = [1] * 99 + [2]
    lengths = np.array([1] * len(short) + [4] * len(long))
    recurrences = expected_recurrences(np.array(short + long, np.uint32), lengths)
    assert recurrences[0] == pytest.approx(2 * (3 + 1) / (9 + 1))
    assert recurrences[9] == pytest.approx(3 * (0 + 1) / (3 + 1))
    assert recurrences[12] == 50
    assert recurrences[13] == pytest.approx(2 * (1 + 1) / (99 + 1))


def test_a_small_table_loses_only_what_is_past_the_limit():
    sources = np.array([0, 0, 0, 1, 1, 1])
    statics = statics_with([-3, -1, -2, -1, -90, -50])
    worth = worth_of_pairs(sources, statics, np.ones(2), np.zeros(2, bool), most_translations=2)
    assert choose_pairs(worth, in_order=True).tolist() == [False, True, True, True, False, True]


def test_a_frequent_phrase_outlasts_a_rare_one_but_every_word_stays_known(monkeypatch):
    monkeypatch.setattr(pruning, "pairs_to_store", lambda *_: 3)
    sources = np.array([0, 0, 1, 2, 2, 2])
    statics = statics_with([-30, -31, 0, -1, -2, -40])
    recurrences = np.array([0.001, 0.1, 20])
    is_one_word = np.array([True, False, False])
    worth = worth_of_pairs(sources, statics, recurrences, is_one_word, most_translations=30)
    assert choose_pairs(worth, in_order=True).tolist() == [True, False, False, True, True, False]


def test_languages_with_different_word_orders_keep_more_pairs():
    assert keeps_order(np.array([78, 2, 20, 0, 0, 100]))
    assert keeps_order(np.array([44, 2, 54, 0, 0, 100]))  # Many words are unaligned, but few are swapped.
    assert not keeps_order(np.array([33, 17, 50, 100, 0, 0]))
    worth = np.arange(10**6, dtype=np.float32)
    assert choose_pairs(worth, in_order=True).mean() == pytest.approx(0.41, abs=0.01)
    assert choose_pairs(worth, in_order=False).all()
