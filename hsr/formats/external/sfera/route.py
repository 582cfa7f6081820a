"""A journey's segments laid end to end. Positions are metres from its start, in running order."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from hsr.formats.external.imported import split_choice
from hsr.formats.external.sfera.messages import (
    Messages,
    Notes,
    choose_journey,
    own_parameters,
    read_messages,
    train_number,
)
from hsr.formats.files.faults import Faults, listed, quoted
from hsr.formats.files.xml_tree import MAX_XML_ELEMENTS, Element
from hsr.model.units import KM

MAX_SEGMENTS = 5000
MAX_LENGTH_M = 20_000 * KM
# Positions are kept to a millimetre, which sheds the noise of sums.
DECIMALS_M = 3
# Lengths are rounded to metres apart from locations, which may then lie a little past the end.
_OVERRUN_M = 5.0

# What is looked at in a journey, in its references to segments, and in those.
_KNOWN_PARTS = {
    *("TrainIdentification", "SegmentProfileReference", "SegmentProfileList", "SP_Zone"),
    *("TimingPointConstraints", "TemporaryConstraints", "TemporarySignalConstraints"),
    *("TrainCharacteristicsRef", "SP_Points", "SP_Areas", "SP_Characteristics"),
    "SP_ContextInformation",
}

_Value = TypeVar("_Value")


class Piece(NamedTuple, Generic[_Value]):
    """A value that holds over a part of the route."""

    start_m: float
    end_m: float
    value: _Value


@dataclass(frozen=True, eq=False)
class RouteSegment:
    """A segment profile, and the journey's reference to it."""

    reference: Element
    profile: Element
    start_m: float
    length_m: float
    is_reverse: bool

    @property
    def name(self) -> str:
        return quoted(self.profile.get("SP_ID"))

    @property
    def end_m(self) -> float:
        return round(self.start_m + self.length_m, DECIMALS_M)

    def parts(self, container: str, *names: str) -> list[Element]:
        return [each for holder in self.profile.all(container) for each in holder.all(*names)]

    def position_m(self, element: Element, attribute: str = "location") -> float:
        return self._placed(self._location_m(element, attribute))

    def signal_m(self, signal: Element) -> float:
        identity = signal.first("Signal_ID")
        if identity is None:
            raise signal.fault("<Signal_ID> is missing. Add it, with a location.")
        return self.position_m(identity)

    def span(self, element: Element) -> tuple[float, float]:
        """The qualifier wins over the locations, which some senders fill in whatever it says."""
        qualifiers = ("StartsEnds", "Starts", "Ends", "WholeSP")
        qualifier = element.choice("startEndQualifier", qualifiers, "StartsEnds")
        start = self._location_m(element, "startLocation") if "Starts" in qualifier else 0.0
        end = self._location_m(element, "endLocation") if "Ends" in qualifier else self.length_m
        first, last = sorted((self._placed(start), self._placed(end)))
        return first, last

    def steps(self, holder: Element, read: Callable[[Element], _Value]) -> list[Piece[_Value]]:
        """A property's start and its changes, each holding up to the next."""
        starts = [each for each in holder.children if each.name.endswith("Start")]
        if len(starts) != 1:
            raise holder.fault(f"it needs one <{holder.name}Start>, but has {len(starts)}.")
        changes = [each for each in holder.children if each.name.endswith("Change")]
        for each in holder.children:
            if each.get("location") and not each.name.endswith(("Start", "Change")):
                raise each.fault(f"it is not known here. Is <{holder.name}Change> meant?")
        located = sorted(
            ((self._location_m(x, "location"), x) for x in changes), key=lambda x: x[0]
        )
        edges = [self._placed(x) for x in (0.0, *(at for at, _ in located), self.length_m)]
        values = [read(each) for each in (starts[0], *(x for _, x in located))]
        pieces = [
            Piece(min(start, end), max(start, end), value)
            for start, end, value in zip(edges, edges[1:], values, strict=False)
            if start != end
        ]
        return pieces[::-1] if self.is_reverse else pieces

    def _location_m(self, element: Element, attribute: str) -> float:
        location = element.number(attribute)
        if not -_OVERRUN_M <= location <= self.length_m + _OVERRUN_M:
            raise element.fault(
                f"{attribute} is {location:,.10g} m, but the segment {self.name} is "
                f"{self.length_m:,.10g} m long. Count metres from the segment's own start."
            )
        return min(max(location, 0.0), self.length_m)

    def _placed(self, location_m: float) -> float:
        run_m = self.length_m - location_m if self.is_reverse else location_m
        return round(self.start_m + run_m, DECIMALS_M)


@dataclass(frozen=True, eq=False)
class JourneyRoute:
    """`choices` are what the user chose after `#`, besides the journey."""

    messages: Messages
    journey: Element
    segments: list[RouteSegment]
    choices: list[str]
    notes: Notes

    @property
    def source(self) -> str:
        return self.messages.source

    @property
    def name(self) -> str:
        return train_number(self.journey) or Path(self.source).stem

    @cached_property
    def length_m(self) -> float:
        return self.segments[-1].end_m

    def parts(self, container: str, *names: str) -> Iterator[tuple[RouteSegment, Element]]:
        return ((x, each) for x in self.segments for each in x.parts(container, *names))

    @cached_property
    def by_id(self) -> dict[str, list[RouteSegment]]:
        found: dict[str, list[RouteSegment]] = {}
        for each in self.segments:
            found.setdefault(each.profile.get("SP_ID"), []).append(each)
        return found

    def signals(self) -> Iterator[tuple[RouteSegment, Element]]:
        """Those that face the train."""
        senses = ("Nominal", "Reverse", "Both")
        for segment, signal in self.parts("SP_Points", "Signal"):
            facing = signal.choice("directionOfApplicationOnSP", senses, "Nominal")
            if facing in (senses[segment.is_reverse], "Both"):
                yield segment, signal

    def own_areas(self, kind: str) -> list[Piece[Element]]:
        """The parameters of the areas of one kind that we wrote, as an element's attributes."""
        return [
            Piece(*segment.span(area), parameters)
            for segment, area in self.parts("SP_Areas", "NetworkSpecificArea")
            if area.get("identifier") == kind and (parameters := own_parameters(area)).attributes
        ]

    @cached_property
    def is_own(self) -> bool:
        """Whether we wrote the journey, so that its figures are exact."""
        return bool(self.own_areas("line"))

    def property_along(
        self, names: tuple[str, ...], read: Callable[[RouteSegment, Element], _Value]
    ) -> list[Piece[_Value]]:
        """A stepwise property over the segments that have it."""
        return [
            piece
            for segment in self.segments
            for holder in segment.parts("SP_Characteristics", *names)[:1]
            for piece in segment.steps(holder, partial(read, segment))
        ]


def read_route(path: str | Path) -> JourneyRoute:
    """After a `#`, the path may choose a train number and protection systems, with commas."""
    file, choice = split_choice(path)
    choices = [each.strip() for each in (choice or "").split(",") if each.strip()]
    messages = read_messages(file)
    notes = Notes()
    journey = choose_journey(messages, choices, notes)
    references = journey.all("SegmentProfileReference", "SegmentProfileList")
    if not 1 <= len(references) <= MAX_SEGMENTS:
        raise journey.fault(
            f"it has {len(references):,} <SegmentProfileReference>. A journey needs at least "
            f"one, and the limit is {MAX_SEGMENTS:,}."
        )
    by_id: dict[str, list[Element]] = {}
    for each in messages.segments:
        by_id.setdefault(each.get("SP_ID"), []).append(each)
    faults, segments, start_m = Faults(), [], 0.0
    for reference in references:
        with faults.catching():
            profile = _profile_for(reference, by_id.get(reference.get("SP_ID"), []))
            length_m = profile.number("SP_Length")
            if not 0 < length_m <= MAX_LENGTH_M - start_m:
                raise profile.fault(
                    f"SP_Length is {length_m:,.10g} m. It must be above 0, and the limit for the "
                    f"whole journey is {MAX_LENGTH_M / KM:,.0f} km."
                )
            sense = reference.choice("SP_Direction", ("Nominal", "Reverse"), "Nominal")
            segments.append(RouteSegment(reference, profile, start_m, length_m, sense == "Reverse"))
            start_m = segments[-1].end_m
    faults.raise_any()
    _refuse_endless_repeats(journey, segments)
    if reverse := [each.name for each in segments if each.is_reverse]:
        notes.assume(
            f"in the segments run in Reverse ({listed(reverse, 3)}), locations count from the "
            "nominal start, though the standard can be read the other way"
        )
    for part in (*messages.unread, *_unknown_parts(journey, segments)):
        notes.drop(part)
    return JourneyRoute(messages, journey, segments, choices, notes)


def _unknown_parts(journey: Element, segments: list[RouteSegment]) -> Iterator[str]:
    for holder in (journey, *(x for each in segments for x in (each.reference, each.profile))):
        for name in (each.name for each in holder.children):
            if name not in _KNOWN_PARTS and "NSP" not in name and "NetworkSpecific" not in name:
                yield f"<{name[:60]}>"


def _refuse_endless_repeats(journey: Element, segments: list[RouteSegment]) -> None:
    """A big segment that is listed over and over would get round the limit on a file's size."""
    sizes = {profile: profile.size for profile in {each.profile for each in segments}}
    if sum(sizes[each.profile] for each in segments) > MAX_XML_ELEMENTS:
        raise journey.fault(
            f"with each segment counted as often as it is run, there are more than the limit of "
            f"{MAX_XML_ELEMENTS:,} elements. Split the journey."
        )


def _profile_for(reference: Element, same_id: list[Element]) -> Element:
    def agrees(given: str, found: str) -> bool:
        return not given or not found or given.lstrip("0") == found.lstrip("0")

    def zone(element: Element) -> str:
        return next((each.text_of("IM_ID") for each in element.all("SP_Zone")), "")

    versions = ("SP_VersionMajor", "SP_VersionMinor")
    fitting = [
        each
        for each in same_id
        if agrees(zone(reference), zone(each))
        and all(agrees(reference.get(x), each.get(x)) for x in versions)
    ]
    if not fitting:
        version = ".".join(filter(None, map(reference.get, versions)))
        found = "is there only in another version or zone" if same_id else "is missing"
        raise reference.fault(
            f"the <SegmentProfile> {quoted(reference.get('SP_ID'))}, version {quoted(version)}, "
            f"{found}. Put its file in one folder with the journey, and give the folder."
        )
    profile = max(reversed(fitting), key=lambda each: each.number("SP_VersionMinor", 0.0))
    if profile.choice("SP_Status", ("Valid", "Invalid"), "Valid") == "Invalid":
        raise profile.fault("SP_Status is Invalid, so it must not be used. Get a valid profile.")
    return profile


def joined(pieces: Iterable[Piece[_Value]]) -> list[Piece[_Value]]:
    """Pieces in running order, with those that touch and agree made one."""
    result: list[Piece[_Value]] = []
    for piece in pieces:
        if result and result[-1].value == piece.value and result[-1].end_m >= piece.start_m:
            result[-1] = result[-1]._replace(end_m=max(piece.end_m, result[-1].end_m))
        elif piece.end_m > piece.start_m:
            result.append(piece)
    return result


def side_by_side(*layers: Iterable[Piece[float]]) -> list[Piece[tuple[float, ...]]]:
    """The lowest value of each layer between any two changes. Infinity stands for none."""
    listed_layers = [list(each) for each in layers]
    edges = np.unique([x for layer in listed_layers for each in layer for x in each[:2]])
    values = np.full((max(len(edges) - 1, 0), len(layers)), np.inf)
    for column, layer in enumerate(listed_layers):
        for piece in layer:
            first, last = np.searchsorted(edges, piece[:2])
            cells = values[first:last, column]
            np.minimum(cells, piece.value, out=cells)
    rows = zip(edges.tolist(), edges[1:].tolist(), values.tolist(), strict=False)
    return joined(Piece(start, end, tuple(row)) for start, end, row in rows)


def lowest(pieces: Iterable[Piece[float]]) -> list[Piece[float]]:
    """Pieces that may overlap, as pieces that do not."""
    return [Piece(a, b, value) for a, b, (value,) in side_by_side(pieces) if value < np.inf]
