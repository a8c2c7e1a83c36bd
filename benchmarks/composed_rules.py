"""Whether latent states can add to `hiero`, whose rules are composed of minimal ones.

A composed rule's tensor is the product of those of its minimal rules. So the product over a whole derivation is the
probability that the latent grammar gives to the translation's minimal derivation. That reranks the lists of `hiero`.
"""

from collections.abc import Iterator

import numpy as np

from benchmarks.corpora import Corpus, CorpusName
from benchmarks.lists import as_lists, bleu_under, cross_validated_bleu, only_columns, with_features
from benchmarks.runs import EXACT_MODEL, Run, tuned_model
from benchmarks.tables import print_markdown
from qpd_core.align.bitext import Bitext
from qpd_core.base.arrays.ragged import from_rows
from qpd_core.families.hiero.components import rules_component
from qpd_core.families.hiero.grammar import NO_RULE, find_rules
from qpd_core.families.hiero.occurrences import number_sides
from qpd_core.families.hiero.parsing import FIRST_GIVEN, START
from qpd_core.families.hiero.settings import MOST_SYMBOLS
from qpd_core.families.hiero.stored_rules import load_grammar
from qpd_core.families.latent.components import LATENT_SPECTRAL, MINIMAL
from qpd_core.families.latent.decomposition import Decomposition, decompose, list_children
from qpd_core.families.latent.grammar import GLUE_PROBABILITY, load_latent_grammar
from qpd_core.families.latent.inside_outside import run_inside, run_outside
from qpd_core.families.latent.settings import MinimalSettings
from qpd_core.families.latent.tensors import Tensors
from qpd_core.families.phrase.index import UNSEEN
from qpd_core.runtime.model import Model
from qpd_core.search.forest import EDGE, Forest
from qpd_core.search.hypergraph import NONE
from qpd_core.system.candidates import Candidates
from qpd_core.text.sentence import Sentence
from qpd_core.tune.expected_bleu import ExpectedBleuSettings, expected_bleu
from qpd_core.tune.pool import Lists, without_penalties
from qpd_jobs.families.hiero.rule_sides import open_sides
from qpd_pipelines.running import run_steps
from qpd_pipelines.steps.families.latent import SpectralGrammar

LIST_SIZE = 100
ESTIMATES = {"one state": {"spectral": {"maximum_likelihood": True}}, "16 states": {"rank": 16}}
"""Keys of [latent]. The first shows what the minimal rules add without any states."""


def composed_rules(corpus: CorpusName) -> None:
    """Rerank the lists of `hiero` with the latent grammar. Dev BLEU is cross-validated."""
    data = Corpus(corpus)
    model = tuned_model(Run(data, "hiero").write_experiment(), "hiero")
    system = model.system("hiero")
    scorers = {name: _DerivationScorer(data, name) for name in ESTIMATES}
    added = [name for name in scorers for _ in range(_DerivationScorer.FEATURES)]
    is_penalty = np.isin([*system.features, *added], system.fixed_features)
    dev, test = (
        without_penalties(as_lists(_search(model, scorers, data.sources(part)), data.targets(part)), is_penalty)
        for part in ("dev", "test")
    )

    names = np.array([*system.features, *added])[~is_penalty]
    start = np.array([model.description.systems["hiero"].weights.get(name, 0.0) for name in names])
    rows = []
    for estimate in ("none", *scorers):
        is_kept = ~np.isin(names, added) | (names == estimate)
        lists = only_columns(dev, is_kept)
        rows.append([estimate, cross_validated_bleu(lists, start, _tune), bleu_under(test, _tune(lists, start))])
    print_markdown(["Latent grammar", "Dev BLEU", "Test BLEU"], rows)


def _tune(lists: Lists, weights: np.ndarray) -> np.ndarray:
    return expected_bleu(lists, weights, ExpectedBleuSettings(), np.random.default_rng(0))


def _search(model: Model, scorers: dict[str, "_DerivationScorer"], lines: list[str]) -> Iterator[Candidates]:
    system = model.system("hiero")
    weights = system.vector(model.description.systems["hiero"].weights)
    for line in lines:
        words = line.split()
        candidates = system.search(system.prepare(Sentence(words)), weights, LIST_SIZE)
        yield with_features(candidates, np.hstack([scorer.score(words, candidates) for scorer in scorers.values()]))


class _DerivationScorer:
    FEATURES = 2
    """The derivation's log probability, and how many of its rules the grammar lacks."""

    def __init__(self, corpus: Corpus, estimate: str) -> None:
        settings = corpus.settings() | EXACT_MODEL | {"systems": ["latent-spectral"], "latent": ESTIMATES[estimate]}
        step = SpectralGrammar(corpus.experiment(estimate.replace(" ", "-"), settings))
        run_steps([step])
        self._components = step.store.open_components()
        self._sides = open_sides(step.store, MINIMAL)
        self._grammar = load_grammar(self._components.component(rules_component(MINIMAL)))
        latent = load_latent_grammar(self._components.component(LATENT_SPECTRAL), self._grammar)
        _, rules, sides = latent.for_sides(np.arange(len(self._grammar.starts) - 1))
        # A missing rule is a leaf with the vector of unknown words, which comes last so that `NO_RULE` finds it.
        self._tensors = Tensors(rules.values, np.append(rules.starts, sides.starts[~FIRST_GIVEN]), rules.rank)
        self._state_prior = sides.values[sides.starts[~START] + rules.rank * np.arange(rules.rank)] / GLUE_PROBABILITY

    def score(self, words: list[str], candidates: Candidates) -> np.ndarray:
        """[candidates, FEATURES]. The children of a missing rule head trees of their own."""
        size = len(candidates.scores)
        bitext = self._as_bitext(words, candidates)
        trees = decompose(bitext, MinimalSettings())
        rules = self._find_rules(bitext, trees)
        is_missing = rules == NO_RULE

        edges = np.zeros(len(rules), EDGE)
        edges["head"] = np.arange(len(rules))
        edges["left"], edges["right"] = list_children(trees.parents, ~is_missing).T
        edges["label"] = rules
        chart = run_inside(Forest(edges, len(edges)), self._tensors)
        goals = np.flatnonzero((trees.parents == NONE) | is_missing[trees.parents])
        log_probabilities = run_outside(chart, self._tensors, goals, np.tile(self._state_prior, (len(goals), 1)))
        totals = np.bincount(trees.sentence[goals], np.maximum(log_probabilities, -1000), size)
        return np.column_stack([totals, np.bincount(trees.sentence, is_missing, size)])

    def _as_bitext(self, words: list[str], candidates: Candidates) -> Bitext:
        """An unknown word stands as the last word of its vocabulary."""
        source_words = self._components.source_words
        source = source_words.encode(words) % len(source_words)
        last_target_word = len(self._components.target_words) - 1
        target = candidates.words._replace(values=np.minimum(candidates.words.values, last_target_word))
        return Bitext(from_rows([source] * len(candidates.scores)), target, *candidates.all_links())

    def _find_rules(self, bitext: Bitext, trees: Decomposition) -> np.ndarray:
        """int64[nodes]"""
        occurrences = trees.occurrences()
        sources, targets = (
            number_sides(side.of(bitext, occurrences, MOST_SYMBOLS), side.index, occurrences) for side in self._sides
        )
        is_seen = (sources != UNSEEN) & (targets != UNSEEN)
        rules = np.full(len(trees.parents), NO_RULE)
        rules[np.flatnonzero(trees.has_rule)[is_seen]] = find_rules(self._grammar, sources[is_seen], targets[is_seen])
        return rules
