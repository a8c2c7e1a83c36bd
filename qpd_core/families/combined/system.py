"""The system `combined`: the best translations of its *members*, such as `hiero` and `phrase`, in one list.

`prepare` runs each member's search under that member's own tuned weights, so the pooled list does not depend on the
weights of `combined`. `search` only ranks the list. By default `rescoring` wraps this system, and adds the features
of the joint models to these:

    the shared features   those that mean the same in all members
    MEMBER_lead           the candidate's score less that of its member's best, over that member's language model weight
    MEMBER_candidate      one if the candidate comes from this member
    MEMBER_consensus      how far the candidate's n-grams agree with those of this member's whole list

The other members' leads are zero. If the units are subwords, there is one more feature:

    second_opinion        how far the candidate agrees with the translations of a model on other subwords
"""

import functools
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np

from qpd_core.base.arrays.ragged import Ragged, concatenate
from qpd_core.families.combined.components import SECOND_MODEL
from qpd_core.families.combined.consensus import agreement, leads_of, voters_shares
from qpd_core.families.combined.joint.settings import RescoringSettings
from qpd_core.families.combined.members import SYSTEM_CLASSES, USUAL_MEMBERS, PoolingSettings, feature_of
from qpd_core.families.hiero.systems import Hiero
from qpd_core.families.phrase.system import PhraseSystem
from qpd_core.system.candidates import Candidates, Phrase
from qpd_core.system.components import LANGUAGE_MODEL
from qpd_core.system.output_words import OutputWords
from qpd_core.system.settings import SearchSettings
from qpd_core.system.system import System
from qpd_core.text.sentence import Sentence
from qpd_core.text.units.settings import SUBWORDS

if TYPE_CHECKING:
    from qpd_core.families.combined.second_opinion import SecondOpinion

SHARED_FEATURES = [LANGUAGE_MODEL, "word_penalty", "lexical_source_given_target", "lexical_target_given_source"]
SECOND_OPINION = "second_opinion"
CONSENSUS_ORDER = 4


class _Member(NamedTuple):
    name: str
    system: System[Any]
    weights: np.ndarray

    def can_translate(self, sentence: Sentence) -> bool:
        """A member that knows nothing of a user's corrections would vote against them."""
        if sentence.suggested and not self.system.takes_suggestions:
            return False
        return sentence.heads is not None or not self.system.needs_source_tree


class Combined(System[Candidates]):
    components = (*Hiero.components, *PhraseSystem.components)
    components_by_units: ClassVar = {SUBWORDS: (SECOND_MODEL,)}
    settings_used = ("chart", "decoder", "rescoring")
    tuner = "expected_bleu"
    bases = USUAL_MEMBERS
    later_features = tuple(feature_of(member, "consensus") for member in USUAL_MEMBERS)

    @classmethod
    def further_members(cls, settings: SearchSettings) -> tuple[str, ...]:
        return settings.section(PoolingSettings).further_members or ()

    @functools.cached_property
    def features(self) -> list[str]:
        names = list(SHARED_FEATURES)
        for member in self._member_names:
            names += [feature_of(member, kind) for kind in ("lead", "candidate", "consensus")]
        if self._has_second_model:
            names.append(SECOND_OPINION)
        return names

    def starting_weights(self) -> list[dict[str, float]]:
        weights = dict.fromkeys(self.features, 0.0)
        weights[LANGUAGE_MODEL] = 0.5
        weights["word_penalty"] = -2.0
        for member in self._member_names:
            weights[feature_of(member, "lead")] = 0.5
        return [weights]

    def prepare(self, sentence: Sentence) -> Candidates:
        """The pooled list. A translation that several members find is listed once, with the features of the first."""
        output_words = OutputWords(self.model.target_words)
        seen: set[bytes] = set()
        lists = []
        voters = {}
        for member in self._members:
            if not member.can_translate(sentence):
                continue
            candidates = member.system.search(member.system.prepare(sentence), member.weights, self._size_per_member)
            words = _renumber_words(candidates, output_words)
            # No feature of `combined` counts copied words, so a candidate must copy as many as its member's best.
            copied_words = candidates.features[:, member.system.features.index("unknown_words")]
            kept = _drop_seen(words, np.flatnonzero(copied_words == copied_words[0]), seen)
            converted = candidates._replace(words=words, features=self._convert_features(member, candidates))
            lists.append(converted.select(kept))
            voters[member.name] = converted
        pooled = _pool(lists, output_words)
        for name, candidates in voters.items():
            leads = candidates.features[:, self.features.index(feature_of(name, "lead"))]
            consensus = agreement(pooled.words, candidates.words, voters_shares(leads), CONSENSUS_ORDER)
            pooled.features[:, self.features.index(feature_of(name, "consensus"))] = consensus
        if self._has_second_model:
            pooled.features[:, self.features.index(SECOND_OPINION)] = self._second_opinion.score(sentence, pooled)
        return pooled

    def search(self, space: Candidates, weights: np.ndarray, k: int) -> Candidates:
        scores = np.einsum("cf,f->c", space.features, weights)
        return space._replace(scores=scores).best(k)

    def lists_all(self, k: int) -> bool:
        return k >= len(self._member_names) * self._size_per_member

    @property
    def _member_names(self) -> list[str]:
        return [*USUAL_MEMBERS, *self.further_members(self.settings)]

    @property
    def _has_second_model(self) -> bool:
        return self.model.units is not None and self.model.units.kind == SUBWORDS

    @functools.cached_property
    def _second_opinion(self) -> "SecondOpinion":
        from qpd_core.families.combined.second_opinion import SecondOpinion

        return SecondOpinion(self.model, self.settings, self.tuned["phrase"])

    @property
    def _size_per_member(self) -> int:
        return math.ceil(self.settings.section(RescoringSettings).list_size / len(self._member_names))

    def _convert_features(self, member: _Member, candidates: Candidates) -> np.ndarray:
        """float32[candidates, features]: the features of `combined`, for one member's candidates."""
        names = self.features
        member_names = member.system.features
        features = np.zeros((len(candidates.scores), len(names)), np.float32)
        for name in SHARED_FEATURES:
            features[:, names.index(name)] = candidates.features[:, member_names.index(name)]

        language_model_weight = member.weights[member_names.index(LANGUAGE_MODEL)]
        features[:, names.index(feature_of(member.name, "lead"))] = leads_of(candidates.scores, language_model_weight)
        features[:, names.index(feature_of(member.name, "candidate"))] = 1.0
        return features

    @functools.cached_property
    def _members(self) -> list[_Member]:
        members = []
        for name in self._member_names:
            system = SYSTEM_CLASSES[name](self.model, self.settings, self.tuned)
            members.append(_Member(name, system, system.vector(self.tuned[name])))
        return members


def _renumber_words(candidates: Candidates, output_words: OutputWords) -> Ragged:
    """The candidates' words in a common numbering. Each member numbers words outside the vocabulary in its own way."""
    if not candidates.output_words.further:
        return candidates.words
    distinct, indices = np.unique(candidates.words.values, return_inverse=True)
    spellings = candidates.output_words.spell(distinct.tolist())
    numbers = np.array(output_words.encode(spellings), np.int32)
    return candidates.words._replace(values=numbers[indices])


def _drop_seen(words: Ragged, ranks: np.ndarray, seen: set[bytes]) -> np.ndarray:
    """Those of the ranks whose translations are not yet in `seen`, which then gains them."""
    offsets = words.offsets.tolist()
    translations = {rank: words.values[offsets[rank] : offsets[rank + 1]].tobytes() for rank in ranks.tolist()}
    kept = [rank for rank, translation in translations.items() if translation not in seen]
    seen.update(translations.values())
    return np.array(kept, np.int64)


def _pool(lists: Sequence[Candidates], output_words: OutputWords) -> Candidates:
    """One list after another, not yet ranked."""
    origins = [(candidates, rank) for candidates in lists for rank in range(len(candidates.scores))]

    def phrases(pooled_rank: int) -> list[Phrase]:
        candidates, rank = origins[pooled_rank]
        return candidates.phrases(rank)

    def links() -> list[Ragged]:
        links_by_list = [candidates.all_links() for candidates in lists]
        source_positions = concatenate([sources for sources, _ in links_by_list])
        target_positions = concatenate([targets for _, targets in links_by_list])
        return [source_positions, target_positions]

    words = concatenate([candidates.words for candidates in lists])
    features = np.concatenate([candidates.features for candidates in lists])
    scores = np.concatenate([candidates.scores for candidates in lists])
    return Candidates(words, output_words, features, scores, phrases, links=links)
