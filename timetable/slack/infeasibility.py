"""Whether the requirements can be met, and if not, which of them are in conflict.

Each rule is a least slack between two stops, so the rules are the edges of a graph. They can all
be met unless some cycle in that graph asks for more than nothing, and that cycle is the conflict.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from hsr.model.errors import HsrError
from timetable.slack.problem import SlackProblem

# Below HiGHS's own tolerance, so that what passes here is feasible there.
_SLIGHT_S = 5e-8
_MOST_NAMED = 6


class ConflictError(HsrError):
    """No timetable meets every requirement.

    `highest_level` is the highest punctuality that the `stations` could all be given, or None
    where lowering theirs would not be enough.
    """

    def __init__(
        self, message: str, stations: Sequence[str], missing_s: float, highest_level: float | None
    ) -> None:
        super().__init__(message, stations, missing_s, highest_level)
        self.stations = tuple(stations)
        self.missing_s = missing_s
        self.highest_level = highest_level

    def __str__(self) -> str:
        return str(self.args[0])


@dataclass(frozen=True)
class _Conflict:
    """The rules, as (from, to) stops, that ask for `missing_s` more than the timetable can give."""

    rules: list[tuple[int, int]]
    missing_s: float
    # 1: more time end to end would mend it; -1: less would; 0: neither.
    end_to_end: int = 0


def is_feasible(problem: SlackProblem, alpha: float = 0.0) -> bool:
    return _find_conflict(problem, alpha) is None


def highest_feasible_alpha(problem: SlackProblem) -> float:
    """Above this level, some stretch has no room to win back its own delay."""
    return _highest_holding(lambda alpha: is_feasible(problem, alpha), 1e-9)


def _highest_holding(holds: Callable[[float], bool], precision: float) -> float:
    """The highest value up to 1 for which something holds, as it does for all below."""
    if holds(1.0):
        return 1.0
    low, high = 0.0, 1.0
    while high - low > precision:
        middle = (low + high) / 2
        low, high = (middle, high) if holds(middle) else (low, middle)
    return low


def check_feasible(problem: SlackProblem) -> None:
    """Raise a `ConflictError` unless some timetable meets every requirement."""
    conflict = _find_conflict(problem, 0.0)
    if conflict is None:
        return
    unrounded = replace(problem, grid_s=0.0)
    basic = _find_conflict(unrounded, 0.0)
    # A conflict that the grid makes on the side must not hide one that no grid would mend.
    if basic and not (conflict.end_to_end and conflict.end_to_end == basic.end_to_end):
        problem, conflict = unrounded, basic
    raise _explain(problem, conflict, only_on_grid=basic is None)


def _find_conflict(problem: SlackProblem, alpha: float) -> _Conflict | None:
    asked_s = np.maximum(problem.bounds_s(alpha), problem.punctuality_needs_s)
    on_grid_s = problem.on_grid(asked_s)
    longest_s, last = on_grid_s.copy(), len(asked_s) - 1
    np.fill_diagonal(longest_s, 0.0)
    following = np.tile(np.arange(last + 1), (last + 1, 1))

    def path(start: int, end: int) -> list[tuple[int, int]]:
        stops = [start]
        while stops[-1] != end and len(stops) <= last + 1:
            stops.append(int(following[stops[-1], end]))
        return list(pairwise(stops))

    # Floyd and Warshall's longest paths, up to the first cycle.
    for via in range(last + 1):
        around_s = longest_s[:, via] + longest_s[via, :]
        if around_s.max() > _SLIGHT_S:
            start = int(around_s.argmax())
            return _Conflict(path(start, via) + path(via, start), float(around_s.max()))
        through_s = longest_s[:, via, None] + longest_s[None, via, :]
        longer = through_s > longest_s + 1e-10
        np.copyto(longest_s, through_s, where=longer)
        np.copyto(following, following[:, via, None].copy(), where=longer)
    for sign, start, end in ((1, 0, last), (-1, last, 0)):
        if longest_s[start, end] - sign * problem.total_slack_s > _SLIGHT_S:
            # The last arrival need not be on the grid, so its own rule counts unrounded.
            if sign > 0:
                paths_s = longest_s[0, :last] + asked_s[:last, last]
                rules = [*path(0, int(paths_s.argmax())), (int(paths_s.argmax()), last)]
            else:
                paths_s = longest_s[last - 1, :1] + asked_s[last, last - 1]
                rules = [(last, last - 1), *path(last - 1, 0)]
            return _Conflict(rules, float(paths_s.max()) - sign * problem.total_slack_s, sign)
    return None


def _explain(problem: SlackProblem, conflict: _Conflict, *, only_on_grid: bool) -> ConflictError:
    label, bounds_s = problem.service.stop_label, problem.bounds_s(0.0)
    asking = [j for k, j in conflict.rules if problem.punctuality_needs_s[k, j] > bounds_s[k, j]]
    asking = sorted(set(asking))
    touched = [stop for rule in conflict.rules for stop in rule]
    first, last = label(min(touched)), label(max(touched))
    missing_s = max(math.ceil(round(conflict.missing_s * 10, 4)) / 10, 0.1)
    level = _highest_level(problem, asking) if asking else None
    if asking:
        listed = _listed([f"{label(j)} ({problem.levels[j]:g})" for j in asking])
        sentences = [
            f"The punctuality asked at {listed} cannot be had: {missing_s:g} s of slack are "
            f"missing between {first} and {last}.",
            _levels_within_reach(problem, asking, level),
        ]
    elif conflict.end_to_end < 0:
        sentences = [
            f"From {first} to {last} the timetable has {missing_s:g} s more slack than its "
            "stretches can take."
        ]
    else:
        sentences = [
            f"From {first} to {last}, {missing_s:g} s are missing even with no punctuality asked.",
            _too_fast(problem),
        ]
    sentences.append(_remedy(problem, conflict, missing_s, level is not None))
    if only_on_grid:
        sentences.append(
            f"Only the grid of {problem.grid_s:g} s is in the way: a finer --round, or 0, works."
        )
    stations = [label(each) for each in asking] or [first, last]
    return ConflictError(
        " ".join(each.strip() for each in sentences if each), stations, missing_s, level
    )


def _highest_level(problem: SlackProblem, stops: Sequence[int]) -> float | None:
    """The highest level, in thousandths, to which these stops' levels could be cut back."""

    def holds(level: float) -> bool:
        levels = problem.levels.copy()
        levels[stops] = np.minimum(levels[stops], math.floor(level * 1000) / 1000)
        return is_feasible(problem.asking(levels))

    return math.floor(_highest_holding(holds, 5e-4) * 1000) / 1000 if holds(0.0) else None


def _levels_within_reach(problem: SlackProblem, stops: list[int], common: float | None) -> str:
    label = problem.service.stop_label
    if common is None:
        everywhere = _highest_level(problem, np.flatnonzero(problem.levels).tolist())
        if everywhere is None:
            return f"No level could be had, since no timetable fits at all. {_too_fast(problem)}"
        return (
            "Asking less only there would not be enough; the highest level that could be had "
            f"at all stations together is {everywhere:g}."
        )
    if len(stops) == 1:
        return f"The highest level that could be had there is {common:g}."
    alone = [(stop, _highest_level(problem, [stop])) for stop in stops[:_MOST_NAMED]]
    options = [f"{level:g} at {label(stop)}" for stop, level in alone if level is not None]
    sentence = f"The highest level that could be had at all of them together is {common:g}"
    return sentence + (f"; with the others kept, {' or '.join(options)}." if options else ".")


def _too_fast(problem: SlackProblem) -> str:
    label = problem.service.stretch_label
    short_s = problem.min_slack_s - problem.present_slack_s
    stretches = [f"{label(i)} ({short_s[i]:.1f} s)" for i in np.flatnonzero(short_s > 0).tolist()]
    if not stretches:
        return ""
    return f"Timed faster than flat out plus min_slack_s: {_listed(stretches)}."


def _remedy(problem: SlackProblem, conflict: _Conflict, missing_s: float, by_level: bool) -> str:
    remedies = ["lower the punctuality"] if by_level else []
    if conflict.end_to_end:
        sense = "later" if conflict.end_to_end > 0 else "earlier"
        remedies.append(f"make the last arrival {missing_s:g} s {sense}")
    if capped := [problem.service.stretch_label(j) for k, j in sorted(conflict.rules) if j < k]:
        remedies.append(f"allow more slack (max_slack_s, or a longer curve) on {_listed(capped)}")
    sentence = ", or ".join(remedies)
    return sentence and f"{sentence[0].upper()}{sentence[1:]}."


def _listed(names: Sequence[str]) -> str:
    if len(names) > _MOST_NAMED:
        names = [*names[:_MOST_NAMED], f"{len(names) - _MOST_NAMED} more"]
    return " and ".join(filter(None, (", ".join(names[:-1]), names[-1])))
