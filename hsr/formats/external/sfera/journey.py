"""A SFERA file or folder, as whichever of a line, a service and a train is asked for."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import TypeVar

from hsr.formats.external.imported import Imported, choose, split_choice
from hsr.formats.external.sfera.calls import TimingCall, read_calls
from hsr.formats.external.sfera.heading import JourneyHeading, is_company_code
from hsr.formats.external.sfera.line import is_bare_post, is_station, line_of
from hsr.formats.external.sfera.messages import ORIGIN, Notes, is_sfera, read_messages
from hsr.formats.external.sfera.posts import RoutePosts, read_posts
from hsr.formats.external.sfera.route import JourneyRoute, read_route
from hsr.formats.external.sfera.service import clock_of, has_windows, service_of, stop_calls
from hsr.formats.external.sfera.speeds import TOP_KMH, chosen_systems, has_speeds, read_limits
from hsr.formats.external.sfera.supply import voltages
from hsr.formats.external.sfera.train import (
    features_of,
    overlay,
    own_train,
    trains_along,
    with_tunnel_drag,
)
from hsr.formats.files.faults import listed, quoted
from hsr.formats.files.xml_tree import Element
from hsr.model.line import Line
from hsr.model.service import Service
from hsr.model.train import Train

_Value = TypeVar("_Value")
# Gives the train to lay a journey's figures over, where the user has given none.
UsualTrain = Callable[[], Train]
# A change of train this near to a stop is at that stop: a platform is no longer.
_AT_STOP_M = 500.0


class SferaJourney:
    """Each of `line`, `service` and `train` adds to the notes that `imported` hands on."""

    def __init__(self, path: str | Path) -> None:
        self.route: JourneyRoute = read_route(path)
        self._trains = trains_along(self.route)

    def imported(self, value: _Value) -> Imported[_Value]:
        return Imported(value, ORIGIN, self.route.notes.sentences)

    @property
    def has_line(self) -> bool:
        return has_speeds(self.route)

    @cached_property
    def _features(self) -> Element | None:
        return self._trains[0].features if self._trains else None

    @cached_property
    def _calls(self) -> list[TimingCall]:
        length_m = self._features.number("trainLength", None) if self._features else None
        return read_calls(self.route, length_m)

    @cached_property
    def _posts(self) -> RoutePosts:
        calls = self._calls
        return read_posts(
            self.route, [each.position_m for each in calls if is_station(calls, each)]
        )

    def line(self) -> Line:
        """On its own, without the service that keeps the journey's times."""
        if has_windows(self._calls):
            self.route.notes.drop(
                "its passing times (give them with --pass, or give the journey as the service)"
            )
        if ends := [quoted(x.name) for x in (self._calls[0], self._calls[-1]) if not x.is_stop]:
            self.route.notes.assume(
                f"runs start or end at rest at {' and '.join(ends)}, which the journey passes "
                "(to pass at speed, give the journey as the service)"
            )
        return self._line()

    def _line(self) -> Line:
        if not self.has_line:
            raise self.route.journey.fault(
                "no segment has a <StaticSpeedProfile>, so the journey gives a service but no "
                "line. Give it as the service, and the line as tables."
            )
        return line_of(self.route, self._calls, self._posts, self._features)

    def service(self, line: Line | None, train: Train | None, usual: UsualTrain) -> Service:
        """On the journey's own line, unless another is given."""
        calls, is_own_line = self._calls, line is None and self.has_line
        if line is None and not is_own_line:
            self.route.notes.assume("it has no limits, so it gives a service but no line")
        if not is_own_line:
            self._note_constraints_dropped()
        line = self._line() if is_own_line else line
        names = Counter(each.name for each in calls)

        def place_of(call: TimingCall) -> float | str:
            needs_post = is_own_line and (names[call.name] > 1 or is_bare_post(call))
            return self._posts.post(call.position_m) if needs_post else call.name

        first = self._first_train(train, usual)
        changes = self._changes_of_train(train, usual) if first else {}
        service = service_of(self.route, calls, place_of, self._limit_at, changes)
        return replace(service, line=line, train=first)

    def _note_constraints_dropped(self) -> None:
        """They belong to the journey's line, so another line does not have them."""
        for segment in self.route.segments:
            for each in segment.reference.all("TemporaryConstraints"):
                kind = each.get("temporaryConstraintType", "unknown")[:40]
                self.route.notes.drop(
                    f"its temporary constraints of type {kind}, as the line is not the journey's"
                )

    def heading(self, given: JourneyHeading) -> JourneyHeading:
        """With the journey's own date, clock and company where `given` has the defaults."""
        day, offset_s = clock_of(self.route, self._calls)
        identity = self.route.journey.first("TrainIdentification")
        code = identity.text_of("teltsi_Company", "Company") if identity else ""
        takes_code = given.company == JourneyHeading.company and is_company_code(code)
        offset_h = offset_s / 3600 if given.utc_offset_h is None else given.utc_offset_h
        return JourneyHeading(given.date or day, offset_h, code if takes_code else given.company)

    def _limit_at(self, position_m: float) -> float:
        if not self.has_line:
            return TOP_KMH
        pieces = read_limits(self.route, chosen_systems(self.route, self._features), self._features)
        index = bisect_right([each.start_m for each in pieces], position_m) - 1
        return pieces[index].value.speed_kmh

    def train(self, train: Train | None, usual: UsualTrain) -> Train | None:
        """The train at the start. Without one from the user or the journey, there is none."""
        # What there is to say of the route is said where it is read as a line.
        self.route.notes.assumed.clear()
        self.route.notes.dropped.clear()
        if self._changes_of_train(train, usual, Notes()):
            self.route.notes.assume(
                "its train changes on the way, and the first is used; as a service it has each"
            )
        return self._first_train(train, usual)

    def _first_train(self, train: Train | None, usual: UsualTrain) -> Train | None:
        if self._features is None:
            return train and with_tunnel_drag(train, None, self._areas_m2, self.route.notes)
        base = train or own_train(self._features)
        return self._laid_over(base, usual, self._features, self.route.notes)

    def _laid_over(
        self, base: Train | None, usual: UsualTrain, features: Element, notes: Notes
    ) -> Train:
        lengths_m: Counter[float] = Counter()
        for each in voltages(self.route):
            lengths_m[each.value] += round(each.end_m - each.start_m)
        volts = max(lengths_m, key=lengths_m.__getitem__, default=0.0)
        train = _laid_over(base, usual, features, notes, volts)
        return with_tunnel_drag(train, features, self._areas_m2, notes)

    @cached_property
    def _areas_m2(self) -> list[float]:
        if self.route.own_areas("tunnel"):
            return []
        tunnels = self.route.parts("SP_Areas", "Tunnel")
        return sorted({each.number("tunnelFactor", 0.0, low=0) for _, each in tunnels} - {0})

    def _changes_of_train(
        self, train: Train | None, usual: UsualTrain, notes: Notes | None = None
    ) -> dict[float, Train]:
        """By the position of the stop at which each takes over."""
        notes, changes = notes or self.route.notes, {}
        stops_m = [each.position_m for each in stop_calls(self._calls)[1:-1]]
        for before, after in pairwise(self._trains):
            first, second = before.features, after.features
            if (first.attributes, first.children) == (second.attributes, second.children):
                continue
            at_m = next((x for x in stops_m if x >= after.position_m - _AT_STOP_M), None)
            if at_m is None or at_m > after.position_m + _AT_STOP_M:
                notes.assume("a change of train between two stops waits for the next stop")
            if at_m is not None:
                changes[at_m] = self._laid_over(own_train(second) or train, usual, second, notes)
        return changes


def _laid_over(
    base: Train | None, usual: UsualTrain, features: Element, notes: Notes, volts: float = 0.0
) -> Train:
    under = base or usual()
    train, changed = overlay(under, features, notes, volts)
    if changed:
        notes.assume(f"its figures replace {listed(changed)} of {quoted(under.name)}")
    if base is None:
        notes.assume("the rest of the train is the bundled example's, as no train was given")
    return train


def heading_for(source: str | Path, given: JourneyHeading) -> JourneyHeading:
    """For writing a service that was read from `source`. A journey's times stay as they are."""
    return SferaJourney(source).heading(given) if is_sfera(source) else given


def train_from_sfera(
    path: str | Path, train: Train | None, usual: UsualTrain
) -> Imported[Train] | None:
    """A journey's train, or train characteristics on their own, laid over `train`."""
    file, choice = split_choice(path)
    messages = read_messages(file)
    if messages.journeys:
        journey = SferaJourney(path)
        found = journey.train(train, usual)
        return journey.imported(found) if found else None
    if not messages.trains:
        return None
    by_id = {each.get("TC_ID"): each for each in messages.trains}
    features, notes = features_of(choose(by_id, choice, str(file), "train")), Notes()
    found = _laid_over(train or own_train(features), usual, features, notes)
    return Imported(found, "SFERA train characteristics", notes.sentences)
