"""A train and its driver for the closed-loop checks. It shares no code with the engine.

It reads the line's and the train's files itself, and steps a second at a time in SI units. Its
slopes change in steps, without the vertical curves, so the advisor's model is never exact.
"""

import csv
import math
import random
import tomllib
from bisect import bisect_right
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

import numpy as np

CELL_M = 5.0
MARGIN_M = 25_000.0


def rows_of(folder: Path, table: str) -> list[dict[str, str]]:
    path = folder / f"{table}.csv"
    lines = path.read_text(encoding="utf-8").splitlines() if path.exists() else []
    return list(csv.DictReader(lines))


@cache
def figures_of(path: Path) -> dict:
    return tomllib.loads(path.read_text(encoding="utf-8"))


class Railway:
    """A line from one post towards another, in metres from the first."""

    def __init__(self, folder: Path, from_km: float, to_km: float, train_m: float) -> None:
        self.from_km, self.sense = from_km, 1 if to_km > from_km else -1
        self.length_m, self.train_m = abs(to_km - from_km) * 1000, train_m
        km = self.km(np.arange(-MARGIN_M, self.length_m + MARGIN_M, CELL_M) + CELL_M / 2)

        def stepwise(table: str, column: str) -> np.ndarray:
            rows = rows_of(folder, table)
            found = np.searchsorted([float(x["km"]) for x in rows], km, side="right") - 1
            return np.array([float(x[column]) for x in rows])[found.clip(0)]

        def spanwise(table: str, value, otherwise: float) -> np.ndarray:
            values = np.full(len(km), otherwise)
            for row in rows_of(folder, table):
                values[(km >= float(row["start_km"])) & (km < float(row["end_km"]))] = value(row)
            return values

        def curving(row: dict[str, str]) -> float:
            radii = [abs(float(row[x] or 0)) for x in ("start_radius_m", "end_radius_m")]
            return sum(0.4 / each for each in radii if each)

        def under_train(values: np.ndarray) -> list[float]:
            cells = round(train_m / CELL_M)
            return (np.convolve(values, np.ones(cells) / cells)[: len(values)]).tolist()

        slope = self.sense * stepwise("gradients", "gradient_permil") / 1000
        self.slope = under_train(slope + spanwise("curves", curving, 0.0))
        self.tunnel = under_train(spanwise("tunnels", lambda x: float(x["factor"]), 1.0))
        self.neutral = spanwise("neutral_sections", lambda x: 1.0, 0.0).astype(bool).tolist()
        posts = [float(x["km"]) for x in rows_of(folder, "speed_limits")]
        speeds = [float(x["speed_kmh"]) for x in rows_of(folder, "speed_limits")]
        spans = [*zip([-1e6, *posts[1:]], [*posts[1:], 1e6], speeds, strict=True)]
        for row in rows_of(folder, "temporary_limits"):
            spans.append(tuple(float(row[x]) for x in ("start_km", "end_km", "speed_kmh")))
        self.limits = [self.span(*each) for each in spans]
        self.signals_m = sorted(self.metres(float(x["km"])) for x in rows_of(folder, "signals"))

    def km(self, metres):
        return self.from_km + self.sense * metres / 1000

    def metres(self, km: float) -> float:
        return self.sense * (km - self.from_km) * 1000

    def has_neutral_section(self, from_m: float, to_m: float) -> bool:
        return from_m <= self.next_neutral_section_m(from_m) <= to_m

    def next_neutral_section_m(self, from_m: float) -> float:
        cells = self.neutral[int((from_m + MARGIN_M) / CELL_M) :]
        return from_m + CELL_M * cells.index(True) if True in cells else math.inf

    def span(self, one_km: float, other_km: float, speed_kmh: float) -> tuple[float, float, float]:
        """Where the head enters a limit and where the tail has left it, and its m/s."""
        enter_m, leave_m = sorted((self.metres(one_km), self.metres(other_km)))
        return enter_m, leave_m + self.train_m, speed_kmh / 3.6


@dataclass
class CabTrain:
    """`mass_share` scales its file's mass, and `wind_ms` blows against it."""

    railway: Railway
    figures: dict
    mass_share: float = 1.0
    wind_ms: float = 0.0
    top_ms: float = math.inf
    at_m: float = 0.0
    speed_ms: float = 0.0
    net_kwh: float = 0.0
    restrictions: list[tuple[float, float, float]] = field(default_factory=list)

    def __post_init__(self) -> None:
        given = self.figures
        self.mass = 1000 * (given["empty_mass_t"] + given["load_t"]) * self.mass_share
        self.inertia = self.mass + 1000 * given["rotating_mass_share"] * given["empty_mass_t"]
        self.service_ms2 = given["service_deceleration_ms2"]
        self.braking = False
        self._efficiency = {
            key: np.interp(np.arange(500), *np.transpose(given[key]["efficiency"])).tolist()
            for key in ("traction", "electric_brake")
        }

    def limit_ms(self, back_m: float = 0.0) -> float:
        """The true limit under the train. Running backwards, its tail is `back_m` further on."""
        at_m, spans = self.at_m + back_m, self.railway.limits + self.restrictions
        return min(speed for enter, leave, speed in spans if enter <= at_m < leave)

    def _against(self, at_m: float, speed_ms: float) -> tuple[float, bool]:
        cell, davis = int((at_m + MARGIN_M) / CELL_M), self.figures["resistance"]
        tunnel, neutral = self.railway.tunnel[cell], self.railway.neutral[cell]
        air_kmh = 3.6 * (speed_ms + (self.wind_ms if tunnel < 1.001 else 0.0))
        drag_kn = davis["c_kn_per_kmh2"] * tunnel * air_kmh * abs(air_kmh)
        rolling_kn = davis["a_kn"] + davis["b_kn_per_kmh"] * 3.6 * speed_ms
        rolling_kn += neutral * self.figures["neutral_section_brake_kn"]
        return 1000 * (rolling_kn + drag_kn) + self.mass * 9.81 * self.railway.slope[cell], neutral

    def _most(self, drive: str, speed_ms: float) -> float:
        given = self.figures[drive]
        return 1000 * min(given["max_force_kn"], given["power_kw"] / max(speed_ms, 0.1))

    def electric_ms2(self) -> float:
        """What the electric brake alone slows it by."""
        against = self._against(self.at_m, self.speed_ms)[0]
        return (self._most("electric_brake", self.speed_ms) + against) / self.inertia

    def step(self, hold_ms: float, most_ms2: float) -> float:
        """For a second: pull towards a speed, and brake to gain no more than `most_ms2`.

        Gives the seconds for which it moved.
        """
        speed = self.speed_ms
        against, neutral = self._against(self.at_m + speed / 2, speed)
        pull = 0.0 if neutral or not hold_ms else self._most("traction", speed + 0.1)
        change = min(max(hold_ms - speed, -against / self.inertia), (pull - against) / self.inertia)
        self.braking = most_ms2 < -against / self.inertia - 0.02
        change = min(change, most_ms2)
        seconds = 1.0 if speed + change > 1e-6 else speed / -change if change < 0 else 0.0
        mean = speed + change * seconds / 2
        self.at_m, self.speed_ms = self.at_m + mean * seconds, max(speed + change, 0.0)
        force, kmh = self.inertia * change + against, int(3.6 * mean)
        if force > 0:
            power = force * mean / self._efficiency["traction"][kmh]
        else:
            force = max(force, -self._most("electric_brake", mean))
            power = force * mean * self._efficiency["electric_brake"][kmh]
        if not neutral:
            self.net_kwh += (power + 1000 * self.figures["auxiliary_power_kw"]) * seconds / 3.6e6
        return seconds


class CabDriver:
    """Knows the limits, the signals and the stop, and otherwise does what the cab shows.

    A hold is up to 2 km/h off and a change up to 2 s off, and new advice is taken up after 5 s.
    Without advice the driver pulls, as far as the signals allow.
    """

    def __init__(self, train: CabTrain, seed: int) -> None:
        self.train, self._draw = train, random.Random(f"driver {seed}")
        self.stop_m = train.railway.length_m
        self.signal_m, self.signal_ms2 = math.inf, train.service_ms2
        self.ignored_limit: tuple[float, float, float] | None = None
        self.brakes_for_signal = False
        self._plan: list[tuple[float, object]] = []
        self._revision, self._taken_up_s = None, math.inf
        self._errors: dict[object, float] = {}
        self._late_s = self._draw.triangular(-2, 2)

    def read(self, advice, now_s: float) -> None:
        """`advice` has the keys of the HTTP API, as attributes."""
        if not advice.instructions:
            self._plan = []
            return
        if advice.revision != self._revision and self._plan:
            self._taken_up_s = min(self._taken_up_s, now_s + 5)
            if now_s < self._taken_up_s:
                return
        self._revision, self._taken_up_s = advice.revision, math.inf
        kept = [x for x in self._plan if x[0] <= self.train.at_m][-1:]
        self._plan = [(self.train.at_m + x.until_m, x) for x in advice.instructions]
        if kept and self._late_s > 0:
            self._plan[:0] = kept

    def drive(self, *, flat_out: bool = False) -> float:
        """One second. Gives the seconds for which the train moved."""
        train = self.train
        at_m, speed = train.at_m, train.speed_ms
        spans = [x for x in train.railway.limits + train.restrictions if x != self.ignored_limit]
        limit = min(train.top_ms, *(ms for enter, leave, ms in spans if enter <= at_m < leave), 1e3)
        targets = [(enter, ms) for enter, _, ms in spans if at_m < enter < at_m + 15_000]
        most = max(limit - speed, -train.service_ms2)
        for target in (*targets, (self.stop_m, 0.0)):
            most = min(most, self._most_ms2(*target, train.service_ms2))
        hold, advised = (limit, math.inf) if flat_out else self._as_told(limit)
        most = min(most, advised)
        for_signal = self._most_ms2(self.signal_m, 0.0, self.signal_ms2)
        self.brakes_for_signal = for_signal < min(most, -0.02) or (for_signal <= 0 and not speed)
        if speed < 3 and at_m < self.stop_m - 5:  # no driver sits by while the train rolls to rest
            hold = max(hold, 3.0)
        return train.step(min(hold, limit), min(most, for_signal))

    def expected_ms(self, place_m: float) -> float:
        """The present speed, less the braking that the limits and the advice call for by then."""
        train = self.train
        targets = [(enter, ms) for enter, _, ms in train.railway.limits + train.restrictions]
        targets += [(end, x.speed_kmh / 3.6) for end, x in self._plan if x.action == "brake"]
        squares = (
            ms**2 + 2 * train.service_ms2 * max(at_m - place_m, 0.0)
            for at_m, ms in (*targets, (self.stop_m, 0.0))
            if at_m > train.at_m
        )
        return min(train.speed_ms, math.sqrt(min(squares, default=math.inf)))

    def _as_told(self, limit: float) -> tuple[float, float]:
        """The speed to pull towards, and the most acceleration."""
        train = self.train
        sees_m = train.at_m + train.speed_ms * (0.5 - self._late_s)
        found = bisect_right([end for end, _ in self._plan], sees_m)
        if not self._plan:
            return limit, math.inf
        end_m, told = self._plan[min(found, len(self._plan) - 1)]
        cap = math.inf if told.max_kmh is None else told.max_kmh / 3.6 - train.speed_ms
        cap = max(cap, -min(train.electric_ms2(), train.service_ms2)) if cap < 0 else cap
        if told.action in ("brake", "stop"):
            rate = train.service_ms2
            if told.braking == "electric" and 3.6 * train.speed_ms > (
                told.friction_below_kmh or 10
            ):
                rate = min(max(train.electric_ms2(), 0.05), rate)
            end_m = self.stop_m if told.action == "stop" else end_m
            return told.speed_kmh / 3.6, self._most_ms2(end_m, told.speed_kmh / 3.6, rate)
        if told.action != "hold":
            return (limit if told.action == "flat_out" else 0.0), cap
        off_kmh = self._errors.setdefault(told.speed_kmh, self._draw.triangular(-2, 2))
        return (told.speed_kmh + off_kmh) / 3.6, cap

    def _most_ms2(self, target_m: float, target_ms: float, rate_ms2: float) -> float:
        """The most acceleration in this second from which that rate still makes the target."""
        speed, room_m = self.train.speed_ms, target_m - self.train.at_m
        if room_m > 15_000:
            return math.inf
        if room_m <= (speed + target_ms) / 2:
            return (
                max(target_ms - speed, -1.2) if target_ms else -(speed**2) / max(2 * room_m, 1e-3)
            )
        square = rate_ms2**2 / 4 + target_ms**2 + rate_ms2 * (2 * room_m - speed)
        on_curve = math.sqrt(square) - rate_ms2 / 2 - speed
        # Above the curve, it brakes evenly to the target.
        return max(on_curve, min((target_ms**2 - speed**2) / (2 * room_m), -rate_ms2), -1.2)
