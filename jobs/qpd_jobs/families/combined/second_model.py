"""Train the phrase-based model on other subwords that `combined` consults.

It is a run of its own, on the words of this one's corpus, with the usual settings. Its tables are not kept.
"""

import shutil

from qpd_core.align.settings import HMM, AlignmentSettings
from qpd_core.base.component import write_component
from qpd_core.families.combined.components import SECOND_MODEL
from qpd_core.families.phrase.components import PHRASE_TABLE
from qpd_core.families.phrase.pruning import translations_to_store
from qpd_core.families.phrase.settings import DecoderSettings, PhraseSettings
from qpd_core.lm.settings import NgramSettings
from qpd_core.system.components import LANGUAGE_MODEL, TEXT, VOCABULARY
from qpd_core.text.units.stored import write_units
from qpd_jobs.corpus import alignment
from qpd_jobs.corpus.compact_ngrams import compile_ngrams
from qpd_jobs.corpus.language_model import estimate_language_model
from qpd_jobs.corpus.units import UnitChoice, sample_for_units, split_corpus
from qpd_jobs.corpus.vocabulary import count_words
from qpd_jobs.engine.cluster import Cluster
from qpd_jobs.families.phrase import phrase_pairs, phrase_table, phrases, word_links
from qpd_jobs.run import Run
from qpd_schemas.corpus import CORPUS_WORDS, RAW_CORPUS

_FOLDER = ".second_model"


def train_second_model(cluster: Cluster, run: Run, units: UnitChoice, target_words: int) -> None:
    """Write the component, which holds the second run's components as subfolders."""
    second = Run(f"{run.location.rstrip('/')}/{_FOLDER}")
    second.place.remove()
    for table in (RAW_CORPUS, CORPUS_WORDS):
        second.table(table).replace_with(run.table(table))
    text = run.open_components().component(TEXT)
    with write_component(second.component(TEXT)) as writer:
        shutil.copytree(text.folder, writer.folder, ignore=shutil.ignore_patterns("*.json"), dirs_exist_ok=True)
        writer.facts |= text.facts
        write_units(writer, sample_for_units(second, units, target_words)._replace(algorithm="bpe"))
    second.publish(second.component(TEXT))

    split_corpus(cluster, second)
    _train_phrase_model(cluster, second, target_words)
    with run.write_component(SECOND_MODEL) as writer:
        for name in (TEXT, VOCABULARY, LANGUAGE_MODEL, PHRASE_TABLE):
            shutil.copytree(second.open_components().locate(name), writer.folder / name)
    second.place.remove()
    shutil.rmtree(second.folder, ignore_errors=True)  # Of a run at a URI, this is the local copy.


def _train_phrase_model(cluster: Cluster, run: Run, target_words: int) -> None:
    count_words(cluster, run)
    aligner = AlignmentSettings(HMM)
    alignment.train_aligners(cluster, run, aligner)
    alignment.align_corpus(cluster, run, aligner)
    compile_ngrams(cluster, run, estimate_language_model(cluster, run, NgramSettings())["ngram_counts"])

    settings = PhraseSettings()
    phrases.index_phrases(cluster, run, settings.max_length, settings.least_occurrences(target_words))
    word_links.link_words(cluster, run)
    phrase_pairs.extract_phrase_pairs(cluster, run)
    phrase_table.compile_compact_table(cluster, run, translations_to_store(DecoderSettings.table_limit))
