"""What a cab holds so as to go on without the server. Times here are Unix seconds."""

import math

import numpy as np
from pydantic import BaseModel

from hsr.kernels.physics import Floats, service_deceleration
from hsr.model.line import TemporaryLimit
from hsr.model.one_way import serves
from hsr.model.target import Window
from hsr.model.units import KMH
from hsr.simulation.geometry import FARTHEST_FROM_LINE_M, in_space, thinned
from hsr_app.web.dispatch.dispatcher import Dispatcher
from hsr_app.web.dispatch.live_run import LiveRun
from regulation.advising.advice import LegAhead
from regulation.advising.instructions import Part
from regulation.planning.journey import Leg
from regulation.planning.restricted_stretch import Ahead, limits_met
from regulation.settings import Settings
from regulation.tracking.position import MOST_DOUBT_M, RECKONING_MS2, RECKONING_SHARE
from regulation.tracking.stops import platform_m
from regulation.tracking.tracker import LEAST_DOUBT_M

# Between points this far apart in time, the hardest braking is under 3 m from a straight line.
_PATH_STEP_S = 4.0
# The track is thinned so as to fit a browser's storage, and no place moves further than this.
_TRACK_ERROR_M = 5.0
_BEYOND_JOURNEY_KM = 1.0


class PlannedLeg(BaseModel):
    """Distances are metres from `start_along_km`. `path` has rows of [m, s, km/h]."""

    number: int
    destination: str
    start_along_km: float
    direction: int
    length_m: float
    departure_s: float
    arrival_s: float
    min_dwell_s: float
    platform_m: float
    coast_neutral_sections: bool
    end_speed_kmh: float
    deceleration_ms2: float
    parts: list[Part]
    path: list[tuple[float, float, float]]
    ahead: Ahead
    windows: list[tuple[float, Window]]


class Reckoning(BaseModel):
    """After t seconds unseen, a position may be out by least_m + share × the distance gone +
    drift_ms2 × t² / 2. Beyond most_m there is no advice."""

    least_m: float = LEAST_DOUBT_M
    share: float = RECKONING_SHARE
    drift_ms2: float = RECKONING_MS2
    most_m: float = MOST_DOUBT_M


class CabPlan(BaseModel):
    """At `expires_s` a restriction starts that the plan leaves out, as the train should be past."""

    id: str
    stale_s: float
    reckoning: Reckoning = Reckoning()
    expires_s: float | None
    legs: list[PlannedLeg]


class CabTrack(BaseModel):
    """`geometry` has rows of [along_km, lat, lon]. From each row [along_km, offset, sense] of
    `numberings` on, a post is offset + sense × along_km; the first holds from the start."""

    geometry: list[tuple[float, float, float]]
    farthest_m: float
    numberings: list[tuple[float | None, float, int]]


def plan_id(dispatcher: Dispatcher, run: LiveRun) -> str:
    """It changes whenever the plan that a cab holds would advise wrongly."""
    state, standing = run.regulator.state, tuple(dispatcher.restrictions.standing)
    basis = state.leg, state.revision, state.replans, state.orders, run.regulator.limits, standing
    return f"{abs(hash(basis)):x}"


def plan_of(dispatcher: Dispatcher, run: LiveRun) -> CabPlan:
    regulator = run.regulator
    first = regulator.state.leg
    legs = regulator.journey.legs[first:]
    ahead = zip(legs, regulator.itinerary(dispatcher.clock()), strict=False)
    starts_s = [
        each.start_s
        for each in dispatcher.restrictions.standing.values()
        if each.start_s is not None
        and each.start_s > dispatcher.clock()
        and each.limit not in regulator.limits
        and any(_meets(leg, each.limit) for leg in legs)
    ]
    return CabPlan(
        id=plan_id(dispatcher, run),
        stale_s=regulator.settings.stale_s,
        expires_s=min(starts_s, default=None),
        legs=[
            _planned_leg(number, *each, regulator.settings)
            for number, each in enumerate(ahead, first)
        ],
    )


def _meets(leg: Leg, limit: TemporaryLimit) -> bool:
    return serves(limit.direction, leg.stretch.direction) and bool(
        limits_met(leg.stretch, (limit,))
    )


def _planned_leg(number: int, leg: Leg, ahead: LegAhead, settings: Settings) -> PlannedLeg:
    stretch, path = ahead.restricted.stretch, []
    if forecast := ahead.forecast:
        count = math.ceil((forecast.time_s[-1] - forecast.time_s[0]) / _PATH_STEP_S) + 1
        times_s = np.linspace(forecast.time_s[0], forecast.time_s[-1], count)
        metres, speeds = (
            np.interp(times_s, forecast.time_s, x) for x in (forecast.distance_m, forecast.speed_ms)
        )
        path = np.column_stack((metres, times_s, speeds / KMH)).round(1).tolist()
    speeds_ms = np.linspace(0, stretch.train.max_speed_kmh * KMH, 20)
    return PlannedLeg(
        number=number,
        destination=stretch.destination,
        start_along_km=stretch.along_km_at(0.0),
        direction=stretch.direction,
        length_m=stretch.length_m,
        departure_s=ahead.departure_s,
        arrival_s=leg.arrival_s,
        min_dwell_s=leg.min_dwell_s,
        platform_m=platform_m(leg, settings),
        coast_neutral_sections=ahead.sheet.coast_neutral_sections,
        end_speed_kmh=stretch.end_speed_kmh,
        deceleration_ms2=min(service_deceleration(stretch.dynamics, x) for x in speeds_ms),
        parts=list(ahead.parts),
        path=path,
        ahead=ahead.restricted.ahead(0.0, stretch.length_m),
        windows=list(leg.windows_m),
    )


def track_of(run: LiveRun) -> CabTrack:
    stretches = [leg.stretch for leg in run.regulator.booked.legs]
    ends_km = [each.along_km_at(x) for each in stretches for x in (0.0, each.length_m)]
    rows = np.array([(x.km, x.lat, x.lon) for x in stretches[0].plain_line.geometry]).reshape(-1, 3)
    first, last = np.searchsorted(
        rows[:, 0], (min(ends_km) - _BEYOND_JOURNEY_KM, max(ends_km) + _BEYOND_JOURNEY_KM)
    )
    rows = rows[max(first - 1, 0) : last + 1]
    return CabTrack(
        geometry=_thinned(rows).round(6).tolist() if len(rows) > 1 else [],
        farthest_m=FARTHEST_FROM_LINE_M,
        numberings=[
            (each.start_km if math.isfinite(each.start_km) else None, each.offset_km, each.sense)
            for each in stretches[0].line.chainage.numberings
        ],
    )


def _thinned(rows: Floats) -> Floats:
    return rows[thinned(rows[:, 0], in_space(rows[:, 1], rows[:, 2]), _TRACK_ERROR_M)]
