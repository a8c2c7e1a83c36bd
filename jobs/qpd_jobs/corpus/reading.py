"""Read a corpus with its links and trees, and refuse at once the files that do not fit each other."""

import hashlib
import logging
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, islice
from typing import Any, NamedTuple

from qpd_core.base.errors import InputError
from qpd_core.base.files import digest, expand
from qpd_core.formats.conllu import read_conllu
from qpd_core.formats.pair import BilingualFile, Format, Pair
from qpd_core.formats.parallel import in_step, one_line, read_pairs, unequal_lengths
from qpd_core.text.lines import read_lines
from qpd_core.text.stored import tokeniser_for
from qpd_jobs.corpus.annotations import LinksInStep, TreesInStep
from qpd_jobs.corpus.text_method import text_method
from qpd_jobs.run import Run
from qpd_schemas.corpus import RAW_CORPUS, ROWS_PER_PARTITION

SAMPLED_LINES = 1000
ANNOTATIONS = ("alignment", "source_trees", "target_trees")

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Shard:
    """One corpus, and how to read it."""

    texts: tuple[str, ...]
    """A bilingual file, or the source and each target."""
    languages: tuple[str, str]
    tokenized: bool = False
    annotations: dict[str, str] = field(default_factory=dict)
    encoding: str | None = None
    format: Format | None = None
    columns: tuple[str | int, str | int] | None = None
    is_dictionary: bool = False

    @property
    def files(self) -> list[str]:
        return [*self.texts, *self.annotations.values()]

    @property
    def fingerprint(self) -> str:
        """Files count by their content, so a corpus may move."""
        contents = [*map(digest, self.files), *self.annotations, self.encoding, self.format, self.columns]
        if self.is_dictionary:
            contents.append("dictionary")
        return hashlib.sha256(repr(contents).encode()).hexdigest()

    def expanded(self) -> list["Shard"]:
        """A shard for each match of its globs."""
        matches = [expand(pattern) for pattern in self.files]
        for pattern, matched in zip(self.files, matches, strict=True):
            if len(matched) != len(matches[0]):
                problem = f"This matches {len(matched)} files, but {self.files[0]} matches {len(matches[0])}."
                raise InputError(problem, "They are paired in sorted order, so each needs its partner.", pattern)
        shards = []
        for files in zip(*matches, strict=True):
            annotations = dict(zip(self.annotations, files[len(self.texts) :], strict=True))
            shards.append(replace(self, texts=files[: len(self.texts)], annotations=annotations))
        return shards


class Row(NamedTuple):
    line: int
    source: str
    targets: list[str]
    fault: str | None
    links: list[tuple[int, int]] | None
    trees: list[Any]
    """The heads and the tags of the source, and then of the target."""


def store_corpus(run: Run, shards: Sequence[Shard], inherited: int = 0) -> dict[str, int]:
    """The first `inherited` shards come from the run's previous one."""
    method = text_method(run)
    tally = Counter[str]()
    table = run.inherit(RAW_CORPUS)
    partition = run.first_new_partition
    for number, shard in enumerate(shards[inherited:], inherited):
        rows = (
            (number, row.line, row.source, *row.targets, row.fault, row.links, *row.trees)
            for row in read_shard(shard, method, tally)
        )
        partition = table.write_rows(rows, ROWS_PER_PARTITION, partition)
    if tally["lifted_arcs"]:
        log.info("Lifted %d crossing arcs in %d trees.", tally["lifted_arcs"], tally["lifted_trees"])
    return {"lines": table.row_count(), **tally}


def read_shard(shard: Shard, method: str, tally: Counter[str]) -> Iterator[Row]:
    """`method` is the run's way of tokenising, which trees are fitted to. `tally` counts the arcs that were lifted."""
    if shard.annotations:
        _check_lengths(shard)
    texts = read_texts(shard)
    first_texts = list(islice(texts, SAMPLED_LINES))
    sources = [pair.source for pair, _ in first_texts]
    targets = [pair.target for pair, _ in first_texts]
    if not any(sources):
        raise InputError("The file holds no sentences.", "Check the path.", shard.texts[0])
    source_tokeniser = tokeniser_for(method, shard.languages[0], shard.tokenized, sources)
    target_tokeniser = tokeniser_for(method, shard.languages[1], shard.tokenized, targets)
    links = LinksInStep(shard.annotations.get("alignment"))
    source_trees = TreesInStep(shard.annotations.get("source_trees"), shard.encoding, source_tokeniser, tally)
    target_trees = TreesInStep(shard.annotations.get("target_trees"), shard.encoding, target_tokeniser, tally)
    source_file = shard.texts[0]
    target_file = shard.texts[1] if len(shard.texts) > 1 else source_file

    for (line, source, target, fault), further_references in chain(first_texts, texts):
        pair_links, link_fault = links.next(source, target)
        source_tree = source_trees.next(source, f"{source_file}, line {line}")
        target_tree = target_trees.next(target, f"{target_file}, line {line}")
        fault = fault or link_fault or source_tree.fault or target_tree.fault
        trees = [source_tree.heads, source_tree.tags, target_tree.heads, target_tree.tags]
        yield Row(line, source, [target, *further_references], fault, pair_links, trees)
    links.finish()


def read_texts(shard: Shard) -> Iterator[tuple[Pair, list[str]]]:
    """Each pair, and its further references."""
    if len(shard.texts) == 1:
        file = BilingualFile(shard.texts[0], *shard.languages, shard.format, shard.encoding, shard.columns)
        yield from ((pair, []) for pair in read_pairs(file))
        return
    readers = [read_lines(shard.texts[0], shard.encoding, shard.languages[:1])]
    readers += [read_lines(name, shard.encoding, shard.languages[1:]) for name in shard.texts[1:]]
    for number, lines in enumerate(in_step(shard.texts, readers), 1):
        source, target, *further = map(one_line, lines)
        yield Pair(number, source, target), further


def _check_lengths(shard: Shard) -> None:
    """Before their content, because a lost line would else show as a puzzling mismatch further down."""
    line_count = 0
    last_line_with_words = 0
    trees_needed = {"source_trees": 0, "target_trees": 0}
    for line_count, (pair, _) in enumerate(read_texts(shard), 1):
        trees_needed["source_trees"] += bool(pair.source)
        trees_needed["target_trees"] += bool(pair.target)
        if pair.source or pair.target:
            last_line_with_words = line_count

    for key, location in shard.annotations.items():
        if key == "alignment":
            count, last_line_with_links = _count_lines(location)
            fits = count >= last_line_with_words and last_line_with_links <= line_count
        else:
            count = sum(bool(tree.forms) for tree in read_conllu(location, shard.encoding))
            fits = trees_needed[key] <= count <= line_count
        if not fits:
            unit = "lines" if key == "alignment" else "trees"
            raise unequal_lengths([shard.texts[0], location], [line_count, count], unit)


def _count_lines(location: str) -> tuple[int, int]:
    """The number of lines, and that of the last which is not blank."""
    count = 0
    last_filled = 0
    for count, line in enumerate(read_lines(location), 1):
        if line.strip():
            last_filled = count
    return count, last_filled
