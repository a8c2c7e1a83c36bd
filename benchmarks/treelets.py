"""The counterparts of Tables 6.1 and 6.2 of Quirk, Menezes and Cherry (2004). Give a corpus from English."""

from itertools import groupby

from benchmarks.corpora import Corpus, CorpusName
from benchmarks.measuring import QPD, bleus, print_markdown, write_lines
from benchmarks.peer import MosesFolder, train_moses, translate_test
from benchmarks.quality import run
from qpd_core.text.lines import read_lines

VARIANTS = {"a-star": {"decoder": "a-star"}, "swap-challenge": {"order_model": "swap-challenge"}}
SIZES = (1000, 3000, 10_000)


def treelets(corpus: CorpusName) -> None:
    """Table 6.1: against `phrase` with and without reordering, by decoder and by order model."""
    data = Corpus(corpus)
    scores, monotone = run(data, "treelet"), run(data, "phrase", "monotone", decoder={"distortion_limit": 0})
    rows = [
        ["`phrase`, no reordering", *bleus(monotone, "phrase")],
        *([f"`{name}`", *bleus(scores, name)] for name in scores),
    ]
    for name, settings in VARIANTS.items():
        rows.append([f"`treelet`, `{name}`", *bleus(run(data, "treelet", name, treelet_search=settings), "treelet")])
    print_markdown(["System", "Dev BLEU", "Test BLEU"], rows)


def learning_curve(corpus: CorpusName) -> None:
    """Table 6.2: test BLEU from the first so many pairs."""
    data, rows = Corpus(corpus), []
    for size in SIZES:
        files = {key: _first(size, file, data, key) for key, file in data.settings()["train"].items()}
        scores = run(data, "treelet", str(size), train=files)
        rows.append([f"{size:,}", *(scores[name]["test"]["bleu"] for name in ("phrase", "treelet"))])
    rows.append(["all", *(run(data, "treelet")[name]["test"]["bleu"] for name in ("phrase", "treelet"))])
    print_markdown(["Pairs", "`phrase`", "`treelet`"], rows)


def moses_treelets(folder: MosesFolder, corpus: CorpusName = "multi30k-en-de") -> None:
    """Both decoders against Moses2's default search, as whole processes on the test set."""
    data = Corpus(corpus)
    train_moses(data, folder, "phrase")
    run(data, "treelet", "a-star", treelet_search=VARIANTS["a-star"])
    moses2 = [folder.absolute() / "bin/moses2", "-threads", 1, "-f", data.work / "moses-phrase/moses2.ini"]
    options = ["--system", "treelet", "--trees", data.file(f"test.{data.languages[0]}.conllu")]
    commands = {"Moses2": moses2} | {
        name: [*QPD, "translate", data.work / name, *options] for name in ("treelet", "treelet-a-star")
    }
    print_markdown(
        ["Decoder", "Seconds", "BLEU"], ([name, *translate_test(data, command)] for name, command in commands.items())
    )


def _first(size: int, file: str, data: Corpus, name: str) -> str:
    sentences = list(read_lines(file))
    if name.endswith("trees"):
        sentences = ["\n".join([*lines, ""]) for worded, lines in groupby(sentences, bool) if worded]
    return str(write_lines(data.work / f"first-{size}.{name}", sentences[:size]))
