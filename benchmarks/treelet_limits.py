"""What each limit on pairs in section 4.2.6 of Quirk, Menezes and Cherry (2004) costs, on the dev set."""

from typing import Any

import numpy as np

from benchmarks.corpora import Corpus, CorpusName
from benchmarks.runs import published_experiment, tuned_model
from benchmarks.scoring import quality
from benchmarks.tables import Row, print_markdown
from qpd_core.families.treelet.decoder import FEATURES
from qpd_core.families.treelet.matching import PAIR_FEATURES
from qpd_core.families.treelet.settings import TreeletSearchSettings
from qpd_core.runtime.model import Model

DEFAULT_LIMITS = {
    key: getattr(TreeletSearchSettings, key)
    for key in ("table_limit", "min_probability", "min_ratio", "pairs_per_node")
}
LIMITS: dict[str, dict[str, Any]] = {
    "the default ones": DEFAULT_LIMITS,
    "a probability of at least 0.01": DEFAULT_LIMITS | {"min_probability": 0.01},
    "at least a twentieth of the best": DEFAULT_LIMITS | {"min_ratio": 0.05},
    "three pairs a node": DEFAULT_LIMITS | {"pairs_per_node": 3},
    "the preset `paper`": {},
}
"""Keys of [treelet_search], which change those of the preset `paper`."""
OPPOSITES = {
    "source_given_target": "target_given_source",
    "target_given_source": "source_given_target",
    "lexical_source_given_target": "lexical_target_given_source",
    "lexical_target_given_source": "lexical_source_given_target",
}


def treelet_limits(corpus: CorpusName) -> None:
    """Show dev BLEU under each of the paper's limits on pairs, with the weights that tuning starts from."""
    data = Corpus(corpus)
    model = tuned_model(published_experiment(data, ["treelet"]), "treelet")
    # The limits read the channel model's columns. With the columns exchanged, they read the forward probabilities.
    unchanged = np.arange(len(FEATURES))
    exchanged = np.array([FEATURES.index(OPPOSITES.get(feature, feature)) for feature in FEATURES])

    def row(name: str) -> Row:
        limited = model.with_search(treelet_search=LIMITS[name])
        return [name, _dev_bleu(data, limited, unchanged), _dev_bleu(data, limited, exchanged)]

    print_markdown(["Limit", "By p(source given target)", "By p(target given source)"], map(row, LIMITS))


def _dev_bleu(corpus: Corpus, model: Model, feature_order: np.ndarray) -> float:
    """The features and their weights are put in the same new order, so every translation keeps its score."""
    system = model.system("treelet")
    weights = system.vector(system.starting_weights()[0])[feature_order]
    pair_columns = feature_order[: len(PAIR_FEATURES)]
    translations = []
    for sentence in corpus.parsed_sources("dev"):
        matched = system.prepare(sentence)
        pairs = matched.pairs._replace(features=matched.pairs.features[:, pair_columns])
        best = system.search(matched._replace(pairs=pairs), weights, 1)
        translations.append(" ".join(best.tokens(0)))
    return quality(translations, corpus.targets("dev"), tokenized=True).bleu
