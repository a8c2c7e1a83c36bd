"""The keys and sections of an experiment file that say what the data is and how to prepare it."""

import re
from dataclasses import replace
from typing import Annotated, Any, Self

from annotated_types import Ge, MinLen
from pydantic import BeforeValidator, model_validator

from qpd_core.align.settings import AlignmentSettings
from qpd_core.formats.pair import Format
from qpd_core.text.units.settings import WORDS, SubwordSettings, UnitsName
from qpd_jobs.corpus.held_out import HoldoutSettings
from qpd_jobs.corpus.reading import ANNOTATIONS, Shard
from qpd_jobs.corpus.tokenising import CleaningSettings
from qpd_pipelines.experiment.fields import Location, OneOrMore, Section
from qpd_schemas.corpus import DEV

TEST = "test"
Column = Annotated[int, Ge(1)] | str
"""A column of a bilingual file, by its number from 1 or by its name."""
_SET_NAME = re.compile(r"\w[\w.-]{0,99}")
"""A set's name becomes the name of files and folders."""


class ParallelText(Section):
    """The files of a dev or test set. Each may be a glob."""

    source: Location | None = None
    """The file of source sentences, one on each line."""
    target: OneOrMore[Location] = ()
    """The file of their translations, line for line. Give a list if a dev or test set has several references."""
    file: Location | None = None
    """One file with both languages, in place of `source` and `target`."""
    format: Format | None = None
    """The format of `file`. Set it only if the format is not detected rightly."""
    columns: tuple[Column, Column] | None = None
    """The source and target columns of `file`, as two names or two numbers from 1. Set them if the wrong ones are
    chosen."""
    encoding: str | None = None
    """The encoding of this section's files. Set it if they differ from the experiment's other files."""
    source_trees: Location | None = None
    """A CoNLL-U file with a tree for each source sentence. Give it to use your own parser's trees. If the dev set has
    trees, a system that reads source trees needs them for every test set and for all text that it translates."""

    @model_validator(mode="after")
    def _two_files_or_one(self) -> Self:
        has_source = self.source is not None
        has_target = bool(self.target)
        has_file = self.file is not None
        is_line_parallel = has_source and has_target and not has_file
        is_bilingual = has_file and not has_source and not has_target
        if not (is_line_parallel or is_bilingual):
            raise ValueError("Give both `source` and `target`, or else one bilingual `file`")
        if is_line_parallel and (self.format or self.columns):
            raise ValueError("`format` and `columns` describe a bilingual `file`, and there is none")
        return self


class TrainingText(ParallelText):
    """The files of a training corpus."""

    alignment: Location | None = None
    """A file of word links such as `0-0 1-2`, with a line for each pair. Give it to use your own aligner's links. It
    needs `tokenized = true`."""
    target_trees: Location | None = None
    """A CoNLL-U file with a tree for each target sentence. Give it to use your own parser's trees."""

    @model_validator(mode="after")
    def _one_target(self) -> Self:
        if len(self.target) > 1:
            raise ValueError(
                "A training corpus has one `target`. For several corpora, write a [[train]] section for each"
            )
        return self


def _as_named_sets(section: Any) -> Any:
    """A plain [test] holds files where [test.NAME] would hold tables. It stands for the one set `test`."""
    if isinstance(section, dict) and any(isinstance(value, str | list) for value in section.values()):
        return {TEST: section}
    return section


class DataSettings(Section):
    source: Annotated[str, MinLen(1)]
    """The code of the language to translate from, such as `de`. It chooses the tokeniser."""
    target: Annotated[str, MinLen(1)]
    """The code of the language to translate into."""
    tokenized: bool = False
    """Whether the text is already split into tokens by spaces. Set it to keep your own tokens, and to give links."""
    units: UnitsName = WORDS
    """What the systems translate: `words`, `subwords` or `characters`. `auto` tries them on the dev set, and is what
    `qpd train` writes for a corpus. Choose `subwords` for little text or long words, and `characters` for close
    languages or spellings."""
    subwords: SubwordSettings = SubwordSettings()
    """How finely words are cut, if the units are subwords."""
    encoding: str | None = None
    """The encoding of all text files. By default it is detected, so set it only if that goes wrong."""
    train: Annotated[OneOrMore[TrainingText], MinLen(1)]
    """The training corpus: one [train], or a [[train]] for each of several corpora."""
    dictionary: OneOrMore[ParallelText] = ()
    """Words or terms with their translations, to train on as well: one [dictionary], or a [[dictionary]] for each."""
    dev: ParallelText | None = None
    """The set that the weights are tuned on. Without it, one is held out of the training corpus."""
    test: Annotated[dict[str, ParallelText], BeforeValidator(_as_named_sets)] = {}  # noqa: RUF012
    """The sets that are scored: one [test], or a [test.NAME] for each. Without any, one is held out."""
    holdout: HoldoutSettings = HoldoutSettings()
    """How a dev or test set that has no files is drawn from the training corpus."""
    cleaning: CleaningSettings = CleaningSettings()
    """Which training pairs are set aside as unfit."""
    aligner: AlignmentSettings = AlignmentSettings()
    """How the words of a corpus with no `alignment` are linked."""

    @model_validator(mode="after")
    def _test_sets_are_well_named(self) -> Self:
        for name in self.test:
            if name == DEV or not _SET_NAME.fullmatch(name):
                raise ValueError(
                    f"The test set `{name}` needs another name: letters, digits, `.`, `-` and `_`, but not `dev`"
                )
        return self

    @model_validator(mode="after")
    def _links_come_with_tokens(self) -> Self:
        if not self.tokenized and any(corpus.alignment for corpus in self.train):
            raise ValueError("Links count tokens, so an `alignment` needs tokenised text and `tokenized = true`")
        return self

    @model_validator(mode="after")
    def _dictionaries_are_plain(self) -> Self:
        if any(len(files.target) > 1 or files.source_trees for files in self.dictionary):
            raise ValueError("A dictionary has one `target` and no trees. Give each translation a line of its own")
        if self.dictionary and any(corpus.source_trees or corpus.target_trees for corpus in self.train):
            raise ValueError("A dictionary has no trees, so it cannot join a corpus with given trees. Leave out either")
        return self

    @property
    def sets(self) -> dict[str, ParallelText | None]:
        """The dev set and the test sets, by name. None stands for one that is held out of the training data."""
        sets: dict[str, ParallelText | None] = {DEV: self.dev, **self.test}
        if not self.test and self._can_hold_out_test_set:
            sets[TEST] = None
        return sets

    @property
    def _can_hold_out_test_set(self) -> bool:
        if self.holdout.test == 0:
            return False
        if self.dev and self.dev.source_trees:
            # The weights are tuned for given trees, so a test set needs those too.
            return self._corpus_has_source_trees
        return True

    @property
    def _corpus_has_source_trees(self) -> bool:
        return all(corpus.source_trees for corpus in self.train)

    def has_source_trees(self, name: str) -> bool:
        """Whether files give the source trees of this set. One that is held out has those of the corpus."""
        files = self.sets[name]
        if files is None:
            return self._corpus_has_source_trees
        return bool(files.source_trees)

    def shards(self, *sections: ParallelText) -> list[Shard]:
        """The shards of these sections, in order. A section with globs has a shard for each match."""
        shards = []
        for section in sections:
            shards += self._unexpanded_shard(section).expanded()
        return shards

    @property
    def training_shards(self) -> list[Shard]:
        """Those of the corpora, and then those of the dictionaries."""
        dictionaries = [replace(shard, is_dictionary=True) for shard in self.shards(*self.dictionary)]
        return self.shards(*self.train) + dictionaries

    def _unexpanded_shard(self, section: ParallelText) -> Shard:
        texts = (section.file,) if section.file else (str(section.source), *section.target)
        annotations = {}
        for key in ANNOTATIONS:
            location = getattr(section, key, None)  # Only a training corpus has all of these keys.
            if location:
                annotations[key] = location
        return Shard(
            texts=texts,
            languages=(self.source, self.target),
            tokenized=self.tokenized,
            annotations=annotations,
            encoding=section.encoding or self.encoding,
            format=section.format,
            columns=section.columns,
        )
