"""The other trains among which a service is re-timed, and how it then stands to them.

The feed's day is taken to repeat, so a service at 00:10 meets its trips at 24:10. Where a portion
joins or leaves the service, the times stay, and the other portion is another train from there.
"""

import logging
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any

from hsr.model.errors import InputError
from hsr.model.names import nearest_name
from hsr.model.target import Window
from hsr.model.units import DAY_S
from hsr.signalling.conflicts import Gap, LegKey, find_gaps
from hsr.signalling.envelope import Envelope
from hsr.signalling.occupancy import Occupancy
from hsr.signalling.stairway import Stairway, stairway_of
from hsr.simulation.legs import ServiceLeg
from hsr.simulation.run import Run
from timetable.slack.placing import LegTimes

if TYPE_CHECKING:
    from timetable.day.day import Day
    from timetable.day.legs import DesignedTrip, TripLeg

# Two trains cannot leave one station on one track within this time, so they are one.
_SAME_TRAIN_S = 60
# A trip of the day before or after is looked at if it comes this near to the service.
_SAME_NIGHT_S = 2 * 3600
_log = logging.getLogger("hsr")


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
    """The trains that a re-timed service must keep clear of. Give it as `others=`.

    Args:
        day: What `design_day` returned for the service's line. Its headway and buffer hold.
        own_trip: The service's id in that day. By default its times tell which trip it is.

    Raises:
        InputError: The day has no such trip.
    """

    day: "Day"
    _: KW_ONLY
    own_trip: str | None = None

    def __post_init__(self) -> None:
        ids = [x for each in self.day.trips for x in (each.trip_id, *each.trip.merged_ids)]
        if self.own_trip is not None and self.own_trip not in ids:
            nearest = nearest_name(self.own_trip, ids)
            hint = f" Did you mean '{nearest}'?" if nearest else ""
            raise InputError(f"No trip '{self.own_trip}' runs on the line that day.{hint}")


class Surroundings:
    """The others' blocking times, with those of the service at its present times among them.

    `fixed_s` has, by the leg that ends there, the service's departure from each stop where a
    portion joins or leaves it.
    """

    def __init__(self, others: OtherTrains, name: str, legs: Sequence[ServiceLeg]) -> None:
        self._others, self._occupancy = others, Occupancy()
        own_ids, other_ids, moved, junctions = [], [], [], set[str]()
        for trip in others.day.trips:
            shift_s = _days_apart_s(trip, legs)
            own = _own_legs(trip, others.own_trip, legs, shift_s)
            for at, leg in enumerate(trip.legs):
                if at not in own:
                    stairway = leg.stairway(others.day.headway_s)
                    self._occupancy[trip.trip_id, at] = stairway.at(shift_s)
            stops = trip.trip.service.stops
            junctions |= {stops[x].name for x in trip.trip.fixed_stops if own & {x - 1, x}}
            own_ids += [trip.trip_id] * bool(own)
            other_ids += [trip.trip_id] * (len(own) < len(trip.legs))
            moved += [trip.trip_id] * bool(shift_s and not own)
        self._own_ids, self._trip_count = tuple(own_ids), len(other_ids)
        self.fixed_s = {
            at: leg.departure_s
            for at, leg in enumerate(legs[1:])
            if leg.stretch.origin in junctions
        }
        if others.own_trip is None and own_ids:
            shared = (f"{x} (in part)" if x in other_ids else x for x in own_ids)
            _log.info(f"Taken to be this service itself: trip {', '.join(shared)}.")
        for at in self.fixed_s:
            stop = legs[at].stretch.destination
            _log.info(f"A portion joins or leaves at {stop}, so the times there stay.")
        if moved:
            _log.info(f"Taken to run in the same night as this service: trip {', '.join(moved)}.")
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
            self._trip_count,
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


def _days_apart_s(trip: "DesignedTrip", legs: Sequence[ServiceLeg]) -> float:
    """What brings a trip onto the service's clock: a feed's 24:10 is a service's 00:10."""
    first_s, last_s = legs[0].departure_s - _SAME_NIGHT_S, legs[-1].arrival_s + _SAME_NIGHT_S
    for shift_s in (0.0, -DAY_S, DAY_S):
        if trip.trip.departure_s + shift_s < last_s and trip.trip.arrival_s + shift_s > first_s:
            return shift_s
    return 0.0


def _own_legs(
    trip: "DesignedTrip", own_trip: str | None, legs: Sequence[ServiceLeg], shift_s: float
) -> set[int]:
    """Those that are the service itself. Beyond a stop where portions part, it may be another."""
    if own_trip is None:
        same = [at for at, leg in enumerate(trip.legs) if _is_one_of(leg, legs, shift_s)]
    elif own_trip == trip.trip_id:
        same = list(range(len(trip.legs)))
    else:
        listed = (x for x in trip.trip.listed_runs if x.listed.trip_id == own_trip)
        same = [at for each in listed for at in range(each.first_stop, each.last_stop)]
    parts = [sum(x <= at for x in trip.trip.fixed_stops) for at in range(len(trip.legs))]
    return {at for at, part in enumerate(parts) if any(parts[each] == part for each in same)}


def _is_one_of(listed: "TripLeg", legs: Sequence[ServiceLeg], shift_s: float) -> bool:
    return any(
        abs(listed.departure_s + shift_s - each.departure_s) < _SAME_TRAIN_S
        and listed.stretch.origin == each.stretch.origin
        and listed.stretch.destination == each.stretch.destination
        and abs(listed.arrival_s + shift_s - each.arrival_s) < _SAME_TRAIN_S
        for each in legs
    )
