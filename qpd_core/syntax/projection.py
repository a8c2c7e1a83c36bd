"""Carry a tree across word links, after Quirk, Menezes and Cherry (2004), section 2.4."""

from collections.abc import Iterable

from qpd_core.syntax.trees import NO_TAG, Tree, lift, with_skipped_words


def project(tree: Tree, links: Iterable[tuple[int, int]], size: int) -> Tree:
    """A projective tree on the `size` words of the other side. Links give this side's position first."""
    depths = [_depth(tree, word) for word in range(len(tree.heads))]
    # A word with several links takes the highest. Of several words with one origin, the rightmost heads the rest.
    origin = {image: word for word, image in sorted(links, key=lambda link: (-depths[link[0]], -link[0]))}
    linked = sorted(origin)
    image = {origin[word]: place for place, word in enumerate(linked, 1)}
    heads = []
    for place, word in enumerate(linked, 1):
        above = origin[word]
        if image[above] == place:
            above = tree.heads[above] - 1
            while above >= 0 and above not in image:
                above = tree.heads[above] - 1
        heads.append(image.get(above, 0))
    tags = [tree.tags[origin[word]] if word in origin else NO_TAG for word in range(size)]
    return Tree(with_skipped_words(lift(heads)[0], linked, size), tags)


def _depth(tree: Tree, word: int) -> int:
    depth = 0
    while word >= 0:
        word, depth = tree.heads[word] - 1, depth + 1
    return depth
