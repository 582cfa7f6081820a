"""The train as it is today: what a dispatcher has stated, and what its reports have shown."""

from dataclasses import dataclass, replace

from hsr.model.train import BySpeed, Drive, Resistance, Train
from hsr.simulation.stretch import Stretch


@dataclass(frozen=True)
class Factors:
    """On the train's running resistance and tractive effort, both per tonne."""

    resistance: float = 1.0
    traction: float = 1.0


@dataclass(frozen=True)
class Condition:
    """`None` leaves the figure of the train's file."""

    top_speed_kmh: float | None = None
    power_share: float | None = None
    load_t: float | None = None
    factors: Factors = Factors()

    def applied_to(self, stretch: Stretch) -> Stretch:
        if self == AS_BUILT:
            return stretch
        train = self._of(stretch.train)
        start_kmh = min(stretch.start_speed_kmh, train.max_speed_kmh)
        return replace(stretch, train=train, start_speed_kmh=start_kmh)

    def _of(self, train: Train) -> Train:
        return replace(
            train,
            max_speed_kmh=min(train.max_speed_kmh, self.top_speed_kmh or train.max_speed_kmh),
            load_t=train.load_t if self.load_t is None else self.load_t,
            resistance=_scaled_resistance(train.resistance, self.factors.resistance),
            traction=_scaled_drive(train.traction, self.factors.traction * (self.power_share or 1)),
        )


AS_BUILT = Condition()


def _scaled_pairs(pairs: BySpeed | None, factor: float) -> BySpeed | None:
    return pairs and tuple((first, factor * value) for first, value in pairs)


def _scaled_resistance(given: Resistance, factor: float) -> Resistance:
    return Resistance(
        factor * given.a_kn,
        factor * given.b_kn_per_kmh,
        factor * given.c_kn_per_kmh2,
        tunnel_kn_per_kmh2=_scaled_pairs(given.tunnel_kn_per_kmh2, factor),
    )


def _scaled_drive(given: Drive, factor: float) -> Drive:
    return replace(
        given,
        max_force_kn=given.max_force_kn and factor * given.max_force_kn,
        power_kw=given.power_kw and factor * given.power_kw,
        curve=_scaled_pairs(given.curve, factor),
    )
