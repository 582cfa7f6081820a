"""Drives a journey through a scenario in closed loop: unaided, and with the advisor."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal, get_args

import numpy as np

from hsr.kernels.physics import Floats
from hsr.model.energy import Energy
from hsr.model.errors import InputError
from hsr.model.scenario import Scenario
from hsr.model.sheet import Sheet
from regulation.events import check_scenario, limits_at
from regulation.forecast import forecast
from regulation.journey import Journey
from regulation.regulator import Regulator
from regulation.replanning import flat_out_sheet
from regulation.restricted_stretch import under_limits
from regulation.settings import Settings
from regulation.simulated_train import DrivenLeg, SimulatedTrain
from regulation.state import Reason

if TYPE_CHECKING:
    import pandas

Strategy = Literal["no_action", "immediate", "advisor"]
STRATEGIES: tuple[Strategy, ...] = get_args(Strategy)

TRACE_COLUMNS = ("driving", "time_s", "km", "speed_kmh", "delay_s")
LONGEST_REPLAY_S = 24 * 3600
_REPORTS_BEFORE_DEPARTURE_S = 5.0
# What an unaided driver notices.
_NOTICED_DELAY_S = 10.0
_NOTICED_SLOWNESS_KMH = 10.0


@dataclass(frozen=True)
class Change:
    """A change of advice."""

    time_s: float
    km: float
    reason: Reason
    sheet: Sheet

    def to_dict(self) -> dict[str, Any]:
        why = {"cause": self.reason.cause, "reason": self.reason.text}
        return {"time_s": self.time_s, "km": self.km, **why, "sheet": self.sheet.to_dict()}


@dataclass(frozen=True, eq=False)
class DrivenJourney:
    """The journey under one strategy. The arrays have a value for each report."""

    legs: tuple[DrivenLeg, ...]
    time_s: Floats
    km: Floats
    speed_kmh: Floats
    delay_s: Floats
    changes: tuple[Change, ...]
    replans: int

    @property
    def energy(self) -> Energy:
        return sum((each.energy for each in self.legs), Energy())

    @property
    def arrival_delay_s(self) -> float:
        return self.legs[-1].delay_s

    def to_dict(self) -> dict[str, Any]:
        return {
            "arrival_delay_s": self.arrival_delay_s,
            "energy_kwh": self.energy.to_dict(),
            "stretches": [each.to_dict() for each in self.legs],
        }


@dataclass(frozen=True, eq=False)
class Replay:
    """`seed` is None where the driver is exact."""

    journey: Journey
    scenario: Scenario
    settings: Settings
    seed: int | None
    drives: dict[Strategy, DrivenJourney]

    def energy_kwh(self, strategy: Strategy) -> float:
        return self.drives[strategy].energy.kwh(self.settings.objective)

    @property
    def saving_kwh(self) -> float:
        """What the advisor saves against immediate recovery."""
        return self.energy_kwh("immediate") - self.energy_kwh("advisor")

    @property
    def saving_percent(self) -> float | None:
        """None where immediate recovery takes no net energy, as a share then means nothing."""
        base_kwh = self.energy_kwh("immediate")
        return 100 * self.saving_kwh / base_kwh if base_kwh > 0 else None

    def to_dict(self) -> dict[str, Any]:
        """What `hsr replay --json` prints."""
        drives: dict[str, Any] = {name: each.to_dict() for name, each in self.drives.items()}
        advised = self.drives["advisor"]
        changes = [each.to_dict() for each in advised.changes]
        drives["advisor"] |= {"replans": advised.replans, "changes": changes}
        return {
            "scenario": self.scenario.name,
            "service": self.journey.name,
            "seed": self.seed,
            "objective": self.settings.objective,
            **drives,
            "saving_kwh": self.saving_kwh,
            "saving_percent": self.saving_percent,
            "notices": list(self.journey.notices),
        }

    def trace_rows(self) -> list[tuple[str, float, float, float, float]]:
        """A row of `TRACE_COLUMNS` for each report of each strategy."""
        return [
            (strategy, round(time_s, 1), round(km, 4), round(speed_kmh, 2), round(delay_s, 1))
            for strategy, drive in self.drives.items()
            for time_s, km, speed_kmh, delay_s in zip(
                *(x.tolist() for x in (drive.time_s, drive.km, drive.speed_kmh, drive.delay_s)),
                strict=True,
            )
        ]

    def to_frame(self) -> "pandas.DataFrame":
        """The traces, one strategy after another."""
        import pandas

        return pandas.DataFrame(self.trace_rows(), columns=TRACE_COLUMNS)

    def limit_steps(self) -> tuple[Floats, Floats]:
        """The posts between limits, and the km/h between them, with each restriction met."""
        met = tuple(
            each.limit
            for each in self.scenario.restrictions
            if any(
                each.limit in limits_at(self.scenario, self.journey, km)
                for km in (each.start_km, each.end_km)
            )
        )
        posts, speeds = [[self.journey.legs[0].stretch.origin_km]], []
        for leg in self.journey.legs:
            edges_m, limits_kmh = under_limits(leg.stretch, met).limit_steps
            posts.append(leg.stretch.km_at(np.array(edges_m[1:])).tolist())
            speeds.append(limits_kmh)
        return np.concatenate(posts), np.concatenate(speeds)


class _UnaidedDriver:
    """Regains the planned speed after being slowed; if `hurries`, the planned time too."""

    def __init__(self, train: SimulatedTrain, *, hurries: bool) -> None:
        self._train, self._hurries = train, hurries
        self._slow = self._late = False

    def sheet(self) -> Sheet:
        train, leg = self._train, self._train.leg
        short_kmh = leg.planned.speed_kmh_at(train.km) - train.speed_kmh
        self._slow = short_kmh > (0.0 if self._slow else _NOTICED_SLOWNESS_KMH)
        noticed_s = 0.0 if self._late else _NOTICED_DELAY_S
        self._late = self._hurries and leg.delay_s(train.km, train.time_s) > noticed_s
        if not (self._slow or self._late):
            return leg.sheet
        hurried = replace(leg.sheet, commands=None)
        if self._late and hurried.braking == "electric" and not self._is_on_time(hurried):
            return flat_out_sheet(leg.stretch)
        return hurried

    def _is_on_time(self, sheet: Sheet) -> bool:
        train, leg = self._train, self._train.leg
        stretch = under_limits(leg.stretch, train.limits).stretch
        rest = forecast(stretch, sheet, stretch.distance_at(train.km), train.speed_kmh)
        return rest is not None and train.time_s + rest.time_to_go_s <= leg.arrival_s


def drive_journey(
    journey: Journey,
    scenario: Scenario,
    strategy: Strategy = "advisor",
    *,
    settings: Settings | None = None,
    seed: int | None = 0,
    report_every_s: float = 1.0,
) -> DrivenJourney:
    """The advisor knows only what a real one would: reports, and restrictions once announced."""
    if strategy not in STRATEGIES or not 0.1 <= report_every_s <= 60:
        raise InputError(f"Choose {' or '.join(STRATEGIES)}, and a report every 0.1 to 60 s.")
    check_scenario(scenario, journey)
    train, regulator = SimulatedTrain(journey, scenario, seed), Regulator(journey, settings)
    unaided = _UnaidedDriver(train, hurries=strategy == "immediate")
    trace: list[tuple[float, float, float, float]] = []
    changes: list[Change] = []
    start_s = journey.legs[0].departure_s - _REPORTS_BEFORE_DEPARTURE_S
    while not train.finished:
        now_s = start_s + len(trace) * report_every_s
        if now_s - start_s > LONGEST_REPLAY_S:
            raise InputError("The replay would last over 24 hours. Check the scenario's speeds.")
        train.advance(now_s)
        trace.append((now_s, train.km, train.speed_kmh, _delay_s(train)))
        train.restrict(limits_at(scenario, journey, train.km))
        if strategy != "advisor":
            train.follow(unaided.sheet())
            continue
        before = regulator.state
        if train.limits != regulator.limits:
            regulator.restrict(train.limits, now_s)
        regulator.report(train.report())
        state = regulator.state
        if state.revision != before.revision and state.reason.cause != "timetable":
            changes.append(Change(now_s, train.km, state.reason, regulator.sheet))
        train.follow(regulator.sheet, regulator.settings.reaction_s)
    time_s, km, speed_kmh, delay_s = np.array(trace).T
    replans = regulator.state.replans
    return DrivenJourney(
        tuple(train.driven), time_s, km, speed_kmh, delay_s, tuple(changes), replans
    )


def _delay_s(train: SimulatedTrain) -> float:
    """Against the planned run. A train that waits for its time at a stop is not early."""
    leg = train.leg
    if train.finished:
        return leg.delay_s(train.km, train.driven[-1].arrival_s)
    delay_s = leg.delay_s(train.km, train.time_s)
    if train.km != leg.stretch.origin_km:
        return delay_s
    arrived_s = train.driven[-1].arrival_s if train.driven else None
    return max(delay_s, leg.earliest_departure_s(arrived_s) - leg.departure_s)


def replay_scenario(
    journey: Journey, scenario: Scenario, settings: Settings | None = None, *, seed: int | None = 0
) -> Replay:
    """Drive with no action, with immediate recovery and with the advisor, from the same sheets."""
    settings = settings or Settings()
    drives = {
        strategy: drive_journey(journey, scenario, strategy, settings=settings, seed=seed)
        for strategy in STRATEGIES
    }
    return Replay(journey, scenario, settings, seed, drives)
