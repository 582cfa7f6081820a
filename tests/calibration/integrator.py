"""Makes synthetic logs. It shares no code with the product, and reads the files itself.

The product steps along the line in the square of speed; this steps in time, by Euler's rule.
"""

import csv
import math
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

STEP_S = 0.025
DWELL_S = 40.0
VOLTAGE_KV, POWER_FACTOR = 25.0, 0.98
# Time, post, speed, force of the motors, friction, power, and whether there is supply.
TIME, KM, SPEED, FORCE, FRICTION, POWER, FED = range(7)


class Weather(NamedTuple):
    """What no file knows: a head wind, an error in the gradient at each post in ‰, and the share
    of the train's own returned share that the line takes at each second."""

    wind_kmh: float = 0.0
    slope_permil: Callable = np.zeros_like
    receptivity: Callable = lambda time_s: 1.0


CALM = Weather()


def _table(folder, name):
    path = Path(folder) / f"{name}.csv"
    return list(csv.DictReader(path.read_text("utf-8-sig").splitlines())) if path.exists() else []


def _number(row, key, default=0.0):
    return float(row.get(key) or default)


def _by_speed(value):
    """A list with a value for each tenth of a km/h."""
    points = np.array(value if isinstance(value, list) else [[0, value]], dtype=float)
    return np.interp(np.arange(6000) / 10 + 0.05, *points.T).tolist()


def _profile(folder, posts_km):
    """Slope, curvature, tunnel factor, limit and supply at each post."""
    slope, previous = np.zeros_like(posts_km), None
    for row in _table(folder, "gradients"):
        value = _number(row, "gradient_permil") / 1000
        if previous is None:
            slope += value
        else:
            length_km = max(_number(row, "kv_m") * abs(value - previous) / 1000, 1e-9)
            share = np.clip((posts_km - _number(row, "km")) / length_km + 0.5, 0, 1)
            slope += (value - previous) * share
        previous = value

    def inside(row):
        return (posts_km >= _number(row, "start_km")) & (posts_km <= _number(row, "end_km"))

    bend, tunnel, fed = np.zeros_like(slope), np.ones_like(slope), np.ones(len(slope), dtype=bool)
    for row in _table(folder, "curves"):
        ends = [1 / (_number(row, f"{end}_radius_m") or math.inf) for end in ("start", "end")]
        span = [_number(row, "start_km"), _number(row, "end_km")]
        bend[inside(row)] = np.abs(np.interp(posts_km[inside(row)], span, ends))
    for row in _table(folder, "tunnels"):
        tunnel[inside(row)] = _number(row, "factor", 1.5)
    for row in _table(folder, "neutral_sections"):
        fed[inside(row)] = False
    limits = _table(folder, "speed_limits")
    limit = np.full_like(slope, _number(limits[0], "speed_kmh"))
    for row in limits:
        limit[posts_km >= _number(row, "km")] = _number(row, "speed_kmh")
    return slope, bend, tunnel, limit, fed


def _stretch(folder, train, start_km, end_km, slow_zones):
    """For each metre of the stretch: track force a kilogram, tunnel factor, top speed, supply."""
    sign, metres = math.copysign(1, end_km - start_km), round(abs(end_km - start_km) * 1000)
    cars = max(round(train["length_m"]), 1)
    posts_km = start_km + sign * (np.arange(1 - cars, metres + 1) + 0.5) / 1000
    slope, bend, tunnel, limit, fed = _profile(folder, posts_km)
    for low, high, speed in slow_zones:
        limit[(posts_km >= low) & (posts_km <= high)] = speed

    def under_train(values):
        sums = np.append(0.0, np.cumsum(values))
        return (sums[cars:] - sums[:-cars]) / cars

    lowest = limit[cars - 1 :].copy()
    for change in np.flatnonzero(np.diff(limit) > 0):
        behind = lowest[max(change - cars + 1, 0) : change + 1]
        np.minimum(behind, limit[change], out=behind)
    square = (np.minimum(lowest, train["max_speed_kmh"]) / 3.6) ** 2
    square[-1] = 0.0
    reach = 2 * train["service_deceleration_ms2"] * np.arange(metres + 1)
    top = np.minimum.accumulate((square + reach)[::-1])[::-1] - reach
    track = under_train(9.81 * (sign * slope + 0.8 * bend))
    return track.tolist(), under_train(tunnel).tolist(), top.tolist(), fed[cars - 1 :].tolist()


def read_toml(path):
    return tomllib.loads(Path(path).read_text("utf-8"))


def drive(folder, train, start_km, end_km, commands, *, slow_zones=(), notch=1.0, weather=CALM):
    """The true run as rows of `TIME` to `FED`, under (until km, km/h) commands and a coast.

    The driver uses `notch` of the traction, and keeps to `slow_zones` of (km, km, km/h).
    """
    track, tunnel, top, fed = _stretch(folder, train, start_km, end_km, slow_zones)
    sign, length = math.copysign(1, end_km - start_km), len(top) - 1
    off = 9.81e-3 * sign * weather.slope_permil(start_km + sign * np.arange(length + 1) / 1000)
    track = (np.array(track) + off).tolist()
    mass = 1000 * (train["empty_mass_t"] + train.get("load_t", 0))
    inertia = mass + 1000 * train.get("rotating_mass_share", 0) * train["empty_mass_t"]
    a, b, c = (train["resistance"][key] for key in ("a_kn", "b_kn_per_kmh", "c_kn_per_kmh2"))
    motor, brake = train["traction"], train["electric_brake"]
    motor_share, brake_share = _by_speed(motor["efficiency"]), _by_speed(brake["efficiency"])
    motor_curve = _by_speed(motor.get("curve") or motor["max_force_kn"])
    orders = [(abs(km - start_km) * 1000, kmh / 3.6) for km, kmh in commands] + [(math.inf, 0.0)]
    rows, position, speed = [], 0.0, 0.0
    while position < length - 0.001 and (speed > 0.005 or not rows):
        while position >= orders[0][0]:
            orders.pop(0)
        here, kmh = int(position), speed * 3.6
        air = kmh + weather.wind_kmh * (tunnel[here] < 1.001)
        against = mass * track[here] + 1000 * (a + b * kmh + c * tunnel[here] * air * abs(air))
        if fed[here]:
            most = min(motor_curve[int(kmh * 10)], motor.get("power_kw", 1e9) / max(speed, 0.1))
            wanted = against + inertia * (orders[0][1] - speed) / STEP_S
            force = min(max(wanted, 0.0), 1000 * most * notch)
            electric = 1000 * min(brake["max_force_kn"], brake["power_kw"] / max(speed, 0.1))
            electric *= kmh >= brake.get("cutoff_kmh", 0)
        else:
            electric = 1000 * train.get("neutral_section_brake_kn", 0)
            force = -electric
        ahead = min(position + speed * STEP_S, length - 1e-9)
        cell = int(ahead)
        allowed = math.sqrt(top[cell] + (top[cell + 1] - top[cell]) * (ahead - cell))
        if top[cell + 1] > top[cell]:
            allowed = math.sqrt(top[cell])
        force = min(force, against + inertia * (allowed - speed) / STEP_S)
        motors = max(force, -electric)
        if motors >= 0:
            power = motors * speed / motor_share[int(kmh * 10)]
        else:
            power = motors * speed * brake_share[int(kmh * 10)]
        resting_kw = train.get("auxiliary_power_kw", 0)
        power += 1000 * (resting_kw if motors else train.get("coasting_power_kw", resting_kw))
        if power < 0:
            power *= brake.get("returned_share", 1) * weather.receptivity(len(rows) * STEP_S)
        power *= fed[here]
        km = start_km + sign * position / 1000
        rows.append((len(rows) * STEP_S, km, speed, motors, motors - force, power, fed[here]))
        after = max(speed + (force - against) / inertia * STEP_S, 0.0)
        position, speed = position + (speed + after) / 2 * STEP_S, after
    assert length - position < 0.5, f"stalled {length - position:.0f} m before the stop"
    return np.array(rows)


def totals(run):
    """Seconds, and gross and net kWh at the pantograph."""
    kwh = run[:, POWER] * STEP_S / 3.6e6
    return len(run) * STEP_S, kwh.clip(min=0).sum(), kwh.sum()


def with_dwells(runs, train):
    """The runs one after another, with a standstill before, between and after them."""

    def dwell(km):
        still = [0, km, 0, 0, 0, 1000 * train.get("auxiliary_power_kw", 0), 1]
        return np.tile(still, (round(DWELL_S / STEP_S), 1))

    parts = [part for run in runs for part in (dwell(run[0, KM]), run)]
    whole = np.vstack([*parts, dwell(runs[-1][-1, KM])])
    whole[:, TIME] = np.arange(len(whole)) * STEP_S
    return whole


def first_sample_s(seed, hertz):
    """When `record` takes its first sample, on the truth's clock."""
    return np.random.default_rng(seed).integers(round(1 / hertz / STEP_S)) * STEP_S


def record(truth, seed, *, hertz=4, gaps=0, drift=0.008, speed_kmh=0.3, force_share=0.02):
    """Columns as a recorder writes them. Speed and post both come from the drifting wheel."""
    random = np.random.default_rng(seed)
    every = round(1 / hertz / STEP_S)
    rows = truth[random.integers(every) :: every]
    for start_s in 100 + (truth[-1, TIME] - 250) * random.random(gaps):
        lost = (rows[:, TIME] > start_s) & (rows[:, TIME] < start_s + random.uniform(5, 30))
        rows = rows[~lost] if rows[lost, SPEED].min(initial=10) > 5 else rows

    def noisy(values, share):
        return values * (1 + share * random.standard_normal(len(rows)))

    speed = rows[:, SPEED] * 3.6 * (1 + drift) + speed_kmh * random.standard_normal(len(rows))
    volts = noisy(VOLTAGE_KV * rows[:, FED], 0.01)
    amperes = rows[:, POWER] / 1000 / POWER_FACTOR / np.maximum(volts, 1)
    return {
        "time_s": rows[:, TIME] - rows[0, TIME],
        "speed_kmh": np.maximum(speed, 0).round(2),
        "km": (truth[0, KM] + (rows[:, KM] - truth[0, KM]) * (1 + drift)).round(4),
        "force_kn": noisy(rows[:, FORCE] / 1000, force_share).round(2),
        "voltage_kv": volts.round(2),
        "current_a": noisy(amperes, 0.01).round(2),
    }


def write_csv(path, columns, notice=""):
    with Path(path).open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow([*columns, *["notice"] * bool(notice)])
        for number, row in enumerate(zip(*columns.values(), strict=True)):
            cells = [each if isinstance(each, str) else f"{each + 0.0:.10g}" for each in row]
            writer.writerow(cells + [notice * (number == 0)] * bool(notice))
    return path
