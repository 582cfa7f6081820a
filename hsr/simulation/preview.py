"""A line and a train as curves to look at, from the same functions that a run uses."""

from dataclasses import dataclass

import numpy as np

from hsr.kernels import physics
from hsr.kernels.physics import Floats
from hsr.model.line import Line
from hsr.model.train import Train
from hsr.model.units import KM, KMH, KN, PERMIL
from hsr.simulation import profiles
from hsr.simulation.dynamics import dynamics_of

_SAMPLES = 600


@dataclass(frozen=True, eq=False)
class LinePreview:
    """From the first station to the last. Heights are above the first."""

    line: Line
    km: Floats
    height_m: Floats
    gradient_permil: Floats
    limit_kmh: Floats
    curvature_per_km: Floats


@dataclass(frozen=True, eq=False)
class TrainPreview:
    """On level, straight and open track."""

    train: Train
    speed_kmh: Floats
    traction_kn: Floats
    electric_brake_kn: Floats
    resistance_kn: Floats
    traction_efficiency: Floats
    brake_efficiency: Floats

    @property
    def balancing_speed_kmh(self) -> float | None:
        """Where traction no longer exceeds resistance, if that is below the top speed."""
        stuck = np.flatnonzero(self.traction_kn <= self.resistance_kn)
        return float(self.speed_kmh[stuck[0]]) if len(stuck) else None


def preview_line(line: Line) -> LinePreview:
    slope, curvature = profiles.slope_profile(line), profiles.curvature_profile(line)
    changes_m = profiles.column(line.speed_limits, "km", KM)
    stations_m = profiles.column(line.stations, "km", KM)
    first, last = stations_m.min(), max(stations_m.max(), stations_m.min() + 1)
    # Both sides of every change, so that even the shortest wrong row shows.
    knots = np.concatenate((slope.knots, curvature.knots, changes_m))
    posts = np.concatenate((np.linspace(first, last, _SAMPLES), knots - 0.01, knots + 0.01))
    posts = np.unique(posts[(posts >= first) & (posts <= last)])
    height = slope.integral(posts)
    limit_row = np.searchsorted(changes_m[1:], posts, side="right")
    return LinePreview(
        line,
        posts / KM,
        height - height[0],
        slope.at(posts) / PERMIL,
        profiles.column(line.speed_limits, "speed_kmh")[limit_row],
        curvature.at(posts) * KM,
    )


def preview_train(train: Train) -> TrainPreview:
    dynamics = dynamics_of(train)
    speeds_kmh = np.linspace(0, train.max_speed_kmh, _SAMPLES + 1)
    rows = []
    for speed in speeds_kmh * KMH:
        resistance = physics.resistance(dynamics, 0.0, 1.0, speed)
        rows.append(
            (
                physics.full_traction(dynamics, resistance, speed) / KN,
                physics.full_electric_brake(dynamics, speed) / KN,
                resistance / KN,
                physics.look_up(dynamics.traction_efficiency, speed),
                physics.look_up(dynamics.brake_efficiency, speed),
            )
        )
    return TrainPreview(train, speeds_kmh, *np.array(rows).T)
