"""Synthetic logs as real recorders write them, with all their faults at once."""

import copy
import datetime
from functools import cache

import numpy as np

from tests.calibration import integrator, trial
from tests.calibration.integrator import KM, POWER, SPEED, STEP_S, TIME

HERTZ = 5
COLUMNS_FILE = trial.CASES.parent / "samples" / "columns-1.toml"
# From 230 km/h the force falls with the square of the speed.
HARD_TRAIN = copy.deepcopy(trial.TRUE_TRAIN) | {"coasting_power_kw": 420}
HARD_TRAIN["traction"]["curve"] = [
    [kmh, min(200, 8000 * 3.6 * 230 / kmh**2)] for kmh in range(170, 340, 2)
]
HARD_TRAIN["electric_brake"]["returned_share"] = 0.55


def weather(seed, number, wind_kmh=15.0, slope_permil=1.0):
    """The wind differs from run to run. Gradients are off by turns, a few km at a time."""
    line, run = np.random.default_rng([seed, 99]), np.random.default_rng([seed, number, 98])
    starts_km = np.cumsum(line.uniform(1, 5, 200)) - 5
    errors = slope_permil * line.choice([-1, 1], 201)
    taken = (run.choice([0.15, 0.95], 400) / 0.55).tolist()
    return integrator.Weather(
        run.uniform(-wind_kmh, wind_kmh),
        lambda km: errors[np.searchsorted(starts_km, km)],
        lambda time_s: taken[int(time_s / 15)],
    )


@cache
def calm_run(number):
    return _run(number, integrator.CALM)


def _run(number, met):
    origin, destination, commands = trial.RUNS[number]
    ends = trial.POSTS[origin], trial.POSTS[destination]
    if met is not integrator.CALM:  # against the wind, a coast may need a little help
        commands = [*commands, (ends[1], 60)]
    return integrator.drive(trial.CASES / "hills", HARD_TRAIN, *ends, commands, weather=met)


def hard_log(path, seed, number, **how):
    """Write one run, and give its truth.

    Its headers are Hungarian; date and time are apart and in whole seconds at 5 Hz; the clock
    steps back by an hour on the way; the current has no sign; the speed blips at the platform.
    """
    truth = integrator.with_dwells([_run(number, weather(seed, number, **how))], HARD_TRAIN)
    log = integrator.record(truth, [seed, number], hertz=HERTZ, gaps=2)
    time_s = log["time_s"]
    blip_kmh = 7 * np.sin(np.pi * np.clip((time_s - 10) / 10, 0, 1))
    start = datetime.datetime(2025, 10, 25, 23, 55)
    clock_s = np.floor(time_s + 0.43) - 3600 * (time_s > 700)
    stamps = [start + datetime.timedelta(seconds=each) for each in clock_s.tolist()]
    columns = {
        "Dátum": [f"{each:%Y.%m.%d}." for each in stamps],
        "Idő": [f"{each:%H:%M:%S}" for each in stamps],
        "Sebesség": ((log["speed_kmh"] + blip_kmh) / 3.6).round(2),
        "Szelvény": (log["km"] * 1000).round(),
        "Vonóerő": (log["force_kn"] * -10).round(),
        "Feszültség": log["voltage_kv"] * 1000,
        "Áram": np.abs(log["current_a"]),
        "Ajtó": (log["speed_kmh"] < 1) * 1.0,
    }
    integrator.write_csv(path, columns)
    return truth


def place_of(km):
    """A track that winds, with radii of 4 km and more. Its km are true to a part in 10,000."""
    grid_m = np.arange(-1000, np.max(km) * 1000 + 1000, 10.0)
    heading = 0.8 * np.sin((grid_m + 5) / 3200)
    lat = 45 + np.cumsum(np.sin(heading)) * 10 / 111_132
    lon = 5 + np.cumsum(np.cos(heading) * 10 / (111_506 * np.cos(np.radians(lat))))
    return tuple(np.interp(np.asarray(km) * 1000, grid_m, each) for each in (lat, lon))


def ride(truth, seed, *, hertz=1, noise_m=3.0, wander_m=3.0, jumps=0, tunnels=()):
    """Time and position alone. In `tunnels` of (km, km) the last position is repeated.

    Beside white noise, the error wanders over half a minute, and jumps last up to 10 s.
    """
    from scipy.signal import lfilter

    random = np.random.default_rng([seed, 97])
    rows = truth[:: round(1 / hertz / STEP_S)]
    kept = np.exp(-1 / hertz / 30)
    shocks = random.standard_normal((2, len(rows))) * wander_m * np.sqrt(1 - kept**2)
    error_m = lfilter([1], [1, -kept], shocks) + noise_m * random.standard_normal((2, len(rows)))
    for start in random.integers(0, len(rows), jumps):
        error_m[:, start : start + random.integers(1, 10 * hertz)] += random.normal(0, 150, (2, 1))
    lat, lon = place_of(rows[:, KM])
    places = np.array([lat + error_m[0] / 111_132, lon + error_m[1] / 78_850]).round(7)
    inside = np.zeros(len(rows), dtype=bool)
    for start_km, end_km in tunnels:
        inside |= (rows[:, KM] > start_km) & (rows[:, KM] < end_km)
    last = np.maximum.accumulate(np.where(inside, 0, np.arange(len(rows))))
    return {"time_s": rows[:, TIME], "latitude": places[0, last], "longitude": places[1, last]}


def meter(truth, time_s, *, every_s=1.0, digit_kwh=0.01):
    """Two registers at these times of the truth, held between their readings."""
    read_s = np.floor(time_s / every_s + 1e-6) * every_s
    columns = {}
    for name, sign in (("energy_drawn_kwh", 1), ("energy_returned_kwh", -1)):
        so_far_kwh = 5000 + np.cumsum((sign * truth[:, POWER]).clip(min=0)) * STEP_S / 3.6e6
        columns[name] = np.interp(read_s, truth[:, TIME], so_far_kwh) // digit_kwh * digit_kwh
    return columns


def speed_kmh_at(truth, time_s):
    return 3.6 * np.interp(time_s, truth[:, TIME], truth[:, SPEED])
