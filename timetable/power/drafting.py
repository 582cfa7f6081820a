"""Pieces of a planned sheet, changed and joined, and the ways to finish one on time."""

import math
from functools import cached_property
from itertools import groupby

import numpy as np

from hsr.design.search.batch import Evaluator
from hsr.design.search.lattice import lattice_of, to_candidate, to_sheet
from hsr.kernels.physics import Floats
from hsr.kernels.tidy import CAP, SPEED, UNTIL, tidy_sheets
from hsr.model.design_options import DesignOptions
from hsr.model.errors import ImpossibleRunError
from hsr.model.sheet import BrakingStyle
from hsr.model.target import END_SPEED_TOLERANCE_KMH, Target
from hsr.model.units import KMH, KWH
from hsr.simulation.run import Run
from hsr.simulation.simulator import simulate

# A command a row: where it ends in metres, its speed, and its highest speed or 0, in m/s.
Draft = tuple[tuple[float, float, float], ...]

# The batch kernel's times are this near the exact ones.
SPARE_S = 0.4
_SLOWEST_HOLD_KMH = 40
_RECOVERY_SPEEDS, _RECOVERY_POSTS = 8, 16
# Recovery is tried from a little below the speed that the plan exceeds for 40% of its steps.
_USUAL_SPEED_QUANTILE, _BELOW_USUAL_KMH = 0.6, 10


class Drafter:
    """Drafts keep the plan's highest speeds, where a tuned sheet has any."""

    def __init__(self, planned: Run, target: Target, options: DesignOptions) -> None:
        assert planned.sheet is not None
        self._stretch, self._target, self._options = planned.stretch, target, options
        self._style = planned.sheet.style
        self.flat_out = simulate(self._stretch)
        self.lattice = lattice_of(self._stretch, options.rules)
        top_ms = float(self.lattice.zone_speed_ms.max())
        rows = to_candidate(self._stretch, planned.sheet).tolist()
        self._planned = (
            *((x, min(speed, top_ms), cap) for x, speed, cap in rows),
            (math.inf, 0, 0),
        )
        usual_ms = min(float(np.quantile(planned.speed_ms, _USUAL_SPEED_QUANTILE)), top_ms)
        self._recovery_ms = np.linspace(usual_ms - _BELOW_USUAL_KMH * KMH, top_ms, _RECOVERY_SPEEDS)
        # The planned commands, joined where they have the same highest speed.
        by_cap = groupby(self._planned, key=lambda row: row[CAP])
        self._zones = np.array([list(rows)[-1] for _, rows in by_cap])
        self._windows = sorted(target.windows, key=lambda x: self._stretch.distance_at(x.km))

    @cached_property
    def styles(self) -> list[BrakingStyle]:
        """The planned style of braking first."""
        styles = [self._style]
        if self._options.braking in ("auto", "tuned") and self._stretch.train.electric_brake:
            styles.append(
                BrakingStyle("service" if self._style.braking == "electric" else "electric")
            )
        return styles

    @cached_property
    def _evaluators(self) -> dict[BrakingStyle, Evaluator]:
        objective, floor_kmh = self._options.objective, self._options.rules.min_coast_speed_kmh
        return {
            each: Evaluator(
                self.flat_out, each, objective, min_coast_speed_kmh=floor_kmh, workers=1
            )
            for each in self.styles
        }

    def drive(self, draft: Draft, style: BrakingStyle) -> Run | None:
        rows = np.array(draft).reshape(-1, 3)
        rows[:, UNTIL] = np.minimum(rows[:, UNTIL], self._stretch.length_m)
        try:
            return simulate(self._stretch, to_sheet(self._stretch, rows, style))
        except ImpossibleRunError:
            return None

    def part(self, start_m: float, end_m: float, change_ms: float = 0.0) -> Draft:
        """The planned commands between two places, with every held speed changed."""
        rows, begins_m = [], 0.0
        for until_m, planned_ms, cap_ms in self._planned:
            if until_m > start_m and begins_m < end_m and start_m < end_m:
                lowest_ms = min(planned_ms, _SLOWEST_HOLD_KMH * KMH)
                speed_ms = planned_ms and max(planned_ms + change_ms, lowest_ms)
                rows.append((min(until_m, end_m), speed_ms, cap_ms and max(cap_ms, speed_ms)))
            begins_m = until_m
        return tuple(rows)

    def coast(self, start_m: float, end_m: float) -> Draft:
        return tuple((until_m, 0.0, cap_ms) for until_m, _, cap_ms in self.part(start_m, end_m))

    def until(self, head: Draft, time_s: float, style: BrakingStyle) -> Draft:
        """The commands up to where they take the train by then; none if it is too late there."""
        fastest = self.flat_out
        # Only the start of this run counts, and it must not stall in the rest.
        latest_m = float(np.interp(time_s, fastest.time_s, fastest.distance_m))
        run = self.drive((*cut(head, latest_m), (math.inf, self._recovery_ms[-1], 0.0)), style)
        if run is None:
            return ()
        end_m = float(np.interp(time_s, run.time_s, run.distance_m)) + self.lattice.post_step_m
        left_s = fastest.running_time_s - np.interp(end_m, fastest.distance_m, fastest.time_s)
        in_time = min(time_s, run.running_time_s) + left_s < self._target.running_time_s
        return cut(head, min(end_m, self._stretch.length_m)) if in_time else ()

    def recoveries(self, head: Draft, style: BrakingStyle) -> list[Draft]:
        """`head`, a held speed, and the earliest coast that is on time: the cheapest first."""
        low_m = np.full(_RECOVERY_SPEEDS, head[-1][UNTIL] if head else 0.0)
        high_m = np.full(_RECOVERY_SPEEDS, self._stretch.length_m)
        speeds = np.arange(_RECOVERY_SPEEDS)
        for _ in range(2):
            posts_m = np.linspace(low_m, high_m, _RECOVERY_POSTS, axis=1)
            sheets = self._finished(head, posts_m.ravel())
            tidy_sheets(self.lattice, sheets, counts := np.empty(len(sheets)))
            fits, kwh = self._estimate(sheets[:, : max(int(counts.max()), 1)].copy(), style)
            fits = fits.reshape(posts_m.shape)
            if not fits.any():
                return []
            first = fits.argmax(axis=1)
            low_m = posts_m[speeds, np.maximum(first - 1, 0)]
            high_m = np.maximum(posts_m[speeds, first], low_m + self.lattice.post_step_m)
        chosen = (speeds * _RECOVERY_POSTS + first)[fits.any(axis=1)]
        ranked = chosen[np.argsort(kwh[chosen], kind="stable")]
        return [draft_of(sheets[each, : int(counts[each])]) for each in ranked]

    def _finished(self, head: Draft, coast_from_m: Floats) -> Floats:
        """`head`, each recovery speed up to each of its posts, and a coast: not yet tidy."""
        rows = np.vstack((np.array(head).reshape(-1, 3), self._zones, self._zones))
        sheets = np.tile(rows, (len(coast_from_m), 1, 1))
        held, coasts = np.split(sheets[:, len(head) :], 2, axis=1)
        held[..., UNTIL] = np.minimum(held[..., UNTIL], coast_from_m[:, None])
        held[..., SPEED] = self._recovery_ms.repeat(_RECOVERY_POSTS)[:, None]
        coasts[..., SPEED] = 0.0
        return sheets

    def _estimate(self, sheets: Floats, style: BrakingStyle) -> tuple[np.ndarray, Floats]:
        """Which keep the target, and their energies."""
        stretch = self._stretch
        marks_m = np.array([stretch.distance_at(each.km) for each in self._windows], dtype=float)
        found = self._evaluators[style].run(sheets, marks_m)
        fits = (found.running_time_s < self._target.running_time_s - SPARE_S) & (
            found.too_slow <= 0
        )
        fits &= found.end_speed_ms >= (stretch.end_speed_kmh - END_SPEED_TOLERANCE_KMH) * KMH
        for window, passing_s in zip(self._windows, found.passing_s.T, strict=True):
            if window.earliest_s is not None:
                fits &= passing_s >= window.earliest_s
            if window.latest_s is not None:
                fits &= passing_s <= window.latest_s
        # A train that arrives early keeps its auxiliaries on.
        return (
            fits,
            found.energy_kwh - found.running_time_s * stretch.dynamics.auxiliary_power_w / KWH,
        )

    def tidied(self, draft: Draft) -> Draft:
        sheets = np.array([draft])
        tidy_sheets(self.lattice, sheets, count := np.empty(1))
        return draft_of(sheets[0, : int(count[0])])


def draft_of(rows: Floats) -> Draft:
    return tuple((until_m, speed_ms, cap_ms) for until_m, speed_ms, cap_ms in rows.tolist())


def cut(draft: Draft, end_m: float) -> Draft:
    """The commands up to a place."""
    before = tuple(each for each in draft if each[UNTIL] < end_m)
    _, speed_ms, cap_ms = draft[len(before)] if len(before) < len(draft) else (0.0, 0.0, 0.0)
    return (*before, (end_m, speed_ms, cap_ms))
