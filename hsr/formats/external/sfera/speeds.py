"""A route's limits: its speed profiles, its speed signs, and its temporary restrictions."""

import re
from bisect import bisect_right
from collections.abc import Iterator, Mapping
from functools import partial
from typing import NamedTuple

from hsr.formats.external.sfera.route import JourneyRoute, Piece, RouteSegment, joined, lowest
from hsr.formats.files.faults import listed, quoted
from hsr.formats.files.xml_tree import Element
from hsr.model.errors import InputError
from hsr.model.names import fold_name

TOP_KMH = 1000.0
_SYSTEM = "ATP_System_Identifier"
_TAIL_NOTE = "a limit that may end at the train's front holds until its tail is clear"


class Limit(NamedTuple):
    speed_kmh: float
    by_category: tuple[tuple[str, float], ...] = ()


def has_speeds(route: JourneyRoute) -> bool:
    return any(route.parts("SP_Characteristics", "StaticSpeedProfile"))


def _systems_of(element: Element) -> list[str]:
    return [each.text for each in element.within(_SYSTEM) if each.text]


def chosen_systems(route: JourneyRoute, train: Element | None) -> list[str]:
    """The train protection systems that the user chose, or else the train's, the best first."""
    profiles = route.parts("SP_Characteristics", "StaticSpeedProfile")
    offered = {fold_name(x): x for _, each in profiles for x in _systems_of(each)}
    for choice in route.choices:
        if fold_name(choice) not in offered:
            systems = listed([*map(quoted, offered.values())]) or "none"
            raise InputError(
                f"{route.source}: {quoted(choice)} is neither a train number nor a train "
                f"protection system of this journey. Its systems: {systems}."
            )
    fitted = (
        [x for each in train.all("Train_ATP_Systems") for x in _systems_of(each)] if train else []
    )
    return [offered[x] for x in map(fold_name, route.choices or fitted) if x in offered]


def read_limits(
    route: JourneyRoute, systems: list[str], train: Element | None
) -> list[Piece[Limit]]:
    read = partial(_limit, route, train.attributes if train else {})
    pieces = []
    for segment in route.segments:
        profile, others = _choose_profile(route, segment, systems)
        for piece in segment.steps(profile, read):
            if piece.value.speed_kmh:
                pieces.append(piece)
            else:
                pieces += _in_place_of_zero(route, segment, profile, others, piece)
    return joined(pieces)


def _choose_profile(
    route: JourneyRoute, segment: RouteSegment, systems: list[str]
) -> tuple[Element, list[Element]]:
    profiles = segment.parts("SP_Characteristics", "StaticSpeedProfile")
    if not profiles:
        raise segment.profile.fault(
            f"the segment {segment.name} has no <StaticSpeedProfile>, so its limits are unknown. "
            "Add one, or give the line as tables."
        )
    by_system = {fold_name(x): each for each in profiles for x in _systems_of(each)}
    chosen = [x for x in systems if fold_name(x) in by_system]
    general = [each for each in profiles if not _systems_of(each)]
    names = list(dict.fromkeys(x for each in profiles for x in _systems_of(each)))
    if chosen:
        profile = by_system[fold_name(chosen[0])]
        route.notes.assume(f"the limits are those for {quoted(chosen[0])}")
    elif general or len(profiles) == 1:
        profile = (general or profiles)[0]
        if general and names:
            route.notes.drop(
                f"the limits for {listed([*map(quoted, names)])} (add #{names[0][:40]} to the "
                "file's name for those)"
            )
        elif systems and names:
            route.notes.assume(f"where only {quoted(names[0])} has limits, those hold")
    else:
        example = ",".join([*route.choices, names[0][:40]])
        raise segment.profile.fault(
            f"the segment {segment.name} has limits for each of {listed([*map(quoted, names)])}. "
            f"Choose the train's protection system, as in '{route.source}#{example}'."
        )
    return profile, [each for each in profiles if each is not profile]


def _in_place_of_zero(
    route: JourneyRoute,
    segment: RouteSegment,
    profile: Element,
    others: list[Element],
    gap: Piece[Limit],
) -> list[Piece[Limit]]:
    """A speed of 0 seems to mean that the part is not run under that system."""
    steps = (x for each in others for x in segment.steps(each, lambda y: y.number("SSP_Speed")))
    within = (Piece(max(x[0], gap.start_m), min(x[1], gap.end_m), x.value) for x in steps)
    pieces = lowest(each for each in within if each.value >= 1 and each.end_m > each.start_m)
    if sum(each.end_m - each.start_m for each in pieces) < gap.end_m - gap.start_m - 0.01:
        raise profile.fault(
            f"SSP_Speed is 0 in the segment {segment.name}, and no other profile has a limit "
            "there, so no train can pass. Give a speed."
        )
    route.notes.assume("where a system's limit is 0, the lowest of the other systems' holds")
    return [Piece(each.start_m, each.end_m, Limit(each.value)) for each in pieces]


def _limit(route: JourneyRoute, train: Mapping[str, str], step: Element) -> Limit:
    basic_kmh = step.number("SSP_Speed", low=0, high=TOP_KMH)
    if step.is_true("SSP_Front"):
        route.notes.assume(_TAIL_NOTE)
    by_cant, matching, open_categories = {}, [], {}
    train_mm = _millimetres(train.get("NC_CDTrain", ""))
    for specific in step.all("SpecificSSP"):
        speed_kmh = specific.number("V_DIFF", basic_kmh, low=1, high=TOP_KMH)
        for each in specific.all("CantDeficiencySSP"):
            name = each.get("SSP_NC_CDDIFF")
            if not train_mm:
                open_categories[name] = speed_kmh
            elif _millimetres(name) <= train_mm:
                by_cant[_millimetres(name)] = speed_kmh
        for each in specific.all("OtherSpecificSSP"):
            pairs = (("SSP_NC_DIFF", "NC_Train"), ("trainCategoryCode", "trainCategoryCode"))
            for name, trains in ((each.get(x), train.get(y)) for x, y in pairs if each.get(x)):
                if trains is None:
                    open_categories[name] = speed_kmh
                elif trains == name:
                    matching.append(speed_kmh)
    # As in ETCS, a train takes the limit for the highest cant deficiency that it can bear.
    matching += [by_cant[max(by_cant)]] if by_cant else []
    categories = {name.casefold(): (name, x) for name, x in open_categories.items() if name}
    for name, _ in categories.values():
        route.notes.assume(f"the limits for {quoted(name)} hold if the train names that category")
    return Limit(min(matching, default=basic_kmh), tuple(categories.values()))


def _millimetres(name: str) -> int:
    digits = re.match(r"\s*(\d{1,4})", name)
    return int(digits[1]) if digits else 0


def restriction(route: JourneyRoute, element: Element) -> float:
    if element.is_true("ASR_Front"):
        route.notes.assume(_TAIL_NOTE)
    return element.number("ASR_Speed", low=1, high=TOP_KMH)


def signalled_limits(route: JourneyRoute, systems: list[str]) -> Iterator[Piece[float]]:
    """A speed sign holds to the end that it gives, or else up to the next one."""
    signs = []
    for segment, signal in route.signals():
        fitted = {fold_name(each) for each in _systems_of(signal)}
        if fitted and systems and not fitted & set(map(fold_name, systems)):
            continue
        for speed in signal.within("MaxSpeed"):
            at_m = _applied_m(route, segment, signal, "StartSignalApplication")
            at_m = segment.signal_m(signal) if at_m is None else at_m
            end_m = _applied_m(route, segment, signal, "EndSignalApplication")
            signs.append((at_m, end_m, speed.number("speed", low=1, high=TOP_KMH)))
            if any(signal.within("SignalTrainCategory", "SignalTrainLength")):
                route.notes.assume("a speed sign for some trains only holds for this one too")
    starts_m = [*sorted(each[0] for each in signs), route.length_m]
    for start_m, end_m, speed_kmh in signs:
        next_m = starts_m[min(bisect_right(starts_m, start_m), len(signs))]
        yield Piece(start_m, next_m if end_m is None else end_m, speed_kmh)


def _applied_m(route: JourneyRoute, own: RouteSegment, signal: Element, name: str) -> float | None:
    application = next(signal.within(name), None)
    if application is None:
        return None
    if application.get("applicationDistance"):
        return own.signal_m(signal) + application.number("applicationDistance", low=0)
    if not application.get("location"):
        return None
    wanted = application.get("SP_ID", own.profile.get("SP_ID"))
    named = [each for each in route.by_id.get(wanted, ()) if each.start_m >= own.start_m]
    return named[0].position_m(application) if named else None
