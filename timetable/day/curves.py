"""A stretch's energy and blocking times at any running time, from sheets designed for a few."""

import math
from collections.abc import Sequence

import numpy as np

from hsr.design.timing import SAME_TIME_S
from hsr.kernels.physics import Floats
from hsr.model.target import Target
from hsr.model.units import KM
from hsr.signalling.conflicts import TOUCHING_S
from hsr.signalling.envelope import Envelope
from timetable.day.cases import Case, Casebook, Design
from timetable.day.legs import DesignedTrip, TripLeg, standing_energy

# A curve's points, as slack over the flat-out time. They do not depend on the timetable, so all
# trips share them, and changing one trip leaves the others' as they are.
_SLACK_SHARES = (0.01, 0.025, 0.045, 0.07, 0.1, 0.135, 0.175, 0.22, 0.28, 0.36, 0.46, 0.6, 0.8, 1.1)


def curve_cases(trip: DesignedTrip) -> list[list[Case]]:
    """For each leg: its present time, and the common points up to all of the trip's slack."""
    slack_s = sum(leg.target_time_s - leg.known.fastest_time_s for leg in trip.legs)
    curves = []
    for leg in trip.legs:
        times_s = [leg.target.running_time_s]
        for share in _SLACK_SHARES if slack_s > 0 else ():
            times_s.append(math.ceil(leg.known.fastest_time_s * (1 + share)))
            if times_s[-1] - leg.known.fastest_time_s >= slack_s:
                break
        curves.append([Case(leg.known, Target(each)) for each in times_s])
    return curves


class LegCurve:
    """Estimates for one leg at other times. Energies include the wait after an early arrival."""

    def __init__(self, leg: TripLeg, cases: Sequence[Case], book: Casebook) -> None:
        self._leg, self._headway_s = leg, book.headway_s
        fastest = book.fastest(leg.known)
        designs = {fastest.running_time_s: fastest} | {
            case.target.running_time_s: outcome
            for case in cases
            if isinstance(outcome := book.outcome(case), Design)
        }
        self._times_s = np.array(sorted(designs))
        self._designs = [designs[each] for each in sorted(designs)]
        waits_s = self._times_s - [each.running_time_s for each in self._designs]
        objective = book.options.objective
        self._kwh = np.array([each.energy.kwh(objective) for each in self._designs])
        self._kwh += standing_energy(leg.stretch, 1.0).kwh(objective) * waits_s

    @property
    def points(self) -> list[tuple[float, float]]:
        """Seconds and kWh."""
        return list(zip(self._times_s.tolist(), self._kwh.tolist(), strict=True))

    def kwh(self, running_time_s: Floats) -> Floats:
        too_fast = running_time_s < self._times_s[0] - SAME_TIME_S
        return np.where(too_fast, np.inf, np.interp(running_time_s, self._times_s, self._kwh))

    def kwh_between(
        self, departures_s: Floats, arrivals_s: Floats, envelope: Envelope | None
    ) -> Floats:
        """For each departure (rows) and arrival, through the windows and within the envelope."""
        starts_s, ends_s = (x.ravel() for x in np.meshgrid(departures_s, arrivals_s, indexing="ij"))
        times_s = ends_s - starts_s
        kwh = self.kwh(times_s)
        for shares, passings_s, earliest_s, latest_s in self._bounds(envelope):
            on_clock_s = starts_s[:, None] + self._interpolated(passings_s, times_s)
            for excess_s, sign in ((earliest_s - on_clock_s, 1), (on_clock_s - latest_s, -1)):
                pair, place = np.nonzero(excess_s > TOUCHING_S)
                moved_s = sign * excess_s[pair, place]
                np.maximum.at(kwh, pair, self._bent_kwh(times_s[pair], shares[place], moved_s))
        if envelope:
            kwh[ends_s > self._latest_arrival_s(envelope)] = np.inf
        return kwh.reshape(len(departures_s), len(arrivals_s))

    def _bent_kwh(self, time_s: Floats, share: Floats, later_s: Floats) -> Floats:
        """For a run that passes a `share` of its way so much later, and still arrives on time.

        Each part is taken to cost its share of a whole run at that part's pace.
        """
        share = np.clip(share, 1e-6, 1 - 1e-6)
        before, after = self.kwh(time_s + later_s / share), self.kwh(time_s - later_s / (1 - share))
        return share * before + (1 - share) * after

    def _interpolated(self, rows: Floats, times_s: Floats) -> Floats:
        """From a row for each of the curve's designs, one for each of these running times."""
        index = np.interp(times_s, self._times_s, np.arange(len(rows)))
        below = index.astype(int)
        above, part = np.minimum(below + 1, len(rows) - 1), (index - below)[:, None]
        between: Floats = (1 - part) * rows[below] + part * rows[above]
        return between

    def _bounds(self, envelope: Envelope | None) -> list[tuple[Floats, Floats, Floats, Floats]]:
        """Places as shares of the way, each design's times there, and the earliest and latest."""
        stretch, windows, bounds = self._leg.stretch, self._leg.windows, []
        if windows:
            places_m = np.array([stretch.distance_at(each.km) for each in windows])
            paths = (each.path for each in self._designs)
            times_s = [np.interp(places_m, stretch.distance_along(km), s) for s, km in paths]
            earliest_s = np.array(
                [-np.inf if x.earliest_s is None else x.earliest_s for x in windows]
            )
            latest_s = np.array([np.inf if x.latest_s is None else x.latest_s for x in windows])
            bounds.append((places_m / stretch.length_m, np.array(times_s), earliest_s, latest_s))
        if envelope:
            stairways = [each.stairway(self._headway_s) for each in self._designs]
            start_m, own = stretch.direction * stretch.along_km_at(0.0) * KM, stairways[-1]
            claimed, freed = (
                (x - start_m) / stretch.length_m for x in (own.approach_m, own.clear_m)
            )
            begins_s = np.array([each.begin_s for each in stairways])
            ends_s = np.array([each.end_s for each in stairways])
            never_s = np.full(len(claimed), np.inf)
            bounds.append((claimed, begins_s, envelope.earliest_s, never_s))
            bounds.append((freed, ends_s, -never_s, envelope.latest_s))
        return bounds

    def _latest_arrival_s(self, envelope: Envelope) -> float:
        """Where a train cannot be overtaken, its dwell must end before the next needs the place."""
        dwell_s = self._leg.stands_until_s - self._leg.arrival_s
        held_s = self._designs[0].stairway(self._headway_s).at(-np.inf, dwell_s).end_s
        return float((envelope.latest_s - held_s).min(initial=np.inf)) + TOUCHING_S
