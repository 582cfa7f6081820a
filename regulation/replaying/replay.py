"""Drives a journey through a scenario in closed loop: unaided, and with the advisor."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal, get_args

import numpy as np

from hsr.kernels.physics import Floats
from hsr.model.display import Overview, Shown
from hsr.model.energy import Energy
from hsr.model.errors import InputError
from hsr.model.frames import frame_of
from hsr.model.line import TemporaryLimit
from hsr.model.posts import plain_post
from hsr.model.scenario import Scenario
from hsr.model.sheet import Sheet
from regulation.planning.forecast import forecast
from regulation.planning.journey import Journey, Leg
from regulation.planning.restricted_stretch import span_m, under_limits
from regulation.planning.restrictions import TimedLimit, limits_that_count
from regulation.planning.sheets import flat_out_sheet
from regulation.regulator import Regulator
from regulation.replaying.authority import end_of_authority_m
from regulation.replaying.events import check_scenario, paths_ahead, restrictions_at
from regulation.replaying.simulated_train import DrivenLeg, SimulatedTrain
from regulation.settings import Settings
from regulation.state import Reason
from regulation.traffic.trains_ahead import held_blocks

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
class AdviceChange:
    """A change of advice."""

    time_s: float
    km: float
    reason: Reason
    sheet: Sheet

    def to_dict(self) -> dict[str, Any]:
        why = {"cause": self.reason.cause, "reason": self.reason.text}
        when = {"time_s": self.time_s, "km": plain_post(self.km)}
        return {**when, **why, "sheet": self.sheet.to_dict()}


@dataclass(frozen=True, eq=False)
class DrivenJourney(Shown):
    """The journey under one strategy. The arrays have a value for each report.

    `km` is the post, `along_km` the distance along the line, and `distance_m` the distance run.
    """

    legs: tuple[DrivenLeg, ...]
    time_s: Floats
    km: Floats
    speed_kmh: Floats
    delay_s: Floats
    changes: tuple[AdviceChange, ...]
    replans: int
    along_km: Floats
    distance_m: Floats
    signal_brakings: int
    limits_met: tuple[TemporaryLimit, ...]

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
            "signal_brakings": self.signal_brakings,
            "stretches": [each.to_dict() for each in self.legs],
        }

    def overview(self) -> Overview:
        return Overview(
            f"arrival {self.arrival_delay_s:+.1f} s, {self.energy.substation_net_kwh:.1f} kWh net",
            [x for each in self.legs for x in each.leg.stretch.notices],
            rows=lambda: [
                x.to_dict() | {"energy_kwh": x.energy.substation_net_kwh} for x in self.legs
            ],
            rows_from="legs",
            drawn=False,
        )


@dataclass(frozen=True, eq=False)
class Replay(Shown):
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

    def trace_rows(self) -> list[tuple[str, float, float | str, float, float]]:
        """A row of `TRACE_COLUMNS` for each report of each strategy."""
        post_at = self.journey.line.chainage.post_at
        return [
            (
                name,
                round(time_s, 1),
                plain_post(round(post_at(km), 4)),
                round(kmh, 2),
                round(late_s, 1),
            )
            for name, drive in self.drives.items()
            for time_s, km, kmh, late_s in zip(
                *(
                    x.tolist()
                    for x in (drive.time_s, drive.along_km, drive.speed_kmh, drive.delay_s)
                ),
                strict=True,
            )
        ]

    def to_frame(self) -> "pandas.DataFrame":
        """The traces, one strategy after another."""
        return frame_of(dict(zip(TRACE_COLUMNS, row, strict=True)) for row in self.trace_rows())

    def limit_steps(self) -> tuple[Floats, Floats]:
        """The metres run between limits, and the km/h between them, with each restriction met."""
        met = self.drives["advisor"].limits_met
        edges_m, speeds_kmh = [0.0], []
        for leg, start_m in zip(self.journey.legs, self.journey.starts_m, strict=False):
            leg_edges_m, limits_kmh = under_limits(leg.stretch, met).limit_steps
            edges_m += [start_m + each for each in leg_edges_m[1:]]
            speeds_kmh += limits_kmh
        return np.array(edges_m), np.array(speeds_kmh)

    def train_ahead(self) -> tuple[Floats, Floats] | None:
        """The metres that the train ahead has run, and when."""
        distances_m, times_s = [], []
        ahead = paths_ahead(self.scenario, self.journey)
        for leg, start_m, trains in zip(
            self.journey.legs, self.journey.starts_m, ahead, strict=False
        ):
            for _, path in trains:
                distance_m = leg.stretch.distance_along(path.along_km)
                end = int((distance_m >= leg.stretch.length_m - 1).argmax()) + 1
                distances_m.append(start_m + distance_m[:end])
                times_s.append(path.time_s[:end])
        return (np.concatenate(distances_m), np.concatenate(times_s)) if times_s else None

    def overview(self) -> Overview:
        return Overview(
            f"{self.scenario.name or self.journey.name}: "
            f"the advisor saves {self.saving_kwh:.1f} kWh on immediate recovery "
            f"({self.settings.objective})",
            self.journey.notices,
            rows=lambda: [
                {
                    "driving": name,
                    "arrival_delay_s": x.arrival_delay_s,
                    "energy_kwh": self.energy_kwh(name),
                    "replans": x.replans,
                    "signal_brakings": x.signal_brakings,
                }
                for name, x in self.drives.items()
            ],
        )


class _UnaidedDriver:
    """Regains the planned speed after being slowed; if `hurries`, the planned time too."""

    def __init__(self, train: SimulatedTrain, *, hurries: bool) -> None:
        self._train, self._hurries = train, hurries
        self._slow = self._late = False

    def sheet(self) -> Sheet:
        train, leg = self._train, self._train.leg
        short_kmh = leg.planned.speed_kmh_at_distance(train.distance_m) - train.speed_kmh
        self._slow = short_kmh > (0.0 if self._slow else _NOTICED_SLOWNESS_KMH)
        noticed_s = 0.0 if self._late else _NOTICED_DELAY_S
        self._late = self._hurries and leg.delay_s(train.distance_m, train.time_s) > noticed_s
        if not (self._slow or self._late):
            return leg.sheet
        hurried = replace(leg.sheet, commands=None)
        if self._late and hurried.braking == "electric" and not self._is_on_time(hurried):
            return flat_out_sheet(leg.stretch)
        return hurried

    def _is_on_time(self, sheet: Sheet) -> bool:
        train, leg = self._train, self._train.leg
        stretch = under_limits(leg.stretch, train.limits).stretch
        rest = forecast(stretch, sheet, train.distance_m, train.speed_kmh)
        return train.time_s + rest.time_to_go_s <= leg.arrival_s


def drive_journey(
    journey: Journey,
    scenario: Scenario,
    strategy: Strategy = "advisor",
    *,
    settings: Settings | None = None,
    seed: int | None = 0,
    report_every_s: float = 1.0,
) -> DrivenJourney:
    """The advisor knows only what a real one would.

    That is reports, restrictions once announced, and the forecast of the train ahead.
    """
    if strategy not in STRATEGIES or not 0.1 <= report_every_s <= 60:
        raise InputError(f"Choose {' or '.join(STRATEGIES)}, and a report every 0.1 to 60 s.")
    check_scenario(scenario, journey)
    train, regulator = SimulatedTrain(journey, scenario, seed), Regulator(journey, settings)
    unaided = _UnaidedDriver(train, hurries=strategy == "immediate")
    ahead, headway_s = paths_ahead(scenario, journey), regulator.settings.headway_s
    held = [
        held_blocks(x.stretch, trains, headway_s)
        for x, trains in zip(journey.legs, ahead, strict=True)
    ]
    trace: list[tuple[float, ...]] = []
    changes: list[AdviceChange] = []
    announced: tuple[TimedLimit, ...] = ()
    met: dict[TemporaryLimit, None] = {}
    start_s = journey.legs[0].departure_s - _REPORTS_BEFORE_DEPARTURE_S
    while not train.finished:
        now_s = start_s + len(trace) * report_every_s
        if now_s - start_s > LONGEST_REPLAY_S:
            raise InputError("The replay would last over 24 hours. Check the scenario's speeds.")
        train.advance(now_s)
        along_km = train.leg.stretch.along_km_at(train.distance_m)
        trace.append((now_s, along_km, train.journey_m, train.speed_kmh, _delay_s(train)))
        known = restrictions_at(scenario, journey, train.journey_m)
        train.restrict(_limits_to_keep(train, known))
        met |= dict.fromkeys(each for each in train.limits if _is_in(train, each))
        # The advisor may keep a train at its platform, so that it leaves to a clear line.
        waits = not train.distance_m and regulator.clear_to_leave_s > now_s
        authority_m = end_of_authority_m(train, held[train.leg_index], report_every_s)
        train.authorise(0.0 if waits else authority_m)
        if strategy != "advisor":
            train.follow(unaided.sheet())
            continue
        before = regulator.state
        if known != announced:
            regulator.restrict(announced := known, now_s)
        regulator.follow(ahead[regulator.state.leg], now_s)
        if train.has_entered:
            regulator.report(train.report())
        state = regulator.state
        if state.revision != before.revision and state.reason.cause != "timetable":
            changes.append(AdviceChange(now_s, train.km, state.reason, regulator.sheet))
        train.follow(regulator.sheet, regulator.settings.reaction_s)
    time_s, along_km, distance_m, speed_kmh, delay_s = np.array(trace).T
    return DrivenJourney(
        tuple(train.driven),
        time_s,
        journey.line.chainage.post_at(along_km),
        speed_kmh,
        delay_s,
        tuple(changes),
        regulator.state.replans,
        along_km,
        distance_m,
        train.signal_brakings,
        tuple(met),
    )


def _limits_to_keep(
    train: SimulatedTrain, known: tuple[TimedLimit, ...]
) -> tuple[TemporaryLimit, ...]:
    """A driver too knows when a restriction starts and ends."""

    def expected_s(leg: Leg, distance_m: float) -> float:
        return train.time_s - leg.delay_s(distance_m, train.time_s) + max(_delay_s(train), 0.0)

    legs = train.journey.legs[train.leg_index :]
    return limits_that_count(known, legs, train.distance_m, train.time_s, expected_s, train.limits)


def _is_in(train: SimulatedTrain, limit: TemporaryLimit) -> bool:
    enter_m, leave_m = span_m(train.leg.stretch, limit)
    return enter_m <= train.distance_m <= leave_m + train.leg.stretch.train.length_m


def _delay_s(train: SimulatedTrain) -> float:
    """Against the planned run. A train that waits for its time at a stop is not early."""
    leg = train.leg
    if train.finished:
        return leg.delay_s(train.distance_m, train.driven[-1].arrival_s)
    delay_s = leg.delay_s(train.distance_m, train.time_s)
    if train.distance_m:
        return delay_s
    arrived_s = train.driven[-1].arrival_s if train.driven else None
    return max(delay_s, leg.earliest_departure_s(arrived_s) - leg.departure_s)


def replay_scenario(
    journey: Journey, scenario: Scenario, settings: Settings | None = None, *, seed: int | None = 0
) -> Replay:
    """Drive a journey with no action, with immediate recovery and with the advisor.

    Args:
        journey: What `plan_journey` returned. All three start from its sheets.
        scenario: What goes wrong, from `read_scenario`.
        settings: The advisor's. By default `Settings()`.
        seed: It draws the errors of the driver and of the reports. With None there are none.

    Returns:
        The replay. `drives` has "no_action", "immediate" and "advisor", each with its `energy` and
        `arrival_delay_s`. `saving_kwh` and `saving_percent` are the advisor's against immediate
        recovery.

    Raises:
        InputError: The scenario does not fit the journey.

    Source:
        The advisor is the `Regulator`, after Sicre (2013). See docs/advisor.md.
    """
    settings = settings or Settings()
    drives = {
        strategy: drive_journey(journey, scenario, strategy, settings=settings, seed=seed)
        for strategy in STRATEGIES
    }
    return Replay(journey, scenario, settings, seed, drives)
