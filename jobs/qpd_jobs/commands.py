"""Each job by itself, on the tables of a run, for `spark-submit`."""

import os
from typing import Annotated

import typer

from qpd_core.align.settings import AlignmentSettings, SeedMethod
from qpd_core.commands import new_app, run_app
from qpd_core.dependency.settings import DependencySettings, Pruning
from qpd_core.errors import InputError
from qpd_core.hiero.dependency.language_model import SIDES
from qpd_core.hiero.settings import MOST_SYMBOLS, RuleSettings, TreeSettings
from qpd_core.lm.compile import compile_arpa
from qpd_core.lm.settings import NgramSettings
from qpd_core.model.description import open_model
from qpd_core.model.model import HIERO, LANGUAGE_MODEL
from qpd_core.phrase.settings import PhraseSettings
from qpd_core.syntax.parsers import save_parser
from qpd_core.syntax.settings import ClusterSettings, InductionSettings
from qpd_core.syntax.training import induce_parser
from qpd_jobs import alignment, phrase_pairs, syntax, tuning
from qpd_jobs.cluster import Cluster, SparkSettings
from qpd_jobs.corpus import CleaningSettings, prepare_corpus
from qpd_jobs.data_frames import translate_column
from qpd_jobs.dependencies import compile_dependencies, extract_dependencies
from qpd_jobs.language_model import estimate_language_model
from qpd_jobs.phrases import index_cluster_phrases, index_phrases
from qpd_jobs.reading import ANNOTATIONS, Shard, store_corpus
from qpd_jobs.rule_sides import index_sides
from qpd_jobs.rule_structures import count_structures
from qpd_jobs.rules import hiero_extraction, score_rules
from qpd_jobs.run import Run, local_model
from qpd_jobs.tree_model import estimate_tree_model
from qpd_jobs.vocabulary import count_words
from qpd_schemas.catalogue import TABLES
from qpd_schemas.corpus import RAW_CORPUS
from qpd_schemas.dependencies import DEPENDENCY_TABLES

Output = Annotated[str, typer.Argument(metavar="RUN", help="A run's folder or URI.")]
File = Annotated[str | None, typer.Option(metavar="FILE")]
Least = Annotated[int, typer.Option(min=1)]
CLUSTER = Cluster(SparkSettings())
_MADE_BY = {
    "corpus": "corpus",
    "alignments": "align",
    "target_trees": "parse",
    "clusters": "clusters",
    "phrase_pairs": "phrases",
}


def corpus(
    output: Output,
    files: Annotated[list[str], typer.Argument(help="SOURCE TARGET, or one bilingual file. Globs work.")],
    source_language: Annotated[str, typer.Option()],
    target_language: Annotated[str, typer.Option()],
    tokenized: Annotated[bool, typer.Option("--tokenized")] = False,
    alignment: File = None,
    target_trees: File = None,
) -> None:
    """Read and tokenise a corpus, and count its words."""
    if len(files) > 2 or (alignment and not tokenized):
        raise InputError("Give one or two files, and links only for tokenised text.", "See --help.")
    given = {key: file for key, file in zip(ANNOTATIONS, (alignment, None, target_trees), strict=True) if file}
    shards = Shard(tuple(files), (source_language, target_language), tokenized, given).expanded()
    run = _open(output, "", "raw_corpus corpus rejected source_words target_words")
    store_corpus(run, shards)
    print(prepare_corpus(CLUSTER, run, shards, CleaningSettings(), frozenset()) | count_words(CLUSTER, run))


def align(output: Output, method: SeedMethod = "eflomal", seed: int = AlignmentSettings.seed) -> None:
    """Link the words of each pair, unless links were given."""
    run = _open(output, "corpus", "alignments")
    settings = None if _was_given(run, "links") else AlignmentSettings(method, seed=seed)
    if settings:
        alignment.train_aligners(CLUSTER, run, settings)
    print(alignment.align_corpus(CLUSTER, run, settings))


def parse(output: Output) -> None:
    """Give each target sentence its tree: the given one, or else that of an induced parser."""
    run, settings, part = _open(output, "corpus", "target_trees"), InductionSettings(), syntax.parser_part("target")
    if not _was_given(run, "target_heads") and not run.place_of(run.part(part)).files():
        save_parser(induce_parser(syntax.sample_side(run, "target", settings.sample_words), settings), run.part(part))
        run.publish(run.part(part))
    syntax.parse_corpus(CLUSTER, run, "target", use_given=True)


def clusters(output: Output, count: Annotated[int, typer.Option(min=1, max=1000)] = ClusterSettings.count) -> None:
    """Cluster the target words."""
    syntax.cluster_target_words(_open(output, "corpus", "clusters"), ClusterSettings(count))


def language_model(output: Output, order: Annotated[int, typer.Option(min=2, max=6)] = NgramSettings.order) -> None:
    """Count n-grams, and write the Kneser-Ney model as a table and as ARPA."""
    run = _open(output, "corpus", "ngrams")
    print(estimate_language_model(CLUSTER, run, NgramSettings(order)))
    compile_arpa(str(run.arpa), run.part(LANGUAGE_MODEL))
    run.publish(run.arpa)
    run.publish(run.part(LANGUAGE_MODEL))


def phrases(
    output: Output, max_length: Annotated[int, typer.Option(min=1, max=16)] = PhraseSettings.max_length
) -> None:
    """Extract and score the phrase pairs."""
    run = _open(output, "corpus alignments", "source_phrases target_phrases word_links phrase_pairs")
    sizes = index_phrases(CLUSTER, run, PhraseSettings(max_length)) | phrase_pairs.link_words(CLUSTER, run)
    print(sizes | phrase_pairs.extract_phrase_pairs(CLUSTER, run))


def dependencies(output: Output, min_occurrences: Least = 1, min_count: Least = 1) -> None:
    """Count the phrase dependencies and estimate their probabilities."""
    run = _open(output, "phrase_pairs clusters target_trees", " ".join(["cluster_phrases", *DEPENDENCY_TABLES]))
    print(index_cluster_phrases(CLUSTER, run) | extract_dependencies(CLUSTER, run, Pruning(min_occurrences, min_count)))
    compile_dependencies(run, DependencySettings.min_occurrences_in_model)


def rules(
    output: Output,
    max_length: Annotated[int, typer.Option(min=1, max=MOST_SYMBOLS)] = RuleSettings.max_length,
    trees: Annotated[bool, typer.Option("--trees", help="Also the structures and the dependency model.")] = False,
) -> None:
    """Extract and score Chiang's rules."""
    written = [f"{name}/grammar={HIERO}" for name in ("rule_sources", "rule_targets", "rules")]
    written += ["word_links", *["rule_structures", *(f"dependency_ngrams/side={side}" for side in SIDES)] * trees]
    run = _open(output, "corpus alignments" + " target_trees" * trees, " ".join(written))
    extraction = hiero_extraction(RuleSettings(max_length))
    sizes = index_sides(CLUSTER, run, extraction) | phrase_pairs.link_words(CLUSTER, run)
    print(sizes | score_rules(CLUSTER, run, extraction))
    if trees:
        print(count_structures(CLUSTER, run, extraction), estimate_tree_model(CLUSTER, run, TreeSettings.order))


def lattices(output: Output) -> None:
    """Decode a finished run's dev set to lattices."""
    description = open_model(local_model(output)).description
    print(tuning.prepare_spaces(CLUSTER, _open(output, "", "lattices"), description, "phrase-rerank"))


def candidates(output: Output, system: str = "qpd", k: Annotated[int, typer.Option(min=1)] = 150) -> None:
    """List the k best translations of a finished run's dev set under a system's tuned weights, as round 0."""
    run = _open(output, "", "")
    description = open_model(local_model(output)).description
    if system not in description.systems:
        raise InputError(f"The run has no system `{system}`.", f"Choose among {', '.join(description.systems)}.")
    tuning.list_candidates(CLUSTER, run, description, system, description.systems[system].weights, k, 0)


def translate(
    model: str,
    source: Annotated[str, typer.Argument(help="Parquet, as Spark reads it.")],
    destination: Annotated[str, typer.Argument(help="A new Parquet folder.")],
    column: str = "text",
    system: str | None = None,
) -> None:
    """Add the column `translation` to a table."""
    from pyspark.errors import AnalysisException
    from pyspark.sql import SparkSession

    context = CLUSTER.context
    try:
        frame = SparkSession(context).read.parquet(source)
        if frame.rdd.getNumPartitions() < context.defaultParallelism:
            frame = frame.repartition(context.defaultParallelism)
        translate_column(frame, model, column, system=system).write.parquet(destination)
    except AnalysisException as error:
        raise InputError(str(error).splitlines()[0], "Check both paths.") from None


def main() -> None:
    counting = language_model, phrases, dependencies, rules
    jobs = corpus, align, parse, clusters, *counting, lattices, candidates, translate
    run_app(new_app("QPD's Spark jobs. Each reads and writes the tables of a run.", *jobs))


def _open(location: str, needed: str, written: str) -> Run:
    """Check for the tables that a job reads, and remove those that it writes, with their steps' manifests."""
    run = Run(location if "://" in location else os.path.abspath(location))
    for name in needed.split():
        if not run.table(TABLES[name]).parts():
            raise InputError(f"The run has no table `{name}`.", f"Submit the job `{_MADE_BY[name]}` first.", location)
    stale = tuple(f"tables/{name}/" for name in written.split())
    for manifest in (run.place / "steps").files():
        if any(file.startswith(stale) for file in run.read_json(run.folder / manifest).get("files", ())):
            (run.place / manifest).remove()
    for folder in stale:
        (run.place / folder).remove()
    return run


def _was_given(run: Run, column: str) -> bool:
    return any(batch[column].null_count < len(batch) for batch in run.table(RAW_CORPUS).batches([column]))
