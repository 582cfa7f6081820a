"""A designed trip, and its legs."""

import operator
from collections.abc import Iterable
from dataclasses import astuple, dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from hsr.kernels.physics import Floats, supply_power
from hsr.model.display import Overview, Shown
from hsr.model.energy import Energy, Objective
from hsr.model.frames import frame_of
from hsr.model.sheet import Sheet, commands_text
from hsr.model.target import Target, Window
from hsr.model.train import Train
from hsr.model.units import KM, KW, KWH
from hsr.signalling.stairway import Stairway
from hsr.simulation.legs import ServiceLeg, leg_sheet_keys
from hsr.simulation.profiles import supply_at
from hsr.simulation.run import Run
from hsr.simulation.stretch import Stretch
from timetable.day.cases import Design
from timetable.day.stretches import KnownStretch
from timetable.day.traffic import Trip, day_time

if TYPE_CHECKING:
    import pandas


def standing_energy(stretch: Stretch, duration_s: float) -> Energy:
    """What the auxiliaries take while the train stands at the end of a stretch."""
    power_w = stretch.train.auxiliary_power_kw * KW
    place_m = np.array([stretch.along_km_at(stretch.length_m) * KM])
    loss, share = supply_at(stretch.plain_line, place_m)
    supplied_w = supply_power(power_w, float(loss[0]), float(share[0]))
    return Energy(power_w * duration_s / KWH, 0.0, supplied_w * duration_s / KWH, 0.0)


def total(energies: Iterable[Energy]) -> Energy:
    return sum(energies, Energy())


def difference(one: Energy, other: Energy) -> Energy:
    return Energy(*map(operator.sub, astuple(one), astuple(other)))


@dataclass(frozen=True, eq=False)
class TripLeg(Shown):
    """One stretch of a trip. Times are the timetable's, in seconds after midnight.

    The train then stands until `stands_until_s`: its next departure, or its last arrival.
    `windows` are the timetable's, on its clock, and `usual_train` is the trip's own. `cleared` is
    the tighter target for which the sheet was designed, if it had to keep out of another's way.
    """

    trip_id: str
    known: KnownStretch
    departure_s: float
    arrival_s: float
    stands_until_s: float
    design: Design
    windows: tuple[Window, ...] = ()
    usual_train: Train | None = None
    cleared: Target | None = None

    @property
    def stretch(self) -> Stretch:
        return self.known.stretch

    @property
    def sheet(self) -> Sheet:
        return self.design.sheet

    @property
    def target(self) -> Target:
        """What the timetable asks, in seconds from the departure."""
        return self.target_between(self.departure_s, self.arrival_s)

    def target_between(self, departure_s: float, arrival_s: float) -> Target:
        return ServiceLeg(self.stretch, departure_s, arrival_s, self.windows).target

    @property
    def target_time_s(self) -> float:
        return self.arrival_s - self.departure_s

    @property
    def kept_windows(self) -> tuple[Window, ...]:
        """All that the driver must keep, in seconds from the departure."""
        return (self.cleared or self.target).windows

    @property
    def standing_s(self) -> float:
        """The dwell, and the seconds by which the sheet arrives early, unless it ends at speed."""
        if self.stretch.end_speed_kmh:
            return 0.0
        return max(self.stands_until_s - self.departure_s - self.design.running_time_s, 0.0)

    @cached_property
    def dwell_energy(self) -> Energy:
        return standing_energy(self.stretch, self.standing_s)

    @cached_property
    def steady_energy(self) -> Energy:
        """Of steady driving in the same time, or the sheet's if that cannot keep the windows."""
        return self.known.steady(self.target) or self.design.energy

    def kwh(self, objective: Objective) -> float:
        """Of the run and the standing after it."""
        return (self.design.energy + self.dwell_energy).kwh(objective)

    def run(self) -> Run:
        """Simulated on each call."""
        return self.design.run

    def stairway(self, headway_s: float) -> Stairway:
        """Its blocking times, on the clock."""
        return self.design.stairway(headway_s).at(self.departure_s, self.stands_until_s)

    def path(self) -> tuple[Floats, Floats]:
        """Clock times and km along the line for a diagram, through to the end of the dwell."""
        times_s, along_km = self.design.path
        times_s = np.append(times_s, times_s[-1] + self.standing_s)
        return self.departure_s + times_s, np.append(along_km, along_km[-1])

    def driven_by(self, sheet: Sheet) -> "TripLeg":
        return replace(self, design=Design.of(self.stretch, sheet), cleared=None)

    def to_dict(self) -> dict[str, Any]:
        """Also a sheet file, for `hsr simulate` and the rest."""
        summary = leg_sheet_keys(self.sheet, self.stretch, self.usual_train) | {
            "trip_id": self.trip_id,
            "departure": day_time(self.departure_s),
            "arrival": day_time(self.arrival_s),
            "target_time_s": self.target_time_s,
            "running_time_s": self.design.running_time_s,
            "energy_kwh": self.design.energy.to_dict(),
        }
        if self.kept_windows:
            summary["windows"] = self._window_records()
        return summary

    def _window_records(self) -> list[dict[str, Any]]:
        run = self.run()
        return [x.to_dict() | {"passing_s": float(run.time_at(x.km))} for x in self.kept_windows]

    def to_frame(self) -> "pandas.DataFrame":
        """The trace of the run, with `clock_s` in seconds after midnight."""
        trace = self.run().to_frame()
        return trace.assign(clock_s=self.departure_s + trace["time_s"])

    def to_row(self) -> dict[str, Any]:
        """Its line in a table of stretches."""
        return {
            "trip_id": self.trip_id,
            "from": self.stretch.origin,
            "to": self.stretch.destination,
            "departure": day_time(self.departure_s),
            "arrival": day_time(self.arrival_s),
            "target_time_s": self.target_time_s,
            "running_time_s": self.design.running_time_s,
            "flat_out_time_s": self.known.fastest_time_s,
            **self.design.energy.columns(),
        }

    def overview(self) -> Overview:
        stretch = self.stretch
        return Overview(
            f"{self.trip_id}: "
            f"{stretch.origin} {day_time(self.departure_s)} → {stretch.destination} "
            f"{day_time(self.arrival_s)}",
            stretch.notices,
            figures={"sheet": commands_text(self.sheet, "{:g} km/h"), **self.to_row()},
        )


@dataclass(frozen=True, eq=False)
class DesignedTrip(Shown):
    trip: Trip
    legs: tuple[TripLeg, ...]

    @property
    def trip_id(self) -> str:
        return self.trip.trip_id

    @property
    def distance_km(self) -> float:
        return sum(each.stretch.length_m for each in self.legs) / KM

    @property
    def energy(self) -> Energy:
        """Of the runs, without the dwells."""
        return total(each.design.energy for each in self.legs)

    @property
    def dwell_energy(self) -> Energy:
        return total(each.dwell_energy for each in self.legs)

    @property
    def whole_energy(self) -> Energy:
        """Of the runs and the dwells."""
        return self.energy + self.dwell_energy

    @property
    def flat_out_energy(self) -> Energy:
        return total(each.known.flat_out for each in self.legs)

    @property
    def steady_energy(self) -> Energy:
        return total(each.steady_energy for each in self.legs)

    def noting(self, note: str) -> "DesignedTrip":
        return replace(self, trip=replace(self.trip, notes=(*self.trip.notes, note)))

    def to_dict(self) -> dict[str, Any]:
        return {
            "trip_id": self.trip_id,
            "route_id": self.trip.route_id,
            "train": self.trip.train.name,
            "merged_trip_ids": list(self.trip.merged_ids),
            "energy_kwh": self.energy.to_dict(),
            "dwell_energy_kwh": self.dwell_energy.to_dict(),
            "steady_energy_kwh": self.steady_energy.to_dict(),
            "notes": list(self.trip.notes),
            "stretches": [leg.to_dict() for leg in self.legs],
        }

    def to_frame(self) -> "pandas.DataFrame":
        """A row for each stretch, with its times and energies."""
        return frame_of(leg.to_row() for leg in self.legs)

    def overview(self) -> Overview:
        booked = self.trip.overview()
        return Overview(
            f"{booked.headline}, {self.energy.substation_net_kwh:,.1f} kWh net",
            [*(x for each in self.legs for x in each.stretch.notices), *booked.notices],
            rows=self.to_frame,
        )
