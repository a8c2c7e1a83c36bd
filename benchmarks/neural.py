"""QPD against a small Transformer that is trained for the same CPU time: quality, size and speed.

Both sides start from text alone, and QPD's time includes its aligning and parsing. Speed is in sentences for each
CPU second of one thread, once the model is loaded.
"""

import importlib.util
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from benchmarks.corpora import Corpus, CorpusName
from benchmarks.measuring import folder_bytes, with_cpu_seconds
from benchmarks.quality import TEXT_ALONE
from benchmarks.runs import cpu_seconds_to_reach, is_finished, model_bytes
from benchmarks.scoring import QUALITY_COLUMNS, chrf
from benchmarks.tables import Row, megabytes, print_markdown, whole
from qpd_core import Translator
from qpd_core.base.errors import InputError
from qpd_pipelines import train
from qpd_pipelines.steps.tuning import Tune

PACKAGES = ("ctranslate2", "torch")
QPD_SYSTEMS = ["phrase", "qpd", "combined"]
RUN_NAME = f"{TEXT_ALONE}-combined"
ENGINE_SETTINGS = (("float32", 1), ("float32", 32), ("int8", 32))
"""The types of weights and the sentences in a batch that CTranslate2 is timed with."""
WARM_UP_SENTENCES = 10
COLUMNS = ["System", *QUALITY_COLUMNS, "chrF", "Training, CPU min", "MB", "Sentences a second"]


def neural(
    corpus: CorpusName,
    minutes: Annotated[
        float | None, typer.Option(min=0.1, help="The Transformer's CPU minutes, in place of those of `combined`.")
    ] = None,
) -> None:
    """Compare QPD with a small Transformer that trains for as many CPU minutes as `combined` takes from text alone."""
    for package in PACKAGES:
        if importlib.util.find_spec(package) is None:
            raise InputError(f"The package {package} is missing.", "Install QPD with its extra `benchmarks`.")
    data = Corpus(corpus)
    experiment = _train_qpd(data)
    qpd_minutes = {system: cpu_seconds_to_reach(Tune(experiment, system)) / 60 for system in QPD_SYSTEMS}

    rows = []
    for system in QPD_SYSTEMS:
        translator = Translator(data.work / RUN_NAME, system)
        size = model_bytes(data.work / RUN_NAME, system)
        rows.append(_row(data, f"`{system}`", translator.translate, qpd_minutes[system], size))
    rows += transformer_rows(data, round(minutes or qpd_minutes["combined"], 1))
    print_markdown(COLUMNS, rows)


def transformer_rows(corpus: Corpus, minutes: float) -> Iterator[Row]:
    """Train the Transformer, and translate with its own search and with CTranslate2's."""
    # These import the packages of the extra, which no other command needs.
    from benchmarks import transformer_engine
    from benchmarks.transformer_peer import train_transformer

    peer = train_transformer(corpus, minutes)
    size = peer.weights_file.stat().st_size + peer.pieces_file.stat().st_size
    yield _row(corpus, "Transformer, its own search", peer.translate, minutes, size)

    for weight_type, batch_size in ENGINE_SETTINGS:
        engine = transformer_engine.Engine(peer, weight_type)
        if weight_type == "float32":
            engine.check_agreement(corpus.sources("dev"), corpus.targets("dev"))
        label = f"Transformer in CTranslate2, {weight_type}, batches of {batch_size}"
        size = folder_bytes(engine.folder) + peer.pieces_file.stat().st_size
        yield _row(corpus, label, partial(engine.translate, batch_size=batch_size), minutes, size)


def _train_qpd(corpus: Corpus) -> Path:
    """Returns the experiment's file. Steps that are taken over from an earlier run keep the time that they took."""
    settings = corpus.settings(annotated=False) | {"systems": QPD_SYSTEMS, "pooling": {"further_members": []}}
    similar_run = corpus.work / TEXT_ALONE
    experiment = corpus.experiment(RUN_NAME, settings, *filter(is_finished, [similar_run]))
    train(experiment)
    return experiment


def _row(corpus: Corpus, label: str, translate: Callable[[Sequence[str]], list[str]], minutes: float, size: int) -> Row:
    """Translate the test set. `minutes` are those of training, and `size` is in bytes."""
    sources = corpus.sources("test")
    translate(corpus.sources("dev")[:WARM_UP_SENTENCES])
    translations, seconds = with_cpu_seconds(translate, sources)
    return [
        label,
        *corpus.test_quality(translations).cells(),
        chrf(translations, corpus.targets("test")),
        f"{minutes:.1f}",
        megabytes(size),
        whole(len(sources) / seconds),
    ]
