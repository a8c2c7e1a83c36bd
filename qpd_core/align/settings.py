"""Settings of word alignment."""

from dataclasses import dataclass, field
from typing import Annotated, Final, Literal, get_args

from annotated_types import Ge, Le

SeedMethod = Literal["hmm", "eflomal", "fast-align", "ibm4"]
"""The aligners that need no trees. Each works alone, or gives the quasi-synchronous aligner its seed links."""
Method = Literal["hmm", "eflomal", "fast-align", "ibm4", "quasi-synchronous"]
HMM: Final = "hmm"
QUASI: Final = "quasi-synchronous"
Symmetrisation = Literal[
    "grow-diag-final-and", "grow-diag-final", "grow-diag", "intersection", "union", "forward", "backward"
]
Configuration = Literal["parent-child", "child-parent", "same-node", "siblings", "grandparent", "c-command", "other"]
"""How the source words of a head and of its child are related: Smith and Eisner (2006), figure 3."""
CONFIGURATIONS: tuple[Configuration, ...] = get_args(Configuration)


@dataclass(frozen=True)
class QuasiSettings:
    """Settings of the quasi-synchronous aligner."""

    configurations: tuple[Configuration, ...] = CONFIGURATIONS
    """The configurations that the grammar tells apart. One that is left out counts as `other`, or is forbidden if
    `other` is left out too. Change it to repeat the paper's Tables 1 and 2."""
    start: SeedMethod = "eflomal"
    """The aligner that gives the first translation table, and the seed links to which training is limited. Choose
    `ibm4` to follow the paper: it is slower, and its links are worse."""
    syntax: Literal["tags", "trees"] = "tags"
    """Where the monolingual grammar starts: from the `tags` that occur near each other, or from counts in the `trees`
    of the side that it generates. Choose `trees` to start from a parser that you trust."""
    iterations: Annotated[int, Ge(1)] = 5
    """The number of iterations of EM. Training time grows in proportion to it."""
    agreement: bool = True
    """Whether the two directions share their posteriors, in training and in decoding. Turn it off to follow the
    paper, at the cost of many more errors."""
    jumps: bool = True
    """Whether a link's probability also depends on its distance from where its head's link suggests. Turn it off to
    follow the paper, whose model knows only the configurations."""
    decoding: Literal["posterior", "viterbi"] = "posterior"
    """With `posterior`, each word takes its likeliest link if that passes `threshold`. With `viterbi`, as in the
    paper, the links are those of the likeliest analysis of the whole sentence."""
    threshold: Annotated[float, Ge(0), Le(0.99)] = 0.4
    """The posterior probability that a link must exceed under `posterior` decoding. Raise it for precision, and lower
    it for recall."""
    min_posterior: Annotated[float, Ge(0), Le(1)] = 1e-3
    """Decoding considers a link that is not a seed only if the translation table alone gives it more than this
    posterior probability. With 0 it considers every link, which is exact but about twenty times slower."""
    max_length: Annotated[int, Ge(1), Le(100)] = 80
    """The most words on either side of a pair that the grammar aligns. A longer pair keeps its seed links, and is
    counted in the log. Lower it to save time, which is at least cubic in the length."""
    mask_numbers: bool = False
    """Whether the grammar and the aligner that it starts from see each number of two or more digits as so many hash
    signs. Turn it on to follow the paper."""


AS_PUBLISHED = QuasiSettings(
    start="ibm4", agreement=False, jumps=False, decoding="viterbi", min_posterior=0.0, mask_numbers=True
)
"""The model of Smith and Eisner (2006), with none of our additions."""


@dataclass(frozen=True)
class AlignmentSettings:
    """Settings of the aligner, which links the words of each pair whose links are not given."""

    method: Method | None = None
    """The aligner. All ignore case. The default is `hmm`, but a run that began with the first release keeps `eflomal`.
    `quasi-synchronous` is the grammar of Smith and Eisner (2006), which needs trees and more time. `eflomal`,
    `fast-align` and `ibm4` are baselines. `ibm4` makes five passes each of Model 1 and the HMM, then three each of
    Models 3 and 4, or one each above 30,000 pairs."""
    symmetrisation: Symmetrisation = "grow-diag-final-and"
    """How the links of the two directions are combined. Choose `intersection` for precision and `union` for recall.
    `forward` gives each target word at most one link, and `backward` each source word."""
    seed: Annotated[int, Ge(0)] = 1
    """The random seed of eflomal's sampler. Change it to see how much of a result is chance."""
    sample_words: Annotated[int, Ge(1)] = 10_000_000
    """Every aligner but `hmm` learns from a sample of about this many source words, and is then applied to the whole
    corpus. Lower it to save time and memory. Raise it if rare words of a larger corpus are badly aligned."""
    quasi_synchronous: QuasiSettings = field(default_factory=QuasiSettings)
    """The settings that only the method `quasi-synchronous` reads."""

    @property
    def seed_method(self) -> SeedMethod:
        """The method itself, or the one that the grammar starts from."""
        if self.method == QUASI:
            return self.quasi_synchronous.start
        return self.method or HMM

    @property
    def masks_numbers(self) -> bool:
        return self.method == QUASI and self.quasi_synchronous.mask_numbers
