"""Quirk, Menezes and Cherry (2004), read literally and slowly. It shares no code with the kernels.

Parents count from 0 here, with -1 for the root.
"""

import math
from collections import Counter, defaultdict
from itertools import combinations, permutations, product
from typing import NamedTuple

from tests.support.experiments import rows

SCORES = ["source_given_target", "lexical_source_given_target", "target_given_source", "lexical_target_given_source"]


def depth(parents, node):
    return 0 if parents[node] < 0 else 1 + depth(parents, parents[node])


def root_of(parents, nodes):
    """None unless the nodes are a treelet."""
    roots = [node for node in nodes if parents[node] not in nodes]
    return roots[0] if len(roots) == 1 else None


def spelt(words, parents, nodes, wildcard):
    text = " ".join("*" if node == wildcard else words[node] for node in nodes)
    return text, tuple(nodes.index(parents[node]) + 1 if parents[node] in nodes else 0 for node in nodes)


def source_treelets(parents):
    for nodes in (nodes for size in range(1, 5) for nodes in combinations(range(len(parents)), size)):
        if (root := root_of(parents, nodes)) is not None:
            yield from ((nodes, wildcard) for wildcard in [None, root][: len(nodes)])


def extracted(source, source_parents, target, target_parents, links):
    for nodes, wildcard in source_treelets(source_parents):
        image = max((word for node, word in links if node == wildcard), default=None)
        linked = {word for node, word in links if node in nodes and (node != wildcard or word == image)}
        root, inside = root_of(target_parents, linked), all(node in nodes for node, word in links if word in linked)
        inside &= all(word == image for node, word in links if node == wildcard and word in linked)
        if root is not None and inside and (wildcard is None or root == image):
            loose = {word for word, parent in enumerate(target_parents) if parent in linked} - {
                word for _, word in links
            }
            for words in {tuple(sorted(linked)), tuple(sorted(linked | loose))}:
                if len(words) <= 8:
                    yield spelt(source, source_parents, nodes, wildcard), spelt(target, target_parents, words, image)


def position(parents, node):
    """Relative to the head."""
    between = [other for other, parent in enumerate(parents) if parent == parents[node] >= 0]
    return sum(parents[node] < other <= node for other in between) - sum(
        node <= other < parents[node] for other in between
    )


class Word(NamedTuple):
    identity: tuple
    text: str
    origin: int | None
    top: int | None


class Exhaustive:
    """Every translation by pairs that do not overlap, with all its features but the language model's."""

    def __init__(self, run):
        self.pairs = defaultdict(list)
        for row in rows(run, "treelet_pairs"):
            self.pairs[row["source"], tuple(row["source_heads"])].append(row)
        self.habits = {}
        for row in rows(run, "order_habits"):
            unknown = row["value"] is None and (
                (row["category"], None) in self.habits or "source" not in row["category"]
            )
            self.habits[row["category"], "?" if unknown else row["value"]] = row
        self.forks = {(row["model"], row["fork"]): row for row in rows(run, "order_trees")}
        self.bigrams = {
            (row["from_head"], row["head"], row["children"]): row for row in rows(run, "dependency_ngrams", "agreement")
        }

    def translations(self, words, parents, order_model):
        self.words, self.parents, self.order_model = words, parents, order_model
        matches = [
            (nodes, wildcard, pair)
            for nodes, wildcard in source_treelets(parents)
            for pair in self.pairs[spelt(words, parents, nodes, wildcard)]
        ]
        for node, word in enumerate(words):
            if not self.pairs[word, (0,)]:
                matches.append(((node,), None, {"target": word, "target_heads": [0], "links": [1], "count": None}))
        for chosen in self._covers(matches, set(range(len(words)))):
            features = [each for _, wildcard, pair in chosen for each in self._pair_features(wildcard, pair)]
            for ordered, more in self._ordered(chosen):
                totals = Counter()
                for name, value in [*features, *more, ("word_penalty", -len(ordered))]:
                    totals[name] += value
                yield " ".join(word.text for word in ordered), totals

    def _covers(self, matches, left):
        if not left:
            yield []
        for match in matches if left else ():
            covered = set(match[0]) - {match[1]}
            if min(left) in covered and covered <= left:
                yield from ([match, *rest] for rest in self._covers(matches, left - covered))

    @staticmethod
    def _pair_features(wildcard, pair):
        shared = [("treelet_count", 1), ("wildcards", wildcard is not None)]
        if pair["count"] is None:
            return [*shared, ("unknown_words", -100), ("language_model_unknown", 1)]
        logs = [(name, math.log(pair[name])) for name in SCORES]
        return [*shared, *logs, ("log_count", math.log(pair["count"])), ("seen_once", pair["count"] == 1)]

    def _ordered(self, chosen):
        anchors, heads, sequences = {-1: None}, {}, []
        for nodes, wildcard, pair in sorted(
            chosen, key=lambda match: (min(depth(self.parents, node) for node in match[0]), match[1] is not None)
        ):
            above, root = [head - 1 for head in pair["target_heads"]], root_of(self.parents, nodes)
            links = [
                (node, word)
                for word, bits in enumerate(pair["links"])
                for place, node in enumerate(nodes)
                if bits >> place & 1
            ]
            links = [link for link in links if wildcard is None or above[link[1]] >= 0]
            words = [
                anchors[wildcard]
                if wildcard is not None and above[word] < 0
                else Word((nodes, word), text, *self._sources(links, word, nodes, wildcard, above))
                for word, text in enumerate(pair["target"].split())
            ]
            for node in sorted(set(nodes) - {wildcard}, key=lambda node: depth(self.parents, node)):
                own = sorted((depth(above, word), -word) for other, word in links if other == node)
                anchors[node] = (
                    words[-own[0][1]]
                    if own
                    else words[above.index(-1)]
                    if node == root
                    else anchors[self.parents[node]]
                )
            for word, parent in zip(words, above, strict=True):
                if parent >= 0 or wildcard is None:
                    heads[word] = words[parent] if parent >= 0 else anchors[self.parents[root]]
            sequences.append(words)
        (top,) = (word for word, head in heads.items() if head is None)
        for ordered, features in self._arrangements(top, heads):
            if all([word for word in ordered if word in sequence] == sequence for sequence in sequences):
                yield ordered, [*features, ("agreement", self._agreement(top.text, None))]

    def _sources(self, links, word, nodes, wildcard, above):
        """A word's highest source node, and the highest of its unit."""
        own = [node for node, other in links if other == word]
        if not own:
            return None, None
        ties = [(node, ("target", other)) for node, other in links]
        for node in set(nodes) - {node for node, _ in links} - {wildcard}:
            ties.append((node, self.parents[node] if self.parents[node] in nodes else ("target", above.index(-1))))
        unit = set(own)
        for _ in ties:
            unit |= {end for tie in ties if unit & set(tie) for end in tie}
        return (min(each, key=lambda node: (depth(self.parents, node), node)) for each in (own, unit & set(nodes)))

    def _arrangements(self, head, heads):
        children = [word for word, parent in heads.items() if parent == head]
        below = {child: list(self._arrangements(child, heads)) for child in children} | {head: [([head], [])]}
        for family in permutations([head, *children]):
            tops = [word.top for word in family if word.top is not None]
            own = [("inversions", -sum(one > other for one, other in combinations(tops, 2)))]
            own += [("order", self._order(family, head, child)) for child in children]
            own += [("agreement", self._agreement(child.text, head.text)) for child in children]
            for parts in product(*(below[word] for word in family)):
                yield [word for words, _ in parts for word in words], own + [each for _, more in parts for each in more]

    def _agreement(self, word, head):
        if row := self.bigrams.get((True, head, word)):
            return row["log_probability"] * math.log(10)
        alone = self.bigrams.get((False, None, word)) or self.bigrams[False, None, None]
        return (
            alone["log_probability"] + self.bigrams.get((True, head, ""), {"log_backoff": 0})["log_backoff"]
        ) * math.log(10)

    def _order(self, family, head, child):
        place, answers = family.index(child) - family.index(head), {}
        for role, word in (("", child), ("head_", head)):
            source = (None, None) if word.origin is None else (self.words[word.origin], "_")
            for category, value in zip(("word", "source_word", "source_tag"), (word.text, *source), strict=True):
                habits = self.habits.get((role + category, value)) or self.habits[role + category, "?"]
                answers |= {f"{role}{category}_{habit}": habits[habit] for habit in ("before", "swapped", "distance")}
        answers["source_position"] = 0 if child.origin is None else position(self.parents, child.origin)
        if self.order_model == "head-relative":
            return self._decide("position", answers, 6 + place - (place > 0))
        rivals = family[: family.index(child)] if place < 0 else family[family.index(child) + 1 :]
        scope, *others = (0 if word.top is None else abs(position(self.parents, word.top)) for word in (child, *rivals))
        answers |= {"rivals": len(rivals), "closer": sum(other < scope for other in others)}
        swap = self._decide("swap", answers, (place > 0) != (answers["source_position"] > 0))
        return swap + (self._decide("challenge", answers, 1) if rivals else 0)

    def _decide(self, model, answers, outcome):
        fork = self.forks[model, 0]
        while fork["question"]:
            fork = self.forks[model, fork["at_most" if answers[fork["question"]] <= fork["threshold"] else "above"]]
        return math.log(fork["probabilities"][outcome])
