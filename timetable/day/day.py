"""A designed day: every trip's sheets, what they add up to, and where trains are in conflict."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from statistics import fmean
from typing import TYPE_CHECKING, Any

from hsr.model.design_options import DesignOptions
from hsr.model.display import Overview, Shown, counted
from hsr.model.energy import Energy
from hsr.model.frames import frame_of
from hsr.model.line_rows import DEFAULT_HEADWAY_S
from hsr.signalling.blocks import blocks_of
from hsr.signalling.conflicts import TOUCHING_S, Gap, LegKey, find_gaps
from hsr.signalling.occupancy import Occupancy
from hsr.signalling.stairway import Stairway
from timetable.day.legs import DesignedTrip, TripLeg, difference, total
from timetable.day.traffic import Skipped, Traffic

if TYPE_CHECKING:
    import pandas

SMALLEST_BUFFERS = 20


def stairways_of(trips: Iterable[DesignedTrip], headway_s: float) -> dict[LegKey, Stairway]:
    return {
        (trip.trip_id, index): leg.stairway(headway_s)
        for trip in trips
        for index, leg in enumerate(trip.legs)
    }


@dataclass(frozen=True)
class Separation:
    """The conflicts of sheets that ignore each other which others avoid, and what that costs."""

    conflicts: int = 0
    extra_energy: Energy = field(default_factory=Energy)


@dataclass(frozen=True, eq=False)
class Retiming:
    """`present` has the trips at the times that were read, but for those too fast to be run.

    `unhindered` has each trip as it would be if it were alone on the line.
    """

    present: dict[str, DesignedTrip]
    changed: tuple[DesignedTrip, ...]
    unhindered: dict[str, DesignedTrip]

    def saving(self, trip: DesignedTrip) -> Energy | None:
        """Over the runs and the dwells, which together last as long as before."""
        before = self.present.get(trip.trip_id)
        return None if before is None else difference(before.whole_energy, trip.whole_energy)

    @property
    def total_saving(self) -> Energy:
        return total(saved for each in self.changed if (saved := self.saving(each)))

    @property
    def unhindered_saving(self) -> Energy:
        """What the new times would save if they could put trains in each other's way."""
        return total(saved for each in self.unhindered.values() if (saved := self.saving(each)))

    @property
    def forgone_saving(self) -> Energy:
        return difference(self.unhindered_saving, self.total_saving)


@dataclass(frozen=True, eq=False)
class Day(Shown):
    """`designed` and `reused` count the distinct cases that were worked out, or in the cache.

    `published` has the conflicts that remain at the times that were read. `headway_s` holds where
    the line has no signals, and changes keep `buffer_s` beyond either.
    """

    traffic: Traffic
    settings: DesignOptions
    trips: tuple[DesignedTrip, ...]
    skipped: tuple[Skipped, ...]
    designed: int = 0
    reused: int = 0
    retiming: Retiming | None = None
    headway_s: float = DEFAULT_HEADWAY_S
    buffer_s: float = 0.0
    published: tuple[Gap, ...] = ()
    separation: Separation = field(default_factory=Separation)

    @property
    def legs(self) -> list[TripLeg]:
        return [leg for trip in self.trips for leg in trip.legs]

    @cached_property
    def _by_id(self) -> dict[str, DesignedTrip]:
        return {each.trip_id: each for each in self.trips}

    def leg(self, key: LegKey) -> TripLeg:
        """By its trip's id, and its index in that trip."""
        return self._by_id[key[0]].legs[key[1]]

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

    @cached_property
    def steady_energy(self) -> Energy:
        """Of the runs, if each were driven at the one top speed that makes its time."""
        return total(each.steady_energy for each in self.trips)

    @property
    def steady_kwh(self) -> float:
        return self.steady_energy.kwh(self.settings.objective)

    @property
    def steady_saving_kwh(self) -> float:
        """Of the runs against steady driving, which is the fair comparison."""
        return self.steady_kwh - self.energy.kwh(self.settings.objective)

    @property
    def flat_out_early_s(self) -> float:
        """How early flat out reaches a stop, on average."""
        return fmean(each.target_time_s - each.known.fastest_time_s for each in self.legs)

    @property
    def notices(self) -> tuple[str, ...]:
        return self.traffic.notices

    def occupancy(self, headway_s: float | None = None) -> Occupancy:
        """A fresh one, by each trip's id and the index of its leg."""
        chosen_s = self.headway_s if headway_s is None else headway_s
        return Occupancy(stairways_of(self.trips, chosen_s))

    @property
    def signalled(self) -> bool:
        """Whether trains are kept apart by blocks, on at least a part of the line."""
        directions = {leg.stretch.direction for leg in self.legs}
        return any(blocks_of(self.traffic.line, x, self.headway_s).signalled for x in directions)

    @cached_property
    def _gaps(self) -> list[Gap]:
        return find_gaps(stairways_of(self.trips, self.headway_s))

    @property
    def conflicts(self) -> list[Gap]:
        """Each two legs that need a block at the same time, in the order of time."""
        return sorted((each for each in self._gaps if each.is_conflict), key=lambda x: x.time_s)

    @property
    def smallest_buffers(self) -> list[Gap]:
        """Of the trains that follow each other without a conflict."""
        return [each for each in self._gaps if not each.is_conflict][:SMALLEST_BUFFERS]

    @cached_property
    def _published_s(self) -> dict[frozenset[LegKey], float]:
        return {frozenset((each.leader, each.follower)): each.buffer_s for each in self.published}

    def is_published(self, conflict: Gap) -> bool:
        """Whether the times that were read have this conflict, and at least as badly."""
        before_s = self._published_s.get(frozenset((conflict.leader, conflict.follower)))
        return before_s is not None and conflict.buffer_s >= before_s - 2 * TOUCHING_S

    @property
    def new_conflicts(self) -> list[Gap]:
        return [each for each in self.conflicts if not self.is_published(each)]

    def to_dict(self) -> dict[str, Any]:
        """What `hsr day --json` prints."""
        date = self.traffic.date
        summary: dict[str, Any] = {
            "date": str(date) if date else None,
            "energy_kwh": self.energy.to_dict(),
            "dwell_energy_kwh": self.dwell_energy.to_dict(),
            "flat_out_energy_kwh": self.flat_out_energy.to_dict(),
            "steady_energy_kwh": self.steady_energy.to_dict(),
            "steady_kwh": self.steady_kwh,
            "steady_saving_kwh": self.steady_saving_kwh,
            "saving_kwh": self.saving_kwh,
            "cases": {"designed": self.designed, "from_cache": self.reused},
            "trips": [each.to_dict() for each in self.trips],
            "merged": self.traffic.merged,
            "skipped": [each.to_dict() for each in self.skipped],
            "conflicts": [
                x.to_dict() | {"published": self.is_published(x)} for x in self.conflicts
            ],
            "smallest_buffers": [each.to_dict() for each in self.smallest_buffers],
            "separation": {
                "by": "signals" if self.signalled else "headway",
                "buffer_s": self.buffer_s,
                "conflicts_avoided": self.separation.conflicts,
                "extra_energy_kwh": self.separation.extra_energy.to_dict(),
            },
        }
        if self.retiming:
            summary["optimised"] = {
                "trip_ids": [each.trip_id for each in self.retiming.changed],
                "saving_kwh": self.retiming.total_saving.to_dict(),
                "unhindered_saving_kwh": self.retiming.unhindered_saving.to_dict(),
                "forgone_saving_kwh": self.retiming.forgone_saving.to_dict(),
                "headway_s": self.headway_s,
                "headway_warnings": [each.to_dict() for each in self.new_conflicts],
                "conflicts_resolved": not self.conflicts,
            }
        return summary | {"notices": list(self.notices)}

    def to_frame(self) -> "pandas.DataFrame":
        """A row for each stretch of each trip, with its times and energies."""
        return frame_of(leg.to_row() for leg in self.legs)

    def overview(self) -> Overview:
        objective = self.settings.objective
        return Overview(
            f"{self.traffic.date or self.traffic.source.name}: {counted(len(self.trips), 'trip')}, "
            f"{self.energy.kwh(objective):,.0f} kWh ({objective})",
            self.notices,
            figures={
                "distance_km": self.distance_km,
                "dwell_energy (kWh, besides)": self.dwell_energy.kwh(objective),
                "saving_kwh (against flat out)": self.saving_kwh,
                "skipped": len(self.skipped),
                "conflicts": len(self.conflicts),
            },
            rows=self.to_frame,
        )
