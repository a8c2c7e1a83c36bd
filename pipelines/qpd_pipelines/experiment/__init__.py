"""The experiment file."""

from qpd_pipelines.experiment.experiment import Experiment
from qpd_pipelines.experiment.loading import load_experiment

__all__ = ["Experiment", "load_experiment"]
