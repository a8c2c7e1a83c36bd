"""The quasi-synchronous aligner, against brute force over all trees and links.

In the brute force a sense is a source position, `None` for an unaligned word, or `WALL`.
"""

import math
import random
from bisect import bisect
from collections import Counter
from dataclasses import replace
from itertools import pairwise, product
from types import SimpleNamespace

import numpy as np
import pytest

from qpd_core.align.quasi.aligner import Seeded
from qpd_core.align.quasi.arcs import configurations_of
from qpd_core.align.quasi.batch import BACKWARD, FORWARD
from qpd_core.align.quasi.inference import infer
from qpd_core.align.quasi.model import JUMP_CLASSES, NO_JUMP, UNALIGNED, UNSEEN_SHARE
from qpd_core.align.quasi.senses import ALL_SENSES, Pruning, choose_senses
from qpd_core.align.quasi.start import start_aligner
from qpd_core.align.settings import AS_PUBLISHED, CONFIGURATIONS, QuasiSettings
from qpd_core.align.symmetrise import alignment_scores
from qpd_core.base.arrays.sorted_rows import NULL
from qpd_core.formats.trees import Tree
from qpd_core.syntax.valence import GO_ON, LEFT, RIGHT, STOP
from tests.support import literal, toy
from tests.support.toy_links import false_links, missed_links

WALL = "wall"


def seeded(examples, noise):
    """Tags are first letters. The forward seeds are right, and the backward ones link a share `noise` of all pairs."""
    generator = random.Random(0)
    pairs = []
    for example in examples:
        source_tree = Tree(example.source_heads, [word[0] for word in example.source])
        target_tree = Tree(example.target_heads, [word[0] for word in example.target])
        all_links = product(range(len(example.source)), range(len(example.target)))
        random_links = [link for link in all_links if generator.random() < noise]
        words = (example.source, example.target)
        pairs.append(Seeded(words, (source_tree, target_tree), (example.links, random_links)))
    return pairs


def trained(pairs, settings, iterations, directions=2):
    """An aligner that started from a uniform lexicon, and each iteration's log likelihoods."""
    uniform = SimpleNamespace(translation_probabilities=lambda entries, given: np.ones(len(list(entries))))
    aligner = start_aligner(lambda: [pairs], uniform, settings)
    aligner = replace(aligner, directions=aligner.directions[:directions])
    batch = aligner.encode(pairs)
    history = []
    for _ in range(iterations):
        aligner, log_likelihoods = aligner.maximised([aligner.expect(batch)])
        history.append(log_likelihoods)
    return aligner, history


def configuration(heads, head, child):
    """Figure 3, for the senses of a head and of its child."""
    if head is None:
        return "other"
    parent = {word: above - 1 if above else WALL for word, above in enumerate(heads)}

    def ancestors(node):
        return [parent[node], *ancestors(parent[node])] if node in parent else []

    tests = {
        "parent-child": parent[child] == head,
        "child-parent": parent.get(head) == child,
        "same-node": head == child,
        "siblings": parent.get(head) == parent[child],
        "grandparent": parent.get(parent[child]) == head,
        "c-command": parent.get(head) in ancestors(child) and head not in ancestors(child),
    }
    return next((name for name, holds in tests.items() if holds), "other")


def sense_probability(aligner, pair, head, head_sense, word, sense):
    settings = aligner.settings
    source, target = pair.words
    length_ratio = len(source) / len(target)
    if head_sense in (WALL, None):
        context = 0 if head_sense == WALL else 1
        suggested = int((word + 0.5) * length_ratio)
    else:
        context = 2
        if settings.jumps:
            context += bisect([2, 4], abs(word - head)) + (3 if word > head else 0)
        suggested = head_sense + math.floor((word - head) * length_ratio + 0.5)

    def weight(candidate):
        if candidate is None:
            column = UNALIGNED
            jump = 0
        else:
            name = configuration(pair.trees[0].heads, head_sense, candidate)
            if name not in settings.configurations:
                name = "other"
            if name not in settings.configurations:
                return 0.0
            column = CONFIGURATIONS.index(name)
            jump = np.sign(candidate - suggested) * bisect([1, 2, 3, 4, 6, 10], abs(candidate - suggested))
        if settings.jumps:
            column = column * JUMP_CLASSES + NO_JUMP + jump
        return aligner.directions[FORWARD].weights[context, column]

    return weight(sense) / sum(weight(candidate) for candidate in [None, *range(len(source))])


def emission(aligner, pair, word, sense):
    source_words, target_words = aligner.words
    target = target_words.numbers[pair.words[1][word]]
    source = NULL if sense is None else source_words.numbers[pair.words[0][sense]]
    sources, probabilities = aligner.directions[FORWARD].lexicon
    entries = range(sources.offsets[target], sources.offsets[target + 1])
    listed = sum(probabilities[entry] for entry in entries if sources.values[entry] == source)
    return (1 - UNSEEN_SHARE) * listed + UNSEEN_SHARE / (len(target_words) + 1)


def tree_probability(grammar, tags, parents):
    probability = grammar.roots[tags[parents.index(-1)]]
    for head, tag in enumerate(tags):
        children = [child for child, parent in enumerate(parents) if parent == head]
        left = [child for child in children if child < head]
        right = [child for child in children if child > head]
        for side, on_side in ((LEFT, left), (RIGHT, right)):
            for earlier_children, child in enumerate(on_side):
                probability *= grammar.decisions[side, tag, min(earlier_children, 1), GO_ON]
                probability *= grammar.children[side, tag, tags[child]]
            probability *= grammar.decisions[side, tag, min(len(on_side), 1), STOP]
    return probability


def analyses(aligner, pair):
    """The probability of every analysis, by its parents and its senses."""
    source, target = pair.words
    tags = aligner.tags[1].encode(pair.trees[1].tags)
    probabilities = {}
    for parents in literal.projective_trees(len(target)):
        of_tree = tree_probability(aligner.directions[FORWARD].grammar, tags, parents)
        for senses in product([None, *range(len(source))], repeat=len(target)):
            probability = of_tree
            for word, head in enumerate(parents):
                head_sense = senses[head] if head >= 0 else WALL
                probability *= sense_probability(aligner, pair, head, head_sense, word, senses[word])
                probability *= emission(aligner, pair, word, senses[word])
            probabilities[tuple(parents), senses] = probability
    return probabilities


def inferred_posteriors(aligner, pair):
    """The chart's posterior of each (word, sense), with nothing pruned."""
    direction = aligner.directions[FORWARD]
    source, target = aligner.encode([pair]).sides
    senses = choose_senses(direction.lexicon, source, target, Pruning(np.empty(0, int), ALL_SENSES, 9))
    infer(direction, source, target, senses)
    return {
        (word, None if sense == NULL else sense): posterior for word, sense, *_, posterior in senses.values.tolist()
    }


def viterbi_analysis(aligner, pair):
    settings = replace(aligner.settings, decoding="viterbi", min_posterior=0)
    (best,) = replace(aligner, settings=settings).align([pair])
    parents = tuple(head - 1 for head in best.target_heads)
    sense_of = {j: i for i, j in best.links[FORWARD]}
    return parents, tuple(sense_of.get(word) for word in range(len(parents)))


@pytest.mark.parametrize(
    "settings",
    [
        QuasiSettings(),
        AS_PUBLISHED,
        replace(AS_PUBLISHED, configurations=("parent-child", "same-node")),
        QuasiSettings(("siblings", "other")),
    ],
)
def test_sums_posteriors_and_viterbi_equal_brute_force(settings):
    pairs = seeded(toy.random_pairs(60), 0.3)
    aligner, _ = trained(pairs, settings, 2)
    for lengths in ((4, 3), (2, 4), (1, 1)):
        pair = next(pair for pair in pairs if (len(pair.words[0]), len(pair.words[1])) == lengths)
        probabilities = analyses(aligner, pair)
        total = sum(probabilities.values())
        posteriors = Counter()
        for (_, senses), probability in probabilities.items():
            for word, sense in enumerate(senses):
                posteriors[word, sense] += probability / total

        assert aligner.cross_entropy([pair]) == pytest.approx(-math.log2(total) / lengths[1])
        assert inferred_posteriors(aligner, pair) == pytest.approx(dict(posteriors))
        best = probabilities[viterbi_analysis(aligner, pair)]
        assert best == pytest.approx(max(probabilities.values()), abs=0, rel=1e-6)


def test_every_configuration_is_told_apart():
    heads = [2, 3, 0, 5, 3, 5, 6]
    words = range(len(heads))
    table = configurations_of(np.array(heads, np.int32) - 1, np.arange(8))
    seen = set()
    for row, head in enumerate([*words, WALL]):
        expected = [configuration(heads, head, child) for child in words]
        assert [CONFIGURATIONS[table[row, child]] for child in words] == expected
        seen.update(expected)
    assert seen == set(CONFIGURATIONS)


@pytest.mark.parametrize("changes", [{}, {"jumps": True, "syntax": "trees"}, {"configurations": ("parent-child",)}])
def test_the_likelihood_never_falls(changes):
    pairs = seeded(toy.toy_pairs(150), 0.2)
    _, history = trained(pairs, replace(AS_PUBLISHED, **changes), 12)
    for earlier, later in pairwise(history):
        assert later[FORWARD] > earlier[FORWARD]
        assert later[BACKWARD] > earlier[BACKWARD]


def test_without_agreement_the_forward_direction_needs_no_other():
    pairs = seeded(toy.toy_pairs(100), 0.2)
    both, _ = trained(pairs, AS_PUBLISHED, 3, directions=2)
    alone, _ = trained(pairs, AS_PUBLISHED, 3, directions=1)
    aligned = alone.align(pairs)

    forward = [pair.links[FORWARD] for pair in aligned]
    assert forward == [pair.links[FORWARD] for pair in both.align(pairs)]
    assert forward != [pair.links[FORWARD] for pair in pairs]
    assert [pair.links[BACKWARD] for pair in aligned] == [pair.links[BACKWARD] for pair in pairs]


def test_noisy_seeds_are_cleaned_and_long_pairs_keep_theirs():
    examples = [*toy.toy_pairs(300), toy.Example([], ["the"], [], [], [0])]
    pairs = seeded(examples, 0.3)
    aligner, _ = trained(pairs, QuasiSettings(max_length=11), 6)

    short_examples = []
    short_links = []
    for example, pair, aligned in zip(examples, pairs, aligner.align(pairs), strict=True):
        assert aligned.fell_back == (len(example.target) > 11)
        if aligned.fell_back:
            assert aligned.links == pair.links
        else:
            short_examples.append(example)
            short_links.append(aligned.links)
    assert 100 < len(short_examples) < 300

    gold = [(set(example.links), set(example.links)) for example in short_examples]
    for direction in (FORWARD, BACKWARD):
        links = [directed[direction] for directed in short_links]
        assert missed_links(short_examples, links) == {}
        assert false_links(short_examples, links) == {}
        # This covers articles and repeated words too. One link of about 1,650 is missed, an AER of 0.03.
        assert alignment_scores(zip(links, gold, strict=True))["aer"] < 0.1
