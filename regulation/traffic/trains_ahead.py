"""Turns the forecasts of the trains ahead into the times at which their blocks are free."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from hsr.model.train import Train
from hsr.model.units import KM, KMH
from hsr.signalling.blocks import Blocks, blocks_of
from hsr.signalling.stairway import stairway_on
from hsr.signalling.trajectory import Trajectory
from hsr.simulation.stretch import Stretch
from regulation.planning.forecast import Forecast
from regulation.traffic.clearance import SLOWER_REACTION_S, Breach, Breaches, Clearance, HeldBlocks
from regulation.traffic.paths import TrainPath

TrainsAhead = Sequence[tuple[str, TrainPath]]
# A stand this near a station's post is a stop there, and a step back this small is noise.
_AT_STATION_M = 100.0
# By then a route has been released and set again.
_FREED_S = 30.0


def trains_gone(
    ahead: TrainsAhead, before: TrainsAhead, gone: TrainsAhead, now_s: float, headway_s: float
) -> TrainsAhead:
    """Those that are no longer ahead, but may still hold the track that they have run over."""
    names = {name for name, _ in ahead}
    paths = (*gone, *((name, path.until(now_s)) for name, path in before if name not in names))
    return tuple(
        (name, path)
        for name, path in paths
        if name not in names and now_s < path.time_s[-1] + headway_s + _FREED_S
    )


def held_blocks(stretch: Stretch, ahead: TrainsAhead, headway_s: float) -> HeldBlocks | None:
    """None where no train ahead runs this way."""
    blocks, stations_m = _track_of(stretch, headway_s)
    free_s = np.full(len(blocks.entry_m), -np.inf)
    holder = np.zeros(len(free_s), dtype=np.intp)
    for number, (_, path) in enumerate(ahead):
        for trajectory in _on_main_track(path, blocks, stations_m):
            theirs = stairway_on(blocks, _of_length(stretch.train, path.length_m), trajectory)
            holder[theirs.span][theirs.end_s > free_s[theirs.span]] = number
            free_s[theirs.span] = np.maximum(free_s[theirs.span], theirs.end_s)
    if not np.isfinite(free_s).any():
        return None
    return HeldBlocks(blocks, stretch.train, free_s, holder, tuple(name for name, _ in ahead))


def first_conflict(
    stretch: Stretch,
    held: HeldBlocks,
    outlook: Forecast,
    breaches: Breaches,
    from_s: float,
    now_s: float,
) -> Breach | None:
    """The first block that a signal will show as held. `breaches` are the outlook's from `from_s`.

    They allow for a slower reaction, which at a steady speed makes each claim that much sooner.
    In a braking it can make one far sooner, so there the line's own rules decide.
    """

    def first(blocks: Breaches, allowed_s: float) -> Breach | None:
        met = (blocks.early_s > allowed_s) & (held.free_s[blocks.block] > now_s)
        return blocks.row(int(met.argmax())) if met.any() else None

    found = first(breaches.of_blocks, SLOWER_REACTION_S)
    if found is None or held.blocks.is_point[found.block]:
        return found
    claims_s = max(outlook.seconds_to(found.distance_m), 0.0)
    if outlook.state_after(claims_s + SLOWER_REACTION_S)[1] >= outlook.state_after(claims_s)[1]:
        return found
    own_rules = blocks_of(stretch.line, stretch.direction, held.blocks.headway_s)
    as_signalled = Clearance(held=replace(held, blocks=own_rules))
    return first(as_signalled.breaches(stretch, outlook, from_s), 0.0)


@lru_cache(maxsize=256)
def _track_of(stretch: Stretch, headway_s: float) -> tuple[Blocks, np.ndarray]:
    stations_m = [stretch.direction * each.km * KM for each in stretch.plain_line.stations]
    blocks = blocks_of(stretch.line, stretch.direction, headway_s)
    rules = blocks.signalling
    reaction_s, sight_s = (
        min(x + SLOWER_REACTION_S, 600.0) for x in (rules.reaction_s, rules.sight_s)
    )
    rules = replace(rules, reaction_s=reaction_s, sight_s=sight_s)
    return replace(blocks, signalling=rules), np.array(stations_m)


@lru_cache(maxsize=64)
def _of_length(train: Train, length_m: float) -> Train:
    return replace(train, length_m=length_m)


def _on_main_track(path: TrainPath, blocks: Blocks, stations_m: np.ndarray) -> Iterator[Trajectory]:
    """The parts of a path that run this way, between its stops where it can be overtaken."""
    place_m = blocks.direction * path.along_km * KM
    cut = np.diff(place_m) < -_AT_STATION_M
    for step in np.flatnonzero((path.speed_kmh[:-1] == 0) & (path.speed_kmh[1:] == 0)):
        nearest_m = stations_m[np.abs(stations_m - place_m[step]).argmin()]
        at_station = abs(nearest_m - place_m[step]) <= _AT_STATION_M
        cut[step] |= at_station and blocks.lets_trains_overtake(nearest_m)
    for rows in np.split(np.arange(len(place_m)), np.flatnonzero(cut) + 1):
        if len(rows) > 1 and place_m[rows[-1]] > place_m[rows[0]]:
            onward_m = np.maximum.accumulate(place_m[rows])
            yield Trajectory(onward_m, path.time_s[rows], path.speed_kmh[rows] * KMH)
