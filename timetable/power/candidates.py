"""The alternatives of all legs that meet a period, found side by side."""

import math
from collections.abc import Callable, Iterable, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hsr.kernels.physics import Floats
from hsr.model.design_options import DesignOptions
from hsr.model.progress import Progress
from hsr.model.sheet import Sheet
from hsr.model.units import KW
from hsr.signalling.stairway import stairway_of
from hsr.simulation.run import Run
from hsr.simulation.simulator import simulate
from timetable.day.cache import engine_digest
from timetable.day.cases import check_engine
from timetable.day.day import Day
from timetable.day.legs import TripLeg, standing_energy
from timetable.day.workers import Workers
from timetable.power.alternatives import Alternatives
from timetable.power.demand import DayPower, is_fed_by_line
from timetable.power.limits import Choice, Limits
from timetable.power.load import LegChanges, Load, Meter
from timetable.power.period import ReductionPeriod
from timetable.power.rebound import Pull, ReboundCaps
from timetable.power.spacing import Shifts, Spacing
from timetable.power.steps import Steps
from timetable.power.supply import Draw, Supply


class _LegJob(NamedTuple):
    engine: str
    leg: TripLeg
    period: ReductionPeriod
    options: DesignOptions
    meter: Meter
    headway_s: float
    staggered: bool
    wanted: int = 0
    chosen: Sheet | None = None
    moments_s: tuple[float, ...] = ()

    def alternatives(self, planned: Run) -> Alternatives:
        check_engine(self.engine)
        start_s, end_s = (each - self.leg.departure_s for each in self.period)
        return Alternatives(
            planned, self.leg.target, (start_s, end_s), self.options, self.staggered
        )

    def draw(self, run: Run) -> Draw:
        leg = self.leg
        return Supply(leg.stretch.line).draw(run, leg.departure_s, leg.stands_until_s)

    @property
    def rows(self) -> slice:
        return self.meter.rows_between(self.leg.departure_s, self.leg.stands_until_s)


class _Found(NamedTuple):
    """A leg's plan and then its alternatives, with what each changes."""

    sheets: list[Sheet]
    changes: LegChanges
    shifts: Shifts
    pull: Pull

    def followed_by(self, more: "_Found") -> "_Found":
        def join(own: Any, others: Any) -> Any:
            parts = zip(own, others, strict=True)
            return type(own)(*(np.concatenate((x, y[1:])) if np.ndim(x) else x for x, y in parts))

        return _Found(self.sheets + more.sheets[1:], *map(join, self[1:], more[1:]))


def _measure(job: _LegJob, planned: Run, others: Iterable[Run]) -> _Found:
    leg, planned_draw = job.leg, job.draw(planned)
    edges_s = np.arange(math.floor(leg.departure_s), math.ceil(leg.stands_until_s) + 1.0)
    sheets, changes_kw, kwh, begins_s, ends_s, pulls_kw = [], [], [], [], [], []
    for run in chain([planned], others):
        assert run.sheet is not None
        draw = job.draw(run)
        waiting = standing_energy(leg.stretch, leg.target_time_s - run.running_time_s)
        stairway = stairway_of(run, job.headway_s).at(leg.departure_s, leg.stands_until_s)
        sheets.append(run.sheet)
        changes_kw.append(job.meter.change_kw(planned_draw, draw, job.rows))
        kwh.append((run.energy + waiting).kwh(job.options.objective))
        begins_s.append(stairway.begin_s)
        ends_s.append(stairway.end_s)
        pulls_kw.append(Steps(draw.times_s, np.maximum(draw.supplied_w, 0.0) / KW).means(edges_s))

    def changes(rows: list[Floats]) -> NDArray[np.float32]:
        return (np.array(rows) - rows[0]).astype(np.float32)

    return _Found(
        sheets,
        LegChanges(job.rows, np.array(changes_kw), np.array(kwh) - kwh[0]),
        Shifts(changes(begins_s), changes(ends_s)),
        Pull(float(edges_s[0]), changes(pulls_kw)),
    )


def _find(job: _LegJob) -> _Found:
    planned, leg = job.leg.run(), job.leg
    base = simulate(leg.stretch, job.chosen) if job.chosen else planned
    moments_s = [each - leg.departure_s for each in job.moments_s]
    return _measure(job, planned, job.alternatives(base).runs(job.wanted, moments_s))


def _polish(job: _LegJob) -> _Found:
    planned, chosen = job.leg.run(), simulate(job.leg.stretch, job.chosen)
    polished = job.alternatives(planned).polished(chosen)
    return _measure(job, planned, [] if polished is chosen else [polished])


class Candidates:
    """The legs that have alternatives. With `caps`, a choice must not rebound above them."""

    def __init__(
        self,
        day: Day,
        power: DayPower,
        meter: Meter,
        base_kw: Floats,
        workers: Workers,
        spacing: Spacing,
        caps: ReboundCaps | None = None,
    ) -> None:
        self.spacing, self.caps = spacing, caps
        self._found: dict[TripLeg, _Found] = {}
        self._day, self._meter, self._base_kw, self._workers = day, meter, base_kw, workers
        self._planned_kw = meter.planned_kw(Supply(day.traffic.line).sections, power.balances)

    @property
    def sheets(self) -> dict[TripLeg, list[Sheet]]:
        """The plan, and then the alternatives."""
        return {leg: each.sheets for leg, each in self._found.items()}

    @property
    def pulls(self) -> list[Pull]:
        return [each.pull for each in self._found.values()]

    def add(self, period: ReductionPeriod, count: int, progress: Progress | None = None) -> None:
        """Find up to `count` more alternatives for each leg that runs in the period."""
        jobs = [self._job(x, period)._replace(wanted=count) for x in legs_in(self._day, period)]
        self._gather(_find, jobs, progress)

    def refine(
        self, period: ReductionPeriod, choice: Choice, moments_s: Sequence[float], count: int
    ) -> None:
        """Add small changes of each leg's chosen sheet, aimed at the moments that hold it back."""
        moments = tuple(moments_s)
        jobs = [
            self._job(leg, period)._replace(chosen=sheets[chosen], wanted=count, moments_s=moments)
            for (leg, sheets), chosen in zip(self.sheets.items(), choice, strict=True)
        ]
        self._gather(_find, jobs, None)

    def polish(
        self, period: ReductionPeriod, choice: Choice, progress: Progress | None = None
    ) -> None:
        """Add each changed sheet as designed anew from the period's end, where that is cheaper."""
        jobs = [self._job(x, period)._replace(chosen=y) for x, y in self.changed(choice).items()]
        self._gather(_polish, jobs, progress)

    def _gather(
        self, work: Callable[[_LegJob], _Found], jobs: list[_LegJob], progress: Progress | None
    ) -> None:
        for job, found in zip(jobs, self._workers.map(work, jobs, progress), strict=True):
            if job.leg in self._found:
                self._found[job.leg] = self._found[job.leg].followed_by(found)
            elif len(found.sheets) > 1:
                self._found[job.leg] = found

    def load(self, *, spaced: bool = True, capped: bool = True) -> Load:
        """A condition may be left out, to see what it costs."""
        found = self._found
        limits = Limits.none([len(each.sheets) for each in found.values()])
        if spaced:
            limits += self.spacing.limits({leg: each.shifts for leg, each in found.items()})
        if capped and self.caps:
            limits += self.caps.limits(self.pulls).binding()
        changes = [each.changes for each in found.values()]
        return Load(self._meter.shares, self._planned_kw, self._base_kw, changes, limits)

    def changed(self, choice: Choice) -> dict[TripLeg, Sheet]:
        pairs = zip(self.sheets.items(), choice, strict=True)
        return {leg: sheets[chosen] for (leg, sheets), chosen in pairs if chosen}

    def _job(self, leg: TripLeg, period: ReductionPeriod) -> _LegJob:
        options, headway_s = self._day.settings, self.spacing.headway_s
        return _LegJob(
            engine_digest(), leg, period, options, self._meter, headway_s, bool(self.caps)
        )


def legs_in(day: Day, period: ReductionPeriod) -> list[TripLeg]:
    fed = filter(is_fed_by_line, day.legs)
    return [x for x in fed if x.departure_s < period.end_s and x.arrival_s > period.start_s]
