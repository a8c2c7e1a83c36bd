"""Whether other ways to tune `qpd` carry over better to new text. No test set is read.

The last training pairs are held out, and are translated once to fixed lists. Each quarter of them is a dev set in turn,
and the weights that it gives are scored on the other three.
"""

import statistics
from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.corpora import Corpus, CorpusName
from benchmarks.head_words import HeadWords
from benchmarks.lists import Tuner, as_lists, bleu_under, only_columns, with_features
from benchmarks.tables import Row, print_markdown
from qpd_core.families.dependency.features import FEATURES
from qpd_core.families.dependency.lookup import PROBABILITY_FEATURES
from qpd_core.runtime.model import Model
from qpd_core.system.candidates import Candidates
from qpd_core.text.sentence import Sentence
from qpd_core.tune.expected_bleu import ExpectedBleuSettings, expected_bleu
from qpd_core.tune.held_out import FOLDS, split
from qpd_core.tune.pool import Lists, without_penalties
from qpd_core.tune.ssvm import SsvmSettings, cutting_planes, ssvm
from qpd_jobs.run import Run
from qpd_pipelines.running import run_steps
from qpd_pipelines.steps.syntax import TrainParser
from qpd_pipelines.steps.tuning import Tune, describe

HELD_OUT_PAIRS = 4000
BACK_OFF = "head_words"
_SSVM = SsvmSettings()
_UNUSED_RANDOM = np.random.default_rng(0)
_FREE_SCALE = 10
"""A feature that is so many times larger needs a weight so small that the regulariser hardly pulls it."""


def tuners(corpus: CorpusName) -> None:
    """Show the BLEU that each way of tuning `qpd` gains on `phrase`, on held-out training pairs."""
    lists, weights = _held_out_lists(Corpus(corpus))
    print_markdown(["Tuning", "Gain on its own sentences", "On the others", "By fold"], _rows(lists, weights))


def _held_out_lists(corpus: Corpus) -> tuple[Lists, dict[str, float]]:
    """The lists have one more feature than `qpd`. The weights are those of `phrase`, and 0 for the other features."""
    sources = corpus.sources("train")
    settings = corpus.settings() | {"train": corpus.first_pairs("train", len(sources) - HELD_OUT_PAIRS)}
    del settings["test"], settings["dev"]["source_trees"]  # The held-out sources have no trees, so all are induced.
    tune = Tune(corpus.experiment("held-out", settings), "qpd")
    run_steps([*tune.model_steps(), TrainParser(tune.experiment, "source")])

    model = Model(tune.store.open_components(), describe(tune, tune.bases))
    searched = _search(model, tune.store, sources[-HELD_OUT_PAIRS:])
    lists = as_lists(searched, corpus.targets("train")[-HELD_OUT_PAIRS:])
    system = model.system("qpd")
    names = [*system.features, BACK_OFF]
    weights = {name: system.base_weights.get(name, 0.0) for name in names if name not in system.fixed_features}
    return without_penalties(lists, np.isin(names, system.fixed_features)), weights


def _search(model: Model, run: Run, lines: list[str]) -> Iterator[Candidates]:
    system = model.system("qpd")
    weights = system.vector(system.starting_weights()[0])
    head_words = HeadWords(run)
    for line in lines:
        words = line.split()
        sentence = Sentence(words).with_tree(*model.components.source_parser.parse(words))
        candidates = system.search(system.prepare(sentence), weights, _SSVM.k_best)
        yield with_features(candidates, head_words.score(candidates))


def _rows(lists: Lists, weights: dict[str, float]) -> Iterator[Row]:
    names = list(weights)
    start = np.array(list(weights.values()))
    of_phrase = only_columns(lists, ~np.isin(names, [*FEATURES, BACK_OFF]))
    of_qpd = only_columns(lists, ~np.isin(names, [BACK_OFF]))
    ways: dict[str, Tuner] = {
        "The SSVM, as in `qpd`": _plain,
        "pulled towards the weights of `phrase`": _pulled_to_start,
        "with no negative weight for a probability": partial(_non_negative, np.isin(names, PROBABILITY_FEATURES)),
        "averaged over folds": _averaged,
        "stopped on held-out sentences": _stopped_early,
        "Expected BLEU": lambda lists, weights: expected_bleu(lists, weights, ExpectedBleuSettings(), _UNUSED_RANDOM),
    }
    yield ["The SSVM without syntax, as in `phrase-rerank`", *_gains(of_phrase, start, _plain)]
    for name, tuner in ways.items():
        yield [name, *_gains(of_qpd, start, tuner)]
    yield ["The SSVM, with a back-off to head words", *_gains(lists, start, _plain)]
    yield ["The SSVM without syntax, on three times the text", *_gains(of_phrase, start, _plain, more_text=True)]
    yield ["The SSVM, on three times the text", *_gains(of_qpd, start, _plain, more_text=True)]


def _gains(lists: Lists, start: np.ndarray, tuner: Tuner, *, more_text: bool = False) -> Row:
    own_gains = []
    gains = []
    for fold in range(FOLDS):
        quarter, rest = split(lists, fold)
        tuned_on, scored_on = (rest, quarter) if more_text else (quarter, rest)
        weights = tuner(tuned_on, start)
        own_gains.append(bleu_under(tuned_on, weights) - bleu_under(tuned_on, start))
        gains.append(bleu_under(scored_on, weights) - bleu_under(scored_on, start))
    return [statistics.fmean(own_gains), statistics.fmean(gains), ", ".join(f"{gain:.2f}" for gain in gains)]


def _plain(lists: Lists, weights: np.ndarray) -> np.ndarray:
    return ssvm(lists, weights, _SSVM, _UNUSED_RANDOM)


def _pulled_to_start(lists: Lists, weights: np.ndarray) -> np.ndarray:
    """The starting score becomes a feature with a free weight. So only the departure from it is pulled towards zero."""
    starting_scores = _FREE_SCALE * lists.features @ weights.astype(np.float32)
    extended = lists._replace(features=np.column_stack([lists.features, starting_scores]))
    tuned = _plain(extended, np.append(np.zeros_like(weights), 1 / _FREE_SCALE))
    return np.asarray(tuned[:-1] + _FREE_SCALE * tuned[-1] * weights)


def _non_negative(is_bounded: np.ndarray, lists: Lists, weights: np.ndarray) -> np.ndarray:
    """Each bounded feature that gets a negative weight is left out, until none does."""
    is_kept = np.ones(len(weights), bool)
    while True:
        tuned = is_kept * _plain(only_columns(lists, is_kept), weights)
        is_negative = is_bounded & (tuned < 0)
        if not is_negative.any():
            return np.asarray(tuned)
        is_kept &= ~is_negative


def _averaged(lists: Lists, weights: np.ndarray) -> np.ndarray:
    solutions = [_plain(split(lists, fold)[1], weights) for fold in range(FOLDS)]
    return np.asarray(np.mean([solution / np.abs(solution).sum() for solution in solutions], axis=0))


def _stopped_early(lists: Lists, weights: np.ndarray) -> np.ndarray:
    held_out, others = split(lists, 0)
    iterates = cutting_planes(others, weights, _SSVM)
    return max((iterate.weights for iterate in iterates), key=partial(bleu_under, held_out))
