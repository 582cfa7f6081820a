"""Reports of a train that keeps to its plan, for the regulator's tests."""

from benchmarks.advisor_cases import journey_over
from regulation import Regulator, Report


def on_plan(leg, seconds, late_s=0.0):
    """The report of a train that keeps to the planned run, so many seconds after leaving."""
    return Report(leg.departure_s + seconds + late_s, *leg.planned.state_at(seconds))


def following(stops="AB", until_s=400, late_s=0.0, **options):
    regulator = Regulator(journey_over(stops), **options)
    for seconds in range(until_s - 3, until_s + 1):
        regulator.report(on_plan(regulator.leg, seconds, late_s))
    return regulator


def shown(advice):
    return [(each.action, each.speed_kmh) for each in advice.instructions[:1]]


def kinds(advice):
    return [each.kind for each in advice.warnings]
