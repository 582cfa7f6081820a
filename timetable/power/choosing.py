"""Chooses one alternative a leg so that the highest row of a `Load` is lowest, within its limits.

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
from timetable.power.limits import SLIGHT, Choice
from timetable.power.load import Load
from timetable.power.local_search import cheapest_as_good, search
from timetable.power.programme import ChoiceProgramme

Status = Literal["optimal", "node limit", "time limit"]

_GAP_KW = 1.0
_ROWS_A_ROUND = 20
_SEARCH_ROUNDS, _MENDING_ROUNDS = 12, 3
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
    best = min(best, search(load, rounded, _SEARCH_ROUNDS, seed), key=load.rank)
    status: Status = "optimal"
    latest, binaries = _wholly(load, best), sum(len(each.extra_kwh) for each in load.legs)
    while _reached_kw(load, best) - bound_kw > _GAP_KW:
        left_s = deadline - time.monotonic()
        if left_s <= 0 or most_nodes <= 0:
            status = "time limit" if left_s <= 0 else "node limit"
            break
        _add_rows(load, programme, latest, bound_kw)
        solved = programme.solve(best, _GAP_KW / 2, most_nodes, left_s)
        bound_kw = max(bound_kw, solved.bound_kw)
        most_nodes -= solved.nodes + 1 + binaries // _BINARIES_A_NODE
        if solved.weights is not None:
            latest = _wholly(load, _heaviest(solved.weights))
            best = min(best, search(load, _heaviest(latest), _MENDING_ROUNDS, seed), key=load.rank)
    return _thrifty(load, best, bound_kw, status)


def choose_again(load: Load, chosen: Chosen, effort: Effort, seed: int = 0) -> Chosen:
    """Under tighter limits. Where HiGHS could not close the gap, its bound still holds."""
    if chosen.status == "optimal":
        return choose(load, effort, seed, chosen.choice)
    best = search(load, chosen.choice, _SEARCH_ROUNDS // 2, seed)
    return _thrifty(load, best, chosen.bound_kw, chosen.status)


def _thrifty(load: Load, best: Choice, bound_kw: float, status: Status) -> Chosen:
    planned = (0,) * len(load.legs)
    is_worthwhile = _reached_kw(load, best) < load.highest_kw(planned) - _GAP_KW
    best = cheapest_as_good(load, best) if is_worthwhile else planned
    return Chosen(best, load.highest_kw(best), min(bound_kw, load.highest_kw(best)), status)


def _reached_kw(load: Load, choice: Choice) -> float:
    """The plan is there to fall back on, for a choice that breaks the limits."""
    return load.highest_kw(choice if load.limits.allow(choice) else (0,) * len(choice))


def _relax(
    load: Load, programme: ChoiceProgramme, start: Choice, deadline: float
) -> tuple[float, Choice]:
    """Gather the rows that bind when alternatives may be mixed: the bound, and the mix rounded."""
    bound_kw, rounded, weights = _plain_bound_kw(load), start, _wholly(load, start)
    for _ in range(_MOST_RELAXATIONS):
        left_s = deadline - time.monotonic()
        if left_s <= 0 or not _add_rows(load, programme, weights, bound_kw):
            break
        solved = programme.relax(left_s)
        if solved.weights is None or not math.isfinite(solved.bound_kw):
            break
        bound_kw, rounded = max(bound_kw, solved.bound_kw), _heaviest(solved.weights)
        weights = solved.weights
    return bound_kw, rounded


def _plain_bound_kw(load: Load) -> float:
    """No row is lower than if every leg took its lowest change in every bin."""
    change_kw = load.change_kw((0,) * len(load.legs))
    for leg in load.legs:
        change_kw[:, leg.rows] += leg.change_kw.min(axis=0)
    return float(load.rows_kw(change_kw).max())


def _heaviest(weights: list[Floats]) -> Choice:
    return tuple(int(each.argmax()) for each in weights)


def _wholly(load: Load, choice: Choice) -> list[Floats]:
    """The weights that a choice stands for."""
    pairs = zip(load.legs, choice, strict=True)
    return [(np.arange(len(leg.extra_kwh)) == chosen).astype(float) for leg, chosen in pairs]


def _add_rows(
    load: Load, programme: ChoiceProgramme, weights: list[Floats], bound_kw: float
) -> bool:
    """Add the highest rows above the bound, and the limits most exceeded; False if none is."""
    change_kw = load.mixed_change_kw(weights)
    above = _highest_above(load.rows_kw(change_kw), bound_kw + _GAP_KW / 4)
    for row in above:
        programme.add(load.tangent(change_kw, row))
    exceeded = _highest_above(load.limits.mixed_excess(weights), SLIGHT)
    for row in exceeded:
        programme.add_limit(load.limits, row)
    return bool(above or exceeded)


def _highest_above(rows: Floats, level: float) -> list[int]:
    above = np.flatnonzero(rows > level).tolist()
    if len(above) > _ROWS_A_ROUND:
        above = [each for each in crests(rows) if rows[each] > level]
    return above[:_ROWS_A_ROUND]


def crests(rows_kw: Floats) -> list[int]:
    """The rows that are above their neighbours, which say much the same: the highest first."""
    around = np.pad(rows_kw, 1, constant_values=-np.inf)
    found = np.flatnonzero((rows_kw >= around[:-2]) & (rows_kw > around[2:]))
    return found[np.argsort(-rows_kw[found], kind="stable")].tolist()
