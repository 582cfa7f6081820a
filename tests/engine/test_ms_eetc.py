"""Against ms-eetc, which solves the same problem by direct multiple shooting."""

import numpy as np
import pytest

import hsr
from benchmarks.ms_eetc import ms_eetc_cases


@pytest.fixture(scope="module")
def results(public):
    return ms_eetc_cases(public)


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
