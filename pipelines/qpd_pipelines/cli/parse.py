"""`qpd parse`: dependency trees from a stored parser, or from one that is trained on the spot.

Modules that are slow to load are imported where they are used, so that `qpd --help` stays quick.
"""

import math
import sys
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from qpd_core.base.errors import InputError
from qpd_pipelines.cli.options import Encoding, file_or_input

if TYPE_CHECKING:
    from qpd_core.formats.conllu import Parsed
    from qpd_core.formats.trees import Tree
    from qpd_core.syntax.parsers import Parser

Method = Literal["induced", "plain-em", "udpipe", "random", "left-branching", "right-branching"]
Tokens = list[list[str]]
"""The tokens of each sentence."""

File = Annotated[
    str | None, typer.Argument(help="Tokenised text or CoNLL-U. By default --gold, or else standard input.")
]
Model = Annotated[str | None, typer.Option(help="A QPD model or run, a parser from --save, or a UDPipe model.")]
Train = Annotated[
    str | None, typer.Option(metavar="FILE", help="Text or CoNLL-U to induce from. By default the input.")
]
Tags = Annotated[Literal["induced", "given"], typer.Option(help="Given tags are those of the CoNLL-U files.")]
Gold = Annotated[str | None, typer.Option(metavar="FILE", help="Gold trees, for attachment scores on standard error.")]


def parse(
    file: File = None,
    method: Annotated[Method | None, typer.Option(help="By default `induced`, or `udpipe` with a treebank.")] = None,
    model: Model = None,
    train: Train = None,
    treebank: Annotated[str | None, typer.Option(metavar="FILE", help="CoNLL-U to train UDPipe on.")] = None,
    tags: Tags = "induced",
    gold: Gold = None,
    save: Annotated[Path | None, typer.Option(metavar="DIR", help="Keep the parser, for --model.")] = None,
    seed: Annotated[int, typer.Option(min=0, help="Of the random trees.")] = 1,
    encoding: Encoding = None,
) -> None:
    """Write dependency trees as CoNLL-U."""
    from qpd_core.formats.conllu import format_conllu, read_sentences
    from qpd_core.syntax.parsers import UDPIPE_FILE, save_parser

    location = gold if gold and file is None else file_or_input(file)
    sentences = read_sentences(location, encoding)
    tokens = [sentence.words() for sentence in sentences]
    gold_heads = _read_gold_heads(gold, tokens, location, encoding) if gold else []
    if save:
        _check_can_save(save)
    if method is None:
        method = "udpipe" if treebank else "induced"
    use_given_tags = tags == "given"

    with tempfile.TemporaryDirectory() as scratch:
        udpipe_path = Path(scratch, UDPIPE_FILE)
        if model:
            parser, tokens = _open_parser(model, udpipe_path, tokens)
        else:
            training_text = read_sentences(train, encoding) if train else sentences
            parser = _make_parser(method, training_text, treebank, use_given_tags, seed, udpipe_path)
        if save:
            save_parser(parser, save)

    trees = _parse_all(parser, tokens, sentences, use_given_tags)
    for number, (words, tree) in enumerate(zip(tokens, trees, strict=True), 1):
        sys.stdout.write(format_conllu(words, tree, [f"sent_id = {number}"]))
    if gold:
        _print_scores(tokens, gold_heads, trees)


def _read_gold_heads(gold: str, tokens: Tokens, text_location: str, encoding: str | None) -> list[list[int]]:
    """The gold heads over the tokens of each sentence that has any."""
    from qpd_core.formats.conllu import read_conllu
    from qpd_core.formats.parallel import unequal_lengths

    gold_trees = [parsed for parsed in read_conllu(gold, encoding) if parsed.forms]
    non_empty = [words for words in tokens if words]
    if len(gold_trees) != len(non_empty):
        raise unequal_lengths([text_location, gold], [len(tokens), len(gold_trees)], "trees")
    return [parsed.over(words, text_location).heads for parsed, words in zip(gold_trees, non_empty, strict=True)]


def _check_can_save(folder: Path) -> None:
    """Saving empties the folder, so it must hold nothing but an earlier parser."""
    from qpd_core.base.component import MANIFEST

    if not folder.exists() or (folder / MANIFEST).exists():
        return
    if folder.is_file() or any(folder.iterdir()):
        raise InputError("This is not an empty folder or a saved parser.", "Give --save a new folder.", folder)


def _open_parser(location: str, udpipe_path: Path, tokens: Tokens) -> tuple["Parser", Tokens]:
    """A stored parser, and the tokens to give it. A translation model tokenises again, as it does to translate."""
    from qpd_core.base.component import MANIFEST, Component
    from qpd_core.runtime.model import open_model
    from qpd_core.syntax.parsers import copy_udpipe, load_parser
    from qpd_core.system.components import SOURCE_PARSER

    if not Path(location).is_dir():
        return copy_udpipe(location, udpipe_path), tokens
    if Path(location, MANIFEST).exists():
        return load_parser(Component(Path(location))), tokens

    model = open_model(location)
    if SOURCE_PARSER not in model.description.components:
        raise InputError("This model holds no parser.", "Use the parser that made its dev trees.", location)
    components = model.components
    if components.units:
        problem = f"This model's parser reads {components.units.kind}, not words."
        raise InputError(problem, "Leave out --model to induce a parser from the text.", location)
    known_words = components.source_words.numbers
    model_tokens = [list(components.text.prepare(" ".join(words), known_words).words) for words in tokens]
    return components.source_parser, model_tokens


def _make_parser(
    method: Method, text: list["Parsed"], treebank: str | None, use_given_tags: bool, seed: int, udpipe_path: Path
) -> "Parser":
    from qpd_core.syntax.parsers import BaselineParser
    from qpd_core.syntax.settings import UDPIPE_ITERATIONS
    from qpd_core.syntax.training import is_lowercased, read_treebank, train_udpipe

    if method in ("induced", "plain-em"):
        return _induce_parser([parsed for parsed in text if parsed.forms], use_given_tags, method == "induced")
    if method != "udpipe":
        return BaselineParser(method, seed)
    if treebank is None:
        raise InputError("UDPipe needs something to parse with.", "Give --model or --treebank.")
    lowercase = is_lowercased(parsed.words() for parsed in text)
    return train_udpipe(read_treebank(treebank, lowercase=lowercase), UDPIPE_ITERATIONS, udpipe_path)


def _induce_parser(text: list["Parsed"], use_given_tags: bool, content_heads: bool) -> "Parser":
    """Induce from an evenly spaced sample, of up to twice as many words as a training run takes."""
    from qpd_core.formats.trees import NO_TAG
    from qpd_core.syntax.settings import InductionSettings
    from qpd_core.syntax.training import induce_parser

    remedy = "Give text, or CoNLL-U with tags."
    if not text:
        raise InputError("There are no sentences to induce a parser from.", remedy)
    settings = InductionSettings(content_heads=content_heads)
    sentences = [parsed.words() for parsed in text]
    word_count = sum(len(words) for words in sentences)
    stride = math.ceil(word_count / (2 * settings.sample_words))
    if not use_given_tags:
        return induce_parser(sentences[::stride], settings)

    tags = [parsed.over(words).tags for parsed, words in zip(text, sentences, strict=True)]
    if all(tag == NO_TAG for sentence_tags in tags for tag in sentence_tags):
        raise InputError("There are no tags to induce a parser from.", remedy)
    return induce_parser(sentences[::stride], settings, tags[::stride])


def _parse_all(parser: "Parser", tokens: Tokens, sentences: list["Parsed"], use_given_tags: bool) -> list["Tree"]:
    """Only the valence parser can take the input's tags."""
    from qpd_core.syntax.parsers import ValenceParser

    if use_given_tags and isinstance(parser, ValenceParser):
        return [parser.parse(words, parsed.over(words).tags) for words, parsed in zip(tokens, sentences, strict=True)]
    return [parser.parse(words) for words in tokens]


def _print_scores(tokens: Tokens, gold_heads: list[list[int]], trees: list["Tree"]) -> None:
    from qpd_core.formats.trees import attachment_score

    non_empty = [words for words in tokens if words]
    predicted_heads = [tree.heads for tree in trees if tree.heads]
    scores = attachment_score(zip(non_empty, gold_heads, predicted_heads, strict=True))
    line = "Attachment score (UAS) {directed:.2f}, undirected {undirected:.2f}, on {words} words, punctuation aside."
    print(line.format(**scores), file=sys.stderr)
