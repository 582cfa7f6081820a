"""The cases that ms-eetc was run on, for the tests and the benchmarks."""

import csv

import numpy as np

import hsr


def ms_eetc_cases(public):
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
