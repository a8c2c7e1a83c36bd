"""What the raw text says about which units are worth a trial. It takes seconds, so its words are rough ones."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from qpd_core.text.processor import SIDES
from qpd_core.tune import chrf
from qpd_jobs.run import Run
from qpd_schemas.corpus import DEV, RAW_CORPUS, RAW_SENTENCES

MOST_PARTITIONS = 100
"""No more of the corpus is read. The size of a larger one is worked out from theirs."""
_BETWEEN_WORDS = r"[^\pL\pM]+"


class Survey(NamedTuple):
    target_words: int
    unknown_source: float
    """The share of the dev set's source words that the corpus lacks."""
    unknown_target: float
    likeness: float
    """The chrF of the dev set's sources, if they are taken for translations."""


def survey(run: Run, *, dev_is_in_corpus: bool) -> Survey:
    """A dev set that was held out is still in the table `raw_corpus`, so its own words are not counted as known."""
    dev = run.table(RAW_SENTENCES, DEV).read_all(["source", "references"]).to_pydict()
    lines = {"source": dev["source"], "target": [references[0] for references in dev["references"]]}
    in_dev = {side: _count(_words(pa.array(lines[side], pa.string()))) for side in SIDES}

    corpus = run.table(RAW_CORPUS)
    partitions = corpus.partitions()
    in_corpus = {side: Counter[str]() for side in SIDES}
    target_words = 0
    for partition in partitions[:MOST_PARTITIONS]:
        rows = corpus.read(partition, SIDES)
        words = {side: _words(rows[side]) for side in SIDES}
        target_words += len(words["target"])
        for side in SIDES:
            wanted = pa.array(list(in_dev[side]), pa.string())
            in_corpus[side].update(_count(words[side].filter(pc.is_in(words[side], wanted))))

    shares = []
    for side in SIDES:
        known = in_corpus[side] - in_dev[side] if dev_is_in_corpus else in_corpus[side]
        unknown = sum(count for word, count in in_dev[side].items() if word not in known)
        shares.append(unknown / max(in_dev[side].total(), 1))
    whole_size = round(target_words * max(1, len(partitions) / MOST_PARTITIONS))
    return Survey(whole_size, shares[0], shares[1], likeness(zip(lines["source"], lines["target"], strict=True)))


def likeness(pairs: Iterable[tuple[str, str]]) -> float:
    """From 0 to 100: the chrF of sources against their targets, in lower case."""
    rows = [chrf.statistics([source.lower()], [target.lower()]) for source, target in pairs]
    return float(chrf.chrf_of_sums(chrf.additive(np.concatenate(rows)).sum(axis=0, keepdims=True))[0]) if rows else 0.0


def _words(lines: pa.Array | pa.ChunkedArray) -> pa.Array | pa.ChunkedArray:
    words = pc.list_flatten(pc.split_pattern_regex(pc.utf8_lower(lines), _BETWEEN_WORDS))
    return words.filter(pc.not_equal(words, ""))


def _count(words: pa.Array | pa.ChunkedArray) -> Counter[str]:
    distinct, counts = pc.value_counts(words).flatten()
    return Counter(dict(zip(distinct.to_pylist(), counts.to_pylist(), strict=True)))
