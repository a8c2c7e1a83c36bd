"""Settings of the joint models: how they are trained, and which systems they rescore."""

from dataclasses import dataclass
from typing import Annotated, Literal, get_args

from annotated_types import Ge, Gt, Le, Lt, MinLen

View = Literal["forward", "backward", "inverse_forward", "inverse_backward"]
"""A network predicts the target from the left or from the right. An inverse one predicts the source instead."""
VIEWS: tuple[View, ...] = get_args(View)


@dataclass(frozen=True)
class NetworkSettings:
    """The size and the training of each joint model."""

    embedding: Annotated[int, Ge(1), Le(1024)] = 32
    """The number of dimensions of each input word's vector. A large corpus may repay more, but trains more slowly."""

    hidden: Annotated[int, Ge(2), Le(8192)] = 192
    """The number of units in the hidden layer. Training and rescoring take longer with more, so lower it for speed."""

    dropout: Annotated[float, Ge(0), Lt(1)] = 0.2
    """The share of the input values that training sets to zero. Raise it if a small corpus is being overfitted."""

    learning_rate: Annotated[float, Gt(0)] = 0.006
    """Adam's step size. The rate climbs to about this in the first twentieth of training, and then falls linearly to
    zero. Lower it if a larger network trains badly."""

    epochs: Annotated[int, Ge(1)] = 4
    """The number of passes over the corpus, unless `training_words` ends training sooner. Lower it to train faster."""

    training_words: Annotated[int, Ge(1)] = 5_000_000
    """The most words that each network trains on, over all its epochs. A corpus with more target words is sampled.
    Raise it to learn more from a large corpus, at a proportional cost in time."""

    seed: Annotated[int, Ge(0)] = 1
    """The seed of the first weights, the order of examples, dropout and the sampling of words. Change it to see how
    much a result depends on chance."""


@dataclass(frozen=True)
class RescoringSettings:
    """The rescoring of a system's best translations by the joint models."""

    systems: tuple[str, ...] = ("combined",)
    """The systems that are rescored. Add one to improve its translations, at the cost of training the networks and of
    slower translating."""

    views: Annotated[tuple[View, ...], MinLen(1)] = VIEWS
    """One network is trained for each view. `forward` and `backward` predict the target from the left and from the
    right, and the inverse views predict the source. Name fewer to train and translate faster."""

    list_size: Annotated[int, Ge(1)] = 100
    """The number of translations that are rescored for each sentence. `combined` takes an equal share from each of its
    members. Lower it for speed."""
