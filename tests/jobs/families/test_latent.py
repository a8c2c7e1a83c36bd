"""Derivations and latent grammars as they are stored, and marginals against brute force over those tables."""

import json
import math
from collections import Counter
from itertools import combinations, groupby, pairwise, product
from typing import NamedTuple

import numpy as np
import pytest

from qpd_core import InputError
from qpd_core.families.latent.family import AUTHORS_FEATURES
from qpd_core.families.latent.grammar import GLUE_PROBABILITY
from qpd_core.families.latent.settings import MinimalChartSettings
from qpd_core.families.latent.tensors import tensor_shape
from qpd_core.runtime.model import open_model
from qpd_core.text.sentence import Sentence
from qpd_jobs.families.latent import latent_rules
from qpd_jobs.run import Run
from qpd_pipelines import train
from qpd_pipelines.inspection.tables import Tables
from qpd_pipelines.running import run_steps
from qpd_pipelines.steps.families.latent import SpectralGrammar
from tests.support import literal_rules, toy
from tests.support.experiments import QUICK, experiment, rows
from tests.support.literal_latent import inside_vector

RANK = 3
SYSTEMS = ["latent-spectral", "latent-em"]
CROSSED = toy.Example(list("abcdab"), list("wxyzwx"), list(enumerate([1, 3, 0, 2, 4, 5])), [0] * 6, [0] * 6)
"""Its first four words make a node with four children, which has no rule."""
PAIRS = [*toy.random_pairs(25, seed=4), CROSSED]
TOLERANCE = {"rel": 2e-3, "abs": 1e-6}


class Use(NamedTuple):
    """A rule on an edge of the source forest."""

    source: str
    target: str | None
    """None for a copied word."""
    spans: tuple[tuple[int, int], ...]
    """The rule's own span, and then those of its non-terminals."""


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("latent")
    toy.write_pairs(folder, "train", PAIRS)
    toy.write_pairs(folder, "dev", PAIRS[:4])
    toy.write_pairs(folder, "test", PAIRS[:4])
    latent = QUICK["latent"] | {"rank": RANK}
    tuning = {"mert": {"max_rounds": 1}, "rampion": {"max_rounds": 1}}
    train(experiment(folder, systems=SYSTEMS, latent=latent, tuning=tuning, exact_model=True))
    return folder / "run"


def yield_of(node, nodes, side):
    """The words that a node's rule and those below it produce on one side."""
    if node[side] is None:
        return getattr(CROSSED, side)[node[f"{side}_start"] : node[f"{side}_end"]]
    child_yields = [yield_of(child, nodes, side) for child in nodes if child["parent"] == node["node"]]
    substitutions = dict(zip(literal_rules.GAPS, child_yields, strict=False))
    return [word for symbol in node[side].split() for word in substitutions.get(symbol, [symbol])]


def test_the_rules_of_a_derivation_recompose_to_its_pair(run):
    all_nodes = rows(run, "derivations")
    derivations = [list(nodes) for _, nodes in groupby(all_nodes, lambda node: node["line"])]
    for pair, nodes in zip(PAIRS, derivations, strict=True):
        root = nodes[-1]
        assert yield_of(root, nodes, "source") == pair.source
        assert yield_of(root, nodes, "target") == pair.target
    assert [node["source"] for node in derivations[-1]] == [*"abcd", None, "a", "[X1] [X2]", "b", "[X1] [X2]"]

    used = Counter((node["source"], node["target"]) for node in all_nodes if node["source"])
    assert used == {(rule["source"], rule["target"]): rule["occurrences"] for rule in rows(run, "rules", "minimal")}
    facts = json.loads((run / "steps/Derivations.json").read_text())["facts"]
    assert facts["nodes_without_a_rule"] == 1
    assert facts["nodes"] == used.total() + 1


def arity_of(latent_rule):
    return (latent_rule["source"] or "").count("[X")


def read_grammar(run, estimator, words):
    """The rules, with one that copies each of these words, and the tensors by rule or by special name."""
    tensors = {}
    for stored in rows(run, "latent_rules", estimator):
        name = (stored["source"], stored["target"]) if stored["source"] else stored["kind"]
        tensors[name] = np.reshape(stored["parameters"], tensor_shape(arity_of(stored), RANK))

    rules = rows(run, "rules", "minimal")
    pooled = [rule for rule in rules if (rule["source"], rule["target"]) not in tensors]
    assert pooled
    assert all(rule["occurrences"] == 1 for rule in pooled)
    copying = [{"source": word, "target": None} for word in set(words)]
    for rule in pooled + copying:
        tensors[rule["source"], rule["target"]] = tensors["unknown"] / len(pooled)
    return rules + copying, tensors


def as_tree(derivation):
    rule, _, children = derivation
    return (rule["source"], rule["target"]), *(as_tree(child) for child in children)


def uses_in(derivation):
    rule, span, children = derivation
    child_spans = [child_span for _, child_span, _ in children]
    yield Use(rule["source"], rule["target"], (span, *child_spans))
    for child in children:
        yield from uses_in(child)


def segmentations(length):
    for cut_count in range(length):
        for cuts in combinations(range(1, length), cut_count):
            yield list(pairwise([0, *cuts, length]))


def brute_force_marginals(run, estimator, words, glue=True):
    """The marginals by rule use, and those by span, from every way to derive the sentence and to glue it."""
    rules, tensors = read_grammar(run, estimator, words)
    by_use = Counter()
    by_span = Counter()
    total = 0.0
    for spans in segmentations(len(words)) if glue else [[(0, len(words))]]:
        top = tensors["root"] if len(spans) == 1 else GLUE_PROBABILITY * tensors["piece"]
        derivations_by_span = [list(literal_rules.derivations(rules, words, *span)) for span in spans]
        for pieces in product(*derivations_by_span):
            probability = math.prod(inside_vector(as_tree(piece), tensors) @ top.ravel() for piece in pieces)
            total += probability
            for piece in pieces:
                for use in uses_in(piece):
                    by_use[use] += probability
                    by_span[use.spans[0]] += probability
    use_marginals = {use: abs(mass / total) for use, mass in by_use.items()}
    span_marginals = {span: abs(mass / total) for span, mass in by_span.items()}
    return use_marginals, span_marginals


def features_by_use(run, grammar, parsed):
    """The three probabilities that the system gives each use of a rule of its grammar."""
    source_sides = [side["symbols"] for side in rows(run, "rule_sources", "minimal")]
    target_sides = [side["symbols"] for side in rows(run, "rule_targets", "minimal")]
    feature_rows = iter(np.exp(parsed.edge_features))
    features = {}
    for edge, side in zip(parsed.source.forest.edges, parsed.source.sides, strict=True):
        if side < 0:
            next(feature_rows)  # Glue and copied words have one row each.
            continue
        nodes = [edge["head"], edge["left"], edge["right"]]
        spans = tuple(tuple(parsed.source.spans[node]) for node in nodes if node >= 0)
        for target in grammar.targets[grammar.starts[side] : grammar.starts[side + 1]]:
            features[Use(source_sides[side], target_sides[target], spans)] = next(feature_rows)
    return features


@pytest.mark.parametrize("name", SYSTEMS)
@pytest.mark.parametrize("words", ["abc", "dqa", "cbd"])
def test_marginals_equal_brute_force(run, name, words):
    expected, expected_by_span = brute_force_marginals(run, name.removeprefix("latent-"), list(words))
    system = open_model(run).with_search(minimal_chart={"min_marginal": 0.0}).system(name)
    parsed = system.prepare(Sentence(list(words)))
    features = features_by_use(run, system.decoder.grammar, parsed)

    assert features.keys() == {use for use in expected if use.target is not None}
    for use, (marginal, given_source, given_target) in features.items():
        same_edge = sum(expected[other] for other in features if (other.source, other.spans) == (use.source, use.spans))
        same_target = sum(expected[other] for other in features if other.target == use.target)
        assert marginal == pytest.approx(expected[use], **TOLERANCE)
        assert given_source * same_edge == pytest.approx(expected[use], **TOLERANCE)
        assert given_target * same_target == pytest.approx(expected[use], **TOLERANCE)
    by_span = {(start, end): marginal for start, end, marginal in parsed.span_marginals.tolist()}
    assert by_span == pytest.approx(expected_by_span, **TOLERANCE)


@pytest.mark.parametrize("words", ["abc", "dqa"])
def test_the_authors_features_equal_brute_force_over_full_parses(run, words):
    expected, _ = brute_force_marginals(run, "em", list(words), glue=False)
    model = open_model(run).with_search(minimal_chart={"min_marginal": 0.0, **AUTHORS_FEATURES})
    system = model.system("latent-em")
    parsed = system.prepare(Sentence(list(words)))
    features = features_by_use(run, system.decoder.grammar, parsed)

    assert len(expected) > 10
    for use, (exponential, _, given_target) in features.items():
        rivals = [other for other in features if (other.target, other.spans[0]) == (use.target, use.spans[0])]
        same_target = sum(expected.get(other, 0) for other in rivals)
        assert math.log(exponential) == pytest.approx(expected.get(use, 0), **TOLERANCE)
        assert given_target * same_target == pytest.approx(expected.get(use, 0), **TOLERANCE)


@pytest.mark.parametrize(("max_span", "is_glued"), [(4, False), (2, True)])
def test_glue_can_be_kept_for_sentences_with_no_parse(run, max_span, is_glued):
    model = open_model(run).with_search(minimal_chart={"max_span": max_span, **AUTHORS_FEATURES})
    system = model.system("latent-spectral")
    weights = system.vector(model.description.systems["latent-spectral"].weights | {"glue": 100.0})
    candidates = system.search(system.prepare(Sentence(list("abcd"))), weights, 5)

    assert "source_given_target" not in system.features
    assert candidates.features @ weights == pytest.approx(candidates.scores, abs=1e-2)
    assert (candidates.features[:, system.features.index("glue")] > 0).tolist() == [is_glued] * 5


def test_a_preset_widens_a_trained_models_search_but_keeps_its_features(run):
    chart = open_model(run).with_preset("paper").system("latent-em").chart
    assert chart == MinimalChartSettings(max_span=50, edges_per_word=10_000, pop_limit=1000, min_marginal=0.0)


def test_rules_without_unaligned_words_recompose_to_the_linked_words(run, tmp_path):
    latent = {"rank": 2, "spectral": {"features": ["rule", "lexical"]}}
    settings = experiment(run.parent, "dropped", output=str(tmp_path), minimal={"drop_unaligned": True}, latent=latent)
    run_steps([SpectralGrammar(settings)])
    derivations = [list(nodes) for _, nodes in groupby(rows(tmp_path, "derivations"), lambda node: node["line"])]
    linked_words = [[pair.target[word] for word in sorted({word for _, word in pair.links})] for pair in PAIRS]
    assert linked_words != [pair.target for pair in PAIRS]
    assert [yield_of(nodes[-1], nodes, "target") for nodes in derivations] == linked_words


def test_em_keeps_its_best_iteration_and_nothing_else(run):
    steps = json.loads((run / "run.json").read_text())["steps"]
    facts = steps["EmGrammar"]["facts"]
    checked = [iteration for iteration in facts["iterations"] if "dev_bleu" in iteration]
    assert [iteration["iteration"] for iteration in checked] == [2, 3]
    best_bleu = max(iteration["dev_bleu"] for iteration in checked)
    assert facts["chosen"]["dev_bleu"] == best_bleu
    assert steps["Round-latent-em-1"]["facts"]["dev_bleu"] == best_bleu
    for earlier, later in pairwise(facts["iterations"]):
        assert later["log_likelihood"] > earlier["log_likelihood"]
    assert not list(run.rglob("*unfinished*"))


def test_the_grammar_sizes_are_those_of_the_tables(run):
    sizes = dict(Tables(str(run)).grammar_sizes().rows)
    stored = [rule for rule in rows(run, "latent_rules", "em") if rule["kind"] in ("rule", "unknown")]
    assert sizes["minimal"] == len(rows(run, "rules", "minimal"))
    assert sizes["latent, rank 1"] == len(stored)
    assert sizes[f"latent, rank {RANK}"] == sum(len(rule["parameters"]) for rule in stored)


@pytest.fixture
def parameters_at_rank_40(run, monkeypatch):
    """Their number, on a machine whose memory has room for those and for no more."""
    parameters = sum(math.prod(tensor_shape(arity_of(rule), 40)) for rule in rows(run, "latent_rules", "em"))
    memory = math.ceil((4 * parameters + 1) / latent_rules.SHARE_OF_MEMORY)
    monkeypatch.setattr(latent_rules, "machine_memory", lambda: memory)
    return parameters


def test_the_highest_rank_that_fits_is_accepted(run, parameters_at_rank_40):
    assert latent_rules.check_rank(Run(str(run)), 40) == {"parameters": parameters_at_rank_40}
    with pytest.raises(InputError, match="At rank 41 "):
        latent_rules.check_rank(Run(str(run)), 41)


@pytest.mark.usefixtures("parameters_at_rank_40")
def test_a_rank_that_cannot_fit_is_refused_before_any_tuning(run, tmp_path):
    with pytest.raises(InputError, match=r"At rank 200 .* Set `rank` under \[latent\] to 40 or less"):
        train(experiment(run.parent, "large", output=str(tmp_path), systems=SYSTEMS, latent={"rank": 200}))
    assert not (tmp_path / "weights").exists()
