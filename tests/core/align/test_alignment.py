import random
import sys

import numpy as np
import pytest

from qpd_core import InputError
from qpd_core.align.bitext import Bitext, crossing_share
from qpd_core.align.corpus import align_pairs, combined
from qpd_core.align.settings import AlignmentSettings
from qpd_core.align.symmetrise import alignment_scores
from qpd_core.align.thot_aligner import Direction, train_direction
from qpd_core.base.arrays.ragged import from_rows
from tests.support import toy
from tests.support.toy_links import false_links, missed_links

METHODS = ["eflomal", "fast-align", "ibm4"]


def links_of(pairs, method, folder):
    pytest.importorskip("thot", reason="sil-thot is not built for this platform")
    train_direction(pairs, AlignmentSettings(method), folder)
    aligner = Direction(folder, method)
    return [aligner.links(pair) for pair in pairs]


@pytest.mark.parametrize("method", METHODS)
def test_every_word_is_linked_to_its_translation(tmp_path, method):
    gold = toy.toy_pairs(300)
    links = links_of([(pair.source, pair.target) for pair in gold], method, tmp_path)
    # Every source has a full stop and the empty word, so Model 4 cannot tell which of them generates the target's.
    expected_misses = {(".", "."): 300} if method == "ibm4" else {}
    assert missed_links(gold, links) == expected_misses
    assert false_links(gold, links) == {}


@pytest.mark.parametrize("method", METHODS)
def test_reserved_words_align_like_any_other(tmp_path, method):
    reserved = {"kato": "NULL", "hundo": "|||", "domo": "<s>", "cat": "UNKNOWN_WORD", "dog": "<unk>"}

    def respelt(words):
        return [reserved.get(word, word) for word in words]

    plain = [(pair.source, pair.target) for pair in toy.toy_pairs(300)]
    odd = [(respelt(source), respelt(target)) for source, target in plain]
    assert links_of(odd, method, tmp_path / "odd") == links_of(plain, method, tmp_path / "plain")


def test_grow_diag_final_and():
    forward = [(0, 0), (1, 1), (0, 4), (5, 6)]
    backward = [(0, 0), (2, 2)]
    assert combined([(forward, backward)], "intersection") == [[(0, 0)]]
    assert combined([(forward, backward)], "grow-diag") == [[(0, 0), (1, 1), (2, 2)]]
    assert combined([(forward, backward)], "grow-diag-final-and") == [[(0, 0), (1, 1), (2, 2), (5, 6)]]


@pytest.mark.parametrize("method", ["intersection", "union", "grow-diag", "grow-diag-final", "grow-diag-final-and"])
def test_symmetrisation_agrees_with_thot(method):
    common = pytest.importorskip("thot.common", reason="sil-thot is not built for this platform")
    chance = random.Random(0)
    directed = []
    expected = []
    for _ in range(500):
        rows, columns = chance.randint(1, 8), chance.randint(1, 8)
        forward = [(chance.randrange(rows), j) for j in range(columns) if chance.random() < 0.8]
        backward = [(i, chance.randrange(columns)) for i in range(rows) if chance.random() < 0.8]
        matrices = [common.WordAlignmentMatrix(rows, columns) for _ in range(2)]
        for matrix, links in zip(matrices, (forward, backward), strict=True):
            for link in links:
                matrix.set(*link)
        combine = getattr(matrices[0], "intersect" if method == "intersection" else method.replace("-", "_"))
        expected.append([tuple(link) for link in np.argwhere(combine(matrices[1]).to_numpy()).tolist()])
        directed.append((forward, backward))
    assert combined(directed, method) == expected


def test_only_its_own_aligners_need_thot(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "thot", None)
    pairs = [(pair.source, pair.target) for pair in toy.toy_pairs(50)]
    assert all(align_pairs(pairs, AlignmentSettings()))
    with pytest.raises(InputError, match="Choose the aligner `hmm`"):
        train_direction(pairs, AlignmentSettings("eflomal"), tmp_path)


def test_error_rate_counts_possible_links_for_precision_only():
    sure = {(0, 0), (1, 1)}
    possible = {(0, 0), (1, 1), (2, 2)}
    links = [(0, 0), (2, 2), (3, 3)]
    scores = alignment_scores([(links, (sure, possible))])
    assert scores == pytest.approx({"precision": 200 / 3, "recall": 50, "aer": 40})


def test_the_share_of_crossing_links_equals_brute_force():
    pairs = toy.random_pairs(60)
    sources, targets = (from_rows(range(len(pair[side])) for pair in pairs) for side in (0, 1))
    links = [from_rows([link[side] for link in pair.links] for pair in pairs) for side in (0, 1)]
    crosses = [
        j > other_j
        for pair in pairs
        for i, j in pair.links
        for other_i, other_j in pair.links
        if 0 < other_i - i <= 2 and j != other_j
    ]
    assert 0 < crossing_share(Bitext(sources, targets, *links), reach=2) == sum(crosses) / len(crosses)
