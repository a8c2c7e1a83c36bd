"""A run's tables, and the questions that the families answer from them."""

from collections.abc import Sequence

from qpd_pipelines.inspection.database import Database, Result
from qpd_pipelines.inspection.families import FAMILIES


class Tables(Database):
    def look_up(self, phrase: str, limit: int) -> list[Result]:
        """What the tables hold about a phrase, both as a source phrase and as a target phrase."""
        return [result for family in FAMILIES for result in family.look_up(self, phrase, limit)]

    def spellings_in_units(self, words: Sequence[str]) -> list[str]:
        """A phrase as the tables have it on each side, if the run's units are smaller than words."""
        if not self.has("corpus_words"):
            return []
        from qpd_jobs.run import Run

        units = Run(self.run).open_components().units
        sides = [units.source, units.target] if units else []
        return list(dict.fromkeys(" ".join(side.split(words)) for side in sides))

    def paper_tables(self, limit: int) -> list[Result]:
        """The papers' tables of examples, from this run's corpus."""
        return [result for family in FAMILIES for result in family.paper_tables(self, limit)]

    def grammar_sizes(self) -> Result:
        """The number of rules in each grammar."""
        rows = [row for family in FAMILIES for row in family.grammar_sizes(self)]
        return Result("", ["grammar", "rules"], rows)
