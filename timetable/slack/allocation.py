"""Sharing out a service's slack, given each stretch's curve.

The fuzzy goal follows Sicre (2013), chapter 3. Unless they are given, z_best is the least energy
with neither delays nor punctuality, and z_worst the least E(α) at the highest α that the slack
allows, or at 0 if that is more. Both are taken on the grid, and that choice is our own.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from hsr.model.errors import InputError
from hsr.model.service import TIME_DECIMALS, Delay, Service
from timetable.slack.hull import Floats, Hull
from timetable.slack.infeasibility import check_feasible, highest_feasible_alpha
from timetable.slack.problem import SlackProblem, has_delays, onwards
from timetable.slack.programme import SlackProgramme

DEFAULT_ROUND_S = 30
LONGEST_ROUND_S = 3600
_ALPHA_PRECISION = 1e-6
_TOLERANCE_KWH = 1e-6
_SCAN_STEP = 0.02


@dataclass(frozen=True)
class Allocation:
    """`service` is the new timetable. The goal is wholly met at z_best, not at all at z_worst."""

    service: Service
    slacks_s: tuple[float, ...]
    alpha: float
    z_best_kwh: float
    z_worst_kwh: float

    @property
    def running_times_s(self) -> tuple[float, ...]:
        return self.service.running_times_s

    def with_slack(self, problem: SlackProblem, slack_s: Floats) -> "Allocation":
        service = problem.timetable(slack_s)
        if service.departures_s == self.service.departures_s:
            return self
        return replace(self, service=service, slacks_s=_rounded(slack_s))


def _rounded(slack_s: Floats) -> tuple[float, ...]:
    return tuple(max(round(each, TIME_DECIMALS), 0.0) for each in slack_s.tolist())


def share_slack(
    service: Service,
    curves: Sequence[Iterable[Sequence[float]]] | None = None,
    *,
    round_s: float = DEFAULT_ROUND_S,
) -> Allocation:
    """The timetable of least energy, from a curve of (s, kWh) a stretch or the service's own."""
    given = [each.curve for each in onwards(service)] if curves is None else curves
    hulls = [Hull.of(each) for each in given if each is not None]
    if len(hulls) != len(service.stops) - 1:
        raise InputError(f"Give a curve for each of the {len(service.stops) - 1} stretches.")
    check_options(round_s)
    return allocate(SlackProblem.of(service, hulls, round_s))


def check_options(
    round_s: float, z_best_kwh: float | None = None, z_worst_kwh: float | None = None
) -> None:
    if not (round_s == 0 or 1 <= round_s <= LONGEST_ROUND_S):
        raise InputError(
            f"Departures cannot be rounded to {round_s:g} s. Give 0 for no rounding, or from 1 to "
            f"{LONGEST_ROUND_S} s."
        )
    for name, kwh in (("z_best", z_best_kwh), ("z_worst", z_worst_kwh)):
        if kwh is not None and not abs(kwh) < 1e9:
            raise InputError(f"{name} must be the service's energy in kWh, not {kwh:g}.")


def allocate(
    problem: SlackProblem, z_best_kwh: float | None = None, z_worst_kwh: float | None = None
) -> Allocation:
    """Find the largest α at which the least energy meets the fuzzy goal, and its timetable."""
    check_feasible(problem)
    final = SlackProgramme(problem, final=True)
    if not has_delays(problem.service) and z_best_kwh is None and z_worst_kwh is None:
        slack_s = final.least_energy_slack_s(1.0)
        best = worst = float(problem.energy_at_level_kwh(slack_s, 1.0).sum())
        alpha = 1.0
    else:
        least_kwh = cache(SlackProgramme(problem).least_energy_kwh)
        top = highest_feasible_alpha(problem)
        best, worst = _goal(problem, least_kwh, top, z_best_kwh, z_worst_kwh)
        alpha = _largest_alpha(problem, least_kwh, top, best, worst)
        slack_s = final.least_energy_slack_s(alpha)
    return Allocation(problem.timetable(slack_s), _rounded(slack_s), alpha, best, worst)


def _goal(
    problem: SlackProblem,
    least_kwh: Callable[[float], float],
    top: float,
    best: float | None,
    worst: float | None,
) -> tuple[float, float]:
    """z_best and z_worst, where the user has not set them."""
    is_set = best is not None or worst is not None
    if best is None:
        best = SlackProgramme(problem.asking(np.zeros_like(problem.levels))).least_energy_kwh(0.0)
    if worst is None:
        # On a curve that rises again a delay saves energy, and the worst case is to have none.
        worst = max(least_kwh(top), least_kwh(0.0) if _steepest_fall(problem) else -math.inf)
    if is_set and worst < best - _TOLERANCE_KWH:
        raise InputError(
            f"z_worst ({worst:.1f} kWh) must not be below z_best ({best:.1f} kWh). "
            "Mend the one that you set, or leave it out."
        )
    return best, max(worst, best)


def _steepest_fall(problem: SlackProblem) -> float:
    """How fast E(α) can fall as α rises, in kWh: 0 unless some curve rises again."""
    delays = [each.delay or Delay() for each in problem.service.stops[:-1]]
    return sum(
        hull.steepest_rise_kwh_per_s * delay.likely_s / (1 - delay.on_time)
        for hull, delay in zip(problem.hulls, delays, strict=True)
        if delay.on_time < 1
    )


def _largest_alpha(
    problem: SlackProblem,
    least_kwh: Callable[[float], float],
    top: float,
    best: float,
    worst: float,
) -> float:
    from scipy.optimize import brentq

    def excess_kwh(alpha: float) -> float:
        return least_kwh(alpha) - (worst - alpha * (worst - best)) - _TOLERANCE_KWH

    # Where the excess cannot fall it has one root; else the highest is found from the top down.
    steps = 1 if _steepest_fall(problem) <= worst - best else math.ceil(top / _SCAN_STEP)
    levels = np.linspace(top, 0.0, steps + 1).tolist()
    met = next((index for index, alpha in enumerate(levels) if excess_kwh(alpha) <= 0), None)
    if met is None:
        raise InputError(
            f"No timetable meets the goal: even without delays it takes {least_kwh(0.0):.1f} kWh, "
            f"and z_worst is {worst:.1f} kWh. Raise z_worst, or leave it out."
        )
    if met == 0:
        return top
    root = brentq(excess_kwh, levels[met], levels[met - 1], xtol=_ALPHA_PRECISION / 2)
    # On a grid the energy can jump at the root, so stay on the side that meets the goal.
    return max(math.floor(root / _ALPHA_PRECISION - 0.5) / round(1 / _ALPHA_PRECISION), levels[met])
