"""An experiment: the data, and the settings of every step.

`Experiment` is built up by inheritance, and each class may read the keys of those before it:

    DataSettings      the files, and how they are prepared
    SyntaxSettings    where clusters and trees come from
    SharedSettings    the other keys that belong to no family
    AllSettings       a field for each section that a family declares
    Experiment        the presets, and the checks across sections
"""

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, TypeVar, cast

from annotated_types import Ge, MinLen
from pydantic import create_model, field_validator, model_validator

from qpd_core.align.settings import AS_PUBLISHED, QUASI
from qpd_core.families.registry import (
    BASELINE,
    DEFAULT_SYSTEMS,
    FAMILIES,
    SEARCH_SECTIONS,
    SYSTEMS,
    TRAINING_SECTIONS,
    preset_sections,
    reads_source_tree,
    settled_for,
    with_bases,
)
from qpd_core.lm.settings import NgramSettings
from qpd_core.system.components import CORPUS_LANGUAGE_MODEL, LANGUAGE_MODEL
from qpd_core.system.family import Plan, check_system_names
from qpd_core.system.settings import SearchSettings
from qpd_core.text.processor import SIDES
from qpd_core.text.units.settings import CHARACTERS, SUBWORDS
from qpd_core.tune.tuners import TuningSettings
from qpd_jobs.engine.cluster import SparkSettings
from qpd_pipelines.experiment.fields import Location, OneOrMore
from qpd_pipelines.experiment.syntax import SyntaxSettings

Settings = TypeVar("Settings")


@dataclass(frozen=True)
class LanguageModelSettings(NgramSettings):
    arpa: Location | None = None
    """Your own language model as an ARPA file, in place of an estimated one. Its words must be tokenised and cased as
    those of the corpus are."""
    monolingual: OneOrMore[Location] = ()
    """Files of further text in the target language, with a sentence on each line. They feed the language model and the
    clusters. Give them when you have more target text than parallel text."""
    corpus_model: bool = False
    """Whether a second language model is estimated from the corpus alone, so that tuning weighs it against the one that
    has the `monolingual` text too. Set it if that text is of another kind than what you will translate."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.corpus_model and not (self.monolingual or self.arpa):
            raise ValueError(
                "Without `monolingual` text or an `arpa` file, `corpus_model` would be the same model twice"
            )

    @property
    def components(self) -> list[str]:
        """Those of the language models, in the order of their features."""
        return [LANGUAGE_MODEL, CORPUS_LANGUAGE_MODEL] if self.corpus_model else [LANGUAGE_MODEL]

    @property
    def ngrams(self) -> NgramSettings:
        """The settings of estimation alone, which are all that executors need."""
        return NgramSettings(self.order, self.min_counts)


@dataclass(frozen=True)
class ScheduleSettings:
    margin: Annotated[float, Ge(0)] = 0.5
    """The points of dev BLEU that a new model may lose against the current one and still replace it. Lower it to guard
    more strictly against bad data, or raise it if the noise of tuning holds back good models."""


class SharedSettings(SyntaxSettings):
    """The keys and sections that belong to no family."""

    output: Location
    """The folder or URI that the run is written to. Give each experiment that you want to keep its own."""
    previous: Location | None = None
    """A finished run to extend: only the shards that it lacks are prepared and counted. `qpd update` sets it."""
    systems: Annotated[OneOrMore[str], MinLen(1)] = DEFAULT_SYSTEMS
    """The systems to train. The baseline is always trained too, and so is any system that a chosen one starts from."""
    preset: Literal["default", "fast", "paper"] = "default"
    """Other defaults. Choose `fast` for narrower and quicker searches, or `paper` for each system as its paper has it.
    A key that you set wins over the preset."""
    exact_model: bool = False
    """Whether the model keeps every entry of the tables, with its exact scores. By default it is pruned and quantised
    to a small share of that size. Set it to reproduce a paper, or to compare scores with another decoder's."""
    transliterate: bool = True
    """Whether an unknown word in another script than the target's is spelt in that one. Turn it off to have such words
    copied, so that they stand out."""
    language_model: LanguageModelSettings = LanguageModelSettings()
    """How the n-gram language model is estimated, or where yours is."""
    tuning: TuningSettings = TuningSettings()
    """Which tuner each system gets, and the settings of each tuner."""
    spark: SparkSettings = SparkSettings()
    """Where the jobs run. Results never depend on it."""
    schedule: ScheduleSettings = ScheduleSettings()
    """When `qpd update` releases a new model."""


_SHORT_TUNING = {"rampion": {"k_best": 100, "max_rounds": 5}, "ssvm": {"max_rounds": 3}}
_SHARED_VALUES_OF_UNITS: dict[str, dict[str, Any]] = {
    SUBWORDS: {"tuning": _SHORT_TUNING},
    CHARACTERS: {"tuning": _SHORT_TUNING, "language_model": {"order": 8}, "systems": [BASELINE]},
}
"""The defaults that the units change, besides those that families declare."""
_SHARED_VALUES_OF_PAPER = {
    "exact_model": True,
    "induction": {"content_heads": False},
    "aligner": {"quasi_synchronous": asdict(AS_PUBLISHED)},
}
_FAMILY_SECTIONS = TRAINING_SECTIONS | SEARCH_SECTIONS

if TYPE_CHECKING:
    # A type checker cannot follow a class that is made at run time.
    AllSettings = SharedSettings
else:
    _types_and_defaults = {name: (section_class, section_class()) for name, section_class in _FAMILY_SECTIONS.items()}
    AllSettings = create_model("AllSettings", __base__=SharedSettings, **_types_and_defaults)


class Experiment(AllSettings):
    """The shared settings, and every section that a family declares."""

    def section(self, section_class: type[Settings]) -> Settings:
        """A family's section. Each has a class of its own, so the class is enough to find it."""
        for name, declared_class in _FAMILY_SECTIONS.items():
            if declared_class is section_class:
                return cast(Settings, getattr(self, name))
        raise LookupError(f"No family declares a section of the class {section_class.__name__}.")

    @property
    def search(self) -> SearchSettings:
        """The sections that the systems search by, which a model keeps."""
        return settled_for(self.systems, SearchSettings({name: getattr(self, name) for name in SEARCH_SECTIONS}))

    @property
    def trained_systems(self) -> list[str]:
        """The systems asked for, those that they build on, and the baseline that they are compared with."""
        return with_bases([BASELINE, *self.systems])

    @property
    def needs_source_trees(self) -> bool:
        return any(SYSTEMS[name].needs_source_tree for name in self.systems)

    def needs_source_parser(self, system: str) -> bool:
        """Whether a system reads source trees, and the run's own parser has to make them."""
        return reads_source_tree(system, self.search) and not self.tunes_on_given_trees

    def why_only_words(self) -> str | None:
        """What rules out smaller units, if anything does."""
        if any(corpus.alignment for corpus in self.train):
            return "an `alignment` links words"
        if self.language_model.arpa:
            return "an `arpa` model is one of words"
        sections = [*self.train, *self.sets.values()]
        has_trees = any(getattr(files, f"{side}_trees", None) for files in sections for side in SIDES)
        if has_trees or any(self.parser_of(side).model or self.parser_of(side).treebank for side in SIDES):
            return "given trees, a `treebank` and a parser's `model` are over words"
        return None

    def why_no_characters(self) -> str | None:
        """The same for characters alone."""
        if self.aligner.method == QUASI:
            return "the quasi-synchronous aligner needs trees"
        for name in self.trained_systems:
            if not SYSTEMS[name].takes_characters:
                return f"the system `{name}` needs trees"
        return None

    def with_units(self, units: str, pieces: int | None = None) -> "Experiment":
        """The same experiment with these units. A setting that has its usual default gets that of the units."""
        values = self.model_dump(exclude_defaults=True) | {"units": units}
        if pieces is not None:
            values["subwords"] = {"pieces": pieces}
        return Experiment.model_validate(values)

    def __hash__(self) -> int:
        """Luigi hashes a task's parameters, and some sections are dictionaries."""
        return hash(self.output)

    @model_validator(mode="before")
    @classmethod
    def _over_the_preset(cls, values: Any) -> Any:
        if not isinstance(values, dict):
            return values
        preset = str(values.get("preset"))
        preset_values: dict[str, Any] = preset_sections(preset)
        if preset == "paper":
            preset_values |= _SHARED_VALUES_OF_PAPER
        units = str(values.get("units"))
        unit_values = preset_sections(units) | _SHARED_VALUES_OF_UNITS.get(units, {})
        return _merged(_merged(unit_values, preset_values), values)

    @field_validator("systems")
    @classmethod
    def _systems_exist(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        check_system_names(names, SYSTEMS)
        return names

    @model_validator(mode="after")
    def _tuned_systems_exist(self) -> Self:
        check_system_names(self.tuning.tuners, SYSTEMS)
        check_system_names(self.tuning.patience, SYSTEMS)
        return self

    @model_validator(mode="after")
    def _trees_from_one_parser(self) -> Self:
        if not (self.needs_source_trees and self.tunes_on_given_trees):
            return self
        for name in self.sets:
            if not self.has_source_trees(name):
                raise ValueError(
                    f"The dev set has `source_trees`, so the set `{name}` needs them too, from the same parser"
                )
        return self

    @model_validator(mode="after")
    def _families_can_run_it(self) -> Self:
        target_trees_come_from_links = self.parser.target.method in ("projected", "aligner")
        plan = Plan(
            systems=self.systems,
            known_systems=SYSTEMS,
            search=self.search,
            same_source_parser=self.tunes_on_given_trees == self.trains_on_given_trees("source"),
            has_target_parser=not target_trees_come_from_links and not self.trains_on_given_trees("target"),
        )
        for family in FAMILIES:
            for check in family.checks:
                check(plan)
        return self

    @model_validator(mode="after")
    def _units_suit_the_rest(self) -> Self:
        if self.units in (SUBWORDS, CHARACTERS) and (reason := self.why_only_words()):
            raise ValueError(f'The units cannot be {self.units}: {reason}. Leave that out, or set `units = "words"`')
        if self.units == CHARACTERS and (reason := self.why_no_characters()):
            raise ValueError(f'The units cannot be characters: {reason}. Leave that out, or set `units = "subwords"`')
        return self

    @model_validator(mode="after")
    def _previous_is_another_run(self) -> Self:
        if self.previous == self.output:
            raise ValueError("`previous` must be another run than `output`")
        return self


def _merged(preset: Any, user: Any) -> Any:
    """Lay the user's values over the preset's, key by key and at any depth."""
    if not (isinstance(preset, dict) and isinstance(user, dict)):
        return user
    merged = dict(preset)
    for key, value in user.items():
        merged[key] = _merged(preset.get(key), value)
    return merged
