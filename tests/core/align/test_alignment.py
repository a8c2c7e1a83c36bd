import pytest

from qpd_core.align.aligner import Aligner, train_aligner
from qpd_core.align.settings import AlignmentSettings
from qpd_core.align.symmetrise import alignment_scores, symmetrise
from tests.support import toy


@pytest.mark.parametrize("method", ["eflomal", "fast-align", "ibm4"])
def test_reserved_words_align_like_any_other(tmp_path, method):
    odd = {"kato": "NULL", "hundo": "|||", "domo": "<s>", "cat": "UNKNOWN_WORD", "dog": "<unk>"}
    pairs = [[[odd.get(word, word) for word in side] for side in pair[:2]] for pair in toy.toy_pairs(300)]
    train_aligner(pairs, AlignmentSettings(method), tmp_path)
    aligner = Aligner(tmp_path, method)
    found = [
        (aligner.links(pair), (set(gold.links),) * 2) for pair, gold in zip(pairs, toy.toy_pairs(300), strict=True)
    ]
    assert alignment_scores(found)["recall"] > 80


def test_grow_diag_final_and():
    forward, backward = [(0, 0), (1, 1), (0, 4), (5, 6)], [(0, 0), (2, 2)]
    assert symmetrise(forward, backward, "intersection") == [(0, 0)]
    assert symmetrise(forward, backward, "grow-diag") == [(0, 0), (1, 1), (2, 2)]
    assert symmetrise(forward, backward, "grow-diag-final-and") == [(0, 0), (1, 1), (2, 2), (5, 6)]


def test_error_rate_counts_possible_links_for_precision_only():
    sure, possible = {(0, 0), (1, 1)}, {(0, 0), (1, 1), (2, 2)}
    scores = alignment_scores([([(0, 0), (2, 2), (3, 3)], (sure, possible))])
    assert scores == pytest.approx({"precision": 200 / 3, "recall": 50, "aer": 40})
