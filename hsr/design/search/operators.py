"""How the evolutionary search makes new sheets. Repair rounds them and mends their time."""

import random
from itertools import pairwise

from hsr.design.search.fitness import Rows
from hsr.kernels.tidy import Lattice

# The chances below were found by trial, and the result depends little on them.
# A new speed is a coast, or any speed from a range of shares of the top, or else near the old.
_COAST_CHANCE = 0.1
_COAST_OR_ANY_CHANCE = 0.25
_ANY_SPEED = (0.4, 1.1)
_NEAR_SPEED = 0.03
# Just over half a step, so that rounding cannot undo a change.
_LEAST_STEPS = 0.6
# Rows are joined with a chance that falls as this power of their length.
_JOIN_POWER = 0.3
# A child has a new speed, or a post anywhere, or else a post nearby.
_SPEED_CHANCE = 0.45
_SPEED_OR_POST_CHANCE = 0.7
_SECOND_CHANGE_CHANCE = 0.4
# A cross takes one row, and a number more that falls exponentially at this rate.
_CROSS_RATE = 0.8
_GRAFT_HOLD_CHANCE = 0.7
# Where a newcomer coasts, as a share of where the best sheet does.
_NEWCOMER_END = (0.9, 1.1)


def splice(rows: Rows, start_m: float, part: Rows) -> Rows:
    """`rows`, with the way from `start_m` to the end of `part` driven by `part`."""
    before = tuple(row for row in rows if row[0] < start_m)
    speed = rows[len(before)][1] if len(before) < len(rows) else 0.0
    after = tuple(row for row in rows if row[0] > part[-1][0])
    cut = ((start_m, speed),) if start_m > 0 else ()
    return before + cut + tuple(row for row in part if row[0] > start_m) + after


class Operators:
    """`guide` is the optimum as a long sheet; its coasts and holds are tried as building blocks."""

    def __init__(self, rng: random.Random, lattice: Lattice, holds: int, guide: Rows) -> None:
        self._rng, self._lattice, self._holds, self._guide = rng, lattice, holds, guide
        self._top_speed = float(lattice.zone_speed_ms.max())
        self._landmarks = [*lattice.zone_end_m.tolist(), *(post for post, _ in guide)]

    def _post(self, low: float, high: float) -> float:
        post = self._rng.choice(self._landmarks)
        return post if low < post < high else self._rng.uniform(low, high)

    def _speed_near(self, speed: float) -> float:
        chance, step = self._rng.random(), self._lattice.speed_step_ms
        if chance < _COAST_CHANCE:
            return 0.0
        if chance < _COAST_OR_ANY_CHANCE or not speed:
            return self._rng.uniform(*_ANY_SPEED) * self._top_speed
        spread = max(step, _NEAR_SPEED * speed) * abs(self._rng.gauss(0.0, 1.0))
        return max(speed + self._rng.choice((-1, 1)) * (_LEAST_STEPS * step + spread), step)

    def fit(self, rows: Rows) -> Rows:
        """Join rows until there are few enough, most often those that differ least."""
        joined = [row for row, after in pairwise(rows) if row[1] != after[1]]
        joined.append(rows[-1])
        while len(joined) > self._holds or (len(joined) > 1 and not joined[-1][1]):
            if not joined[-1][1]:
                joined.pop()
                continue
            starts = [0.0, *(post for post, _ in joined)]
            at = min(
                range(len(joined)),
                key=lambda row: (starts[row + 1] - starts[row]) ** _JOIN_POWER * self._rng.random(),
            )
            post, _ = joined.pop(at)
            if at and self._rng.random() < 0.5:
                joined[at - 1] = (post, joined[at - 1][1])
            if 0 < at < len(joined) and joined[at - 1][1] == joined[at][1]:
                joined.pop(at - 1)
        return tuple(joined)

    def child(self, rows: Rows) -> Rows:
        """One entry changed, and now and then a second; a post stays between its neighbours."""
        at = self._rng.randrange(len(rows))
        post, speed = rows[at]
        low = rows[at - 1][0] if at else 0.0
        high = rows[at + 1][0] if at + 1 < len(rows) else self._lattice.length_m
        chance = self._rng.random()
        if chance < _SPEED_CHANCE:
            speed = self._speed_near(speed)
        elif chance < _SPEED_OR_POST_CHANCE:
            post = self._post(low, high)
        else:
            post += (self._rng.choice((low, high)) - post) * self._rng.random() ** 3
        changed = (*rows[:at], (post, speed), *rows[at + 1 :])
        return self.child(changed) if self._rng.random() < _SECOND_CHANGE_CHANCE else changed

    def cross(self, rows: Rows, other: Rows) -> Rows:
        """Rows p to q of the other sheet, in the place where they stood."""
        first = self._rng.randrange(len(other))
        last = min(first + int(self._rng.expovariate(_CROSS_RATE)), len(other) - 1)
        start = other[first - 1][0] if first else 0.0
        spliced = splice(rows, start, other[first : last + 1])
        if last == len(other) - 1:
            spliced = tuple(row for row in spliced if row[0] <= other[-1][0])
        return self.fit(spliced)

    def swap(self, rows: Rows) -> Rows:
        """Two commands exchanged, lengths included."""
        starts = [0.0, *(post for post, _ in rows)]
        spans = [(post - start, speed) for start, (post, speed) in zip(starts, rows, strict=False)]
        a, b = self._rng.randrange(len(rows)), self._rng.randrange(len(rows))
        spans[a], spans[b] = spans[b], spans[a]
        post, swapped = 0.0, []
        for length, speed in spans:
            post += length
            swapped.append((post, speed))
        return tuple(swapped)

    def graft(self, rows: Rows) -> Rows:
        """A new command: one of the optimum's, or another speed over a part of the way."""
        if self._rng.random() < 0.5:
            return self.cross(rows, self._guide)
        end = self._post(0.0, rows[-1][0])
        before = [0.0, *(post for post, _ in rows if post < end)]
        start = before[-1] if self._rng.random() < 0.5 else end * (1 - self._rng.random() ** 3)
        speed = (
            self._speed_near(rows[len(before) - 1][1])
            if self._rng.random() < _GRAFT_HOLD_CHANCE
            else 0.0
        )
        return self.fit(splice(rows, min(start, end - 1e-3), ((end, speed),)))

    def newcomer(self, best: Rows) -> Rows:
        """A random sheet about the speeds of the best, so that it starts near the running time."""
        end = min(best[-1][0] * self._rng.uniform(*_NEWCOMER_END), self._lattice.length_m)
        posts = [*sorted(self._post(0.0, end) for _ in range(self._holds - 1)), end]
        held = [speed for _, speed in best if speed] or [self._top_speed]
        return self.fit(tuple((post, self._speed_near(self._rng.choice(held))) for post in posts))
