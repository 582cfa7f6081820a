"""A stretch's curve and haste cost, from sheets that are designed as they are needed.

The haste cost comes from leaving late by each of `HASTE_DELAYS_S`, as far as the present slack
allows, and running flat out until the delay is gone. It is the least-squares slope, through 0, of
what that costs beyond the curve, and is 0 where the slack is less than the least of those delays.
"""

import numpy as np

from hsr.design.designer import Designer
from hsr.design.recovery import recover_immediately
from hsr.design.search.problem import EARLY_TOLERANCE_S
from hsr.model.design_options import DesignOptions
from hsr.model.service import TIME_DECIMALS
from hsr.model.target import Target
from hsr.model.units import KWH
from hsr.simulation.run import Run
from hsr.simulation.stretch import Stretch
from timetable.slack.hull import Hull

HASTE_DELAYS_S = (30.0, 60.0, 120.0)
# As shares of the curve's length: closer together where it is steep.
_FIRST_POINTS = (0.06, 0.2, 0.42, 0.7)
# Points nearer to each other than this share of the curve's length tell little more than one.
_CLOSEST = 0.04
# A search that starts from its neighbours' sheets needs less; least if no one will drive it.
_POINT_EFFORT, _SHEET_EFFORT = 0.3, 0.5
_SECOND_EFFORT = 2.0


class DesignedCurve:
    """Every sheet uses all its time, so the curve rises again where a real one does."""

    def __init__(self, stretch: Stretch, options: DesignOptions) -> None:
        self._stretch, self.options = stretch, options
        self._designer = Designer(stretch, options)
        self.flat_out_s = self._designer.fastest.running_time_s
        self._runs: dict[float, Run] = {0.0: self._designer.fastest}

    @property
    def end_s(self) -> float:
        return max(self._runs)

    def hull(self) -> Hull:
        return Hull.of(
            (self.flat_out_s + x, self._point_kwh(x, run)) for x, run in self._runs.items()
        )

    def _point_kwh(self, slack_s: float, run: Run) -> float:
        return self.kwh_until(run, self.flat_out_s + slack_s)

    def kwh_until(self, run: Run, time_s: float) -> float:
        """Where no sheet can use all the time, the train waits with its auxiliaries on."""
        waiting_s = time_s - run.running_time_s - EARLY_TOLERANCE_S
        return self.kwh(run) + max(waiting_s, 0.0) * self._stretch.dynamics.auxiliary_power_w / KWH

    def kwh(self, run: Run) -> float:
        return run.energy.kwh(self.options.objective)

    def run(self, slack_s: float, *, for_driver: bool = False) -> Run:
        """The run of the best sheet for this slack, which becomes a point of the curve."""
        slack_s = max(round(slack_s, TIME_DECIMALS), 0.0)
        if slack_s not in self._runs:
            effort = _SHEET_EFFORT if for_driver else _POINT_EFFORT
            self._runs[slack_s] = self._design(slack_s, effort if len(self._runs) > 1 else 1.0)
        return self._runs[slack_s]

    def run_through(self, target: Target, like: Run) -> Run:
        """The run of the best sheet that keeps windows, which is no point of the curve."""
        start = [like.sheet] if like.sheet else []
        return self._designer.design(target, use_all_time=True, warm_start=start).run

    def search_again(self, slack_s: float) -> None:
        """Try harder, for a sheet that has come out above the hull."""
        slack_s = max(round(slack_s, TIME_DECIMALS), 0.0)
        runs = self.run(slack_s), self._design(slack_s, _SECOND_EFFORT)
        self._runs[slack_s] = min(runs, key=lambda run: self._point_kwh(slack_s, run))

    def _design(self, slack_s: float, effort: float) -> Run:
        nearest = sorted((x for x in self._runs if x), key=lambda x: abs(x - slack_s))[:3]
        return self._designer.design(
            Target(self.flat_out_s + slack_s),
            use_all_time=True,
            warm_start=[sheet for x in nearest if (sheet := self._runs[x].sheet)],
            effort=effort,
        ).run

    def extend_to(self, end_s: float) -> None:
        for slack_s in (round(share * end_s) for share in _FIRST_POINTS):
            if min(abs(slack_s - each) for each in self._runs) > 2 * _CLOSEST * end_s or (
                0 < slack_s < min((each for each in self._runs if each), default=np.inf) / 2
            ):
                self.run(slack_s)
        self.run(end_s)

    def refine_around(self, slack_s: float) -> None:
        """Halve the gaps between points on either side, since a chord overstates a convex curve."""
        known_s = np.array(sorted(self._runs))
        touching = (known_s[:-1] <= slack_s + 1) & (known_s[1:] >= slack_s - 1)
        wide = np.diff(known_s) > max(2 * _CLOSEST * self.end_s, 2.0)
        for gap in np.flatnonzero(touching & wide):
            self.run(float(round(known_s[gap : gap + 2].mean())))

    def haste_kwh_per_s(self, slack_s: float) -> float:
        """What immediate recovery costs beyond the curve: a least-squares slope through 0."""
        delays_s = np.array([each for each in HASTE_DELAYS_S if each <= slack_s])
        if not len(delays_s) or (sheet := self.run(slack_s).sheet) is None:
            return 0.0
        for delay_s in delays_s.tolist():
            self.run(slack_s - delay_s)
        hasty_kwh = [self.kwh(recover_immediately(self._stretch, sheet, x)) for x in delays_s]
        excess_kwh = hasty_kwh - self.hull().kwh(slack_s - delays_s)
        return max(float(excess_kwh @ delays_s / (delays_s @ delays_s)), 0.0)
