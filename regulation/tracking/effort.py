"""What acted on a train between two reports, by its equation of motion."""

from operator import add
from typing import NamedTuple

from hsr.kernels.physics import running_resistance, supplied_traction
from hsr.model.units import KMH
from hsr.simulation.stretch import Stretch


class Forces(NamedTuple):
    """At one report, over the train's inertial mass. `track_ms2` holds slopes and curves.

    `traction_ms2` is the most that there is, and 0 in a neutral section.
    """

    time_s: float
    speed_kmh: float
    track_ms2: float
    running_ms2: float
    traction_ms2: float
    neutral: bool

    @classmethod
    def at(cls, stretch: Stretch, distance_m: float, time_s: float, speed_kmh: float) -> "Forces":
        train, track, speed = stretch.dynamics, stretch.track, speed_kmh * KMH
        cell = int(track.position_m[1:-1].searchsorted(distance_m, side="right"))
        davis = train.resistance_a, train.resistance_b, train.resistance_c
        running_n = running_resistance(*davis, track.tunnel_factor.item(cell), speed)
        track_n, neutral = track.track_force_n.item(cell), track.neutral.item(cell)
        if neutral:
            track_n, traction_n = track_n + train.neutral_brake_n, 0.0
        else:
            most_w = track.max_power_w.item(cell)
            traction_n = supplied_traction(train, track_n + running_n, speed, most_w)
        mass = train.inertial_mass_kg
        return cls(time_s, speed_kmh, track_n / mass, running_n / mass, traction_n / mass, neutral)


class Impulses(NamedTuple):
    """Over some seconds: the speed gained, and what each force alone would change it by."""

    seconds: float = 0.0
    gained_kmh: float = 0.0
    track_kmh: float = 0.0
    running_kmh: float = 0.0
    traction_kmh: float = 0.0

    @classmethod
    def between(cls, before: Forces, after: Forces) -> "Impulses":
        """By the trapezoidal rule."""
        seconds = after.time_s - before.time_s
        weight = seconds / 2 / KMH
        return cls(
            seconds,
            after.speed_kmh - before.speed_kmh,
            weight * (before.track_ms2 + after.track_ms2),
            weight * (before.running_ms2 + after.running_ms2),
            weight * (before.traction_ms2 + after.traction_ms2),
        )

    def plus(self, other: "Impulses") -> "Impulses":
        return Impulses(*map(add, self, other))

    @property
    def effort_kmh(self) -> float:
        """What the driver has added by traction, or taken away by braking."""
        return self.gained_kmh + self.track_kmh + self.running_kmh
