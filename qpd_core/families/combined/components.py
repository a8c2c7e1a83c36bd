"""The names of the components that `combined`, respelling and rescoring read."""

RESPELLING = "respelling"
"""The changes of ending, and how often each source word is linked."""

JOINT_MODELS = "joint_models"
"""A network for each view, and the words that the networks tell apart."""

SECOND_MODEL = "second_model"
"""If the units are subwords: the components of a phrase-based model on other subwords."""
