"""The counterpart of Table 3 of Saluja, Dyer and Cohen (2014), and what the latent grammar costs."""

import statistics
from collections.abc import Iterator, Mapping
from typing import Any

from benchmarks.corpora import Corpus, CorpusName
from benchmarks.measuring import timed
from benchmarks.runs import EXACT_MODEL, Run, recorded_steps, tuned_bleu
from benchmarks.tables import Row, print_markdown
from qpd_core.families.latent.family import AUTHORS_FEATURES
from qpd_core.families.latent.settings import MinimalChartSettings

Settings = Mapping[str, Any]

DEV_SENTENCES = 750
SHORT_TUNING = {"mert": {"max_rounds": 6}}
"""Every row is tuned anew, so tuning is kept short."""
AUTHORS_MARGINALS = AUTHORS_FEATURES | {"inverse_probability": True}
AUTHORS_SYSTEM: Settings = {"preset": "paper", "minimal_chart": {"pop_limit": MinimalChartSettings.pop_limit}}
DIFFERENCES: dict[str, Settings] = {
    "nothing": {},
    "+ `glue`": {"minimal_chart": {"glue": "fallback"}},
    "+ `log_marginal` and `target_totals`": {"minimal_chart": AUTHORS_MARGINALS},
    "+ `inverse_probability`": {"minimal_chart": AUTHORS_FEATURES},
    "+ `drop_unaligned`": AUTHORS_SYSTEM,
}
"""From our system to that of the authors. Each adds to the one before."""
ESTIMATES: dict[str, Settings] = {
    "maximum likelihood": {"spectral": {"maximum_likelihood": True}},
    "rank 8": {"rank": 8},
    "rank 32": {"rank": 32},
}
"""Keys of [latent]."""


def latent(corpus: CorpusName) -> None:
    """Repeat Table 3 of Saluja et al., with each way in which the authors' system differs from ours, and by rank."""
    data = Corpus(corpus)
    header = ["Taken from the authors", "`minimal`: dev BLEU", "Test BLEU", "`latent-spectral`: dev BLEU", "Test BLEU"]
    print_markdown(header, _differences(data))
    rows = (
        [name, *_bleu(data, "latent-spectral", {**AUTHORS_SYSTEM, "latent": keys})] for name, keys in ESTIMATES.items()
    )
    print_markdown(["The authors' system, with", "Dev BLEU", "Test BLEU"], rows)


def _differences(corpus: Corpus) -> Iterator[Row]:
    for name, changes in DIFFERENCES.items():
        yield [name, *_bleu(corpus, "minimal", changes), *_bleu(corpus, "latent-spectral", changes)]


def _bleu(corpus: Corpus, system: str, changes: Settings) -> list[float]:
    """All rows use one folder in turn, so each repeats only the steps that differ."""
    settings: dict[str, Any] = corpus.settings() | EXACT_MODEL
    settings |= {"dev": corpus.first_pairs("dev", DEV_SENTENCES), "systems": [system], "tuning": SHORT_TUNING}
    settings |= changes
    return tuned_bleu(corpus, corpus.experiment("latent-differences", settings), system)


def latent_costs(corpus: CorpusName) -> None:
    """Show the time that it takes to estimate the latent grammar, and to translate the test set with it."""
    run = Run(Corpus(corpus), "latent", exact=True)
    run.train()
    steps = recorded_steps(run.folder)
    iterations = steps["EmGrammar"]["facts"]["iterations"]
    rows = [
        ["Spectral estimation", steps["SpectralGrammar"]["seconds"]],
        ["An iteration of EM", statistics.median(iteration["seconds"] for iteration in iterations)],
    ]
    for system in run.systems:
        process = timed(run.translate_command(system), run.corpus.test_input())
        rows.append([f"`{system}`", process.seconds])
    print_markdown(["Work", "Seconds"], rows)
