"""Lowering a day's power by other sheets: throughout a period, or in its highest quarter-hour."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from hsr.kernels.physics import Floats
from hsr.model.energy import Energy
from hsr.model.errors import InputError
from hsr.model.progress import Progress
from hsr.model.sheet import Sheet
from hsr.model.units import DAY_S, KW, format_clock
from timetable.day.day import Day, HeadwayWarning, TripLeg, difference
from timetable.day.designing import Stages, silently
from timetable.day.headways import new_conflicts
from timetable.day.settings import DEFAULT_HEADWAY_S
from timetable.day.workers import Workers
from timetable.power.candidates import Candidates, legs_in
from timetable.power.choosing import Chosen, Status, choose, crests
from timetable.power.demand import QUARTER_S, DayPower, Peak, day_power, energy_kwh, highest
from timetable.power.effort import Effort
from timetable.power.load import Choice, Meter
from timetable.power.local_search import search
from timetable.power.period import ReductionPeriod, checked_period
from timetable.power.steps import add_up
from timetable.power.supply import Supply

if TYPE_CHECKING:
    from pandas import DataFrame

# A quarter-hour's mean needs no finer reading than this while alternatives are compared.
_SHAVING_BIN_S = 15
_MOST_SHAVED_PERIODS = 3
_TRIAL_ROUNDS = 6
_REFINEMENTS = 5
_MOMENTS_A_REFINEMENT = 4
_REFINED_SHARE = 0.1


@dataclass(frozen=True, eq=False)
class Reduction:
    """`day` has the changed sheets; `changed` gives the planned leg for each changed one.

    `promised_kw` is the solver's cut, and `confirmed_kw` that from simulating the changed day.
    No choice among the `alternatives` that were tried cuts more than `bound_kw`. For "shave",
    `period` is the planned day's highest quarter-hour.
    """

    goal: Literal["reduce", "shave"]
    period: ReductionPeriod
    before: DayPower
    after: DayPower
    day: Day
    changed: dict[TripLeg, TripLeg]
    promised_kw: float
    bound_kw: float
    status: Status
    alternatives: int
    headway_s: float

    @cached_property
    def confirmed_kw(self) -> float:
        if self.goal == "shave":
            before, after = (each.line.highest_quarter_hour for each in (self.before, self.after))
            return before.kw - after.kw
        cut = add_up([self.before.net_from_grid(), self.after.net_from_grid().negated()])
        return float(cut.lowest(np.array(self.period))[0]) / KW + 0.0

    @property
    def cut_kw(self) -> float:
        """What can be counted on. For "shave" the solver's figure is only an estimate."""
        if self.goal == "shave":
            return self.confirmed_kw
        return min(self.promised_kw, self.confirmed_kw)

    @property
    def gap(self) -> float:
        """The share of the bound that is not reached, to a kilowatt."""
        missing_kw = self.bound_kw - self.cut_kw
        return missing_kw / self.bound_kw if missing_kw > 1 else 0.0

    @cached_property
    def rise_kw(self) -> Floats:
        """Of the line's net power, in each second."""
        return self.after.line.net_kw - self.before.line.net_kw

    @property
    def _in_period(self) -> np.ndarray:
        times_s = self.before.line.times_s
        return (times_s >= self.period.start_s) & (times_s < self.period.end_s)

    @property
    def saved_in_period_kwh(self) -> float:
        return -energy_kwh(self.rise_kw[self._in_period]) + 0.0

    @property
    def rebound_kwh(self) -> float:
        """The net energy that is drawn in addition, before and after the period."""
        return energy_kwh(self.rise_kw[~self._in_period])

    @property
    def rebound(self) -> Peak:
        """The highest rise outside the period."""
        return highest(np.where(self._in_period, 0.0, self.rise_kw), self.before.line.times_s)

    @property
    def extra_energy(self) -> Energy:
        """What the change costs over the whole day."""
        return difference(self.after.line.energy, self.before.line.energy)

    @cached_property
    def headway_warnings(self) -> tuple[HeadwayWarning, ...]:
        return new_conflicts(self.changed, self.day.legs, self.headway_s)

    def to_dict(self) -> dict[str, Any]:
        """The key `reduction` of `hsr power --json`."""
        return {
            "goal": self.goal,
            "start": format_clock(self.period.start_s, wrap=False),
            "end": format_clock(self.period.end_s, wrap=False),
            "cut_kw": self.cut_kw,
            "confirmed_cut_kw": self.confirmed_kw,
            "bound_kw": self.bound_kw,
            "gap": self.gap,
            "status": self.status,
            "alternatives": self.alternatives,
            "extra_energy_kwh": self.extra_energy.to_dict(),
            "saved_in_window_kwh": self.saved_in_period_kwh,
            "rebound_kwh": self.rebound_kwh,
            "rebound_kw": self.rebound.kw,
            "sheets": [each.to_dict() for each in self.changed],
            "headway_warnings": [each.to_dict() for each in self.headway_warnings],
            "after": self.after.to_dict(),
        }

    def to_frame(self) -> "DataFrame":
        """A row for each second: the powers before, and those after with "after " in front."""
        after = self.after.to_frame().drop(columns="time_s").add_prefix("after ")
        return self.before.to_frame().join(after)


def reduce_power(
    day: Day,
    start_s: float,
    end_s: float,
    *,
    effort: Effort | None = None,
    headway_s: float = DEFAULT_HEADWAY_S,
    workers: Workers | None = None,
    progress: Stages = silently,
) -> Reduction:
    """The largest cut in the line's net power that holds at every instant of a period."""
    effort, before = effort or Effort(), day_power(day)
    period = _within_day(day, checked_period(start_s, end_s))
    candidates = period_candidates(day, before, period, workers or Workers(1))
    with progress("Finding alternatives") as report:
        candidates.add(period, effort.alternatives, report)
    with progress("Refining them") as report:
        start = _refine(candidates, period, int(_REFINED_SHARE * effort.alternatives), report)
    chosen = choose(candidates.load, effort, day.settings.seed, start)
    with progress("Redesigning the changed sheets") as report:
        sheets = candidates.polish(candidates.changed(chosen.choice), period, report)
    return _outcome("reduce", period, day, before, candidates, chosen, sheets, headway_s)


def _refine(
    candidates: Candidates, period: ReductionPeriod, count: int, progress: Progress | None
) -> Choice:
    """A few instants decide the cut. Aim more alternatives at them, and give the best choice."""
    choice = (0,) * len(candidates.sheets)
    for turn in range(_REFINEMENTS if count and choice else 0):
        load = candidates.load
        choice = search(load, choice, _TRIAL_ROUNDS, turn)
        rows = crests(load.rows_kw(load.change_kw(choice)))[:_MOMENTS_A_REFINEMENT]
        candidates.refine(period, choice, [period.start_s + each + 0.5 for each in rows], count)
        if progress:
            progress(turn + 1, _REFINEMENTS)
    return choice


def period_candidates(
    day: Day, power: DayPower, period: ReductionPeriod, workers: Workers
) -> Candidates:
    """A row for each second of the period: the most that power rises within it."""
    shares = [each.regeneration_share for each in Supply(day.traffic.line).sections]
    seconds = round(period.end_s - period.start_s)
    meter = Meter(period.start_s, 1, 1, seconds, *Meter.grouping(shares), worst_instant=True)
    return Candidates(day, power, meter, np.zeros(seconds), workers)


def quarter_hour_candidates(day: Day, power: DayPower, workers: Workers) -> Candidates:
    """A row for each quarter-hour of the day. Nothing that is returned counts."""
    shares = [0.0 for _ in Supply(day.traffic.line).sections]
    demand_kw = power.line.quarter_hours_kw
    bins = _SHAVING_BIN_S, QUARTER_S // _SHAVING_BIN_S, len(demand_kw)
    meter = Meter(power.line.start_s, *bins, *Meter.grouping(shares), worst_instant=False)
    return Candidates(day, power, meter, demand_kw, workers)


def shave_peak(
    day: Day,
    *,
    effort: Effort | None = None,
    headway_s: float = DEFAULT_HEADWAY_S,
    workers: Workers | None = None,
    progress: Stages = silently,
) -> Reduction:
    """Lower the line's highest quarter-hour demand, without raising another above it."""
    effort, before = effort or Effort(), day_power(day)
    candidates = quarter_hour_candidates(day, before, workers or Workers(1))
    peak = before.line.highest_quarter_hour
    periods = [ReductionPeriod(peak.time_s, peak.time_s + QUARTER_S)]
    # Shaving one quarter-hour uncovers the next highest, which then needs alternatives too.
    for period in periods:
        with progress(f"Finding alternatives from {format_clock(period.start_s)[:5]}") as report:
            candidates.add(period, max(effort.alternatives // 2, 1), report)
        if candidates.sheets and len(periods) < _MOST_SHAVED_PERIODS:
            fresh = [each for each in _binding_periods(candidates, before) if each not in periods]
            periods += fresh[:1]
    chosen = choose(candidates.load, effort, day.settings.seed)
    sheets = candidates.changed(chosen.choice)
    outcome = _outcome("shave", periods[0], day, before, candidates, chosen, sheets, headway_s)
    if outcome.confirmed_kw < 0:
        return replace(outcome, after=before, day=day, changed={}, promised_kw=0.0)
    # The bound comes from the same coarse reading as the promise, and is off by about as much.
    error_kw = outcome.confirmed_kw - outcome.promised_kw
    return replace(outcome, bound_kw=outcome.bound_kw + error_kw)


def _binding_periods(candidates: Candidates, before: DayPower) -> list[ReductionPeriod]:
    """For a trial choice: the spell of high demand around its highest row, then that row alone."""
    load, starts_s = candidates.load, before.line.quarter_hour_starts_s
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
    first_s, last_s = min(x.departure_s for x in day.legs), max(x.arrival_s for x in day.legs)
    start, end, first, last = (format_clock(x, wrap=False) for x in (*period, first_s, last_s))
    raise InputError(
        f"No train runs from {start} to {end}, so there is nothing to cut. The day's trains run "
        f"between {first} and {last}."
    )


def _outcome(
    goal: Literal["reduce", "shave"],
    period: ReductionPeriod,
    day: Day,
    before: DayPower,
    candidates: Candidates,
    chosen: Chosen,
    sheets: dict[TripLeg, Sheet],
    headway_s: float,
) -> Reduction:
    new = {leg: leg.driven_by(sheet) for leg, sheet in sheets.items()}
    trips = (replace(x, legs=tuple(new.get(leg, leg) for leg in x.legs)) for x in day.trips)
    changed_day = replace(day, trips=tuple(trips))
    planned_kw = float(candidates.load.base_kw.max())
    return Reduction(
        goal,
        period,
        before,
        day_power(changed_day) if new else before,
        changed_day,
        {new[leg]: leg for leg in day.legs if leg in new},
        planned_kw - chosen.highest_kw,
        planned_kw - chosen.bound_kw,
        chosen.status,
        sum(len(each) - 1 for each in candidates.sheets.values()),
        headway_s,
    )
