"""What only a large corpus brings about, forced on a small one, against the plain way of doing the same."""

import random
import shutil
from collections import Counter

import numpy as np
import pyarrow as pa
import pytest

from qpd_core.base.component import Component, write_component
from qpd_core.lm import compile as compiling
from qpd_core.lm.model import LanguageModel
from qpd_core.lm.settings import NgramSettings
from qpd_core.system.components import LANGUAGE_MODEL
from qpd_core.text.mapped_vocabulary import MappedVocabulary, write_spellings
from qpd_core.text.vocabulary import Vocabulary
from qpd_jobs.corpus import language_model, vocabulary
from qpd_jobs.corpus.arpa_export import export_arpa
from qpd_jobs.corpus.compact_ngrams import compile_ngrams
from qpd_jobs.engine.cluster import Cluster, SparkSettings
from qpd_jobs.engine.storage import Place
from qpd_jobs.families.phrase.phrase_pairs import extract_phrase_pairs
from qpd_jobs.families.phrase.phrases import index_phrases
from qpd_jobs.families.phrase.word_links import link_words
from qpd_jobs.run import Run
from qpd_schemas.corpus import ALIGNMENTS, CORPUS
from tests.support import toy
from tests.support.experiments import rows

RARE_WORDS = ["<s>", "|||", "é", "z", "鳥", "Z", "zz", "😀", "\uffee"]


def cluster_with(partitions):
    return Cluster(SparkSettings("local[2]", partitions))


@pytest.fixture(scope="module")
def text(tmp_path_factory):
    """A run with only a corpus, links and words. One word is a third of its target side."""
    chance = random.Random(0)
    run = Run(str(tmp_path_factory.mktemp("large")))
    pairs = toy.toy_pairs(200)
    targets = [[*pair.target, *chance.choices(["the"] * 12 + RARE_WORDS, k=5)] for pair in pairs]
    corpus = [(0, line, " ".join(pair.source), " ".join(targets[line])) for line, pair in enumerate(pairs)]
    run.table(CORPUS).write_rows(corpus, 80)
    run.table(ALIGNMENTS).write_rows([(0, line, pair.links, None, None) for line, pair in enumerate(pairs)], 80)
    vocabulary.count_words(cluster_with(4), run)
    return run, targets


@pytest.fixture
def run(text, tmp_path):
    return Run(str(shutil.copytree(text[0].folder, tmp_path / "run")))


def test_words_are_counted_in_ranges_and_come_out_sorted(text):
    run, targets = text
    assert len(list(run.folder.glob("tables/target_words/*.parquet"))) == 4
    expected = sorted(Counter(word for words in targets for word in words).items())
    assert [tuple(row.values()) for row in rows(run.folder, "target_words")] == expected
    assert Vocabulary.read(run.folder / "parts/vocabulary/target.txt").words == [word for word, _ in expected]


def test_too_many_words_are_refused(run, monkeypatch):
    monkeypatch.setattr(vocabulary, "MOST_WORDS", 5)
    with pytest.raises(vocabulary.InputError, match="distinct words"):
        vocabulary.count_words(cluster_with(1), run)


def test_a_mapped_vocabulary_numbers_and_spells_as_a_list_does(tmp_path):
    words = sorted([*RARE_WORDS, "a", "ab", "abc", "x" * 40])
    with write_component(tmp_path) as writer:
        write_spellings(writer, "side", [pa.array(words)[:3], pa.array([], pa.string()), pa.array(words)[3:]])
    mapped, plain = MappedVocabulary(Component(tmp_path), "side"), Vocabulary(words)
    asked = pa.chunked_array([[*reversed(words), None], ["", "aa", "zzz", "!", "ab"]])
    assert mapped.encode_words(asked).tolist() == plain.encode_words(asked).tolist()
    assert mapped.encode_words(pa.array([], pa.string())).tolist() == []
    phrases = pa.array([" ".join(words), words[-1]])
    assert mapped.spell_phrases(mapped.encode_phrases(phrases)).to_pylist() == phrases.to_pylist()
    assert (len(mapped), mapped.numbers) == (len(plain), plain.numbers)


@pytest.mark.parametrize("settings", [NgramSettings(3), NgramSettings(5, (1, 2, 2, 3))])
def test_splitting_frequent_words_changes_no_estimate(run, settings, monkeypatch):
    facts = language_model.estimate_language_model(cluster_with(1), run, settings)
    whole = rows(run.folder, "ngrams")

    plans = []
    words_to_split = language_model._words_to_split
    monkeypatch.setattr(
        language_model, "_words_to_split", lambda *plan: plans.append(words_to_split(*plan)) or plans[0]
    )
    assert language_model.estimate_language_model(cluster_with(12), run, settings) == facts
    ((split_words, shard_count),) = plans
    assert run.open_components().target_words.numbers["the"] in split_words and shard_count > 1
    assert rows(run.folder, "ngrams") == whole


@pytest.mark.parametrize("settings", [NgramSettings(2), NgramSettings(5), NgramSettings(4, (1, 1, 2))])
def test_a_model_compiled_by_tasks_is_that_of_its_arpa_file(run, text, settings, monkeypatch, tmp_path):
    monkeypatch.setattr(compiling, "FEWEST_TO_PRUNE", 0)
    cluster = cluster_with(3)
    sizes = language_model.estimate_language_model(cluster, run, settings)["ngram_counts"]
    compile_ngrams(cluster, run, sizes)
    export_arpa(cluster, run, sizes, run.arpa)
    compiling.compile_arpa(str(run.arpa), tmp_path / "from-arpa", "pruned")

    assert run.open_components().component(LANGUAGE_MODEL).facts == Component(tmp_path / "from-arpa").facts
    sentences = [*text[1][:50], *(words[::-1] for words in text[1][:50]), ["unseen", "the"], []]
    expected = LanguageModel(tmp_path / "from-arpa").score_sentences(sentences)
    assert run.open_components().language_model().score_sentences(sentences) == pytest.approx(expected, abs=0.05)
    assert sorted(path.name for path in run.components.iterdir()) == [LANGUAGE_MODEL, "mapped_vocabulary", "vocabulary"]


def test_pruning_rare_long_phrases_leaves_the_other_pairs_as_they_were(run):
    cluster = cluster_with(2)
    link_words(cluster, run)

    def pairs_with(min_occurrences):
        (Place(run.location) / "tables/phrase_pairs").remove()
        index_phrases(cluster, run, 6, min_occurrences)
        extract_phrase_pairs(cluster, run)
        return [
            {key: value for key, value in row.items() if "_id" not in key} for row in rows(run.folder, "phrase_pairs")
        ]

    whole = pairs_with(1)
    kept_phrases = {
        side: {
            row["phrase"]
            for row in rows(run.folder, f"{side}_phrases")
            if row["occurrences"] > 1 or len(row["phrase"].split()) <= 3
        }
        for side in ("source", "target")
    }
    expected = [row for row in whole if all(row[side] in kept for side, kept in kept_phrases.items())]
    assert pairs_with(2) == expected
    assert 100 < len(expected) < 0.8 * len(whole)
    assert not np.isclose(sum(row["target_given_source"] for row in expected), len(kept_phrases["source"]))
