"""The timing points that a journey calls at or passes, with their times."""

from dataclasses import dataclass, replace
from itertools import pairwise

from hsr.formats.external.sfera.heading import UTC_OFFSET_STEP_S, UTC_OFFSET_ZERO
from hsr.formats.external.sfera.messages import duration_s, moment_s, own_parameters
from hsr.formats.external.sfera.route import DECIMALS_M, JourneyRoute, RouteSegment
from hsr.formats.files.faults import Faults, quoted
from hsr.formats.files.xml_tree import Element
from hsr.formats.tables.cells import clean

# A point on the border of two segments stands in both, not always at the very same metre.
_SAME_POINT_M = 50.0
_LONGEST_NAME = 200
_KINDS = ("Stopping_Point", "Passing_Point", "Skipped_Stopping_Point")
_HEAD_AHEAD = {"Front": 0.0, "Middle": 0.5, "Rear": 1.0}


@dataclass(frozen=True)
class TimingCall:
    """Times are seconds since 1970, in UTC. `position_m` is where the train's head is."""

    element: Element
    identifier: str
    name: str
    position_m: float
    kind: str
    latest_s: float | None
    planned_s: float | None
    window_s: float | None
    aims_early: bool
    departure_s: float | None
    min_dwell_s: float | None
    local_offset_s: float | None
    speed_kmh: float | None

    @property
    def is_stop(self) -> bool:
        return self.kind == "Stopping_Point"

    @property
    def arrival_s(self) -> float | None:
        return self.planned_s if self.latest_s is None else self.latest_s


def read_calls(route: JourneyRoute, train_length_m: float | None) -> list[TimingCall]:
    """In running order, and each once."""
    faults, calls = Faults(), []
    for segment in route.segments:
        points = _SegmentPoints(segment)
        for element in segment.reference.all("TimingPointConstraints"):
            with faults.catching():
                point = points.named_by(element, train_length_m, route)
                calls.append(_call(route, segment, element, point, points, train_length_m))
    faults.raise_any()
    for before, after in pairwise(calls):
        if after.position_m < before.position_m - _SAME_POINT_M:
            route.notes.assume(
                f"{quoted(after.name)} comes before {quoted(before.name)}, as their locations "
                "say, though it is listed after it (check SP_Direction)"
            )
    merged: list[TimingCall] = []
    for call in sorted(calls, key=lambda each: each.position_m):
        if merged and _is_same(merged[-1], call):
            merged[-1] = _merge(merged[-1], call)
        else:
            merged.append(call)
    if len(merged) < 2:
        raise route.journey.fault(
            "it has fewer than two <TimingPointConstraints>. A journey needs one at each end."
        )
    return merged


class _SegmentPoints:
    """A segment's timing points, and the names of its locations."""

    def __init__(self, segment: RouteSegment) -> None:
        self.segment = segment
        self.by_id: dict[str, Element] = {}
        self.by_zone: dict[str, list[Element]] = {}
        for point in segment.parts("SP_Points", "TimingPoint"):
            self.by_id[point.get("TP_ID")] = point
            for zone in point.within("TimingPointZone", "StoppingZone"):
                self.by_zone.setdefault(zone.get("identifier"), []).append(point)
        self.location_names = {
            _location_code(each): each.text_of("teltsi_PrimaryLocationName", "PrimaryLocationName")
            for each in segment.parts("SP_Areas", "TAF_TAP_Location")
        }

    def named_by(
        self, constraints: Element, length_m: float | None, route: JourneyRoute
    ) -> Element:
        names = ("TP_ID_Reference", "TimingPointZoneReference", "StoppingZoneReference")
        reference = next(constraints.within(*names), None)
        if reference is None:
            raise constraints.fault("<TP_ID_Reference> is missing. Add it, with a TP_ID.")
        wanted = reference.get("TP_ID") or reference.get("identifier")
        if reference.name == "TP_ID_Reference" and wanted in self.by_id:
            return self.by_id[wanted]
        if reference.name == "TP_ID_Reference" or wanted not in self.by_zone:
            raise reference.fault(
                f"the segment {self.segment.name} has no <TimingPoint> for {quoted(wanted)}. "
                "Check that the journey and the segment are of one version."
            )
        points = self.by_zone[wanted]
        fitting = [each for each in points if _takes(each, length_m)] or points
        if len(fitting) > 1:
            route.notes.assume("of a zone's stopping points that fit the train, it takes the last")
        return max(fitting, key=self.segment.position_m)

    def name_of(self, point: Element) -> str:
        names = [each.get("name") for each in point.all("TP_Name")]
        code = _location_code(point)
        names += [self.location_names.get(code, "") if code else "", point.get("TP_ID"), "?"]
        return next(filter(None, map(clean, names)))[:_LONGEST_NAME]


def _location_code(element: Element) -> str:
    return element.text_of("teltsi_LocationPrimaryCode", "LocationPrimaryCode").lstrip("0")


def _takes(point: Element, length_m: float | None) -> bool:
    return length_m is None or all(
        x.number("minimumTrainLength", 0.0) <= length_m <= x.number("maximumTrainLength", length_m)
        for x in point.within("StoppingPointApplicability")
    )


def _call(
    route: JourneyRoute,
    segment: RouteSegment,
    element: Element,
    point: Element,
    points: _SegmentPoints,
    length_m: float | None,
) -> TimingCall:
    ahead = _HEAD_AHEAD[element.choice("TP_alignment", tuple(_HEAD_AHEAD), "Front")]
    if ahead and length_m is None:
        route.notes.assume("every point is timed at the train's front, as its length is not given")
    details = element.all("StoppingPointDepartureDetails", "StoppingPointInformation")
    departures = ("departureTime", "earliestDepartureTime", "plannedDepartureTime")
    departure_s = next(filter(None, (moment_s(x, y) for y in departures for x in details)), None)
    dwells_s = (duration_s(each, "minimumDwellTime") for each in details)
    quarters = segment.profile.number("UTC_Offset", None)
    if quarters is not None and not 0 <= quarters <= 2 * UTC_OFFSET_ZERO:
        raise segment.profile.fault(f"UTC_Offset is {quarters:g}. Write 56 for UTC, 60 for UTC+1.")
    summer_s = 3600 * element.is_true("daylightSaving")
    own = own_parameters(element)
    return TimingCall(
        element,
        point.get("TP_ID"),
        points.name_of(point),
        round(segment.position_m(point) + ahead * (length_m or 0), DECIMALS_M),
        element.choice("TP_StopSkipPass", _KINDS, _KINDS[departure_s is None]),
        moment_s(element, "TP_latestArrivalTime"),
        moment_s(element, "TP_PlannedLatestArrivalTime"),
        duration_s(element, "arrivalWindow"),
        element.is_true("aimEarlyArrival"),
        departure_s,
        next((each for each in dwells_s if each is not None), None),
        None if quarters is None else (quarters - UTC_OFFSET_ZERO) * UTC_OFFSET_STEP_S + summer_s,
        own.number("speed_kmh", None),
    )


def _is_same(first: TimingCall, second: TimingCall) -> bool:
    is_near = second.position_m - first.position_m <= _SAME_POINT_M
    return is_near and (first.identifier, first.name) == (second.identifier, second.name)


def _merge(first: TimingCall, second: TimingCall) -> TimingCall:
    """One may hold the arrival and the other the departure."""
    missing = {key: getattr(second, key) for key, value in vars(first).items() if value is None}
    return replace(first, **missing, kind=second.kind if second.is_stop else first.kind)
