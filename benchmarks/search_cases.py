"""The stretches and times on which the sheet search is tested and measured.

Only public names are used, so that the released code can read this file too.
"""

import csv
import random
from itertools import pairwise

import hsr

_TTOBENCH_TIMES_S = {
    "SE_Vasteras_Kolback": (629, 689),
    "CH_Fribourg_Bern": (1202,),
    "CH_StGallen_Wil": (1091, 1195),
}


def _rows(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def _hills(cases, ends):
    line, train = hsr.read_line(cases / "hills"), hsr.read_train(cases / "train.toml")
    return hsr.Stretch(line, train, *ends)


def hills(cases):
    """A stretch and a running time for each reference design."""
    return [
        (_hills(cases, (row["from"], row["to"])), float(row["time_s"]))
        for row in _rows(cases / "hills-designs.csv")
    ]


def hills_windows(cases):
    """The same with windows, and the reference optimum's kWh."""
    found = []
    for row in _rows(cases / "hills-windows.csv"):
        stretch, windows = _hills(cases, (row["from"], row["to"])), []
        for text in row["pass"].split():
            km, *times_s = (float(x) if x else None for x in text.replace("..", "=").split("="))
            windows.append(stretch.window(km, *times_s))
        found.append((stretch, float(row["time_s"]), windows, float(row["free_control_kwh"])))
    return found


def under_way(cases, count=12):
    """Trains with 150 km to go, at any speed, and with 1% to 20% of slack."""
    draw, found = random.Random(0), []
    for whole in [_hills(cases, "BC"), _hills(cases, "CB")] * (count // 2):
        stretch = whole.starting_at(whole.km_at(whole.length_m - 150_000), draw.uniform(120, 280))
        slack = draw.uniform(0.01, 0.2)
        found.append((stretch, round(hsr.simulate(stretch).running_time_s * (1 + slack), 1)))
    return found


def china(public):
    """Ten real stretches in both directions, with 8% of slack."""
    folder = public / "china-hsr"
    line, train = hsr.read_line(folder / "line.xlsx"), hsr.read_train(folder / "crh380a.toml")
    pairs = list(pairwise(each.name for each in line.stations))
    stretches = [hsr.Stretch(line, train, *x) for pair in pairs for x in (pair, pair[::-1])]
    return [(x, round(1.08 * hsr.simulate(x).running_time_s, 1)) for x in stretches]


def conventional(public):
    """An intercity train on three real lines of TTOBench."""
    train, found = hsr.read_train(public / "ttobench/trains/NL_Intercity_VIRM6.json"), []
    for name, times_s in _TTOBENCH_TIMES_S.items():
        line = hsr.read_line(public / f"ttobench/tracks/{name}.json")
        stretch = hsr.Stretch(line, train, line.stations[0].name, line.stations[-1].name)
        found += [(stretch, time_s) for time_s in times_s]
    return found


def example(data):
    """Madrid–Zaragoza and back, in the published times."""
    line, train = hsr.read_line(data / "madrid-barcelona"), hsr.read_train(data / "s102-like.toml")
    stops = "Madrid", "Guadalajara", "Calatayud", "Zaragoza", "Calatayud", "Guadalajara", "Madrid"
    timed = zip(pairwise(stops), (23, 39, 26, 24, 37, 31), strict=True)
    return [(hsr.Stretch(line, train, *ends), 60 * minutes) for ends, minutes in timed]


def needing_tuning(public, data):
    """Eight cases in which sheets without tuned braking lose 0.8% to 4% to the optimum."""
    line = hsr.read_line(data / "madrid-barcelona")
    descent = hsr.Stretch(line, hsr.read_train(data / "s102-like.toml"), "Guadalajara", "Madrid")
    by_ends = {(x.origin, x.destination): x for x, _ in china(public)}
    neutral = [(by_ends["A3", "A4"], 1096), (by_ends["A9", "A10"], 1641)]
    return [*conventional(public), (descent, 1860), *neutral]
