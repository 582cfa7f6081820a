"""One run through a seeded mix of all that can go wrong in a cab, checked every second."""

import math
import random
from collections import Counter
from dataclasses import dataclass, field, replace

from benchmarks.cab_cases import Cab, Leader, clear_of_neutral_sections, example_route
from hsr.model.line import TemporaryLimit
from regulation import Report
from regulation.advising.advice import Advice
from regulation.planning.orders import Orders

SITUATIONS = (
    "inbound",
    "red signal",
    "clock",
    "overspeed",
    "off the post",
    "bad fixes",
    "stalling restriction",
    "no position",
    "no network",
    "top speed",
    "train ahead",
)
# No advisor can know of a braking of which no report has come, so that is only counted.
UNSEEN = "unseen braking"
CHECKS = {
    "limit": "a limit shown above the true one",
    "traction after 10 s of braking": "traction after 10 s of braking against the advice",
    UNSEEN: "the same, with fewer than 10 s of it reported",
    "no traction against the run": "traction on the trip before",
    "position": "a position over 160 m out",
    "overspeed": "an overspeed without a warning",
    "false alarm": "a warning without an overspeed",
    "stall": "a stall without a warning, or without the limit",
    "finished early": "a run finished before its stop",
    "the stop ends the run": "a run not finished after its stop",
}


@dataclass
class Watched:
    """What was wrong, in seconds of each fault, and in how many seconds each check could fail."""

    situations: list[str]
    faults: Counter = field(default_factory=Counter)
    checks: Counter = field(default_factory=Counter)

    def check(self, name: str, applies: bool, holds: bool) -> None:
        self.checks[name] += applies
        self.faults[name] += applies and not holds


class Mix:
    """One run of the example stretch through some of the situations, checked every second."""

    def __init__(self, seed: int, situations: tuple[str, ...] | None = None) -> None:
        draw = self._draw = random.Random(f"mix {seed}")
        has = self._has = situations or [each for each in SITUATIONS if draw.random() < 0.4]
        route = example_route()
        train = route.new_train(draw.uniform(0.9, 1.1), draw.uniform(-40, 40))
        self.cab, self.watched = Cab(route.journey, train, seed), Watched(list(has))
        railway, driver = train.railway, self.cab.driver
        self._offset_s = draw.choice((-3600, -18, -3, 8, 20)) if "clock" in has else 0
        # Some lags are the network's, and not the clock's.
        self._is_latency = self._offset_s == 8 and draw.random() < 0.5
        self._red_m = math.inf
        if "red signal" in has:
            self._red_m = clear_of_neutral_sections(railway, draw.uniform(3000, 70_000))
            self._stand_s, driver.signal_ms2 = draw.randint(0, 180), draw.uniform(0.35, 0.6)
        if "off the post" in has:
            driver.stop_m += draw.choice((-150, 150))
        if "top speed" in has:
            train.top_ms = 200 / 3.6
        self._leader = (
            Leader(route, draw.randint(360, 700), draw.choice((120, 160)))
            if "train ahead" in has
            else None
        )
        self._spells = {
            name: range(start, start + draw.randint(*seconds))
            for name, seconds in (
                ("bad fixes", (3, 3)),
                ("no position", (60, 300)),
                ("no network", (60, 300)),
                ("stalling restriction", (30, 60)),
                ("top speed", (1, 1)),
                ("overspeed", (40, 40)),
            )
            if name in has
            for start in [
                draw.randint(10, 50) if name.startswith("stall") else draw.randint(200, 1200)
            ]
        }
        self._limits: dict[str, TemporaryLimit] = {}
        self._queue: list[Report] = []
        self._against_s = self._over_s = self._heard_s = 0

    def run(self) -> Watched:
        cab, now_s = self.cab, -30
        if "inbound" in self._has:
            self._come_in(self._draw.uniform(3000, 20_000))
        while cab.arrived_s is None or now_s < cab.arrived_s + 40:
            self._set_signals(now_s)
            self._dispatch(now_s)
            self._send(now_s)
            self._check(cab.look(now_s), now_s)
            cab.drive(now_s)
            now_s += 1
            if now_s > 3 * 3600:
                raise RuntimeError(f"The train never arrived, through {self._has}")
        self.watched.check("the stop ends the run", True, cab.regulator.state.finished)
        return self.watched

    def _come_in(self, out_m: float) -> None:
        """Towards the origin, on the trip before, within the limits."""
        train, places = self.cab.train, []
        train.at_m = 0.1
        while train.at_m < out_m:
            limit_ms = min(train.limit_ms(), train.limit_ms(train.railway.train_m))
            train.speed_ms = min(train.speed_ms + 0.4, limit_ms)
            train.at_m += train.speed_ms
            places.append((train.at_m, train.speed_ms))
        for before_s, (train.at_m, train.speed_ms) in zip(
            range(len(places), 0, -1), places[::-1], strict=True
        ):
            now_s = -120 - before_s
            self._send(now_s)
            shown = self.cab.regulator.advice(now_s)
            self._check_place(shown, train.limit_ms(train.railway.train_m))
            pulls = bool(shown.instructions) and shown.instructions[0].action in (
                "hold",
                "flat_out",
            )
            self.watched.check("no traction against the run", True, not pulls)
        train.at_m = train.speed_ms = 0.0

    def _set_signals(self, now_s: int) -> None:
        train, driver = self.cab.train, self.cab.driver
        if train.at_m > self._red_m - 5 and train.speed_ms == 0:
            self._stand_s -= 1
            self._red_m = self._red_m if self._stand_s > 0 else math.inf
        driver.signal_m = self._red_m
        if self._leader:
            self._leader.run_to(now_s)
            driver.signal_m = min(self._red_m, self._leader.red_signal_m(now_s))
            if now_s % 5 == 0:
                self._leader.tell(self.cab, now_s)

    def _dispatch(self, now_s: int) -> None:
        cab, railway = self.cab, self.cab.train.railway
        for name, spell in self._spells.items():
            if now_s == spell.start and name == "top speed":
                cab.regulator.order(Orders(top_speed_kmh=200), now_s)
            elif now_s == spell.start and name == "overspeed":
                ends_km = sorted(railway.km(cab.train.at_m + x) for x in (-1000, 4000))
                self._limits[name] = TemporaryLimit(*ends_km, 80)
                cab.driver.ignored_limit = railway.span(*ends_km, 80)
            elif now_s == spell.start and name == "stalling restriction":
                enter_m = railway.next_neutral_section_m(0)
                ends_km = sorted(railway.km(enter_m + x) for x in (-1000, 3000))
                self._limits[name] = TemporaryLimit(*ends_km, 5)
            elif now_s != spell.stop or not self._limits.pop(name, None):
                continue
            cab.restrict(list(self._limits.values()), now_s)

    def _send(self, now_s: int) -> None:
        cab = self.cab
        report = cab.measured(now_s - (0 if self._is_latency else self._offset_s))
        if now_s in self._spells.get("bad fixes", ()):
            beyond_m = cab.train.railway.length_m + 60 * (now_s - self._spells["bad fixes"].start)
            report = replace(report, km=cab.train.railway.km(beyond_m + 150), speed_kmh=210)
        if now_s not in self._spells.get("no position", ()):
            self._queue.append(report)
        due_s = now_s - self._offset_s
        sent = (
            []
            if now_s in self._spells.get("no network", ())
            else [x for x in self._queue if x.time_s <= due_s]
        )
        del self._queue[: len(sent)]
        outcomes = [cab.regulator.report(x, now_s, queued=x.time_s < due_s) for x in sent]
        self._heard_s = self._heard_s + 1 if "accepted" in outcomes else 0

    def _check_place(self, shown: Advice, limit_ms: float) -> None:
        limit_kmh, train = shown.permitted_speed_kmh, self.cab.train
        self.watched.check(
            "limit", limit_kmh is not None, (limit_kmh or 0) <= 3.6 * limit_ms + 1e-6
        )
        if shown.km is not None and self._heard_s > 5 and not self._is_latency:
            off_m = abs(train.railway.metres(shown.km) - train.at_m)
            self.watched.check("position", True, off_m <= 160)

    def _check(self, shown: Advice, now_s: int) -> None:
        """What needs a report is checked once reports have come for as long as it needs."""
        cab, train, check = self.cab, self.cab.train, self.watched.check
        self._check_place(shown, train.limit_ms())
        told = shown.instructions[0] if shown.instructions else None
        speed_kmh, lag_s = 3.6 * train.speed_ms, self._offset_s * self._is_latency
        pulls = (
            told is not None and told.action in ("hold", "flat_out") and told.speed_kmh > speed_kmh
        )
        is_checked = (
            cab.driver.brakes_for_signal and train.at_m > 100 and (train.braking or not speed_kmh)
        )
        self._against_s = self._against_s + 1 if is_checked and cab.arrived_s is None else 0
        is_seen = min(self._against_s - lag_s, self._heard_s) >= 10
        check("traction after 10 s of braking", is_seen, not pulls)
        check(UNSEEN, self._against_s >= 10 and not is_seen, not pulls)
        is_over = train.speed_ms > max(train.limit_ms(x) for x in (-900, -450, 0, 450, 900)) + 3
        self._over_s = self._over_s + 1 if is_over else 0
        warned = any(each.kind == "overspeed" for each in shown.warnings)
        check(
            "overspeed",
            min(self._over_s, self._heard_s) > 2 + lag_s,
            warned and told.braking == "service",
        )
        is_within = train.speed_ms <= min(train.limit_ms(), train.top_ms) + 0.1
        alarmed = any(each.phrase == "overspeed" for each in shown.warnings)
        check("false alarm", is_within and not lag_s and self._heard_s > 0, not alarmed)
        check("finished early", train.at_m < cab.driver.stop_m - 10, shown.status != "finished")
        if "stalling restriction" in self._limits and self._heard_s:
            told_so = any(each.kind == "would_stall" for each in shown.warnings)
            check("stall", True, told_so and shown.permitted_speed_kmh is not None)
