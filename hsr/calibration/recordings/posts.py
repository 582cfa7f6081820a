"""Where a log's posts lie along a line whose posts jump, repeat or change their sense.

A recorder writes a repeated post the same way both times. So of all readings of the column, the
one is taken that best goes with the distance covered (Viterbi's algorithm).
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from hsr.calibration.recordings import sampling as signals
from hsr.kernels.physics import Floats
from hsr.model.errors import InputError
from hsr.model.line import Line
from hsr.model.log import Log
from hsr.model.units import KM, KMH

_ANCHOR_S = 10.0
_RESTING_MS = 1.0
# Costs are kilometres of misfit. A train turns only at rest, and mostly rests at a station.
_TURN_AT_REST_KM, _TURN_AT_SPEED_KM = 0.02, 2.0
_AWAY_FROM_STATION_KM = 0.2
_DRIFT_KM = 3.0
_SAME_COST_KM = 0.01


class _Reading(NamedTuple):
    """The best way to read the posts up to one that lies in this `numbering`."""

    cost_km: float
    along_km: float
    numbering: int
    direction: int
    before: int


def unwrap_posts(log: Log, line: Line, start_km: float | None) -> Floats:
    """The km along the line of each row. `start_km` is that of the start, where it is known."""
    km, chainage = log.channel("km"), line.chainage
    known = np.flatnonzero(~np.isnan(km))
    if not chainage.jumps or len(known) < 3:
        return km
    time_s, posts = log.time_s[known], km[known]
    starts, ends, offsets, senses = np.array(chainage.numberings).T
    starts[0], ends[-1] = chainage.extent[0] - 1, chainage.extent[1] + 1

    def places(post_km: Floats | float, numbering: signals.Indices) -> tuple[Floats, Floats]:
        along_km = senses[numbering] * (post_km - offsets[numbering])
        beyond_km = np.maximum(starts[numbering] - along_km, along_km - ends[numbering])
        return along_km, np.maximum(beyond_km, 0.0)

    speed = _speed_ms(log, known)
    covered_km, resting = signals.integral(time_s, speed) / KM, speed < _RESTING_MS
    halts = signals.spans(resting)[0]
    anchors = np.union1d(np.flatnonzero(np.diff(time_s // _ANCHOR_S)), [0, *halts, len(posts) - 1])
    is_halt = np.isin(anchors, halts)
    stations_km = np.array([chainage.along_km(each.km) for each in line.stations])
    layers: list[list[_Reading]] = []
    for number, row in enumerate(anchors.tolist()):
        along_km, cost_km = places(posts[row], np.arange(len(starts)))
        possible = np.flatnonzero(cost_km <= cost_km.min() + _DRIFT_KM)
        if is_halt[number]:
            apart_km = np.abs(along_km[:, None] - stations_km).min(axis=1)
            cost_km += np.minimum(apart_km, _AWAY_FROM_STATION_KM)
        if start_km is not None and not number:
            cost_km += np.abs(along_km - start_km)
        last = anchors[max(number - 1, 0)]
        turn_km = _TURN_AT_REST_KM if resting[[last, row]].any() else _TURN_AT_SPEED_KM
        gone_km = float(covered_km[row] - covered_km[last])
        earlier = layers[-1] if layers else []
        layers.append(
            [
                _best(earlier, _Reading(cost_km[x], along_km[x], x, sign, 0), gone_km, turn_km)
                for x in possible.tolist()
                for sign in (1, -1)
            ]
        )
    chosen = _trace_back(layers, log.name)
    expected_km = np.interp(time_s, time_s[anchors], [each.along_km for each in chosen])
    numberings = np.array([each.numbering for each in chosen])
    after = np.searchsorted(anchors, np.arange(len(posts)))
    one, other = (places(posts, numberings[x])[0] for x in (after, np.maximum(after - 1, 0)))
    found = np.full(len(log), np.nan)
    found[known] = np.where(np.abs(one - expected_km) <= np.abs(other - expected_km), one, other)
    return found


def _speed_ms(log: Log, known: signals.Indices) -> Floats:
    time_s, logged = log.time_s[known], log.channel("speed_kmh") * KMH
    if (has_speed := ~np.isnan(logged)).any():
        return np.interp(time_s, log.time_s[has_speed], logged[has_speed])
    # The median passes over the jumps.
    speed = np.abs(np.diff(log.channel("km")[known])) * KM / np.diff(time_s)
    return signals.edges(median_filter(speed, 5, mode="nearest"))


def _best(earlier: list[_Reading], own: _Reading, gone_km: float, turn_km: float) -> _Reading:
    costs_km = [
        each.cost_km
        + abs(own.along_km - each.along_km - own.direction * gone_km)
        + turn_km * (each.direction != own.direction)
        for each in earlier
    ] or [0.0]
    least_km = min(costs_km)
    return own._replace(cost_km=own.cost_km + least_km, before=costs_km.index(least_km))


def _trace_back(layers: list[list[_Reading]], name: str) -> list[_Reading]:
    best = min(layers[-1])
    for rival in layers[-1]:
        if rival.cost_km < best.cost_km + _SAME_COST_KM and abs(rival.along_km - best.along_km) > 1:
            raise InputError(
                f"{name}: its posts fit two parts of the line equally well, as the line's posts "
                "repeat. Name its first station with --from."
            )
    chosen = [best]
    for layer in layers[-2::-1]:
        chosen.append(layer[chosen[-1].before])
    return chosen[::-1]
