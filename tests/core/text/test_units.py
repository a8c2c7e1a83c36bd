"""Words into subwords or characters, and back."""

import random

import pytest

from qpd_core.formats.trees import random_tree
from qpd_core.system.candidates import Phrase
from qpd_core.system.regrouping import heads_of_words, phrases_of_words
from qpd_core.text.raw.layout import CODE
from qpd_core.text.raw.tokens import Splitter
from qpd_core.text.units.characters import Characters
from qpd_core.text.units.segmentation import NO_WORD, word_of_each
from qpd_core.text.units.settings import SubwordSettings
from qpd_core.text.units.subwords import Subwords, learn_subwords
from tests.support.inflected import SOURCE_ENDINGS, inflected_pairs

WORDS = [word for source, _ in inflected_pairs(400) for word in source.lower().rstrip(".").split()]
AWKWARD = [
    "‿",
    "‿‿",
    "‿a",
    "a‿b",
    "▁",
    "▁x",
    CODE,
    "3rd",
    "10␣000",
    "-",
    "l'",
    "é",
    "uͤ",
    "東京",
    "a\u00a0b",
    "a\x00",
    "<unk>",
]


@pytest.fixture(scope="module", params=["unigram", "bpe", "characters"])
def segmentation(request):
    if request.param == "characters":
        return Characters()
    return Subwords(learn_subwords(WORDS, 100, request.param))


def test_any_words_come_back_and_each_unit_knows_its_word(segmentation):
    chance = random.Random(0)
    for _ in range(300):
        words = chance.choices([*AWKWARD, *WORDS[:10], "".join(chance.choices("aZ1‿.é", k=4))], k=chance.randint(0, 6))
        units = segmentation.split(words)
        assert all(unit and " " not in unit for unit in units)
        assert segmentation.join(units) == words
        spelt = [""] * len(words)
        for unit, word in zip(units, word_of_each(map(segmentation.surface, units)), strict=True):
            if word != NO_WORD:
                spelt[word] += segmentation.surface(unit).strip(" ")
        assert spelt == words


def test_subwords_are_the_stems_and_endings_and_are_learnt_the_same_each_time():
    model = learn_subwords(WORDS, 100)
    assert model == learn_subwords(WORDS, 100)
    units = {unit for word in WORDS for unit in Subwords(model).split_word(word)}
    assert {f"‿{ending}" for ending in SOURCE_ENDINGS} <= units


def test_a_frequent_word_stays_whole():
    subwords = Subwords(learn_subwords([*WORDS, *["kwamba"] * 200], 100))
    assert subwords.split(["kwamba", "12", ","]) == ["kwamba", "12", ","]


def test_nothing_joins_on_to_a_mark_or_a_number():
    subwords = Subwords(learn_subwords(WORDS, 100))
    assert subwords.join(["‿ya", "‿ke", ",", "‿ya", "12", "‿ke", CODE, "‿ya"]) == [
        "yake",
        ",",
        "ya",
        "12",
        "ke",
        CODE,
        "ya",
    ]


def test_text_with_no_words_still_gives_subwords():
    assert Subwords(learn_subwords(["1", "."], 100)).split(["1", "ab"]) == ["1", "a", "‿b"]


def test_characters_have_a_boundary_around_each_word():
    assert Characters().split_line("vnd 12") == "▁ v n d ▁ 12 ▁"


def test_for_characters_a_sign_between_letters_is_part_of_the_word():
    line = "eben÷pild, a – b=2 x—y"
    assert [
        token.text for token in Splitter(keeps_inner_symbols=True).split(line)[0]
    ] == "eben÷pild , a – b = 2 x — y".split()
    assert [token.text for token in Splitter().split(line)[0]][:3] == ["eben", "÷", "pild"]


@pytest.mark.parametrize(("words", "pieces"), [(0, 125), (12_000, 250), (100_000, 2000), (10**9, 32_000)])
def test_the_default_number_of_pieces_grows_with_the_corpus(words, pieces):
    assert SubwordSettings().pieces_for(words) == pieces
    assert SubwordSettings(7).pieces_for(words) == 7


def test_phrases_that_share_a_word_become_one():
    # The source is a+b c d, and the target is w x+y z.
    phrases = [
        Phrase((3, 4), (0, 1), 1, [(3, 0)]),
        Phrase((0, 1), (1, 2), -1, [(0, 1)]),
        Phrase((2, 3), (2, 3), 1, [(2, 2)]),
        Phrase((1, 2), (3, 4), 2, [(1, 3)]),
    ]
    assert phrases_of_words(phrases, [0, 0, 1, 2], [0, 1, 1, 2]) == [
        Phrase((2, 3), (0, 1), 1, [(2, 0)]),
        Phrase((0, 2), (1, 3), -1, [(0, 1), (0, 2), (1, 1)]),
    ]


def test_a_merged_phrase_with_a_hole_lists_its_words():
    phrases = [Phrase((0, 1), (0, 1), None, []), Phrase((2, 3), (1, 2), None, []), Phrase((1, 2), (2, 3), None, [])]
    merged, other = phrases_of_words(phrases, [0, 1, 2], [0, 0, 1])
    assert (merged.source, merged.words) == ((0, 3), ([0, 2], [0]))
    assert (other.source, other.target, other.words) == ((1, 2), (1, 2), None)


def test_any_tree_over_units_gives_a_tree_over_words():
    chance = random.Random(0)
    for _ in range(200):
        words = sorted(chance.choices(range(4), k=5) + list(range(4)))
        of_units = random_tree(len(words), chance)
        heads = heads_of_words(of_units, words)
        assert heads.count(0) == 1
        arcs = {(words[unit], words[head - 1]) for unit, head in enumerate(of_units) if head}
        for word, head in enumerate(heads):
            assert head == 0 or (word, head - 1) in arcs
            for _ in heads:
                head = head and heads[head - 1]
            assert head == 0
