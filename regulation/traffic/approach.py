"""Slower ways of coming up to the block that holds a train back.

A slower train claims a block later, so it can be closer when the block comes free. That gains
time where it must slow down afterwards in any case, as before a station.

The method is our own. The steps come from dynamic programming, backwards over posts and speeds.
For a given arrival, the quickest way on from a post is also the one that passes it latest, so no
other need be kept. Slopes are left out of it, so whoever takes an approach checks it on a forecast.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hsr.kernels.physics import Floats
from hsr.model.sheet import Command, Sheet
from hsr.model.units import KM, KMH
from hsr.signalling.trajectory import braking_distance_m
from hsr.simulation.stretch import Stretch
from regulation.planning.forecast import Forecast, ceiling_kmh, forecast
from regulation.settings import Settings
from regulation.traffic.clearance import BUFFER_S, Breaches, Clearance, HeldBlocks

# An approach lasts up to this long. One that would begin within the second time begins at once.
_LASTS_S, _NEAR_S = 400.0, 240.0
# Behind a train that slows, several blocks bind within this of each other, and the last decides.
_NEARLY_BINDS_S = 30.0
# No step is below this speed, or this share of the first.
_SLOWEST_KMH, _SLOWEST_SHARE = 30.0, 0.25
_MOST_POSTS, _MOST_SPEEDS, _ARRIVALS = 280, 36, 24
# A train that is already on its approach may make up time at this much above its speed.
_FASTER_KMH = 10.0
# Flat out is tried from this many posts before the last block would be claimed.
_RELEASES = 3
# One more command for the driver must gain this much.
_PRICE_OF_STEP_S = 0.3
# A braking begins at least this far before a claim, or noise would make the claim come and go.
_SHORT_OF_CLAIM_M = 10.0
# What the times may be out by, for want of the slopes.
_ERRORS_S = (-0.3, 0.0, 0.3, 0.6, 1.0, 2.0, 4.0, 8.0)
_TRIED = 3


class Approach(NamedTuple):
    """From `from_m` on, each step keeps at most a speed in km/h up to a distance."""

    from_m: float
    steps: tuple[tuple[float, float], ...]


def approaches(
    stretch: Stretch,
    held: HeldBlocks,
    run: Forecast,
    breaches: Breaches,
    settings: Settings,
    old: Forecast | None,
) -> list[Approach]:
    """Some that may arrive sooner than `run`. All begin at once, or all where it is steady.

    There are none without signals: under a fixed headway, the faster a train passes the better.
    """
    blocks = breaches.of_blocks
    tight = np.flatnonzero(blocks.early_s > breaches.worst_s - _NEARLY_BINDS_S)
    if not len(tight) or held.blocks.is_point[blocks.block[tight[-1]]]:
        return []
    last = tight[held.free_s[blocks.block[tight]].argmax()]
    from_s = run.time_at(blocks.distance_m[last]) - _LASTS_S
    from_m, top_kmh = run.state_after(from_s if from_s > _NEAR_S else 0.0)
    if from_m:
        # `run` loses more time than an approach will, so it is slower than what leads up to one.
        top_kmh = max(top_kmh, old.speed_kmh_at(from_m) if old else 0.0)
    else:
        top_kmh = max(top_kmh, run.state_after(_NEAR_S)[1]) + _FASTER_KMH
    grid = _Grid(stretch, held, settings, from_m, top_kmh, int(blocks.block[last]))
    if len(grid.posts_m) < 2 or len(grid.speeds_kmh) < 2:
        return []
    ways = grid.ways(run.time_to_go_s + max(breaches.short_s, 0.0))
    if ways is None:
        return []
    return list(dict.fromkeys(grid.shifted(ways) if from_m else grid.from_here(ways)))


class _Moves(NamedTuple):
    """By post, speed and next speed: the post reached, the time taken, and the soonest there.

    A speed that is kept goes on by one post. A lower one is reached, and lasts a command. Any
    other move reaches the post after the last, from which there is no way on.
    """

    to_post: NDArray[np.intp]
    takes_s: Floats
    soonest_s: Floats


class _Ways(NamedTuple):
    """The quickest way on, by post, speed and the arrival aimed at.

    `soonest_s` is the arrival that would just keep clear. `then` is the next speed, or -1 for flat
    out.
    """

    to_go_s: Floats
    soonest_s: Floats
    then: NDArray[np.intp]
    moves: _Moves


class _Grid:
    """The posts at which a command may change, up to block `last`, and its speeds, falling."""

    def __init__(
        self,
        stretch: Stretch,
        held: HeldBlocks,
        settings: Settings,
        from_m: float,
        top_kmh: float,
        last: int,
    ) -> None:
        self._stretch, self._held, self._rules = stretch, held, settings.rules
        step_kmh, post_m = self._rules.speed_step_kmh, self._rules.post_step_km * KM
        limit_kmh = float(stretch.track.limit_ms.max()) / KMH
        top = min(round(top_kmh / step_kmh), math.floor(limit_kmh / step_kmh + 1e-6))
        lowest = math.ceil(max(_SLOWEST_KMH, _SLOWEST_SHARE * top_kmh) / step_kmh)
        # Where there are too many, the speeds that are left out are among the lowest.
        shares = np.linspace(0.0, 1.0, _MOST_SPEEDS)
        spread = max(top - lowest - _MOST_SPEEDS + 1, 0)
        below = np.arange(_MOST_SPEEDS) + np.round(spread * shares**2)
        self.speeds_kmh = ((top - below[top - below >= lowest]) * step_kmh).round(6)
        start_m = stretch.direction * stretch.along_km_at(0.0) * KM
        self._entries_m = held.blocks.entry_m - start_m
        to_m = min(self._entries_m.item(last), stretch.length_m)
        step_m = post_m * max(math.ceil((to_m - from_m) / post_m / _MOST_POSTS), 1)
        first_m = math.ceil((start_m + from_m + 1) / post_m) * post_m - start_m
        self.posts_m, self._last = np.arange(first_m, to_m, step_m), last
        self._ceiling_kmh = np.array([ceiling_kmh(stretch, x) for x in self.posts_m.tolist()])

    def ways(self, to_beat_s: float) -> _Ways | None:
        """None if no way would arrive before `to_beat_s`."""
        claims_m = self._claims_m()
        flat_out_s, flat_out_soonest_s = self._releases(claims_m[:, self._last])
        if not flat_out_soonest_s.min() < to_beat_s:
            return None
        moves, least_s = self._moves(claims_m), float(flat_out_soonest_s.min())
        shares = np.linspace(0.0, 1.0, _ARRIVALS)
        aims_s = least_s + (to_beat_s - least_s) * shares
        rough = self._aimed(aims_s, moves, flat_out_s, flat_out_soonest_s)
        # The best arrival lies between two aims, so they are laid again, closest together there.
        missed = max(int(np.isfinite(rough.to_go_s[0]).any(axis=0).argmax()) - 1, 0)
        aims_s = aims_s[missed] + (to_beat_s - aims_s[missed]) * shares**2
        return self._aimed(aims_s, moves, flat_out_s, flat_out_soonest_s)

    def _aimed(
        self, aims_s: Floats, moves: _Moves, flat_out_s: Floats, flat_out_soonest_s: Floats
    ) -> _Ways:
        to_post, takes_s, leaves_s = moves
        posts, count = flat_out_s.shape
        to_go_s, soonest_s, priced_s = np.full((3, posts + 1, count, _ARRIVALS), np.inf)
        then = np.full(to_go_s.shape, -1)
        speeds, aims = np.arange(count), np.arange(_ARRIVALS)
        prices_s = _PRICE_OF_STEP_S * (speeds != speeds[:, None])
        for post in range(posts - 1, -1, -1):
            after_s = to_go_s[to_post[post], speeds]
            needs_s = leaves_s[post, :, :, None] + after_s
            costs_s = priced_s[to_post[post], speeds] + (takes_s[post] + prices_s)[:, :, None]
            costs_s[needs_s > aims_s] = np.inf
            best = costs_s.argmin(axis=1)
            row, cost_s = (speeds[:, None], best, aims), costs_s.min(axis=1)
            own_s, own_soonest_s = flat_out_s[post, :, None], flat_out_soonest_s[post, :, None]
            goes = (own_soonest_s <= aims_s) & (own_s <= cost_s)
            later_s = soonest_s[to_post[post][row[:2]], best, aims]
            found_s = np.where(cost_s < np.inf, after_s[row] + takes_s[post][row[:2]], np.inf)
            priced_s[post] = np.where(goes, own_s, cost_s)
            to_go_s[post] = np.where(goes, own_s, found_s)
            soonest_s[post] = np.where(goes, own_soonest_s, np.maximum(needs_s[row], later_s))
            then[post] = np.where(goes, -1, best)
        return _Ways(to_go_s, soonest_s, then, moves)

    def shifted(self, ways: _Ways) -> Iterator[Approach]:
        """For a train whose holds can bring it to the first post at any time."""
        aims = np.flatnonzero(np.isfinite(ways.to_go_s[0, 0])).tolist()
        for steps in list(dict.fromkeys(self._steps(ways, 0, 0, aim) for aim in aims))[:_TRIED]:
            yield Approach(self.posts_m.item(0), steps)

    def from_here(self, ways: _Ways) -> Iterator[Approach]:
        """The first step sets the times of the rest, so every speed and length is tried for it."""
        passes_s = np.full((len(self.posts_m), len(self.speeds_kmh)), np.inf)
        for speed, speed_kmh in enumerate(self.speeds_kmh.tolist()):
            run = self._drive(speed_kmh, 0.0, self._stretch.start_speed_kmh)
            breaches = self._breaches(run).beyond(0.0)
            # Little can be done about what is claimed next, so that may use some of the buffer.
            clear_m = breaches.distance_m[breaches.early_s > -BUFFER_S / 2].min(initial=np.inf)
            there_kmh = np.interp(self.posts_m, run.distance_m, run.speed_ms) / KMH
            fits = (self.posts_m < min(clear_m - _SHORT_OF_CLAIM_M, run.distance_m[-1])) & (
                there_kmh < speed_kmh + 1
            )
            times_s = np.interp(self.posts_m, run.distance_m, run.time_s)
            if abs(speed_kmh - self._stretch.start_speed_kmh) >= self._rules.speed_step_kmh / 2:
                fits &= times_s >= self._rules.min_command_s / 2
            passes_s[fits, speed] = times_s[fits]
        # The quickest way on may be too soon, so the next speed down is tried from each post too.
        post, speed = np.tile(np.nonzero(passes_s < np.inf), 2)
        lower = np.minimum(speed + (np.arange(len(post)) >= len(post) / 2), passes_s.shape[1] - 1)
        to_post, takes_s, leaves_s = (each[post, speed, lower] for each in ways.moves)
        reached_s = passes_s[post, speed] + takes_s
        arrivals_s = reached_s[:, None] + ways.to_go_s[to_post, lower]
        needs_s = leaves_s[:, None] + ways.to_go_s[to_post, lower]
        needs_s = np.maximum(needs_s, ways.soonest_s[to_post, lower])
        for error_s in _ERRORS_S:
            costs_s = np.where(arrivals_s >= needs_s + error_s, arrivals_s, np.inf)
            least_s = costs_s.min(axis=1)
            for best in np.argsort(least_s, kind="stable")[:_TRIED].tolist():
                if least_s[best] < np.inf:
                    first = self.posts_m.item(post[best]), self.speeds_kmh.item(speed[best])
                    aim = int(costs_s[best].argmin())
                    steps = self._steps(ways, to_post.item(best), lower.item(best), aim)
                    yield Approach(0.0, steps if steps[0][1] == first[1] else (first, *steps))

    def _steps(
        self, ways: _Ways, post: int, speed: int, aim: int
    ) -> tuple[tuple[float, float], ...]:
        steps = []
        while speed >= 0:
            then = ways.then.item(post, speed, aim)
            if then != speed:
                steps.append((self.posts_m.item(post), self.speeds_kmh.item(speed)))
            post, speed = ways.moves.to_post.item(post, speed, then), then
        return tuple(steps)

    def _claims_m(self) -> Floats:
        """By speed and block: where a train that keeps that speed claims it."""
        blocks, speeds_ms = self._held.blocks, self.speeds_kmh[:, None] * KMH
        braking_m = self._entries_m - braking_distance_m(self._held.train, speeds_ms)
        if blocks.signalling.system == "cab":
            return braking_m - blocks.signalling.reaction_s * speeds_ms - _SHORT_OF_CLAIM_M
        signals = np.searchsorted(self._entries_m, braking_m, side="right") - 1
        warned_m = np.where(signals < 0, braking_m, self._entries_m[signals])
        return warned_m - blocks.signalling.sight_s * speeds_ms

    def _releases(self, claims_m: Floats) -> tuple[Floats, Floats]:
        """By post and speed, flat out: the time to go, and the arrival that just keeps clear."""
        to_go_s, soonest_s = np.full((2, len(self.posts_m), len(self.speeds_kmh)), np.inf)
        ends, rules = self.posts_m.searchsorted(claims_m), self._held.blocks.signalling
        if (
            rules.system != "cab"
        ):  # a train that is faster at that signal is warned by the one before
            ends = self.posts_m.searchsorted(claims_m + rules.sight_s * self.speeds_kmh * KMH) + 1
        for speed, end in enumerate(ends.clip(max=len(self.posts_m)).tolist()):
            for post in range(max(end - _RELEASES, 0), end):
                from_m, from_kmh = self.posts_m.item(post), self.speeds_kmh.item(speed)
                if from_kmh > self._ceiling_kmh[post] + 1e-3:
                    continue
                run = self._drive(None, from_m, from_kmh)
                if not run.stalls:
                    to_go_s[post, speed] = run.time_to_go_s
                    short_s = self._breaches(run).beyond(from_m).short_s
                    soonest_s[post, speed] = run.time_to_go_s + max(short_s, 0.0)
        return to_go_s, soonest_s

    def _moves(self, claims_m: Floats) -> _Moves:
        posts_m, count = self.posts_m, len(self.speeds_kmh)
        speeds_ms, speeds = self.speeds_kmh * KMH, np.arange(count)
        # Under a lower limit, a command is driven at the limit.
        driven_ms = np.minimum(speeds_ms, self._ceiling_kmh[:, None] * KMH)
        laps_s = 2 * np.diff(posts_m)[:, None] / (driven_ms[1:] + driven_ms[:-1])
        held_s = np.vstack((np.zeros(count), laps_s.cumsum(axis=0)))
        falling_ms, braked_m, braked_s = self._braking()
        shed_m, shed_s = (
            np.interp(-speeds_ms, -falling_ms, x) - np.interp(-driven_ms, -falling_ms, x)[..., None]
            for x in (braked_m, braked_s)
        )
        rest_m = np.maximum(self._rules.min_command_s - shed_s, 0.0) * speeds_ms
        to_post = posts_m.searchsorted(posts_m[:, None, None] + shed_m + rest_m)
        to_post[:, speeds, speeds] = np.arange(1, len(posts_m) + 1)[:, None]
        is_move = (speeds == speeds[:, None]) | ((speeds > speeds[:, None]) & (shed_m > 0))
        to_post[~is_move] = len(posts_m)
        end, here = to_post.clip(max=len(posts_m) - 1), np.arange(len(posts_m))[:, None, None]
        takes_s = held_s[end, speeds] - held_s[here, speeds]
        takes_s += np.where(shed_m > 0, shed_s - shed_m / speeds_ms, 0.0)
        # From the end of its braking on, a move must be late enough at every post.
        lags_s = self._soonest_s(claims_m, driven_ms) - held_s
        post = np.minimum(posts_m.searchsorted(posts_m[:, None, None] + shed_m), end)
        post[:, speeds, speeds] = end[:, speeds, speeds]
        lag_s = lags_s[end, speeds]
        for later in range(int((end - post)[is_move].max())):
            lag_s = np.maximum(lag_s, lags_s[np.minimum(post + later, end), speeds])
        return _Moves(to_post, takes_s, lag_s + held_s[end, speeds])

    def _soonest_s(self, claims_m: Floats, driven_ms: Floats) -> Floats:
        """By post and speed: when the last block claimed lets a steady train be there."""
        speeds_ms, posts_m = self.speeds_kmh * KMH, self.posts_m
        setup_s = self._held.blocks.signalling.setup_s
        free_s = np.maximum.accumulate(self._held.free_s) + setup_s + BUFFER_S
        soonest_s = np.empty_like(driven_ms)
        for speed, speed_ms in enumerate(speeds_ms.tolist()):
            block = claims_m[speed].searchsorted(posts_m, side="right") - 1
            since_s = (posts_m - claims_m[speed, block]) / speed_ms
            soonest_s[:, speed] = np.where(block < 0, 0.0, free_s[block] + since_s)
        as_driven = np.searchsorted(-speeds_ms, -driven_ms + 1e-6, side="right").clip(1) - 1
        return np.take_along_axis(soonest_s, as_driven, axis=1).clip(min=0.0)

    def _braking(self) -> tuple[Floats, Floats, Floats]:
        """Down to a command's highest speed: the speeds, and the metres and seconds to each."""
        run = self._drive(self.speeds_kmh.item(-1), self.posts_m.item(0), self.speeds_kmh.item(0))
        falls = np.diff(np.minimum.accumulate(run.speed_ms), prepend=np.inf) < 0
        return run.speed_ms[falls], run.distance_m[falls], run.time_s[falls]

    def _drive(self, hold_kmh: float | None, from_m: float, from_kmh: float) -> Forecast:
        stretch = self._stretch
        commands = hold_kmh and (Command(stretch.destination_km, hold_kmh, max_kmh=hold_kmh),)
        ends = stretch.origin, stretch.destination
        sheet = Sheet(*ends, commands or None, end_speed_kmh=stretch.end_speed_kmh)
        return forecast(stretch, sheet, from_m, from_kmh)

    def _breaches(self, run: Forecast) -> Breaches:
        return Clearance(held=self._held).breaches(self._stretch, run, 0.0)
