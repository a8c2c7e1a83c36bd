"""Estimate the dependency language model and the agreement model into a table, and compile them."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from qpd_core.arrays.counts import Counts, count
from qpd_core.arrays.ragged import from_arrow, from_padded, offsets_of, to_padded
from qpd_core.dependency.shape import ROOT
from qpd_core.hiero.dependency.language_model import AGREEMENT, SIDES, Batch, count_arcs, count_windows, write_model
from qpd_core.lm import kneser_ney
from qpd_core.lm.settings import NgramSettings
from qpd_core.model.model import AGREEMENT_MODEL, TREE_MODEL
from qpd_jobs.cluster import Cluster
from qpd_jobs.counting import Bucket, earlier_counts
from qpd_jobs.inputs import read_every, read_target_heads
from qpd_jobs.language_model import estimate_columns, estimate_ngrams
from qpd_jobs.run import Run
from qpd_jobs.tables import StoredTable
from qpd_schemas.corpus import CORPUS
from qpd_schemas.rules import DEPENDENCY_NGRAMS
from qpd_schemas.treelets import PROJECTED_TREES


def estimate_tree_model(cluster: Cluster, run: Run, order: int, *, merge: bool = False) -> dict[str, list[int]]:
    """`merge` says that the previous run's model had the same order. Returns each side's n-grams by order."""
    orders = {name: 2 if side == ROOT else order for side, name in enumerate(SIDES)}
    return _estimate(cluster, run, TREE_MODEL, orders, merge=merge)


def estimate_agreement_model(cluster: Cluster, run: Run) -> dict[str, list[int]]:
    return _estimate(cluster, run, AGREEMENT_MODEL, {AGREEMENT: 2}, merge=True)


def _estimate(cluster: Cluster, run: Run, name: str, orders: dict[str, int], *, merge: bool) -> dict[str, list[int]]:
    sizes, vocabulary = {}, len(run.open_parts().target_words)
    for side, order in orders.items():
        earlier = earlier_counts(run, [DEPENDENCY_NGRAMS], partial(_earlier, order), side) if merge else None
        counter = partial(_count, run, side, order)
        estimates, _ = estimate_ngrams(cluster, run.table(CORPUS).parts(), counter, NgramSettings(order), earlier)
        sizes[side] = np.sum(
            cluster.finish(partial(_write, run, side), estimates, "Estimating n-grams"), axis=0
        ).tolist()
    with run.write_part(name) as part:
        for side in orders:
            write_model(part, side, sizes[side], vocabulary, partial(_batches, run.table(DEPENDENCY_NGRAMS, side)))
    return sizes


def _count(run: Run, side: str, order: int, part: int, every: int) -> list[Counts]:
    vocabulary = run.open_parts().target_words
    words = vocabulary.encode_phrases(read_every(run.table(CORPUS), part, every, ["target"])["target"])
    if side == AGREEMENT:
        heads = from_arrow(read_every(run.table(PROJECTED_TREES), part, every, ["heads"])["heads"])
        return [count_arcs(words, heads, len(vocabulary))]
    return [count_windows(words, read_target_heads(run, part, every), SIDES.index(side), order, len(vocabulary))]


def _earlier(order: int, run: Run, _: int, rows: pa.Table) -> Counts:
    """A window is an n-gram of the highest order, or a shorter one that starts at a head."""
    rows = rows.filter((pc.field("order") == order) | (pc.field("from_head") & (pc.field("order") > 1)))
    vocabulary, from_head = run.open_parts().target_words, np.array(rows["from_head"], bool)
    children = to_padded(vocabulary.encode_phrases(rows["children"]), order)
    heads = np.where(rows["head"].is_null(), len(vocabulary) + 1, vocabulary.encode_words(rows["head"]))
    ngrams = np.where(from_head[:, None], np.column_stack([len(vocabulary) + 1 + heads, children[:, :-1]]), children)
    back = np.array(rows["order"], int)[:, None] - 1 - np.array([1, 0, *range(2, order)])
    keys = np.where(back < 0, kneser_ney.NOTHING, np.take_along_axis(ngrams, back, axis=1))
    return count(keys, np.array(rows["count"])[:, None])


def _write(run: Run, side: str, bucket: Bucket) -> np.ndarray:
    (keys, sums), vocabulary = (
        bucket.counts.select(bucket.counts.keys[:, 0] != kneser_ney.BEGIN),
        run.open_parts().target_words,
    )
    present, heads = keys != kneser_ney.NOTHING, keys[:, 0] - len(vocabulary) - 1
    order, children = present.sum(axis=1), from_padded(np.where(keys < len(vocabulary), keys, kneser_ney.NOTHING))
    columns = {
        "order": order,
        "from_head": heads >= 0,
        "head": vocabulary.spell_words(np.where(heads < len(vocabulary), heads, -1)),
        "children": vocabulary.spell_phrases(children, np.where(keys[:, 0] < 0, -1, np.arange(len(keys)))),
        **estimate_columns(sums),
        "word_ids": pa.ListArray.from_arrays(offsets_of(order), keys[present]),
    }
    run.table(DEPENDENCY_NGRAMS, side).write(bucket.number, columns)
    return np.bincount(order, minlength=keys.shape[1] + 1)[1:]


def _batches(table: StoredTable, order: int) -> Iterator[Batch]:
    for batch in table.batches(["order", "word_ids", "log_probability", "log_backoff"]):
        rows = batch.filter(pc.field("order") == order)
        probabilities, backoffs = (np.array(rows[key].fill_null(np.nan)) for key in ("log_probability", "log_backoff"))
        yield from_arrow(rows["word_ids"]).values.reshape(-1, order), probabilities, backoffs
