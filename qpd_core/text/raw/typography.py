"""How a corpus writes its language: the spacing around each mark, its quotation marks and apostrophe, and its titles.

`habits_in` lists what one line shows, and `Typography.learn` keeps the most frequent way of doing each thing.
"""

import functools
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from qpd_core.text.languages import primary
from qpd_core.text.raw.casing import title_evidence
from qpd_core.text.raw.characters import APOSTROPHES, is_unspaced
from qpd_core.text.raw.layout import CODE, Layout
from qpd_core.text.raw.pairs import BRACKETS, Pair
from qpd_core.text.raw.tokens import REMEMBERED_WORDS

WORD = "word"
UNSPACED_WORD = "unspaced"
NUMBER = "number"
ANY = "*any"
_SUBSECTION = "-subsection"
_LONGEST_SUBSECTION = 3
"""In characters, as in `(iii)`."""

LEAST_COUNT = 3
"""Two neighbours that were seen less often go by what each does next to anything."""
_ENGLISH_MINOR_WORDS = "a an and as at but by for from in nor of on or the to with".split()
_INNER_QUOTES = {"“": "‘’", '"': "''", "„": "‚‘", "«": "“”", "「": "『』", "‘": "“”", "'": '""'}

Habit = tuple[str, str, Any]
"""A topic, a case of it, and what the corpus did in that case."""


def contexts_of(words: Sequence[str], pairs: Sequence[Pair], clitics: frozenset[str]) -> list[str]:
    """What the spacing on either side of each word depends on: a mark itself, but only the class of a word."""
    contexts = [WORD if word.isascii() and word.isalpha() else _context_of(word, clitics) for word in words]
    for pair in pairs:
        kind = _SUBSECTION if _numbers_a_subsection(pair, words, contexts) else ""
        contexts[pair.opening] = f"opening{kind}{words[pair.opening]}"
        contexts[pair.closing] = f"closing{kind}{words[pair.closing]}"
    return contexts


def _numbers_a_subsection(pair: Pair, words: Sequence[str], contexts: Sequence[str]) -> bool:
    """As do both pairs in `Article 3(1)(a)`. A corpus may space these otherwise than the aside in `2001 (page 12)`."""
    enclosed = words[pair.opening + 1 : pair.closing]
    if pair.opening == 0 or words[pair.opening] not in BRACKETS or len(enclosed) != 1:
        return False
    previous = contexts[pair.opening - 1]
    follows_a_number = previous == NUMBER or previous.startswith(f"closing{_SUBSECTION}")
    return follows_a_number and len(enclosed[0]) <= _LONGEST_SUBSECTION


@functools.lru_cache(REMEMBERED_WORDS)
def _context_of(word: str, clitics: frozenset[str]) -> str:
    if word.lower() in clitics:
        return "contracted" if word[0] == "'" else "elided"
    if word == CODE:
        return WORD
    if word[-1].isdigit():
        return NUMBER
    if not any(character.isalnum() for character in word):
        return word
    return UNSPACED_WORD if is_unspaced(word) else WORD


def habits_in(layout: Layout, words: Sequence[str], clitics: frozenset[str]) -> Iterator[Habit]:
    contexts = contexts_of(words, layout.pairs, clitics)
    beside_tags = {tag.position for tag in layout.tags}
    for position in range(1, len(words)):
        left = contexts[position - 1]
        right = contexts[position]
        if (left != WORD or right != WORD) and position not in beside_tags:
            gap = layout.tokens[position].gap
            yield "gap", f"{left} {right}", gap if gap == " " or _is_one_space(gap) else " "
    for pair in layout.pairs:
        yield "marks", pair.role, (layout.tokens[pair.opening].text, layout.tokens[pair.closing].text)
    for position in [position for position, word in enumerate(words) if "'" in word and len(word) > 1]:
        for character in layout.tokens[position].text:
            if character in APOSTROPHES:
                yield "apostrophe", "", character
    if evidence := title_evidence(words):
        yield "title", "", evidence[0]
        yield from (("minor word", word, True) for word in evidence[1])


def _is_one_space(gap: str) -> bool:
    """Or none at all."""
    return gap in ("", "\u200b") or (len(gap) == 1 and unicodedata.category(gap) == "Zs")


@dataclass(frozen=True)
class Typography:
    gaps: Mapping[str, tuple[str, float]] = field(default_factory=dict)
    """Under two contexts joined by a space, the usual gap between them and its share."""
    marks: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """For each role of a pair, its usual opening and closing mark."""
    apostrophe: str = "'"
    capitalises_titles: bool = False
    minor_words: Sequence[str] = ()
    """What a title leaves in lower case."""

    @classmethod
    def learn(cls, counts: Mapping[Habit, int], language: str) -> "Typography":
        seen: dict[str, dict[str, Counter[Any]]] = defaultdict(lambda: defaultdict(Counter))
        for (topic, case, choice), count in sorted(counts.items()):  # Sorted, so that ties fall the same way each time.
            seen[topic][case][choice] += count
        is_english = primary(language) == "en"
        capitalises_titles = is_english or _most_frequent(seen["title"][""], False)
        minor_words = [word for word, count in seen["minor word"].items() if count.total() >= LEAST_COUNT]
        return cls(
            gaps=_usual_gaps(seen["gap"]),
            marks={role: _most_frequent(choices, None) for role, choices in seen["marks"].items()},
            apostrophe=_most_frequent(seen["apostrophe"][""], "'"),
            capitalises_titles=capitalises_titles,
            minor_words=_ENGLISH_MINOR_WORDS if is_english else minor_words if capitalises_titles else [],
        )

    def marks_for(self, role: str) -> Sequence[str] | None:
        """None if the corpus gives no hint."""
        if role == "inner quotation" and "quotation" in self.marks:
            outer = self.marks["quotation"]
            inner = self.marks.get(role, outer)
            return _INNER_QUOTES.get(outer[0]) if inner == outer else inner
        return self.marks.get(role)

    def gap_between(self, left: str, right: str) -> str | None:
        """For two contexts. None if the corpus never showed a mark among them on that side."""
        if left == right == WORD:
            return " "
        if usual := self.gaps.get(f"{left} {right}"):
            return usual[0]
        sides = [(left, f"{left} {ANY}"), (right, f"{ANY} {right}")]
        votes = [self.gaps.get(key) for context, key in sides if context not in (WORD, NUMBER)]
        known = [vote for vote in votes if vote is not None]
        # A mark that clings to its neighbour outweighs one that is content with a space.
        unusual = [vote for vote in known if vote[0] != " "]
        if unusual:
            return max(unusual, key=lambda vote: vote[1])[0]
        return " " if len(known) == len(votes) else None


def default_gap(left: str, right: str) -> str:
    """By what Unicode says of the marks, for when neither the corpus nor the source has a say."""
    if left == "elided" or right == "contracted" or left.startswith("opening") or right.startswith("closing"):
        return ""
    if UNSPACED_WORD in (left, right):
        return ""
    opens = unicodedata.category(left[-1]) == "Ps" or left in ("¿", "¡")
    closes = not right.startswith("opening") and unicodedata.category(right[0]) in ("Pe", "Po") and right not in "¿¡&*#"
    return "" if opens or closes else " "


def _usual_gaps(seen: Mapping[str, Counter[str]]) -> dict[str, tuple[str, float]]:
    totals: dict[str, Counter[str]] = defaultdict(Counter)
    for contexts, gaps in seen.items():
        left, right = contexts.split(" ")
        if gaps.total() >= LEAST_COUNT:
            totals[contexts] = gaps
        totals[f"{left} {ANY}"] += gaps
        totals[f"{ANY} {right}"] += gaps
    usual = {}
    for contexts, gaps in totals.items():
        # First whether there is a space at all, so that two kinds of space do not split their vote.
        spaces = Counter({gap: count for gap, count in gaps.items() if gap})
        if gaps[""] > spaces.total():
            usual[contexts] = ("", round(gaps[""] / gaps.total(), 2))
        else:
            usual[contexts] = (_most_frequent(spaces, " "), round(spaces.total() / gaps.total(), 2))
    return usual


def _most_frequent(choices: Counter[Any], default: Any) -> Any:
    return choices.most_common(1)[0][0] if choices else default
