"""The sections of an experiment file that say where clusters and trees come from."""

from typing import Annotated, Literal, Self

from annotated_types import Ge
from pydantic import model_validator

from qpd_core.align.settings import QUASI
from qpd_core.syntax.settings import UDPIPE_ITERATIONS, ClusterSettings, InductionSettings
from qpd_pipelines.experiment.data import DataSettings
from qpd_pipelines.experiment.fields import Location, Section
from qpd_schemas.corpus import DEV


class ParserChoice(Section):
    """Where the dependency trees of one side come from."""

    method: Literal["files", "induced", "udpipe", "projected", "aligner", "random"] | None = None
    """By default it is `udpipe` if there is a `model` or a `treebank`. Otherwise trees come from `files` where those
    are given, and are `induced` from the text elsewhere. Choose `projected` to carry the other side's trees across the
    links, `aligner` for the target trees of the quasi-synchronous aligner, or `random` as a control."""
    model: Location | None = None
    """A UDPipe 1 model to parse with. Give it if there is one for the language."""
    treebank: Location | None = None
    """A CoNLL-U file to train UDPipe on, or with `tags = "given"` to take tags from. Give it if you have no `model`."""
    tags: Literal["induced", "given"] = "induced"
    """The tags that a grammar is induced over. Choose `given` to use those of the `treebank` or of the training trees,
    in place of induced word classes."""
    iterations: Annotated[int, Ge(1)] = UDPIPE_ITERATIONS
    """The passes that UDPipe makes over the `treebank`. Training time grows with them, so lower it for a large one."""
    seed: Annotated[int, Ge(0)] = 1
    """The seed of the `random` trees. Change it to repeat that control with other trees."""

    @model_validator(mode="after")
    def _files_suit_the_method(self) -> Self:
        if self.kind == "udpipe":
            if bool(self.model) == bool(self.treebank):
                raise ValueError("UDPipe needs either a `model` or a `treebank`")
        elif self.model or (self.treebank and self.tags != "given"):
            raise ValueError(f"The method `{self.kind}` has no use for a `model` or a `treebank`")
        return self

    @property
    def kind(self) -> str:
        """The method of the parser that is made when one is needed.

        The aligner is no parser: it starts from the trees that the side would have had by default.
        """
        if self.method is not None and self.method != "aligner":
            return self.method
        if self.model or (self.treebank and self.tags == "induced"):
            return "udpipe"
        return "induced"

    @property
    def reads_files(self) -> bool:
        """Whether given trees are used at all, even if only as the aligner's starting point."""
        if self.method == "files":
            return True
        asks_for_parser = self.model or self.treebank or self.tags == "given"
        return self.method in (None, "aligner") and not asks_for_parser

    @property
    def prefers_files(self) -> bool:
        """Whether given trees, where there are any, are the ones that the systems get."""
        return self.reads_files and self.method != "aligner"


class ParserChoices(Section):
    source: ParserChoice = ParserChoice()
    """Where the source trees come from."""
    target: ParserChoice = ParserChoice()
    """Where the target trees come from."""

    @model_validator(mode="after")
    def _something_to_project(self) -> Self:
        if self.source.method == self.target.method == "projected":
            raise ValueError("Only one side can be `projected`: the other needs trees of its own")
        return self


class SyntaxSettings(DataSettings):
    """In its methods, `side` is `source` or `target`."""

    parser: ParserChoices = ParserChoices()
    """Where each side's dependency trees come from."""
    clusters: ClusterSettings = ClusterSettings()
    """How the target words are clustered."""
    induction: InductionSettings = InductionSettings()
    """How a tagger and a parser are induced from plain text."""

    @model_validator(mode="after")
    def _needed_trees_are_given(self) -> Self:
        if self.parser.source.method == "files" and not self.has_source_trees(DEV):
            raise ValueError("The source parser is `files`, so give `source_trees` in [dev]")
        self._check_tags_are_given("source")
        if self.parser.target.method == "files" and not all(self._tree_files("target")):
            raise ValueError("The target parser is `files`, so give `target_trees` in [train]")
        self._check_tags_are_given("target")
        return self

    def _check_tags_are_given(self, side: str) -> None:
        choice = self.parser_of(side)
        if choice.tags == "given" and not (choice.treebank or any(self._tree_files(side))):
            raise ValueError(
                f"Given {side} tags come from a `treebank`, or from `{side}_trees` in [train], and there is neither"
            )

    @model_validator(mode="after")
    def _links_and_trees_come_in_turn(self) -> Self:
        source_method = self.parser.source.method
        target_method = self.parser.target.method
        aligns_by_grammar = self.aligner.method == QUASI and not self.has_all_links
        if aligns_by_grammar and "projected" in (source_method, target_method):
            raise ValueError(
                "The quasi-synchronous aligner needs trees before there are links, so none can be `projected`"
            )
        if source_method == "aligner" or (target_method == "aligner" and not aligns_by_grammar):
            raise ValueError(
                'Only the target\'s trees can come from the `aligner`. That needs method = "quasi-synchronous" under'
                " [aligner], and a corpus with no `alignment`"
            )
        return self

    @property
    def has_all_links(self) -> bool:
        """Whether files give the links of the whole corpus, so that no aligner runs."""
        return all(corpus.alignment for corpus in self.train) and not self.dictionary

    def parser_of(self, side: str) -> ParserChoice:
        return self.parser.source if side == "source" else self.parser.target

    @property
    def tunes_on_given_trees(self) -> bool:
        """Whether the dev set's source trees come from files. The model then holds no source parser."""
        return self.parser.source.prefers_files and self.has_source_trees(DEV)

    def has_training_trees(self, side: str) -> bool:
        """Whether files give this side's trees for the whole corpus, and the side's method reads them."""
        return self.parser_of(side).reads_files and all(self._tree_files(side))

    def trains_on_given_trees(self, side: str) -> bool:
        """Whether the systems are trained on those trees as they are."""
        return self.parser_of(side).prefers_files and self.has_training_trees(side)

    def _tree_files(self, side: str) -> list[str | None]:
        """For each training corpus, the file of this side's trees, if it has one."""
        return [getattr(corpus, f"{side}_trees") for corpus in self.train]
