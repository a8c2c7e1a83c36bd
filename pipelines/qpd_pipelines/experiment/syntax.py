"""The part of an experiment file that says where clusters and trees come from."""

from qpd_pipelines.experiment.data import DataSettings


class SyntaxSettings(DataSettings):
    pass
