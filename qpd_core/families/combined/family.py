"""What the combined family declares: a system, and the two refinements that it has by default."""

from typing import Any

from qpd_core.base.exports import Deferred
from qpd_core.families.combined.components import JOINT_MODELS, RESPELLING
from qpd_core.families.combined.joint.settings import VIEWS, NetworkSettings, RescoringSettings
from qpd_core.families.combined.members import PoolingSettings
from qpd_core.families.combined.respelling import Respeller, RespellingSettings
from qpd_core.system.components import Components
from qpd_core.system.family import Family, Plan, Refinement, check_system_names
from qpd_core.system.settings import SearchSettings
from qpd_core.system.system import System
from qpd_core.text.sentence import Sentence


class Respelling(Refinement):
    """Replaces a sentence's unknown words by known ones, before the system sees it."""

    section = "respelling"
    component = RESPELLING

    def applies_to(self, system: str, settings: SearchSettings) -> bool:
        return settings.section(RespellingSettings).systems in ("all", system)

    def rewrite(self, sentence: Sentence, components: Components) -> Sentence:
        if components.units:  # An unknown word is then translated by its units.
            return sentence
        return components.open_once(_open_respeller).respell(sentence)


class Rescoring(Refinement):
    """Ranks a system's best translations again, with the features of the joint models."""

    section = "rescoring"
    component = JOINT_MODELS

    def applies_to(self, system: str, settings: SearchSettings) -> bool:
        return system in settings.section(RescoringSettings).systems

    def wrap(self, system: System[Any]) -> System[Any]:
        from qpd_core.families.combined.rescoring import Rescored

        return Rescored(system)


def _open_respeller(components: Components) -> Respeller:
    """A word counts as known only if training linked it to some target word."""
    component = components.component(RESPELLING)
    words = components.source_words.words
    link_counts = component.array("link_counts").tolist()
    known_counts = {word: count for word, count in zip(words, link_counts, strict=True) if count}
    return Respeller(known_counts, component.facts["endings"])


def _rescored_systems_exist(plan: Plan) -> None:
    check_system_names(plan.search.section(RescoringSettings).systems, plan.known_systems)


def _members_are_trained(plan: Plan) -> None:
    for member in plan.search.section(PoolingSettings).further_members or ():
        if member not in plan.systems:
            raise ValueError(f"`further_members` names `{member}`, so add it to `systems`")


def _feature_groups() -> dict[str, list[str]]:
    from qpd_core.families.combined.joint.models import feature_names

    return {"joint_models": feature_names(VIEWS)}


COMBINED = Family(
    systems=Deferred("qpd_core.families.combined.system", {"combined": "Combined"}),
    training_sections={"networks": NetworkSettings},
    search_sections={"respelling": RespellingSettings, "rescoring": RescoringSettings, "pooling": PoolingSettings},
    defaults_by_systems={"pooling": PoolingSettings.for_systems},
    presets={
        "fast": {"rescoring": {"list_size": 50}},
        # Few distinct units are slower to overfit than many words.
        "subwords": {"networks": {"epochs": 10, "dropout": 0.3}},
    },
    feature_groups=_feature_groups,
    refinements=[Respelling(), Rescoring()],
    checks=[_rescored_systems_exist, _members_are_trained],
    chosen_up_to_words={"combined": 3_000_000},
)
