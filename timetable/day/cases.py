"""Designs each distinct case once, and keeps what is finished."""

import threading
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hsr.design.designer import Designer
from hsr.kernels.physics import Floats
from hsr.model.design_options import DesignOptions
from hsr.model.energy import Energy
from hsr.model.errors import HsrError
from hsr.model.progress import Progress
from hsr.model.sheet import Sheet
from hsr.model.target import Target
from hsr.signalling.stairway import Stairway, stairway_of
from hsr.simulation.run import Run
from hsr.simulation.simulator import simulate
from hsr.simulation.stretch import Stretch
from timetable.day.cache import SheetCache, digest, engine_digest
from timetable.day.cluster import WorkersError
from timetable.day.stretches import KnownStretch, KnownStretches, StretchRecipe
from timetable.day.traffic import reason_for
from timetable.day.workers import Workers

# A path has a point for so many seconds of a run, on average.
_PATH_STEP_S, _FEWEST_PATH_POINTS = 30, 40
_latest = threading.local()


class Case(NamedTuple):
    known: KnownStretch
    target: Target


@dataclass(frozen=True, eq=False)
class Design:
    """A sheet, with the figures of simulating it here and now.

    `path` has seconds from the start, and km along the line. The run itself is not kept: the
    traces of a large day would not fit in memory.
    """

    stretch: Stretch
    sheet: Sheet
    running_time_s: float
    energy: Energy
    path: tuple[Floats, Floats]
    _stairways: dict[float, Stairway] = field(default_factory=dict, repr=False)

    @classmethod
    def of(cls, stretch: Stretch, sheet: Sheet, headway_s: float | None = None) -> "Design":
        """With `headway_s`, its stairway is made at once, which saves a simulation."""
        run = simulate(stretch, sheet)
        # Closer together at the ends, where the speed changes most.
        count = max(round(run.running_time_s / _PATH_STEP_S), _FEWEST_PATH_POINTS)
        times_s = run.running_time_s * (1 - np.cos(np.linspace(0, np.pi, count))) / 2
        path = times_s, stretch.along_km_at(np.interp(times_s, run.time_s, run.distance_m))
        stairways = {} if headway_s is None else {headway_s: stairway_of(run, headway_s)}
        return cls(stretch, sheet, run.running_time_s, run.energy, path, stairways)

    @property
    def run(self) -> Run:
        return simulate(self.stretch, self.sheet)

    def stairway(self, headway_s: float) -> Stairway:
        """Its blocking times, in seconds from the start."""
        if headway_s not in self._stairways:
            self._stairways[headway_s] = stairway_of(self.run, headway_s)
        return self._stairways[headway_s]


class _Job(NamedTuple):
    engine: str
    recipe: StretchRecipe
    target: Target
    options: DesignOptions


def check_engine(expected: str) -> None:
    """A worker with other code would give other sheets."""
    if engine_digest() != expected:
        raise WorkersError(
            "A worker runs another version of hsr-ecodrive than this command. Install the same "
            "one on every machine, and restart the workers."
        )


def _designer_for(job: _Job) -> Designer:
    """Jobs come stretch by stretch, so each thread keeps what it laid out for the last one."""
    key = job.recipe.key, job.options
    if getattr(_latest, "key", None) != key:
        _latest.designer = Designer(job.recipe.build(), job.options, workers=1)
        _latest.key = key
    designer: Designer = _latest.designer
    return designer


class _NoSheet(NamedTuple):
    """It `is_certain` if trying again would give the same: not so for a lack of memory, say."""

    reason: str
    is_certain: bool


def _design(job: _Job) -> Sheet | _NoSheet:
    check_engine(job.engine)
    try:
        return _designer_for(job).design(job.target).sheet
    except Exception as error:
        return _NoSheet(reason_for(error), isinstance(error, HsrError))


class Casebook:
    """`designed` and `reused` count the distinct cases that were worked out, or in the cache."""

    def __init__(
        self,
        stretches: KnownStretches,
        options: DesignOptions,
        headway_s: float,
        cache: str | Path | None,
        workers: Workers,
    ) -> None:
        self.stretches, self.options, self.headway_s = stretches, options, headway_s
        self.designed = self.reused = 0
        self._cache, self._workers = SheetCache(cache), workers
        self._context = digest(engine_digest(), options)
        self._outcomes: dict[Case, Design | str] = {}
        self._fastest: dict[KnownStretch, Design] = {}

    def prepare(
        self, cases: Iterable[Case], progress: Progress | None = None, *, steady: bool = False
    ) -> None:
        """Design those of the cases that are not known yet, side by side.

        With `steady`, this process drives each steadily too, while it would only be waiting.
        """
        wanted = [each for each in dict.fromkeys(cases) if each not in self._outcomes]
        for case in wanted:
            if sheet := self._cache.get(key := self._key(case)):
                self._keep(case, sheet)
                self.reused += 1
            elif reason := self._cache.get_refusal(key):
                self._outcomes[case] = reason
        # The longest first, so that no worker is left with a long one at the end.
        missing = [each for each in wanted if each not in self._outcomes]
        missing.sort(key=lambda each: (-each.known.fastest_time_s, each.known.recipe.key))
        jobs = [_Job(engine_digest(), x.known.recipe, x.target, self.options) for x in missing]
        for done, (index, outcome) in enumerate(self._workers.each(_design, jobs), start=1):
            if isinstance(outcome, _NoSheet):
                self._outcomes[missing[index]] = outcome.reason
                if outcome.is_certain:
                    self._cache.put_refusal(self._key(missing[index]), outcome.reason)
            else:
                self._cache.put(self._key(missing[index]), outcome)
                self._keep(missing[index], outcome)
                self.designed += 1
                if steady:
                    missing[index].known.steady(missing[index].target)
            if progress:
                progress(done, len(jobs))

    def outcome(self, case: Case) -> Design | str:
        """The design, or why the case has none. It may raise a `WorkersError`."""
        if case not in self._outcomes:
            self.prepare([case])
        return self._outcomes[case]

    def fastest(self, known: KnownStretch) -> Design:
        """Flat out."""
        if known not in self._fastest:
            stretch, braking = known.stretch, self.options.braking
            sheet = Sheet(stretch.origin, stretch.destination, None)
            if braking == "electric":
                sheet = Sheet(stretch.origin, stretch.destination, None, braking)
            self._fastest[known] = Design.of(stretch, sheet, self.headway_s)
        return self._fastest[known]

    def _keep(self, case: Case, sheet: Sheet) -> None:
        try:
            self._outcomes[case] = Design.of(case.known.stretch, sheet, self.headway_s)
        except Exception as error:
            self._outcomes[case] = reason_for(error)

    def _key(self, case: Case) -> str:
        target = case.target
        return digest(self._context, case.known.recipe.key, target.running_time_s, target.windows)
