"""The departures of one trip that need least energy, alone on the line or among other trains."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from hsr.kernels.physics import Floats
from hsr.model.service import TIME_DECIMALS, Onward, Service
from hsr.signalling.envelope import Envelope
from timetable.day.cases import Case, Casebook
from timetable.day.curves import LegCurve
from timetable.day.fitting import is_pinched, within
from timetable.day.legs import DesignedTrip, TripLeg
from timetable.slack.allocation import DEFAULT_ROUND_S, share_slack

# At each stop, the departures that are tried: from the present to the ideal one, and this many
# steps of the grid beyond either, thinned out evenly to at most so many.
_STEPS_BEYOND, _MOST_DEPARTURES = 2, 17
# How many sets of times are designed for a trip at most, and the share of its energy that another
# set must promise to save.
_MOST_TRIES, _WORTH_TRYING = 6, 0.001


def has_rules(service: Service) -> bool:
    """A service file may ask for punctuality or bound a slack, which may cost energy."""
    bounds = ((each.onward or Onward()) for each in service.stops)
    return any(each.punctuality or each.delay for each in service.stops) or any(
        each.min_slack_s or each.max_slack_s is not None for each in bounds
    )


def parts_of(fixed_stops: frozenset[int], stop_count: int) -> list[tuple[int, int]]:
    """The first and the last stop of each part of a trip within which times may move."""
    return list(pairwise(sorted({0, *fixed_stops, stop_count - 1})))


class DepartureSearch:
    """Raises an `HsrError` if the trip's slack cannot be shared out on the grid of `round_s`.

    `published_s` are the departures that may stay although they are off that grid.
    """

    def __init__(
        self,
        trip: DesignedTrip,
        curves: Sequence[LegCurve],
        book: Casebook,
        round_s: float,
        published_s: Sequence[float],
    ) -> None:
        self._trip, self._curves, self._book = trip, curves, book
        # A feed has whole seconds.
        self._round_s, self._published_s = round_s or 1, published_s
        self._dwells_s = [each.dwell_s for each in trip.trip.service.stops]
        self.ideal_s = self._ideal_s()

    def _ideal_s(self) -> list[float]:
        """Each departure, and the last arrival, by the curves alone."""
        trip = self._trip.trip
        stops, times_s = trip.service.stops, [trip.departure_s]
        for first, last in parts_of(trip.fixed_stops, len(stops)):
            part = [replace(each, passes=()) for each in stops[first : last + 1]]
            part[0], part[-1] = (
                replace(part[0], arrival_s=None),
                replace(part[-1], departure_s=None),
            )
            if len(part) > 2:
                curves = [each.points for each in self._curves[first:last]]
                service = replace(trip.service, stops=tuple(part))
                times_s += share_slack(service, curves, round_s=self._round_s).service.departures_s[
                    1:
                ]
            times_s.append(self._trip.legs[last - 1].stands_until_s)
        return times_s

    def ideal_cases(self) -> list[Case]:
        legs = (self._leg(at, *two) for at, two in enumerate(pairwise(self.ideal_s)))
        return [Case(each.known, each.target) for each in legs]

    def best(self, envelopes: Sequence[Envelope] | None = None) -> DesignedTrip | None:
        """The cheapest times found, with their sheets, that keep each leg within its envelope.

        A shortest path through the stops picks times by estimated costs. Sheets are designed for
        them, their real costs replace the estimates, and the path is sought again.
        """
        choices = self._choices_s()
        bounds: Sequence[Envelope | None] = envelopes or [None] * len(self._curves)
        costs = [
            curve.kwh_between(choices[at], choices[at + 1] - self._dwells_s[at + 1], bounds[at])
            for at, curve in enumerate(self._curves)
        ]
        for at, (old, envelope) in enumerate(zip(self._trip.legs, envelopes or (), strict=False)):
            if is_pinched(old, envelope, self._book.headway_s):
                stays = np.outer(
                    choices[at] == old.departure_s, choices[at + 1] == old.stands_until_s
                )
                costs[at] = np.where(stays, self._kwh(old), np.inf)
        tried: dict[tuple[int, int, int], TripLeg | None] = {}
        best, best_kwh = None, np.inf
        for _ in range(_MOST_TRIES):
            path, promised_kwh = _shortest_path(costs)
            if not promised_kwh + _WORTH_TRYING * abs(promised_kwh) < best_kwh:
                break
            legs, kwh = [], 0.0
            for at, (row, column) in enumerate(pairwise(path)):
                if (at, row, column) not in tried:
                    times_s = float(choices[at][row]), float(choices[at + 1][column])
                    tried[at, row, column] = self._designed(at, *times_s, bounds[at])
                leg = tried[at, row, column]
                costs[at][row, column] = np.inf if leg is None else self._kwh(leg)
                kwh += costs[at][row, column]
                if leg is None:
                    break
                legs.append(leg)
            if kwh < best_kwh:
                best, best_kwh = legs, kwh
        return None if best is None else retimed(self._trip, best)

    def _choices_s(self) -> list[Floats]:
        """The departures to try at each stop, and the last arrival."""
        trip, choices = self._trip.trip, [np.array([each]) for each in self.ideal_s]
        for at in range(1, len(self._trip.legs)):
            if at not in trip.fixed_stops and not has_rules(trip.service):
                choices[at] = self._departures_s(at)
            # The stop must stay between the passing times on either side of it.
            before, after = (each.passes for each in trip.service.stops[at - 1 : at + 1])
            first_s = max((x.earliest_s or x.latest_s or 0 for x in before), default=0)
            last_s = min((x.latest_s or x.earliest_s or 0 for x in after), default=np.inf)
            arrivals_s = choices[at] - self._dwells_s[at]
            choices[at] = choices[at][(arrivals_s > first_s) & (choices[at] < last_s)]
        return choices

    def _departures_s(self, at: int) -> Floats:
        step_s, present_s = self._round_s, self._trip.legs[at].departure_s
        low_s, high_s = sorted((present_s, self.ideal_s[at]))
        beyond_s = _STEPS_BEYOND * max(step_s, DEFAULT_ROUND_S)
        steps = np.linspace(low_s - beyond_s, high_s + beyond_s, _MOST_DEPARTURES) / step_s
        return np.unique([*(step_s * steps.round()), self.ideal_s[at], self._published_s[at]])

    def _leg(self, at: int, departure_s: float, next_departure_s: float) -> TripLeg:
        """At other times, still with its old sheet."""
        arrival_s = round(next_departure_s - self._dwells_s[at + 1], TIME_DECIMALS)
        leg = replace(self._trip.legs[at], departure_s=departure_s, arrival_s=arrival_s)
        return replace(leg, stands_until_s=next_departure_s)

    def _designed(
        self, at: int, departure_s: float, next_departure_s: float, envelope: Envelope | None
    ) -> TripLeg | None:
        old, leg = self._trip.legs[at], self._leg(at, departure_s, next_departure_s)
        if envelope is None:
            outcome = self._book.outcome(Case(leg.known, leg.target))
            return None if isinstance(outcome, str) else replace(leg, design=outcome, cleared=None)
        stays = (leg.departure_s, leg.arrival_s) == (old.departure_s, old.arrival_s)
        if stays and envelope.admits(old.stairway(self._book.headway_s)):
            return old
        return within(leg, envelope, self._book)

    def _kwh(self, leg: TripLeg) -> float:
        """As the curves count: without the dwell, which is the same at any time."""
        return replace(leg, stands_until_s=leg.arrival_s).kwh(self._book.options.objective)


def retimed(trip: DesignedTrip, legs: Sequence[TripLeg]) -> DesignedTrip:
    service = trip.trip.service.retimed(each.departure_s for each in legs[1:])
    return DesignedTrip(replace(trip.trip, service=service), tuple(legs))


def _shortest_path(costs: Sequence[Floats]) -> tuple[list[int], float]:
    """The choice at each stop, and the sum of the costs from each choice to the next."""
    reached, came_from = np.zeros(1), []
    for matrix in costs:
        if not matrix.size:
            return [], np.inf
        through = reached[:, None] + matrix
        came_from.append(through.argmin(axis=0))
        reached = through.min(axis=0)
    path = [0]
    for each in reversed(came_from):
        path.append(int(each[path[-1]]))
    return path[::-1], float(reached[0])
