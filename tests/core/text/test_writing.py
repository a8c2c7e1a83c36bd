"""What was set aside from a line comes back in its translation: code, tags, spacing and case."""

import random
import re
from xml.etree import ElementTree

import pytest

from tests.core.text.test_splitting import random_lines
from tests.support.word_by_word import WORDS, WordByWord

CODE = r"""%s %zu %1$s %(nom)s %-5.2f {} {0} {nom} {nom!r:>8} {{nom}} ${HOME} $nom %NOM% %d/%d v2.3.1 1.2.3-rc1 .5
rapport.2024.pdf example.org/rapport https://example.org/le_(vote)?a=1&b=2#c le.vote@example.org @commission #vote
/usr/le/vote ~/le/rapport.txt C:\le\vote.exe --le-vote le_vote vote() os.path.join `le` ``le`` :mod:`le.vote`
:c:func:`!vote` |rapport| &amp; 3,141.59 12:30 2024-01-31 A4-0123/99 -5 👍🏽 🇫🇷""".split()
CODE += ["10\u00a0000", "``le  vote [ 1 ]``", "<code>le vote</code>", "{{ le.vote }}", ":ref:`le vote <ici>`"]


@pytest.fixture(scope="module")
def translate(tmp_path_factory):
    return WordByWord(tmp_path_factory.mktemp("text"))


@pytest.mark.parametrize("code", CODE)
def test_code_comes_through_with_its_spacing(translate, code):
    assert translate(f"Voir {code} ici.") == f"See {code} here."
    assert translate(f"Voir le vote ({code}), et {code}.") == f"See the vote ({code}), and {code}."


@pytest.mark.parametrize(
    ("source", "right"),
    [
        ("  Le débat est clos.\t ", "  The debate is closed.\t "),
        ("Le vote 서울 대학교 est clos.", "The vote 서울 대학교 is closed."),
        ("Le Parle\u00adment est ici\u00a0!", "The Parliament is here!"),
        ("Il a dit : « Le débat est clos. »", "He has said: “The debate is closed.”"),
        ('Voir le "rapport" ici.', "See the “report” here."),
        ("Voici <keep>x = le [ 1 ] ; y</keep>.", "Behold x = le [ 1 ] ; y."),
        (
            "Voici {n, plural, one {# rapport} other {# rapports}}.",
            "Behold {n, plural, one {# report} other {# reports}}.",
        ),
        ("Le vote\tLe débat", "The vote\tThe debate"),
        ("Le vote\\nLe débat", "The vote\\nThe debate"),
        # Tags
        ('Voir <a href="x" title="a > b">le rapport</a>.', 'See <a href="x" title="a > b">the report</a>.'),
        ("C'est une <b>question importante</b> pour nous.", "It is an <b>important question</b> for us."),
        ("C'est une <b>question</b> <i>importante</i>.", "It is an <i>important</i> <b>question</b>."),
        ("Voir l'<b>avis</b>.", "See the <b>opinion</b>."),
        ("Voir l'<x/>avis.", "See the <x/>opinion."),
        ("Voir le&nbsp;vote<x/>ici.", "See the&nbsp;vote<x/>here."),
        ("Le <b>rap</b>port est clos.<br/>", "The <b>report</b> is closed.<br/>"),
        ("## Le **rapport** est important", "## The **report** is important"),
        ("1. Voir [le *vote*](le/vote.md) ici.", "1. See [the *vote*](le/vote.md) here."),
        ("- Voir `le vote <https://example.org>`_.", "- See `the vote <https://example.org>`_."),
        # Case
        ("LE DÉBAT EST CLOS.", "THE DEBATE IS CLOSED."),
        ("VOIR %s ET le.vote.txt", "SEE %s AND le.vote.txt"),
        ("Le débat est CLOS.", "The debate is CLOSED."),
        ("Il est avec Pierre Petit.", "He is with Pierre Petit."),
        ("Le Rapport et le Vote", "The Report and the Vote"),
        ("Merci à Pierre Petit", "Thanks à Pierre Petit"),
        ("Merci, Pierre Petit et Petit Pierre.", "Thanks, Pierre Petit and Petit Pierre."),
        ("voir le vote", "see the vote"),
    ],
)
def test_a_line_comes_out_right(translate, source, right):
    assert translate(source) == right


def test_a_word_that_is_known_only_with_a_capital_is_translated_in_capitals(translate):
    assert translate.text.prepare("BONJOUR LE VOTE", {"Bonjour", "le", "vote"}).words == ["Bonjour", "le", "vote"]


def test_a_glossarys_target_is_verbatim(translate):
    terms = [("rapport", "R&D report for C++"), ("le vote", "iVote (TM)")]
    assert translate("Le vote et le rapport.", terms) == "iVote (TM) and the R&D report for C++."


def test_the_target_language_has_its_own_marks_and_capitals(tmp_path):
    turkish = WordByWord(tmp_path / "tr", "tr", ["Çok iyi."])
    assert [turkish("Bon."), turkish("BON, BON.")] == ["İyi.", "İYİ, İYİ."]

    lines = ["Il dit\u00a0: «\u00a0l’eau\u00a0» est là\u202f!"] * 3
    french = WordByWord(tmp_path / "fr", "fr", lines, {word: word for word in WORDS})
    assert french('Il dit: "l\'avis" est ici!') == "Il dit\u00a0: «\u00a0l’avis\u00a0» est ici\u202f!"
    assert french("Le Rapport et le Vote") == "Le rapport et le vote"


@pytest.mark.parametrize(
    ("source", "right"),
    [
        ("Voir le vote 7 (2) (b).", "See the vote 7(2)(b)."),
        ("Voir le rapport 2001 (page 12).", "See the report 2001 (page 12)."),
        ("Voir le rapport (UE) (page 12).", "See the report (UE) (page 12)."),
    ],
)
def test_a_corpus_that_cites_subsections_closely_still_spaces_an_aside(tmp_path, source, right):
    legal = WordByWord(tmp_path, "en", ["See Article 3(1)(a) here."] * 5 + ["See the vote (the last one) here."])
    assert legal(source) == right


def test_in_any_word_order_nothing_is_lost_or_doubled_and_pairs_nest(translate):
    chance = random.Random(0)

    def element(depth):
        if depth == 0 or chance.random() < 0.5:
            return chance.choice(["le", "vote", "ici", "zzz", "%s", "%d", "{nom}", "<x/>", "42", ","])
        name = f"t{chance.randrange(10**6)}"
        return f"<{name}>{' '.join(element(depth - 1) for _ in range(chance.randint(1, 3)))}</{name}>"

    for _ in range(500):
        source = " ".join(element(3) for _ in range(4))
        result = translate(source, shuffle=chance.shuffle)
        trees = [ElementTree.fromstring(f"<r>{text}</r>") for text in (source, result)]
        nesting = [sorted((parent.tag, child.tag) for parent in tree.iter() for child in parent) for tree in trees]
        assert nesting[0] == nesting[1], source
        assert re.findall("%[sd]", result) == re.findall("%[sd]", source)
        assert result.count("{nom}") == source.count("{nom}")


def test_no_text_loses_a_visible_character_to_a_model_that_copies(tmp_path):
    copy = WordByWord(tmp_path, "fr", ["a"], {})

    def visible(text):
        return sorted(character for character in text.casefold() if character.isalnum())

    for line in random_lines(3, 3000):
        if "<keep>" not in line:
            assert visible(copy(line)) == visible(line), ascii(line)
