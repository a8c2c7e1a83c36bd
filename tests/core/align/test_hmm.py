"""The aligner `hmm`, against sums over all alignments, and on model-written text whose links are known."""

import itertools
import random

import numpy as np
import pyarrow as pa
import pytest

from qpd_core.align.corpus import align_pairs
from qpd_core.align.hmm import grids, jumps, parameters, trellis
from qpd_core.align.hmm.aligner import table_of, train_hmm
from qpd_core.align.hmm.expectation import Pass, count_words, expected_counts
from qpd_core.align.hmm.words import SOURCE, TARGET, WHOLE, encode, likeness
from qpd_core.align.settings import AlignmentSettings
from qpd_core.base.arrays.counts import merge
from tests.support import toy
from tests.support.toy_links import false_links, missed_links

pytestmark = pytest.mark.filterwarnings("ignore:overflow")  # Hashes that run as Python wrap round.
NULL_ODDS = trellis.NULL_PROBABILITY / (1 - trellis.NULL_PROBABILITY)


def batch_of(pairs):
    return encode(*(pa.array([" ".join(pair[side]) for pair in pairs], pa.string()) for side in (SOURCE, TARGET)))


def as_dict(counts):
    return dict(zip(parameters.keys_of(counts).tolist(), counts.sums.tolist(), strict=True))


def kind_of(start, position):
    return min(max(position - start, -jumps.FAR), jumps.FAR) + jumps.FAR


def literal_transitions(weights):
    """A kind's weight is shared equally by its positions."""
    end = len(weights)
    transitions = np.zeros((end, end + 1))
    for start in range(end):
        kinds = [kind_of(start, position) for position in range(1, end + 1)]
        transitions[start, 1:] = [weights[start, kind] / kinds.count(kind) for kind in kinds]
    return transitions / transitions.sum(axis=1, keepdims=True)


@pytest.mark.parametrize(("generated", "given"), [(1, 1), (4, 3), (2, 15), (3, 17), (5, 2)])
def test_posteriors_are_sums_over_all_alignments(generated, given):
    chance = np.random.default_rng(given)
    lifts = chance.gamma(0.5, 10, (generated, given)).astype(np.float32)
    null_lifts = chance.gamma(1, 2, generated).astype(np.float32)
    weights = chance.uniform(0.1, 1, (given + 1, jumps.KINDS)).astype(np.float32)
    transitions = literal_transitions(weights)

    links = np.zeros((generated, given + 1))
    by_kind = np.zeros((given + 1, jumps.KINDS))
    for alignment in itertools.product(range(given + 1), repeat=generated):
        path = [0, *filter(None, alignment), given + 1]
        weight = np.prod([transitions[step] for step in itertools.pairwise(path)])
        weight *= np.prod([lifts[j, i - 1] if i else NULL_ODDS * null_lifts[j] for j, i in enumerate(alignment)])
        links[range(generated), alignment] += weight
        for start, position in itertools.pairwise(path):
            by_kind[start, kind_of(start, position)] += weight
    total = links[0].sum()

    ours = jumps.transitions_of(weights, np.arange(given + 1, dtype=np.int32))
    posteriors = trellis.forward_backward(lifts, null_lifts, ours)
    assert posteriors.links == pytest.approx(links[:, 1:] / total, abs=1e-5)
    kinds = np.empty(jumps.KINDS, np.float32)
    for start in range(given + 1):
        jumps.sum_by_kind(posteriors.moves[start], start, given + 1, kinds)
        assert kinds == pytest.approx(by_kind[start] / total, abs=1e-5)


@pytest.mark.parametrize("this_pass", [Pass(0, False, 0.5), Pass(4, True, 2.0), Pass(4, True, 1000.0)])
def test_counts_do_not_depend_on_how_the_corpus_is_cut(this_pass):
    pairs = toy.toy_pairs(120)
    table = train_hmm([batch_of(pairs * 20)]).table
    whole = as_dict(expected_counts(table, batch_of(pairs), this_pass))
    shuffled = random.Random(0).sample(pairs, len(pairs))
    pieces = [expected_counts(table, batch_of(shuffled[start::7]), this_pass) for start in range(7)]
    assert as_dict(merge(pieces)) == whole


def test_a_batch_that_is_taken_in_parts_gives_the_same_counts_and_links(monkeypatch):
    pairs = [*toy.toy_pairs(60), ([], ["cat"])]
    columns = [pa.array([" ".join(pair[side]) for pair in pairs]) for side in (SOURCE, TARGET)]
    aligner = train_hmm([batch_of(pairs)])

    def results():
        counts = expected_counts(aligner.table, batch_of(pairs), Pass(4, True, 2.0))
        return as_dict(counts), [links.as_lists() for links in aligner.links(*columns)]

    at_once = results()
    monkeypatch.setattr(grids, "CELLS_PER_PART", 300)
    assert len(list(grids.parts_of(batch_of(pairs)))) > 5
    assert results() == at_once


def test_links_of_frequent_words_are_sampled_without_bias_and_those_of_rare_words_are_all_kept():
    pair = (["a", "b", "c"], ["x", "y", "z", "w"])
    batch = batch_of([pair])
    key = parameters.pair_key(batch[SOURCE].views[1, WHOLE], batch[TARGET].views[2, WHOLE])

    def amounts(frequency, passes):
        table = table_of([count_words(batch_of([pair] * frequency))])
        return [
            as_dict(expected_counts(table, batch, Pass(number, False, 0.5))).get(key, [0])[0]
            for number in range(passes)
        ]

    (exact,) = set(amounts(100, passes=20))
    samples = amounts(1000, passes=1500)
    assert 0 in samples
    assert np.mean(samples) == pytest.approx(exact, rel=0.15)


def test_a_count_leaves_out_one_of_its_own_occurrences():
    halves = np.array([[1, 1], [3, 3], [0, 0]]) * [parameters.ONE // 2, (parameters.ONE // 2) ** 2]
    keys = np.array([-5 << 40, 7 << 50 | 1, 9])
    counts = parameters.as_counts(keys, halves)
    kept = parameters.recurring(counts)
    table = np.zeros(parameters.slots_for(len(kept.keys)), parameters.SLOT)
    parameters.fill_table(table, [(parameters.keys_of(counts), counts.sums)])
    assert [parameters.look_up(table, key) for key in keys] == [0, 1, 0]


def test_every_word_is_linked_to_its_translation_and_odd_pairs_get_no_links():
    gold = toy.toy_pairs(300)
    odd = [([], ["cat"]), (["kato"], []), (["kato"] * 1001, ["cat"])]
    links = align_pairs(
        [(pair.source, pair.target) for pair in gold] + odd, AlignmentSettings(symmetrisation="forward")
    )
    assert missed_links(gold, links[:300]) == {}
    assert false_links(gold, links[:300]) == {}
    assert links[300:] == [[], [], []]


def test_a_form_that_occurs_once_is_linked_by_its_stem():
    """Every form is new, and the order of the words is random, so nothing but the first letters can tell."""
    chance = random.Random(1)

    def letters(alphabet, length):
        return "".join(chance.choices(alphabet, k=length))

    stems = {letters("абвгдежзикл", 5): letters("abcdefghijk", 5) for _ in range(30)}
    pairs = []
    expected = []
    for _ in range(200):
        chosen = chance.sample(sorted(stems), 4)
        order = chance.sample(range(4), 4)
        source = [stem + letters("мнопрстуфхц", 6) for stem in chosen]
        pairs.append((source, [stems[chosen[position]] + letters("lmnopqrstuv", 6) for position in order]))
        expected.append(sorted((position, place) for place, position in enumerate(order)))
    assert align_pairs(pairs, AlignmentSettings()) == expected


def test_spellings_are_alike_whatever_their_case_and_accents():
    source, target = batch_of([(["Élève", "Brüssel"], ["eleve", "brussels", "dog"])])
    assert likeness(source.spellings[0], target.spellings[0]) == 10
    assert likeness(source.spellings[1], target.spellings[1]) >= 7
    assert likeness(source.spellings[1], target.spellings[2]) <= 2


def test_translation_probabilities_follow_the_links():
    aligner = train_hmm([batch_of(toy.toy_pairs(300))])
    right, wrong, article, noun = aligner.translation_probabilities(
        [("kato", "cat"), ("kato", "dog"), (None, "the"), (None, "cat")], SOURCE
    )
    assert right > 0.8 > 0.05 > wrong
    assert article > 10 * noun
    assert aligner.translation_probabilities([("cat", "kato")], TARGET)[0] > 0.8
