"""This family's jobs for `spark-submit`."""

from typing import Annotated

import typer

from qpd_core.families.phrase.settings import PhraseSettings
from qpd_jobs.families.phrase.phrase_pairs import extract_phrase_pairs
from qpd_jobs.families.phrase.phrases import index_phrases
from qpd_jobs.families.phrase.word_links import link_words
from qpd_jobs.submitting import CLUSTER, Output, open_run


def phrases(
    output: Output,
    max_length: Annotated[int, typer.Option(min=1, max=16)] = PhraseSettings.max_length,
    min_occurrences: Annotated[int, typer.Option(min=1)] = 1,
) -> None:
    """Extract and score the phrase pairs."""
    run = open_run(output, "corpus alignments", "source_phrases target_phrases word_links phrase_pairs")
    row_counts = index_phrases(CLUSTER, run, max_length, min_occurrences)
    row_counts |= link_words(CLUSTER, run)
    row_counts |= extract_phrase_pairs(CLUSTER, run)
    print(row_counts)
