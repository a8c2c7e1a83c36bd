"""The main results: each system's quality, and what it costs."""

import statistics
from collections import defaultdict
from collections.abc import Sequence

from benchmarks.corpora import Corpus, CorpusName, read_output
from benchmarks.measuring import timed
from benchmarks.runs import (
    EXACT_MODEL,
    FAMILIES,
    Exact,
    FamilyName,
    LongTuning,
    Run,
    Seeds,
    cpu_seconds_to_reach,
    dev_and_test_bleu,
    finished_runs,
    is_finished,
    means_over_seeds,
    model_bytes,
    published_experiment,
    tree_options,
    tuned_bleu,
)
from benchmarks.scoring import quality, unseen_lines
from benchmarks.tables import Row, megabytes, print_markdown, whole
from qpd_core.base.errors import InputError
from qpd_pipelines import train
from qpd_pipelines.steps.results import Score, Scores
from qpd_pipelines.steps.tuning import Tune

TEXT_ALONE = "text-alone"
"""The name of the run that is given neither links nor trees."""


def systems(
    corpus: CorpusName,
    family: FamilyName = "qpd",
    seeds: Seeds = 3,
    long_tuning: LongTuning = False,
    exact: Exact = False,
) -> None:
    """Train a family of systems from the given links and trees, and average its scores over tuning seeds."""
    run = Run(Corpus(corpus), family, exact=exact, long_tuning=long_tuning)
    scores_by_seed = [run.train()]
    for seed in range(2, seeds + 1):
        scores_by_seed.append(run.vary(f"seed-{seed}", tuning={"seed": seed}).train())
    header = ["System", "Dev BLEU", "Test BLEU", "By seed", "chrF", "TER", "Length ratio"]
    print_markdown(header, [_mean_scores(system, scores_by_seed) for system in run.systems])


def _mean_scores(system: str, scores_by_seed: Sequence[Scores]) -> Row:
    def mean(part: str, metric: str) -> float:
        return statistics.fmean(scores[system][part][metric] for scores in scores_by_seed)

    bleu_by_seed = ", ".join(f"{scores[system]['test']['bleu']:.2f}" for scores in scores_by_seed)
    return [
        f"`{system}`",
        mean("dev", "bleu"),
        mean("test", "bleu"),
        bleu_by_seed,
        mean("test", "chrf"),
        mean("test", "ter"),
        f"{mean('test', 'length_ratio'):.3f}",
    ]


def by_seed(corpus: CorpusName, systems: list[str], seeds: Seeds = 3) -> None:
    """Show some systems' BLEU over tuning seeds. It is quicker than `systems`, since it builds no model or report."""
    data = Corpus(corpus)
    scores = defaultdict(list)
    for seed in range(1, seeds + 1):
        settings = data.settings() | {"systems": systems, "tuning": {"seed": seed}}
        experiment = data.experiment("by-seed", settings, *finished_runs(data))
        for system in systems:
            scores[system].append(tuned_bleu(data, experiment, system))
    rows = [[f"`{system}`", *means_over_seeds(scores[system])] for system in systems]
    print_markdown(["System", "Dev BLEU", "Test BLEU", "By seed"], rows)


def text_alone(corpus: CorpusName, exact: Exact = False) -> None:
    """Train the default systems with the built-in aligner and induced parsers."""
    data = Corpus(corpus)
    settings = data.settings(annotated=False) | (EXACT_MODEL if exact else {})
    scores = train(data.experiment(TEXT_ALONE, settings))
    rows = [[f"`{system}`", *dev_and_test_bleu(scores, system)] for system in scores]
    print_markdown(["System", "Dev BLEU", "Test BLEU"], rows)


def as_published(corpus: CorpusName, systems: list[str]) -> None:
    """Train systems with the preset `paper`, from the given links and trees."""
    data = Corpus(corpus)
    experiment = published_experiment(data, systems)
    rows = ([f"`{system}`", *tuned_bleu(data, experiment, system)] for system in systems)
    print_markdown(["System", "Dev BLEU", "Test BLEU"], rows)


def overview(corpus: CorpusName, exact: Exact = False) -> None:
    """Show every system that has been trained: its quality, its CPU time to train and to translate, and its size."""
    data = Corpus(corpus)
    references = data.targets("test")
    unseen = unseen_lines(references, data.targets("train"))

    rows = {}  # A system that is in several runs is the same in each.
    for family in FAMILIES:
        run = Run(data, family, exact=exact)
        if is_finished(run.folder):
            for system, scores in Score(run.experiment).read().items():
                test = scores["test"]
                qualities = [test["bleu"], _bleu_of_lines(run, system, unseen), test["chrf"]]
                rows[system] = [f"`{system}`", *qualities, f"{test['length_ratio']:.3f}", *_costs(run, system)]
    if not rows:
        raise InputError("No run on this corpus has finished.", "Train one with the command `systems`.", data.work)

    quality_columns = ["BLEU", "BLEU without overlap", "chrF", "Length ratio"]
    cost_columns = ["Training, CPU min", "CPU ms a sentence", "Model, MB"]
    print_markdown(["System", *quality_columns, *cost_columns], rows.values())
    overlap = len(references) - len(unseen)
    print(f"\n{overlap:,} of {len(references):,} test references occur among the training targets.", end=" ")
    print(f"BLEU without overlap is that of the other {len(unseen):,} pairs.")


def _bleu_of_lines(run: Run, system: str, indexes: Sequence[int]) -> float:
    """A system's BLEU on some lines of the test set."""
    translations = read_output(run.folder / "translations" / system / "test.txt")
    references = run.corpus.targets("test")
    chosen_translations = [translations[index] for index in indexes]
    chosen_references = [references[index] for index in indexes]
    return quality(chosen_translations, chosen_references, tokenized=run.corpus.is_tokenized).bleu


def _costs(run: Run, system: str) -> Row:
    """CPU minutes to train, CPU milliseconds to translate a sentence, and megabytes."""
    experiment = run.experiment
    training_seconds = cpu_seconds_to_reach(Tune(experiment, system))
    # The run's own step would not do, since it also searches for the lists that confidence needs.
    command = [*run.translate_command(system), *tree_options(run.corpus, system)]
    translating_seconds = timed(command, run.corpus.test_input()).cpu_seconds
    sentence_count = len(run.corpus.sources("test"))
    return [
        whole(training_seconds / 60),
        whole(1000 * translating_seconds / sentence_count),
        megabytes(model_bytes(run.folder, system)),
    ]
