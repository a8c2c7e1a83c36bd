"""The seam. A system prepares a sentence once, then turns that and weights into candidates, as often as asked."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np

from qpd_core.arrays.ragged import Ragged, from_rows, take
from qpd_core.dependency.settings import ParsingSettings
from qpd_core.hiero.settings import ChartSettings, TreeSettings
from qpd_core.joint.settings import RescoringSettings
from qpd_core.latent.settings import MinimalChartSettings
from qpd_core.model.model import Parts
from qpd_core.model.sentence import OutputWords, Sentence
from qpd_core.phrase.settings import DecoderSettings, LatticeSettings
from qpd_core.text.respelling import RespellingSettings
from qpd_core.treelet.settings import TreeletSearchSettings

if TYPE_CHECKING:
    import pyarrow as pa

Space = TypeVar("Space")
Weights = Mapping[str, float]


@dataclass(frozen=True)
class SearchSettings:
    decoder: DecoderSettings = field(default_factory=DecoderSettings)
    lattice: LatticeSettings = field(default_factory=LatticeSettings)
    parsing: ParsingSettings = field(default_factory=ParsingSettings)
    chart: ChartSettings = field(default_factory=ChartSettings)
    minimal_chart: MinimalChartSettings = field(default_factory=MinimalChartSettings)
    tree_building: TreeSettings = field(default_factory=TreeSettings)
    treelet_search: TreeletSearchSettings = field(default_factory=TreeletSearchSettings)
    respelling: RespellingSettings = field(default_factory=RespellingSettings)
    rescoring: RescoringSettings = field(default_factory=RescoringSettings)


class Phrase(NamedTuple):
    """A piece of a translation. Spans are half-open and count tokens from 0."""

    source: tuple[int, int]
    target: tuple[int, int]
    parent: int | None
    """The place of its parent among the phrases, -1 for the root, or None where the system built no tree."""
    links: list[tuple[int, int]]
    """Source and target positions in the sentences."""
    gaps: tuple[int, ...] = ()
    """For a rule: the places of the phrases that fill its gaps, in source order. Its spans include theirs."""
    words: tuple[Sequence[int], Sequence[int]] | None = None
    """For a treelet pair: its source and target positions. Its spans may include others."""

    def own(self, side: int, phrases: Sequence["Phrase"]) -> Sequence[int]:
        """Its positions on the source side, 0, or on the target side."""
        spans = [(phrase.source, phrase.target)[side] for phrase in (self, *(phrases[gap] for gap in self.gaps))]
        return self.words[side] if self.words else own_words(spans[0], spans[1:])


def own_words(span: Sequence[int], gaps: Sequence[Sequence[int]]) -> list[int]:
    """The positions in a phrase's span that are in none of its gaps."""
    return [place for place in range(*span) if not any(start <= place < end for start, end in gaps)]


def by_candidate(words: Ragged, sources: np.ndarray, places: np.ndarray) -> list[Ragged]:
    """Links as `all_links` gives them, from their source positions and their places in the candidates' words."""
    offsets = np.searchsorted(places, words.offsets)
    targets = places - np.repeat(words.offsets[:-1], np.diff(offsets))
    return [Ragged(each.astype(np.int32), offsets) for each in (sources, targets)]


class Candidates(NamedTuple):
    """Distinct translations, best first. There is always at least one."""

    words: Ragged
    output_words: OutputWords
    features: np.ndarray
    scores: np.ndarray
    phrases: Callable[[int], list[Phrase]]
    """The phrases of the candidate of a given rank."""
    fell_back: bool = False
    """Whether the system's own search found nothing, and its base system's best stands in."""
    heads: Ragged | None = None
    """Each word's parent, counted from 1 with 0 for a root, where the system builds a tree over the words."""
    span_marginals: np.ndarray | None = None
    """[spans, 3]: a start, an end, and how likely a rule is to cover just that, where the system knows."""
    links: Callable[[], Sequence[Ragged]] | None = None
    """What `all_links` gives, where the system has a quicker way than through the phrases."""

    def all_links(self) -> Sequence[Ragged]:
        """For each candidate, its links' source positions. Then their target positions."""
        if self.links:
            return self.links()
        links = [[link for phrase in self.phrases(rank) for link in phrase.links] for rank in range(len(self.scores))]
        return [from_rows([link[side] for link in own] for own in links) for side in range(2)]

    def best(self, k: int) -> "Candidates":
        """After the scores have changed. Of equals, the earlier."""
        return self.select(np.argsort(-self.scores, kind="stable")[:k])

    def select(self, order: np.ndarray) -> "Candidates":
        return self._replace(
            words=take(self.words, order),
            features=self.features[order],
            scores=self.scores[order],
            phrases=lambda rank: self.phrases(order[rank]),
            heads=self.heads and take(self.heads, order),
            links=lambda: [take(side, order) for side in self.all_links()],
        )

    def tokens(self, rank: int) -> list[str]:
        return self.output_words.spell(
            self.words.values[self.words.offsets[rank] : self.words.offsets[rank + 1]].tolist()
        )


class System(ABC, Generic[Space]):
    """Instances are thread-safe."""

    parts: ClassVar[tuple[str, ...]]
    """The parts of the model that it reads."""
    settings_used: ClassVar[tuple[str, ...]]
    """The fields of `SearchSettings` that it reads."""
    tuner: ClassVar[str]
    bases: ClassVar[tuple[str, ...]] = ()
    """The systems that must be tuned first, because this one starts from their weights."""
    stored_in: ClassVar[str | None] = None
    """The table that keeps what `prepare` makes, if that is costly. Systems that name one table share it."""
    needs_source_tree: ClassVar[bool] = False
    fixed_features: ClassVar[tuple[str, ...]] = ()
    """Penalties whose weights are never tuned."""

    def __init__(self, parts: Parts, settings: SearchSettings, tuned: Mapping[str, Weights]) -> None:
        """`tuned` has the weights of its bases."""
        self.model, self.settings, self.tuned = parts, settings, tuned

    @property
    def base_weights(self) -> Weights:
        return self.tuned[self.bases[0]]

    @classmethod
    def parts_for(cls, settings: SearchSettings) -> tuple[str, ...]:
        """`parts`, and any more that these settings call for."""
        return cls.parts

    @property
    @abstractmethod
    def features(self) -> list[str]: ...

    @abstractmethod
    def starting_weights(self) -> list[dict[str, float]]:
        """Where tuning starts, and then where it starts over if its first round finds nothing better."""

    @abstractmethod
    def prepare(self, sentence: Sentence) -> Space:
        """The work that does not depend on this system's weights."""

    @abstractmethod
    def search(self, space: Space, weights: np.ndarray, k: int) -> Candidates: ...

    def to_columns(self, spaces: Sequence[Space]) -> dict[str, Any]:
        """The rows of the table that `stored_in` names."""
        raise NotImplementedError

    def from_rows(self, rows: "pa.Table", sentences: Sequence[Sentence]) -> list[Space]:
        raise NotImplementedError

    def measure(self, space: Space, references: Sequence[str]) -> tuple[dict[str, int], np.ndarray]:
        """The sizes of a stored space, and the BLEU statistics of its best translation."""
        raise NotImplementedError

    def vector(self, weights: Weights) -> np.ndarray:
        return np.array([weights[feature] for feature in self.features], np.float32)
