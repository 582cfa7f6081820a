"""One replan: the sheet that takes a train from where it is to its stop in the time left."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from hsr.design.steady import SteadyRun, drive_steadily
from hsr.design.timing import SAME_TIME_S, check_target
from hsr.design.uncertainty import RunUncertainty, uncertainty_of
from hsr.model.display import Overview, Shown
from hsr.model.energy import Objective
from hsr.model.errors import HsrError, ImpossibleRunError, InputError
from hsr.model.posts import with_plain_posts
from hsr.model.sheet import Sheet, commands_text
from hsr.model.target import LONGEST_RUNNING_TIME_S, Target, Window
from hsr.simulation.driver import End, fuzzy_end
from hsr.simulation.run import Run
from hsr.simulation.simulator import simulate
from hsr.simulation.stretch import Stretch
from regulation.planning.sheets import (
    best_sheet,
    designer_for,
    flat_out_sheet,
    kept_clear,
    plan_within,
)
from regulation.settings import Settings

if TYPE_CHECKING:
    import pandas

_ROUNDS = 3


@dataclass(frozen=True)
class Replan(Shown):
    """A sheet, its run as written, and the running time of the slow end of the driver's cut.

    The times of `windows` count from now.
    """

    sheet: Sheet
    run: Run
    slow_end_s: float
    time_left_s: float
    punctuality: float
    flat_out: Run
    windows: tuple[Window, ...] = ()
    objective: Objective = "substation_net"

    @property
    def fast_end_s(self) -> float:
        return _end(self.run, self.punctuality, "fast").running_time_s

    @property
    def late_s(self) -> float:
        """The delay to expect at the stop. It is above 0 only when no sheet is on time."""
        return max(round(self.slow_end_s - self.time_left_s, 6), 0.0)

    @property
    def on_time(self) -> bool:
        return self.late_s == 0

    @cached_property
    def steady(self) -> SteadyRun | None:
        """Steady driving in the time that the sheet takes, and through the same windows."""
        try:
            return drive_steadily(self.run.stretch, Target(self.run.running_time_s, self.windows))
        except HsrError:
            return None

    @property
    def steady_kwh(self) -> float | None:
        return self.steady.energy.kwh(self.objective) if self.steady else None

    @cached_property
    def uncertainty(self) -> RunUncertainty:
        """The arrival time and the energy with an inexact driver."""
        return uncertainty_of(self.run, self.objective, necessities=[self.punctuality])

    def to_dict(self) -> dict[str, Any]:
        """What `hsr advise --json` prints. It is a valid sheet file."""
        stretch = self.run.stretch
        windows = [x.to_dict() | {"passing_time_s": self.passing_s(x)} for x in self.windows]
        figures = {
            **self.sheet.to_dict(),
            **self.run.figures(),
            "at_km": stretch.origin_km if stretch.start_km is None else stretch.start_km,
            "start_speed_kmh": stretch.start_speed_kmh,
            "time_left_s": self.time_left_s,
            "punctuality": self.punctuality,
            "on_time": self.on_time,
            "late_s": self.late_s,
            "slow_end_s": self.slow_end_s,
            "fast_end_s": self.fast_end_s,
            "overspeed_kmh": self.run.overspeed_kmh,
            "steady_kwh": self.steady_kwh,
            "flat_out": self.flat_out.figures(),
        }
        return with_plain_posts(figures | ({"windows": windows} if windows else {}))

    def passing_s(self, window: Window) -> float:
        return float(self.run.time_at(window.km))

    def to_frame(self) -> "pandas.DataFrame":
        """The trace of the run as written."""
        return self.run.to_frame()

    def overview(self) -> Overview:
        stretch = self.run.stretch
        arrival = "on time" if self.on_time else f"{self.late_s:.1f} s late"
        return Overview(
            f"km {stretch.km_at(0.0):.10g} → {stretch.destination}, {arrival}, "
            f"{self.run.energy.kwh(self.objective):.1f} kWh ({self.objective})",
            stretch.notices,
            figures={
                "time_left_s": self.time_left_s,
                "run.running_time_s": self.run.running_time_s,
                "slow_end_s": self.slow_end_s,
                "run.overspeed_kmh": self.run.overspeed_kmh,
                "sheet": commands_text(self.sheet, "{:g} km/h"),
                "sheet.braking": self.sheet.braking,
            },
        )


def _end(run: Run, necessity: float, end: End) -> Run:
    try:
        return fuzzy_end(run, necessity, end)
    except ImpossibleRunError:  # a driver who sees the train about to stall does not keep the error
        return run


def _not_before(window: Window, later_s: float) -> Window:
    if window.earliest_s is None or not later_s:
        return window
    return replace(
        window, earliest_s=min(window.earliest_s + math.ceil(later_s), window.latest_s or math.inf)
    )


def replan(
    stretch: Stretch,
    time_left_s: float,
    settings: Settings | None = None,
    *,
    windows: Iterable[Window] = (),
) -> Replan:
    """Find the sheet of least energy whose slow end is on time; failing that, the least late.

    Args:
        stretch: It starts where the train is: see `Stretch.starting_at`.
        time_left_s: The seconds until the train is due; negative once it is overdue.
        settings: They give the design options. By default `Settings()`.
        windows: Passing windows from `stretch.window`, in seconds from now.

    Returns:
        The new `sheet` and its `run`; `on_time`, or else the `late_s` to expect; and an inexact
        driver's running times, `slow_end_s` and `fast_end_s`.

    Raises:
        TooLittleTimeError: Even flat out is late for a window.
        InputError: No sheet keeps a window.
        ImpossibleRunError: The train stalls, or cannot brake.

    Source:
        Delay recovery with a fuzzy driver follows Sicre (2013). See docs/advisor.md.
    """
    if not math.isfinite(time_left_s):
        raise InputError(f"The time left must be a number of seconds, not {time_left_s}.")
    settings, windows = settings or Settings(), tuple(windows)
    designer = designer_for(stretch, settings)
    check_target(designer.flat_out, Target(LONGEST_RUNNING_TIME_S, windows))
    plan = plan_within(designer, time_left_s, windows)
    run = plan.run if plan else designer.flat_out
    sheet = kept_clear(
        stretch, run.sheet or flat_out_sheet(stretch), time_left_s, settings, windows
    )
    run = run if sheet is run.sheet else simulate(stretch, sheet)
    # A sheet that holds the train back is made for an exact driver, who is not the fastest.
    stricter = windows
    for _ in range(_ROUNDS if windows else 0):
        fast = _end(run, settings.punctuality, "fast")
        soon_s = [-min(each.miss_s(float(fast.time_at(each.km))), 0.0) for each in windows]
        if not any(soon_s):
            break
        stricter = tuple(map(_not_before, stricter, soon_s))
        run = simulate(stretch, best_sheet(stretch, time_left_s, settings, stricter))
    sheet = run.sheet or flat_out_sheet(stretch)
    for window in windows:
        if abs(miss_s := window.miss_s(float(run.time_at(window.km)))) > SAME_TIME_S:
            raise InputError(
                f"No sheet passes {window.place} within its window: the nearest is "
                f"{math.ceil(abs(miss_s))} s too {'late' if miss_s > 0 else 'soon'}. Widen the "
                "window by that much."
            )
    if plan and run is plan.run:
        slow_end_s = plan.slow_end_s
    else:
        slow_end_s = _end(run, settings.punctuality, "slow").running_time_s
    return Replan(
        sheet,
        run,
        slow_end_s,
        time_left_s,
        settings.punctuality,
        designer.flat_out,
        windows,
        settings.objective,
    )


def replanned_sheet(stretch: Stretch, target: Target | float, settings: Settings) -> Sheet:
    """The sheet for a target, or for so many seconds. It keeps as much of that as can be kept."""
    if isinstance(target, Target):
        return best_sheet(stretch, target.running_time_s, settings, target.windows)
    return best_sheet(stretch, target, settings)
