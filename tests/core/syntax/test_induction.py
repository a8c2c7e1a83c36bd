"""Clustering, the tagger and the valence model, against their objectives computed by brute force."""

import math
from collections import Counter
from itertools import pairwise, product

import numpy as np
import pytest
from scipy.optimize import approx_fprime

from qpd_core.base.arrays.ragged import from_rows
from qpd_core.base.component import Component, write_component
from qpd_core.syntax import hmm, valence
from qpd_core.syntax.clusters import cluster_words
from qpd_core.syntax.settings import InductionSettings
from qpd_core.syntax.tagger import Tagger, identity_feature
from qpd_core.syntax.tagger_training import Objective, marginal_expectation
from qpd_core.syntax.valence_training import induce_grammar, normalised
from qpd_core.text.vocabulary import Vocabulary
from tests.support import literal, toy


def brown_objective(sentences, clusters):
    boundary = -1
    bigrams = Counter()
    for words in sentences:
        bigrams.update(pairwise([boundary, *(clusters[word] for word in words), boundary]))
    sizes = Counter(first for first, _ in bigrams.elements())
    return sum(count * math.log(count / sizes[first] / sizes[second]) for (first, second), count in bigrams.items())


def test_no_move_of_one_word_betters_the_clusters():
    sentences = [pair.target for pair in toy.toy_pairs(100)]
    words = Vocabulary(sorted({word for sentence in sentences for word in sentence}))
    numbered = [words.encode(sentence).tolist() for sentence in sentences]
    clusters = cluster_words(from_rows(numbered), len(words), cluster_count=6, min_count=1, passes=50).tolist()

    reached = brown_objective(numbered, clusters)
    for word, cluster in product(range(len(words)), range(1, 7)):
        moved = list(clusters)
        moved[word] = cluster
        assert brown_objective(numbered, moved) <= reached + 1e-6
    noun_clusters = {clusters[words.numbers[noun]] for noun in toy.NOUNS.values()}
    assert len(noun_clusters) == 1


def test_the_hmm_equals_brute_force():
    generator = np.random.default_rng(0)
    transitions = generator.random((4, 4))
    emissions = generator.random((3, 3))
    words = [2, 0, 1, 2]
    boundary = 3

    probabilities = {}
    for tags in product(range(3), repeat=len(words)):
        of_tags = math.prod(transitions[step] for step in pairwise([boundary, *tags, boundary]))
        probabilities[tags] = of_tags * emissions[words, tags].prod()
    total = sum(probabilities.values())
    expected_emissions = np.zeros((3, 3))
    for tags, probability in probabilities.items():
        np.add.at(expected_emissions, (words, list(tags)), probability / total)

    log_likelihood, _, emission_counts = hmm.expected_counts(from_rows([words]), transitions, emissions)
    assert log_likelihood == pytest.approx(math.log(total))
    assert emission_counts == pytest.approx(expected_emissions)
    best = hmm.best_tags(np.log(transitions), np.log(emissions[words]))
    assert tuple(best) == max(probabilities, key=probabilities.get)


def test_the_taggers_gradient_equals_finite_differences():
    objective = Objective([pair.source for pair in toy.toy_pairs(4)], tag_count=2, penalty=0.5)
    expect = marginal_expectation(objective.text)
    start = np.random.default_rng(0).normal(size=len(objective.zeros()))
    numeric = approx_fprime(start, lambda parameters: objective.loss(parameters, expect)[0], 1e-6)
    _, gradient = objective.loss(start, expect)
    assert gradient == pytest.approx(numeric, abs=1e-3)


@pytest.mark.parametrize("tag_count", [1, 8])
def test_a_quantised_tagger_is_smaller_and_tags_nearly_alike(tmp_path, tag_count):
    generator = np.random.default_rng(0)
    words = [f"w{number}" for number in range(2000)]
    features = Vocabulary([identity_feature(word) for word in words])
    weights = generator.normal(size=(len(words) + 1, tag_count))
    transitions = np.log(generator.dirichlet(np.ones(tag_count + 1), tag_count + 1))
    exact = Tagger([str(tag) for tag in range(tag_count)], features, weights, transitions)
    with write_component(tmp_path) as writer:
        exact.quantised().save(writer)
    assert sum(path.stat().st_size for path in tmp_path.glob("emissions*")) < weights.nbytes / 4

    text = [*words, "unseen"]
    assert np.mean(Tagger.load(Component(tmp_path)).tag(text) == exact.tag(text)) > 0.98


def events(tags, parents):
    """Each choice that generates a tree: the name of a field of the grammar, and an index into it."""
    yield "roots", tags[parents.index(-1)]
    for head, tag in enumerate(tags):
        children = [child for child, parent in enumerate(parents) if parent == head]
        left = [child for child in children if child < head]
        right = [child for child in children if child > head]
        for side, on_side in ((valence.LEFT, left), (valence.RIGHT, right)):
            for earlier_children, child in enumerate(on_side):
                yield "children", (side, tag, tags[child])
                yield "decisions", (side, tag, min(earlier_children, 1), valence.GO_ON)
            yield "decisions", (side, tag, min(len(on_side), 1), valence.STOP)


def tree_probability(grammar, tags, parents):
    return math.prod(getattr(grammar, field)[index] for field, index in events(tags, parents))


@pytest.mark.parametrize("seed", range(5))
def test_the_valence_model_equals_brute_force(seed):
    generator = np.random.default_rng(seed)
    random_counts = [generator.random(array.shape) for array in valence.no_counts(3)]
    grammar = normalised(valence.Grammar(*random_counts))
    length = seed + 1
    tags = generator.integers(0, 3, length).tolist()

    trees = literal.projective_trees(length)
    probabilities = [tree_probability(grammar, tags, tree) for tree in trees]
    total = sum(probabilities)
    expected = valence.no_counts(3)
    for tree, probability in zip(trees, probabilities, strict=True):
        for field, index in events(tags, tree):
            getattr(expected, field)[index] += probability / total

    log_likelihood, counts = valence.expected_counts(grammar, from_rows([tags]))
    assert log_likelihood == pytest.approx(math.log(total))
    for array, expected_array in zip(counts, expected, strict=True):
        assert array == pytest.approx(expected_array)
    best = (valence.best_tree(grammar, np.array(tags, np.int32)) - 1).tolist()
    assert probabilities[trees.index(best)] == pytest.approx(max(probabilities), abs=0, rel=1e-6)


def test_plain_em_raises_the_likelihood_and_steering_keeps_function_words_from_being_heads():
    generator = np.random.default_rng(0)
    sentences = [generator.integers(0, 3, generator.integers(2, 6)).astype(np.int32) for _ in range(60)]
    is_closed_class = np.array([True, False, False])

    def induced(iterations, content_heads):
        settings = InductionSettings(grammar_iterations=iterations, content_heads=content_heads)
        return valence.expected_counts(induce_grammar(sentences, is_closed_class, settings), from_rows(sentences))

    plain = [induced(iterations, content_heads=False) for iterations in range(6)]
    assert all(earlier[0] < later[0] for earlier, later in pairwise(plain))
    _, steered_counts = induced(5, content_heads=True)
    _, plain_counts = plain[5]
    assert plain_counts.children[:, 0, 1:].sum() > 10
    assert steered_counts.children[:, 0, 1:].sum() < 0.1
