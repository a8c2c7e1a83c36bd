"""The part of an experiment file that says what the data is and how to prepare it."""

from qpd_pipelines.experiment.fields import Section


class DataSettings(Section):
    source: str
    target: str
    tokenized: bool = False

    @property
    def test_sets(self) -> list[str]:
        return ["test"]
