"""The runs that the commands share: one for each family of systems on a corpus, and variants of it.

    run = Run(Corpus("multi30k-de-en"), "qpd")
    scores = run.train()                                        # in the folder `qpd`
    scores = run.vary("seed-2", tuning={"seed": 2}).train()     # in the folder `qpd-seed-2`

A new run begins as hard links to the files of a similar one, so it repeats only the steps that differ.
"""

import json
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from statistics import fmean
from typing import Annotated, Any

import typer

from benchmarks.corpora import HELD_OUT_PARTS, Corpus
from benchmarks.measuring import QPD, Command, folder_bytes, with_cpu_seconds
from benchmarks.tables import Row
from qpd_core import Translator
from qpd_core.base.errors import InputError
from qpd_core.families.registry import SYSTEMS, components_of, reads_source_tree
from qpd_core.memory.training import MEMORY
from qpd_core.runtime.model import Model, open_model
from qpd_core.system.components import SOURCE_PARSER, TEXT
from qpd_pipelines import train
from qpd_pipelines.experiment import Experiment, load_experiment
from qpd_pipelines.running import run_steps
from qpd_pipelines.steps.results import Scores
from qpd_pipelines.steps.step import Step
from qpd_pipelines.steps.train import all_steps
from qpd_pipelines.steps.tuning import Tune, describe

FAMILIES = {
    "phrase": ["phrase"],
    "qpd": ["phrase", "phrase-rerank", "qpd-target", "qpd"],
    "hiero": ["hiero", "hiero-dependency"],
    "combined": ["phrase", "hiero", "combined"],
    "latent": ["minimal", "latent-spectral", "latent-em"],
    "treelet": ["phrase", "treelet"],
}
"""The systems that are trained together in the run of each name."""

LONG_TUNING = {"ssvm": {"k_best": 150, "max_rounds": 15}}
"""The tuning of Gimpel and Smith (2014), as keys of [tuning]."""
EXACT_MODEL = {"exact_model": True}
"""The key of an experiment that leaves its model unpruned, as the models of the papers are."""

FamilyName = Annotated[str, typer.Argument(metavar="FAMILY", help=f"One of {', '.join(FAMILIES)}.")]
Exact = Annotated[bool, typer.Option("--exact", help="Use exact models in place of compact ones, in separate runs.")]
Seeds = Annotated[int, typer.Option(min=1, help="The number of tuning seeds.")]
LongTuning = Annotated[
    bool, typer.Option("--long-tuning", help="Tune the SSVM on lists of 150, for up to 15 rounds, in separate runs.")
]


@dataclass(frozen=True)
class Run:
    """A family of systems, trained from the links and trees that come with a corpus."""

    corpus: Corpus
    family: str
    exact: bool = False
    long_tuning: bool = False
    variant: str = ""
    """A name for `changes`."""
    changes: Mapping[str, Any] = field(default_factory=dict)
    """Keys and sections of the experiment file."""

    def __post_init__(self) -> None:
        if self.family not in FAMILIES:
            raise InputError(f"There is no family `{self.family}`.", f"Choose one of {', '.join(FAMILIES)}.")

    @property
    def name(self) -> str:
        words = [self.family]
        if self.exact:
            words.append("exact")
        if self.long_tuning:
            words.append("long-tuning")
        if self.variant:
            words.append(self.variant)
        return "-".join(words)

    @property
    def folder(self) -> Path:
        return self.corpus.work / self.name

    @property
    def systems(self) -> list[str]:
        return FAMILIES[self.family]

    @property
    def experiment(self) -> Experiment:
        """Its file must have been written."""
        return load_experiment(self.corpus.work / f"{self.name}.toml")

    def vary(self, variant: str, **changes: Any) -> "Run":
        return replace(self, variant=variant, changes=changes)

    def settings(self) -> dict[str, Any]:
        settings: dict[str, Any] = self.corpus.settings() | {"systems": self.systems} | dict(self.changes)
        if self.exact:
            settings |= EXACT_MODEL
        if self.long_tuning:
            settings["tuning"] = settings.get("tuning", {}) | LONG_TUNING
        return settings

    def write_experiment(self) -> Path:
        """If this run is new, the one that it starts from is trained first."""
        start = self._start()
        if start is None or self.folder.exists():
            return self.corpus.experiment(self.name, self.settings())
        if not is_finished(start.folder):
            start.train()
        return self.corpus.experiment(self.name, self.settings(), start.folder)

    def train(self) -> Scores:
        return train(self.write_experiment())

    def translate_command(self, system: str) -> Command:
        return [*QPD, "translate", self.folder, "--system", system]

    def _start(self) -> "Run | None":
        """The run with the most steps to reuse. Only `phrase` or a variant's own family is trained just for that."""
        if self.variant:
            return self.vary("")
        similar_runs = []
        if self.long_tuning:
            similar_runs.append(replace(self, long_tuning=False))
        if self.exact:
            similar_runs.append(replace(self, exact=False, long_tuning=False))
        if self.family == "combined":
            similar_runs.append(replace(self, family="hiero", long_tuning=False))
        for run in similar_runs:
            if is_finished(run.folder):
                return run
        if self.family != "phrase":
            return Run(self.corpus, "phrase", exact=self.exact)
        if self.exact or self.long_tuning:
            return Run(self.corpus, "phrase")
        return None


def published_experiment(corpus: Corpus, systems: list[str]) -> Path:
    """Write the experiment that trains some systems with the preset `paper`, from the given links and trees."""
    return corpus.experiment("as-published", corpus.settings() | {"preset": "paper", "systems": systems})


def tuned_model(experiment: Path, system: str) -> Model:
    """Run only the steps that tuning one system needs, which spares those that translate, score and report."""
    tune = Tune(experiment, system)
    run_steps([tune])
    return Model(tune.store.open_components(), describe(tune, [*tune.bases, system]))


def tuned_bleu(corpus: Corpus, experiment: Path, system: str) -> list[float]:
    """The dev and test BLEU of a system, on a tokenised corpus."""
    model = tuned_model(experiment, system)
    has_trees = load_experiment(experiment).tunes_on_given_trees
    translator = Translator(model, system)
    test_bleu, seconds = with_cpu_seconds(lambda: corpus.bleu(translator, "test", given_trees=has_trees))
    dev_bleu = Tune(experiment, system).facts["dev_bleu"]
    print(f"`{system}`: {dev_bleu:.2f} BLEU on dev, and {test_bleu:.2f} on test in {seconds:.0f} s.", file=sys.stderr)
    return [dev_bleu, test_bleu]


def means_over_seeds(bleu_by_seed: Sequence[Sequence[float]]) -> Row:
    """From each seed's dev and test BLEU to their means, and the test scores in one cell."""
    dev_scores, test_scores = zip(*bleu_by_seed, strict=True)
    return [fmean(dev_scores), fmean(test_scores), ", ".join(f"{score:.2f}" for score in test_scores)]


def is_finished(folder: Path) -> bool:
    return (folder / "run.json").exists()


def finished_runs(corpus: Corpus) -> list[Path]:
    """The folders of the families that have been trained with the default settings."""
    return [folder for family in FAMILIES if is_finished(folder := Run(corpus, family).folder)]


def recorded_steps(folder: Path) -> dict[str, Any]:
    """The time, memory, size and facts of each step of a finished run."""
    if not is_finished(folder):
        raise InputError("This is not a finished run.", "Give the output folder of `qpd train`.", folder)
    return dict(json.loads((folder / "run.json").read_bytes())["steps"])


def dev_and_test_bleu(scores: Scores, system: str) -> list[float]:
    return [scores[system][part]["bleu"] for part in HELD_OUT_PARTS]


def cpu_seconds_to_reach(step: Step) -> float:
    """The CPU time of a finished step, and of all the steps that it needs."""
    return sum(needed.manifest["usage"]["cpu_seconds"] for needed in all_steps(step))


def model_bytes(folder: Path, system: str) -> int:
    """The size of those components of a run's model that one system needs to translate."""
    model = open_model(folder)
    names = [TEXT, *components_of([system], model.description.search)]
    if reads_source_tree(system, model.description.search) and SOURCE_PARSER in model.description.components:
        names.append(SOURCE_PARSER)
    if MEMORY in model.description.components:
        names.append(MEMORY)
    return folder_bytes(*(model.components.locate(name) for name in names))


def tree_options(corpus: Corpus, system: str) -> list[str]:
    """The options that give `qpd translate` the test set's trees, if the system was tuned on given trees."""
    if SYSTEMS[system].needs_source_tree and corpus.is_tokenized:
        return ["--trees", corpus.source_trees("test")]
    return []
