"""What a reduction of power has achieved, and at what cost."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from hsr.kernels.physics import Floats
from hsr.model.display import Overview, Shown, counted
from hsr.model.energy import Energy
from hsr.model.units import KW, format_clock
from hsr.signalling.conflicts import Gap
from timetable.day.day import Day
from timetable.day.legs import TripLeg, difference
from timetable.power.choosing import Status
from timetable.power.demand import DayPower, Peak, energy_kwh, highest
from timetable.power.period import ReductionPeriod
from timetable.power.steps import add_up

if TYPE_CHECKING:
    from pandas import DataFrame

Goal = Literal["reduce", "shave"]


@dataclass(frozen=True, eq=False)
class Reduction(Shown):
    """`day` has the changed sheets; `changed` gives the planned leg for each changed one.

    `promised_kw` is the solver's cut, and `confirmed_kw` that from simulating the changed day.
    No choice among the `alternatives` that were tried cuts more than `bound_kw`. For "shave",
    `period` is the planned day's highest quarter-hour.

    `separation_cost_kw` is how much more those alternatives would cut if trains could get in each
    other's way, and `rebound_cost_kw` if the day's peaks could rise; it is None where they may.
    `conflicts` are those that the changed day still has, none of them new or worse.
    """

    goal: Goal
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
    buffer_s: float
    conflicts: tuple[Gap, ...]
    separation_cost_kw: float
    rebound_cost_kw: float | None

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
            # Those that the changed sheets add, and there can be none.
            "headway_warnings": [],
            "conflicts": [each.to_dict() for each in self.conflicts],
            "buffer_s": self.buffer_s,
            "separation_cost_kw": self.separation_cost_kw,
            "rebound_cost_kw": self.rebound_cost_kw,
            "after": self.after.to_dict(),
        }

    def to_frame(self) -> "DataFrame":
        """A row for each second: the powers before, and those after with "after " in front."""
        after = self.after.to_frame().drop(columns="time_s").add_prefix("after ")
        return self.before.to_frame().join(after)

    def overview(self) -> Overview:
        start, end = (format_clock(each, wrap=False) for each in self.period)
        cut = "the highest quarter-hour" if self.goal == "shave" else f"{start} to {end}"
        return Overview(
            f"{self.cut_kw:,.0f} kW off {cut}, by {counted(len(self.changed), 'changed sheet')}",
            self.day.notices,
            figures={
                "cut_kw": self.cut_kw,
                "bound_kw": self.bound_kw,
                "gap": self.gap,
                "status": self.status,
                "extra_energy.substation_net_kwh": self.extra_energy.substation_net_kwh,
            },
            rows=lambda: [each.to_row() for each in self.changed],
            rows_from="changed",
        )
