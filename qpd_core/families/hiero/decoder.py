"""The chart decoder (Chiang 2007): from a sentence to its best derivations. It is called in this order:

    parsed = decoder.parse(sentence, max_span)                 # once for a sentence
    decoded = decoder.decode(parsed, weights, settings, k)     # once for each set of weights
    links = decoder.links(parsed, decoded)                     # only if they are wanted

`parse` builds the source forest. `decode` chooses the best rules of each source side, prunes the forest, intersects it
with the language models by cube pruning, and reads off the `k` best distinct translations.
"""

import functools
from typing import NamedTuple

import numpy as np

from qpd_core.base.arrays.counts import collect_rows
from qpd_core.base.arrays.packed import unpack
from qpd_core.base.arrays.packed_rows import unpack_rows
from qpd_core.base.arrays.ragged import Ragged, offsets_of
from qpd_core.base.arrays.shared_rows import SharedRows, take_rows
from qpd_core.base.component import Component
from qpd_core.families.hiero.choices import (
    LABEL,
    OFFSET,
    RULE,
    ExtraRules,
    Ranking,
    Rules,
    best_rules,
    make_extra_rules,
    rule_counts,
)
from qpd_core.families.hiero.cube import RankedRules, intersect
from qpd_core.families.hiero.dependency.merging import Merger, TreeWeights, estimate_merges, new_merger, with_room
from qpd_core.families.hiero.dependency.structure import KINDS, NO_STRUCTURES, Structures
from qpd_core.families.hiero.effort import narrowed, plan_effort
from qpd_core.families.hiero.grammar import (
    FEATURES,
    NO_RULE,
    SHAPE_COLUMNS,
    Grammar,
    as_templates,
    shape_features,
)
from qpd_core.families.hiero.links import ALL_LINKED, LinkedRules, emit_links
from qpd_core.families.hiero.parsing import FIRST_GIVEN, SourceForest, parse_source
from qpd_core.families.hiero.rule_words import RuleWords, new_runs
from qpd_core.families.hiero.settings import ChartSettings
from qpd_core.families.hiero.stored_rules import StoredRules, load_grammar, read_features
from qpd_core.families.phrase.index import PackedIndex
from qpd_core.families.phrase.table import TRANSLATION_SCORES
from qpd_core.lm.dependency import NO_MODELS
from qpd_core.lm.fragments import LeftContext, new_scorer
from qpd_core.lm.model import LanguageModel
from qpd_core.lm.query import NgramModel, score_phrases
from qpd_core.search.forest import Yields, best_yields, cut_templates
from qpd_core.system.output_words import OutputWords
from qpd_core.text.sentence import Forced, Sentence, Suggestion
from qpd_core.text.vocabulary import UNKNOWN, Vocabulary

_LANGUAGE_MODEL = FEATURES.index("language_model")


class Parsed(NamedTuple):
    """All that is known of a sentence before there are weights."""

    source: SourceForest
    extra: ExtraRules
    output_words: OutputWords
    """The target vocabulary, followed by the copied and forced words that it lacks."""
    further_lm_words: np.ndarray
    """int32[]: the language model's numbers for those further words, and a spare one so that it is never empty."""
    edge_features: np.ndarray = np.empty((0, 0), np.float32)
    """float32[rules of all labels, features]: features that another system adds, for each label's rules in turn."""
    span_marginals: np.ndarray | None = None
    """Such a system may keep these here for its explanations. The decoder does not read them."""


class TreeBuilding(NamedTuple):
    """What the search needs to build target dependency trees. The defaults build none."""

    structures: Structures = NO_STRUCTURES
    kind_scores: np.ndarray = np.zeros(len(KINDS), np.float32)
    """float32[KINDS]: what each kind of structure adds to a rule's score."""
    weights: TreeWeights = TreeWeights(np.empty(0, np.float32), np.zeros(2, np.float32))
    models: tuple[NgramModel, ...] = NO_MODELS


NO_TREES = TreeBuilding()


class Decoded(NamedTuple):
    """The best derivations of a sentence, the best first."""

    yields: Yields
    """Their labels are rows of `rules`, and their nodes are those of the source forest."""
    rules: Rules
    features: np.ndarray
    """float32[derivations, features]: `FEATURES`, and then any edge features."""


class _Chosen(NamedTuple):
    """The rules that one search may use."""

    rules: Rules
    labels: np.ndarray
    """int64[rules]: the label of the source forest that each was chosen for."""
    scores: np.ndarray
    """float32[rules]: their weighted features, which include the language model's estimate."""


class ChartDecoder:
    """A grammar and its language model. It keeps nothing between calls, so threads may share it."""

    def __init__(
        self,
        source_words: Vocabulary,
        target_words: Vocabulary,
        sides: Component,
        rules: Component,
        language_model: LanguageModel,
    ) -> None:
        self._source_words = source_words
        self._target_words = target_words
        self._language_model = language_model
        self._source_sides = sides.load("sources", PackedIndex)
        self._target_sides = sides.load("targets", PackedIndex).phrases
        self._rules_component = rules
        self.rules = rules.load("rules", StoredRules)
        self._links = rules.load("links", SharedRows)
        self._lm_words = rules.array("lm_words")
        self._left_context = rules.load("left_context", LeftContext)

    @functools.cached_property
    def grammar(self) -> Grammar:
        """For a system that adds features of its own. The decoder reads `rules`."""
        return load_grammar(self._rules_component)

    def parse(self, sentence: Sentence, max_span: int, *, trees: bool = False) -> Parsed:
        """Any word may be copied, at a price, and no rule matches a word whose translation is forced."""
        words = self._source_words.encode(sentence.words)
        is_forced = np.zeros(len(words), bool)
        for start, end, _ in sentence.forced:
            is_forced[start:end] = True
        words[is_forced] = UNKNOWN

        free_positions = np.flatnonzero(~is_forced).tolist()
        copies = [Forced(position, position + 1, (sentence.words[position],)) for position in free_positions]
        options: list[Forced | Suggestion] = [*sentence.forced, *sentence.suggested, *copies]
        is_copy = np.arange(len(options)) >= len(options) - len(copies)
        output_words = OutputWords(self._target_words)
        translations = [output_words.encode(option.words) for option in options]
        extra = make_extra_rules(translations, is_copy, trees=trees)
        first_suggested = extra.starts[FIRST_GIVEN + len(sentence.forced)]
        for rule, suggestion in enumerate(sentence.suggested, first_suggested):
            extra.rules.features[rule, : len(TRANSLATION_SCORES)] = suggestion.score

        spans = np.array([(option.start, option.end) for option in options])
        source = parse_source(self._source_sides, words, spans, max_span)
        further_lm_words = self._language_model.encode([*output_words.further, ""])
        parsed = Parsed(source, extra, output_words, further_lm_words)
        self._add_shape_features(parsed, extra.rules)
        return parsed

    def decode(
        self, parsed: Parsed, weights: np.ndarray, settings: ChartSettings, k: int, trees: TreeBuilding = NO_TREES
    ) -> Decoded:
        """Up to `k` derivations with distinct words. `weights` are for `FEATURES`, and then any edge features."""
        chosen = self._choose_rules(parsed, weights, settings.table_limit, trees)
        rules = chosen.rules
        lm_weight = weights[_LANGUAGE_MODEL]
        merger = self._new_merger(rules, trees)
        ranked = _rank_rules(chosen, lm_weight, merger, parsed.source.sides)

        if self._rules_component.facts.get("in_order"):
            settings = narrowed(settings)
        pruned, pop_limits = plan_effort(parsed.source, _best_estimates(ranked), settings)
        merger = with_room(merger, len(pruned.edges) + pop_limits.sum())
        rule_words = self._new_rule_words(parsed, rules)
        forest, hypothesis_starts = intersect(pruned, ranked, rule_words, float(lm_weight), merger, pop_limits)

        yields = best_yields(forest, cut_templates(rules.symbols), k)
        uses = yields.uses.values
        # The nodes of that forest are hypotheses, and each belongs to a node of the source forest.
        uses["node"] = np.searchsorted(hypothesis_starts, uses["node"], "right") - 1

        features = np.add.reduceat(rules.features[uses["label"]], yields.uses.offsets[:-1])
        # The rules carry only estimates of this one.
        sentences = self._in_lm_words(parsed, yields.words)
        features[:, _LANGUAGE_MODEL] = score_phrases(self._language_model.ngrams, sentences, as_sentences=True)
        return Decoded(yields, rules, features)

    def links(self, parsed: Parsed, decoded: Decoded) -> np.ndarray:
        """int32[links, 2]: a source position, and an index into the yields' words.

        Each word of a copied or forced translation is linked to every word of its span.
        """
        numbers = decoded.rules.numbers
        in_grammar = numbers != NO_RULE
        links = np.full((len(numbers), self._links.distinct.shape[1]), ALL_LINKED, np.int32)
        links[in_grammar] = take_rows(self._links, numbers[in_grammar])
        rules = LinkedRules(decoded.rules.symbols, links)
        expected = 2 * len(decoded.yields.words.values)
        return collect_rows(emit_links, expected, 2, decoded.yields, rules, parsed.source.spans)

    def _add_shape_features(self, parsed: Parsed, extra_rules: Rules) -> None:
        symbols = extra_rules.symbols
        lm_words = self._in_lm_words(parsed, symbols).values
        model = self._language_model
        extra_rules.features[:, SHAPE_COLUMNS] = shape_features(symbols, lm_words, model.ngrams, model.unknown)
        # Glue has non-terminals, but is counted by a feature of its own.
        extra_rules.features[:, FEATURES.index("hierarchical")] = 0.0

    def _choose_rules(self, parsed: Parsed, weights: np.ndarray, limit: int, trees: TreeBuilding) -> _Chosen:
        """The extra rules, followed by the `limit` best rules of each side of the grammar."""
        sides = parsed.source.sides
        edge_starts = offsets_of(rule_counts(self.rules, parsed.extra, sides))
        edge_scores = parsed.edge_features @ weights[len(FEATURES) :]
        ranking = Ranking(weights, trees.structures, trees.kind_scores, edge_starts, edge_scores)
        best = best_rules(self.rules, parsed.extra.starts, sides, ranking, limit)

        is_extra = best[:, RULE] < 0
        extra, from_grammar = best[is_extra], best[~is_extra]
        numbers = from_grammar[:, RULE]
        extra_rules = parsed.extra.rules.select(~extra[:, RULE])
        rules = extra_rules.followed_by(self._load_rules(numbers, trees.structures))
        labels = np.concatenate([extra[:, LABEL], from_grammar[:, LABEL]])

        if len(parsed.edge_features):
            offsets = np.concatenate([extra[:, OFFSET], from_grammar[:, OFFSET]])
            edge_features = parsed.edge_features[edge_starts[labels] + offsets]
            rules = rules._replace(features=np.hstack([rules.features, edge_features]))
        scores = np.einsum("rf,f->r", rules.features, weights)
        if trees.structures.kinds.rows:
            scores[len(extra) :] += trees.kind_scores[unpack(trees.structures.kinds, numbers)]
        return _Chosen(rules, labels, scores)

    def _load_rules(self, numbers: np.ndarray, structures: Structures) -> Rules:
        """Spell out the grammar's rules of these numbers."""
        target_sides = unpack_rows(self._target_sides, unpack(self.rules.targets, numbers))
        symbols = as_templates(target_sides, len(self._target_words))
        features = read_features(self.rules.features, numbers)

        if structures.kinds.rows:
            padded = take_rows(structures.pointers, numbers)
            is_symbol = np.arange(padded.shape[1]) < np.diff(symbols.offsets)[:, None]
            pointers = Ragged(padded[is_symbol].astype(np.int32), symbols.offsets)
        else:
            pointers = Ragged(np.empty(0, np.int32), np.zeros_like(symbols.offsets))
        return Rules(numbers, symbols, pointers, features)

    def _new_merger(self, rules: Rules, trees: TreeBuilding) -> Merger:
        # The dependency model has one number for all unknown words. Without that model, no two words need differ,
        # and more hypotheses recombine if none do.
        highest_word = len(self._target_words) if len(trees.weights.models) else 0
        symbols = rules.symbols._replace(values=np.minimum(rules.symbols.values, highest_word))
        return new_merger(symbols, rules.pointers.values, trees.weights, trees.models)

    def _new_rule_words(self, parsed: Parsed, rules: Rules) -> RuleWords:
        scorer = new_scorer(self._language_model.ngrams, self._left_context, self._language_model.order)
        templates = cut_templates(self._in_lm_words(parsed, rules.symbols))
        return RuleWords(scorer, templates, new_runs(templates))

    def _in_lm_words(self, parsed: Parsed, symbols: Ragged) -> Ragged:
        """Give output words the language model's numbers. Non-terminals stay as they are."""
        values = symbols.values
        vocabulary_size = len(self._lm_words)
        if_in_vocabulary = self._lm_words.take(values, mode="clip")
        if_further = parsed.further_lm_words.take(values - vocabulary_size, mode="clip")
        lm_words = np.where(values < vocabulary_size, if_in_vocabulary, if_further)
        return symbols._replace(values=np.where(values < 0, values, lm_words))


def _rank_rules(chosen: _Chosen, lm_weight: np.float32, merger: Merger, sides: np.ndarray) -> RankedRules:
    """Sort each label's rules by their estimates."""
    estimates = chosen.scores + estimate_merges(merger)
    best_first = np.lexsort((-estimates, chosen.labels)).astype(np.int32)
    rules_per_label = np.bincount(chosen.labels, minlength=len(sides))
    # The search scores the words in their context, in place of this estimate.
    lm_estimates = lm_weight * chosen.rules.features[:, _LANGUAGE_MODEL]
    return RankedRules(Ragged(best_first, offsets_of(rules_per_label)), chosen.scores - lm_estimates, estimates, sides)


def _best_estimates(ranked: RankedRules) -> np.ndarray:
    """float32[labels]: the estimate of each label's best rule, or minus infinity if all its rules are forbidden."""
    rules, starts = ranked.by_label
    best = rules.take(starts[:-1], mode="clip")
    return np.where(np.diff(starts) > 0, ranked.estimates[best], -np.inf)
