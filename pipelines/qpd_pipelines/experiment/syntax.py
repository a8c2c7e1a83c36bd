"""The part of an experiment file that says where clusters and trees come from."""

from typing import Annotated, Literal, Self

from annotated_types import Ge
from pydantic import model_validator

from qpd_core.align.settings import QUASI
from qpd_core.syntax.settings import UDPIPE_ITERATIONS, ClusterSettings, InductionSettings
from qpd_pipelines.experiment.data import DataSettings
from qpd_pipelines.experiment.fields import Location, Section
from qpd_schemas.corpus import DEV


class ParserChoice(Section):
    method: Literal["files", "induced", "udpipe", "projected", "aligner", "random"] | None = None
    """By default `udpipe` with a model or treebank, and else files where they are given and `induced` elsewhere."""
    model: Location | None = None
    treebank: Location | None = None
    tags: Literal["induced", "given"] = "induced"
    iterations: Annotated[int, Ge(1)] = UDPIPE_ITERATIONS
    seed: Annotated[int, Ge(0)] = 1

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.kind == "udpipe" and bool(self.model) == bool(self.treebank):
            raise ValueError("UDPipe needs either a `model` or a `treebank`")
        if self.kind != "udpipe" and (self.model or (self.treebank and self.tags != "given")):
            raise ValueError(f"The method `{self.kind}` has no use for a `model` or a `treebank`")
        return self

    @property
    def kind(self) -> str:
        """The parser that is made when one is needed."""
        named = None if self.method == "aligner" else self.method
        return named or ("udpipe" if self.model or (self.treebank and self.tags == "induced") else "induced")

    @property
    def prefers_files(self) -> bool:
        return self.reads_files and self.method != "aligner"

    @property
    def reads_files(self) -> bool:
        """The aligner's trees start from those that the side would have had."""
        plain = self.method in (None, "aligner") and not (self.model or self.treebank or self.tags == "given")
        return plain or self.method == "files"


class ParserChoices(Section):
    source: ParserChoice = ParserChoice()
    target: ParserChoice = ParserChoice()

    @model_validator(mode="after")
    def _something_to_project(self) -> Self:
        if self.source.method == self.target.method == "projected":
            raise ValueError("Only one side can be `projected`: the other needs trees of its own")
        return self


class SyntaxSettings(DataSettings):
    parser: ParserChoices = ParserChoices()
    clusters: ClusterSettings = ClusterSettings()
    induction: InductionSettings = InductionSettings()

    @model_validator(mode="after")
    def _files_are_there(self) -> Self:
        for side in ("source", "target"):
            choice, given = self.parser_of(side), [getattr(corpus, f"{side}_trees") for corpus in self.train]
            if choice.method == "files" and not (self.has_source_trees(DEV) if side == "source" else all(given)):
                section = "dev" if side == "source" else "train"
                raise ValueError(f"The {side} parser is `files`, so give `{side}_trees` in [{section}]")
            if choice.tags == "given" and not (choice.treebank or any(given)):
                raise ValueError(
                    f"Given {side} tags come from a `treebank`, or from `{side}_trees` in [train], and there is neither"
                )
        return self

    @model_validator(mode="after")
    def _links_and_trees_come_in_turn(self) -> Self:
        by_grammar, methods = (
            self.aligner.method == QUASI and not self.has_all_links,
            (self.parser.source.method, self.parser.target.method),
        )
        if by_grammar and "projected" in methods:
            raise ValueError(
                "The quasi-synchronous aligner needs trees before there are links, so none can be `projected`"
            )
        if methods[0] == "aligner" or (methods[1] == "aligner" and not by_grammar):
            raise ValueError(
                'Only the target\'s trees can come from the `aligner`. That needs method = "quasi-synchronous" under'
                " [aligner], and a corpus with no `alignment`"
            )
        return self

    @property
    def has_all_links(self) -> bool:
        return all(corpus.alignment for corpus in self.train)

    def parser_of(self, side: str) -> ParserChoice:
        return self.parser.source if side == "source" else self.parser.target

    @property
    def tunes_on_given_trees(self) -> bool:
        return self.parser.source.prefers_files and self.has_source_trees(DEV)

    def trains_on_given_trees(self, side: str) -> bool:
        return self.parser_of(side).prefers_files and self.has_training_trees(side)

    def has_training_trees(self, side: str) -> bool:
        return self.parser_of(side).reads_files and all(getattr(corpus, f"{side}_trees") for corpus in self.train)
