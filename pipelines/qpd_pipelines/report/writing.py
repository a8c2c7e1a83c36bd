"""Write `report.html`, one page that needs no other file. This gathers the values, and `pages/` has the template."""

import base64
import json
import re
import zlib
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from qpd_core.families.registry import BASELINE, SYSTEMS, group_of
from qpd_core.runtime.evaluation import sentence_bleu
from qpd_core.runtime.explanation.drawing import draw
from qpd_core.system.description import MODEL_FILE
from qpd_core.text.languages import language_name
from qpd_jobs.decoding.confidence import Judgement, judge_confidence
from qpd_jobs.engine.tables import StoredTable
from qpd_jobs.run import Run
from qpd_pipelines.pages import render
from qpd_schemas.corpus import DEV, RAW_SENTENCES, REJECTED, SENTENCES
from qpd_schemas.tuning import TRANSLATIONS

REJECTED_PAIRS_PER_REASON = 5
UNKNOWN_WORDS_PER_SET = 40
SENTENCES_PER_SET = 3000

_TUNING_STEP = re.compile(r"(?:Round|Tune)-(?P<system>.*?)(?:-\d+)?")
_SUMMED_USAGE = ("seconds", "cpu_seconds", "shuffled_bytes", "bytes")

Steps = Mapping[str, Mapping[str, Any]]
"""As in `run.json`: each step's usage and `facts`, by the step's name."""


class _StoredSpaces(NamedTuple):
    """The search spaces that tuning stored for the dev set."""

    table: str
    mean_sizes: dict[str, float]
    oracle_bleu: float


class _SetOverlap(NamedTuple):
    """How many of a set's pairs the training data holds. None stands for a count that an older release did not make."""

    size: int
    pairs: int
    sources_alone: int | None
    references_alone: int | None


def write_report(run: Run, record: Mapping[str, Any]) -> None:
    """`record` is what `run.json` holds."""
    steps = record["steps"]
    scores = run.read_json(run.scores)
    systems = list(scores)
    sets = list(scores[BASELINE])
    tuning = {system: steps[f"Tune-{system}"]["facts"] for system in systems}
    page = render(
        "report.html",
        source=language_name(record["settings"]["source"]),
        target=language_name(record["settings"]["target"]),
        units=record["settings"]["units"],
        baseline=BASELINE,
        scores=scores,
        sets=sets,
        steps=steps,
        tuning=tuning,
        confidence=_confidence(run, systems, sets),
        spaces=_stored_spaces(steps),
        weights={system: _weights_by_group(system, tuning[system]["weights"]) for system in systems},
        corpus=steps["Corpus"]["facts"],
        rejected=list(_first_rejected(run)),
        overlaps=_overlaps(steps, sets),
        unknown={name: _unknown_words(run, name) for name in sets},
        times=usage_by_kind(steps),
        sentences={name: _sentences(run, name, systems) for name in sets},
    )
    run.report.write_text(page, encoding="utf-8")


def usage_by_kind(steps: Steps) -> dict[str, dict[str, float]]:
    """Add up the usage of the steps of each class. Tuning is added up for each system, over all of its rounds."""
    totals: dict[str, dict[str, float]] = {}
    for name, usage in steps.items():
        heading = _usage_heading(name)
        if heading not in totals:
            totals[heading] = dict.fromkeys(["peak_megabytes", *_SUMMED_USAGE], 0.0)
        total = totals[heading]
        total["peak_megabytes"] = max(total["peak_megabytes"], usage["peak_megabytes"])
        for key in _SUMMED_USAGE:
            total[key] += usage[key]
    return totals


def _usage_heading(step_name: str) -> str:
    tuning_step = _TUNING_STEP.fullmatch(step_name)
    if tuning_step:
        return f"Tune-{tuning_step['system']}"
    class_name, _, _ = step_name.partition("-")
    return class_name


def _confidence(run: Run, systems: Sequence[str], sets: Sequence[str]) -> dict[str, dict[str, Judgement]]:
    """By set and then by system. The dev set was fitted on, so it is shown only if there is no other."""
    tuned = run.read_json(run.model / MODEL_FILE)["systems"]
    fitted = {system: tuned[system]["confidence"] for system in systems if tuned[system].get("confidence")}
    if not fitted:
        return {}
    test_sets = [name for name in sets if name != DEV]
    return {
        name: {system: judge_confidence(run, system, name, fitted[system]) for system in fitted}
        for name in test_sets or sets
    }


def _stored_spaces(steps: Steps) -> list[_StoredSpaces]:
    spaces = []
    for system, system_class in SYSTEMS.items():
        table = system_class.space_table()
        step = steps.get(f"Prepare-{system}")
        if table and step:
            facts = step["facts"]
            mean_sizes = {key: facts[key] for key in sorted(facts) if key not in ("sentences", "oracle_bleu")}
            spaces.append(_StoredSpaces(table.name, mean_sizes, facts["oracle_bleu"]))
    return spaces


def _overlaps(steps: Steps, sets: Sequence[str]) -> dict[str, _SetOverlap]:
    """For each set that came from the user's files. A set that was held out is not checked."""
    overlaps = {}
    for name in sets:
        step = steps.get(f"CheckOverlap-{name}")
        if step:
            facts = step["facts"]
            overlaps[name] = _SetOverlap(
                size=steps[f"ReadSet-{name}"]["facts"]["sentences"],
                pairs=facts["overlap"],
                sources_alone=facts.get("source_overlap"),
                references_alone=facts.get("reference_overlap"),
            )
    return overlaps


def _weights_by_group(system: str, weights: Mapping[str, float]) -> dict[str, dict[str, float]]:
    """The tuned weights, under the headings of their features."""
    groups: dict[str, dict[str, float]] = {}
    for feature, weight in weights.items():
        if feature not in SYSTEMS[system].fixed_features:
            groups.setdefault(group_of(feature), {})[feature] = weight
    return groups


def _first_rejected(run: Run) -> Iterator[dict[str, Any]]:
    """The first few training pairs that were set aside for each reason."""
    seen_by_reason = Counter[str]()
    for batch in run.table(REJECTED).batches():
        for row in batch.to_pylist():
            seen_by_reason[row["reason"]] += 1
            if seen_by_reason[row["reason"]] <= REJECTED_PAIRS_PER_REASON:
                yield row


def _unknown_words(run: Run, set_name: str) -> list[tuple[str, int]]:
    """A set's most frequent source words that the corpus lacks, with their counts."""
    known_words = run.open_components().known_source_words
    counts = Counter[str]()
    for line in run.table(SENTENCES, set_name).read_all()["source"].to_pylist():
        counts.update(word for word in line.split() if word not in known_words)
    return counts.most_common(UNKNOWN_WORDS_PER_SET)


def _sentences(run: Run, set_name: str, systems: Sequence[str]) -> list[dict[str, Any]]:
    """What the page's sentence browser shows of a set."""
    sentences = _first_rows(run.table(RAW_SENTENCES, set_name))
    translations = {system: _first_rows(run.table(TRANSLATIONS, system, set_name)) for system in systems}
    entries = []
    for index, sentence in enumerate(sentences):
        outputs = {}
        drawings = {}
        for system in systems:
            row = translations[system][index]
            outputs[system] = {"text": row["translation"], "bleu": round(sentence_bleu(row["bleu"]), 1)}
            drawings[system] = draw(json.loads(row["structure"]))
        entry = {
            "line": sentence["line"],
            "source": sentence["source"],
            "references": sentence["references"],
            "systems": outputs,
            "drawings": _packed(drawings),
        }
        entries.append(entry)
    return entries


def _first_rows(table: StoredTable) -> list[dict[str, Any]]:
    return list(table.read_all()[:SENTENCES_PER_SET].to_pylist())


def _packed(drawings: Mapping[str, str]) -> str:
    """Compress drawings into text, which `unpacked` in `report.js` opens when the reader asks for them."""
    compressed = zlib.compress(json.dumps(drawings).encode())
    return base64.b64encode(compressed).decode()
