"""The advisor's cases on the `hills` line. The benchmark runs many, and the tests a few."""

import csv
import random
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from hsr.design.designer import design_sheet
from hsr.design.recovery import recover_immediately
from hsr.formats.native.line import read_line
from hsr.formats.native.train import read_train
from hsr.model.errors import ImpossibleRunError
from hsr.model.line import TemporaryLimit
from hsr.model.scenario import LateDeparture, Restriction, Scenario, UnplannedStop
from hsr.model.service import Service, Stop
from hsr.model.sheet import Sheet
from hsr.simulation.simulator import simulate
from hsr.simulation.stretch import Stretch
from regulation.planning.journey import Journey, Leg, plan_journey
from regulation.planning.sheets import flat_out_sheet
from regulation.replaying.replay import drive_journey
from regulation.replaying.simulated_train import SimulatedTrain
from regulation.settings import Settings

CASES = Path(__file__).parent.parent / "tests" / "cases"
STRETCHES = ("AB", "BC", "CD", "DC", "CB", "BA")
STATES = ("braking", "accelerating", "cruising", "at rest", "inside a restriction")
REPORT_EVERY_S = 3.0
SERVICE_BRAKING = Settings(braking="service")


@cache
def journey_over(stops: str, settings: Settings | None = None) -> Journey:
    """Stations by their letters, at the times of the reference designs. It leaves at 0."""
    with (CASES / "hills-designs.csv").open(newline="") as table:
        times_s = {row["from"] + row["to"]: float(row["time_s"]) for row in csv.DictReader(table)}
    calls, leaves_s = [Stop(stops[0], None, 0.0)], 0.0
    for index in range(1, len(stops)):
        arrives_s = leaves_s + times_s[stops[index - 1 : index + 1]]
        leaves_s = arrives_s + 120
        last = index == len(stops) - 1
        calls.append(Stop(stops[index], arrives_s, *(() if last else (leaves_s, 60.0))))
    line, train = read_line(CASES / "hills"), read_train(CASES / "train.toml")
    return plan_journey(Service(stops, tuple(calls), line, train), settings)


def savings_percent(stops: str, delay_s: float) -> tuple[float, float, float]:
    """The advisor in closed loop against immediate recovery, with service braking throughout.

    Gives the saving where both start from the same sheet; the saving where immediate recovery
    starts from a sheet with no margin for the driver; and the advisor's delay on arrival.
    """
    journey = journey_over(stops, SERVICE_BRAKING)
    leg = journey.legs[0]
    scenario = Scenario(late_departures=(LateDeparture(stops[0], delay_s),))
    advised = drive_journey(
        journey, scenario, settings=SERVICE_BRAKING, seed=None, report_every_s=REPORT_EVERY_S
    )

    def saving_percent(sheet: Sheet) -> float:
        immediate = recover_immediately(leg.stretch, sheet, delay_s)
        return 100 * (1 - advised.energy.substation_net_kwh / immediate.energy.substation_net_kwh)

    return saving_percent(leg.sheet), saving_percent(_tight_sheet(leg)), advised.arrival_delay_s


@cache
def _tight_sheet(leg: Leg) -> Sheet:
    return design_sheet(leg.stretch, leg.arrival_s, braking="service", workers=1).sheet


def random_state(kind: str, seed: int) -> tuple[Stretch, float]:
    """A train somewhere on its way, and a time left from a little too short to generous."""
    draw = random.Random(f"{kind} {seed}")
    while True:
        leg = journey_over(draw.choice(STRETCHES)).legs[0]
        stretch, run = leg.stretch, leg.planned
        change = run.speed_ms[1:] - run.speed_ms[:-1]
        steps = {"braking": (change < 0) & (run.force_n < 0), "accelerating": change > 0}
        step = draw.choice(steps.get(kind, change == 0).nonzero()[0].tolist())
        km, speed_kmh = float(run.km[step]), 0.0 if kind == "at rest" else run.speed_kmh[step]
        if kind == "inside a restriction":
            speed_kmh = draw.choice((80, 120, 160))
            limit = TemporaryLimit(km - draw.uniform(0.1, 5), km + draw.uniform(0.1, 5), speed_kmh)
            stretch = stretch.with_limits([limit])
        if stretch.length_m - stretch.distance_at(km) < 5:
            continue
        try:
            stretch = stretch.starting_at(km, speed_kmh)
            return stretch, simulate(stretch).running_time_s * draw.uniform(0.98, 1.25)
        except ImpossibleRunError:  # at rest in a neutral section, say
            continue


def recoverable_cases() -> Iterator[tuple[int, Journey, Scenario]]:
    """Seeded late departures, restrictions and unplanned stops, a third each, without end."""
    for seed in range(10**9):
        draw = random.Random(seed)
        while True:
            journey = journey_over(draw.choice(STRETCHES))
            scenario, known_km = _trouble(journey.legs[0].stretch, seed % 3, draw)
            if _is_recoverable(journey, scenario, known_km):
                yield seed, journey, scenario
                break


def _trouble(stretch: Stretch, kind: int, draw: random.Random) -> tuple[Scenario, float]:
    """A scenario, and the post from which a driver could act on it."""
    if kind == 0:
        late = LateDeparture(stretch.origin, draw.uniform(5, 240))
        return Scenario(late_departures=(late,)), stretch.origin_km
    at_m = draw.uniform(0.03, 0.85) * stretch.length_m
    km = round(stretch.km_at(at_m), 1)
    if kind == 1:
        end_km = round(stretch.km_at(at_m + draw.uniform(500, 8000)), 1)
        known_km = stretch.km_at(max(at_m - draw.uniform(7000, 40_000), 0.0))
        limit = Restriction(km, end_km, draw.choice((100, 140, 160, 200, 230)), known_km)
        return Scenario(restrictions=(limit,)), known_km
    return Scenario(unplanned_stops=(UnplannedStop(km, draw.uniform(0, 90)),)), km


def _is_recoverable(journey: Journey, scenario: Scenario, known_km: float) -> bool:
    """Would an exact driver, flat out from that post on, be on time?"""
    leg, train = journey.legs[0], SimulatedTrain(journey, scenario)
    try:
        now_s = float(leg.planned.time_at(known_km))
        train.advance(now_s)
        while train.journey_m < journey.distance_at(known_km) - 0.01:
            train.advance(now_s := now_s + 1)
        train.follow(flat_out_sheet(leg.stretch))
        train.restrict(tuple(each.limit for each in scenario.restrictions))
        train.advance(leg.arrival_s)
    except ImpossibleRunError:
        return False
    return train.finished
