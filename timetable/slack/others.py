"""The other trains among which a service is re-timed, and how it then stands to them."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from hsr.model.errors import InputError
from hsr.model.names import nearest_name
from hsr.model.target import Window
from hsr.signalling.conflicts import Gap, LegKey, find_gaps
from hsr.signalling.envelope import Envelope
from hsr.signalling.occupancy import Occupancy
from hsr.signalling.stairway import Stairway, stairway_of
from hsr.simulation.legs import ServiceLeg
from hsr.simulation.run import Run
from timetable.slack.placing import LegTimes

if TYPE_CHECKING:
    from timetable.day.day import Day, TripLeg

# Two trains cannot leave one station on one track within this time, so they are one.
_SAME_TRAIN_S = 60


@dataclass(frozen=True, eq=False)
class AmongTraffic:
    """`gaps` are the service's, to the trains before and behind it: the smallest first.

    `cost_kwh` is what keeping clear adds to the energy with delays. `own_trip_ids` were taken
    for the service itself. `present`, `new` and `others` are the stairways, for a diagram.
    `windows` are those that the others set for each leg.
    """

    trip_count: int
    own_trip_ids: tuple[str, ...]
    headway_s: float
    buffer_s: float
    cost_kwh: float
    present_gaps: tuple[Gap, ...]
    gaps: tuple[Gap, ...]
    present: tuple[Stairway, ...]
    new: tuple[Stairway, ...]
    others: dict[LegKey, Stairway]
    windows: tuple[tuple[Window, ...], ...]
    notices: tuple[str, ...]

    @property
    def conflicts(self) -> tuple[Gap, ...]:
        return tuple(each for each in self.gaps if each.is_conflict)

    def to_dict(self) -> dict[str, Any]:
        return {
            "trips": self.trip_count,
            "own_trip_ids": list(self.own_trip_ids),
            "buffer_s": self.buffer_s,
            "cost_kwh": self.cost_kwh,
            "present_conflicts": [each.to_dict() for each in self.present_gaps if each.is_conflict],
            "conflicts": [each.to_dict() for each in self.conflicts],
            "buffers": [each.to_dict() for each in self.gaps if not each.is_conflict],
        }


@dataclass(frozen=True, eq=False)
class OtherTrains:
    """A designed `day` on the service's line, whose headway and buffer hold.

    `own_trip` is the service's id there. Without it, its times tell which trip it is.
    """

    day: "Day"
    own_trip: str | None = None

    def __post_init__(self) -> None:
        ids = [x for each in self.day.trips for x in (each.trip_id, *each.trip.merged_ids)]
        if self.own_trip is not None and self.own_trip not in ids:
            nearest = nearest_name(self.own_trip, ids)
            hint = f" Did you mean '{nearest}'?" if nearest else ""
            raise InputError(f"No trip '{self.own_trip}' runs on the line that day.{hint}")


class Surroundings:
    """The others' blocking times, with those of the service at its present times among them."""

    def __init__(self, others: OtherTrains, name: str, legs: Sequence[ServiceLeg]) -> None:
        self._others, day = others, others.day
        found = [x.trip_id for x in day.trips if any(_is_one_of(leg, legs) for leg in x.legs)]
        named = [x.trip_id for x in day.trips if others.own_trip in (x.trip_id, *x.trip.merged_ids)]
        self._own_ids = tuple(named or found)
        if others.own_trip is None and found:
            logging.getLogger("hsr").info(f"Trip {', '.join(found)} is this service itself.")
        self._occupancy = day.occupancy(others.day.headway_s)
        for key in [each for each in self._occupancy if each[0] in self._own_ids]:
            del self._occupancy[key]
        is_taken = any(key[0] == name for key in self._occupancy)
        self._keys = [(f"{name} (re-timed)" if is_taken else name, i) for i in range(len(legs))]

    def stairways(self, runs: Sequence[Run], times: Sequence[LegTimes]) -> tuple[Stairway, ...]:
        return tuple(
            stairway_of(run, self._others.day.headway_s).at(each.departure_s, each.stands_until_s)
            for run, each in zip(runs, times, strict=True)
        )

    def _with(self, own: Sequence[Stairway]) -> Occupancy:
        self._occupancy.update(zip(self._keys, own, strict=True))
        return self._occupancy

    def envelopes(self, present: Sequence[Stairway], mend: bool = False) -> list[Envelope]:
        occupancy = self._with(present)
        return [occupancy.envelope(key, self._others.day.buffer_s, mend) for key in self._keys]

    def _gaps(self, own: Sequence[Stairway]) -> tuple[Gap, ...]:
        keys = set(self._keys)
        return tuple(x for x in find_gaps(self._with(own)) if keys & {x.leader, x.follower})

    def hint(self, present: Sequence[Stairway]) -> str:
        """For an error: the trip that the service may be meant to replace."""
        worst = next((x for x in self._gaps(present) if x.is_conflict), None)
        if worst is None:
            return ""
        trip_id = (worst.follower if worst.leader in self._keys else worst.leader)[0]
        return (
            f" At its present times it is in conflict with trip {trip_id} already. If it takes the "
            f"place of that trip, give --trip {trip_id}."
        )

    def outcome(
        self,
        present: tuple[Stairway, ...],
        new: tuple[Stairway, ...],
        cost_kwh: float,
        windows: tuple[tuple[Window, ...], ...],
    ) -> AmongTraffic:
        others, present_gaps, gaps = self._others, self._gaps(present), self._gaps(new)
        near = {x: self._occupancy[x] for key in self._keys for x in self._occupancy.near(key)}
        return AmongTraffic(
            len(others.day.trips) - len(self._own_ids),
            self._own_ids,
            others.day.headway_s,
            others.day.buffer_s,
            cost_kwh,
            present_gaps,
            gaps,
            present,
            new,
            near,
            windows,
            others.day.notices,
        )


def _is_one_of(listed: "TripLeg", legs: Sequence[ServiceLeg]) -> bool:
    return any(
        abs(listed.departure_s - each.departure_s) < _SAME_TRAIN_S
        and listed.stretch.origin == each.stretch.origin
        and listed.stretch.destination == each.stretch.destination
        and abs(listed.arrival_s - each.arrival_s) < _SAME_TRAIN_S
        for each in legs
    )
