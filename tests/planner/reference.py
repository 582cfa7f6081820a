"""Random services, and plain answers to hold the planner against."""

import itertools
import random

from scipy.optimize import linprog

from hsr.model.service import Delay, Onward, Service, Stop
from timetable import ConflictError
from timetable.slack.allocation import share_slack


def random_service(seed, stop_count, *, longest_slack_s=400, points=5, most_level=0.9):
    """Curves may be bumpy or rise again; times are off any grid, and may pass midnight."""
    draw = random.Random(seed)
    clock_s, stops = draw.choice([6 * 3600, 86_000]) + draw.randrange(60), []
    for index in range(stop_count):
        keys = {}
        if index:
            keys["arrival_s"] = clock_s
            keys["punctuality"] = draw.choice([0, round(draw.uniform(0, most_level), 2)])
        if 0 < index < stop_count - 1:
            dwell_s = draw.randrange(20, 120)
            keys["min_dwell_s"] = draw.choice([None, draw.randrange(dwell_s)])
            clock_s += dwell_s
        if index < stop_count - 1:
            flat_out_s, likely_s = draw.uniform(200, 1500), draw.uniform(0, longest_slack_s / 6)
            worst_s = likely_s + draw.uniform(0, longest_slack_s / 2)
            keys["delay"] = Delay(draw.choice([0, 0.2, 0.7, 1]), likely_s, worst_s)
            keys["onward"] = Onward(
                _random_curve(draw, flat_out_s, longest_slack_s, points),
                draw.uniform(0, 1),
                draw.choice([0, 0, draw.uniform(0, longest_slack_s / 5)]),
                draw.choice([None, None, draw.uniform(0.6, 1) * longest_slack_s]),
            )
            keys["departure_s"] = clock_s
            clock_s += round(flat_out_s + draw.uniform(0.1, 0.6) * longest_slack_s)
        stops.append(Stop(f"Stop {index + 1}", **keys))
    return Service(f"Random {seed}", tuple(stops))


def _random_curve(draw, flat_out_s, longest_slack_s, points):
    slacks = [0, *sorted(draw.uniform(1, longest_slack_s) for _ in range(points - 2))]
    size, decay_s, rise = draw.uniform(200, 900), draw.uniform(0.2, 1) * longest_slack_s, 0.0
    if draw.random() < 0.3:
        rise = draw.uniform(0, 2) * size / decay_s / 4
    return tuple(
        (flat_out_s + h, size * (1 + draw.uniform(0, 0.01) + 1 / (1 + h / decay_s)) + rise * h)
        for h in [*slacks, longest_slack_s]
    )


def lower_s(delay, alpha):
    if delay.on_time == 1:
        return 0.0
    return delay.likely_s * max(alpha - delay.on_time, 0) / (1 - delay.on_time)


def upper_s(delay, alpha):
    return delay.worst_s - alpha * (delay.worst_s - delay.likely_s)


def flat_out_s(stop):
    return stop.onward.curve[0][0]


def minutes_late(service, last, alpha):
    """Drive flat out to stop `last`, on the clock, with each delay at the upper end of its cut."""
    clock_s = service.stops[0].departure_s
    for index, stop in enumerate(service.stops[:last]):
        if index:
            dwell_s = stop.departure_s - stop.arrival_s
            clock_s += dwell_s if stop.min_dwell_s is None else stop.min_dwell_s
        clock_s = max(clock_s, stop.departure_s) + upper_s(stop.delay, alpha) + flat_out_s(stop)
    return (clock_s - service.stops[last].arrival_s) / 60


def is_punctual(service):
    return all(
        minutes_late(service, index, 1 - stop.punctuality) < 1e-6
        for index, stop in enumerate(service.stops)
        if stop.punctuality
    )


def slacks_s(service):
    pairs = itertools.pairwise(service.stops)
    return [after.arrival_s - stop.departure_s - flat_out_s(stop) for stop, after in pairs]


def _hull_kwh(curve, time_s):
    """The lowest of all chords."""
    time_s = min(max(time_s, curve[0][0]), curve[-1][0])
    return min(
        e0 + (e1 - e0) * (time_s - t0) / (t1 - t0)
        for (t0, e0), (t1, e1) in itertools.combinations(curve, 2)
        if t0 <= time_s <= t1
    )


def energy_kwh(service, alpha):
    """E(α), or infinity where a slack is out of bounds or less than its delay."""
    total = 0.0
    for stop, slack_s in zip(service.stops, slacks_s(service), strict=False):
        onward, delay_s = stop.onward, lower_s(stop.delay, alpha)
        most_s = min(onward.max_slack_s or 1e9, onward.curve[-1][0] - flat_out_s(stop))
        if not max(delay_s, onward.min_slack_s) - 1e-5 <= slack_s <= most_s + 1e-5:
            return float("inf")
        total += _hull_kwh(onward.curve, flat_out_s(stop) + slack_s - delay_s)
        total += alpha * onward.haste_kwh_per_s * delay_s
    return total


def every_timetable(service, grid_s):
    """All timetables with their departures on the grid and their slacks in bounds."""
    starts = [[service.stops[0].departure_s]]
    for before, stop in itertools.pairwise(service.stops[:-1]):
        dwell_s, curve = stop.departure_s - stop.arrival_s, before.onward.curve
        starts = [
            [*times, step * grid_s]
            for times in starts
            for step in range(
                int((times[-1] + curve[0][0] + dwell_s) // grid_s),
                int((times[-1] + curve[-1][0] + dwell_s) // grid_s) + 1,
            )
        ]
    latest_s = service.stops[-1].arrival_s
    timetables = (service.retimed(times[1:]) for times in starts if times[-1] < latest_s)
    return [each for each in timetables if energy_kwh(each, 0) < float("inf")]


def check_by_brute_force(seed, stop_count, grid_s):
    """Hold the planner against every timetable of a small service. Say what it did."""
    service = random_service(seed, stop_count, longest_slack_s=240, points=4)
    timetables = every_timetable(service, grid_s)
    punctual = [each for each in timetables if is_punctual(each)]
    try:
        found = share_slack(service, round_s=grid_s)
    except ConflictError:
        assert not punctual
        return "refused"

    def least_kwh(alpha):
        return min(energy_kwh(each, alpha) for each in punctual)

    def goal_kwh(alpha):
        return found.z_worst_kwh - alpha * (found.z_worst_kwh - found.z_best_kwh)

    assert found.service in punctual
    assert abs(found.z_best_kwh - min(energy_kwh(each, 0) for each in timetables)) < 1e-4
    if least_kwh(1) < float("inf"):
        assert abs(found.z_worst_kwh - max(least_kwh(0), least_kwh(1))) < 1e-4
    assert energy_kwh(found.service, found.alpha) < least_kwh(found.alpha) + 1e-3
    assert least_kwh(found.alpha) < goal_kwh(found.alpha) + 1e-3
    higher = [found.alpha + 1e-3 + step / 10 for step in range(10)]
    assert all(least_kwh(alpha) > goal_kwh(alpha) for alpha in higher if alpha <= 1)
    return "planned"


def least_energy_kwh(service, alpha):
    """min E(α) unrounded, by SciPy, with a scenario of lateness for each level that is asked.

    The curves must be convex.
    """
    stops, count = service.stops, len(service.stops) - 1
    rows, limits = [], []

    def at_most(terms, limit):
        rows.append([terms.get(column, 0) for column in range(count * (2 + count))])
        limits.append(limit)

    bounds = [(None, None)] * 2 * count + [(0, None)] * count**2
    for i, stop in enumerate(stops[:-1]):
        curve, delay_s = stop.onward.curve, lower_s(stop.delay, alpha)
        bounds[i] = (delay_s, curve[-1][0] - curve[0][0])
        for (t0, e0), (t1, e1) in itertools.pairwise(curve):
            slope = (e1 - e0) / (t1 - t0)
            at_zero = e0 + slope * (curve[0][0] - delay_s - t0)
            at_most(
                {i: slope, count + i: -1}, -at_zero - alpha * stop.onward.haste_kwh_per_s * delay_s
            )
    for last in (index for index, stop in enumerate(stops) if stop.punctuality):
        carried = count * (1 + last)
        for i in range(last):
            delay_s = upper_s(stops[i].delay, 1 - stops[last].punctuality)
            terms = {carried + i: 1, i: -1} | ({carried + i + 1: -1} if i + 1 < last else {})
            at_most(terms, (stops[i + 1].spare_dwell_s if i + 1 < last else 0) - delay_s)
    cost = [count <= column < 2 * count for column in range(len(bounds))]
    total = [[column < count for column in range(len(bounds))]]
    return linprog(cost, rows, limits, total, [sum(slacks_s(service))], bounds).fun
