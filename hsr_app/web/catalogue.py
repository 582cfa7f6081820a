"""What a server runs on: one line, with trains and services. Requests name these, never a path."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import TypeVar

from hsr.formats import bundled
from hsr.formats.files.faults import quoted
from hsr.formats.native.line import read_line
from hsr.formats.native.service import read_service
from hsr.formats.native.train import read_train
from hsr.model.errors import InputError
from hsr.model.line import Line
from hsr.model.service import Service
from hsr.model.train import Train
from hsr.simulation.stretch import Stretch
from regulation.geometry import Locator
from regulation.journey import stretches_of

_Named = TypeVar("_Named", Train, Service)


class Catalogue:
    def __init__(
        self, line: Line, trains: Iterable[Train], services: Iterable[Service] = ()
    ) -> None:
        self.line = line
        services = list(services)
        self.trains = _by_name("train", [*trains, *(x.train for x in services if x.train)])
        first = next(iter(self.trains.values()))
        self.services = _by_name(
            "service", [replace(x, line=line, train=x.train or first) for x in services]
        )
        # Runs over the same stretch share its cells and braking curves.
        self.stretch = lru_cache(maxsize=128)(self._stretch)
        for service in self.services.values():
            stretches_of(service)

    @cached_property
    def locator(self) -> Locator:
        return Locator(self.line)

    def train(self, name: str | None) -> Train:
        return _pick("train", self.trains, name)

    def service(self, name: str) -> Service:
        return _pick("service", self.services, name)

    def _stretch(self, train: str, origin: str, destination: str) -> Stretch:
        return Stretch(self.line, self.train(train), origin, destination)


def read_catalogue(paths: list[Path], line: Line | None, trains: list[Train]) -> Catalogue:
    """The services in these files. The bundled one is offered only on the bundled line."""
    if not paths and not line:
        services = [read_service(bundled.SERVICE, train=next(iter(trains), None))]
    else:
        services = [read_service(each, line=line) for each in paths]
    lines = [each.line for each in services if each.line]
    if any(each != lines[0] for each in lines):
        raise InputError("The services name different lines. Give --line, or a server for each.")
    if not trains and not any(each.train for each in services):
        trains = [read_train(bundled.TRAIN)]
    return Catalogue(line or next(iter(lines), None) or read_line(bundled.LINE), trains, services)


def _by_name(kind: str, things: list[_Named]) -> dict[str, _Named]:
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
