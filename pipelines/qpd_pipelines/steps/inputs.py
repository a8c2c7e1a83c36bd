"""The steps that read the user's text."""

import logging
from collections import Counter
from collections.abc import Iterator
from typing import Any

import luigi

from qpd_core.errors import InputError
from qpd_core.formats.parallel import one_line
from qpd_core.text.files import digest, expand
from qpd_core.text.lines import read_lines
from qpd_jobs.held_out import count_overlap, hold_out
from qpd_jobs.tuning import LONGEST_SENTENCE, is_tunable
from qpd_pipelines.experiment.data import DataSettings, ParallelText
from qpd_pipelines.reading import Shard, read_shard, shards_of
from qpd_pipelines.steps.step import Facts, Product, Step
from qpd_schemas.corpus import DEV, RAW_CORPUS, RAW_MONOLINGUAL, RAW_SENTENCES, ROWS_PER_PART, SENTENCES_PER_PART

log = logging.getLogger(__name__)


def training_shards(data: DataSettings) -> list[Shard]:
    return [shard for section in data.train for shard in shards_of(section)]


def _reading_settings(data: DataSettings, sections: list[ParallelText]) -> dict[str, Any]:
    """Files count by their content, so a corpus or a run may move."""
    shards = [shard for section in sections for shard in shards_of(section)]
    return {
        "files": [
            [*map(digest, shard.texts), {key: digest(name) for key, name in shard.annotations.items()}]
            for shard in shards
        ],
        "reading": [(section.format, section.columns, section.encoding or data.encoding) for section in sections],
        "languages": (data.source, data.target),
        "tokenized": data.tokenized,
    }


class ReadCorpus(Step):
    """Read and check the training files."""

    by_content = True

    def settings(self) -> dict[str, Any]:
        return _reading_settings(self.experiment, list(self.experiment.train))

    def products(self) -> list[Product]:
        return [self.store.table(RAW_CORPUS)]

    def make(self) -> Facts:
        tally, part, table = Counter[str](), 0, self.store.table(RAW_CORPUS)
        for number, shard in enumerate(training_shards(self.experiment)):
            rows = (
                (number, row.line, row.source, *row.targets, row.fault, row.links, *row.trees)
                for row in read_shard(self.experiment, shard, tally)
            )
            part = table.write_rows(rows, ROWS_PER_PART, part)
        if tally["lifted_arcs"]:
            log.info("Lifted %d crossing arcs in %d trees.", tally["lifted_arcs"], tally["lifted_trees"])
        return {"lines": table.row_count(), **tally}


class ReadSet(Step):
    """Read a dev or test set, or hold one out of the training data."""

    sentence_set: str = luigi.Parameter()
    by_content = True

    def requires(self) -> list[Step]:
        return [] if self.experiment.sets[self.sentence_set] else [self.step(ReadCorpus)]

    def settings(self) -> dict[str, Any]:
        given = self.experiment.sets[self.sentence_set]
        return _reading_settings(self.experiment, [given]) if given else {"holdout": self.experiment.holdout}

    def products(self) -> list[Product]:
        return [self.store.table(RAW_SENTENCES, self.sentence_set)]

    def make(self) -> Facts:
        given, spared, tally = self.experiment.sets[self.sentence_set], False, Counter[str]()
        if given:
            rows = list(self._given_rows(given, tally))
        else:
            drawn, spared = hold_out(self.store, self.sentence_set, self.experiment.holdout)
            rows = [
                (row["line"], row["source"], [row["target"]], row["source_heads"], row["source_tags"]) for row in drawn
            ]
            if spared:
                log.info("Held out %d pairs as the set `%s`.", len(rows), self.sentence_set)
            else:
                log.warning(
                    "There are too few distinct pairs to hold out, so `%s` overlaps the training data.",
                    self.sentence_set,
                )
        if not rows or (self.sentence_set == DEV and not any(is_tunable(row[1]) for row in rows)):
            file = (shards_of(given) if given else training_shards(self.experiment))[0].texts[0]
            remedy = f"Give pairs with both sides, one sentence of at most {LONGEST_SENTENCE} words on each line."
            raise InputError(f"No pair is fit for the set `{self.sentence_set}`.", remedy, file)
        numbered = ((number, *row[1:]) for number, row in enumerate(rows, 1))
        self.store.table(RAW_SENTENCES, self.sentence_set).write_rows(numbered, SENTENCES_PER_PART)
        return {"sentences": len(rows), "references": len(rows[0][2]), "held_out": spared, **tally}

    def _given_rows(self, given: ParallelText, tally: Counter[str]) -> Iterator[tuple[Any, ...]]:
        for shard in shards_of(given):
            for row in read_shard(self.experiment, shard, tally):
                if given.source_trees and row.trees[0] is None:
                    problem = f"The tree of {shard.texts[0]}, line {row.line}, has a cycle."
                    raise InputError(
                        problem, "Mend its heads, or parse the sentence again.", shard.annotations["source_trees"]
                    )
                # A line of two files keeps its place, so that translations line up with them.
                if not given.file or (row.source and row.targets[0] and not row.fault):
                    yield row.line, row.source, row.targets, *row.trees[:2]


class CheckOverlap(Step):
    """Look for dev or test pairs among the training pairs."""

    sentence_set: str = luigi.Parameter()

    def requires(self) -> list[Step]:
        return [self.step(ReadSet, self.sentence_set), self.step(ReadCorpus)]

    def products(self) -> list[Product]:
        return []

    def make(self) -> Facts:
        rows = self.store.table(RAW_SENTENCES, self.sentence_set).read_all().to_pydict()
        if shared := count_overlap(self.store, rows["source"], rows["references"]):
            message = "The set `%s` overlaps the training data in %d of its %d pairs, which flatters its scores."
            log.warning(message, self.sentence_set, shared, len(rows["source"]))
        return {"overlap": shared}


class ReadMonolingual(Step):
    """Read the extra target-language text."""

    def settings(self) -> dict[str, Any]:
        return {"files": list(map(digest, self._files())), "encoding": self.experiment.encoding}

    def products(self) -> list[Product]:
        return [self.store.table(RAW_MONOLINGUAL)]

    def make(self) -> None:
        part = 0
        for shard, name in enumerate(self._files()):
            lines = enumerate(map(one_line, read_lines(name, self.experiment.encoding, (self.experiment.target,))), 1)
            part = self.store.table(RAW_MONOLINGUAL).write_rows(
                ((shard, *line) for line in lines), 4 * ROWS_PER_PART, part
            )

    def _files(self) -> list[str]:
        return [name for pattern in self.experiment.language_model.monolingual for name in expand(pattern)]
