"""A designed day: every trip's sheets, and what they add up to."""

import operator
from collections.abc import Iterable
from dataclasses import asdict, astuple, dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from hsr.kernels.physics import Floats, supply_power
from hsr.model.design_options import DesignOptions
from hsr.model.energy import Energy, Objective
from hsr.model.frames import frame_of
from hsr.model.sheet import Sheet
from hsr.model.units import KM, KW, KWH
from hsr.simulation.profiles import supply_at
from hsr.simulation.run import Run
from hsr.simulation.simulator import simulate
from hsr.simulation.stretch import Stretch
from timetable.day.cases import Design
from timetable.day.stretches import KnownStretch
from timetable.day.traffic import Skipped, Traffic, Trip, day_time

if TYPE_CHECKING:
    import pandas as pd


def standing_energy(stretch: Stretch, duration_s: float) -> Energy:
    """What the auxiliaries take while the train stands at the end of a stretch."""
    power_w = stretch.train.auxiliary_power_kw * KW
    loss, share = supply_at(stretch.line, np.array([stretch.destination_km * KM]))
    supplied_w = supply_power(power_w, float(loss[0]), float(share[0]))
    return Energy(power_w * duration_s / KWH, 0.0, supplied_w * duration_s / KWH, 0.0)


def total(energies: Iterable[Energy]) -> Energy:
    return sum(energies, Energy())


def energy_columns(energy: Energy) -> dict[str, float]:
    return {f"{name}_kwh": kwh for name, kwh in energy.to_dict().items()}


def difference(one: Energy, other: Energy) -> Energy:
    return Energy(*map(operator.sub, astuple(one), astuple(other)))


@dataclass(frozen=True, eq=False)
class TripLeg:
    """One stretch of a trip. Times are the timetable's, in seconds after midnight.

    The train then stands until `stands_until_s`: its next departure, or its last arrival.
    """

    trip_id: str
    known: KnownStretch
    departure_s: float
    arrival_s: float
    stands_until_s: float
    design: Design

    @property
    def stretch(self) -> Stretch:
        return self.known.stretch

    @property
    def sheet(self) -> Sheet:
        return self.design.sheet

    @property
    def target_time_s(self) -> float:
        return self.arrival_s - self.departure_s

    @property
    def standing_s(self) -> float:
        """The dwell, and the seconds by which the sheet arrives early."""
        return max(self.stands_until_s - self.departure_s - self.design.running_time_s, 0.0)

    @cached_property
    def dwell_energy(self) -> Energy:
        return standing_energy(self.stretch, self.standing_s)

    def kwh(self, objective: Objective) -> float:
        """Of the run and the standing after it."""
        return (self.design.energy + self.dwell_energy).kwh(objective)

    def run(self) -> Run:
        """Simulated on each call: the traces of a large day would not fit in memory."""
        return simulate(self.stretch, self.sheet)

    def path(self, points: int = 60) -> tuple[Floats, Floats]:
        """Clock times and posts for a diagram, through to the end of the dwell."""
        run = self.run()
        times_s = np.linspace(0.0, run.running_time_s, points)
        times_s = np.append(times_s, run.running_time_s + self.standing_s)
        return self.departure_s + times_s, np.interp(times_s, run.time_s, run.km)

    def driven_by(self, sheet: Sheet) -> "TripLeg":
        return replace(self, design=Design.of(self.stretch, sheet))

    def to_dict(self) -> dict[str, Any]:
        """Also a sheet file, for `hsr simulate` and the rest."""
        return self.sheet.to_dict() | {
            "trip_id": self.trip_id,
            "departure": day_time(self.departure_s),
            "arrival": day_time(self.arrival_s),
            "target_time_s": self.target_time_s,
            "running_time_s": self.design.running_time_s,
            "energy_kwh": self.design.energy.to_dict(),
        }

    def to_frame(self) -> "pd.DataFrame":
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
            **energy_columns(self.design.energy),
        }


@dataclass(frozen=True, eq=False)
class DesignedTrip:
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
    def flat_out_energy(self) -> Energy:
        return total(each.known.flat_out for each in self.legs)

    def to_dict(self) -> dict[str, Any]:
        return {
            "trip_id": self.trip_id,
            "route_id": self.trip.route_id,
            "train": self.trip.train.name,
            "energy_kwh": self.energy.to_dict(),
            "dwell_energy_kwh": self.dwell_energy.to_dict(),
            "notes": list(self.trip.notes),
            "stretches": [leg.to_dict() for leg in self.legs],
        }

    def to_frame(self) -> "pd.DataFrame":
        """A row for each stretch, with its times and energies."""
        return frame_of(leg.to_row() for leg in self.legs)


@dataclass(frozen=True)
class HeadwayWarning:
    """Where a train comes closest to the one ahead. A headway of 0 is an overtaking on the line."""

    leading_trip_id: str
    following_trip_id: str
    km: float
    time_s: float
    headway_s: float
    present_headway_s: float | None

    def to_dict(self) -> dict[str, Any]:
        return asdict(self) | {"time": day_time(self.time_s)}


@dataclass(frozen=True, eq=False)
class Retiming:
    """`present` has the trips at the times that were read, but for those too fast to be run."""

    present: dict[str, DesignedTrip]
    changed: tuple[DesignedTrip, ...]
    headway_s: float
    warnings: tuple[HeadwayWarning, ...]

    def saving(self, trip: DesignedTrip) -> Energy | None:
        """Over the runs and the dwells, which together last as long as before."""
        before = self.present.get(trip.trip_id)
        if before is None:
            return None
        return difference(before.energy + before.dwell_energy, trip.energy + trip.dwell_energy)

    @property
    def total_saving(self) -> Energy:
        return total(saved for each in self.changed if (saved := self.saving(each)))

    def to_dict(self) -> dict[str, Any]:
        return {
            "trip_ids": [each.trip_id for each in self.changed],
            "saving_kwh": self.total_saving.to_dict(),
            "headway_s": self.headway_s,
            "headway_warnings": [each.to_dict() for each in self.warnings],
            "conflicts_resolved": False,
        }


@dataclass(frozen=True, eq=False)
class Day:
    """`designed` and `reused` count the distinct cases that were worked out, or in the cache."""

    traffic: Traffic
    settings: DesignOptions
    trips: tuple[DesignedTrip, ...]
    skipped: tuple[Skipped, ...]
    designed: int = 0
    reused: int = 0
    retiming: Retiming | None = None

    @property
    def legs(self) -> list[TripLeg]:
        return [leg for trip in self.trips for leg in trip.legs]

    @property
    def energy(self) -> Energy:
        """Of the runs, without the dwells."""
        return total(each.energy for each in self.trips)

    @property
    def dwell_energy(self) -> Energy:
        return total(each.dwell_energy for each in self.trips)

    @property
    def flat_out_energy(self) -> Energy:
        return total(each.flat_out_energy for each in self.trips)

    @property
    def distance_km(self) -> float:
        return sum(each.distance_km for each in self.trips)

    @property
    def saving_kwh(self) -> float:
        """Of the runs against flat out, in the energy that the sheets were designed for."""
        objective = self.settings.objective
        return self.flat_out_energy.kwh(objective) - self.energy.kwh(objective)

    @property
    def notices(self) -> tuple[str, ...]:
        return self.traffic.notices

    def to_dict(self) -> dict[str, Any]:
        """What `hsr day --json` prints."""
        date = self.traffic.date
        summary: dict[str, Any] = {
            "date": str(date) if date else None,
            "energy_kwh": self.energy.to_dict(),
            "dwell_energy_kwh": self.dwell_energy.to_dict(),
            "flat_out_energy_kwh": self.flat_out_energy.to_dict(),
            "cases": {"designed": self.designed, "from_cache": self.reused},
            "trips": [each.to_dict() for each in self.trips],
            "skipped": [each.to_dict() for each in self.skipped],
        }
        if self.retiming:
            summary["optimised"] = self.retiming.to_dict()
        return summary | {"notices": list(self.notices)}

    def to_frame(self) -> "pd.DataFrame":
        """A row for each stretch of each trip, with its times and energies."""
        return frame_of(leg.to_row() for leg in self.legs)
