"""Designs each distinct case once, and keeps what is finished."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from hsr.design.designer import Designer
from hsr.model.design_options import DesignOptions
from hsr.model.energy import Energy
from hsr.model.errors import HsrError
from hsr.model.line import Line
from hsr.model.progress import Progress
from hsr.model.sheet import Sheet
from hsr.model.target import Target
from hsr.model.train import Train
from hsr.simulation.simulator import simulate
from hsr.simulation.stretch import Stretch
from timetable.day.cache import SheetCache, digest, engine_digest
from timetable.day.stretches import KnownStretch, KnownStretches
from timetable.day.workers import Workers


class Case(NamedTuple):
    known: KnownStretch
    running_time_s: float


class Design(NamedTuple):
    """A sheet, with the figures of simulating it here and now."""

    sheet: Sheet
    running_time_s: float
    energy: Energy

    @classmethod
    def of(cls, stretch: Stretch, sheet: Sheet) -> "Design":
        run = simulate(stretch, sheet)
        return cls(sheet, run.running_time_s, run.energy)


class _Job(NamedTuple):
    engine: str
    line: Line
    train: Train
    ends: tuple[str, str]
    running_time_s: float
    options: DesignOptions


def check_engine(expected: str) -> None:
    """A worker with other code would give other sheets."""
    if engine_digest() != expected:
        raise HsrError(
            "A worker runs another version of hsr-ecodrive than this command. Install the same "
            "one on every machine, and restart the workers."
        )


def _design(job: _Job) -> Sheet | str:
    """The sheet, or why there is none."""
    check_engine(job.engine)
    stretch = Stretch(job.line, job.train, *job.ends)
    try:
        return Designer(stretch, job.options, workers=1).design(Target(job.running_time_s)).sheet
    except HsrError as error:
        return str(error)


class Casebook:
    """`designed` and `reused` count the distinct cases that were worked out, or in the cache."""

    def __init__(
        self, line: Line, options: DesignOptions, cache: str | Path | None, workers: Workers
    ) -> None:
        self.stretches, self.options = KnownStretches(line), options
        self.designed = self.reused = 0
        self._cache, self._workers = SheetCache(cache), workers
        self._context = digest(engine_digest(), line, options)
        self._known: dict[Case, Design | str] = {}

    def prepare(self, cases: Iterable[Case], progress: Progress | None = None) -> None:
        """Design those of the cases that are not known yet, side by side."""
        wanted = [each for each in dict.fromkeys(cases) if each not in self._known]
        for case in wanted:
            if sheet := self._cache.get(self._key(case)):
                self._keep(case, sheet)
                self.reused += 1
        # The longest first, so that no worker is left with a long one at the end.
        missing = [each for each in wanted if each not in self._known]
        missing.sort(key=lambda each: -each.running_time_s)
        jobs = [self._job(each) for each in missing]
        for done, (index, outcome) in enumerate(self._workers.each(_design, jobs), start=1):
            if isinstance(outcome, str):
                self._known[missing[index]] = outcome
            else:
                self._cache.put(self._key(missing[index]), outcome)
                self._keep(missing[index], outcome)
                self.designed += 1
            if progress:
                progress(done, len(jobs))

    def design(self, case: Case) -> Design:
        """Raises an `HsrError` if the case has no sheet."""
        self.prepare([case])
        outcome = self._known[case]
        if isinstance(outcome, str):
            raise HsrError(outcome)
        return outcome

    def _keep(self, case: Case, sheet: Sheet) -> None:
        self._known[case] = Design.of(case.known.stretch, sheet)

    def _key(self, case: Case) -> str:
        job = self._job(case)
        return digest(self._context, job.train, job.ends, job.running_time_s)

    def _job(self, case: Case) -> _Job:
        stretch, time_s = case.known.stretch, float(case.running_time_s)
        ends = stretch.origin, stretch.destination
        return _Job(engine_digest(), stretch.line, stretch.train, ends, time_s, self.options)
