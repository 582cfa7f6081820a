"""A journey's route as a line that serves one direction.

- The stops and the two ends are its stations, and the other points are timing points.
- Kilometre references are the posts, with a jump wherever they are more than 50 m out or change
  their sense. Without any, km count from the start.
- The limits are those of the chosen protection system, or else of the train's, or else those that
  name none. Where that system has a speed of 0, the lowest of the others holds. Every limit holds
  until the tail is clear.
- A specific speed replaces the limit if the journey's train matches. If the journey does not say,
  it becomes the limit of a category.
- Speed signs and temporary restrictions are temporary limits. A restriction counts if it is valid
  at any time that the stops and windows let the train be there.
- A segment without gradients is level. The steepest and the decisive gradients are not for
  running, and are dropped.
- A current limit is a power limit of voltage × current. 0 A or 0 V is a neutral section, and
  1,023 A or 65,535 A is no limit. An area without regenerative braking may return 0 kW.
- Tunnels keep their cross-sections, whose drag is in `tunnels`.
- The signals are the main ones that face the train, under cab signalling.
- Virtual balises are the geometry.
"""

from collections.abc import Iterator
from typing import Any

from hsr.formats.external.sfera.calls import TimingCall
from hsr.formats.external.sfera.messages import own_parameters
from hsr.formats.external.sfera.posts import RoutePosts
from hsr.formats.external.sfera.route import (
    JourneyRoute,
    Piece,
    RouteSegment,
    joined,
    lowest,
)
from hsr.formats.external.sfera.speeds import (
    chosen_systems,
    read_limits,
    restriction,
    signalled_limits,
)
from hsr.formats.external.sfera.supply import read_supply, valid_constraints
from hsr.formats.external.sfera.tunnels import usual_factor
from hsr.formats.files.documents import build
from hsr.formats.files.faults import listed
from hsr.formats.files.xml_tree import Element
from hsr.formats.tables.cells import clean
from hsr.model.line import Line, Tunnel
from hsr.model.one_way import direction_name
from hsr.model.units import KM

# Functions of signals at which no block ends.
_NOT_MAIN = {
    *("advance", "distantOrRepeater", "standAloneIndicator", "laneChange", "further"),
    *("lxProtectionSignal", "trainDestinationOnlySignal"),
}
_USED = {
    "SP_Points": ("TimingPoint", "Signal", "VirtualBalise"),
    "SP_Areas": ("Tunnel", "SwitchOffRegenerativeBrakeArea", "TAF_TAP_Location"),
    "SP_Characteristics": (
        *("StaticSpeedProfile", "Gradient", "GradientAverage", "Curves"),
        *("RatedVoltage", "CurrentLimitation"),
    ),
    "SP_ContextInformation": ("KilometreReferencePoint",),
}
# What we write for a signal without a name.
UNNAMED = "-"
_Rows = list[dict[str, Any]]


def is_station(calls: list[TimingCall], call: TimingCall) -> bool:
    return call.kind != "Passing_Point" or call is calls[0] or call is calls[-1]


def is_bare_post(call: TimingCall) -> bool:
    """Whether it is no place of the line, but only a post that has a window."""
    return own_parameters(call.element).is_true("bare_post")


def line_of(
    route: JourneyRoute, calls: list[TimingCall], posts: RoutePosts, train: Element | None
) -> Line:
    """`train` has the features of the journey's train, by which some limits are chosen."""
    systems, temporary = chosen_systems(route, train), valid_constraints(route, calls)
    restrictions = [
        Piece(a, b, restriction(route, x)) for a, b, x in temporary["AdditionalSpeedRestriction"]
    ]
    about = route.own_areas("line")
    own = about[0].value.attributes if about else {}

    def spans(pieces: list[Piece[dict[str, Any]]]) -> _Rows:
        return [posts.ends(a, b) | row for a, b, row in pieces if b > a][:: posts.direction]

    def points(found: list[tuple[float, dict[str, Any]]]) -> _Rows:
        return [{"km": posts.post(at_m), **row} for at_m, row in found][:: posts.direction]

    def steps(pieces: list[Piece[Any]]) -> Iterator[tuple[float, Any]]:
        for piece in pieces[:: posts.direction]:
            yield posts.ends(piece.start_m, piece.end_m)["start_km"], piece.value

    neutral, power = read_supply(route, temporary)
    limits = [*restrictions, *signalled_limits(route, systems)]
    values = {
        "name": own.get("name") or f"Journey {route.name}",
        "notice": own.get("notice", posts.notice),
        "direction": direction_name(posts.direction),
        "post_jumps": posts.jumps,
        "stations": points([_place(x) for x in calls if is_station(calls, x)]),
        "timing_points": points(
            [_place(x) for x in calls if not is_station(calls, x) and not is_bare_post(x)]
        ),
        "speed_limits": [
            {"km": km, "speed_kmh": speed_kmh, "category": category}
            for km, limit in steps(read_limits(route, systems, train))
            for category, speed_kmh in (("", limit.speed_kmh), *limit.by_category)
        ],
        "gradients": [
            {"km": km, "gradient_permil": posts.direction * slope + 0.0}
            for km, slope in steps(_gradients(route))
        ],
        "curves": spans(_curves(route)),
        "tunnels": spans(_tunnels(route, train)),
        "neutral_sections": spans(neutral),
        "power_limits": spans(power),
        "substations": spans(_substations(route, posts)),
        "temporary_limits": spans([Piece(a, b, {"speed_kmh": x}) for a, b, x in sorted(limits)]),
        "signals": points(_signals(route)),
        "geometry": points(_geometry(route)),
        "signalling": next((x.value.attributes for x in route.own_areas("signalling")), {}),
    }
    if values["signals"] and not route.is_own:
        route.notes.assume("its signals work as cab signalling")
    _note_unused(route)
    return build(Line, values, route.source)


def _place(call: TimingCall) -> tuple[float, dict[str, Any]]:
    overtaking = own_parameters(call.element).get("overtaking") != "no"
    return call.position_m, {"name": call.name, "overtaking": overtaking}


def _gradients(route: JourneyRoute) -> list[Piece[float]]:
    def read(segment: RouteSegment, step: Element) -> float:
        # Some senders give a descent a minus sign as well, and some do not.
        steepness = abs(step.number("gradientValue", low=-500, high=500))
        if not steepness:
            return 0.0
        climbs = step.choice("gradientDirection", ("Uphill", "Downhill")) == "Uphill"
        return steepness if climbs != segment.is_reverse else -steepness

    names = ("Gradient", "GradientAverage")
    pieces = route.property_along(names, read)
    level = [each for each in route.segments if not each.parts("SP_Characteristics", *names)]
    if pieces and level:
        length_km = sum(each.length_m for each in level) / KM
        segments = listed([each.name for each in level], 3)
        route.notes.assume(f"the {length_km:.4g} km without gradients are level ({segments})")
        pieces += [Piece(each.start_m, each.end_m, 0.0) for each in level]
    return joined(sorted(pieces))


def _curves(route: JourneyRoute) -> list[Piece[dict[str, Any]]]:
    radii = route.property_along(("Curves",), lambda _, step: abs(step.number("curveRadius")))
    return [Piece(a, b, {"start_radius_m": x, "end_radius_m": x}) for a, b, x in joined(radii) if x]


def _tunnels(route: JourneyRoute, train: Element | None) -> list[Piece[dict[str, Any]]]:
    if exact := route.own_areas("tunnel"):
        return [Piece(a, b, {"factor": x.number("factor")}) for a, b, x in exact]
    # An unknown cross-section is wider than any, so that a known one wins where they overlap.
    unknown = 1e6
    sections = lowest(
        Piece(*segment.span(each), each.number("tunnelFactor", 0.0, low=0, high=1e5) or unknown)
        for segment, each in route.parts("SP_Areas", "Tunnel")
    )
    rows: list[Piece[dict[str, Any]]] = []
    for start_m, end_m, area in sections:
        if area == unknown:
            route.notes.assume(f"a tunnel without a cross-section has a factor of {Tunnel.factor}")
            rows.append(Piece(start_m, end_m, {}))
        else:
            row = {"factor": usual_factor(area, train), "cross_section_m2": area}
            rows.append(Piece(start_m, end_m, row))
    return rows


def _substations(route: JourneyRoute, posts: RoutePosts) -> list[Piece[dict[str, Any]]]:
    rows = []
    for start_m, end_m, given in route.own_areas("substation"):
        row: dict[str, Any] = {key: x for key, x in given.attributes.items() if key != "location"}
        row["substation_km"] = posts.post(given.number("location"))
        rows.append(Piece(start_m, end_m, row))
    if not rows:
        route.notes.assume("there is no line loss, as it has no substations")
    return rows


def _signals(route: JourneyRoute) -> list[tuple[float, dict[str, Any]]]:
    found: dict[float, dict[str, Any]] = {}
    for segment, signal in route.signals():
        functions = {each.text for each in signal.all("SignalFunction")}
        information = [x.name for each in signal.all("SignalInformation") for x in each.children]
        for name in information:
            if name not in ("MaxSpeed", "MaxSpeedAnnouncement") and "NSP" not in name:
                route.notes.drop(f"the signals' <{name[:60]}>")
        # Without a function, what carries information is a sign.
        if functions - _NOT_MAIN or not (functions or information):
            at_m = segment.signal_m(signal)
            name = clean(signal.all("Signal_ID")[0].get("signal_ID_Physical"))
            found.setdefault(at_m, {"name": "" if name == UNNAMED else name})
    return sorted(found.items())


def _geometry(route: JourneyRoute) -> list[tuple[float, dict[str, Any]]]:
    found = {
        segment.position_m(balise): {
            "lat": each.number("latitude", low=-90, high=90),
            "lon": each.number("longitude", low=-180, high=180),
        }
        for segment, balise in route.parts("SP_Points", "VirtualBalise")
        for each in balise.all("VirtualBalisePosition")
    }
    return sorted(found.items())


def _note_unused(route: JourneyRoute) -> None:
    unused = {
        each.name: None
        for segment in route.segments
        for container, used in _USED.items()
        for holder in segment.profile.all(container)
        for each in holder.children
        if each.name not in used and not own_parameters(each).attributes
    }
    if any(each.reference.all("TemporarySignalConstraints") for each in route.segments):
        unused["TemporarySignalConstraints"] = None
    for name in unused:
        route.notes.drop(f"<{name[:60]}>")
