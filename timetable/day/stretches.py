"""The stretches of a day, each laid out and run flat out once."""

from dataclasses import dataclass
from itertools import pairwise

from hsr.model.energy import Energy
from hsr.model.line import Line
from hsr.model.train import Train
from hsr.simulation.simulator import simulate
from hsr.simulation.stretch import Stretch
from timetable.day.traffic import Trip


@dataclass(frozen=True, eq=False)
class KnownStretch:
    """A stretch, with its figures flat out."""

    stretch: Stretch
    fastest_time_s: float
    flat_out: Energy


class KnownStretches:
    def __init__(self, line: Line) -> None:
        self.line = line
        self._known: dict[tuple[Train, str, str], KnownStretch] = {}

    def between(self, train: Train, origin: str, destination: str) -> KnownStretch:
        """Raises an `HsrError` where the train cannot run."""
        key = train, origin, destination
        if key not in self._known:
            stretch = Stretch(self.line, *key)
            run = simulate(stretch)
            self._known[key] = KnownStretch(stretch, run.running_time_s, run.energy)
        return self._known[key]

    def of(self, trip: Trip) -> list[KnownStretch]:
        stops = trip.service.stops
        return [self.between(trip.train, one.name, other.name) for one, other in pairwise(stops)]
