"""What `qpd train` and `qpd demo` say after the scores: sample translations, and what to type next."""

import os
import shlex
import shutil
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from qpd_core.families.registry import SYSTEMS
from qpd_jobs.run import Run
from qpd_pipelines.cli.printing import printable
from qpd_pipelines.experiment import Experiment
from qpd_pipelines.steps.tuning import Tune, dev_score
from qpd_schemas.corpus import RAW_SENTENCES
from qpd_schemas.tuning import TRANSLATIONS

SAMPLE_LENGTHS = range(25, 71)
"""In characters: long enough to show something, and short enough for one line."""


class Sample(NamedTuple):
    source: str
    translation: str
    reference: str


def ending(experiment: Experiment, sample_count: int = 1) -> str:
    system = default_system(experiment)
    sentence_set = list(experiment.sets)[-1]
    samples = _samples(Run(experiment.output), system, sentence_set, sample_count)
    lines = [f"The model's default system is `{system}`. From the set `{sentence_set}`:", ""]
    for sample in samples:
        lines += [f"  {label:<11}  {printable(text)}" for label, text in sample._asdict().items()]
        lines.append("")
    report = short_path(f"{experiment.output}/report.html")
    lines += [f"The report is {report}. To translate, type:", ""]
    lines.append(f"  {translating_command(samples[0].source, f'{experiment.output}/model')}")
    return "\n".join(lines)


def default_system(experiment: Experiment) -> str:
    """The best on the dev set, among the systems that need no trees from the user."""
    systems = experiment.trained_systems
    if experiment.tunes_on_given_trees:
        systems = [system for system in systems if not SYSTEMS[system].needs_source_tree]
    return max(systems, key=lambda system: dev_score(Tune(experiment, system).facts))


def translating_command(sentence: str, model: str) -> str:
    """A command that is safe to paste into a shell, whatever the sentence holds."""
    translate = qpd_command("translate", short_path(model))
    # Some shells' `echo` takes a backslash for an escape, and any takes `-n` for an option.
    if not _is_plain(sentence) or len(sentence) > SAMPLE_LENGTHS[-1]:
        return f"{translate} --input FILE"
    return f"echo {shlex.quote(sentence)} | {translate}"


def qpd_command(*arguments: str) -> str:
    """As the user can type it, even if QPD's environment is not activated."""
    program = "qpd"
    if not shutil.which(program):
        program = os.path.relpath(Path(sys.executable).with_name(program))
    return shlex.join([program, *arguments])


def short_path(location: str | Path) -> str:
    """Relative if it lies in the working folder. A URI stays as it is."""
    if Path(location).is_relative_to(Path.cwd()):
        return str(Path(location).relative_to(Path.cwd()))
    return str(location)


def _samples(store: Run, system: str, sentence_set: str, count: int) -> list[Sample]:
    """They are chosen by their sources alone, so they are no better than the rest."""
    rows = store.table(RAW_SENTENCES, sentence_set).read_all(["source", "references"]).to_pylist()
    translations = store.table(TRANSLATIONS, system, sentence_set).read_all(["translation"])["translation"].to_pylist()
    samples = [Sample(row["source"], text, row["references"][0]) for row, text in zip(rows, translations, strict=True)]
    suitable = [sample for sample in samples if len(sample.source) in SAMPLE_LENGTHS and _is_plain(sample.source)]
    return _evenly_spaced(suitable or [sample for sample in samples if sample.source] or samples, count)


def _evenly_spaced(samples: Sequence[Sample], count: int) -> list[Sample]:
    """Neighbours may be alike."""
    stride = max(1, len(samples) // count)
    return list(samples[stride // 2 :: stride][:count])


def _is_plain(sentence: str) -> bool:
    return bool(sentence) and printable(sentence) == sentence and "\\" not in sentence and not sentence.startswith("-")
