"""Each job by itself, on the tables of a run, for `spark-submit`.

Each public function is a subcommand, whose docstring is its help. `main` lists them in an order in which they can run.
"""

from typing import Annotated, Literal

import typer

from qpd_core.align.settings import QUASI, AlignmentSettings, Method
from qpd_core.base.commands import new_app, run_app
from qpd_core.base.errors import InputError
from qpd_core.lm.compile import compile_arpa
from qpd_core.lm.settings import NgramSettings
from qpd_core.runtime.model import open_model
from qpd_core.syntax.parsers import save_parser
from qpd_core.syntax.settings import ClusterSettings, InductionSettings
from qpd_core.syntax.training import induce_parser
from qpd_core.system.components import LANGUAGE_MODEL
from qpd_jobs.corpus import alignment, quasi_alignment, syntax
from qpd_jobs.corpus.arpa_export import export_arpa
from qpd_jobs.corpus.compact_ngrams import compile_ngrams
from qpd_jobs.corpus.language_model import estimate_language_model
from qpd_jobs.corpus.reading import ANNOTATIONS, Shard, store_corpus
from qpd_jobs.corpus.tokenising import CleaningSettings, prepare_corpus
from qpd_jobs.corpus.vocabulary import count_words
from qpd_jobs.decoding import tuning
from qpd_jobs.decoding.data_frames import translate_column
from qpd_jobs.families.registry import FAMILY_JOBS
from qpd_jobs.run import Run, local_model
from qpd_jobs.submitting import CLUSTER, ExactModel, Output, forget_component, open_run
from qpd_schemas.corpus import RAW_CORPUS

File = Annotated[str | None, typer.Option(metavar="FILE")]


def corpus(
    output: Output,
    files: Annotated[list[str], typer.Argument(help="SOURCE TARGET, or one bilingual file. Globs work.")],
    source_language: Annotated[str, typer.Option()],
    target_language: Annotated[str, typer.Option()],
    tokenized: Annotated[bool, typer.Option("--tokenized")] = False,
    alignment: File = None,
    target_trees: File = None,
    source_trees: File = None,
) -> None:
    """Read and tokenise a corpus, and count its words."""
    if len(files) > 2 or (alignment and not tokenized):
        raise InputError("Give one or two files, and links only for tokenised text.", "See --help.")
    files_by_annotation = zip(ANNOTATIONS, (alignment, source_trees, target_trees), strict=True)
    annotations = {annotation: file for annotation, file in files_by_annotation if file}
    shards = Shard(tuple(files), (source_language, target_language), tokenized, annotations).expanded()
    run = open_run(output, written="raw_corpus corpus corpus_words rejected source_words target_words")
    store_corpus(run, shards)
    corpus_sizes = prepare_corpus(CLUSTER, run, shards, CleaningSettings(), frozenset())
    vocabulary_sizes = count_words(CLUSTER, run)
    print(corpus_sizes | vocabulary_sizes)


def align(output: Output, method: Method | None = None, seed: int = AlignmentSettings.seed) -> None:
    """Link the words of each pair, unless links were given."""
    run = open_run(output, needed="corpus", written="alignments aligner_counts aligner_seeds aligner_trees")
    if _was_given(run, "links"):
        print(alignment.align_corpus(CLUSTER, run, None))
        return
    settings = alignment.settings_for(run, AlignmentSettings(method, seed=seed))
    for component in alignment.ALIGNERS:
        forget_component(run, component)
    alignment.train_aligners(CLUSTER, run, settings)
    if method == QUASI:
        print(_align_by_grammar(run, settings))
    else:
        print(alignment.align_corpus(CLUSTER, run, settings))


def parse(output: Output, side: Literal["source", "target"] = "target") -> None:
    """Give each sentence of one side its tree: the given one, or else that of an induced parser."""
    run = open_run(output, needed="corpus", written=f"{side}_trees")
    _ensure_trees_can_be_had(run, side)
    syntax.parse_corpus(CLUSTER, run, side, use_given=True)


def clusters(output: Output, count: Annotated[int, typer.Option(min=1, max=1000)] = ClusterSettings.count) -> None:
    """Cluster the target words."""
    run = open_run(output, needed="corpus", written="clusters")
    syntax.cluster_target_words(run, ClusterSettings(count))


def language_model(
    output: Output,
    order: Annotated[int, typer.Option(min=2, max=8)] = NgramSettings.order,
    exact_model: ExactModel = False,
) -> None:
    """Count n-grams, and write the Kneser-Ney model as a table and as ARPA."""
    run = open_run(output, needed="corpus", written="ngrams")
    facts = estimate_language_model(CLUSTER, run, NgramSettings(order))
    print(facts)
    export_arpa(CLUSTER, run, facts["ngram_counts"], run.arpa)
    run.publish(run.arpa)
    if exact_model:
        compile_arpa(str(run.arpa), run.component(LANGUAGE_MODEL))
        run.publish(run.component(LANGUAGE_MODEL))
    else:
        compile_ngrams(CLUSTER, run, facts["ngram_counts"])


def candidates(output: Output, system: str = "qpd", k: Annotated[int, typer.Option(min=1)] = 150) -> None:
    """List the k best translations of a finished run's dev set under a system's tuned weights, as round 0."""
    run = open_run(output)
    description = open_model(local_model(output)).description
    if system not in description.systems:
        raise InputError(f"The run has no system `{system}`.", f"Choose among {', '.join(description.systems)}.")
    weights = description.systems[system].weights
    tuning.list_candidates(CLUSTER, run, description, system, weights, k, number=0)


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
    jobs = (corpus, align, parse, clusters, language_model, *FAMILY_JOBS, candidates, translate)
    run_app(new_app("QPD's Spark jobs. Each reads and writes the tables of a run.", *jobs))


def _align_by_grammar(run: Run, settings: AlignmentSettings) -> dict[str, int]:
    """Train the quasi-synchronous aligner and apply it. The aligners that it starts from must be trained."""
    for side in syntax.TREES:
        _ensure_trees_can_be_had(run, side)
    forget_component(run, quasi_alignment.QUASI_ALIGNER)
    quasi_alignment.seed_corpus(CLUSTER, run, settings, sides_from_files=list(syntax.TREES))
    quasi_alignment.train_quasi_aligner(CLUSTER, run, settings)
    return quasi_alignment.align_by_grammar(CLUSTER, run, settings)


def _ensure_trees_can_be_had(run: Run, side: str) -> None:
    """Induce a parser for a side that has neither a parser nor given trees."""
    component = syntax.parser_component(side)
    if run.has_component(component) or _was_given(run, f"{side}_heads"):
        return
    settings = InductionSettings()
    sample = syntax.sample_side(run, side, settings.sample_words)
    save_parser(induce_parser(sample, settings), run.component(component))
    run.publish(run.component(component))


def _was_given(run: Run, column: str) -> bool:
    """Whether the user's files filled this column of `raw_corpus` for any pair."""
    batches = run.table(RAW_CORPUS).batches([column])
    return any(batch[column].null_count < len(batch) for batch in batches)
