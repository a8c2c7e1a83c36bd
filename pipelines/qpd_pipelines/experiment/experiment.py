"""An experiment: the data, and the settings of every step."""

import difflib
from dataclasses import dataclass, fields
from typing import Annotated, Any, Literal, Self

from annotated_types import Ge, MinLen
from pydantic import field_validator, model_validator

from qpd_core.dependency.settings import DependencySettings, ParsingSettings
from qpd_core.hiero.settings import ChartSettings, RuleSettings, TreeSettings
from qpd_core.joint.settings import NetworkSettings, RescoringSettings
from qpd_core.latent.settings import LatentSettings, MinimalChartSettings, MinimalSettings
from qpd_core.lm.settings import NgramSettings
from qpd_core.phrase.settings import DecoderSettings, LatticeSettings, PhraseSettings
from qpd_core.systems.presets import PRESETS
from qpd_core.systems.registry import BASELINE, SYSTEMS, with_bases
from qpd_core.systems.system import SearchSettings
from qpd_core.text.respelling import RespellingSettings
from qpd_core.treelet.settings import OrderSettings, TreeletSearchSettings, TreeletSettings
from qpd_core.tune.tuners import TuningSettings
from qpd_jobs.cluster import SparkSettings
from qpd_pipelines.experiment.fields import Location, OneOrMore
from qpd_pipelines.experiment.syntax import SyntaxSettings


@dataclass(frozen=True)
class LanguageModelSettings(NgramSettings):
    arpa: Location | None = None
    monolingual: OneOrMore[Location] = ()

    @property
    def ngrams(self) -> NgramSettings:
        """The part that executors need."""
        return NgramSettings(self.order, self.min_counts)


@dataclass(frozen=True)
class ScheduleSettings:
    margin: Annotated[float, Ge(0)] = 0.5
    """How far dev BLEU may drop for a new model still to become `current`."""


class Experiment(SyntaxSettings):
    output: Location
    previous: Location | None = None
    """A finished run to extend: only the shards that it lacks are prepared and counted."""
    systems: Annotated[OneOrMore[str], MinLen(1)] = ("phrase", "qpd")
    preset: Literal["default", "fast", "paper"] = "default"
    language_model: LanguageModelSettings = LanguageModelSettings()
    phrases: PhraseSettings = PhraseSettings()
    dependencies: DependencySettings = DependencySettings()
    rules: RuleSettings = RuleSettings()
    minimal: MinimalSettings = MinimalSettings()
    latent: LatentSettings = LatentSettings()
    treelets: TreeletSettings = TreeletSettings()
    order_model: OrderSettings = OrderSettings()
    networks: NetworkSettings = NetworkSettings()
    decoder: DecoderSettings = DecoderSettings()
    lattice: LatticeSettings = LatticeSettings()
    parsing: ParsingSettings = ParsingSettings()
    chart: ChartSettings = ChartSettings()
    minimal_chart: MinimalChartSettings = MinimalChartSettings()
    tree_building: TreeSettings = TreeSettings()
    treelet_search: TreeletSearchSettings = TreeletSearchSettings()
    respelling: RespellingSettings = RespellingSettings()
    rescoring: RescoringSettings = RescoringSettings()
    tuning: TuningSettings = TuningSettings()
    spark: SparkSettings = SparkSettings()
    schedule: ScheduleSettings = ScheduleSettings()

    @model_validator(mode="before")
    @classmethod
    def _over_the_preset(cls, given: Any) -> Any:
        return _over(PRESETS.get(str(given.get("preset")), {}), given) if isinstance(given, dict) else given

    @field_validator("systems")
    @classmethod
    def _known_systems(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        for name in names:
            if name not in SYSTEMS:
                nearest = difflib.get_close_matches(name, SYSTEMS, n=1)
                raise ValueError(
                    f"There is no system `{name}`. Choose "
                    + (f"`{nearest[0]}`, perhaps" if nearest else f"among {', '.join(SYSTEMS)}")
                )
        return names

    @model_validator(mode="after")
    def _trees_from_one_parser(self) -> Self:
        type(self)._known_systems((*self.tuning.tuners, *self.rescoring.systems))
        if self.needs_source_trees and self.tunes_on_given_trees:
            for name in self.sets:
                if not self.has_source_trees(name):
                    raise ValueError(
                        f"The dev set has `source_trees`, so the set `{name}` needs them too, from the same parser"
                    )
        return self

    @model_validator(mode="after")
    def _output_is_parsed_as_the_corpus_was(self) -> Self:
        own_parser = self.parser.target.method not in ("projected", "aligner") and not self.trains_on_given_trees(
            "target"
        )
        if self.tree_building.language_model == "rerank-parsed" and not own_parser:
            raise ValueError(
                "`rerank-parsed` needs the parser that made the training trees, so give [parser.target] a `model`,"
                ' a `treebank` or `method = "induced"`'
            )
        return self

    @model_validator(mode="after")
    def _treelets_meet_the_trees_that_they_were_cut_from(self) -> Self:
        if "treelet" in self.systems and self.tunes_on_given_trees != self.trains_on_given_trees("source"):
            raise ValueError(
                "`treelet` needs the source trees of [train] and of [dev] from one parser, so give both `source_trees`,"
                " or give [parser.source] a `model`, a `treebank` or a `method`"
            )
        return self

    @model_validator(mode="after")
    def _previous_is_another_run(self) -> Self:
        if self.previous == self.output:
            raise ValueError("`previous` must be another run than `output`")
        return self

    @property
    def trained_systems(self) -> list[str]:
        """Those asked for, those that they build on, and the baseline that they are compared with."""
        return with_bases([BASELINE, *self.systems])

    @property
    def needs_source_trees(self) -> bool:
        return any(SYSTEMS[name].needs_source_tree for name in self.systems)

    @property
    def search(self) -> SearchSettings:
        return SearchSettings(**{field.name: getattr(self, field.name) for field in fields(SearchSettings)})

    def __hash__(self) -> int:
        """Luigi hashes a task's parameters, and some sections are dictionaries."""
        return hash(self.output)


def _over(preset: Any, given: Any) -> Any:
    if isinstance(preset, dict) and isinstance(given, dict):
        return preset | {key: _over(preset.get(key), value) for key, value in given.items()}
    return given
