"""An experiment: the data, and the settings of every step."""

from qpd_jobs.cluster import SparkSettings
from qpd_pipelines.experiment.fields import Location, OneOrMore
from qpd_pipelines.experiment.syntax import SyntaxSettings


class Experiment(SyntaxSettings):
    output: Location
    systems: OneOrMore[str] = ("phrase", "qpd")
    spark: SparkSettings = SparkSettings()

    def __hash__(self) -> int:
        """Luigi hashes a task's parameters, and some sections are dictionaries."""
        return hash(self.output)
