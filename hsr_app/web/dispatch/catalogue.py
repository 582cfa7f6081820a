"""What a server runs on: one line, with trains and services. Requests name these, never a path."""

import zlib
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, TypeVar

from hsr.formats import bundled
from hsr.formats.external.sfera.messages import is_sfera
from hsr.formats.files.faults import quoted
from hsr.formats.native.line import read_line
from hsr.formats.native.service import read_service
from hsr.formats.native.train import read_train
from hsr.model.errors import InputError
from hsr.model.line import Line
from hsr.model.service import Service
from hsr.model.train import Train
from hsr.model.values import to_plain
from hsr.simulation.geometry import Locator
from hsr.simulation.stretch import Stretch
from hsr_app.web.dispatch.trips import TripBoard
from hsr_app.web.storage.records import LegRecord, RunRecord
from regulation.planning.journey import Journey, Leg, service_legs

_Named = TypeVar("_Named", Train, Service)
_STRETCHES_SHARED = 256
_STRETCH_KEYWORDS = ("start_km", "ends_km", "start_speed_kmh", "end_speed_kmh")


class Catalogue:
    def __init__(
        self,
        line: Line,
        trains: Iterable[Train],
        services: Iterable[Service] = (),
        board: TripBoard | None = None,
    ) -> None:
        self.line, self.board = line, board
        self.trains = _by_name("train", trains)
        services = [self.with_known_trains(each) for each in services]
        for trip in board.trips if board else ():
            self.with_known_trains(trip.service)
        first = next(iter(self.trains.values()))
        self.services = _by_name(
            "service", [replace(x, line=line, train=x.train or first) for x in services]
        )
        # Runs over the same stretch share its cells and braking curves.
        self._stretch = lru_cache(maxsize=_STRETCHES_SHARED)(self._new_stretch)
        for service in self.services.values():
            service_legs(service)

    def with_known_trains(self, service: Service) -> Service:
        """A stored run names its trains, so each that a service uses gets a name of its own here.

        Names clash where journeys lay their own figures over one train's file.
        """

        def known(train: Train | None) -> Train | None:
            if train and self.trains.setdefault(train.name, train) != train:
                figures = zlib.crc32(repr(to_plain(train)).encode(errors="replace"))
                return known(replace(train, name=f"{train.name[:150]} (variant {figures:08x})"))
            return train

        stops = tuple(replace(x, train=known(x.train)) if x.train else x for x in service.stops)
        return replace(service, train=known(service.train), stops=stops)

    @cached_property
    def locator(self) -> Locator:
        return Locator(self.line)

    def train(self, name: str | None) -> Train:
        return _pick("train", self.trains, name)

    def service(self, name: str) -> Service:
        return _pick("service", self.services, name)

    def shared(self, stretch: Stretch) -> Stretch:
        """The one object that stands for all stretches like this."""
        train, ends = stretch.train, (stretch.origin, stretch.destination)
        return self._stretch(train.name, train.load_t, *ends, **_keywords(stretch))

    def journey(self, record: RunRecord) -> Journey:
        def leg(each: LegRecord) -> Leg:
            train, ends = each.train or record.train, (each.sheet.origin, each.sheet.destination)
            load_t = self.train(train).load_t if each.load_t is None else each.load_t
            stretch = self._stretch(train, load_t, *ends, **_keywords(each))
            times_s = each.departure_s, each.arrival_s, each.min_dwell_s
            return Leg(stretch, each.sheet, *times_s, each.windows)

        return Journey(record.name, tuple(map(leg, record.legs)), record.notice)

    def _new_stretch(self, train: str, load_t: float, *ends: str, **keywords: Any) -> Stretch:
        return Stretch(self.line, replace(self.train(train), load_t=load_t), *ends, **keywords)


def _keywords(source: Stretch | LegRecord) -> dict[str, Any]:
    return {name: getattr(source, name) for name in _STRETCH_KEYWORDS}


def read_catalogue(
    paths: list[Path], line: Line | None, trains: list[Train], board: TripBoard | None = None
) -> Catalogue:
    """The services in these files. The bundled one is offered only if nothing else is given."""
    line, first = board.traffic.line if board else line, next(iter(trains), None)
    if not paths and not line:
        services = [read_service(bundled.SERVICE, train=first)]
    else:
        # A service file names its train; a journey has only some figures to lay over one.
        services = [read_service(x, line=line, train=first if is_sfera(x) else None) for x in paths]
    lines = [each.line for each in services if each.line]
    if any(each != lines[0] for each in lines):
        raise InputError("The services name different lines. Give --line, or a server for each.")
    if not trains and not any(each.train for each in services):
        trains = [board.traffic.trips[0].train if board else read_train(bundled.TRAIN)]
    line = line or next(iter(lines), None) or read_line(bundled.LINE)
    return Catalogue(line, trains, services, board)


def _by_name(kind: str, things: Iterable[_Named]) -> dict[str, _Named]:
    found: dict[str, _Named] = {}
    for each in things:
        if found.setdefault(each.name, each) != each:
            raise InputError(f"Two {kind}s are named {quoted(each.name)}. Rename one in its file.")
    return found


def _pick(kind: str, known: Mapping[str, _Named], name: str | None) -> _Named:
    if name is None and len(known) == 1:
        return next(iter(known.values()))
    if name is None or name not in known:
        fault = f"Name a {kind}." if name is None else f"There is no {kind} {quoted(name)}."
        listed = ", ".join(map(quoted, list(known)[:20])) or "none"
        raise InputError(f"{fault} This server has: {listed}.")
    return known[name]
