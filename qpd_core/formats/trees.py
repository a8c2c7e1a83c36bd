"""Dependency trees: checking them, making them projective, reshaping them, and scoring them.

A tree is a list of heads, one for each word. Heads count from 1, and 0 is the wall, from which the roots hang. In this
module a `word` counts from 1 like a head, and a `position` counts from 0.
"""

import functools
import random
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

NO_TAG = "_"
WALL = 0


class Tree(NamedTuple):
    heads: list[int]
    tags: list[str]


def untagged(heads: list[int]) -> Tree:
    return Tree(heads, [NO_TAG] * len(heads))


@functools.lru_cache(maxsize=1 << 16)
def is_punctuation(word: str) -> bool:
    """Unicode calls the backtick a symbol, but treebanks use it as a quotation mark."""
    if word.isalnum():
        return False
    return all(unicodedata.category(letter).startswith("P") or letter == "`" for letter in word)


def has_cycle(heads: Sequence[int]) -> bool:
    """Walk up from each word in turn. A walk that meets its own trail has found a cycle."""
    first_reached_from = [0] * (len(heads) + 1)
    for start in range(1, len(heads) + 1):
        word = start
        while word != WALL and not first_reached_from[word]:
            first_reached_from[word] = start
            word = heads[word - 1]
        if word != WALL and first_reached_from[word] == start:
            return True
    return False


def lift(heads: Sequence[int]) -> tuple[list[int], int]:
    """A projective tree, and how many words got a new head.

    As in Nivre and Nilsson (2005), the shortest non-projective arc moves up a level, until none is left.
    """
    lifted = list(heads)
    while _arcs_cross(lifted):
        word = _shortest_non_projective(lifted)
        head = lifted[word - 1]
        lifted[word - 1] = lifted[head - 1]
    moved = sum(old != new for old, new in zip(heads, lifted, strict=True))
    return lifted, moved


def depths_of(heads: Sequence[int]) -> list[int]:
    """Each word's distance from the wall, which is 1 for a root."""
    return [len(list(_ancestors(heads, word))) for word in range(1, len(heads) + 1)]


def with_one_root(heads: Sequence[int]) -> list[int]:
    """The same tree, but the last root heads the other roots."""
    joined = list(heads)
    roots = [word for word, head in enumerate(heads, 1) if head == WALL]
    for root in roots[:-1]:
        joined[root - 1] = roots[-1]
    return joined


def collapse(tree: Tree, spans: Sequence[tuple[int, int]]) -> Tree:
    """A projective tree with a node for each span, which takes the head and the tag of its highest word.

    The spans are half-open ranges of positions, and tile the sentence in order.
    """
    if len(spans) == len(tree.heads):
        return tree
    node_of_word = [WALL]
    for node, (start, end) in enumerate(spans, 1):
        node_of_word += [node] * (end - start)

    depths = depths_of(tree.heads)
    highest = [min(range(start, end), key=lambda position: depths[position]) for start, end in spans]
    heads, _ = lift([node_of_word[tree.heads[position]] for position in highest])
    return Tree(heads, [tree.tags[position] for position in highest])


def with_skipped_words(heads: Sequence[int], kept: Sequence[int], size: int) -> list[int]:
    """Extend a projective tree over the positions `kept` to all `size` words, and keep it projective.

    A word between two kept ones hangs from their lowest common ancestor, or else from the root of the one before.
    A word at either end hangs from the nearest root.
    """
    if not kept:
        return right_branching(size)
    extended = [WALL] * size
    for position, head in zip(kept, heads, strict=True):
        if head != WALL:
            extended[position] = kept[head - 1] + 1

    for before, after in zip([-1, *kept], [*kept, size], strict=True):
        if after == before + 1:
            continue
        if before < 0:
            head = _path_to_root(extended, after + 1)[-1]
        elif after == size:
            head = _path_to_root(extended, before + 1)[-1]
        else:
            head = _common_ancestor(extended, before + 1, after + 1)
        for position in range(before + 1, after):
            extended[position] = head
    return extended


def random_tree(size: int, generator: random.Random) -> list[int]:
    """A tree drawn uniformly from the projective trees with one root.

    A tree is a root with a forest on either side, and a forest is a first tree and then a forest. Each choice of a root
    or a cut is weighted by the number of ways to finish it.
    """
    if size == 0:
        return []
    trees, forests = _tree_counts(size)
    heads = [WALL] * size
    spans = [("tree", 0, size, WALL)]
    while spans:
        shape, start, end, head = spans.pop()
        if shape == "tree":
            ways = [forests[root - start] * forests[end - root - 1] for root in range(start, end)]
            root = start + _draw(ways, generator)
            heads[root] = head
            spans.append(("forest", start, root, root + 1))
            spans.append(("forest", root + 1, end, root + 1))
        elif start < end:
            ways = [trees[cut - start] * forests[end - cut] for cut in range(start + 1, end + 1)]
            cut = start + 1 + _draw(ways, generator)
            spans.append(("tree", start, cut, head))
            spans.append(("forest", cut, end, head))
    return heads


def left_branching(size: int) -> list[int]:
    """The tree in which each word hangs from the next."""
    return [word + 1 if word < size else WALL for word in range(1, size + 1)]


def right_branching(size: int) -> list[int]:
    """The tree in which each word hangs from the one before."""
    return list(range(size))


def attachment_score(sentences: Iterable[tuple[Sequence[str], Sequence[int], Sequence[int]]]) -> dict[str, float]:
    """The percentage of gold arcs that were predicted, with and without their direction. Punctuation is not scored.

    Each sentence is its words, its gold heads and its predicted heads.
    """
    scored = 0
    directed = 0
    undirected = 0
    for forms, gold, predicted in sentences:
        for word, (form, head) in enumerate(zip(forms, gold, strict=True), 1):
            if is_punctuation(form):
                continue
            scored += 1
            if predicted[word - 1] == head:
                directed += 1
                undirected += 1
            elif head != WALL and predicted[head - 1] == word:
                undirected += 1
    return {
        "directed": 100 * directed / max(scored, 1),
        "undirected": 100 * undirected / max(scored, 1),
        "words": scored,
    }


def _ancestors(heads: Sequence[int], word: int) -> Iterator[int]:
    """The word's head, that word's head, and so on, up to and including the wall."""
    while word != WALL:
        word = heads[word - 1]
        yield word


def _path_to_root(heads: Sequence[int], word: int) -> list[int]:
    """The word itself and its ancestors, without the wall."""
    return [word, *_ancestors(heads, word)][:-1]


def _common_ancestor(heads: Sequence[int], first: int, second: int) -> int:
    """The lowest word that dominates both, or else the root above the first."""
    above_first = _path_to_root(heads, first)
    above_second = _path_to_root(heads, second)
    for word in above_first:
        if word in above_second:
            return word
    return above_first[-1]


def _arcs_cross(heads: Sequence[int]) -> bool:
    """Whether any two arcs fail to nest like brackets. Arcs from the wall count, so none may pass over a root."""
    # The ends are negated so that, of the arcs with one start, the longest opens first.
    arcs = sorted((head, -word) if head < word else (word, -head) for word, head in enumerate(heads, 1))
    open_ends: list[int] = []
    for start, negated_end in arcs:
        end = -negated_end
        while open_ends and open_ends[-1] <= start:
            open_ends.pop()
        if open_ends and open_ends[-1] < end:
            return True
        open_ends.append(end)
    return False


def _shortest_non_projective(heads: Sequence[int]) -> int:
    """The child of the shortest arc over a word that its head does not dominate. A tie goes to the leftmost."""
    ancestors = [set(_ancestors(heads, word)) for word in range(len(heads) + 1)]
    non_projective = []
    for word, head in enumerate(heads, 1):
        between = range(min(head, word) + 1, max(head, word))
        if any(head not in ancestors[other] for other in between):
            non_projective.append(word)
    return min(non_projective, key=lambda word: abs(heads[word - 1] - word))


@functools.cache
def _tree_counts(size: int) -> tuple[list[int], list[int]]:
    """For each number of words up to `size`, how many projective trees there are, and how many forests."""
    trees = [0]
    forests = [1]
    for words in range(1, size + 1):
        trees.append(sum(forests[left] * forests[words - 1 - left] for left in range(words)))
        forests.append(sum(trees[first] * forests[words - first] for first in range(1, words + 1)))
    return trees, forests


def _draw(weights: Sequence[int], generator: random.Random) -> int:
    """An index, drawn in proportion to its weight. Integers keep this exact where the weights would overflow floats."""
    remaining = generator.randrange(sum(weights))
    index = 0
    while remaining >= weights[index]:
        remaining -= weights[index]
        index += 1
    return index
