"""From the best times by the curves to times at which every leg's sheet can be driven."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hsr.model.units import format_clock
from hsr.simulation.legs import ServiceLeg
from timetable.slack.allocation import Allocation
from timetable.slack.designed import DesignedCurve
from timetable.slack.fitting import Fitting
from timetable.slack.hull import Floats
from timetable.slack.infeasibility import ConflictError
from timetable.slack.others import AmongTraffic, OtherTrains, Surroundings
from timetable.slack.placing import Placed, WithinTraffic, WithinWindows
from timetable.slack.problem import SlackProblem, onwards


@dataclass(frozen=True, eq=False)
class DrivenTimetable:
    """`present` and `new` have each leg's sheet, for the present times and for `slack_s`.

    The curves of `problem` have gained the points that were designed on the way.
    """

    problem: SlackProblem
    slack_s: Floats
    present: list[Placed]
    new: list[Placed]
    traffic: AmongTraffic | None


def drive_timetable(
    problem: SlackProblem,
    allocation: Allocation,
    legs: Sequence[ServiceLeg],
    curves: Sequence[DesignedCurve],
    others: OtherTrains | None,
) -> DrivenTimetable:
    """Keep the service's passing windows, and then keep clear of the `others` too."""
    within_windows, present_s = WithinWindows(legs, curves), problem.present_slack_s
    alone = Fitting(problem, allocation.alpha, within_windows)
    alone_s = _fit(problem, alone, np.array(allocation.running_times_s) - problem.flat_out_s)
    is_bound = others or any(each.windows for each in legs)
    present = alone.placed(present_s) if is_bound else []
    if others is None:
        return DrivenTimetable(
            _refreshed(problem, curves) if is_bound else problem,
            alone_s,
            present,
            alone.placed(alone_s),
            None,
        )
    around = Surroundings(others, problem.service.name, legs)
    times = alone.times(present_s)
    # As in a designed day, a conflict that another sheet avoids is none of the timetable's.
    wanted = around.envelopes(around.stairways([each.run for each in present], times), mend=True)
    mended = Fitting(problem, allocation.alpha, WithinTraffic(within_windows, wanted, {}))
    present = [y if x.fault else x for x, y in zip(mended.placed(present_s), present, strict=True)]
    before = around.stairways([each.run for each in present], times)
    within_traffic = WithinTraffic(within_windows, around.envelopes(before), around.fixed_s)
    within_traffic.keep(times, present)
    among = Fitting(problem, allocation.alpha, within_traffic)
    slack_s = _fit(problem, among, alone_s, around.hint(before))
    new = among.placed(slack_s)
    after = around.stairways([each.run for each in new], among.times(slack_s))
    cost_kwh = max(float(among.kwh(slack_s) - alone.kwh(alone_s)), 0.0)
    own = [each.target.windows for each in alone.placed(slack_s)]
    added = (
        tuple(x for x in y.target.windows if x not in z) for y, z in zip(new, own, strict=True)
    )
    traffic = around.outcome(before, after, cost_kwh, tuple(added))
    return DrivenTimetable(_refreshed(problem, curves), slack_s, present, new, traffic)


def _refreshed(problem: SlackProblem, curves: Sequence[DesignedCurve]) -> SlackProblem:
    stretches = zip(onwards(problem.service), problem.hulls, curves, strict=True)
    return replace(
        problem, hulls=tuple(old if x.curve else new.hull() for x, old, new in stretches)
    )


def _fit(problem: SlackProblem, fitting: Fitting, free_s: Floats, hint: str = "") -> Floats:
    """Where no times on the grid can be driven, the present ones stay, if they can."""
    slack_s, present_s = fitting.fit(free_s), problem.present_slack_s
    faults = [(i, each) for i, each in enumerate(fitting.placed(slack_s)) if each.fault]
    if not faults:
        return slack_s
    if fitting.allows(present_s) and not any(each.fault for each in fitting.placed(present_s)):
        return present_s
    service, (i, placed) = problem.service, max(faults, key=lambda each: each[1].missing_s)
    departure = format_clock(fitting.times(slack_s)[i].departure_s)
    raise ConflictError(
        f"No timetable was found in which {service.stretch_label(i)} can be driven. The nearest "
        f"leaves at {departure}. {placed.fault} Lowering the "
        f"punctuality asked, or a finer --round, may leave more room.{hint}",
        [service.stop_label(i), service.stop_label(i + 1)],
        placed.missing_s,
        None,
    )
