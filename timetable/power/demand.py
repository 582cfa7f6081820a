"""The power of a day's traffic, for each substation and for the line.

Adding up a day's power follows Porro (2016). There is no load flow.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from hsr.kernels.physics import Floats
from hsr.model.display import Overview, Shown, counted
from hsr.model.energy import Energy
from hsr.model.units import KW, KWH, format_clock
from timetable.day.day import Day
from timetable.day.legs import TripLeg
from timetable.power.steps import Steps, add_up
from timetable.power.supply import FeedingSection, Supply, net_from_grid

if TYPE_CHECKING:
    from pandas import DataFrame

QUARTER_S = 900
_POWERS = (
    "pantograph_gross_kw",
    "pantograph_regenerated_kw",
    "pantograph_net_kw",
    "reused_kw",
    "drawn_kw",
    "returned_kw",
    "net_kw",
    "apparent_kva",
)


class Peak(NamedTuple):
    """The highest mean of a second or a quarter-hour, and when that starts."""

    kw: float
    time_s: float


@dataclass(frozen=True, eq=False)
class Demand(Shown):
    """Means of each second from `start_s`, which is on a quarter-hour of the clock.

    `drawn_kw` and `returned_kw` pass the substation. `reused_kw` goes from braking trains to
    others in the same section. `section` is None for the line as a whole.
    """

    section: FeedingSection | None
    start_s: float
    pantograph_gross_kw: Floats
    pantograph_regenerated_kw: Floats
    reused_kw: Floats
    drawn_kw: Floats
    returned_kw: Floats
    apparent_kva: Floats
    notices: tuple[str, ...] = field(default=(), kw_only=True)

    @property
    def name(self) -> str:
        return self.section.name if self.section else "Line"

    @property
    def times_s(self) -> Floats:
        return self.start_s + np.arange(len(self.drawn_kw), dtype=float)

    @property
    def net_kw(self) -> Floats:
        return self.drawn_kw - self.returned_kw

    @property
    def pantograph_net_kw(self) -> Floats:
        return self.pantograph_gross_kw - self.pantograph_regenerated_kw

    @cached_property
    def energy(self) -> Energy:
        at_trains = self.pantograph_gross_kw, self.pantograph_regenerated_kw
        return Energy(*map(energy_kwh, (*at_trains, self.drawn_kw, self.returned_kw)))

    @property
    def reused_kwh(self) -> float:
        return energy_kwh(self.reused_kw)

    @property
    def reused_share(self) -> float:
        """Of the energy regenerated at the pantographs."""
        regenerated = self.energy.pantograph_regenerated_kwh
        return self.reused_kwh / regenerated if regenerated else 0.0

    @property
    def quarter_hours_kw(self) -> Floats:
        """The mean power drawn in each quarter-hour. What is returned is not set against it."""
        return self.drawn_kw.reshape(-1, QUARTER_S).mean(axis=1)

    @property
    def quarter_hour_starts_s(self) -> Floats:
        return self.times_s[::QUARTER_S]

    @property
    def highest_quarter_hour(self) -> Peak:
        return highest(self.quarter_hours_kw, self.quarter_hour_starts_s)

    @property
    def peak(self) -> Peak:
        return highest(self.drawn_kw, self.times_s)

    @property
    def peak_returned(self) -> Peak:
        return highest(self.returned_kw, self.times_s)

    @property
    def peak_apparent_kva(self) -> float:
        return float(self.apparent_kva.max())

    def to_dict(self) -> dict[str, Any]:
        place = self.section.to_dict() if self.section else {}
        peak, quarter = self.peak, self.highest_quarter_hour
        starts = [format_clock(each, wrap=False) for each in self.quarter_hour_starts_s]
        return place | {
            "energy_kwh": self.energy.to_dict(),
            "reused_kwh": self.reused_kwh,
            "peak_kw": peak.kw,
            "peak_time": format_clock(peak.time_s, wrap=False),
            "peak_returned_kw": self.peak_returned.kw,
            "peak_apparent_kva": self.peak_apparent_kva,
            "highest_quarter_hour_kw": quarter.kw,
            "highest_quarter_hour_start": format_clock(quarter.time_s, wrap=False),
            "quarter_hours_kw": dict(zip(starts, self.quarter_hours_kw.tolist(), strict=True)),
        }

    def overview(self) -> Overview:
        figures = self.to_dict()
        quarters = figures.pop("quarter_hours_kw").items()
        del figures["energy_kwh"]
        return Overview(
            f"{self.name}: peak {self.peak.kw:,.0f} kW, "
            f"{self.energy.substation_net_kwh:,.0f} kWh net",
            self.notices,
            figures=figures,
            rows=lambda: [{"quarter_hour": start, "mean_drawn_kw": kw} for start, kw in quarters],
            rows_from="quarter_hours_kw",
        )


@dataclass(frozen=True, eq=False)
class DayPower(Shown):
    """`balances` has, for each section in use, what its trains ask of it at every instant."""

    line: Demand
    substations: tuple[Demand, ...]
    balances: dict[FeedingSection, Steps]

    def to_dict(self) -> dict[str, Any]:
        """The peaks, quarter-hours and energies of the line and of each substation."""
        return {
            "line": self.line.to_dict(),
            "substations": [each.to_dict() for each in self.substations],
        }

    def columns(self) -> list[tuple[str, Floats]]:
        """Each second's `time_s`, every power of the line, and each substation's net power."""
        return [
            ("time_s", self.line.times_s),
            *((name, getattr(self.line, name)) for name in _POWERS),
            *((f"{each.name} net_kw", each.net_kw) for each in self.substations),
        ]

    def to_frame(self) -> "DataFrame":
        """A row for each second, as in power.csv."""
        from pandas import DataFrame

        names, columns = zip(*self.columns(), strict=True)
        return DataFrame(np.column_stack(columns), columns=list(names))

    def net_from_grid(self) -> Steps:
        """Of the line, at every instant."""
        return add_up(
            [
                Steps(steps.times_s, net_from_grid(steps.watts, section.regeneration_share))
                for section, steps in self.balances.items()
            ]
        )

    def overview(self) -> Overview:
        return Overview(
            f"peak {self.line.peak.kw:,.0f} kW, {counted(len(self.substations), 'substation')}",
            self.line.notices,
            rows=lambda: [
                {
                    "name": x.name,
                    "peak_kw": x.peak.kw,
                    "highest_quarter_hour_kw": x.highest_quarter_hour.kw,
                    "net_kwh": x.energy.substation_net_kwh,
                    "reused_kwh": x.reused_kwh,
                }
                for x in (self.line, *self.substations)
            ],
            rows_from="substations",
        )


def energy_kwh(each_second_kw: Floats) -> float:
    return float(each_second_kw.sum()) * KW / KWH


def highest(kw: Floats, times_s: Floats) -> Peak:
    # Rounded, so that of equal peaks the first is named.
    index = int(np.round(kw, 4).argmax())
    return Peak(float(kw[index]), float(times_s[index]))


def is_fed_by_line(leg: TripLeg) -> bool:
    return leg.stretch.train.supply == "line"


def day_power(day: Day) -> DayPower:
    """Add up the power of every run and dwell of a day, second by second.

    Trains with their supply on board draw nothing.

    Args:
        day: What `design_day` returned.

    Returns:
        The power of the whole `line` and of each of the `substations`. Each has its `energy`, a
        `peak` and a `highest_quarter_hour` with `kw` and `time_s`, and the arrays `times_s` and
        `net_kw`.

    Source:
        Porro (2016). See docs/power.md.
    """
    return power_of(day.legs, day.notices)


def power_of(legs: Sequence[TripLeg], notices: tuple[str, ...] = ()) -> DayPower:
    supply, parts = Supply(legs[0].stretch.line), defaultdict(list)
    for leg in filter(is_fed_by_line, legs):
        for index, part in supply.draw(leg.run(), leg.departure_s, leg.stands_until_s).parts():
            parts[index].append(part)
    first = math.floor(min(each.departure_s for each in legs) / QUARTER_S)
    last = math.ceil(max(each.stands_until_s for each in legs) / QUARTER_S)
    edges_s = np.arange(first * QUARTER_S, last * QUARTER_S + 1, dtype=float)
    balances, substations, of_line = {}, [], np.zeros((6, len(edges_s) - 1))
    for index, section in enumerate(supply.sections):
        if index not in parts and section.km is None and len(supply.sections) > 1:
            continue
        signed = [Steps(x.times_s, _by_sign(x.pantograph_w, x.supplied_w)) for x in parts[index]]
        times_s, watts = add_up(signed or [Steps(edges_s[[0, -1]], np.zeros((4, 1)))])
        balances[section] = Steps(times_s, watts[2] - watts[3])
        flows = _flows_w(section, *watts)
        each_second_kw = np.array([Steps(times_s, each).means(edges_s) for each in flows]) / KW
        substations.append(Demand(section, float(edges_s[0]), *each_second_kw, notices=notices))
        of_line += each_second_kw
    return DayPower(
        Demand(None, float(edges_s[0]), *of_line, notices=notices), tuple(substations), balances
    )


def _by_sign(*powers_w: Floats) -> Floats:
    return np.array([np.maximum(sign * each, 0.0) for each in powers_w for sign in (1, -1)])


def _flows_w(
    section: FeedingSection, gross: Floats, regenerated: Floats, wanted: Floats, offered: Floats
) -> tuple[Floats, ...]:
    """The six powers of a `Demand`."""
    net = net_from_grid(wanted - offered, section.regeneration_share)
    apparent = np.abs(net) / section.power_factor
    return gross, regenerated, np.minimum(wanted, offered), *_by_sign(net), apparent
