"""Agreement with a list of translations, against counting by hand."""

import random
from collections import Counter

import numpy as np
import pytest

from qpd_core.base.arrays.ragged import from_rows
from qpd_core.families.combined.consensus import agreement


def ngrams(words, order):
    return Counter(tuple(words[start : start + order]) for start in range(len(words) - order + 1))


@pytest.mark.parametrize("seed", range(5))
def test_it_is_the_f_score_against_the_expected_counts(seed):
    chance = random.Random(seed)
    candidates, voters = ([chance.choices(range(3), k=chance.randint(0, 9)) for _ in range(8)] for _ in range(2))
    shares = np.random.default_rng(seed).dirichlet(np.ones(len(voters)))

    def f_score(candidate, order):
        expected = Counter()
        for voter, share in zip(voters, shares, strict=True):
            expected.update({ngram: share * count for ngram, count in ngrams(voter, order).items()})
        own = ngrams(candidate, order)
        return 2 * (own & expected).total() / max(own.total() + expected.total(), 1)

    by_hand = [np.mean([f_score(candidate, order) for order in (1, 2, 3)]) for candidate in candidates]
    assert agreement(from_rows(candidates), from_rows(voters), shares, 3) == pytest.approx(by_hand, abs=1e-6)
