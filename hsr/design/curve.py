"""A stretch's time-energy curve: the best sheet for each running time."""

from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from hsr.design.designer import Designer
from hsr.design.optimum.free_control import FreeControl
from hsr.design.plan import Plan
from hsr.design.timing import check_target
from hsr.model.design_options import DesignOptions
from hsr.model.display import Overview, Shown, counted
from hsr.model.energy import Objective
from hsr.model.errors import HsrError, InputError
from hsr.model.frames import frame_of
from hsr.model.progress import Progress
from hsr.model.sheet import BrakingChoice, DrivingRules, Holds, Sheet, commands_text
from hsr.model.target import Target, Window
from hsr.simulation.run import Run
from hsr.simulation.stretch import Stretch

if TYPE_CHECKING:
    import pandas

MOST_POINTS = 500
# The slowest time, as a multiple of flat out's: beyond any timetable's slack.
_USUAL_SPAN = 1.35
# Point i of n lies at (i / n) to this power of the span, which gives about equal steps of energy.
_SPREAD_POWER = 1.6
# A neighbour's sheet is so good a start that half the search is enough.
_NEIGHBOUR_EFFORT = 0.5


@dataclass(frozen=True, eq=False)
class CurvePoint(Shown):
    """A plan, and the optimum's energy for the same running time if it was asked for."""

    plan: Plan
    free_control_kwh: float | None

    @property
    def running_time_s(self) -> float:
        return self.plan.run.running_time_s

    @property
    def energy_kwh(self) -> float:
        return self.plan.energy_kwh

    def overview(self) -> Overview:
        return self.plan.overview()


@dataclass(frozen=True, eq=False)
class TimeEnergyCurve(Shown):
    """What `time_energy_curve` returns.

    Each point uses all its time, so the curve may rise again at its end.

    Attributes:
        flat_out: The fastest `Run`.
        objective: The energy that was cut.
        points: In rising time. Each has its `plan`, `running_time_s` and `energy_kwh`, and the
            optimum's `free_control_kwh` if that was asked for.
    """

    flat_out: Run
    objective: Objective
    points: tuple[CurvePoint, ...]

    def to_dict(self) -> dict[str, Any]:
        """What `hsr curve --json` prints. Each point is a valid sheet file."""
        stretch = self.flat_out.stretch
        return {
            "from": stretch.origin,
            "to": stretch.destination,
            "objective": self.objective,
            "notices": list(stretch.notices),
            "points": [
                {**each.plan.to_dict(), "free_control_kwh": each.free_control_kwh}
                for each in self.points
            ],
        }

    def to_frame(self) -> "pandas.DataFrame":
        """A row a point. `energy_kwh` is the objective's; all six energies follow it."""
        return frame_of(
            {
                "target_time_s": each.plan.target_time_s,
                "running_time_s": each.running_time_s,
                "energy_kwh": each.energy_kwh,
                "free_control_kwh": each.free_control_kwh,
                "steady_kwh": each.plan.steady_kwh,
                "holds": len(each.plan.sheet.commands or ()),
                "braking": each.plan.sheet.braking,
                **each.plan.run.energy.columns(),
            }
            for each in self.points
        )

    def overview(self) -> Overview:
        stretch = self.flat_out.stretch
        return Overview(
            f"{stretch.origin} → {stretch.destination}, "
            f"{counted(len(self.points), 'point')} ({self.objective})",
            stretch.notices,
            # Not the frame, whose steady driving takes a search for each point.
            rows=lambda: [
                {
                    "running_time_s": x.running_time_s,
                    "energy_kwh": x.energy_kwh,
                    "free_control_kwh": x.free_control_kwh,
                    "sheet": commands_text(x.plan.sheet),
                }
                for x in self.points
            ],
        )


def _spread_times(fastest_s: float, slowest_s: float, points: int) -> list[float]:
    """From flat out to the slowest, closer together where the curve is steep."""
    times = fastest_s + (slowest_s - fastest_s) * np.linspace(0, 1, points) ** _SPREAD_POWER
    whole = np.round(times[1:-1])
    if (np.diff([fastest_s, *whole, slowest_s]) > 0).all():
        times[1:-1] = whole
    return times.tolist()


def _soonest_arrival_s(fastest: Run, windows: Sequence[Window]) -> float:
    """Flat out's time, and the longest wait that an earliest time adds to it."""
    for each in windows:
        fastest.stretch.window(each.km, each.earliest_s, each.latest_s)
    waits_s = (-each.miss_s(fastest.time_at(each.km)) for each in windows)
    return fastest.running_time_s + max([0.0, *waits_s])


def time_energy_curve(
    stretch: Stretch,
    running_times_s: Sequence[float] | None = None,
    *,
    points: int = 20,
    max_time_s: float | None = None,
    with_optimum: bool = True,
    holds: Holds = 3,
    braking: BrakingChoice = "auto",
    objective: Objective = "substation_net",
    seed: int = 0,
    rules: DrivingRules | None = None,
    effort: float = 1.0,
    workers: int | None = None,
    progress: Progress | None = None,
    windows: Sequence[Window] = (),
) -> TimeEnergyCurve:
    """Design the best sheet for each of many running times.

    Args:
        stretch: The train and its track.
        running_times_s: The times, in seconds. By default `points` times from flat out to
            `max_time_s`.
        points: How many times, from 2 to 500.
        max_time_s: The slowest time, in seconds. By default 35% above flat out.
        with_optimum: Also find the free-control optimum at each time.
        holds, braking, objective, seed, rules, effort, workers: As for `design_sheet`.
        progress: A function that is called with the points done and the points in all.
        windows: Passing windows that every point keeps. The curve then starts at the first time
            that has a sheet.

    Returns:
        A `TimeEnergyCurve`.

    Raises:
        HsrError: As `design_sheet` does.

    Source:
        Each point is a `design_sheet`, after Sicre (2013).
    """
    options = DesignOptions(objective, holds, braking, seed, rules or DrivingRules())
    return design_curve(
        Designer(stretch, options, workers),
        running_times_s,
        points=points,
        max_time_s=max_time_s,
        with_optimum=with_optimum,
        effort=effort,
        progress=progress,
        windows=windows,
    )


def design_curve(
    designer: Designer,
    running_times_s: Sequence[float] | None = None,
    *,
    points: int = 20,
    max_time_s: float | None = None,
    with_optimum: bool = True,
    effort: float = 1.0,
    progress: Progress | None = None,
    windows: Sequence[Window] = (),
) -> TimeEnergyCurve:
    """`time_energy_curve`, for a designer that has the stretch and the options."""
    objective = designer.options.objective
    count = points if running_times_s is None else len(running_times_s)
    if not (2 if running_times_s is None else 1) <= count <= MOST_POINTS:
        raise InputError(f"A curve has from 2 to {MOST_POINTS} points, not {count}.")
    windows, is_spread = tuple(windows), running_times_s is None
    if running_times_s is None:
        fastest_s = _soonest_arrival_s(designer.fastest, windows)
        slowest_s = round(_USUAL_SPAN * fastest_s) if max_time_s is None else max_time_s
        check_target(designer.fastest, Target(slowest_s, windows))
        running_times_s = _spread_times(fastest_s, max(slowest_s, fastest_s), points)
    for time_s in running_times_s:
        check_target(designer.fastest, Target(time_s, windows))

    times = sorted(set(running_times_s))
    free_control = FreeControl(designer.flat_out, objective) if with_optimum else None

    def point(plan: Plan) -> CurvePoint:
        if free_control is None:
            return CurvePoint(plan, None)
        target = Target(plan.run.running_time_s, windows)
        optimum, _ = free_control.solve(target, use_all_time=True)
        return CurvePoint(plan, optimum.energy.kwh(objective))

    neighbours: list[Sheet] = []
    pending: list[Future[CurvePoint]] = []
    # The optimum's kernels free the interpreter, so one thread can follow behind the search.
    with ThreadPoolExecutor(1) as follower:
        for done, time_s in enumerate(times, start=1):
            try:
                plan = designer.design(
                    Target(time_s, windows),
                    use_all_time=True,
                    warm_start=neighbours,
                    effort=effort * (_NEIGHBOUR_EFFORT if neighbours else 1.0),
                )
            except HsrError:
                # A train that has waited for a window needs some time to regain its speed.
                if pending or not is_spread or done == len(times):
                    raise
            else:
                neighbours = [plan.sheet, *neighbours[:2]]
                pending.append(follower.submit(point, plan))
            if progress:
                progress(done, len(times))
    # On a descent no sheet may be slower than a coast, which is then given once.
    by_sheet = {each.result().plan.sheet: each.result() for each in reversed(pending)}
    found = list(by_sheet.values())
    found.sort(key=lambda point: point.running_time_s)
    return TimeEnergyCurve(designer.flat_out, objective, tuple(found))
