"""Compact n-gram models, against KenLM on the ARPA files that they come from and go back to."""

import math
import random

import kenlm
import numba
import numpy as np
import pytest

from qpd_core import InputError
from qpd_core.base.component import Component, write_component
from qpd_core.lm import compacting, compile
from qpd_core.lm.compile import compile_arpa, writing_model
from qpd_core.lm.decompile import decompile_arpa
from qpd_core.lm.dependency import NO_MODELS
from qpd_core.lm.fragments import EMPTY, append_word, join, left_context, new_scorer, sentence_start
from qpd_core.lm.model import LanguageModel
from qpd_core.lm.pruning import LEAST_GAIN
from qpd_pipelines.running import run_steps
from qpd_pipelines.steps.language_model import Ngrams, Perplexity
from tests.support import toy
from tests.support.experiments import experiment

WORDS = [f"w{number}" for number in range(40)]


def random_sentences(count, seed):
    chance = random.Random(seed)
    zipf = [1 / rank for rank in range(1, len(WORDS) + 1)]
    return [chance.choices(WORDS, zipf, k=chance.randint(1, 12)) for _ in range(count)]


SEEN = random_sentences(1000, seed=0)
SENTENCES = [*SEEN[:100], *random_sentences(100, seed=1), ["unseen", "w0"], []]


@pytest.fixture(scope="module")
def arpa(toy_folder, tmp_path_factory):
    folder = tmp_path_factory.mktemp("compact")
    text = toy.write_lines(folder / "extra.en", [" ".join(sentence) for sentence in SEEN])
    settings = {"output": str(folder), "language_model": {"monolingual": str(text)}}
    run_steps([Ngrams(experiment(toy_folder, "compact-lm", **settings, exact_model=True))])
    return folder / "language_model.arpa"


@pytest.fixture
def compiled(arpa, tmp_path, monkeypatch):
    """Gives the model with some storage, and the ARPA file that it is exported as."""
    monkeypatch.setattr(compile, "FEWEST_TO_PRUNE", 0)

    def compile_and_export(storage, source=arpa):
        compile_arpa(str(source), tmp_path / storage, storage)
        decompile_arpa(Component(tmp_path / storage), tmp_path / f"{storage}.arpa")
        return LanguageModel(tmp_path / storage), tmp_path / f"{storage}.arpa"

    return compile_and_export


def entries_of(path):
    """Each n-gram's natural log probability and back-off weight."""
    entries = {}
    for line in path.read_text().splitlines():
        if "\t" in line:
            probability, ngram, *backoff = line.split("\t")
            entries[tuple(ngram.split())] = np.array([probability, *(backoff or [0])], float) * math.log(10)
    return entries


def kenlm_scores(path):
    oracle = kenlm.Model(str(path))
    return [oracle.score(" ".join(words)) * math.log(10) for words in SENTENCES]


@pytest.mark.parametrize("storage", ["quantised", "pruned"])
def test_scores_equal_those_of_kenlm_on_the_export(compiled, storage):
    model, exported = compiled(storage)
    assert model.score_sentences(SENTENCES) == pytest.approx(kenlm_scores(exported), abs=1e-3)


def test_quantising_keeps_every_ngram_and_nearly_its_values(compiled):
    exact = entries_of(compiled("exact")[1])
    quantised = entries_of(compiled("quantised")[1])
    assert quantised.keys() == exact.keys()
    errors = np.array([quantised[ngram] - exact[ngram] for ngram in exact])
    assert np.abs(errors).max() < 0.1
    assert 0 < np.abs(errors).mean() < 0.01


def test_pruning_keeps_the_ngrams_that_gain_with_their_parts_and_no_others(compiled):
    exact = entries_of(compiled("exact")[1])
    expected = {ngram for ngram in exact if len(ngram) <= 2}
    for ngram in exact.keys() - expected:
        gain = exact[ngram][0] - exact[ngram[:-1]][1] - exact[ngram[1:]][0]
        if gain >= LEAST_GAIN:
            expected |= {ngram[start:end] for end in range(len(ngram) + 1) for start in range(end)}
    assert entries_of(compiled("pruned")[1]).keys() == expected
    assert len(expected) < 0.8 * len(exact)


def test_a_pruned_model_sums_to_one(compiled):
    _, exported = compiled("pruned")
    oracle = kenlm.Model(str(exported))
    vocabulary = [ngram[0] for ngram in entries_of(exported) if len(ngram) == 1 and ngram != ("<s>",)]
    for context in SENTENCES[::5]:
        scores = [list(oracle.full_scores(" ".join([*context, word]), eos=False))[-1][0] for word in vocabulary]
        assert sum(10**score for score in scores) == pytest.approx(1, abs=0.02)


@numba.njit
def fragment_of_word(scorer, word):
    return append_word(scorer, EMPTY, word)


@numba.njit
def joined(scorer, first, second):
    return join(scorer, first, second)


def random_fragment(scorer, words, chance):
    """The score and the fragment of some words, which are joined in a random order."""
    if len(words) == 1:
        return fragment_of_word(scorer, words[0])
    cut = chance.randrange(1, len(words))
    first_score, first = random_fragment(scorer, words[:cut], chance)
    second_score, second = random_fragment(scorer, words[cut:], chance)
    change, fragment = joined(scorer, first, second)
    return first_score + second_score + change, fragment


@pytest.mark.parametrize("storage", ["exact", "pruned"])
def test_fragments_in_any_order_add_up_to_the_sentence(compiled, storage):
    model, exported = compiled(storage)
    guesses = left_context(model.ngrams, model.encode(WORDS), np.arange(1, len(WORDS) + 1))
    scorer = new_scorer(model.ngrams, guesses, model.order)
    chance = random.Random(0)
    for words, expected in zip(SENTENCES, kenlm_scores(exported), strict=True):
        score, fragment = random_fragment(scorer, [*model.encode(words).tolist(), model.ngrams.end], chance)
        change, _ = joined(scorer, sentence_start(scorer), fragment)
        assert score + change == pytest.approx(expected, abs=1e-3)


def test_a_region_grows_until_every_bucket_has_a_pilot(compiled, monkeypatch):
    expected = compiled("quantised")[0].score_sentences(SENTENCES)
    monkeypatch.setattr(compacting, "SLOTS_PER_NGRAM", 0.98)
    assert (compiled("quantised")[0].score_sentences(SENTENCES) == expected).all()


def test_a_machine_with_little_memory_compiles_the_same_model_in_files(compiled, monkeypatch, tmp_path):
    expected = compiled("pruned")[0].score_sentences(SENTENCES)
    assert compacting.scratch_array(tmp_path, 100, np.int32).base is None
    monkeypatch.setattr(compacting, "machine_memory", lambda: 100)
    assert isinstance(compacting.scratch_array(tmp_path, 100, np.int32).base, np.memmap)
    assert (compiled("pruned")[0].score_sentences(SENTENCES) == expected).all()


@pytest.mark.parametrize(("order", "is_compact"), [(1, True), (8, True), (9, False)])
def test_any_order_compiles(compiled, tmp_path, order, is_compact):
    """The n-gram of n times `a` has the log probability -n."""
    lines = ["\\data\\", "ngram 1=3", *(f"ngram {length}=1" for length in range(2, order + 1))]
    lines += ["\\1-grams:", "-99 <s>", "-0.5 </s>", "-1 a"]
    for length in range(2, order + 1):
        lines += [f"\\{length}-grams:", f"-{length}" + " a" * length]
    model, _ = compiled("quantised", toy.write_lines(tmp_path / "given.arpa", [*lines, "\\end\\"]))
    expected = -sum(min(length, order) for length in range(1, 11)) - 100 - 0.5
    assert model.score_sentences([["a"] * 10 + ["b"]]) / math.log(10) == pytest.approx([expected])
    assert Component(tmp_path / "quantised").has_array("slots.pilots") == is_compact


def test_a_run_that_becomes_compact_keeps_its_arpa_file_and_its_perplexity(toy_folder, tmp_path):
    perplexities = []
    for exact in (True, False):
        step = Perplexity(experiment(toy_folder, "compact-lm", output=str(tmp_path), exact_model=exact))
        run_steps([step])
        perplexities.append(step.facts["perplexity"])
        assert (tmp_path / "language_model.arpa").exists()
        assert Component(tmp_path / "parts/language_model").has_array("slots") == exact
    assert perplexities[1] == pytest.approx(perplexities[0], rel=0.01)


def test_kernels_see_one_type_of_model(compiled):
    models = [compiled("exact")[0].ngrams, compiled("pruned")[0].ngrams, NO_MODELS[0]]
    assert len({numba.typeof(model) for model in models}) == 1


def test_too_many_ngrams_for_32_bits_are_refused(tmp_path):
    with (
        pytest.raises(InputError, match=r"1,400,000,003 n-grams.*min_counts"),
        write_component(tmp_path) as writer,
        writing_model(writer, "slots", 3, [3, 1_400_000_000], "exact"),
    ):
        pass
