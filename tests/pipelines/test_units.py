"""Runs on subwords and characters, the choice between them, and the other aids for little data."""

import json
import random
import shutil
from pathlib import Path

import luigi
import pytest

from qpd_core import Translator
from qpd_core.base.errors import InputError
from qpd_core.moses.exporting import export_moses
from qpd_core.runtime.explanation.reasons import explain
from qpd_jobs.corpus.dictionaries import completed
from qpd_jobs.corpus.usual_words import word_pairs
from qpd_pipelines import BuildModel, train
from qpd_pipelines.inspection.tables import Tables
from qpd_pipelines.running import plan, run_steps
from qpd_pipelines.steps.choosing_units import ChooseUnits
from qpd_pipelines.steps.corpus import Corpus
from qpd_pipelines.steps.inputs import ReadSet
from tests.support import toy
from tests.support.experiments import QUICK, RAW_TEXT, experiment, rows, write_experiment
from tests.support.inflected import inflected_pairs, made_up_word, names, old_spelling, stems

NEW_PAIRS = inflected_pairs(20, seed=1)
SYSTEMS = ["phrase", "qpd", "hiero", "combined"]
BY_ANY_METRIC = QUICK["tuning"] | {"metric": "auto"}
FEW_HELD_OUT = {"holdout": {"dev": 24, "test": 4}}


def write_corpus(folder, pairs, name="text"):
    toy.write_lines(folder / f"{name}.eo", (source for source, _ in pairs))
    toy.write_lines(folder / f"{name}.en", (target for _, target in pairs))


def words_right(translations, references):
    pairs = zip(translations, references, strict=True)
    return sum(word in line.split() for line, reference in pairs for word in reference.split()) / sum(
        len(reference.split()) for reference in references
    )


@pytest.fixture(scope="module")
def auto(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inflected")
    write_corpus(folder, inflected_pairs(400))
    settings = experiment(folder, **RAW_TEXT, **FEW_HELD_OUT, units="auto", systems=SYSTEMS, tuning=BY_ANY_METRIC)
    assert next(reversed(plan(settings))) == "Train"
    train(settings)
    return settings


@pytest.fixture(scope="module")
def run(auto):
    return Path(auto.output)


def test_auto_chooses_subwords_where_most_words_are_new_and_the_report_says_why(auto, run):
    record = json.loads((run / "run.json").read_text())
    choice = record["steps"]["ChooseUnits"]["facts"]
    assert record["settings"]["units"] == choice["units"] == "subwords"
    assert record["settings"]["subwords"]["pieces"] == choice["pieces"]
    assert [trial["units"] for trial in choice["trials"]] == ["words", "subwords", "subwords"]
    assert "so smaller units were tried" in (run / "report.html").read_text()
    assert not (run / "trials").exists()
    assert "dev_chrf" in record["steps"]["Tune-phrase"]["facts"]
    assert plan(auto) == {}


@pytest.mark.parametrize("system", SYSTEMS)
def test_unknown_words_are_translated_by_their_pieces(run, system):
    translator = Translator(run, system)
    sources, references = zip(*NEW_PAIRS, strict=True)
    unknown = [word for line in sources for word in line.lower().rstrip(".").split()]
    assert sum(word not in translator.model.components.known_source_words for word in unknown) > len(unknown) / 2
    assert words_right(translator.translate(sources), references) > 0.8


@pytest.mark.parametrize("system", SYSTEMS)
def test_lists_links_and_explanations_are_in_words(run, system):
    translator = Translator(run, system)
    for source, _ in NEW_PAIRS[:4]:
        listed = next(translator.stream([source], nbest=5))
        assert len({tuple(translation.tokens) for translation in listed}) == len(listed) > 1
        best = listed[0].to_json()
        assert best["source_tokens"][1:] == source.replace(".", " .").split()[1:]
        assert len(best["word_confidences"]) == len(best["tokens"])
        assert {target for _, target in best["links"]} == set(range(len(best["tokens"])))
        assert "‿" not in json.dumps(explain(translator, source).to_json(), ensure_ascii=False) + listed[0].to_conllu()


def test_markup_numbers_and_terms_survive(run):
    source, target = next(pair for pair in inflected_pairs(400) if len(pair[0].split()) == 4)
    a, b, c, _ = source.split()
    x, y, _, _ = target.split()
    translator = Translator(run, "phrase", glossary={c: "Ster"}, memory=False)
    assert translator.translate([f"{a} <b>{b}</b> {c} 12 %s."]) == [f"{x} <b>{y}</b> Ster 12 %s."]


def test_a_correction_teaches_a_word(run, tmp_path):
    translator = Translator(shutil.copytree(run / "model", tmp_path / "model"), "phrase")
    (source, target), (other, _) = NEW_PAIRS[:2]
    translator.learn(source.replace(".", " xylofono."), target.replace(".", " marimba."))
    assert translator.translate([other.replace(".", " xylofono.")])[0].endswith(" marimba.")


def test_the_tables_show_the_pieces_and_a_word_can_be_looked_up(run):
    words, pieces = rows(run, "corpus_words")[0], rows(run, "corpus")[0]
    assert "‿" in pieces["source"]
    assert pieces["source"].replace(" ‿", "") == words["source"]
    spelling = Tables(str(run)).spellings_in_units(words["source"].split()[:1])[0]
    assert pieces["source"].startswith(f"{spelling} ")


def test_moses_cannot_have_the_model(run, tmp_path):
    with pytest.raises(InputError, match='units = "words"'):
        export_moses(Translator(run).model, tmp_path / "moses")


def test_an_extended_run_keeps_its_units(auto, run):
    write_corpus(run.parent, inflected_pairs(20, seed=2), "more")
    corpora = [
        *auto.train,
        auto.train[0].model_copy(update={"source": f"{run.parent}/more.eo", "target": (f"{run.parent}/more.en",)}),
    ]
    extended = auto.model_copy(update={"output": f"{run}-2", "previous": str(run), "train": tuple(corpora)})

    run_steps([ChooseUnits(extended)])
    run_steps([Corpus(ChooseUnits(extended).settled())])
    new_rows = rows(f"{run}-2", "corpus")
    assert new_rows[:-20] == rows(run, "corpus")
    assert all("‿" in row["source"] for row in new_rows[-20:])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"units": "subwords"}, 'an `alignment` links words. Leave that out, or set `units = "words"`'),
        ({**RAW_TEXT, "units": "subwords", "language_model": {"arpa": "a"}}, "an `arpa` model"),
        ({**RAW_TEXT, "units": "subwords", "parser": {"source": {"treebank": "a"}}}, "a `treebank`"),
        ({**RAW_TEXT, "units": "characters", "systems": ["qpd"]}, 'system `qpd` needs trees.* `units = "subwords"`'),
        ({**RAW_TEXT, "language_model": {"corpus_model": True}}, "Without `monolingual`"),
    ],
)
def test_what_cannot_go_together_is_refused_with_the_remedy(tmp_path, settings, message):
    with pytest.raises(InputError, match=message):
        experiment(tmp_path, **settings)


def test_the_defaults_of_characters_yield_to_the_users_values(tmp_path):
    settings = {**RAW_TEXT, "systems": ["phrase"], "phrases": {"min_occurrences": 2}, "language_model": {"order": 7}}
    named = experiment(tmp_path, **settings, units="characters")
    assert (named.phrases.max_length, named.decoder.distortion_limit, named.language_model.order) == (10, 0, 7)
    assert experiment(tmp_path, **settings, units="auto").with_units("characters").phrases == named.phrases
    assert experiment(tmp_path, **settings).units == "words"


def test_close_spellings_get_characters_which_remember_whole_words_first(tmp_path):
    chance = random.Random(0)

    def sentence(extra=()):
        return ["".join(made_up_word(chance, 2)) for _ in range(3)] + list(extra)

    sentences = [sentence(["und"] if number % 3 == 0 else []) for number in range(300)]
    pairs = [(old_spelling(" ".join(words)).replace("und", "et"), " ".join(words)) for words in sentences]
    write_corpus(tmp_path, pairs)
    path = write_experiment(
        tmp_path, **RAW_TEXT, **FEW_HELD_OUT, units="auto", systems=["phrase"], tuning=BY_ANY_METRIC
    )
    assert luigi.build([BuildModel(str(path))], local_scheduler=True, log_level="ERROR")

    translator = Translator(tmp_path / "run")
    assert translator.model.components.units.kind == "characters"
    assert {"source": "et", "target": "und"}.items() <= max(
        rows(tmp_path / "run", "usual_words"), key=lambda row: row["count"]
    ).items()
    new = [" ".join(sentence()) for _ in range(20)]
    translations = translator.translate([f"{old_spelling(line)} et (12)" for line in new])
    assert all(line.endswith(" und (12)") for line in translations)
    assert words_right(translations, new) > 0.95


def test_two_words_that_become_one_are_not_remembered():
    source, target = "▁ z u ▁ t u n ▁ s o ▁".split(), "▁ z u t u n ▁ s o ▁".split()
    links = [(0, 0), (1, 1), (2, 2), (4, 3), (5, 4), (6, 5), (7, 6), (8, 7), (9, 8), (10, 9)]
    assert list(word_pairs(source, target, links)) == [("zu", ""), ("tun", ""), ("so", "so")]


@pytest.fixture(scope="module")
def aided_run(tmp_path_factory):
    """Cyrillic names, a dictionary, and monolingual text that has other habits than the corpus."""
    folder = tmp_path_factory.mktemp("aided")
    sentences = [("видит", "sees"), ("любит", "loves"), ("ждёт", "awaits")] * 100
    people = [(source.capitalize(), target.capitalize()) for source, target in names(150)] * 2
    pairs = [
        (f"кот {verb[0]} {name[0]}.", f"the cat {verb[1]} {name[1]}.")
        for verb, name in zip(sentences, people, strict=True)
    ]
    write_corpus(folder, pairs)
    toy.write_lines(folder / "terms.tsv", ["ёж\thedgehog", "морская свинка\tguinea pig", "кит\tblue whale"])
    toy.write_lines(folder / "more.en", [f"a cat {stem} sees" for _, stem in stems(40)])
    aids = {"dictionary": {"file": "terms.tsv"}, "language_model": {"monolingual": "more.en", "corpus_model": True}}
    train(experiment(folder, **RAW_TEXT, **FEW_HELD_OUT, **aids, units="words", systems=["phrase"]))
    return folder / "run"


def test_an_unknown_name_is_transliterated_but_one_in_the_targets_script_is_copied(aided_run):
    translations = Translator(aided_run).translate(["кот видит Шабуми.", "кот видит Quux.", "Дяримоза Чукане"])
    assert translations == ["the cat sees Shabumi.", "the cat sees Quux.", "Dyarimoza Chukane"]


def test_a_dictionarys_entries_are_used_whole_and_never_held_out(aided_run):
    translations = Translator(aided_run, memory=False).translate(
        ["кот видит ёж.", "кот ждёт кит.", "кот любит морская свинка."]
    )
    assert translations == ["the cat sees hedgehog.", "the cat awaits blue whale.", "the cat loves guinea pig."]
    assert sum(row["shard"] == 1 for row in rows(aided_run, "corpus")) == 3


def test_an_entrys_links_are_completed():
    assert completed([], 1, 2) == [(0, 0), (0, 1)]
    assert completed([(0, 1), (1, 0)], 2, 2) == [(0, 1), (1, 0)]
    assert completed([(0, 0)], 2, 3) == [(0, 0), (1, 1), (1, 2)]


def test_the_second_language_model_knows_only_the_corpus_and_has_a_weight(aided_run):
    translator = Translator(aided_run)
    features = next(translator.stream(["кот видит ёж."]))[0].features
    for name, knows_it in (("language_model", True), ("corpus_language_model", False)):
        model = translator.model.components.language_model(name)
        assert (model.number("a") != model.unknown) == knows_it
        assert features[name] == pytest.approx(
            model.score_sentences([["the", "cat", "sees", "hedgehog", "."]])[0], abs=0.01
        )


def test_a_word_list_keeps_its_frequent_words_for_training(tmp_path):
    words = [word for number, (word, _) in enumerate(stems(100)) for _ in range(1 if number % 2 else 9)]
    write_corpus(tmp_path, [(word, word) for word in words])
    run_steps([ReadSet(experiment(tmp_path, **RAW_TEXT), "dev")])
    assert {words.count(row["source"]) for row in rows(tmp_path / "run", "raw_sentences", "dev")} == {1}
