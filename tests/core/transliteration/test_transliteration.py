"""Mining transliterations among other pairs, and spelling new names by them."""

import random

import pytest

from qpd_core.transliteration.mining import mine
from qpd_core.transliteration.spelling import Speller
from qpd_core.transliteration.transliterator import foreign_letters, is_foreign
from tests.support.inflected import names

TRANSLITERATIONS = set(names(150))


@pytest.fixture(scope="module")
def mined():
    """From a list in which nine pairs in ten are unrelated."""
    sources, targets = map(list, zip(*names(1350, seed=1), strict=True))
    random.Random(0).shuffle(targets)
    return mine(sorted({*TRANSLITERATIONS, *zip(sources, targets, strict=True)}))


def test_the_transliterations_are_found_and_their_letters_aligned(mined):
    found = {(source, "".join(chunks)) for source, chunks in mined}
    assert len(found & TRANSLITERATIONS) >= 0.95 * max(len(found), len(TRANSLITERATIONS))
    assert all(len(source) == len(chunks) for source, chunks in mined)


def test_new_names_are_spelt(mined):
    speller = Speller(mined)
    new = names(100, seed=2)
    assert sum(next(iter(speller.spellings(source))) == target for source, target in new) >= 95
    assert speller.spellings("ша東") == {}


def test_nothing_is_mined_from_nothing():
    assert mine([]) == []
    assert Speller([]).spellings("да") == {}


def test_only_another_script_is_foreign():
    letters = foreign_letters("Иван пишет в Word, déjà", "Ivan writes in Word, deja")
    assert is_foreign("Ивана", letters)
    assert not any(is_foreign(word, letters) for word in ["Word", "déjà", "12", "Иван" * 10])
