"""`qpd train` and `qpd demo`."""

import logging
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from qpd_core.base.errors import InputError
from qpd_core.text.units.settings import UnitsName
from qpd_pipelines.cli.options import Encoding, SourceLanguage, TargetLanguage
from qpd_pipelines.cli.printing import print_scores, print_table

if TYPE_CHECKING:
    from qpd_jobs.run import Run
    from qpd_pipelines.experiment import Experiment
    from qpd_pipelines.experiment.writing import Languages

DEMO_SAMPLES = 3

log = logging.getLogger(__name__)


def train(
    files: Annotated[list[str], typer.Argument(help="An experiment file; or SOURCE TARGET; or one bilingual file.")],
    output: Annotated[
        str | None, typer.Option(metavar="DIR", help="Where the run goes, when there is no experiment file.")
    ] = None,
    source_language: SourceLanguage = None,
    target_language: TargetLanguage = None,
    tokenized: Annotated[bool, typer.Option("--tokenized", help="The text is already tokenised.")] = False,
    system: Annotated[list[str] | None, typer.Option(help="A system to train. Repeat it for several.")] = None,
    units: Annotated[UnitsName | None, typer.Option(help="What the systems translate. The default is auto.")] = None,
    dictionary: Annotated[
        str | None, typer.Option(metavar="FILE", help="A bilingual file of words or terms, to train on as well.")
    ] = None,
    encoding: Encoding = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Say what would run and why, and run nothing.")] = False,
) -> None:
    """Turn a parallel corpus into a tuned, evaluated system."""
    from qpd_pipelines import running
    from qpd_pipelines.cli.ending import ending
    from qpd_pipelines.experiment import load_experiment
    from qpd_pipelines.experiment.writing import absolute

    options: dict[str, Any] = {"tokenized": tokenized, "systems": system, "units": units, "encoding": encoding}
    if dictionary:
        options["dictionary"] = {"file": absolute(dictionary)}
    settings = {key: value for key, value in options.items() if value}
    # One file that is not named .toml is taken for a bilingual corpus if an option says how to train on it.
    has_corpus_options = bool(output or settings)
    is_experiment_file = len(files) == 1 and (files[0].lower().endswith(".toml") or not has_corpus_options)

    if is_experiment_file:
        if has_corpus_options or source_language or target_language:
            problem = "An experiment file holds all of its settings."
            raise InputError(problem, "Set them there, not as options.", files[0])
        experiment = load_experiment(files[0])
    elif output is None or len(files) > 2:
        problem = "Give an experiment file, or one or two corpus files."
        raise InputError(problem, "For example: qpd train corpus.de corpus.en --output runs/de-en")
    else:
        languages = (source_language, target_language)
        experiment = _experiment_for_corpus(files, languages, output, settings, write_file=not dry_run)

    if dry_run:
        _print_plan(running.plan(experiment))
    else:
        train_and_print_scores(experiment)
        log.info("%s", ending(experiment))


def _experiment_for_corpus(
    files: Sequence[str], languages: "Languages", output: str, settings: dict[str, Any], *, write_file: bool
) -> "Experiment":
    """Make an experiment from the command's arguments. With `write_file`, the run's folder gets it as a file."""
    from qpd_jobs.run import Run
    from qpd_pipelines import running
    from qpd_pipelines.experiment.choosing import with_default_units
    from qpd_pipelines.experiment.loading import parse_experiment
    from qpd_pipelines.experiment.writing import EXPERIMENT_FILE, experiment_for, to_toml, write_experiment

    if "://" in output:
        store = Run(output)
        output_in_file = output
    else:
        store = Run(str(Path(output).absolute()))
        output_in_file = "."  # The file lies in the run's folder, so the two can move together.
    values = with_default_units(store, experiment_for(files, languages, {"output": output_in_file, **settings}))
    experiment = parse_experiment(to_toml(values), store.folder / EXPERIMENT_FILE)
    running.plan(experiment)  # This finds a missing file before anything is written.
    if "systems" not in values:
        values = _with_systems(values, experiment, store)
        experiment = parse_experiment(to_toml(values), store.folder / EXPERIMENT_FILE)
    if write_file:
        store.publish(write_experiment(store.folder, values))
    return experiment


def _with_systems(values: dict[str, Any], experiment: "Experiment", store: "Run") -> dict[str, Any]:
    """Add `systems` to the values of an experiment file, and say which they are and how to have others."""
    from qpd_pipelines.cli.ending import qpd_command, short_path
    from qpd_pipelines.experiment.choosing import choose_systems, earlier_values
    from qpd_pipelines.experiment.loading import parse_experiment
    from qpd_pipelines.experiment.writing import EXPERIMENT_FILE, to_toml

    path = store.folder / EXPERIMENT_FILE
    earlier = earlier_values(store, values)
    if earlier:
        systems = parse_experiment(to_toml(earlier), path).systems
        log.info("Keeping this run's systems: %s.", ", ".join(systems))
        command = qpd_command("train", short_path(path))
        log.info("For others, set `systems` in its experiment file and run `%s`.", command)
        return earlier

    try:
        choice = choose_systems(experiment)
    except InputError:
        # Training stops at the same fault, once it has written the experiment file that the remedy may refer to.
        return values
    log.info("Chose the systems %s, with any that they build on.", ", ".join(choice.systems))
    for system, words in choice.too_costly.items():
        log.info("Left out %s, which is slow to train on more than %s words.", system, f"{words:,}")
    for system in choice.needing_words:
        log.info("Left out %s, which needs trees, so that the units can be characters.", system)
    log.info("To choose your own, give --system NAME for each.")
    return {**values, "systems": choice.systems}


def _print_plan(reasons: dict[str, str]) -> None:
    if reasons:
        print_table(["Step", "Would run because"], reasons.items())
    else:
        print("Nothing would run: every step is complete.")


def demo(output: Annotated[Path, typer.Option(metavar="DIR", help="Where the run goes.")] = Path("runs/demo")) -> None:
    """Train French to English on a small corpus that comes with the install, and fill a PO file with the model."""
    from qpd_pipelines.cli.ending import ending, short_path
    from qpd_pipelines.demo import fill_catalogue, write_demo
    from qpd_pipelines.experiment import load_experiment

    experiment = load_experiment(write_demo(output))
    log.info("Training French to English on the messages of JupyterLab.")
    train_and_print_scores(experiment)
    catalogue = fill_catalogue(output)
    print(f"The model filled a PO file of {catalogue.messages} messages that it was not trained on.")
    print(f"Compare {short_path(catalogue.empty)} with {short_path(catalogue.filled)}.\n")
    print(ending(experiment, DEMO_SAMPLES))


def train_and_print_scores(experiment: "Experiment") -> None:
    from qpd_pipelines import running
    from qpd_pipelines.progress.showing import showing_stages

    with showing_stages(experiment):
        scores = running.train(experiment)
    print_scores(scores)
    sys.stdout.flush()
