"""Read the files that an experiment names, and refuse at once those that do not fit each other."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any, NamedTuple, TypeVar

from qpd_core.errors import InputError
from qpd_core.formats.conllu import Parsed, read_conllu
from qpd_core.formats.links import LinkReader
from qpd_core.formats.pair import BilingualFile, Pair
from qpd_core.formats.parallel import in_step, one_line, read_pairs, unequal_lengths
from qpd_core.syntax.trees import has_cycle, lift
from qpd_core.text.files import expand
from qpd_core.text.lines import read_lines
from qpd_core.text.tokeniser import Tokeniser
from qpd_pipelines.experiment.data import DataSettings, ParallelText

Item = TypeVar("Item")

SAMPLED_LINES = 1000
LONGEST_ANNOTATED = 1000
"""Longer sentences are never trained on, so their links and trees are not kept."""
_ANNOTATIONS = ("alignment", "source_trees", "target_trees")


@dataclass(frozen=True)
class Shard:
    """One corpus, once the globs are expanded."""

    section: ParallelText
    texts: tuple[str, ...]
    """A bilingual file, or the source and each target."""
    annotations: dict[str, str]

    @property
    def files(self) -> list[str]:
        return [*self.texts, *self.annotations.values()]


class Row(NamedTuple):
    line: int
    source: str
    targets: list[str]
    fault: str | None
    links: list[tuple[int, int]] | None
    trees: list[Any]
    """The heads and the tags of the source, and then of the target."""


def shards_of(section: ParallelText) -> list[Shard]:
    texts = [section.file] if section.file else [str(section.source), *section.target]
    annotations = {key: pattern for key in _ANNOTATIONS if (pattern := getattr(section, key, None))}
    patterns = [*texts, *annotations.values()]
    matches = list(map(expand, patterns))
    for pattern, found in zip(patterns, matches, strict=True):
        if len(found) != len(matches[0]):
            problem = f"This matches {len(found)} files, but {patterns[0]} matches {len(matches[0])}."
            raise InputError(problem, "They are paired in sorted order, so each needs its partner.", pattern)
    return [
        Shard(section, files[: len(texts)], dict(zip(annotations, files[len(texts) :], strict=True)))
        for files in zip(*matches, strict=True)
    ]


def read_shard(data: DataSettings, shard: Shard, tally: Counter[str]) -> Iterator[Row]:
    """`tally` counts the arcs that were lifted."""
    if shard.annotations:
        _check_lengths(data, shard)
    texts = _texts(data, shard)
    sample = list(islice(texts, SAMPLED_LINES))
    if not any(pair.source for pair, _ in sample):
        raise InputError("The file holds no sentences.", "Check the path.", shard.texts[0])
    tokenisers = [
        Tokeniser.for_sample(language, data.tokenized, [pair[place] for pair, _ in sample])  # type: ignore[misc]
        for place, language in ((1, data.source), (2, data.target))
    ]
    encoding, links = shard.section.encoding or data.encoding, shard.annotations.get("alignment")
    link_reader, link_lines = (
        LinkReader(str(links)),
        enumerate(chain(read_lines(links) if links else (), iter(str, None)), 1),
    )
    trees = [
        _Trees(shard.annotations.get(key), encoding, tokeniser)
        for key, tokeniser in zip(_ANNOTATIONS[1:], tokenisers, strict=True)
    ]
    for (line, source, target, fault), further in chain(sample, texts):
        linked = None
        if links:
            number, text = next(link_lines)
            sizes = len(source.split()), len(target.split())
            linked = (
                link_reader.parse(text, number, *sizes) if 0 < min(sizes) <= max(sizes) <= LONGEST_ANNOTATED else []
            )
            fault = fault or (None if text.strip() else "no links")
        parsed = [
            reader.next(text, f"{name}, line {line}", tally)
            for reader, text, name in zip(trees, (source, target), (shard.texts * 2)[:2], strict=True)
        ]
        fault = fault or ("a cycle in its tree" if None in parsed else None)
        yield Row(
            line, source, [target, *further], fault, linked, [part for tree in parsed for part in tree or (None, None)]
        )
    link_reader.finish()


def _texts(data: DataSettings, shard: Shard) -> Iterator[tuple[Pair, list[str]]]:
    """Each pair, and its further references."""
    section, encoding = shard.section, shard.section.encoding or data.encoding
    if section.file:
        file = BilingualFile(shard.texts[0], data.source, data.target, section.format, encoding, section.columns)
        yield from ((pair, []) for pair in read_pairs(file))
        return
    readers = [
        read_lines(name, encoding, (data.target if place else data.source,)) for place, name in enumerate(shard.texts)
    ]
    for number, lines in enumerate(in_step(shard.texts, readers), 1):
        source, target, *further = map(one_line, lines)
        yield Pair(number, source, target), further


def _check_lengths(data: DataSettings, shard: Shard) -> None:
    """Before their content, because a lost line would else show as a puzzling mismatch further down."""
    lines = last_filled = 0
    filled = [0, 0]
    for lines, (pair, _) in enumerate(_texts(data, shard), 1):
        filled = [filled[0] + bool(pair.source), filled[1] + bool(pair.target)]
        last_filled = lines if pair.source or pair.target else last_filled
    for key, location in shard.annotations.items():
        count = last_worded = 0
        if key == "alignment":
            for count, line in enumerate(read_lines(location), 1):
                last_worded = count if line.strip() else last_worded
            fits = count >= last_filled and last_worded <= lines
        else:
            count = sum(bool(tree.forms) for tree in read_conllu(location, shard.section.encoding or data.encoding))
            fits = filled[key == "target_trees"] <= count <= lines
        if not fits:
            raise unequal_lengths(
                [shard.texts[0], location], [lines, count], "lines" if key == "alignment" else "trees"
            )


class _Trees:
    def __init__(self, location: str | None, encoding: str | None, tokeniser: Tokeniser) -> None:
        self._location, self._tokeniser = location, tokeniser
        self._trees = (tree for tree in (read_conllu(location, encoding) if location else ()) if tree.forms)
        self._waiting: Parsed | None = next(self._trees, None)

    def next(self, text: str, place: str, tally: Counter[str]) -> tuple[Any, Any] | None:
        """The heads and tags for a line, or None if they form a cycle."""
        if self._location is None:
            return None, None
        if not text:
            # Most parsers write nothing for an empty line, and some a word that is blank.
            if self._waiting and self._waiting.words() in ([], ["_"]):
                self._waiting = next(self._trees, None)
            return [], []
        parsed, self._waiting = self._waiting or Parsed(self._location, 1), next(self._trees, None)
        heads, tags = parsed.over(self._tokeniser.split(text), place)
        if len(heads) > LONGEST_ANNOTATED:
            return [0] * len(heads), tags
        if has_cycle(parsed.heads) or has_cycle(heads):
            return None
        heads, lifted = lift(heads)
        tally.update(lifted_arcs=lifted, lifted_trees=bool(lifted))
        return heads, tags
