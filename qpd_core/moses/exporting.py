"""Export a model's `phrase` system as the text tables, ARPA files and `moses.ini` that Moses runs."""

import gzip
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from qpd_core.base.arrays.packed import unpack, unpack_offsets
from qpd_core.base.arrays.packed_rows import unpack_rows
from qpd_core.base.arrays.quantised import dequantise
from qpd_core.base.arrays.ragged import Ragged, to_rows
from qpd_core.base.errors import InputError
from qpd_core.base.folders import new_folder
from qpd_core.families.phrase.components import PHRASE_TABLE
from qpd_core.families.phrase.index import PackedIndex
from qpd_core.families.phrase.settings import DecoderSettings
from qpd_core.families.phrase.system import index_of, open_decoder
from qpd_core.families.phrase.table import REORDERING_COUNT, PhraseTable, open_table, shared_rows
from qpd_core.lm.decompile import decompile_arpa
from qpd_core.moses.configuration import PHRASE_DICTIONARY, REORDERING_MODEL
from qpd_core.moses.lists import LEXICAL_REORDERING, TRANSLATION_MODEL, by_group
from qpd_core.runtime.model import Model
from qpd_core.system.components import Components
from qpd_core.text.escape import escape
from qpd_core.text.vocabulary import Vocabulary

PAIRS_PER_BATCH = 100_000

_FACTORS = "input-factor=0 output-factor=0"
_REORDERING_TYPE = "wbe-msd-bidirectional-fe-allff"


def export_moses(model: Model, destination: Path) -> None:
    """Write a new folder. Its ini file names the other files by their absolute paths."""
    components = model.components
    if components.units:
        problem = f"Moses could not join the {components.units.kind} of this model into words."
        raise InputError(problem, 'Train with `units = "words"` to export.', components.folder)
    settings = model.description.search.section(DecoderSettings)
    facts = components.component(PHRASE_TABLE).facts
    table = open_table(components.component(PHRASE_TABLE))
    tuned = model.description.systems["phrase"].weights
    decoder = components.open_once(open_decoder)
    weights = by_group({feature: tuned[feature] for feature in decoder.features})
    final_folder = destination.absolute()

    features = ["UnknownWordPenalty", "WordPenalty", "PhrasePenalty", "Distortion"]
    with new_folder(destination) as folder:
        score_count = len(facts["scores"])
        lines = _table_lines(components, partial(_translation_scores, table, score_count))
        _write_compressed(folder / "phrase-table.gz", _with_links(components, lines))
        features.append(
            f"{PHRASE_DICTIONARY} name={TRANSLATION_MODEL} num-features={score_count} {_FACTORS}"
            f" table-limit={settings.table_limit} path={final_folder}/phrase-table.gz"
        )

        if LEXICAL_REORDERING in weights:
            lines = _table_lines(components, partial(_reordering_scores, table))
            _write_compressed(folder / "reordering-table.gz", lines)
            features.append(
                f"{REORDERING_MODEL} num-features={REORDERING_COUNT} type={_REORDERING_TYPE} {_FACTORS}"
                f" path={final_folder}/reordering-table.gz"
            )

        for index, name in enumerate(facts["language_models"]):
            language_model = components.component(name)
            decompile_arpa(language_model, folder / f"{name}.arpa")
            order = language_model.facts["order"]
            features.append(f"KENLM name=LM{index} factor=0 order={order} path={final_folder}/{name}.arpa")

        (folder / "moses.ini").write_text(_ini_text(settings, features, weights), encoding="utf-8")


def _ini_text(settings: DecoderSettings, features: list[str], weights: Mapping[str, Sequence[float]]) -> str:
    sections = {
        "input-factors": ["0"],
        "mapping": ["0 T 0"],
        "distortion-limit": [str(settings.distortion_limit)],
    }
    # Moses' cube pruning needs more pops than ours for the same result, so ours is exported as Moses' default search.
    if settings.search == "stack":
        sections["stack"] = [str(settings.stack_size)]
        if settings.beam_width:
            sections["beam-threshold"] = [str(math.exp(-settings.beam_width))]
    sections["feature"] = features
    sections["weight"] = []
    for name, values in weights.items():
        numbers = " ".join(repr(value) for value in values)
        sections["weight"].append(f"{name}= {numbers}")

    paragraphs = ["\n".join([f"[{name}]", *lines]) for name, lines in sections.items()]
    return "\n\n".join(paragraphs) + "\n"


def _write_compressed(path: Path, lines: Iterable[str]) -> None:
    with gzip.open(path, "wt", compresslevel=1, encoding="utf-8", newline="\n") as file:
        file.writelines(f"{line}\n" for line in lines)


def _translation_scores(table: PhraseTable, score_count: int, pairs: np.ndarray) -> np.ndarray:
    return dequantise(table.statics, pairs)[:, :score_count]


def _reordering_scores(table: PhraseTable, pairs: np.ndarray) -> np.ndarray:
    return table.reordering[shared_rows(table.reordering_rows, pairs)]


def _table_lines(components: Components, log_scores: Callable[[np.ndarray], np.ndarray]) -> Iterator[str]:
    """For each phrase pair in order, its two phrases and the probabilities whose logarithms `log_scores` gives."""
    index = index_of(components)
    source_phrases = index.load("sources", PackedIndex).phrases
    target_phrases = index.load("targets", PackedIndex).phrases
    source_words = _moses_spellings(components, components.source_words)
    target_words = _moses_spellings(components, components.target_words)
    table = open_table(components.component(PHRASE_TABLE))

    starts = unpack_offsets(table.starts)
    pair_count = table.targets.rows
    for start in range(0, pair_count, PAIRS_PER_BATCH):
        pairs = np.arange(start, min(start + PAIRS_PER_BATCH, pair_count))
        source_numbers = np.searchsorted(starts, pairs, "right") - 1
        sources = _spell(unpack_rows(source_phrases, source_numbers), source_words)
        targets = _spell(unpack_rows(target_phrases, unpack(table.targets, pairs)), target_words)
        probabilities = np.exp(log_scores(pairs), dtype=float).tolist()
        for source, target, values in zip(sources, targets, probabilities, strict=True):
            scores = " ".join(f"{value:.7g}" for value in values)
            yield f"{source} ||| {target} ||| {scores}"


def _with_links(components: Components, lines: Iterable[str]) -> Iterator[str]:
    """Add each pair's word links to its line."""
    decoder = components.open_once(open_decoder)
    for pair, line in enumerate(lines):
        links = " ".join(f"{source}-{target}" for source, target in decoder.links(pair))
        yield f"{line} ||| {links}"


def _moses_spellings(components: Components, vocabulary: Vocabulary) -> list[str]:
    """The words with Moses' escapes. A model that was imported from Moses has them already."""
    if components.text.untouched:
        return list(vocabulary.words)
    return [escape(word) for word in vocabulary.words]


def _spell(phrases: Ragged, words: Sequence[str]) -> list[str]:
    return [" ".join(words[word] for word in phrase) for phrase in to_rows(phrases)]
