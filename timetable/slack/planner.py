"""From a service to its new timetable, with the checks and the sheets."""

import logging
from collections.abc import Iterator
from math import remainder
from typing import TYPE_CHECKING

import numpy as np

from hsr.model.delays import RecordedDelays
from hsr.model.design_options import DesignOptions
from hsr.model.energy import Objective, check_objective
from hsr.model.errors import InputError
from hsr.model.progress import Progress
from hsr.model.service import Service
from hsr.model.sheet import BrakingChoice, DrivingRules, Holds
from hsr.model.target import PASS_TOLERANCE_S
from timetable.slack.allocation import DEFAULT_ROUND_S, Allocation, allocate, check_options
from timetable.slack.hull import Floats, Hull
from timetable.slack.monte_carlo import draw_delays
from timetable.slack.plan import Assessment, TimetablePlan
from timetable.slack.prices import find_prices
from timetable.slack.problem import TOLERANCE_S, SlackProblem, has_delays, onwards

if TYPE_CHECKING:
    from hsr.simulation.run import Run
    from timetable.slack.others import OtherTrains
    from timetable.slack.placing import Placed

# A sheet may use this much more or less than its stretch's curve says before the user is told.
_SHEET_TOLERANCE = 0.005
_SHEET_TOLERANCE_S = 5.0
_SLIGHT_KWH = 0.05


def plan_timetable(
    service: Service,
    *,
    round_s: float = DEFAULT_ROUND_S,
    recorded: RecordedDelays | None = None,
    z_best_kwh: float | None = None,
    z_worst_kwh: float | None = None,
    objective: Objective = "substation_net",
    holds: Holds = 3,
    braking: BrakingChoice = "auto",
    rules: DrivingRules | None = None,
    seed: int = 0,
    progress: Progress | None = None,
    pass_tolerance_s: float = PASS_TOLERANCE_S,
    others: "OtherTrains | None" = None,
) -> TimetablePlan:
    """Share out a service's slack for the least energy, at the punctuality that it asks.

    The end times and the dwells stay. With a line and a train, missing curves and haste costs are
    simulated, and each stretch gets a sheet that keeps its passing windows.

    Args:
        service: What `hsr.read_service` returned.
        round_s: Departures are multiples of so many seconds; 0 is no grid.
        recorded: Delays from `hsr.read_delays`, which replace the service's fuzzy ones.
        z_best_kwh, z_worst_kwh: The energies that meet the fuzzy goal wholly, and miss it wholly.
            By default they are worked out.
        objective, holds, braking, rules, seed: As for `hsr.design_sheet`.
        progress: A function that is called with the steps done and the steps in all.
        pass_tolerance_s: The seconds by which a passing time given as one instant may be missed.
        others: `OtherTrains`, with which no conflict is added or worsened.

    Returns:
        A `TimetablePlan`.

    Raises:
        ConflictError: The requirements cannot all be met.
        InputError: An argument is out of range, or the service lacks a curve, a line or a train
            that is needed.

    Source:
        Sicre (2013), chapter 3. See docs/timetable.md.
    """
    check_options(round_s, z_best_kwh, z_worst_kwh)
    check_objective(objective)
    if recorded is not None:
        service = recorded.applied_to(service)

    def solve(problem: SlackProblem) -> Allocation:
        return allocate(problem, z_best_kwh, z_worst_kwh)

    placed: list[Placed] = []
    present_placed: list[Placed] = []
    traffic = None
    if service.line is not None and service.train is not None:
        from hsr.simulation.legs import legs_of
        from timetable.slack.driven import drive_timetable
        from timetable.slack.simulated import allocate_by_simulation

        options = DesignOptions(objective, holds, braking, seed, rules or DrivingRules())
        legs = legs_of(service, pass_tolerance_s)
        problem, allocation, curves = allocate_by_simulation(
            service, legs, round_s, options, solve, progress
        )
        driven = drive_timetable(problem, allocation, legs, curves, others)
        problem, allocation = driven.problem, allocation.with_slack(problem, driven.slack_s)
        present_placed, placed, traffic = driven.present, driven.new, driven.traffic
    else:
        if others or any(each.passes for each in service.stops):
            raise InputError("Passing windows and other trains need a line and a train. Give both.")
        problem = SlackProblem.of(service, _given_hulls(service), round_s)
        allocation = solve(problem)

    runs, drawn_s = tuple(each.run for each in placed), draw_delays(service, recorded, seed)

    def assess(slack_s: Floats, sheets: "list[Placed]") -> Assessment:
        extra_kwh = np.array([each.extra_kwh for each in sheets] or np.zeros(len(slack_s)))
        return Assessment.of(problem, slack_s, allocation.alpha, drawn_s, extra_kwh)

    present = assess(problem.present_slack_s, present_placed)
    optimised = assess(np.array(allocation.slacks_s), placed)
    proportional = assess(problem.total_slack_s * problem.flat_out_s / problem.flat_out_s.sum(), [])
    warnings = (
        *_punctuality_warnings(service),
        *_curve_warnings(problem, present, simulated=bool(runs)),
        *_grid_warnings(problem, allocation.service, present, optimised),
        *_window_warnings(service, present_placed),
        *_sheet_warnings(allocation.service, runs, optimised, objective),
    )
    for warning in warnings:
        logging.getLogger("hsr").warning(warning)
    return TimetablePlan(
        present_service=service,
        service=allocation.service,
        alpha=allocation.alpha,
        z_best_kwh=allocation.z_best_kwh,
        z_worst_kwh=allocation.z_worst_kwh,
        round_s=round_s,
        objective=objective,
        hulls=problem.hulls,
        haste_kwh_per_s=tuple(problem.haste_kwh_per_s.tolist()),
        present=present,
        optimised=optimised,
        proportional=proportional,
        prices=find_prices(problem, allocation.alpha),
        runs=runs,
        seed=seed,
        recorded_cover=None if recorded is None else recorded.cover(service),
        warnings=warnings,
        targets=tuple(each.target for each in placed),
        traffic=traffic,
    )


def stretches_without_curve(service: Service) -> list[str]:
    return [service.stretch_label(i) for i, x in enumerate(onwards(service)) if x.curve is None]


def _given_hulls(service: Service) -> list[Hull]:
    if missing := stretches_without_curve(service):
        raise InputError(
            f"There is no curve for {', '.join(missing)}. Give the service a line and a train, "
            "or give every stretch an onward.curve."
        )
    return [Hull.of(each.curve or ()) for each in onwards(service)]


def _punctuality_warnings(service: Service) -> Iterator[str]:
    if any(each.punctuality for each in service.stops[1:]) and not has_delays(service):
        yield (
            "The punctuality asked has no effect, as no stop has a delay to guard against. Give "
            "likely_s and worst_s, or records with --delays."
        )


def _curve_warnings(
    problem: SlackProblem, present: Assessment, *, simulated: bool
) -> Iterator[str]:
    service = problem.service
    for i in present.off_curve:
        slack_s, end_s = present.slacks_s[i], problem.hulls[i].end_s
        fault = (
            f"{-slack_s:.1f} s faster than flat out"
            if slack_s < 0
            else f"{slack_s - end_s:.1f} s beyond the end of its curve"
        )
        yield (
            f"{service.stretch_label(i)} is timed {fault} at present. Its present energy is taken "
            "from that end of the curve, so the saving is only an estimate."
        )
    without_haste = []
    for i, (stop, onward) in enumerate(zip(service.stops, onwards(service), strict=False)):
        if onward.curve and (onward.max_slack_s or 0) > problem.hulls[i].end_s + TOLERANCE_S:
            yield (
                f"The curve of {service.stretch_label(i)} ends at {problem.hulls[i].end_s:g} s of "
                "slack, before its max_slack_s. The stretch gets no more than that."
            )
        if not simulated and onward.haste_kwh_per_s is None and stop.delay and stop.delay.worst_s:
            without_haste.append(service.stretch_label(i))
    if without_haste:
        yield (
            f"No haste_kwh_per_s is given for {', '.join(without_haste)}. It is taken as 0, so the "
            "energies with delays are too low."
        )


def _grid_warnings(
    problem: SlackProblem, new: Service, present: Assessment, optimised: Assessment
) -> Iterator[str]:
    grid_s, extra_kwh = problem.grid_s, optimised.delayed_kwh - present.delayed_kwh
    if grid_s and _is_off_grid(new, grid_s):
        yield (
            f"No times on the grid of {grid_s:g} s were found that keep the windows and clear of "
            "other trains, so the present ones stay. Try a finer --round."
        )
    if not grid_s or extra_kwh < _SLIGHT_KWH or present.misses or present.off_curve:
        return
    if _is_off_grid(problem.service, grid_s):
        yield (
            f"The new timetable needs {extra_kwh:.1f} kWh more with delays than the present one, "
            f"which is as punctual as asked but not on the grid of {grid_s:g} s. Keep the present "
            "one, or try a finer --round."
        )


def _is_off_grid(service: Service, grid_s: float) -> bool:
    return any(abs(remainder(each, grid_s)) > TOLERANCE_S for each in service.departures_s[1:])


def _window_warnings(service: Service, present: "list[Placed]") -> Iterator[str]:
    for i, placed in enumerate(present):
        if placed.fault:
            yield (
                f"At its present times {service.stretch_label(i)} cannot keep its windows. Its "
                "present energy is taken without them, so the saving is only an estimate."
            )


def _sheet_warnings(
    service: Service, runs: "tuple[Run, ...]", optimised: Assessment, objective: Objective
) -> Iterator[str]:
    for i, run in enumerate(runs):
        label, late_s = service.stretch_label(i), run.running_time_s - service.running_times_s[i]
        used_kwh, planned_kwh = run.energy.kwh(objective), optimised.stretch_kwh[i]
        if late_s > 0.01:
            yield (
                f"Even flat out this train is {late_s:.1f} s late on {label}: its given curve is "
                "too fast. Mend the curve, or leave it out to have it simulated."
            )
        elif late_s < -_SHEET_TOLERANCE_S:
            yield f"The sheet for {label} arrives {-late_s:.0f} s early."
        # The plan counts the auxiliaries of a train that is early.
        waiting_kwh = (
            max(-late_s - _SHEET_TOLERANCE_S, 0) * run.stretch.train.auxiliary_power_kw / 3600
        )
        if abs(used_kwh + waiting_kwh - planned_kwh) > _SHEET_TOLERANCE * abs(planned_kwh):
            yield (
                f"The sheet for {label} uses {used_kwh:.1f} kWh, where the plan counts "
                f"{planned_kwh:.1f} kWh from the convex hull of its curve."
            )
