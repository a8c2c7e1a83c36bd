"""A compact phrase table and compact dependencies, against the Parquet tables and the exact model of the same run."""

import gzip
import math
import random
import shutil
from collections import Counter

import numpy as np
import pytest

from qpd_core.base.arrays.packed import unpack, unpack_offsets
from qpd_core.base.arrays.packed_rows import unpack_rows
from qpd_core.base.arrays.ragged import to_rows
from qpd_core.families.dependency.chart import Limits
from qpd_core.families.dependency.distributions import PHRASE_DISTRIBUTIONS, Aspect
from qpd_core.families.dependency.features import FEATURES
from qpd_core.families.dependency.lookup import COMPACT_STEPS_PER_NAT, open_tables
from qpd_core.families.dependency.systems import open_lattice_parser
from qpd_core.families.phrase import pruning
from qpd_core.families.phrase.index import PackedIndex
from qpd_core.families.phrase.settings import DecoderSettings
from qpd_core.families.phrase.system import open_decoder
from qpd_core.families.phrase.table import REORDERING_SCORES, TRANSLATION_SCORES
from qpd_core.formats.trees import random_tree
from qpd_core.moses.exporting import export_moses
from qpd_core.runtime.model import Model, open_model
from qpd_core.text.sentence import Forced, Sentence
from qpd_jobs.families.dependency import compact
from qpd_jobs.families.phrase.phrase_table import compile_compact_table
from qpd_jobs.run import Run
from tests.support.experiments import rows
from tests.support.lattices import max_marginals

KEPT_PAIRS = 150
UNNARROWED = DecoderSettings(beam_width=1e9)


def compiled_compactly(cluster, exact_run, folder):
    run = Run(str(shutil.copytree(exact_run, folder / "run")))
    compile_compact_table(cluster, run, most_translations=1000)
    compact.compile_compact_dependencies(cluster, run, min_occurrences=1)
    for name in ("phrase_index", "cluster_index"):  # A compact model must do without them.
        run.remove_component(name)
    return Model(run.open_components(), open_model(exact_run).description)


@pytest.fixture(scope="module")
def whole(cluster, random_run, tmp_path_factory):
    """The run is so small that it is packed, but not pruned. Its search is narrowed, as a large one's is."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pruning, "LEAST_MONOTONE_SHARE", 0)
        patch.setattr("qpd_jobs.families.phrase.phrase_table.WHOLE_TABLE", 0)
        return compiled_compactly(cluster, random_run[0], tmp_path_factory.mktemp("whole"))


@pytest.fixture(scope="module")
def pruned(cluster, random_run, tmp_path_factory):
    """The same, pruned as a large one is."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("qpd_jobs.families.phrase.phrase_table.pairs_to_store", lambda *_: KEPT_PAIRS)
        patch.setattr(compact, "WHOLE_TABLES", 0)
        return compiled_compactly(cluster, random_run[0], tmp_path_factory.mktemp("pruned"))


def exported_table(path):
    with gzip.open(path, "rt", encoding="utf-8") as file:
        lines = [line.rstrip("\n").split(" ||| ") for line in file]
    return {(source, target): rest for source, target, *rest in lines}


def test_a_pruned_table_exports_its_pairs_with_their_scores_and_links(random_run, pruned, tmp_path):
    export_moses(pruned, tmp_path / "moses")
    translations = exported_table(tmp_path / "moses/phrase-table.gz")
    reordering = exported_table(tmp_path / "moses/reordering-table.gz")
    table = {(row["source"], row["target"]): row for row in rows(random_run[0], "phrase_pairs")}

    assert KEPT_PAIRS <= len(translations) < 1.1 * KEPT_PAIRS < len(table)
    assert {source for source, _ in table if " " not in source} <= {source for source, _ in translations}
    for pair, (scores, links) in translations.items():
        row = table[pair]
        assert list(map(float, scores.split())) == pytest.approx([row[name] for name in TRANSLATION_SCORES], rel=0.01)
        orientations = list(map(float, reordering[pair][0].split()))
        assert orientations == pytest.approx([row[name] for name in REORDERING_SCORES], rel=1e-5)
        bit_sets = enumerate(row["links"])
        assert links.split() == [f"{i}-{j}" for j, bits in bit_sets for i in range(3) if bits >> i & 1]


def phrase_texts(component, name, words):
    """By number. The last is for the wall."""
    phrases = to_rows(unpack_rows(component.load(name, PackedIndex).phrases))
    return [*(" ".join(words[word] for word in phrase) for phrase in phrases), None]


@pytest.mark.parametrize("number", range(len(PHRASE_DISTRIBUTIONS)))
def test_pruned_dependencies_are_those_seen_twice_between_the_tables_phrases(random_run, pruned, number):
    run, _ = random_run
    distribution = PHRASE_DISTRIBUTIONS[number]
    components = pruned.components
    dependencies = components.component("dependencies")
    texts = {
        Aspect.SOURCE: phrase_texts(components.component("phrase_table"), "sources", components.source_words.words),
        Aspect.PHRASE: phrase_texts(components.component("phrase_table"), "targets", components.target_words.words),
        Aspect.CLUSTERS: phrase_texts(dependencies, "phrases", "0123456789"),
    }
    table = open_tables(dependencies)[number]
    sizes = np.diff(unpack_offsets(table.starts))
    fields = np.column_stack([np.repeat(np.arange(len(sizes)) - 1, sizes), unpack(table.keys)])
    stored = {}
    for keys, shape, steps in zip(fields, unpack(table.shapes), unpack(table.values), strict=True):
        phrases = tuple(texts[field.aspect][key] for field, key in zip(distribution.fields, keys, strict=True))
        stored[phrases, shape] = steps * table.nats_per_step

    def phrases_of(row):
        return tuple(row[field.column] for field in distribution.fields)

    all_rows = rows(run, distribution.table)
    totals = Counter()
    for row in all_rows:
        if all(row[field.column] in texts[field.aspect] for field in distribution.fields):
            totals[phrases_of(row)] += row["count"]
    expected = {(phrases_of(row), row["shape"]): row for row in all_rows if totals[phrases_of(row)] >= 2}
    assert list(stored) == list(expected)
    assert 20 < len(stored) < len(all_rows)
    constants = {row["feature"]: row["constant"] for row in rows(run, "dependency_constants")}
    for key, row in expected.items():
        values = [constants[score.feature] + math.log(row[score.column]) for score in distribution.scores]
        assert stored[key] == pytest.approx(values, abs=0.501 / COMPACT_STEPS_PER_NAT)


@pytest.mark.parametrize("seed", range(8))
def test_an_unpruned_compact_model_parses_a_path_as_the_exact_one_does(random_run, whole, seed):
    chance = random.Random(seed)
    words = chance.choices("abcdq", [5, 5, 5, 5, 1], k=5)
    sentence = Sentence(words, random_tree(len(words), chance))
    exact = open_model(random_run[0]).components
    decoder = exact.open_once(open_decoder)
    coarse_weights = np.full(len(decoder.features), 0.3)
    coarse_weights[decoder.features.index("phrase_penalty")] = 3.0  # It favours paths of many phrases.
    decoded = decoder.decode(sentence, coarse_weights, DecoderSettings(), 1)
    # With no weight on the probabilities, their rounding cannot change the tree.
    weights = np.concatenate([coarse_weights, np.random.default_rng(seed).normal(0, 0.3, len(FEATURES))])
    probabilities = slice(len(coarse_weights), len(coarse_weights) + 15)
    weights[probabilities] = 0

    expected, parsed = (
        components.open_once(open_lattice_parser).parse(decoded, weights, Limits(15, 20), 1, source_tree=True)
        for components in (exact, whole.components)
    )
    assert parsed.parents.tolist() == expected.parents.tolist()
    assert expected.paths.features[0, probabilities].max() > 2
    rounding = len(parsed.parents) * 0.501 / COMPACT_STEPS_PER_NAT
    assert parsed.paths.features == pytest.approx(expected.paths.features, abs=rounding)


@pytest.mark.parametrize("forced", [(), (Forced(1, 2, ("x",)),)])
def test_an_unpruned_compact_table_scores_as_the_exact_one_does(random_run, whole, forced):
    sentence = Sentence(list("abqcda"), forced=forced)
    scores = []
    for model in (open_model(random_run[0]), whole):
        decoder = model.components.open_once(open_decoder)
        weights = np.full(len(decoder.features), 0.3)
        scores.append(decoder.decode(sentence, weights, UNNARROWED, 1).lattice.scores.sum())
    assert scores[1] == pytest.approx(scores[0], abs=0.05)


def test_only_a_narrowed_search_cuts_its_lattice_at_the_margin(random_run, whole):
    def depths(model, settings, **margin):
        """How far each edge is below the best, in nats. The five models' weights sum to 1.5."""
        decoder = model.components.open_once(open_decoder)
        weights = np.full(len(decoder.features), 0.3)
        lattice = decoder.decode(Sentence(list("abcdab")), weights, settings, 10**6, **margin).lattice
        marginals = np.array(max_marginals(lattice))
        return (marginals[0] - marginals) / 1.5

    uncut = depths(whole, DecoderSettings())
    assert uncut.max() > 1
    assert depths(whole, DecoderSettings(), margin=0.5) == pytest.approx(uncut[uncut <= 0.5], abs=1e-4)
    assert depths(whole, UNNARROWED, margin=0.5).max() > 1
    assert depths(open_model(random_run[0]), DecoderSettings(), margin=0.5).max() > 1
