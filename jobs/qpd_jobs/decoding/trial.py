"""A quick and rough tuning for chrF on the start of the dev set, by which the units of two runs can be compared."""

import numpy as np

from qpd_core.families.registry import SYSTEMS
from qpd_core.runtime.model import Model
from qpd_core.system.description import Description
from qpd_core.tune.pool import Lists, merge_lists
from qpd_core.tune.rampion import RampionSettings
from qpd_core.tune.tuners import improve
from qpd_jobs.decoding.tuning import list_candidates, read_chrf_lists
from qpd_jobs.engine.cluster import Cluster
from qpd_jobs.engine.sampling import word_count
from qpd_jobs.run import Run
from qpd_schemas.corpus import DEV, SENTENCES
from qpd_schemas.tuning import CANDIDATES

ENOUGH_WORDS = 4000
ROUNDS = 3
LIST_SIZE = 50
TUNING = RampionSettings(step=0.0002)


def trial_chrf(cluster: Cluster, run: Run, description: Description, name: str) -> float:
    """The best chrF of the named system's translations in any round."""
    weights = Model(run.open_components(), description).system(name).starting_weights()[0]
    partitions = _first_partitions(run)
    rounds: list[Lists] = []
    for number in range(1, ROUNDS + 1):
        if rounds:
            pool = merge_lists(*rounds)
            weights = improve("rampion", TUNING, pool, weights, SYSTEMS[name].fixed_features, [0])
        k = LIST_SIZE if number < ROUNDS else 1
        list_candidates(cluster, run, description, name, weights, k, number, partitions)
        rounds.append(read_chrf_lists(run.table(CANDIDATES, name, number), run))
    return max(lists.first_score() for lists in rounds)


def _first_partitions(run: Run) -> list[int]:
    dev = run.table(SENTENCES, DEV)
    partitions = dev.partitions()
    words_so_far = np.cumsum([word_count(dev.read(partition, ["source"])["source"]) for partition in partitions])
    return partitions[: np.searchsorted(words_so_far, ENOUGH_WORDS) + 1]
