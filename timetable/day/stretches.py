"""The stretches of a day, each laid out and run flat out once."""

from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

from hsr.design.steady import drive_steadily
from hsr.model.energy import Energy
from hsr.model.line import Line
from hsr.model.target import PASS_TOLERANCE_S, Target
from hsr.model.train import Train
from hsr.simulation.legs import ServiceLeg, legs_of
from hsr.simulation.simulator import simulate
from hsr.simulation.stretch import Stretch
from timetable.day.cache import digest
from timetable.day.traffic import Trip


class StretchRecipe(NamedTuple):
    """A stretch without its track, which is too large to send to a worker. `key` names it."""

    key: str
    arguments: dict[str, Any]

    def build(self) -> Stretch:
        return Stretch(**self.arguments)


@dataclass(frozen=True, eq=False)
class KnownStretch:
    """A stretch, with its figures flat out."""

    stretch: Stretch
    recipe: StretchRecipe
    fastest_time_s: float
    flat_out: Energy
    _steady: dict[Target, Energy | None] = field(default_factory=dict, repr=False)

    def steady(self, target: Target) -> Energy | None:
        """Of a driver who keeps the target at steady speeds; None if there are no such speeds."""
        if target not in self._steady:
            self._steady[target] = None
            # Without this figure the leg only counts as saving nothing.
            with suppress(Exception):
                run = drive_steadily(self.stretch, target)
                self._steady[target] = run.energy if run else None
        return self._steady[target]


class KnownStretches:
    """A passing time that is given as one instant may be missed by `pass_tolerance_s`."""

    def __init__(self, line: Line, pass_tolerance_s: float = PASS_TOLERANCE_S) -> None:
        self.line, self._pass_tolerance_s = line, pass_tolerance_s
        self._known: dict[tuple[object, ...], KnownStretch] = {}

    @cached_property
    def _line_digest(self) -> str:
        return digest(self.line)

    def known(self, stretch: Stretch) -> KnownStretch:
        """Raises an `HsrError` where the train cannot run."""
        arguments = {
            each.name: getattr(stretch, each.name) for each in fields(stretch) if each.init
        }
        key = tuple(value for name, value in arguments.items() if name != "line")
        if key not in self._known:
            run, recipe = (
                simulate(stretch),
                StretchRecipe(digest(self._line_digest, key), arguments),
            )
            self._known[key] = KnownStretch(stretch, recipe, run.running_time_s, run.energy)
        return self._known[key]

    def between(self, train: Train, origin: str, destination: str) -> KnownStretch:
        return self.known(Stretch(self.line, train, origin, destination))

    def legs_of(self, trip: Trip) -> tuple[ServiceLeg, ...]:
        service = replace(trip.service, line=self.line, train=trip.train)
        return legs_of(service, self._pass_tolerance_s)

    def of(self, trip: Trip) -> list[KnownStretch]:
        return [self.known(each.stretch) for each in self.legs_of(trip)]
