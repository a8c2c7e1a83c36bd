"""The counterparts of Tables 6.1 and 6.2 of Quirk, Menezes and Cherry (2004), and the treelet decoders' speed.

The commands need a corpus whose source is English, since only English has given trees for training.
"""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated, Any

import typer

from benchmarks.corpora import Corpus, CorpusName
from benchmarks.measuring import QPD
from benchmarks.moses_peer import DECODING_COLUMNS, Exported, MosesFolder, decode_test_set, moses2_command
from benchmarks.runs import Run, dev_and_test_bleu, tree_options
from benchmarks.tables import print_markdown, whole
from qpd_core import Translator
from qpd_core.runtime.model import Model, open_model, write_model
from qpd_pipelines.running import run_steps
from qpd_pipelines.steps.tuning import Tune

A_STAR_SEARCHES: dict[str, dict[str, Any]] = {
    "A*": {"decoder": "a-star"},
    "A*, no overlaps": {"decoder": "a-star", "overlaps": False},
    "A*, no swaps": {"decoder": "a-star", "swaps": 0},
}
"""Keys of [treelet_search]."""
TRAINING_SIZES = (1000, 3000, 10_000)


def treelets(
    corpus: CorpusName,
    order_models: Annotated[bool, typer.Option(help="Also train and tune the order model `swap-challenge`.")] = False,
) -> None:
    """Repeat Table 6.1 of Quirk et al.: `treelet` against `phrase` with and without reordering."""
    data = Corpus(corpus)
    run = Run(data, "treelet")
    scores = run.train()
    monotone = Run(data, "phrase", exact=True).vary("monotone", decoder={"distortion_limit": 0})
    rows = [["`phrase`, no reordering", *dev_and_test_bleu(monotone.train(), "phrase")]]
    for system in run.systems:
        rows.append([f"`{system}`", *dev_and_test_bleu(scores, system)])
    if order_models:
        variant = run.vary("swap-challenge", treelet_search={"order_model": "swap-challenge"})
        rows.append(["`treelet`, `swap-challenge`", *dev_and_test_bleu(variant.train(), "treelet")])
    print_markdown(["System", "Dev BLEU", "Test BLEU"], rows)


def learning_curve(corpus: CorpusName) -> None:
    """Repeat Table 6.2 of Quirk et al.: test BLEU from the first pairs, under weights tuned with all the pairs."""
    run = Run(Corpus(corpus), "treelet", exact=True)
    scores = run.train()
    rows = []
    for size in TRAINING_SIZES:
        model = _model_of_first_pairs(run, size)
        bleu_scores = [run.corpus.bleu(Translator(model, system, threads=2), "test") for system in run.systems]
        rows.append([whole(size), *bleu_scores])
    rows.append(["all", *(scores[system]["test"]["bleu"] for system in run.systems)])
    print_markdown(["Pairs", *(f"`{system}`" for system in run.systems)], rows)


def _model_of_first_pairs(run: Run, size: int) -> Model:
    """Components that are trained on the first pairs alone, with the weights of the finished run."""
    settings = run.settings() | {"train": run.corpus.first_pairs("train", size)}
    experiment = run.corpus.experiment(f"first-{size}", settings)
    steps = []
    for system in run.systems:
        steps += Tune(experiment, system).model_steps()
    run_steps(steps)
    return Model(steps[0].store.open_components(), open_model(run.folder).description)


def moses_treelets(folder: MosesFolder, corpus: CorpusName = "multi30k-en-de", exported: Exported = False) -> None:
    """Time both treelet decoders against Moses2's default search, as whole processes on the test set.

    Both use the weights that were tuned with the bottom-up decoder.
    """
    data = Corpus(corpus)
    run = Run(data, "treelet", exact=True)
    run.train()
    trees = tree_options(data, "treelet")
    commands = {
        "Moses2": moses2_command(Run(data, "phrase", exact=True), folder, exported=exported),
        "Bottom-up": [*run.translate_command("treelet"), *trees],
    }
    with TemporaryDirectory(dir=data.work) as scratch:
        # The command line cannot change a model's search, so each search gets a model of hard links.
        for name, settings in A_STAR_SEARCHES.items():
            model = open_model(run.folder).with_search(treelet_search=settings)
            model_folder = Path(scratch, name)
            write_model(model_folder, model.components, model.description)
            commands[name] = [*QPD, "translate", model_folder, "--system", "treelet", *trees]
        rows = ([decoder, *decode_test_set(data, command).cells()] for decoder, command in commands.items())
        print_markdown(["Decoder", *DECODING_COLUMNS], rows)
