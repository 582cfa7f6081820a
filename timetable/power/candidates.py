"""The alternatives of all legs that meet a period, found side by side."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hsr.kernels.physics import Floats
from hsr.model.design_options import DesignOptions
from hsr.model.progress import Progress
from hsr.model.sheet import Sheet
from hsr.simulation.run import Run
from timetable.day.cache import engine_digest
from timetable.day.cases import check_engine
from timetable.day.day import Day, TripLeg, standing_energy
from timetable.day.workers import Workers
from timetable.power.alternatives import Alternatives
from timetable.power.demand import DayPower
from timetable.power.load import Choice, LegChanges, Load, Meter
from timetable.power.period import ReductionPeriod
from timetable.power.supply import Draw, Supply

_SAME_KW = 1e-3


class _LegJob(NamedTuple):
    engine: str
    leg: TripLeg
    period: ReductionPeriod
    options: DesignOptions
    meter: Meter
    wanted: int = 0
    chosen: Sheet | None = None
    moments_s: tuple[float, ...] = ()

    def alternatives(self, planned: Run) -> Alternatives:
        check_engine(self.engine)
        start_s, end_s = (each - self.leg.departure_s for each in self.period)
        return Alternatives(planned, self.leg.target_time_s, (start_s, end_s), self.options)

    def draw(self, run: Run) -> Draw:
        leg = self.leg
        return Supply(leg.stretch.line).draw(run, leg.departure_s, leg.stands_until_s)

    @property
    def rows(self) -> slice:
        return self.meter.rows_between(self.leg.departure_s, self.leg.stands_until_s)


def _find(job: _LegJob) -> tuple[list[Sheet], LegChanges]:
    """The plan first."""
    planned, leg = job.leg.run(), job.leg
    planned_draw, sheets, changes_kw, kwh = job.draw(planned), [], [], []
    base = leg.driven_by(job.chosen).run() if job.chosen else planned
    moments_s = [each - leg.departure_s for each in job.moments_s]
    for run in (planned, *job.alternatives(base).runs(job.wanted, moments_s)):
        assert run.sheet is not None
        waiting = standing_energy(leg.stretch, leg.target_time_s - run.running_time_s)
        sheets.append(run.sheet)
        changes_kw.append(job.meter.change_kw(planned_draw, job.draw(run), job.rows))
        kwh.append((run.energy + waiting).kwh(job.options.objective))
    return sheets, LegChanges(job.rows, np.array(changes_kw), np.array(kwh) - kwh[0])


def _polish(job: _LegJob) -> Sheet:
    assert job.chosen is not None
    chosen = job.leg.driven_by(job.chosen).run()
    polished = job.alternatives(job.leg.run()).polished(chosen)
    rise_kw = job.meter.change_kw(job.draw(chosen), job.draw(polished), job.rows).max()
    return polished.sheet if polished.sheet and rise_kw < _SAME_KW else job.chosen


class Candidates:
    """`sheets` has the plan and then the alternatives, for each leg that has any."""

    def __init__(
        self, day: Day, power: DayPower, meter: Meter, base_kw: Floats, workers: Workers
    ) -> None:
        self.sheets: dict[TripLeg, list[Sheet]] = {}
        self._changes: dict[TripLeg, LegChanges] = {}
        self._day, self._meter, self._base_kw, self._workers = day, meter, base_kw, workers
        self._planned_kw = meter.planned_kw(Supply(day.traffic.line).sections, power.balances)

    def add(self, period: ReductionPeriod, count: int, progress: Progress | None = None) -> None:
        """Find up to `count` more alternatives for each leg that runs in the period."""
        jobs = [self._job(x, period)._replace(wanted=count) for x in legs_in(self._day, period)]
        self._gather(jobs, progress)

    def refine(
        self, period: ReductionPeriod, choice: Choice, moments_s: Sequence[float], count: int
    ) -> None:
        """Add small changes of each leg's chosen sheet, aimed at the moments that hold it back."""
        moments = tuple(moments_s)
        jobs = [
            self._job(leg, period)._replace(chosen=sheets[chosen], wanted=count, moments_s=moments)
            for (leg, sheets), chosen in zip(self.sheets.items(), choice, strict=True)
        ]
        self._gather(jobs, None)

    def _gather(self, jobs: list[_LegJob], progress: Progress | None) -> None:
        legs = [each.leg for each in jobs]
        for leg, (sheets, new) in zip(legs, self._workers.map(_find, jobs, progress), strict=True):
            if leg in self.sheets:
                old = self._changes[leg]
                change_kw = np.concatenate((old.change_kw, new.change_kw[1:]))
                new = LegChanges(old.rows, change_kw, np.append(old.extra_kwh, new.extra_kwh[1:]))
                sheets = self.sheets[leg] + sheets[1:]
            if len(sheets) > 1:
                self.sheets[leg], self._changes[leg] = sheets, new

    @property
    def load(self) -> Load:
        changes = list(self._changes.values())
        return Load(self._meter.shares, self._planned_kw, self._base_kw, changes)

    def changed(self, choice: Choice) -> dict[TripLeg, Sheet]:
        pairs = zip(self.sheets.items(), choice, strict=True)
        return {leg: sheets[chosen] for (leg, sheets), chosen in pairs if chosen}

    def polish(
        self,
        changed: dict[TripLeg, Sheet],
        period: ReductionPeriod,
        progress: Progress | None = None,
    ) -> dict[TripLeg, Sheet]:
        """Design each changed sheet anew from the period's end, leaving the period as it is."""
        jobs = [self._job(leg, period)._replace(chosen=sheet) for leg, sheet in changed.items()]
        return dict(zip(changed, self._workers.map(_polish, jobs, progress), strict=True))

    def _job(self, leg: TripLeg, period: ReductionPeriod) -> _LegJob:
        return _LegJob(engine_digest(), leg, period, self._day.settings, self._meter)


def legs_in(day: Day, period: ReductionPeriod) -> list[TripLeg]:
    return [x for x in day.legs if x.departure_s < period.end_s and x.arrival_s > period.start_s]
