"""The line's feeding sections, and what one train takes from each."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hsr.kernels.physics import Floats, supply_power
from hsr.model.line import Line, Substation
from hsr.model.one_way import spans_met
from hsr.model.posts import plain_post
from hsr.model.units import KM, KW
from hsr.simulation.profiles import span_index, supply_at
from hsr.simulation.run import Run


@dataclass(frozen=True)
class FeedingSection:
    """Trains within a section exchange power. `km` is its substation's post, if it has one."""

    name: str
    km: float | None
    power_factor: float
    regeneration_share: float

    def to_dict(self) -> dict[str, str | float | None]:
        return {"name": self.name, "km": None if self.km is None else plain_post(self.km)}


class Draw(NamedTuple):
    """A train from its departure until it leaves again, in steps of constant power.

    `supplied_w` includes the loss in the line, and is negative for all that a braking train
    offers, whether or not the grid takes it.
    """

    times_s: Floats
    pantograph_w: Floats
    supplied_w: Floats
    section: NDArray[np.intp]

    def parts(self) -> Iterator[tuple[int, "Draw"]]:
        """The part in each section that the train meets, in turn."""
        starts = np.flatnonzero(np.diff(self.section, prepend=-1)).tolist()
        for start, end in zip(starts, [*starts[1:], len(self.section)], strict=True):
            yield int(self.section[start]), self._steps(start, end)

    def between(self, start_s: float, end_s: float) -> "Draw":
        """The steps that reach into this time."""
        first, last = np.searchsorted(self.times_s[1:-1], [start_s, end_s])
        return self._steps(first, last + 1)

    def _steps(self, first: int, end: int) -> "Draw":
        powers = self.pantograph_w[first:end], self.supplied_w[first:end]
        return Draw(self.times_s[first : end + 1], *powers, self.section[first:end])


class Supply:
    """Rows of `substations` with the same substation make one section; track in none, another.

    So the two tracks share a section only where one substation feeds both.
    """

    def __init__(self, line: Line) -> None:
        chainage = line.chainage
        rows = {x: spans_met(line.substations, chainage.along_km, x) for x in (1, -1)}
        of_row = {
            each: _section(each, chainage.post_at(each.substation_km))
            for each in sorted(rows[1] + rows[-1], key=lambda row: row.start_km)
        }
        name = "Track without a substation" if of_row else "Whole line"
        rest = FeedingSection(name, None, Substation.power_factor, Substation.regeneration_share)
        self.sections = list(dict.fromkeys([*of_row.values(), rest]))
        self._section_of_row = {
            direction: np.array(
                [self.sections.index(x) for x in (*map(of_row.get, own), rest) if x]
            )
            for direction, own in rows.items()
        }

    def draw(self, run: Run, departure_s: float, stands_until_s: float) -> Draw:
        """For a train that is fed by the line."""
        stretch, line = run.stretch, run.stretch.plain_line
        middles_m = (run.distance_m[:-1] + run.distance_m[1:]) / 2
        along_m = stretch.along_km_at(np.append(middles_m, stretch.length_m)) * KM
        pantograph_w = np.append(run.pantograph_power_w, stretch.train.auxiliary_power_kw * KW)
        supplied_w = np.append(run.substation_power_w, 0.0)
        # The run has cut its regeneration by the grid's share, but other trains come first.
        again = np.append(run.pantograph_power_w < 0, True)
        loss, _ = supply_at(line, along_m[again])
        pairs = zip(pantograph_w[again].tolist(), loss.tolist(), strict=True)
        supplied_w[again] = [supply_power(power, per_w, 1.0) for power, per_w in pairs]
        times_s = departure_s + run.time_s
        times_s = np.append(times_s, max(stands_until_s, times_s[-1]))
        section = self._section_of_row[stretch.direction][span_index(line.substations, along_m)]
        return Draw(times_s, pantograph_w, supplied_w, section)


def _section(row: Substation, km: float) -> FeedingSection:
    name = row.name or f"Substation at km {km:.10g}"
    return FeedingSection(name, km, row.power_factor, row.regeneration_share)


def net_from_grid(balance_w: Floats, regeneration_share: float | Floats) -> Floats:
    """A section's balance comes from the grid whole, but goes back to it only in part."""
    return np.maximum(balance_w, regeneration_share * balance_w)
