"""What phrase pairs cover that treelet pairs cannot, by forced decoding of the dev set."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from benchmarks.corpora import Corpus, CorpusName
from benchmarks.runs import Run, tuned_model
from benchmarks.tables import print_markdown, whole
from qpd_core.base.arrays.ragged import to_rows
from qpd_core.families.treelet.decoder import Matched
from qpd_core.families.treelet.settings import MAX_NODES
from qpd_core.system.candidates import Candidates

KINDS = ("A treelet", "A treelet with a wildcard", f"Over {MAX_NODES} words", "Not connected")


def forced_decoding(corpus: CorpusName) -> None:
    """Show how many right phrases of `phrase` are found by `treelet`, freely and when forced to the reference."""
    data = Corpus(corpus)
    experiment = Run(data, "treelet").write_experiment()
    phrase_model = tuned_model(experiment, "phrase")
    treelet_model = tuned_model(experiment, "treelet")
    phrase = phrase_model.system("phrase")
    treelet = treelet_model.system("treelet")
    phrase_weights = phrase.vector(phrase_model.description.systems["phrase"].weights)
    treelet_weights = treelet.vector(treelet_model.description.systems["treelet"].weights)

    outcomes = defaultdict(list)
    for sentence, line in zip(data.parsed_sources("dev"), data.targets("dev"), strict=True):
        reference = line.split()
        matched = treelet.prepare(sentence)
        outputs = [
            treelet.search(space, treelet_weights, 1).tokens(0) for space in (matched, _forced(matched, reference))
        ]
        for source, target in _right_phrases(phrase.search(sentence, phrase_weights, 1), reference):
            outcomes[_kind_of(source, sentence.heads or [])].append([_holds(output, target) for output in outputs])

    rows = []
    for kind in KINDS:
        shares = np.mean(outcomes[kind], axis=0)
        rows.append([kind, whole(len(outcomes[kind])), *(f"{share:.0%}" for share in shares)])
    print_markdown(["The source words are", "Right phrases", "Found by `treelet`", "When forced"], rows)


def _forced(matched: Matched, reference: Sequence[str]) -> Matched:
    """Only the pairs whose words are all in the reference. A word that has no such pair keeps its own."""
    pairs = matched.pairs
    allowed = set(matched.output_words.encode(reference))
    fits = np.array([all(word < 0 or word in allowed for word in words) for words in to_rows(pairs.words)])
    nodes = pairs.treelets[:, 0]
    is_needed = pairs.is_single_node & ~np.isin(nodes, nodes[fits & pairs.is_single_node])
    rows = np.flatnonzero(fits | is_needed)
    return matched._replace(pairs=pairs.select(rows), word_features=matched.word_features[rows])


def _right_phrases(best: Candidates, reference: Sequence[str]) -> Iterator[tuple[range, list[str]]]:
    """The source positions and target words of each pair with several source words, if the reference has its target."""
    tokens = best.tokens(0)
    for pair in best.phrases(0):
        source = range(*pair.source)
        target = tokens[slice(*pair.target)]
        if len(source) > 1 and _holds(reference, target):
            yield source, target


def _kind_of(source: range, heads: Sequence[int]) -> str:
    treelet, with_wildcard, too_long, not_connected = KINDS
    outer_heads = [heads[position] for position in source if heads[position] - 1 not in source]
    if len(set(outer_heads)) > 1:
        return not_connected
    needs_wildcard = len(outer_heads) > 1
    if len(source) + needs_wildcard > MAX_NODES:
        return too_long
    return with_wildcard if needs_wildcard else treelet


def _holds(words: Sequence[str], phrase: list[str]) -> bool:
    return any(list(words[start : start + len(phrase)]) == phrase for start in range(len(words)))
