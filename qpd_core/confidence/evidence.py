"""The measures of a translation that its confidence is estimated from. They need no reference, and suit any system.

    evidence = gather(output, rivals, known_words, language_model)

The main ones are n-gram posteriors (Zens and Ney 2006): the share of a list of rival translations, weighted by their
scores, that has the same word or the same run of words.
"""

import math
from collections.abc import Callable, Container, Mapping, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from qpd_core.base.arrays.ragged import Ragged, concatenate, from_rows
from qpd_core.lm.model import LanguageModel
from qpd_core.lm.query import score_phrases
from qpd_core.system.candidates import SOURCE_SIDE, TARGET_SIDE, Candidates, Phrase
from qpd_core.system.components import LANGUAGE_MODEL

RIVALS = 100
"""The length of the list that posteriors are taken from."""
SHARPNESS = 0.5
"""A rival's weight is the exponential of its score times this, with scores in nats of the language model."""
ORDERS = (1, 2, 4)
LOWEST_LOG_PROBABILITY = -15.0

WORD_MEASURES = (
    *(f"posterior_{order}" for order in ORDERS),
    "in_context",
    "out_of_context",
    "unknown",
    "copied",
    "unlinked",
    "phrase_length",
    "letters",
    "is_word",
)

_MARGIN = max(ORDERS) - 1
_EDGE = -1
"""Sentences are padded with it, so that every token is in n runs of n."""


class Evidence(NamedTuple):
    sentence: dict[str, float]
    words: np.ndarray
    """float64[tokens, WORD_MEASURES]"""


class Output(NamedTuple):
    """A translation as the search gave it."""

    source: Sequence[str]
    pieces: Sequence[Sequence[str]]
    """The tokens of each piece that was searched."""
    phrases: Sequence[Phrase]
    features: Mapping[str, float]
    weights: Mapping[str, float]


def gather(
    output: Output,
    rivals: Sequence[Candidates],
    known: Container[str],
    language_model: LanguageModel | None,
    units_of: Callable[[str], Sequence[str]] = lambda word: (word,),
) -> Evidence:
    """`rivals` has a list for each piece, and `known` the source vocabulary. The output must have a token.

    `units_of` spells a word as the language model knows it.
    """
    tokens = [token for piece in output.pieces for token in piece]
    nat = abs(output.weights.get(LANGUAGE_MODEL, 0.0)) or 1.0
    pieces = zip(output.pieces, rivals, strict=True)
    by_order = np.concatenate([posteriors(piece, listed, SHARPNESS / nat) for piece, listed in pieces if piece]).T
    columns = {f"posterior_{order}": values.tolist() for order, values in zip(ORDERS, by_order, strict=True)}
    columns |= _fluency([units_of(token) for token in tokens], language_model)
    columns |= _provenance(output, tokens, known)
    columns["letters"] = [math.log(len(token)) for token in tokens]
    columns["is_word"] = [float(token[0].isalpha()) for token in tokens]
    words = np.column_stack([columns[name] for name in WORD_MEASURES])

    # A long word counts for more, as it does in chrF.
    means = np.average(words, axis=0, weights=[len(token) for token in tokens])
    sentence = dict(zip(WORD_MEASURES, means.tolist(), strict=True))
    linked = {source for phrase in output.phrases for source, _ in phrase.links}
    sentence["dropped"] = 1 - len(linked) / len(output.source)
    sentence["length"] = math.log(len(output.source))
    sentence["length_ratio"] = math.log(len(tokens) / len(output.source))
    for feature, value in output.features.items():
        sentence[f"feature_{feature}"] = value / len(output.source)
    return Evidence(sentence, words)


def posteriors(tokens: Sequence[str], rivals: Candidates, scale: float) -> np.ndarray:
    """[tokens, ORDERS]: the mean posterior of the n-grams that hold each token, with scores multiplied by `scale`.

    An n-gram's posterior is its expected count among the rivals, over its count in `tokens`, and at most 1.
    """
    shares = np.exp(scale * (rivals.scores - rivals.scores.max()), dtype=np.float64)
    shares /= shares.sum()
    own = from_rows([rivals.output_words.encode(tokens)])
    matches = _matches(concatenate([own, rivals.words]))
    columns = []
    for order in range(1, max(ORDERS) + 1):
        if order > 1:
            # A run matches if both the runs that are one shorter do.
            matches = matches[:, :-1, :-1] & matches[:, 1:, 1:]
        if order in ORDERS:
            counts = matches[:, :, _MARGIN - order + 1 : _MARGIN + len(tokens)].sum(axis=1)
            of_ngrams = np.minimum(shares @ counts[1:] / counts[0], 1.0)
            columns.append(np.convolve(of_ngrams, np.ones(order) / order, "valid"))
    return np.column_stack(columns)


def _matches(sentences: Ragged) -> np.ndarray:
    """bool[sentences, positions, positions]: whether a word of each equals one of the first. All have margins."""
    lengths = np.diff(sentences.offsets)
    padded = np.full((len(lengths), lengths.max() + 2 * _MARGIN), _EDGE)
    padded[:, _MARGIN:-_MARGIN][np.arange(lengths.max()) < lengths[:, None]] = sentences.values
    return np.asarray(padded[:, :, None] == padded[0])


def _fluency(tokens: Sequence[Sequence[str]], language_model: LanguageModel | None) -> dict[str, list[float]]:
    """Each token's log probability after the tokens before it, and alone. A token is given as its units."""
    if language_model is None:
        return {"in_context": [0.0] * len(tokens), "out_of_context": [0.0] * len(tokens)}
    numbers = language_model.encode(unit for token in tokens for unit in token).tolist()
    spans = list(pairwise([0, *accumulate(map(len, tokens))]))
    contexts = [numbers[max(0, start - language_model.order + 1) : start] for start, _ in spans]
    unigrams = [numbers[start:end] for start, end in spans]
    ngrams = [context + unigram for context, unigram in zip(contexts, unigrams, strict=True)]
    scores = score_phrases(language_model.ngrams, from_rows([*contexts, *ngrams, *unigrams]), False)
    of_contexts, of_ngrams, of_unigrams = scores.reshape(3, -1)
    return {
        "in_context": np.maximum(of_ngrams - of_contexts, LOWEST_LOG_PROBABILITY).tolist(),
        "out_of_context": np.maximum(of_unigrams, LOWEST_LOG_PROBABILITY).tolist(),
    }


def _provenance(output: Output, tokens: Sequence[str], known: Container[str]) -> dict[str, list[float]]:
    """What each token was translated from, and by how long a phrase."""
    columns = {name: [0.0] * len(tokens) for name in ("unknown", "copied", "phrase_length")}
    columns["unlinked"] = [1.0] * len(tokens)
    for phrase in output.phrases:
        length = len(phrase.own(SOURCE_SIDE, output.phrases))
        for target in phrase.own(TARGET_SIDE, output.phrases):
            columns["phrase_length"][target] = math.log(max(length, 1))
        for source, target in phrase.links:
            word = output.source[source]
            columns["unlinked"][target] = 0.0
            if word == tokens[target]:
                # A number or a name that is copied is likely right, and an ordinary word is not.
                is_untranslated = word not in known and word.isalpha() and word.islower()
                columns["unknown" if is_untranslated else "copied"][target] = 1.0
    return columns
