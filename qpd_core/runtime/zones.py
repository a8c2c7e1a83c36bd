"""Hold any system to a sentence's zones, and to the order of its positional placeholders.

Moses does this inside its phrase-based search. Here it is done once for every system, by the word links:

1. Search as usual. Nearly always the best translation keeps every rule.
2. If it does not, take the best of a longer list that does.
3. If none does, translate each zone alone and force that on its span. The language model still sees the whole sentence.
   Placeholders that are still out of order then get a wall between them.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import combinations, pairwise
from typing import Any

import numpy as np

from qpd_core.runtime.suggestions import with_suggested_links, without_conflicts
from qpd_core.system.candidates import Candidates, Phrase, aligned_of
from qpd_core.system.system import System
from qpd_core.text.aligned import Aligned, Origin, hull, locate
from qpd_core.text.sentence import Forced, Sentence, Zone

LONGER_LIST = 50
KEPT_SPACES = 4
MOST_INTRUDERS = 1
"""Words from outside that a pair of tags may enclose, as when an adjective moves between an article and its noun."""

Searched = list[tuple[int, Candidates]]
"""The candidates for each piece of a sentence, with the position where the piece starts."""


class ZonedSearch:
    """For one line. It keeps the spaces that it prepares, because confidence searches them again.

    `later_k` is the length of a list that will be asked for later. If the system allows, that is searched for at once.
    """

    def __init__(self, system: System[Any], weights: np.ndarray, later_k: int = 1) -> None:
        self._system = system
        self._weights = weights
        self._least_k = later_k if system.ranks_alike(later_k) else 1
        self._searches: list[tuple[Sentence, Callable[[int], Candidates]]] = []

    def search(self, sentence: Sentence, k: int) -> Searched:
        candidates = self._search_whole(sentence, k)
        if candidates is not None:
            return [(0, candidates)]
        sentence, inner = self._with_zones_forced(sentence)
        candidates = self._search_whole(sentence, k) if inner else None
        if candidates is not None:
            return [(0, _with_inner_links(candidates, inner))]
        return self._search_between_walls(sentence, inner, k)

    def _prepare(self, sentence: Sentence) -> Callable[[int], Candidates]:
        """A function that gives so many of the best candidates."""
        sentence = without_conflicts(sentence)
        search = next((search for prepared, search in self._searches if prepared == sentence), None)
        if search is None:
            search = self._new_search(sentence)
            self._searches = [*self._searches[1 - KEPT_SPACES :], (sentence, search)]
        return search

    def _new_search(self, sentence: Sentence) -> Callable[[int], Candidates]:
        space = self._system.prepare(sentence)
        lists: dict[int, Candidates] = {}

        def search(k: int) -> Candidates:
            size = max(k, self._least_k)
            if size not in lists:
                lists[size] = with_suggested_links(self._system.search(space, self._weights, size), sentence.suggested)
            return lists[size] if size == k else lists[size].best(k)

        return search

    def _search_whole(self, sentence: Sentence, k: int) -> Candidates | None:
        """None if no listed translation keeps the rules."""
        search = self._prepare(sentence)
        candidates = search(k)
        if not sentence.zones and len(sentence.ordered) < 2:
            return candidates
        ranks = _allowed_ranks(sentence, candidates, k)
        if len(ranks) < len(candidates.scores) and k < LONGER_LIST:
            candidates = search(LONGER_LIST)
            ranks = _allowed_ranks(sentence, candidates, k)
        return candidates.select(np.array(ranks)) if ranks else None

    def _with_zones_forced(self, sentence: Sentence) -> tuple[Sentence, dict[Forced, Aligned]]:
        """Also returns the translation of each zone that it forced."""
        inner = {}
        for zone in _outermost(sentence):
            aligned = self._translate_alone(sentence, zone)
            inner[Forced(zone.start, zone.end, tuple(aligned.tokens))] = aligned
        outside = [span for span in sentence.forced if not any(_holds(zone, span.start) for zone in inner)]
        return replace(sentence, forced=sorted([*outside, *inner]), zones=()), inner

    def _translate_alone(self, sentence: Sentence, zone: Zone) -> Aligned:
        """Sources are counted as in the whole sentence."""
        cuts = [zone.start, zone.start + 1, zone.end - 1, zone.end] if zone.has_marks else [zone.start, zone.end]
        without_zone = replace(sentence, zones=[other for other in sentence.zones if other != zone])
        tokens: list[str] = []
        origins: list[Origin] = []
        for start, end in pairwise(cuts):
            if start == end:
                continue
            for offset, candidates in self.search(without_zone.span(start, end), 1):
                aligned = aligned_of(candidates, 0)
                tokens += aligned.tokens
                origins += [origin.moved(start + offset) for origin in aligned.origins]
        if not tokens:
            return Aligned(sentence.words[zone.start : zone.end], [Origin([word], True) for word in range(*zone[:2])])
        return Aligned(tokens, origins)

    def _search_between_walls(self, sentence: Sentence, inner: dict[Forced, Aligned], k: int) -> Searched:
        """There is a wall before each forced span with a positional placeholder, but the first."""
        starts = [span.start for span in sentence.forced if any(_holds(span, word) for word in sentence.ordered)]
        searched = []
        for start, end in pairwise([0, *starts[1:], len(sentence.words)]):
            piece = sentence.span(start, end)
            candidates = self._prepare(piece)(k)
            inside = {span: aligned for span, aligned in inner.items() if start <= span.start < end}
            searched.append((start, _with_inner_links(candidates, inside, start)))
        return searched


def keeps_the_rules(sentence: Sentence, aligned: Aligned) -> bool:
    places: dict[int, range] = {}
    for span, place in zip(sentence.forced, locate(aligned, sentence.forced), strict=True):
        if place is None:
            return False
        places |= dict.fromkeys(range(span.start, span.end), place)
    ordered = [places[word].start for word in sentence.ordered]
    if ordered != sorted(ordered):
        return False
    hulls = {zone: hull(aligned.origins, zone.start, zone.end) for zone in sentence.zones}
    if not all(_is_together(zone, run, aligned, places) for zone, run in hulls.items()):
        return False
    for one, other in combinations(hulls, 2):
        are_apart = one.end <= other.start or other.end <= one.start
        if are_apart and set(hulls[one]) & set(hulls[other]):
            return False
    return True


def _is_together(zone: Zone, run: range, aligned: Aligned, places: dict[int, range]) -> bool:
    """`run` is the hull of the zone's translation, and `places` has the tokens of each forced word."""
    if zone.has_marks:
        marked = range(places[zone.start].start, places[zone.end - 1].stop)
        if len(marked) < min(zone.end - zone.start, 3) or run.start < marked.start or marked.stop < run.stop:
            return False
        run = marked[1:-1]
    elif not run:
        return False
    origins = [aligned.origins[token] for token in run]
    intruders = sum(origin.is_linked and not origin.touches(zone.start, zone.end) for origin in origins)
    return intruders <= (0 if zone.has_marks else MOST_INTRUDERS)


def _allowed_ranks(sentence: Sentence, candidates: Candidates, most: int) -> list[int]:
    ranks = []
    for rank in range(len(candidates.scores)):
        if keeps_the_rules(sentence, aligned_of(candidates, rank)):
            ranks.append(rank)
            if len(ranks) == most:
                break
    return ranks


def _outermost(sentence: Sentence) -> list[Zone]:
    """Zones that do not overlap, the longest first. None cuts through a forced span or a pair of marks."""
    whole: list[Forced | Zone] = [*sentence.forced, *(zone for zone in sentence.zones if zone.has_marks)]
    chosen: list[Zone] = []
    for zone in sorted(sentence.zones, key=lambda zone: (zone.start - zone.end, zone.has_marks)):
        cuts_through = any(_crosses(zone, span) for span in whole)
        in_forced = any(_holds(span, zone.start) and _holds(span, zone.end - 1) for span in sentence.forced)
        if not cuts_through and not in_forced and not any(_overlaps(zone, other) for other in chosen):
            chosen.append(zone)
    return chosen


def _holds(span: Forced | Zone, word: int) -> bool:
    return span.start <= word < span.end


def _overlaps(one: Zone, other: Forced | Zone) -> bool:
    return one.start < other.end and other.start < one.end


def _crosses(one: Zone, other: Forced | Zone) -> bool:
    """Whether they overlap, though neither holds the other."""
    return one.start < other.start < one.end < other.end or other.start < one.start < other.end < one.end


def _with_inner_links(candidates: Candidates, inner: dict[Forced, Aligned], offset: int = 0) -> Candidates:
    """Give each forced zone the links of its own search. The candidates' sentence starts at `offset`."""
    spans = [span._replace(start=span.start - offset, end=span.end - offset) for span in inner]

    def phrases(rank: int) -> list[Phrase]:
        result = list(candidates.phrases(rank))
        places = locate(aligned_of(candidates, rank), spans)
        for span, place, aligned in zip(spans, places, inner.values(), strict=True):
            if place is not None:
                result = _relinked(result, span, place, [origin.moved(-offset) for origin in aligned.origins])
        return result

    return candidates._replace(phrases=phrases, links=None)


def _relinked(phrases: Sequence[Phrase], span: Forced, place: range, origins: Sequence[Origin]) -> list[Phrase]:
    result = []
    for phrase in phrases:
        links = [
            (source, target) for source, target in phrase.links if target not in place and not _holds(span, source)
        ]
        for target in phrase.own(1, phrases):
            if target in place:
                origin = origins[target - place.start]
                links += [(source, target) for source in (origin.sources if origin.is_linked else origin.sources[:1])]
        result.append(phrase._replace(links=links))
    return result
