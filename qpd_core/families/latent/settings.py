"""Settings of the minimal grammar, of its search, and of the two estimators of its latent states."""

from dataclasses import dataclass, field
from typing import Annotated, Literal

from annotated_types import Ge, Le, MinLen

from qpd_core.families.hiero.settings import ChartSettings

Host = Literal["none", "previous", "next"]
"""Which linked neighbour an unaligned word goes with, if any."""

FeatureSet = Literal["rule", "lexical", "length"]


@dataclass(frozen=True)
class MinimalSettings:
    """How minimal rules are extracted."""

    source_host: Host = "none"
    """Puts an unaligned source word in the rule of the `previous` or the `next` linked word. With `none` it stays in
    the lowest rule that spans it, as in the paper. Try `previous` if unaligned particles follow their word."""

    target_host: Host = "next"
    """The same choice for an unaligned target word. `next` suits words that precede their head, such as English
    articles. Set `none` to follow the paper, though most insertions then compete within the rule `[X1] [X2]`."""

    drop_unaligned: bool = False
    """Whether unaligned target words are left out of the rules, and so are never written. Set it to follow the authors'
    system."""


@dataclass(frozen=True)
class MinimalChartSettings(ChartSettings):
    """The search of `minimal` and the latent systems, in place of `[chart]`.

    Minimal rules leave more choices to the language model, so the defaults are wider.
    """

    table_limit: Annotated[int, Ge(1)] = 64
    """The most rules that the search tries for one source side. Lower it for speed. The model keeps 64 rules of a
    source side, so a higher value adds none."""

    pop_limit: Annotated[int, Ge(0)] = 500
    """How many hypotheses cube pruning pops for the average span, besides one for each edge. Raise it for fewer search
    errors, and lower it for speed."""

    min_marginal: Annotated[float, Ge(0)] = 1e-4
    """The latent systems do not search an edge of the forest whose marginal probability is below this. Raise it for
    speed, or set 0 to search every edge, as the paper does."""

    glue: Literal["anywhere", "fallback"] = "anywhere"
    """Where the latent systems may use glue. With `fallback`, only full parses count if the sentence has any, as in the
    authors' system. A sentence of more than `max_span` words has none."""

    log_marginal: bool = True
    """Whether the feature `marginal` is a logarithm. Turn it off for the marginal itself, as in the authors' system."""

    target_totals: Literal["forest", "span"] = "forest"
    """Over which rules with the same target side `marginal_given_target` is normalised: those of the whole `forest`, or
    those of the same `span`, as in the authors' system."""

    inverse_probability: bool = True
    """Whether a rule's relative frequency given its target side is a feature. Turn it off for the paper's baseline."""


@dataclass(frozen=True)
class SpectralSettings:
    """The estimator of `latent-spectral`."""

    features: Annotated[tuple[FeatureSet, ...], MinLen(1)] = ("rule",)
    """What describes the trees inside and outside a node: any of `rule` (the neighbouring rules), `lexical` (their
    words) and `length` (the lengths of their spans). Add the last two to repeat the paper's variants."""

    smoothing: Annotated[float, Ge(0)] = 5.0
    """Smooths a rule's moments towards a back-off estimate. For a rule seen n times, its own moments get the weight
    √n / (smoothing + √n). Raise it if most rules are rare, or set 0 for no smoothing."""

    maximum_likelihood: bool = False
    """Estimates one state from the rules' relative frequencies, whatever the rank. Set it for the paper's baseline."""

    sample_rules: Annotated[int, Ge(1)] = 2_000_000
    """About how many rule occurrences the covariance of the features is counted from. The tensors always use the whole
    corpus. Lower it if the driver runs out of memory."""


@dataclass(frozen=True)
class EmSettings:
    """The estimator of `latent-em`."""

    iterations: Annotated[int, Ge(1)] = 30
    """The number of passes over the corpus from each random start. Raise it if the last one has the best dev BLEU."""

    check_every: Annotated[int, Ge(1)] = 10
    """The dev set is translated after every so many iterations, and after the last. The iteration with the best BLEU
    is kept. Lower it to choose among more iterations, at the cost of more decoding."""

    starts: Annotated[int, Ge(1)] = 1
    """The number of random starts, each of which runs all the iterations. Raise it to avoid a poor local optimum."""

    seed: Annotated[int, Ge(0)] = 1
    """The seed of the random starts. Change it to see how much a result depends on them."""


@dataclass(frozen=True)
class LatentSettings:
    """The latent states of `latent-spectral` and `latent-em`."""

    rank: Annotated[int, Ge(1), Le(256)] = 16
    """The number of latent states. A rule with two non-terminals takes 4 × rank³ bytes, and a grammar that would need
    over 60% of the machine's memory is refused. Lower it to save memory and time."""

    spectral: SpectralSettings = field(default_factory=SpectralSettings)
    """The settings that only the spectral estimator reads."""

    em: EmSettings = field(default_factory=EmSettings)
    """The settings that only EM reads."""
