"""Turns a recorder's stamps into a time that only rises, and says what that took.

Each of these is mended with a warning:

- Samples that share each stamp are spread evenly over it.
- Where a stamp repeats only now and then, the later row is left out.
- Where the clock goes back, time runs on. If place or speed jump too, these are two recordings, and
  the log is refused.
- Where it goes forward on the move, time runs on if the position shows that and leaves no room for
  a stop, or if the step is whole hours. Otherwise it is a gap.
"""

import logging
from collections.abc import Callable, Mapping
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from hsr.kernels.physics import Floats
from hsr.model.errors import InputError
from hsr.model.units import DAY_S, KM, KMH

# No recorder is this fast, and 5 s written as a share of a day is less.
_FINEST_STEP_S = 1e-4
# With more steps back than this, it is the rows that are out of order and not the clock.
_MOST_STEPS_BACK = 200
# With this share of stamps repeated, the clock is coarser than the sampling.
_COARSE_SHARE = 0.15
_HOUR_S = 3600.0
_GAP_AT_STEP_S = 120.0
_MOVING_MS = 3.0
# More than a train's speed changes from one sample to the next, noise included.
_CONTINUOUS_MS = 6 * KMH
# No train stops and gets away again harder than this, and a position may be this far off.
_HARDEST_MS2, _POSITION_ERROR_M = 1.3, 10.0
_METRES_PER_DEGREE = 111_195.0

_Rows = NDArray[np.intp]
_log = logging.getLogger("hsr.formats")


def rising_time(
    stamps_s: Floats, channels: Mapping[str, Floats], where: Callable[[int], str]
) -> tuple[_Rows, Floats]:
    """The rows to keep, in order, and their times. `where` names a row in a message."""
    if len(stamps_s) < 3:
        return np.arange(len(stamps_s)), stamps_s
    clock = _Clock(_past_midnight(stamps_s), channels, where)
    clock.mend_stray_stamps()
    clock.put_in_order()
    clock.part_repeats()
    clock.mend_steps()
    return clock.rows, clock.time_s


def _past_midnight(time_s: Floats) -> Floats:
    """Clock times on both sides of midnight, with half a day between them, are one night."""
    ordered = np.sort(time_s)
    hole = np.diff(ordered).argmax()
    if ordered[0] < 0 or ordered[-1] > DAY_S or ordered[hole + 1] - ordered[hole] < DAY_S / 2:
        return time_s
    return np.where(time_s <= ordered[hole], time_s + DAY_S, time_s)


def _usual_step_s(time_s: Floats) -> float:
    steps_s = np.diff(time_s)
    return float(np.median(steps_s[steps_s > 0])) if (steps_s > 0).any() else 1.0


class _Clock:
    """The file's `rows` with their `time_s`, as each step leaves them."""

    def __init__(
        self, stamps_s: Floats, channels: Mapping[str, Floats], where: Callable[[int], str]
    ) -> None:
        self._channels, self._where = channels, where
        steps_s = np.diff(stamps_s)
        is_newest_first = (steps_s < 0).sum() > (steps_s > 0).sum()
        self.rows = np.arange(len(stamps_s))[:: -1 if is_newest_first else 1]
        self.time_s = stamps_s[self.rows]
        self._tick_s = _usual_step_s(np.sort(stamps_s))
        if self._tick_s < _FINEST_STEP_S:
            raise InputError(
                f"{where(1)}: the samples are {self._tick_s:.2g} s apart, so the times look like "
                "days, as a spreadsheet keeps them. Format that column as a time and save it again."
            )
        # Two passes over the same times, after a step back, would halve that.
        self._tick_s = max(self._tick_s, min(_usual_step_s(self.time_s), 4 * self._tick_s))

    def _warn(self, places: _Rows, text: str) -> None:
        others = f" (and {len(places) - 1:,} more like it)" if len(places) > 1 else ""
        _log.warning("%s%s: %s", self._where(int(self.rows[places[0]])), others, text)

    def _differ(self, one: _Rows, other: _Rows) -> NDArray[np.bool_]:
        differs = np.zeros(len(one), dtype=bool)
        for values in self._channels.values():
            first, second = values[self.rows[one]], values[self.rows[other]]
            differs |= (first != second) & ~(np.isnan(first) & np.isnan(second))
        return differs

    def _logged(self, name: str) -> Floats:
        values = self._channels.get(name)
        return np.full(len(self.rows), np.nan) if values is None else values[self.rows]

    def _travelled_m(self) -> Floats:
        """From each row to the next, by whatever position is logged."""
        if "distance_m" in self._channels:
            return np.abs(np.diff(self._logged("distance_m")))
        if "km" in self._channels:
            return np.abs(np.diff(self._logged("km"))) * KM
        lat, lon = self._logged("latitude"), self._logged("longitude")
        east = np.diff(lon) * np.cos(np.radians(lat[1:]))
        return np.hypot(np.diff(lat), east) * _METRES_PER_DEGREE

    def _speed_ms(self, travelled_m: Floats) -> tuple[Floats, Floats]:
        """Before and after each step."""
        if "speed_kmh" in self._channels:
            speed = self._logged("speed_kmh") * KMH
            return speed[:-1], speed[1:]
        steps_s = np.diff(self.time_s)
        speed = np.pad(travelled_m / np.where(steps_s > 0, steps_s, np.nan), 1, mode="edge")
        return speed[:-2], speed[2:]

    def _is_mid_run(self, travelled_m: Floats) -> NDArray[np.bool_]:
        """Whether the train moves through each step at much the same speed."""
        before, after = self._speed_ms(travelled_m)
        leeway = _CONTINUOUS_MS * (1 if "speed_kmh" in self._channels else 5)
        return (before > _MOVING_MS) & (np.abs(after - before) < leeway)

    def mend_stray_stamps(self) -> None:
        """A lone stamp far from neighbours that leave just the room for it, in an ordered file."""
        time_s, tick_s = self.time_s, self._tick_s
        between_s = (time_s[:-2] + time_s[2:]) / 2
        has_room = np.abs(time_s[2:] - time_s[:-2] - 2 * tick_s) < tick_s / 2
        strays = np.flatnonzero(has_room & (np.abs(time_s[1:-1] - between_s) > 10 * tick_s))
        strays = strays[~np.isin(between_s[strays], time_s)]
        if len(strays) and has_room.mean() > 0.5:
            time_s[strays + 1] = between_s[strays]
            self._warn(strays + 1, "the time is far from its neighbours', and is put between them.")

    def put_in_order(self) -> None:
        """Sort the rows, but not across a place where the clock itself went back."""
        backs = np.flatnonzero(np.diff(self.time_s) < 0) + 1
        piece, first = np.zeros(len(self.rows), dtype=np.intp), 0
        if 0 < len(backs) <= min(_MOST_STEPS_BACK, len(self.rows) / 20):
            mid_run = self._is_mid_run(self._travelled_m())
            for back, end in pairwise([*backs.tolist(), len(self.rows)]):
                if self._went_back(first, back, end, mid_run[back - 1]):
                    piece[back:] += 1
                    first = back
        order = np.lexsort((self.time_s, piece))
        self.rows, self.time_s = self.rows[order], self.time_s[order]

    def _went_back(self, first: int, back: int, end: int, is_mid_run: bool) -> bool:
        """Whether the rows `back` to `end` are new, and not late or sent again."""
        time_s, tick_s = self.time_s, self._tick_s
        earlier = first + np.argsort(time_s[first:back], kind="stable")
        block = np.arange(back, end)[time_s[back:end] < time_s[earlier[-1]] + tick_s / 2]
        following = np.searchsorted(time_s[earlier], time_s[block] - tick_s / 2)
        rivals = earlier[following.clip(max=len(earlier) - 1)]
        wait_s = time_s[rivals] - time_s[block]
        collides = wait_s < tick_s * 0.51
        if collides.any():
            return bool(self._differ(block[collides], rivals[collides]).any())
        fills_hole = wait_s[-1] < 2.5 * tick_s
        step_s = time_s[back : back + 1] - time_s[back - 1]
        return not fills_hole and (is_mid_run or bool(self._whole_hours_s(step_s)[0]))

    def _whole_hours_s(self, steps_s: Floats) -> Floats:
        """The whole hours that leave a step or a short gap, as when summer time starts; else 0."""
        hours_s = np.round(steps_s / _HOUR_S) * _HOUR_S
        left_s = steps_s - hours_s
        return np.where((left_s > 0) & (left_s < _GAP_AT_STEP_S), hours_s, 0.0)

    def part_repeats(self) -> None:
        repeats = np.flatnonzero(np.diff(self.time_s) == 0) + 1
        differing = repeats[self._differ(repeats, repeats - 1)]
        if len(differing) < 5 or len(repeats) < _COARSE_SHARE * len(self.rows):
            if len(differing):
                self._warn(differing, "the time is that of the row before, so the row is left out.")
            self.rows, self.time_s = np.delete(self.rows, repeats), np.delete(self.time_s, repeats)
            return
        speed = self._logged("speed_kmh") * KMH
        if np.mean(np.abs(speed[differing] - speed[differing - 1]) > 2 * _CONTINUOUS_MS) > 0.2:
            raise InputError(
                f"{self._where(int(self.rows[differing[0]]))}: many rows share a time but not a "
                "speed, as if two recordings were mixed. Keep each in a file of its own."
            )
        self.time_s, size = _spread(self.time_s, self._tick_s)
        self._warn(
            repeats[:1],
            f"the clock shows steps of {self._tick_s:g} s, with {size:.3g} samples in each. They "
            "are spread evenly over it.",
        )

    def mend_steps(self) -> None:
        steps_s, usual_s = np.diff(self.time_s), _usual_step_s(self.time_s)
        hours_s = self._whole_hours_s(steps_s)
        true_s = np.where(hours_s != 0, steps_s - hours_s, usual_s)
        stepped = np.flatnonzero((steps_s < 0) | self._went_forward(true_s, hours_s > 0))
        if not len(stepped):
            return
        self._refuse_other_recording(stepped[steps_s[stepped] < 0], true_s)
        shifts_s = np.zeros(len(steps_s))
        shifts_s[stepped] = (steps_s - true_s)[stepped]
        self.time_s = self.time_s - np.append(0.0, np.cumsum(shifts_s))
        first_s = shifts_s[stepped[0]]
        self._warn(
            stepped + 1,
            f"the clock steps {'forward' if first_s > 0 else 'back'} by {abs(first_s):,.6g} s. "
            "Time is taken to run on evenly.",
        )

    def _went_forward(self, true_s: Floats, by_hours: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """In a gap the train goes on, and over a step of the clock only as far as `true_s` take."""
        steps_s, travelled_m = np.diff(self.time_s), self._travelled_m()
        mid_run, (speed, _) = self._is_mid_run(travelled_m), self._speed_ms(travelled_m)
        is_long = steps_s > 1.5 * true_s + 1.0
        misfit_m = np.abs(travelled_m - speed * steps_s)[mid_run & ~is_long & (steps_s > 0)]
        misfit_m = misfit_m[~np.isnan(misfit_m)]
        noise_m = np.quantile(misfit_m, 0.99) if len(misfit_m) else np.inf
        expected_m, missing_m = speed * true_s, speed * (steps_s - true_s)
        stayed = np.abs(travelled_m - expected_m) < np.minimum(missing_m / 4, 0.7 * expected_m)
        stayed &= (missing_m > 3 * noise_m) & (mid_run | (by_hours & (speed > _MOVING_MS)))
        is_seamless = by_hours & mid_run & (true_s < 1.5 * self._tick_s)
        return is_long & ((stayed & ~self._may_have_stood(travelled_m)) | is_seamless)

    def _may_have_stood(self, travelled_m: Floats) -> NDArray[np.bool_]:
        """Whether a step has room for a stop, in which many phones and recorders write nothing."""
        from scipy.ndimage import median_filter

        before, _ = self._speed_ms(travelled_m)
        # A speed from two positions is mostly noise when the train is slow.
        speed = median_filter(np.nan_to_num(before), 5, origin=2, mode="nearest")
        return speed**2 / _HARDEST_MS2 < 2 * (travelled_m + _POSITION_ERROR_M)

    def _refuse_other_recording(self, backs: _Rows, true_s: Floats) -> None:
        travelled_m = self._travelled_m()
        before, after = self._speed_ms(travelled_m)
        # An odometer may start anew with the clock.
        leeway_m = np.inf if "distance_m" in self._channels else 200.0
        moved = travelled_m > leeway_m + 2 * np.nan_to_num(np.fmax(before, after)) * true_s
        changed = np.abs(np.diff(self._logged("speed_kmh"))) * KMH > 3 * _CONTINUOUS_MS + true_s
        if len(apart := backs[(moved | changed)[backs]]):
            raise InputError(
                f"{self._where(int(self.rows[apart[0] + 1]))}: the time starts again, at another "
                "place or speed. Keep each recording in a file of its own, unless the time "
                "includes the date."
            )


def _spread(time_s: Floats, tick_s: float) -> tuple[Floats, float]:
    """Even times for the samples of each tick, and how many samples a tick usually has."""
    from scipy.ndimage import uniform_filter1d

    firsts = np.flatnonzero(np.diff(time_s, prepend=np.nan) != 0)
    sizes, apart_s = np.diff(firsts, append=len(time_s)), np.diff(time_s[firsts])
    joined = (apart_s > 0) & (apart_s < 1.5 * tick_s)
    follows, leads = np.append(False, joined), np.append(joined, False)
    whole = follows & leads
    usual = float(sizes[whole].mean() if whole.any() else sizes.max())
    spans_s = np.where(leads, np.minimum(np.append(apart_s, tick_s), tick_s), tick_s)
    steps_s = spans_s / np.where(whole, sizes, np.maximum(sizes, usual))
    # A recording starts and ends within a tick, so its first samples are that tick's last.
    starts_s = time_s[firsts] + np.where(leads & ~follows, spans_s - sizes * steps_s, 0.0)
    ranks = np.arange(len(time_s)) - np.repeat(firsts, sizes)
    spread_s = np.repeat(starts_s, sizes) + ranks * np.repeat(steps_s, sizes)
    # At 2.5 Hz ticks hold two and three samples by turns, though the samples are even.
    breaks = firsts[~follows]
    for start, end in pairwise([*breaks.tolist(), len(time_s)]):
        even_s = spread_s[start] + np.arange(end - start) * tick_s / usual
        off_s = uniform_filter1d(spread_s[start:end] - even_s, 4 * round(usual) + 1, mode="nearest")
        spread_s[start:end] = even_s + off_s
    return spread_s, usual
