"""Gimpel and Smith (2014), read literally and slowly. It shares no code with the kernels. Spans are half-open."""

import math
from collections import Counter, defaultdict
from itertools import combinations, product
from typing import NamedTuple


class Dependency(NamedTuple):
    """Phrases are strings, and the wall is None."""

    child: str
    parent: str | None
    direction: str
    child_source: str = ""
    parent_source: str | None = None
    same_order: bool = True
    target_gap: bool = False
    source_gap: bool = False


def text(words, span):
    return " ".join(words[slice(*span)])


def consistent_pairs(example, longest):
    def spans(words):
        return [(start, end) for start, end in combinations(range(len(words) + 1), 2) if end - start <= longest]

    for source, target in product(spans(example.source), spans(example.target)):
        inside = [(i in range(*source), j in range(*target)) for i, j in example.links]
        if (True, True) in inside and all(one == other for one, other in inside):
            yield source, target


def overlap(one, other):
    return bool(set(range(*one)) & set(range(*other)))


def apart(one, other):
    return max(one[0], other[0]) - min(one[1], other[1])


def longest_arc(heads, child, parent):
    """Its length, and the child's and parent's positions. With no parent span, the arc is to the wall."""
    wanted = range(*parent) if parent else [-1]
    arcs = [(abs(word - heads[word] + 1), word, heads[word] - 1) for word in range(*child) if heads[word] - 1 in wanted]
    return max(arcs, default=(0, None, None))


def d_consistent(heads, child, parent):
    if parent is None:
        return longest_arc(heads, child, None)[0] > 0
    return not overlap(child, parent) and longest_arc(heads, child, parent)[0] > longest_arc(heads, parent, child)[0]


def direction(child, parent):
    return "root" if parent is None else "left" if child < parent else "right"


def target_tuples(example, longest):
    """Equation 4: each dependency with its longest lexical one."""
    words, spans = example.target, sorted({target for _, target in consistent_pairs(example, longest)})
    for child, parent in product(spans, [*spans, None]):
        if d_consistent(example.target_heads, child, parent):
            _, below, above = longest_arc(example.target_heads, child, parent)
            dependency = Dependency(text(words, child), parent and text(words, parent), direction(child, parent))
            yield dependency, (words[below], words[above] if parent else None)


def string_to_tree_tuples(example, longest):
    """Equation 7."""
    pairs, source, target = list(consistent_pairs(example, longest)), example.source, example.target
    for (child_source, child), (parent_source, parent) in product(pairs, [*pairs, (None, None)]):
        if not d_consistent(example.target_heads, child, parent):
            continue
        if parent is None:
            yield Dependency(text(target, child), None, "root", text(source, child_source))
        elif not overlap(child_source, parent_source):
            yield Dependency(
                text(target, child),
                text(target, parent),
                direction(child, parent),
                text(source, child_source),
                text(source, parent_source),
                direction(child, parent) == direction(child_source, parent_source),
                apart(child, parent) > 0,
                apart(child_source, parent_source) > 0,
            )


EQUATIONS = {  # Feature: whether it counts string-to-tree tuples, what it predicts, and what is given.
    "child": (False, "child", "parent direction"),
    "child_clusters": (False, "child_clusters", "parent_clusters direction"),
    "child_given_source": (True, "child", "parent direction child_source"),
    "child_given_source_clusters": (True, "child", "parent_clusters direction child_source"),
    "child_given_order": (True, "child", "parent direction same_order"),
    "child_given_order_clusters": (True, "child_clusters", "parent_clusters direction same_order"),
    "child_given_source_order": (True, "child", "parent direction child_source same_order"),
    "child_given_source_order_clusters": (True, "child", "parent_clusters direction child_source same_order"),
    "child_given_gaps": (True, "child", "parent direction same_order target_gap source_gap"),
    "child_given_gaps_clusters": (True, "child_clusters", "parent_clusters direction same_order target_gap source_gap"),
    "pair": (True, "child parent direction", "child_source parent_source"),
    "pair_given_order": (True, "child parent direction", "child_source parent_source same_order"),
    "pair_given_gaps": (True, "child parent direction target_gap", "child_source parent_source same_order source_gap"),
}


class Frequencies:
    """Equations 9, 12 and 14, from pairs of what is predicted and what is given."""

    def __init__(self, events):
        counts = Counter(events)
        totals = Counter(given for _, given in counts.elements())
        self.probabilities = {event: count / totals[event[1]] for event, count in counts.items()}
        self.constant = 0.01 - math.log(min(self.probabilities.values()))

    def credit(self, event):
        return self.constant + math.log(self.probabilities[event]) if event in self.probabilities else 0.0


class LiteralModel:
    def __init__(self, examples, clusters, longest):
        self.clusters = clusters
        with_arcs = [each for example in examples for each in target_tuples(example, longest)]
        self.tuples = {
            False: [dependency for dependency, _ in with_arcs],
            True: [each for example in examples for each in string_to_tree_tuples(example, longest)],
        }
        self.frequencies = {
            feature: Frequencies(self.event(feature, each) for each in self.tuples[EQUATIONS[feature][0]])
            for feature in EQUATIONS
        }
        self.arcs = defaultdict(Counter)
        for suffix, name in (("", lambda phrase: phrase), ("_clusters", self.clustered)):
            self.frequencies[f"lexical_child{suffix}"] = Frequencies(
                (name(word), (name(words[head - 1]) if head else None, direction(place, head or None)))
                for _, words, _, _, heads in examples
                for place, (word, head) in enumerate(zip(words, heads, strict=True), 1)
            )
            for dependency, (below, above) in with_arcs:
                arc = name(below), (name(above), dependency.direction)
                self.arcs[suffix, self.event(f"child{suffix}", dependency)][arc] += 1

    def clustered(self, phrase):
        return phrase and " ".join(str(self.clusters.get(word, 0)) for word in phrase.split())

    def event(self, feature, dependency):
        fields = dependency._asdict()
        fields |= {f"{role}_clusters": self.clustered(fields[role]) for role in ("child", "parent")}
        return tuple(tuple(fields[name] for name in names.split()) for names in EQUATIONS[feature][1:])

    def probability_features(self, dependency):
        features = {name: self.frequencies[name].credit(self.event(name, dependency)) for name in EQUATIONS}
        for suffix in ("", "_clusters"):
            arcs, lexical = self.arcs[suffix, self.event(f"child{suffix}", dependency)], f"lexical_child{suffix}"
            usual = max(((count, self.frequencies[lexical].credit(arc)) for arc, count in arcs.items()), default=(0, 0))
            features[lexical] = usual[1]
        return features


def shape_features(dependency, child_span, parent_span, source_heads):
    """Sections 5.2.1 and 5.3, but for the target length."""
    parent_of = dict(enumerate(head - 1 for head in source_heads))
    if parent_span is None:
        return {"root_root": any(parent_of[word] == -1 for word in range(*child_span))}
    side, order = dependency.direction, "same" if dependency.same_order else "swap"
    gaps = ["no_gap", "target_gap", "source_gap", "both_gaps"][dependency.target_gap + 2 * dependency.source_gap]
    features = Counter(
        {f"{side}_{order}": 1, f"{side}_{order}_{gaps}": 1, "source_length": apart(child_span, parent_span)}
    )
    found = []
    for below, above in product(range(*child_span), range(*parent_span)):
        up, other_up = _chain(parent_of, below), _chain(parent_of, above)
        features["undirected_path"] += 1 / len(set(up) ^ set(other_up))
        features["directed_path"] += 1 / up.index(above) if above in up else 0
        present = _configurations(parent_of, below, above, range(*child_span), range(*parent_span))
        found += [(-abs(below - above), rank, name) for rank, name in enumerate(present) if present[name]]
    configuration = min(found)[2] if found else "other"
    return features | Counter(f"{configuration}_{detail}" for detail in (side, order, gaps))


def _chain(parent_of, word):
    return [word] if word == -1 else [word, *_chain(parent_of, parent_of[word])]


def _configurations(parent_of, below, above, child, parent):
    between = parent_of[below]
    outside = between not in child and between not in parent
    one, other = below, above
    while parent_of[one] in child:
        one = parent_of[one]
    while parent_of[other] in parent:
        other = parent_of[other]
    related = one in _chain(parent_of, other) or other in _chain(parent_of, one) or parent_of[one] == parent_of[other]
    return {
        "parent_child": between == above,
        "child_parent": parent_of[above] == below,
        "grandparent": outside and parent_of.get(between) == above,
        "sibling": outside and between == parent_of[above],
        "c_command": not related,
    }


def projective_trees(size):
    """Every one with a single root, as each item's parent from 0, or -1."""

    def forests(start, end, parent):
        if start == end:
            yield []
        for cut in range(start + 1, end + 1):
            yield from (first + rest for first in trees(start, cut, parent) for rest in forests(cut, end, parent))

    def trees(start, end, parent):
        for root in range(start, end):
            for left, right in product(forests(start, root, root), forests(root + 1, end, root)):
                yield [*left, parent, *right]

    return list(trees(0, size, -1))
