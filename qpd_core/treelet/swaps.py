"""Improve the best candidate of an A* search, one pair at a time.

Estimates know nothing of a pair's neighbours, and their errors add up over a sentence. Only ordering shows them.
"""

import numpy as np

from qpd_core.arrays.hashing import mix
from qpd_core.arrays.ragged import row
from qpd_core.jit import hot, inline, kernel
from qpd_core.search.hypergraph import NONE
from qpd_core.treelet.agenda import Agenda, finish, known_score, passes
from qpd_core.treelet.hypotheses import Beam
from qpd_core.treelet.ordering import Orderer
from qpd_core.treelet.plans import Assembly, adds_to, assemble, cover, extend


@kernel
def swap_pairs(orderer: Orderer, beam: Beam, agenda: Agenda) -> None:
    """Try each match in the best plan so far, until none helps."""
    assembly, progress, tally = orderer.assembly, agenda.progress[0], orderer.store.tally[0]
    limit, tried, settled = progress.orderings + agenda.effort.swaps, {0}, NONE
    while settled != progress.best_plan:
        settled = progress.best_plan
        for match in agenda.sequence:
            for overlaps in range(1 + agenda.effort.overlaps):
                if progress.orderings == limit:
                    return
                cover(assembly, progress.best_plan)
                units, plans = assembly.signatures.copy(), tally.plans
                plan = _swap_in(assembly, tally, progress.best_plan, match, overlaps == 1)
                plan = _fill_gaps(assembly, tally, plan, agenda.sequence, units)
                key = _key_of(assembly, plan)
                estimate = -np.inf if key in tried else known_score(orderer, agenda, plan)
                tried.add(key)
                if passes(agenda, estimate):
                    finish(orderer, beam, agenda, plan, estimate)
                else:
                    tally.plans = plans


@hot
def _swap_in(assembly: Assembly, tally: np.record, old: int, match: int, overlaps: bool) -> int:
    """A plan of the match, and of those in the old plan that go with it."""
    plan = extend(assembly, tally, NONE, match)
    size = assemble(assembly, plan)
    while old != NONE:
        other, old = assembly.plans[old].match, assembly.plans[old].previous
        if adds_to(assembly, size, other, overlaps):
            plan = extend(assembly, tally, plan, other)
            if overlaps:
                size = assemble(assembly, plan)
            else:
                cover(assembly, plan)
    return plan


@hot
def _fill_gaps(assembly: Assembly, tally: np.record, plan: int, sequence: np.ndarray, units: np.ndarray) -> int:
    """Complete the plan that is covered. Matches that keep the nodes' old units go first."""
    for may_change in (False, True):
        for match in sequence:
            if adds_to(assembly, 0, match, False) and (may_change or _keeps(assembly, match, units)):
                plan = extend(assembly, tally, plan, match)
                cover(assembly, plan)
    return plan


@inline
def _keeps(assembly: Assembly, match: int, units: np.ndarray) -> bool:
    kept = True
    for own in row(assembly.matches.covered, match):
        kept &= own.signature == units[own.node]
    return kept


@inline
def _key_of(assembly: Assembly, plan: int) -> int:
    """The same for every order of its matches."""
    key = 0
    while plan != NONE:
        key, plan = key + mix(1, assembly.plans[plan].match + 1), assembly.plans[plan].previous
    return key
