"""The steps that read the user's text."""

import logging
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import luigi

from qpd_core.base.errors import InputError
from qpd_core.base.files import digest, expand
from qpd_core.formats.parallel import one_line
from qpd_core.text.lines import read_lines
from qpd_jobs.corpus.held_out import count_overlap, hold_out
from qpd_jobs.corpus.reading import Shard, read_shard, store_corpus
from qpd_jobs.corpus.text_method import text_method
from qpd_jobs.decoding.tuning import LONGEST_SENTENCE, is_tunable
from qpd_pipelines.experiment.data import DataSettings, ParallelText
from qpd_pipelines.steps.extending import dictionary_shards, inherited_shards, training_shards
from qpd_pipelines.steps.stages import Stage
from qpd_pipelines.steps.step import Facts, Product, Step
from qpd_schemas.corpus import (
    DEV,
    RAW_CORPUS,
    RAW_MONOLINGUAL,
    RAW_SENTENCES,
    ROWS_PER_PARTITION,
    SENTENCES_PER_PARTITION,
)

STAGE = Stage.READING

MONOLINGUAL_ROWS_PER_PARTITION = 4 * ROWS_PER_PARTITION

log = logging.getLogger(__name__)


class ReadCorpus(Step):
    """Read and check the training files."""

    by_content = True

    def settings(self) -> dict[str, Any]:
        return _reading_settings(self.experiment, training_shards(self.experiment))

    def products(self) -> list[Product]:
        return [self.store.table(RAW_CORPUS)]

    def make(self) -> Facts:
        shards = training_shards(self.experiment)
        inherited_count = len(inherited_shards(self.experiment))
        return store_corpus(self.store, shards, inherited_count)


class _SetPair(NamedTuple):
    """A row of `raw_sentences`, without its line number."""

    source: str
    references: list[str]
    source_heads: list[int] | None
    source_tags: list[str] | None


class ReadSet(Step):
    """Read a dev or test set, or hold one out of the training data."""

    sentence_set: str = luigi.Parameter()
    by_content = True

    @property
    def _files(self) -> ParallelText | None:
        """The set's section of the experiment, or None if it is to be held out."""
        return self.experiment.sets[self.sentence_set]

    def requires(self) -> list[Step]:
        if self._files:
            return []
        return [self.step(ReadCorpus)]

    def settings(self) -> dict[str, Any]:
        if self._files:
            return _reading_settings(self.experiment, self.experiment.shards(self._files))
        return {"holdout": self.experiment.holdout}

    def products(self) -> list[Product]:
        return [self.store.table(RAW_SENTENCES, self.sentence_set)]

    def make(self) -> Facts:
        if self._files:
            tally = Counter[str]()
            pairs = list(self._read_pairs(self._files, tally))
            return {**self._write(pairs), "held_out": False, **tally}

        previous_facts = self.previous_manifest.get("facts", {})
        if previous_facts.get("held_out"):
            # A new draw could take pairs that the previous run has already trained on.
            self.store.inherit(RAW_SENTENCES, self.sentence_set)
            return dict(previous_facts)
        return self._hold_out()

    def _read_pairs(self, files: ParallelText, tally: Counter[str]) -> Iterator[_SetPair]:
        for shard in self.experiment.shards(files):
            for row in read_shard(shard, text_method(self.store), tally):
                source_heads, source_tags = row.trees[:2]
                if files.source_trees and source_heads is None:
                    problem = f"The tree of {shard.texts[0]}, line {row.line}, has a cycle."
                    remedy = "Mend its heads, or parse the sentence again."
                    raise InputError(problem, remedy, shard.annotations["source_trees"])
                # Line-parallel files keep even their unfit lines, so that the translations line up with them.
                is_fit = row.source and row.targets[0] and not row.fault
                if is_fit or not files.file:
                    yield _SetPair(row.source, row.targets, source_heads, source_tags)

    def _hold_out(self) -> Facts:
        dictionaries = dictionary_shards(self.experiment)
        rows, is_held_out = hold_out(self.store, self.sentence_set, self.experiment.holdout, dictionaries)
        if is_held_out:
            log.info("Held out %d pairs as the set `%s`.", len(rows), self.sentence_set)
        else:
            message = "There are too few distinct pairs to hold out, so `%s` overlaps the training data."
            log.warning(message, self.sentence_set)
        pairs = [_SetPair(row["source"], [row["target"]], row["source_heads"], row["source_tags"]) for row in rows]
        return {**self._write(pairs), "held_out": is_held_out}

    def _write(self, pairs: Sequence[_SetPair]) -> Facts:
        """Store the pairs, numbered from 1, and return the set's size."""
        self._check_usable(pairs)
        rows = ((line, *pair) for line, pair in enumerate(pairs, 1))
        self.store.table(RAW_SENTENCES, self.sentence_set).write_rows(rows, SENTENCES_PER_PARTITION)
        return {"sentences": len(pairs), "references": len(pairs[0].references)}

    def _check_usable(self, pairs: Sequence[_SetPair]) -> None:
        if self.sentence_set == DEV:
            pairs = [pair for pair in pairs if is_tunable(pair.source)]
        if not pairs:
            first_shard = self.experiment.shards(self._files or self.experiment.train[0])[0]
            remedy = f"Give pairs with both sides, one sentence of at most {LONGEST_SENTENCE} words on each line."
            raise InputError(f"No pair is fit for the set `{self.sentence_set}`.", remedy, first_shard.texts[0])


class CheckOverlap(Step):
    """Look for dev or test pairs, and for either side alone, in the training data."""

    sentence_set: str = luigi.Parameter()

    def requires(self) -> list[Step]:
        return [self.step(ReadSet, self.sentence_set), self.step(ReadCorpus)]

    def products(self) -> list[Product]:
        return []

    def make(self) -> Facts:
        columns = self.store.table(RAW_SENTENCES, self.sentence_set).read_all().to_pydict()
        size = len(columns["source"])
        overlap = count_overlap(self.store, columns["source"], columns["references"])
        if overlap.pairs:
            message = "The set `%s` overlaps the training data in %d of its %d pairs, which flatters its scores."
            log.warning(message, self.sentence_set, overlap.pairs, size)
        if overlap.sources_alone:
            message = (
                "The set `%s` shares the source alone with the training data in %d of its %d pairs,"
                " which may flatter its scores."
            )
            log.warning(message, self.sentence_set, overlap.sources_alone, size)
        if overlap.references_alone:
            message = (
                "The set `%s` shares a reference alone with the training data in %d of its %d pairs,"
                " which may flatter its scores."
            )
            log.warning(message, self.sentence_set, overlap.references_alone, size)
        return {
            "overlap": overlap.pairs,
            "source_overlap": overlap.sources_alone,
            "reference_overlap": overlap.references_alone,
        }


class ReadMonolingual(Step):
    """Read the extra target-language text."""

    def settings(self) -> dict[str, Any]:
        return {"files": [digest(file) for file in self._files()], "encoding": self.experiment.encoding}

    def products(self) -> list[Product]:
        return [self.store.table(RAW_MONOLINGUAL)]

    def make(self) -> None:
        table = self.store.table(RAW_MONOLINGUAL)
        next_partition = 0
        for shard, file in enumerate(self._files()):
            lines = read_lines(file, self.experiment.encoding, (self.experiment.target,))
            rows = ((shard, number, one_line(line)) for number, line in enumerate(lines, 1))
            next_partition = table.write_rows(rows, MONOLINGUAL_ROWS_PER_PARTITION, next_partition)

    def _files(self) -> list[str]:
        patterns = self.experiment.language_model.monolingual
        return [file for pattern in patterns for file in expand(pattern)]


def _reading_settings(data: DataSettings, shards: list[Shard]) -> dict[str, Any]:
    return {
        "files": [shard.fingerprint for shard in shards],
        **data.model_dump(include={"source", "target", "tokenized"}),
    }
