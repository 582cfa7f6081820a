"""The advisor in closed loop with `cab_train`. The benchmark runs many, and the tests a few."""

import copy
import math
import random
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Literal

import numpy as np

from benchmarks.advisor_cases import CASES, STRETCHES, journey_over
from benchmarks.cab_train import CabDriver, CabTrain, Railway, figures_of
from hsr.formats import bundled
from hsr.formats.native.service import read_service
from hsr.model.line import TemporaryLimit
from regulation import Regulator, Report, Settings, plan_journey
from regulation.advising.advice import Advice
from regulation.planning.journey import Journey
from regulation.planning.orders import Orders

# The signalling's usual figures: to release and set a route, to react, and the overlap.
ROUTE_S, REACTION_S, OVERLAP_M = 8, 13.0, 50.0
# To see a lineside signal, how near it is seen from a stand, and the gentlest braking for one.
SIGHT_S, SIGHT_M, GENTLEST_MS2 = 10.0, 100.0, 0.2
System = Literal["cab", "lineside", "headway"]


@dataclass(frozen=True)
class Route:
    """One leg, as the advisor has it and as the files that the train reads."""

    journey: Journey
    line: Path
    train: Path

    def new_train(self, mass_share: float = 1.0, wind_kmh: float = 0.0) -> CabTrain:
        stretch = self.journey.legs[0].stretch
        railway = _railway(self.line, stretch.origin_km, stretch.destination_km, self.train)
        return CabTrain(railway, figures_of(self.train), mass_share, wind_kmh / 3.6)


@cache
def _railway(line: Path, from_km: float, to_km: float, train: Path) -> Railway:
    return Railway(line, from_km, to_km, figures_of(train)["length_m"])


def hills_route(stops: str) -> Route:
    return Route(journey_over(stops), CASES / "hills", CASES / "train.toml")


@cache
def example_route(system: System = "cab") -> Route:
    """Calatayud to Zaragoza in 26:00, leaving at 0. Under a headway the line has no signals."""
    service = read_service(bundled.SCENARIOS["restriction"].with_name("calatayud-zaragoza.toml"))
    if system == "lineside":
        line = replace(service.line, signalling=replace(service.line.signalling, system=system))
        service = replace(service, line=line)
    elif system == "headway":
        service = replace(service, line=replace(service.line, signals=()))
    journey = plan_journey(service)
    leg = journey.legs[0]
    leg = replace(leg, departure_s=0.0, arrival_s=leg.arrival_s - leg.departure_s)
    return Route(replace(journey, legs=(leg,)), bundled.LINE, bundled.TRAIN)


class Cab:
    """A train with its driver, its receiver and its regulator."""

    def __init__(self, journey: Journey, train: CabTrain, seed: int, settings=None) -> None:
        self.train, self.driver = train, CabDriver(train, seed)
        self.regulator = Regulator(journey, settings)
        self.noise = random.Random(f"noise {seed}")
        self.leaves_s = journey.legs[0].departure_s
        self.arrived_s: float | None = None
        self._waits = False

    def measured(self, time_s: float) -> Report:
        km = self.train.railway.km(self.train.at_m + self.noise.gauss(0, 5))
        return Report(time_s, km, abs(3.6 * self.train.speed_ms + self.noise.gauss(0, 0.3)))

    def look(self, now_s: float) -> Advice:
        advice = self.regulator.advice(now_s)
        shown = advice.reckoned or advice
        self._waits = bool(shown.instructions) and shown.instructions[0].action == "wait"
        self.driver.read(shown, now_s)
        return shown

    def drive(self, now_s: float, *, flat_out: bool = False) -> None:
        if now_s >= self.leaves_s and not self._waits and self.arrived_s is None:
            moved_s = self.driver.drive(flat_out=flat_out)
            # On the mark itself this train's braking fades with its speed, and never quite ends.
            if self.train.speed_ms < 1e-3 and self.train.at_m > self.driver.stop_m - 5:
                self.arrived_s = now_s + moved_s

    def restrict(self, limits: list[TemporaryLimit], now_s: float) -> None:
        spans = [self.train.railway.span(x.start_km, x.end_km, x.speed_kmh) for x in limits]
        self.train.restrictions = spans
        self.regulator.restrict(limits, now_s)


class Leader:
    """A slower train, on its own advisor, whose blocks set the follower's signals."""

    def __init__(self, route: Route, lead_s: float, speed_kmh: float) -> None:
        leg = route.journey.legs[0]
        earlier = replace(leg, departure_s=-lead_s, arrival_s=leg.arrival_s - lead_s)
        self.cab = Cab(replace(route.journey, legs=(earlier,)), route.new_train(), 0)
        self.cab.train.top_ms = speed_kmh / 3.6
        self.cab.regulator.order(Orders(top_speed_kmh=speed_kmh), -lead_s)
        self._tails_m: dict[int, float] = {}
        self._now_s = round(-lead_s) - 1
        self._heads: list[tuple[float, float]] = []

    def run_to(self, now_s: int) -> None:
        cab = self.cab
        while self._now_s < now_s:
            self._now_s += 1
            if self._now_s % 5 == 0 and not cab.regulator.state.finished:
                cab.regulator.report(cab.measured(self._now_s))
            tail_m = cab.train.at_m - cab.train.railway.train_m - OVERLAP_M
            self._tails_m[self._now_s] = math.inf if cab.arrived_s is not None else tail_m
            if cab.arrived_s is None:
                self._heads.append((cab.train.at_m, self._now_s))
            cab.drive(self._now_s, flat_out=True)

    def passed_s(self, places_m: Sequence[float]) -> np.ndarray:
        return np.interp(places_m, *np.transpose(self._heads))

    def red_signal_m(self, now_s: int) -> float:
        tail_m = self._tails_m.get(now_s - ROUTE_S, -math.inf)
        signals_m = self.cab.train.railway.signals_m
        return max((x for x in signals_m if x <= tail_m), default=0.0) if tail_m < 1e9 else tail_m

    def tell(self, follower: Cab, now_s: int) -> None:
        path = self.cab.regulator.predicted_path(now_s)
        follower.regulator.follow([("the slow train", path)] if path else [], now_s)


class Lineside:
    """A driver who learns of a red signal only from the signal that is in sight.

    A signal warns if the one after it would be too late to brake from, at the speed expected there.
    """

    def __init__(self, driver: CabDriver) -> None:
        self._driver, self.warns = driver, False

    def look(self, red_m: float) -> None:
        driver, train = self._driver, self._driver.train
        signals_m, speed = train.railway.signals_m, train.speed_ms
        ahead = bisect_right(signals_m, train.at_m - 1)
        if signals_m[ahead] - train.at_m <= max(SIGHT_S * speed, SIGHT_M):
            next_m = signals_m[ahead + 1]
            self.warns = next_m + driver.expected_ms(next_m) ** 2 / 2 / train.service_ms2 > red_m
            # Within sight of the red signal itself, the driver draws up to it.
            even_ms2 = speed**2 / 2 / max(red_m - signals_m[ahead], SIGHT_M)
            driver.signal_ms2 = min(max(even_ms2, GENTLEST_MS2), train.service_ms2)
            driver.signal_m = red_m if self.warns else math.inf


@dataclass
class Following:
    """`least_headway_s` is the least time between the two heads at one place."""

    delay_s: float
    net_kwh: float
    seconds_checked: int
    changes: int
    least_headway_s: float = math.inf
    after_leader_s: float = math.inf


def follow(
    lead_s: float,
    speed_kmh: float,
    seed: int,
    *,
    green_wave: bool,
    reaction_s: float = REACTION_S,
    system: System = "cab",
) -> Following:
    """Behind a slow train, 8% heavier than its file and in a headwind of 30 km/h.

    A signal checks the train from the moment that the cab would indicate it, and the driver
    brakes from then on. With a `reaction_s` of 0, the driver brakes only at the last moment.
    A lineside signal checks it from the sight of a warning. Under a headway nothing does.
    """
    route = example_route(system)
    cab, leader = (
        Cab(route.journey, route.new_train(1.08, 30), seed),
        Leader(route, lead_s, speed_kmh),
    )
    now_s, checked, lineside, heads = -5, 0, Lineside(cab.driver), []
    while cab.arrived_s is None:
        leader.run_to(now_s)
        if green_wave and now_s % 5 == 0:
            leader.tell(cab, now_s)
        if now_s % 2 == 0:
            cab.regulator.report(cab.measured(now_s))
            cab.look(now_s)
        red_m = leader.red_signal_m(now_s)
        if system == "cab":
            cab.driver.signal_m = red_m - reaction_s * cab.train.speed_ms
        elif system == "lineside":
            lineside.look(red_m)
        if cab.train.speed_ms > 1:
            heads.append((cab.train.at_m, now_s))
        cab.drive(now_s)
        checked += (cab.driver.brakes_for_signal or lineside.warns) and now_s >= 0
        now_s += 1
    delay_s = cab.arrived_s - route.journey.legs[0].arrival_s
    places_m, times_s = zip(*heads, strict=True)
    return Following(
        delay_s,
        cab.train.net_kwh,
        checked,
        cab.regulator.state.revision,
        float((times_s - leader.passed_s(places_m)).min()),
        cab.arrived_s - (leader.cab.arrived_s or math.inf),
    )


@dataclass
class Recovery:
    delay_s: float
    halfway_error_s: float
    replans: int
    net_kwh: float


def recover(seed: int, *, learning: bool, report_every_s: int = 3) -> Recovery | None:
    """A late departure, a restriction or a signal stop, with mass ±10% and wind ±40 km/h.

    None if the train, flat out from the moment that the trouble is known or over, would be late.
    The prediction is taken half-way to the stop from that moment.
    """
    draw = random.Random(f"recover {seed}")
    route = hills_route(draw.choice(STRETCHES))
    train, due_s = (
        route.new_train(draw.uniform(0.9, 1.1), draw.uniform(-40, 40)),
        route.journey.legs[0].arrival_s,
    )
    cab, railway = Cab(route.journey, train, seed, Settings(learning=learning)), train.railway
    at_m, known_m, stand_s, limits = draw.uniform(0.03, 0.85) * railway.length_m, 0.0, 0.0, []
    if seed % 3 == 0:
        cab.leaves_s = draw.randint(5, 180)
    elif seed % 3 == 1:
        ends_km = sorted(round(railway.km(x), 1) for x in (at_m, at_m + draw.uniform(500, 8000)))
        limits = [TemporaryLimit(*ends_km, draw.choice((140, 160, 200, 230)))]
        known_m = max(at_m - draw.uniform(8000, 40_000), 0.0)
    else:
        known_m = cab.driver.signal_m = clear_of_neutral_sections(railway, at_m / 2)
        stand_s = draw.randint(1, 30)
    now_s, halfway_m, predicted_s = -6, math.inf, None
    while cab.arrived_s is None:
        if train.at_m >= known_m - 1 and halfway_m == math.inf and now_s >= cab.leaves_s:
            stand_s -= 1
            if stand_s < 0:
                cab.driver.signal_m, halfway_m = math.inf, (train.at_m + railway.length_m) / 2
                cab.restrict(limits, now_s)
                if _flat_out_arrival_s(cab, now_s) > due_s:
                    return None
        if now_s % report_every_s == 0:
            cab.regulator.report(cab.measured(now_s))
            advice = cab.look(now_s)
            if predicted_s is None and train.at_m >= halfway_m:
                predicted_s = advice.arrivals[0].predicted_s
        cab.drive(now_s)
        now_s += 1
    error_s = math.inf if predicted_s is None else predicted_s - cab.arrived_s
    return Recovery(cab.arrived_s - due_s, error_s, cab.regulator.state.replans, train.net_kwh)


def _flat_out_arrival_s(cab: Cab, now_s: float) -> float:
    driver = CabDriver(copy.copy(cab.train), 0)
    while (moved_s := driver.drive(flat_out=True)) == 1.0:
        now_s += 1
    return now_s + moved_s if driver.train.at_m > driver.stop_m - 5 else math.inf


def clear_of_neutral_sections(railway: Railway, at_m: float) -> float:
    while railway.has_neutral_section(at_m - 300, at_m + 4000):
        at_m += 1000
    return at_m
