"""Compile the table `rules` into the component that the chart decoder reads.

`compile_grammar` streams an exact model to disk. It builds a compact one in memory, and gives it only the sides that
its rules have, under numbers of their own. `numbers_in_model` converts the tables' numbers to those.
"""

from collections.abc import Iterator
from itertools import chain

import numpy as np
import pyarrow.compute as pc

from qpd_core.base.arrays.ragged import from_arrow, take, to_padded
from qpd_core.base.component import ComponentWriter
from qpd_core.families.hiero.components import rules_component, sides_component
from qpd_core.families.hiero.effort import can_be_narrowed
from qpd_core.families.hiero.grammar import RuleBatch, stored_features
from qpd_core.families.hiero.occurrences import SHARES
from qpd_core.families.hiero.pruning import is_frequent
from qpd_core.families.hiero.stored_rules import CompiledRules, write_compact_rules, write_exact_rules
from qpd_core.families.phrase.index import PackedIndex, find_phrases, pack_index, phrase_count
from qpd_core.families.phrase.table import TRANSLATION_SCORES, link_type
from qpd_core.lm.fragments import left_context
from qpd_core.lm.model import LanguageModel
from qpd_jobs.corpus.inputs import read_bitext
from qpd_jobs.families.hiero.rule_sides import Extraction, Symbols, open_sides, read_amounts
from qpd_jobs.run import Run
from qpd_schemas.corpus import CORPUS
from qpd_schemas.families.hiero import RULES
from qpd_schemas.language_model import TARGET_WORDS


def compile_grammar(run: Run, extraction: Extraction) -> None:
    """The rules are then only good for the run's language model."""
    components = run.open_components()
    language_model = components.language_model()
    lm_words = language_model.encode(components.target_words.words)
    word_counts = np.array(run.table(TARGET_WORDS).read_all(["count"])["count"])
    batches = _compile_batches(run, extraction, lm_words, language_model)
    with run.write_component(rules_component(extraction.grammar)) as writer:
        if extraction.compact:
            rules = CompiledRules(*map(np.concatenate, zip(*batches, strict=True)))
            _write_compact(writer, run, extraction, rules)
            if extraction.min_count > 0:  # A small grammar is quick without a narrower search.
                sample = read_bitext(run, components, run.table(CORPUS).partitions()[0], every=1)
                writer.facts["in_order"] = can_be_narrowed(sample)
        else:
            sources, _ = open_sides(run, extraction.grammar)
            write_exact_rules(writer, batches, phrase_count(sources.index))
        writer.append("lm_words", lm_words)
        writer.save("left_context", left_context(language_model.ngrams, lm_words, word_counts))


def numbers_in_model(run: Run, extraction: Extraction, symbols: Symbols, numbers: np.ndarray) -> np.ndarray:
    """The model's numbers for sides that have these in the tables. That of a side which it lacks is negative."""
    if extraction.min_count == 0:
        return numbers
    component = run.open_components().component(rules_component(extraction.grammar))
    words, offsets = take(symbols.index.phrases, numbers)
    return find_phrases(component.load(f"{symbols.side}s", PackedIndex), words, offsets[:-1], offsets[1:])


def _write_compact(writer: ComponentWriter, run: Run, extraction: Extraction, rules: CompiledRules) -> None:
    source_symbols, target_symbols = open_sides(run, extraction.grammar)
    source_index, sources = _pack_sides(extraction, source_symbols, rules.sources)
    target_index, targets = _pack_sides(extraction, target_symbols, rules.targets)
    writer.save("sources", source_index)
    writer.save("targets", target_index)
    write_compact_rules(writer, rules._replace(sources=sources, targets=targets), phrase_count(source_index))


def _pack_sides(extraction: Extraction, symbols: Symbols, numbers: np.ndarray) -> tuple[PackedIndex, np.ndarray]:
    """The index of the sides with these numbers, and their numbers in it. An unpruned grammar keeps every side."""
    is_kept = np.full(phrase_count(symbols.index), extraction.min_count == 0)
    is_kept[numbers] = True
    sides = take(symbols.index.phrases, np.flatnonzero(is_kept))
    new_numbers = np.cumsum(is_kept) - 1
    return pack_index(sides, len(symbols.spelling)), new_numbers[numbers]


def _compile_batches(
    run: Run, extraction: Extraction, lm_words: np.ndarray, language_model: LanguageModel
) -> Iterator[CompiledRules]:
    _, targets = open_sides(run, extraction.grammar)
    for batch in _read_best_rules(run, extraction):
        features = stored_features(batch, targets.index.phrases, lm_words, language_model)
        yield CompiledRules(batch.sources, batch.targets, features, batch.links)


def _read_best_rules(run: Run, extraction: Extraction) -> Iterator[RuleBatch]:
    """The rules that the model keeps. The first batch is empty, so that an empty grammar still has its arrays."""
    source_occurrences = run.open_components().component(sides_component(extraction.grammar)).array("occurrences")
    columns = ["source_id", "target_id", *TRANSLATION_SCORES, "count", "occurrences", "rank", "links"]
    batches = run.table(RULES, extraction.grammar).batches(columns)
    for batch in chain([RULES.schema.empty_table()], batches):
        is_among_best = np.array(pc.less(batch["rank"], extraction.rules_of_a_source), bool)
        kept = batch.filter(is_among_best & is_frequent(read_amounts(batch)[:, SHARES], extraction.min_count))
        sources = np.array(kept["source_id"])
        yield RuleBatch(
            sources=sources,
            targets=np.array(kept["target_id"]),
            scores=np.column_stack([kept[score] for score in TRANSLATION_SCORES]),
            occurrences=np.column_stack([kept["occurrences"], source_occurrences[sources]]).astype(np.float32),
            links=to_padded(from_arrow(kept["links"]), extraction.width, 0).astype(link_type(extraction.width)),
        )
