"""The seam: what a translation system owes to tuning, translation, explanation and the report.

They use a system in this order:

    system = kind(components, settings, weights_of_its_bases)
    space = system.prepare(sentence)                           # once for a sentence
    candidates = system.search(space, system.vector(weights), k)  # once for each set of weights

A space is whatever the system needs to keep between the two calls: a lattice, a forest, or the sentence itself.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar

import numpy as np

from qpd_core.system.candidates import Candidates
from qpd_core.system.components import Components
from qpd_core.system.settings import SearchSettings
from qpd_core.text.sentence import Sentence

if TYPE_CHECKING:
    import pyarrow as pa

    from qpd_schemas.table import Table

Space = TypeVar("Space")
Weights = Mapping[str, float]


class System(ABC, Generic[Space]):
    """A linear model over translations, with a search for the best. Instances must be thread-safe."""

    components: ClassVar[tuple[str, ...]]
    """The components of the model that it reads."""
    components_by_units: ClassVar[Mapping[str, tuple[str, ...]]] = {}
    """Those that it reads besides, if the model has these units."""
    settings_used: ClassVar[tuple[str, ...]]
    """The sections of the search settings that it reads. It is tuned again when one of them changes."""
    tuner: ClassVar[str]
    """Its usual tuner, one of `qpd_core.tune.tuners.TUNERS`."""
    bases: ClassVar[tuple[str, ...]] = ()
    """The systems that must be tuned first, because this one starts from their weights."""
    needs_source_tree: ClassVar[bool] = False
    """Whether the sentences that it is given must have `heads`."""
    takes_characters: ClassVar[bool] = True
    """Whether it can be trained on single characters. One that reads or builds dependency trees cannot."""
    takes_suggestions: ClassVar[bool] = True
    """Whether its search tries a sentence's `suggested` translations."""
    fixed_features: ClassVar[tuple[str, ...]] = ()
    """Penalties whose weights are never tuned."""
    later_features: ClassVar[tuple[str, ...]] = ()
    """Those that it has gained since a release. Only these may lack a weight in a model."""

    def __init__(self, model: Components, settings: SearchSettings, tuned: Mapping[str, Weights]) -> None:
        """`tuned` has the weights of each of its bases, and of any further members."""
        self.model = model
        self.settings = settings
        self.tuned = tuned

    @property
    @abstractmethod
    def features(self) -> list[str]:
        """Their names, in the order of the weight vector and of the candidates' columns."""

    @abstractmethod
    def starting_weights(self) -> list[dict[str, float]]:
        """Where tuning starts. A second entry is where it starts over if its first round finds nothing better."""

    @abstractmethod
    def prepare(self, sentence: Sentence) -> Space:
        """Do the work on a sentence that does not depend on this system's weights."""

    @abstractmethod
    def search(self, space: Space, weights: np.ndarray, k: int) -> Candidates:
        """From one to `k` distinct translations, the best first. `weights` is in the order of `features`."""

    @classmethod
    def components_for(cls, settings: SearchSettings) -> tuple[str, ...]:
        """`components`, and any more that these settings call for."""
        return cls.components

    @classmethod
    def further_members(cls, settings: SearchSettings) -> tuple[str, ...]:
        """The systems besides its bases whose searches it runs. It gets their weights, and may read all that they do.

        Their own bases must be among its bases. It must do without a member that needs a tree, if a sentence has none.
        """
        return ()

    @classmethod
    def rival_searches(cls, settings: SearchSettings) -> dict[str, SearchSettings]:
        """Other searches whose output an explanation should compare with, under the names that it shows."""
        return {}

    def lists_all(self, k: int) -> bool:
        """Whether its `k` best are the same candidates under any weights, so that tuning need search only once."""
        return False

    def ranks_alike(self, k: int) -> bool:
        """Whether every shorter list is the start of its `k` best, so that one search can serve for both."""
        return False

    @property
    def base_weights(self) -> Weights:
        return self.tuned[self.bases[0]]

    def vector(self, weights: Weights) -> np.ndarray:
        """A feature that is newer than the weights counts for nothing, so an old model translates as it did."""
        return np.array([weights.get(feature, 0.0) for feature in self.features], np.float32)

    # A system whose `prepare` is costly can have tuning store the dev set's spaces. It then overrides these four.

    @classmethod
    def space_table(cls) -> "Table | None":
        """The table that keeps the spaces. Systems that name the same table share its rows."""
        return None

    def to_columns(self, spaces: Sequence[Space]) -> dict[str, Any]:
        """The columns of `space_table` besides `line`, with a row for each space."""
        raise NotImplementedError

    def from_rows(self, rows: "pa.Table", sentences: Sequence[Sentence]) -> list[Space]:
        """The spaces that `to_columns` stored, given the sentence of each."""
        raise NotImplementedError

    def measure(self, space: Space, references: Sequence[str]) -> tuple[dict[str, int], np.ndarray]:
        """For the report: the sizes of a space by name, and the BLEU statistics of its oracle translation."""
        raise NotImplementedError
