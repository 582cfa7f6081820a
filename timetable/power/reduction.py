"""Lowering a day's power by other sheets: throughout a period, or in its highest quarter-hour.

The question is that of Porro (2016). The alternatives and the search among them are our own.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hsr.model.errors import InputError
from hsr.model.progress import Progress
from hsr.model.units import DAY_S, format_clock
from hsr.signalling.conflicts import find_gaps
from timetable.day.day import Day
from timetable.day.legs import TripLeg
from timetable.day.settings import Stages, silently
from timetable.day.workers import Workers
from timetable.power.candidates import Candidates, legs_in
from timetable.power.choosing import Chosen, choose, choose_again, crests
from timetable.power.demand import QUARTER_S, DayPower, day_power, is_fed_by_line
from timetable.power.effort import Effort
from timetable.power.limits import Choice
from timetable.power.load import Load, Meter
from timetable.power.local_search import cheapest_as_good, search
from timetable.power.outcome import Goal, Reduction
from timetable.power.period import ReductionPeriod, checked_period
from timetable.power.rebound import ReboundCaps
from timetable.power.spacing import Spacing
from timetable.power.supply import Supply

# A quarter-hour's mean needs no finer reading than this while alternatives are compared.
_SHAVING_BIN_S = 15
_MOST_SHAVED_PERIODS = 3
_TRIAL_ROUNDS = 6
_REFINEMENTS = 5
_MOMENTS_A_REFINEMENT = 4
_REFINED_SHARE = 0.1
_MOST_TIGHTENINGS = 8


class _ChangedDay(NamedTuple):
    """`planned` gives the leg that each changed one replaces."""

    day: Day
    power: DayPower
    planned: dict[TripLeg, TripLeg]


def reduce_power(
    day: Day,
    start_s: float,
    end_s: float,
    *,
    effort: Effort | None = None,
    headway_s: float | None = None,
    buffer_s: float | None = None,
    allow_rebound: bool = False,
    workers: Workers | None = None,
    progress: Stages = silently,
) -> Reduction:
    """Find the largest cut in the line's net power that holds at every instant of a period.

    Sheets change, but never the timetable, and no conflict is added or worsened.

    Args:
        day: What `design_day` returned.
        start_s, end_s: The period, in whole seconds after midnight.
        effort: How hard to search. By default `Effort()`.
        headway_s: The seconds between following trains, where the line has no signals. By default
            the day's.
        buffer_s: The seconds by which trains stay clear of a conflict. By default the day's.
        allow_rebound: Let the day's peak and its highest quarter-hour rise.
        workers, progress: As for `design_day`.

    Returns:
        The reduction: `cut_kw`; `bound_kw`, which no choice among the sheets tried can beat, and
        the `gap` to it as a share; the solver's `status`; the `changed` legs; the new `day`; and
        its power `before` and `after`.

    Raises:
        InputError: An argument is out of range, or the period lies outside the day.

    Source:
        The question is that of Porro (2016). See docs/power.md.
    """
    spacing = Spacing(day, headway_s, buffer_s)
    effort, before, seed = effort or Effort(), day_power(day), day.settings.seed
    period = _within_day(day, checked_period(start_s, end_s))
    caps = None if allow_rebound else ReboundCaps(before.line)
    candidates = period_candidates(day, before, period, workers or Workers(1), spacing, caps)
    with progress("Finding alternatives") as report:
        candidates.add(period, effort.alternatives, report)
    with progress("Refining them") as report:
        start = _refine(candidates, period, int(_REFINED_SHARE * effort.alternatives), report)
    # What the rows overlook is much the same for similar choices, so it is best learnt early.
    if caps and not caps.are_kept_by(tried := _change(day, before, candidates, start).power.line):
        caps.tighten(candidates.pulls, start, tried)
    chosen = choose(candidates.load(), effort, seed, start)
    with progress("Redesigning the changed sheets") as report:
        candidates.polish(period, chosen.choice, report)
    if any(chosen.choice):
        chosen = chosen._replace(choice=cheapest_as_good(candidates.load(), chosen.choice))
    chosen, changed = _confirm(day, before, candidates, chosen, effort)
    return _outcome("reduce", period, before, candidates, chosen, changed)


def _refine(
    candidates: Candidates, period: ReductionPeriod, count: int, progress: Progress | None
) -> Choice:
    """A few instants decide the cut. Aim more alternatives at them, and give the best choice."""
    choice = (0,) * len(candidates.sheets)
    for turn in range(_REFINEMENTS if count and choice else 0):
        load = candidates.load()
        choice = search(load, choice, _TRIAL_ROUNDS, turn)
        rows = crests(load.rows_kw(load.change_kw(choice)))[:_MOMENTS_A_REFINEMENT]
        candidates.refine(period, choice, [period.start_s + each + 0.5 for each in rows], count)
        if progress:
            progress(turn + 1, _REFINEMENTS)
    return choice


def _confirm(
    day: Day, before: DayPower, candidates: Candidates, chosen: Chosen, effort: Effort
) -> tuple[Chosen, _ChangedDay]:
    """Simulate the changed day, and choose again for as long as it rebounds above the caps."""
    caps = candidates.caps
    for _ in range(_MOST_TIGHTENINGS):
        changed = _change(day, before, candidates, chosen.choice)
        if caps is None or caps.are_kept_by(changed.power.line):
            return chosen, changed
        caps.tighten(candidates.pulls, chosen.choice, changed.power.line)
        chosen = choose_again(candidates.load(), chosen, effort, day.settings.seed)
    planned = chosen._replace(choice=(0,) * len(chosen.choice))
    return planned, _ChangedDay(day, before, {})


def period_candidates(
    day: Day,
    power: DayPower,
    period: ReductionPeriod,
    workers: Workers,
    spacing: Spacing,
    caps: ReboundCaps | None = None,
) -> Candidates:
    """A row for each second of the period: the most that power rises within it."""
    shares = [each.regeneration_share for each in Supply(day.traffic.line).sections]
    seconds = round(period.end_s - period.start_s)
    meter = Meter(period.start_s, 1, 1, seconds, *Meter.grouping(shares), worst_instant=True)
    return Candidates(day, power, meter, np.zeros(seconds), workers, spacing, caps)


def quarter_hour_candidates(
    day: Day, power: DayPower, workers: Workers, spacing: Spacing
) -> Candidates:
    """A row for each quarter-hour of the day. Nothing that is returned counts."""
    shares = [0.0 for _ in Supply(day.traffic.line).sections]
    demand_kw = power.line.quarter_hours_kw
    bins = _SHAVING_BIN_S, QUARTER_S // _SHAVING_BIN_S, len(demand_kw)
    meter = Meter(power.line.start_s, *bins, *Meter.grouping(shares), worst_instant=False)
    return Candidates(day, power, meter, demand_kw, workers, spacing)


def shave_peak(
    day: Day,
    *,
    effort: Effort | None = None,
    headway_s: float | None = None,
    buffer_s: float | None = None,
    workers: Workers | None = None,
    progress: Stages = silently,
) -> Reduction:
    """Lower the line's highest quarter-hour demand, without raising another above it.

    Sheets change, but never the timetable, and no conflict is added or worsened.

    Args:
        day: What `design_day` returned.
        effort, headway_s, buffer_s, workers, progress: As for `reduce_power`.

    Returns:
        A reduction, as from `reduce_power`. Its `cut_kw` is that of the highest quarter-hour.

    Raises:
        InputError: An argument is out of range.

    Source:
        The question of Porro (2016), put for quarter-hours. See docs/power.md.
    """
    spacing = Spacing(day, headway_s, buffer_s)
    effort, before = effort or Effort(), day_power(day)
    candidates = quarter_hour_candidates(day, before, workers or Workers(1), spacing)
    peak = before.line.highest_quarter_hour
    periods = [ReductionPeriod(peak.time_s, peak.time_s + QUARTER_S)]
    # Shaving one quarter-hour uncovers the next highest, which then needs alternatives too.
    for period in periods:
        with progress(f"Finding alternatives from {format_clock(period.start_s)[:5]}") as report:
            candidates.add(period, max(effort.alternatives // 2, 1), report)
        if candidates.sheets and len(periods) < _MOST_SHAVED_PERIODS:
            fresh = [each for each in _binding_periods(candidates, before) if each not in periods]
            periods += fresh[:1]
    chosen = choose(candidates.load(), effort, day.settings.seed)
    changed = _change(day, before, candidates, chosen.choice)
    if changed.power.line.highest_quarter_hour.kw > peak.kw:
        chosen = chosen._replace(choice=(0,) * len(chosen.choice))
        changed = _ChangedDay(day, before, {})
    outcome = _outcome("shave", periods[0], before, candidates, chosen, changed)
    # The bound comes from the same coarse reading as the promise, and is off by about as much.
    error_kw = outcome.confirmed_kw - outcome.promised_kw
    return replace(outcome, bound_kw=outcome.bound_kw + error_kw)


def _binding_periods(candidates: Candidates, before: DayPower) -> list[ReductionPeriod]:
    """For a trial choice: the spell of high demand around its highest row, then that row alone."""
    load, starts_s = candidates.load(), before.line.quarter_hour_starts_s
    rows_kw = load.rows_kw(load.change_kw(search(load, (0,) * len(load.legs), _TRIAL_ROUNDS, 0)))
    row = int(rows_kw.argmax())
    low = np.concatenate(([-1], np.flatnonzero(load.base_kw < rows_kw[row]), [len(rows_kw)]))
    spell = low[low < row].max() + 1, low[low > row].min() - 1
    return [ReductionPeriod(starts_s[a], starts_s[b] + QUARTER_S) for a, b in (spell, (row, row))]


def _within_day(day: Day, period: ReductionPeriod) -> ReductionPeriod:
    """00:10 means 24:10 where only that has trains."""
    for shift_s in (0, DAY_S):
        shifted = ReductionPeriod(period.start_s + shift_s, period.end_s + shift_s)
        if legs_in(day, shifted):
            return shifted
    fed = list(filter(is_fed_by_line, day.legs))
    if not fed:
        raise InputError("Every train has its supply on board, so there is nothing to cut.")
    first_s, last_s = min(x.departure_s for x in fed), max(x.arrival_s for x in fed)
    start, end, first, last = (format_clock(x, wrap=False) for x in (*period, first_s, last_s))
    raise InputError(
        f"No train runs from {start} to {end}, so there is nothing to cut. The day's trains run "
        f"between {first} and {last}."
    )


def _change(day: Day, before: DayPower, candidates: Candidates, choice: Choice) -> _ChangedDay:
    new = {leg: leg.driven_by(sheet) for leg, sheet in candidates.changed(choice).items()}
    if not new:
        return _ChangedDay(day, before, {})
    trips = (replace(x, legs=tuple(new.get(leg, leg) for leg in x.legs)) for x in day.trips)
    changed = replace(day, trips=tuple(trips))
    return _ChangedDay(changed, day_power(changed), {new[x]: x for x in day.legs if x in new})


def _cost_kw(load: Load, without: Load, choice: Choice, seed: int) -> float:
    """How much lower the search gets `without` some of the limits, by breaking them."""
    if len(without.limits.room) == len(load.limits.room):
        return 0.0
    free = search(without, choice, _TRIAL_ROUNDS, seed)
    return (
        0.0
        if load.limits.allow(free)
        else max(load.highest_kw(choice) - load.highest_kw(free), 0.0)
    )


def _outcome(
    goal: Goal,
    period: ReductionPeriod,
    before: DayPower,
    candidates: Candidates,
    chosen: Chosen,
    changed: _ChangedDay,
) -> Reduction:
    load, spacing, seed = candidates.load(), candidates.spacing, changed.day.settings.seed
    planned_kw, choice = float(load.base_kw.max()), chosen.choice
    rebound_cost_kw = None
    if candidates.caps:
        rebound_cost_kw = _cost_kw(load, candidates.load(capped=False), choice, seed)
    gaps = find_gaps(changed.day.occupancy(spacing.headway_s))
    return Reduction(
        goal,
        period,
        before,
        changed.power,
        changed.day,
        changed.planned,
        promised_kw=planned_kw - load.highest_kw(choice),
        bound_kw=planned_kw - chosen.bound_kw,
        status=chosen.status,
        alternatives=sum(len(each) - 1 for each in candidates.sheets.values()),
        headway_s=spacing.headway_s,
        buffer_s=spacing.buffer_s,
        conflicts=tuple(each for each in gaps if each.is_conflict),
        separation_cost_kw=_cost_kw(load, candidates.load(spaced=False), choice, seed),
        rebound_cost_kw=rebound_cost_kw,
    )
