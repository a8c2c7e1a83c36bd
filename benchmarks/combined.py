"""What each part of `combined` adds, and how it stands against Moses."""

import statistics
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from benchmarks.corpora import Corpus, CorpusName
from benchmarks.lists import only_columns
from benchmarks.moses_peer import DECODING_COLUMNS, MosesFolder, decode_test_set, moses2_command
from benchmarks.runs import Run, Seeds, finished_runs, means_over_seeds, tuned_bleu
from benchmarks.tables import print_markdown
from qpd_core.families.combined.joint.models import feature_names
from qpd_core.families.combined.joint.settings import VIEWS
from qpd_core.families.combined.members import FURTHER_MEMBERS, USUAL_MEMBERS
from qpd_core.tune.bleu import corpus_bleu
from qpd_core.tune.expected_bleu import ExpectedBleuSettings
from qpd_core.tune.pool import Lists, best_of_each
from qpd_core.tune.tuners import improve
from qpd_jobs.decoding.tuning import list_candidates, read_lists
from qpd_pipelines.steps.tuning import Round, describe
from qpd_schemas.tuning import CANDIDATES

SPLIT_SEEDS = (1, 2, 3)
VIEW_COUNTS = {"tuning for expected BLEU": 0, "the forward model": 1, "the backward model": 2, "the inverse models": 4}
"""For each row of the table, how many of the joint models it uses, in the order of `VIEWS`."""


def parts(corpus: CorpusName) -> None:
    """Show dev BLEU as the parts of `combined` are added.

    Each half of the dev set is translated under weights that were tuned on the other, for three seeded splits.
    """
    run = Run(Corpus(corpus), "combined")
    scores = run.train()
    first_round = Round(run.experiment, "combined", 1)
    weights = first_round.facts["weights"]
    # The run has kept only the heads of its lists.
    description = describe(first_round, first_round.bases)
    list_size = first_round.tuner_settings.k_best
    list_candidates(first_round.cluster, first_round.store, description, "combined", weights, list_size, number=0)
    lists = read_lists(first_round.store.table(CANDIDATES, "combined", 0))
    features = list(weights)

    is_from_hiero = lists.features[:, features.index("hiero_candidate")]
    hiero_lists = lists.select(np.flatnonzero(is_from_hiero))
    # These lists were made from respelled input, and this feature ranks them as `hiero` itself does.
    hiero_scores = hiero_lists.features[:, features.index("hiero_lead")]
    rows = [
        ["`hiero`", scores["hiero"]["dev"]["bleu"]],
        ["+ respelling", corpus_bleu(_statistics_of_best(hiero_lists, hiero_scores))],
    ]
    for addition, view_count in VIEW_COUNTS.items():
        left_out = feature_names(VIEWS[view_count:])
        rows.append([f"+ {addition}", _cross_validated_bleu(hiero_lists, weights, left_out)])
    rows.append(["+ the list of `phrase`", _cross_validated_bleu(lists, weights, left_out=[])])
    print_markdown(["System", "Dev BLEU"], rows)


def members(corpus: CorpusName, seeds: Seeds = 3) -> None:
    """Tune each member, and `combined` without and with the further ones. `treelet` is one if the source is English."""
    data = Corpus(corpus)
    further = [member for member in FURTHER_MEMBERS if member != "treelet" or data.source == "en"]

    def experiment(seed: int, further_members: list[str]) -> Path:
        """All use one folder in turn, so that a seed's members are tuned once."""
        settings = data.settings() | {"systems": [*USUAL_MEMBERS, *further, "combined"], "tuning": {"seed": seed}}
        settings["pooling"] = {"further_members": further_members}
        return data.experiment("members", settings, *finished_runs(data))

    scores = defaultdict(list)
    for seed in range(1, seeds + 1):
        for member in (*USUAL_MEMBERS, *further):
            scores[f"`{member}`"].append(tuned_bleu(data, experiment(seed, []), member))
        scores["`combined`"].append(tuned_bleu(data, experiment(seed, []), "combined"))
        scores["with further members"].append(tuned_bleu(data, experiment(seed, [*further]), "combined"))
    rows = [[name, *means_over_seeds(by_seed)] for name, by_seed in scores.items()]
    print_markdown(["System", "Dev BLEU", "Test BLEU", "By seed"], rows)


def moses_combined(folder: MosesFolder, corpus: CorpusName = "multi30k-de-en") -> None:
    """Time `combined` against Moses2's default search, as whole processes on the test set."""
    data = Corpus(corpus)
    run = Run(data, "combined")
    run.train()
    commands = {
        "Moses2": moses2_command(Run(data, "phrase"), folder),
        "`combined`": run.translate_command("combined"),
        "`--preset fast`": [*run.translate_command("combined"), "--preset", "fast"],
    }
    rows = ([decoder, *decode_test_set(data, command).cells()] for decoder, command in commands.items())
    print_markdown(["Decoder", *DECODING_COLUMNS], rows)


def _cross_validated_bleu(lists: Lists, weights: dict[str, float], left_out: Sequence[str]) -> float:
    """The mean over the splits. The features that are left out get a value and a starting weight of zero."""
    starting_weights = weights | dict.fromkeys(left_out, 0.0)
    lists = only_columns(lists, ~np.isin(list(weights), left_out))

    bleu_by_split = []
    for seed in SPLIT_SEEDS:
        first_half, second_half = _random_halves(lists, seed)
        chosen = []
        for held_out, tuning_half in ((first_half, second_half), (second_half, first_half)):
            tuned = improve("expected_bleu", ExpectedBleuSettings(), tuning_half, starting_weights, (), [seed])
            model_scores = held_out.features @ np.array(list(tuned.values()))
            chosen.append(_statistics_of_best(held_out, model_scores))
        bleu_by_split.append(corpus_bleu(np.concatenate(chosen)))
    return statistics.fmean(bleu_by_split)


def _random_halves(lists: Lists, seed: int) -> tuple[Lists, Lists]:
    """A sentence's whole list goes to one half."""
    line_is_first = np.random.default_rng(seed).random(lists.lines.max() + 1) < 0.5
    row_is_first = line_is_first[lists.lines]
    return lists.select(np.flatnonzero(row_is_first)), lists.select(np.flatnonzero(~row_is_first))


def _statistics_of_best(lists: Lists, scores: np.ndarray) -> np.ndarray:
    """BLEU's statistics for the candidate with the highest score in each list."""
    return lists.statistics[best_of_each(scores, lists.starts())]
