"""A service with its line and train, as a journey of SFERA version 4.

The train number is the longest number in the service's name. Times are rounded to seconds, and
vertical curves and clothoids become short steps.

What the standard has no place for goes into network-specific parameters, which others pass over:
notices, substations, tunnel factors, signalling times, frontier speeds and the whole train file.
When the journey is read back, those tunnel factors win over its cross-sections.
"""

import hashlib
import json
import logging
import re
import uuid
from itertools import pairwise
from xml.etree import ElementTree

from hsr.formats.external.sfera.elements import Node, add, add_own
from hsr.formats.external.sfera.figures import figures_of, force_curve
from hsr.formats.external.sfera.heading import UTC_OFFSET_STEP_S, UTC_OFFSET_ZERO, JourneyHeading
from hsr.formats.external.sfera.segment_writing import JourneyTrack
from hsr.model.errors import InputError
from hsr.model.line import Place
from hsr.model.service import Service
from hsr.model.train import Train
from hsr.model.units import KW
from hsr.model.values import to_plain
from hsr.simulation.legs import ServiceLeg, legs_of

_SEGMENT_ID = "route"
_BARE_POST = "km {:g}"
_log = logging.getLogger("hsr.formats")


def journey_xml(service: Service, heading: JourneyHeading | None = None) -> bytes:
    """The service needs its line and train, and must run one way. Warns of what is left out."""
    heading = heading or JourneyHeading()
    # A time that is one instant stays one.
    legs = legs_of(service, tolerance_s=0.0)
    for before, after in pairwise(legs):
        if before.stretch.direction != after.stretch.direction:
            raise InputError(
                f"{service.name} reverses at {after.stretch.origin}, but a SFERA journey is "
                "written one way. Split the service there."
            )
    track = JourneyTrack(legs, heading.company)
    root = Node("SFERA_G2B_ReplyMessage")
    header = add(root, "MessageHeader", SFERA_version="4.00", message_ID="")
    header.attrib |= {"timestamp": heading.moment(0), "sourceDevice": "hsr-ecodrive"}
    add(header, "Sender").text = add(header, "Recipient").text = heading.company
    payload = add(root, "G2B_ReplyPayload")
    reference = _add_journey(payload, service, heading)
    places = _add_calls(reference, service, legs, track, heading)
    track.add_constraints(reference)
    segment = add(payload, "SegmentProfile", SP_ID=_SEGMENT_ID, SP_VersionMajor=1)
    segment.set("UTC_Offset", f"{UTC_OFFSET_ZERO + heading.offset_s / UTC_OFFSET_STEP_S:.0f}")
    track.fill(segment, places, {"name": service.name, "notice": service.notice})
    _add_trains(payload, reference, legs, track, heading.company)
    # From the content, so that the same service gives the same file.
    digest = hashlib.sha256(ElementTree.tostring(root)).digest()
    header.set("message_ID", str(uuid.UUID(bytes=digest[:16], version=4)))
    _warn_of_losses(service, heading)
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, "UTF-8", xml_declaration=True)) + b"\n"


def _add_journey(payload: Node, service: Service, heading: JourneyHeading) -> Node:
    journey = add(payload, "JourneyProfile", JP_Status="Valid", JP_Version=1)
    identity = add(add(journey, "TrainIdentification"), "OTN_ID")
    number = max(re.findall("[0-9]+", service.name), key=len, default="1")[:8]
    add(identity, "teltsi_Company").text = heading.company
    add(identity, "teltsi_OperationalTrainNumber").text = number
    add(identity, "teltsi_StartDate").text = heading.day.isoformat()
    reference = add(journey, "SegmentProfileReference", SP_ID=_SEGMENT_ID, SP_VersionMajor=1)
    reference.set("SP_Direction", "Nominal")
    add(add(reference, "SP_Zone"), "IM_ID").text = heading.company
    return reference


def _add_calls(
    reference: Node,
    service: Service,
    legs: tuple[ServiceLeg, ...],
    track: JourneyTrack,
    heading: JourneyHeading,
) -> list[tuple[float, str]]:
    """Gives the position and the name of each timing point, whose id is its number."""
    places: list[tuple[float, str]] = []

    def call(place: Place, kind: str, **attributes: object) -> Node:
        places.append((track.position_of(place.km), place.name))
        node = add(reference, "TimingPointConstraints", TP_StopSkipPass=kind, **attributes)
        add(add(node, "TimingPointReference"), "TP_ID_Reference", TP_ID=len(places))
        return node

    def stop_at(index: int, km: float, speed_kmh: float) -> None:
        stop, place = service.stops[index], track.station_at(km, service.stops[index].name)
        arrival_s = stop.departure_s if speed_kmh and not index else stop.arrival_s
        node = call(
            place,
            "Passing_Point" if speed_kmh else "Stopping_Point",
            TP_latestArrivalTime=None if arrival_s is None else heading.moment(arrival_s),
            TP_Information="End_of_Journey" if index == len(legs) else None,
        )
        if stop.departure_s is not None and not speed_kmh:
            dwell = None if stop.min_dwell_s is None else f"PT{round(stop.min_dwell_s)}S"
            departure = heading.moment(stop.departure_s)
            add(
                node,
                "StoppingPointDepartureDetails",
                departureTime=departure,
                minimumDwellTime=dwell,
            )
        own = {"speed_kmh": speed_kmh or None, "overtaking": None if place.overtaking else "no"}
        add_own(node, "TimingPointConstraints_NSPs", heading.company, own)

    stop_at(0, legs[0].stretch.origin_km, service.stops[0].speed_kmh)
    for index, leg in enumerate(legs, start=1):
        for place, earliest_s, latest_s in _passed(leg, track):
            # The standard wants a time everywhere: an open side gets that of the stop there.
            first_s = round(leg.departure_s if earliest_s is None else earliest_s)
            last_s = round(max(leg.arrival_s, first_s) if latest_s is None else latest_s)
            window = f"PT{max(last_s - first_s, 0)}S"
            times = {"TP_latestArrivalTime": heading.moment(last_s), "arrivalWindow": window}
            node = call(place, "Passing_Point", **times)
            own = {"bare_post": "true" if place.name == _BARE_POST.format(place.km) else None}
            add_own(node, "TimingPointConstraints_NSPs", heading.company, own)
        stop_at(index, leg.stretch.destination_km, service.stops[index].speed_kmh)
    return places


def _passed(leg: ServiceLeg, track: JourneyTrack) -> list[tuple[Place, float | None, float | None]]:
    """The places on the way, and those with a window, in running order."""
    windows = [
        (Place(x.name or _BARE_POST.format(x.km), x.km), x.earliest_s, x.latest_s)
        for x in leg.windows
    ]
    timed = {(place.name, track.position_of(place.km)) for place, _, _ in windows}
    others = (
        x for x in leg.stretch.places_passed() if (x.name, track.position_of(x.km)) not in timed
    )
    passed = [*windows, *((each, None, None) for each in others)]
    return sorted(passed, key=lambda each: track.position_of(each[0].km))


def _add_trains(
    payload: Node, reference: Node, legs: tuple[ServiceLeg, ...], track: JourneyTrack, company: str
) -> None:
    current = None
    for number, leg in enumerate(legs, start=1):
        if leg.stretch.train == current:
            continue
        current, identity = leg.stretch.train, {"TC_ID": f"train-{number}", "TC_VersionMajor": 1}
        at_m = track.position_of(leg.stretch.origin_km) if number > 1 else 0.0
        link = add(reference, "TrainCharacteristicsRef", **identity, location=at_m)
        characteristics = add(payload, "TrainCharacteristics", **identity)
        add(link, "TC_RU_ID").text = add(characteristics, "TC_RU_ID").text = company
        _add_features(characteristics, current, track.main_supply, company)


def _add_features(parent: Node, train: Train, supply: dict[str, float], company: str) -> None:
    features = add(parent, "TC_Features", **figures_of(train))
    curve = add(features, "TractionForceCurve")
    for speed_kmh, force_n in force_curve(train.traction, train.max_speed_kmh):
        add(curve, "TractionForceCurveDataPoint", speed=repr(speed_kmh), tractionForce=force_n)
    kind = add(curve, "TFC_TractionType")
    if train.supply == "on_board":
        add(kind, "Diesel")
    else:
        add(kind, "Electrical", **supply)
    if train.traction.power_kw:
        add(features, "Engine", enginePower=train.traction.power_kw * KW)
    add_own(features, "TC_Features_NSPs", company, {"train": json.dumps(to_plain(train))})


def _warn_of_losses(service: Service, heading: JourneyHeading) -> None:
    said = []
    if heading.date is None:
        said.append(f"It is dated {heading.day}, as no date was given.")
    windows_s = [
        t for x in service.stops for y in x.passes for t in (y.earliest_s, y.latest_s) if t
    ]
    if any(each % 1 for each in (*service.departures_s, *service.arrivals_s, *windows_s)):
        said.append("Its times are rounded to whole seconds.")
    keys = [
        x for x in ("delay", "punctuality", "onward") if any(getattr(y, x) for y in service.stops)
    ]
    if keys:
        said.append(f"It has no place for the stops' {' and '.join(keys)}.")
    if said:
        _log.warning("%s is written as a SFERA journey. %s", service.name, " ".join(said))
