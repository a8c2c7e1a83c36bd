"""What the phrase-based family declares."""

from qpd_core.base.exports import Deferred
from qpd_core.families.phrase.settings import DecoderSettings, PhraseSettings
from qpd_core.system.family import Family

PHRASE = Family(
    systems=Deferred("qpd_core.families.phrase.system", {"phrase": "PhraseSystem"}),
    training_sections={"phrases": PhraseSettings},
    search_sections={"decoder": DecoderSettings},
    fixed_on_update=["phrases.max_length"],
    kept_mergeable={"phrases": PhraseSettings.unpruned_by_default},
    presets={
        "fast": {"decoder": {"stack_size": 12, "pop_limit": 200}},
        "characters": {"phrases": {"max_length": 10}, "decoder": {"distortion_limit": 0}},
        "paper": {"phrases": {"min_occurrences": 1}, "decoder": {"search": "stack", "stack_size": 200}},
    },
)
