"""Chooses one alternative a leg so that the highest row of a `Load` is lowest.

A local search finds a good choice. The integer programme starts from it, improves it where it
can, and bounds what any choice could reach. It is given rows as they turn out to matter, because
most never do.
"""

import math
import time
from typing import Literal, NamedTuple

import numpy as np

from hsr.kernels.physics import Floats
from timetable.power.effort import Effort
from timetable.power.load import Choice, Load
from timetable.power.local_search import cheapest_as_good, search
from timetable.power.programme import ChoiceProgramme

Status = Literal["optimal", "node limit", "time limit"]

_GAP_KW = 1.0
_ROWS_A_ROUND = 20
_SEARCH_ROUNDS = 12
_MOST_RELAXATIONS = 25
# Starting HiGHS again with more rows takes about as long as a node for every so many binaries.
_BINARIES_A_NODE = 8


class Chosen(NamedTuple):
    """No choice has a highest row below `bound_kw`."""

    choice: Choice
    highest_kw: float
    bound_kw: float
    status: Status


def choose(load: Load, effort: Effort, seed: int = 0, start: Choice | None = None) -> Chosen:
    planned = (0,) * len(load.legs)
    if not load.legs:
        return Chosen(planned, load.highest_kw(planned), load.highest_kw(planned), "optimal")
    deadline, most_nodes = time.monotonic() + effort.time_limit_s, effort.nodes
    programme = ChoiceProgramme(load)
    best = search(load, start or planned, _SEARCH_ROUNDS, seed)
    bound_kw, rounded = _relax(load, programme, best, deadline)
    best = min(best, search(load, rounded, _SEARCH_ROUNDS, seed), key=load.highest_kw)
    status: Status = "optimal"
    latest, binaries = best, sum(len(each.extra_kwh) for each in load.legs)
    while load.highest_kw(best) - bound_kw > _GAP_KW:
        left_s = deadline - time.monotonic()
        if left_s <= 0 or most_nodes <= 0:
            status = "time limit" if left_s <= 0 else "node limit"
            break
        _add_rows(load, programme, load.change_kw(latest), bound_kw)
        solved = programme.solve(best, _GAP_KW / 2, most_nodes, left_s)
        bound_kw = max(bound_kw, solved.bound_kw)
        most_nodes -= solved.nodes + 1 + binaries // _BINARIES_A_NODE
        if solved.weights is not None:
            latest = _heaviest(solved.weights)
            best = min(best, search(load, latest, 3, seed), key=load.highest_kw)
    is_worthwhile = load.highest_kw(best) < load.highest_kw(planned) - _GAP_KW
    best = cheapest_as_good(load, best) if is_worthwhile else planned
    return Chosen(best, load.highest_kw(best), min(bound_kw, load.highest_kw(best)), status)


def _relax(
    load: Load, programme: ChoiceProgramme, start: Choice, deadline: float
) -> tuple[float, Choice]:
    """Gather the rows that bind when alternatives may be mixed: the bound, and the mix rounded."""
    bound_kw, rounded, change_kw = _plain_bound_kw(load), start, load.change_kw(start)
    for _ in range(_MOST_RELAXATIONS):
        left_s = deadline - time.monotonic()
        if left_s <= 0 or not _add_rows(load, programme, change_kw, bound_kw):
            break
        solved = programme.relax(left_s)
        if solved.weights is None or not math.isfinite(solved.bound_kw):
            break
        bound_kw, rounded = max(bound_kw, solved.bound_kw), _heaviest(solved.weights)
        change_kw = load.mixed_change_kw(solved.weights)
    return bound_kw, rounded


def _plain_bound_kw(load: Load) -> float:
    """No row is lower than if every leg took its lowest change in every bin."""
    change_kw = load.change_kw((0,) * len(load.legs))
    for leg in load.legs:
        change_kw[:, leg.rows] += leg.change_kw.min(axis=0)
    return float(load.rows_kw(change_kw).max())


def _heaviest(weights: list[Floats]) -> Choice:
    return tuple(int(each.argmax()) for each in weights)


def _add_rows(load: Load, programme: ChoiceProgramme, change_kw: Floats, bound_kw: float) -> bool:
    """Add the highest rows above the bound; False if there is none."""
    rows_kw = load.rows_kw(change_kw)
    above = rows_kw > bound_kw + _GAP_KW / 4
    rows = crests(rows_kw) if above.sum() > _ROWS_A_ROUND else range(len(rows_kw))
    for row in [each for each in rows if above[each]][:_ROWS_A_ROUND]:
        programme.add(load.tangent(change_kw, row))
    return bool(above.any())


def crests(rows_kw: Floats) -> list[int]:
    """The rows that are above their neighbours, which say much the same: the highest first."""
    around = np.pad(rows_kw, 1, constant_values=-np.inf)
    found = np.flatnonzero((rows_kw >= around[:-2]) & (rows_kw > around[2:]))
    return found[np.argsort(-rows_kw[found], kind="stable")].tolist()
