"""A line and a train as curves to look at, from the same functions that a run uses."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hsr.kernels import physics
from hsr.kernels.physics import Floats
from hsr.model.line import Line
from hsr.model.train import Train
from hsr.model.units import KM, KMH, KN, PERMIL
from hsr.simulation import profiles
from hsr.simulation.dynamics import dynamics_of

_SAMPLES = 600
_MOST_CATEGORIES = 4


@dataclass(frozen=True, eq=False)
class LinePreview:
    """What trains in one direction meet, from the first station to the last.

    `km` are places along the line, and heights are above the first. `plain` has the rows, and
    `opposite` is the other direction, where that differs.
    """

    line: Line
    plain: Line
    direction: int
    km: Floats
    height_m: Floats
    gradient_permil: Floats
    limit_kmh: Floats
    curvature_per_km: Floats
    limit_kmh_by_category: dict[str, Floats]
    opposite: "LinePreview | None" = None

    @property
    def directions(self) -> list["LinePreview"]:
        return [self, self.opposite] if self.opposite else [self]

    @property
    def ends_km(self) -> tuple[float, float]:
        """The posts of the first station and the last."""
        post_at = self.line.chainage.post_at
        return post_at(float(self.km[0])), post_at(float(self.km[-1]))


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
    deceleration_ms2: Floats

    @property
    def balancing_speed_kmh(self) -> float | None:
        """Where traction no longer exceeds resistance, if that is below the top speed."""
        stuck = np.flatnonzero(self.traction_kn <= self.resistance_kn)
        return float(self.speed_kmh[stuck[0]]) if len(stuck) else None


def preview_line(
    line: Line, directions: Sequence[int] = (1, -1), categories: Sequence[str] = ()
) -> LinePreview:
    """For the `directions` that the line serves, with the limits of these `categories`."""
    first, *others = (
        _preview_towards(line, each, categories[:_MOST_CATEGORIES])
        for each in (directions[:1] if line.is_plain else directions)
    )
    kinds = ("", *categories[:_MOST_CATEGORIES])
    if others and any(line.as_met(1, each) != line.as_met(-1, each) for each in kinds):
        return replace(first, opposite=others[0])
    return first


def _preview_towards(line: Line, direction: int, categories: Sequence[str]) -> LinePreview:
    plain = line.as_met(direction)
    limits = {each: line.as_met(direction, each).speed_limits for each in ("", *categories)}
    changes_m = {key: profiles.column(rows, "km", KM) for key, rows in limits.items()}
    slope, curvature = profiles.slope_profile(plain), profiles.curvature_profile(plain)
    stations_m = np.array([line.chainage.along_km(each.km) for each in line.stations]) * KM
    first, last = stations_m.min(), max(stations_m.max(), stations_m.min() + 1)
    # Both sides of every change, so that even the shortest wrong row shows.
    knots = np.concatenate((slope.knots, curvature.knots, *changes_m.values()))
    posts = np.concatenate((np.linspace(first, last, _SAMPLES), knots - 0.01, knots + 0.01))
    posts = np.unique(posts[(posts >= first) & (posts <= last)])
    height = slope.integral(posts)
    limits_kmh = {
        key: profiles.column(rows, "speed_kmh")[np.searchsorted(changes_m[key][1:], posts, "right")]
        for key, rows in limits.items()
    }
    return LinePreview(
        line,
        plain,
        direction,
        posts / KM,
        height - height[0],
        slope.at(posts) / PERMIL,
        limits_kmh.pop(""),
        curvature.at(posts) * KM,
        limits_kmh,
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
                physics.service_deceleration(dynamics, speed),
            )
        )
    return TrainPreview(train, speeds_kmh, *np.array(rows).T)
