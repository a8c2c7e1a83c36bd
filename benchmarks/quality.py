"""BLEU: the main results, and runs that vary one setting."""

import statistics
from typing import Annotated, Any

import typer

from benchmarks.corpora import Corpus, CorpusName
from benchmarks.measuring import bleus, print_markdown
from qpd_pipelines import train

FAMILIES = {
    "phrase": ["phrase"],
    "qpd": ["phrase", "phrase-rerank", "qpd-target", "qpd"],
    "hiero": ["hiero", "hiero-dependency"],
    "combined": ["phrase", "hiero", "combined"],
    "latent": ["minimal", "latent-spectral", "latent-em"],
    "treelet": ["phrase", "treelet"],
}
"""Each has a run of that name, which its variants start from."""


def run(corpus: Corpus, family: str, variant: str = "", **changes: Any) -> dict[str, Any]:
    """A family starts from the run `phrase`, and `combined` from that of `hiero` if there is one."""
    base = "hiero" if family == "combined" and (corpus.work / "hiero/run.json").exists() else "phrase"
    like = family if variant else base if family != base else None
    if like and not (corpus.work / like / "steps/Tune-phrase.json").exists():
        run(corpus, like)
    settings = corpus.settings() | {"systems": FAMILIES[family]} | changes
    return train(corpus.experiment(f"{family}-{variant}" if variant else family, settings, like))


def systems(
    corpus: CorpusName, family: Annotated[str, typer.Argument(help=", ".join(FAMILIES))] = "qpd", seeds: int = 3
) -> None:
    """A family of systems, from the given links and trees, for several tuning seeds."""
    runs = [run(Corpus(corpus), family)]
    runs += [run(Corpus(corpus), family, f"seed-{seed}", tuning={"seed": seed}) for seed in range(2, seeds + 1)]
    rows = []
    for system in FAMILIES[family]:
        dev, test = ([scores[system][name] for scores in runs] for name in ("dev", "test"))
        means = [statistics.fmean(each[metric] for each in test) for metric in ("bleu", "chrf", "ter")]
        spread = ", ".join(f"{each['bleu']:.2f}" for each in test)
        rows.append([f"`{system}`", statistics.fmean(each["bleu"] for each in dev), means[0], spread, *means[1:]])
    print_markdown(["System", "Dev BLEU", "Test BLEU", "By seed", "chrF", "TER"], rows)


def text_alone(corpus: CorpusName) -> None:
    """With the built-in aligner and the induced parsers."""
    scores = train(Corpus(corpus).experiment("text-alone", Corpus(corpus).settings(annotated=False)))
    print_markdown(["System", "Dev BLEU", "Test BLEU"], ([f"`{name}`", *bleus(scores, name)] for name in scores))
