"""Against ms-eetc, which solves the same problem by direct multiple shooting."""

import csv

import numpy as np
import pytest

import hsr


@pytest.fixture(scope="module")
def results(public):
    """Each row with its stretch, and its time moved from ends at 1 m/s to ends at rest."""
    with (public / "ms-eetc-results.csv").open() as file:
        rows = list(csv.DictReader(file))
    cases = []
    for row in rows:
        line = hsr.read_line(next(public.rglob(row["track"] + ".json")))
        train = hsr.read_train(next(public.rglob(row["train"] + ".json")))
        stretch = hsr.Stretch(line, train, line.stations[0].name, line.stations[-1].name)
        flat_out = hsr.simulate(stretch)
        above = flat_out.speed_ms >= 1
        rising, falling = slice(np.argmax(above) + 1), slice(None, -np.argmax(above[::-1]) - 2, -1)
        first_s, last_s = (
            np.interp(1, flat_out.speed_ms[end], flat_out.time_s[end]) for end in (rising, falling)
        )
        ends_s = first_s + flat_out.running_time_s - last_s
        cases.append((stretch, float(row["time_s"]) + ends_s, float(row["net_kwh"] or "nan")))
    return cases


def test_minimum_times(results):
    fastest = [(stretch, time_s) for stretch, time_s, kwh in results if np.isnan(kwh)]
    assert len(fastest) == 6
    for stretch, time_s in fastest:
        assert hsr.simulate(stretch).running_time_s == pytest.approx(time_s, rel=0.001)


def test_optimum_energies(results):
    timed = [case for case in results if not np.isnan(case[2])]
    assert len(timed) == 12
    for stretch, time_s, kwh in timed:
        energy = hsr.find_optimum(stretch, time_s).energy
        assert energy.substation_net_kwh == pytest.approx(kwh, rel=0.003)


def test_automatic_holds(results):
    gaps = [
        hsr.design_sheet(stretch, time_s, holds="auto").energy_kwh / kwh - 1
        for stretch, time_s, kwh in results
        if not np.isnan(kwh)
    ]
    assert np.mean(gaps) <= 0.025
    assert max(gaps) <= 0.05
