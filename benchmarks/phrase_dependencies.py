"""The counterparts of Tables 10, 11 and 14 of Gimpel and Smith (2014)."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import islice
from statistics import fmean
from typing import Any

import numpy as np

from benchmarks.corpora import Corpus, CorpusName
from benchmarks.lists import as_lists
from benchmarks.measuring import with_cpu_seconds
from benchmarks.runs import LongTuning, Run, Seeds, dev_and_test_bleu, means_over_seeds, tuned_bleu, tuned_model
from benchmarks.tables import Row, print_markdown, whole
from qpd_core import Translator
from qpd_core.base.arrays.ragged import to_rows
from qpd_core.families.phrase.lattice import Lattice
from qpd_core.families.phrase.paths import best_paths
from qpd_core.runtime.model import Model, open_model
from qpd_core.tune.bleu import corpus_bleu

SOURCE_PARSERS: dict[str, dict[str, Any]] = {
    "supervised": {},
    "induced": {"parser": {"source": {"method": "induced"}}},
    "induced by plain EM": {"parser": {"source": {"method": "induced"}}, "induction": {"content_heads": False}},
    "random": {"parser": {"source": {"method": "random"}}},
}
"""The corpus's files hold the trees of supervised parsers."""
LATTICE_SIZES: dict[str, dict[str, dict[str, Any]]] = {
    "`fast`": {"lattice": {"stack_size": 50, "pop_limit": 200, "max_edges": 250}},
    "default": {},
    "four times as large, and not narrowed": {
        "lattice": {"stack_size": 800, "pop_limit": 4000, "max_edges": 4000},
        "decoder": {"beam_width": 1000.0},
    },
}
LISTED_PATHS = 1000
LATTICE_SENTENCES = 300
TARGET_FEATURE_GROUPS = ["word", "cluster", "configuration"]
LENGTH_LIMITS = [(3, 3), (3, 5), (5, 5), (5, 10), (10, 10), (10, 15), (20, 25)]
"""Values of `max_source_length` and `max_target_length` in [parsing]."""


def parsers(corpus: CorpusName, seeds: Seeds = 3) -> None:
    """Repeat Table 10 of Gimpel and Smith: `qpd` with supervised, induced and random source trees."""
    run = Run(Corpus(corpus), "phrase")
    scores = defaultdict(list)
    for seed in range(1, seeds + 1):
        for name, settings in SOURCE_PARSERS.items():
            # The rows of a seed use one folder in turn, and so share their lattices.
            variant = run.vary("parsers", systems=["qpd"], tuning={"seed": seed}, **settings)
            scores[name].append(tuned_bleu(run.corpus, variant.write_experiment(), "qpd"))
        scores["none (`phrase-rerank`)"].append(tuned_bleu(run.corpus, variant.write_experiment(), "phrase-rerank"))
    rows = [[name, *means_over_seeds(by_seed)] for name, by_seed in scores.items()]
    print_markdown(["Source trees", "Dev BLEU", "Test BLEU", "By seed"], rows)


def lattices(corpus: CorpusName) -> None:
    """Show how much choice lattices of three sizes leave to `qpd`, on the first dev sentences."""
    run = Run(Corpus(corpus), "qpd")
    model = tuned_model(run.write_experiment(), "qpd")
    rows = ([name, *_measure_lattices(run.corpus, model.with_search(**size))] for name, size in LATTICE_SIZES.items())
    print_markdown(["Lattices", "Edges", f"Orders in the {LISTED_PATHS:,} best", "Oracle BLEU", "`qpd`"], rows)


def _measure_lattices(corpus: Corpus, model: Model) -> Row:
    system = model.system("qpd")
    weights = system.vector(model.description.systems["qpd"].weights)
    examples = zip(corpus.parsed_sources("dev"), corpus.targets("dev"), strict=True)
    edges = []
    orders = []
    oracles = []
    best = []
    for sentence, reference in islice(examples, LATTICE_SENTENCES):
        space = system.prepare(sentence)
        sizes, oracle = system.measure(space, [reference])
        edges.append(sizes["edges"])
        orders.append(_count_orders(space.lattice))
        oracles.append(oracle)
        best.append(as_lists([system.search(space, weights, 1)], [reference]).statistics[0])
    bleu_scores = [corpus_bleu(np.array(statistics)) for statistics in (oracles, best)]
    return [whole(fmean(edges)), f"{fmean(orders):.1f}", *bleu_scores]


def _count_orders(lattice: Lattice) -> int:
    """The distinct orders in which the best paths translate the source words."""
    spans = [range(start, end) for start, end in lattice.spans[lattice.options].tolist()]
    paths = to_rows(best_paths(lattice, lattice.scores, LISTED_PATHS).edges)
    return len({tuple(position for edge in path for position in spans[edge]) for path in paths})


def features(corpus: CorpusName, long_tuning: LongTuning = False) -> None:
    """Repeat Table 11 of Gimpel and Smith: `qpd-target` without each group of features."""
    run = Run(Corpus(corpus), "qpd", exact=True, long_tuning=long_tuning)
    scores = run.train()
    rows = [
        ["none (`phrase-rerank`)", *dev_and_test_bleu(scores, "phrase-rerank")],
        ["all", *dev_and_test_bleu(scores, "qpd-target")],
    ]
    for dropped in TARGET_FEATURE_GROUPS:
        groups = [group for group in TARGET_FEATURE_GROUPS if group != dropped]
        variant = run.vary(f"no-{dropped}", systems=["qpd-target"], parsing={"groups": groups})
        rows.append([f"all but `{dropped}`", *dev_and_test_bleu(variant.train(), "qpd-target")])
    print_markdown(["Features", "Dev BLEU", "Test BLEU"], rows)


def search(corpus: CorpusName, long_tuning: LongTuning = False) -> None:
    """Repeat Table 14 of Gimpel and Smith: time against BLEU, by preset and by length limits, under fixed weights."""
    run = Run(Corpus(corpus), "qpd", exact=True, long_tuning=long_tuning)
    run.train()
    print_markdown(["System", "Search", "Test BLEU", "CPU ms a sentence"], _searches(run))


def _searches(run: Run) -> Iterator[Row]:
    model = open_model(run.folder)
    for system in ("phrase", "qpd-target", "qpd"):
        for preset in ("fast", "default", "paper"):
            yield [f"`{system}`", f"preset `{preset}`", *_bleu_and_time(run.corpus, model.with_preset(preset), system)]
    for source_limit, target_limit in LENGTH_LIMITS:
        limited = model.with_search(parsing={"max_source_length": source_limit, "max_target_length": target_limit})
        yield ["`qpd`", f"lengths {source_limit}, {target_limit}", *_bleu_and_time(run.corpus, limited, "qpd")]


def _bleu_and_time(corpus: Corpus, model: Model, system: str) -> Row:
    """Test BLEU, and CPU milliseconds a sentence."""
    sources = corpus.sources("test")
    trees = corpus.source_trees("test")
    translator = Translator(model, system)
    next(translator.stream(sources, trees))  # The first sentence loads the kernels, which is not to be timed.
    translations, seconds = with_cpu_seconds(translator.translate, sources, trees)
    return [corpus.test_quality(translations).bleu, f"{1000 * seconds / len(sources):.1f}"]
