"""Turn what a search says about units into the same about words: its phrases, their links, and a tree.

The arguments that end in `_words` give each unit's word, as `word_of_each` does.
"""

from collections.abc import Sequence

from qpd_core.system.candidates import SOURCE_SIDE, TARGET_SIDE, Phrase
from qpd_core.text.units.segmentation import NO_WORD

_ROOT = -1


def phrases_of_words(
    phrases: Sequence[Phrase], source_words: Sequence[int], target_words: Sequence[int]
) -> list[Phrase]:
    """Phrases that share a word become one. They come in the order of the translation, and none has gaps."""
    sources = [_words_of(phrase.own(SOURCE_SIDE, phrases), source_words) for phrase in phrases]
    targets = [_words_of(phrase.own(TARGET_SIDE, phrases), target_words) for phrase in phrases]
    groups = _groups_that_share_words(sources, targets)
    parents = _parents_of_groups(phrases, groups)

    merged = []
    for members, parent in zip(groups, parents, strict=True):
        source = sorted(set().union(*(sources[member] for member in members)))
        target = sorted(set().union(*(targets[member] for member in members)))
        links = {(source_words[i], target_words[j]) for member in members for i, j in phrases[member].links}
        links = {link for link in links if NO_WORD not in link}
        source_span = (source[0], source[-1] + 1)
        target_span = (target[0], target[-1] + 1)
        has_holes = len(source) < len(range(*source_span)) or len(target) < len(range(*target_span))
        words = (source, target) if has_holes else None
        merged.append(Phrase(source_span, target_span, parent, sorted(links), words=words))
    return merged


def heads_of_words(heads: Sequence[int], target_words: Sequence[int]) -> list[int]:
    """Heads count from 1, with 0 for a root. A word takes the head of its unit that is nearest to the root."""
    word_count = max(target_words, default=NO_WORD) + 1
    return [parent + 1 for parent in _contract([head - 1 for head in heads], target_words, word_count)]


def _words_of(units: Sequence[int], words: Sequence[int]) -> set[int]:
    return {words[unit] for unit in units} - {NO_WORD}


def _groups_that_share_words(sources: Sequence[set[int]], targets: Sequence[set[int]]) -> list[list[int]]:
    """The phrases of each group, by the groups' first target words. Every group has words on both sides."""
    groups: list[tuple[list[int], set[int], set[int]]] = []
    for number, (source, target) in enumerate(zip(sources, targets, strict=True)):
        members = [number]
        apart = []
        for group in groups:
            if source & group[1] or target & group[2]:
                members += group[0]
                source = source | group[1]
                target = target | group[2]
            else:
                apart.append(group)
        groups = [*apart, (members, source, target)]
    two_sided = [(min(target), members) for members, source, target in groups if source and target]
    return [members for _, members in sorted(two_sided)]


def _parents_of_groups(phrases: Sequence[Phrase], groups: Sequence[Sequence[int]]) -> Sequence[int | None]:
    """A tree over phrases carries over. The derivation of rules with gaps does not."""
    parents = [phrase.parent for phrase in phrases if phrase.parent is not None and not phrase.gaps]
    if len(parents) < len(phrases):
        return [None] * len(groups)
    group_of = [NO_WORD] * len(phrases)
    for number, members in enumerate(groups):
        for member in members:
            group_of[member] = number
    return _contract(parents, group_of, len(groups))


def _contract(parents: Sequence[int], group_of: Sequence[int], group_count: int) -> list[int]:
    """Each group's parent in a tree of nodes. Going by its highest node rules out cycles."""
    ancestors = []
    for node in range(len(parents)):
        path = []
        while (node := parents[node]) != _ROOT:
            path.append(node)
        ancestors.append(path)

    group_parents = [_ROOT] * group_count
    for node in sorted(range(len(parents)), key=lambda node: -len(ancestors[node])):
        if group_of[node] != NO_WORD:
            above = (group_of[ancestor] for ancestor in ancestors[node] if group_of[ancestor] != NO_WORD)
            group_parents[group_of[node]] = next(above, _ROOT)
    return group_parents
