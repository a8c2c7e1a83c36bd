"""Chiang (2007) and Peter et al. (2011), read literally and slowly. It shares no code with the kernels."""

import math
from collections import Counter
from itertools import combinations, product

from tests.support.literal import consistent_pairs, overlap

GAPS = ["[X1]", "[X2]"]
OUTSIDE = {-1: "left", -2: "right", -3: "wall"}


def symbol_spans(span, gaps):
    """A side's symbols, each as the span that it covers."""
    inside = {word for gap in gaps for word in range(*gap)}
    return sorted([*gaps, *((word, word + 1) for word in range(*span) if word not in inside)])


def spelt(words, span, gaps):
    return " ".join(GAPS[gaps.index(each)] if each in gaps else words[each[0]] for each in symbol_spans(span, gaps))


def extracted(example, settings):
    """Each rule as its source, its target, its share, its target span and that span's gaps."""
    pairs, level = list(consistent_pairs(example, settings.max_length)), settings.unaligned_edges
    linked = [{link[side] for link in example.links} for side in (0, 1)]

    def tight(pair):
        return all({span[0], span[1] - 1} <= words for span, words in zip(pair, linked, strict=True))

    for pair in pairs:
        smaller = [
            other
            for other in pairs
            if all(set(range(*inner)) <= set(range(*outer)) for inner, outer in zip(other, pair, strict=True))
            and (tight(other) or level == "gaps")
            and other[0][1] - other[0][0] >= settings.min_gap_length
        ]
        cuts = [()] * (tight(pair) or level != "none")
        if tight(pair) or level in ("rules", "gaps"):
            cuts += [(one,) for one in smaller]
            twos = combinations(sorted(smaller), 2)
            cuts += [(one, two) for one, two in twos if one[0][1] < two[0][0] and not overlap(one[1], two[1])]
        rules = []
        for sources, targets in ([[gap[side] for gap in cut] for side in (0, 1)] for cut in cuts):
            symbols = symbol_spans(pair[0], sources)
            if len(symbols) <= settings.max_symbols and any(s not in sources and s[0] in linked[0] for s in symbols):
                rules.append(
                    (spelt(example.source, pair[0], sources), spelt(example.target, pair[1], targets), targets)
                )
        yield from ((source, target, 1 / len(rules), pair[1], gaps) for source, target, gaps in rules)


def kind_of(heads, span, gaps):
    """Equations 1 and 2, over the symbols. Words outside stand for themselves, and the wall is word -1."""
    inside = symbol_spans(span, gaps)

    def symbol(word):
        return next((each for each in inside if word in range(*each)), word)

    arcs = {(symbol(word), symbol(head - 1)) for word, head in enumerate(heads) if symbol(word) != symbol(head - 1)}
    dep = dict(arcs)
    if len(dep) < len(arcs):
        return "invalid"
    outer = [each for each in dep if each not in inside]
    leaving = [each for each in inside if dep[each] not in inside]
    if len(leaving) == 1 and all(dep[word] == leaving[0] or dep[word] not in inside for word in outer):
        return "fixed"
    floats = len({dep[each] for each in leaving}) == 1 and all(dep[word] not in inside for word in outer)
    return "floating" if floats else "invalid"


def families(words, heads):
    """Each side, head and its children from the nearest outwards."""
    for parent, head in enumerate(words, 1):
        children = [child for child, own in enumerate(heads, 1) if own == parent]
        yield "left", head, [words[child - 1] for child in reversed(children) if child < parent]
        yield "right", head, [words[child - 1] for child in children if child > parent]
    yield from (("head", None, [word]) for word, head in zip(words, heads, strict=True) if head == 0)


class TreeModel:
    """Backs off through the rows of `dependency_ngrams`. A head is a tuple of one."""

    def __init__(self, rows_by_side):
        self.rows = {
            (side, *[(row["head"],)] * row["from_head"], *(row["children"] or "").split()): row
            for side, rows in rows_by_side.items()
            for row in rows
        }

    def log_10(self, side, context, word):
        if row := self.rows.get((side, *context, word)):
            return row["log_probability"]
        if not context:
            return self.rows[side,]["log_probability"]
        return self.rows.get((side, *context), {"log_backoff": 0})["log_backoff"] + self.log_10(side, context[1:], word)

    def features(self, words, heads):
        features = Counter()
        for side, head, children in families(words, heads):
            for place, child in enumerate(children):
                features[f"dependency_{side}"] += self.log_10(side, [(head,), *children[:place]], child) * math.log(10)
                features[f"dependency_{side}_words"] += 1
        return features


def apply_rule(target, pointers, fillers):
    """Fillers and the result are words, heads and merging errors. A loose word's head is the way that it points."""
    pieces = [fillers[GAPS.index(each)] if each in GAPS else ([each], ["wall"], Counter()) for each in target]
    starts = [sum(len(words) for words, _, _ in pieces[:place]) for place in range(len(pieces))]
    loose = [[place for place, head in enumerate(heads) if isinstance(head, str)] for _, heads, _ in pieces]
    words, heads, errors = [], [], Counter()
    for position, ((own_words, own_heads, own_errors), pointer) in enumerate(zip(pieces, pointers, strict=True)):
        if isinstance(pointer, str) or pointer < 0:
            way, parent = OUTSIDE.get(pointer), {"closed": 0, "kept": None, **OUTSIDE}[pointer]
        else:
            way, nearest = ("left", -1) if pointer < position else ("right", 0)
            parent = starts[pointer] + loose[pointer][nearest] + 1
        for head in own_heads:
            if {head, way} == {"left", "right"}:
                errors[f"{head}_merging_errors"] += 1
            if isinstance(head, str):
                heads.append(head if parent is None else parent)
            else:
                heads.append(head and head + starts[position])
        words += own_words
        errors += own_errors
    return words, heads, errors


def matches(symbols, words, start, end):
    """The spans of the gaps, in every way that a source side covers a span."""
    if not symbols:
        yield from [[]] * (start == end)
    elif symbols[0] in GAPS:
        for cut in range(start + 1, end + 1):
            yield from ([(start, cut), *rest] for rest in matches(symbols[1:], words, cut, end))
    elif start < end and words[start] == symbols[0]:
        yield from matches(symbols[1:], words, start + 1, end)


def derivations(rules, words, start, end):
    """Of a span. Each is a rule, its span, and the derivations that fill its gaps."""
    for rule in rules:
        for gaps in matches(rule["source"].split(), words, start, end):
            for fillers in product(*(list(derivations(rules, words, *gap)) for gap in gaps)):
                yield rule, (start, end), fillers
