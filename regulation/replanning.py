"""One replan: the sheet that takes a train from where it is to its stop in the time left."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from hsr.design.designer import Designer
from hsr.design.steady import SteadyRun, drive_steadily
from hsr.design.timing import SAME_TIME_S, check_target
from hsr.design.uncertainty import RunUncertainty, uncertainty_of
from hsr.model.energy import Objective
from hsr.model.errors import HsrError, ImpossibleRunError, InputError
from hsr.model.posts import with_plain_posts
from hsr.model.sheet import Command, Sheet
from hsr.model.target import END_SPEED_TOLERANCE_KMH, LONGEST_RUNNING_TIME_S, Target, Window
from hsr.simulation.driver import End, fuzzy_end
from hsr.simulation.run import Run
from hsr.simulation.simulator import simulate
from hsr.simulation.stretch import Stretch
from regulation.clearance import Clearance, HeldBlocks
from regulation.forecast import Forecast, forecast
from regulation.green_wave import held_back
from regulation.settings import Settings

if TYPE_CHECKING:
    import pandas

# A shorter search than for a printed sheet, since a driver is waiting.
_EFFORT = 0.25
SHORTEST_REPLAN_S = 30.0


@dataclass(frozen=True)
class Replan:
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


def _end(run: Run, necessity: float, end: End) -> Run:
    try:
        return fuzzy_end(run, necessity, end)
    except ImpossibleRunError:  # a driver who sees the train about to stall does not keep the error
        return run


def _not_before(window: Window, later_s: float) -> Window:
    if window.earliest_s is None:
        return window
    return replace(window, earliest_s=min(window.earliest_s + later_s, window.latest_s or math.inf))


def flat_out_sheet(stretch: Stretch) -> Sheet:
    return Sheet(stretch.origin, stretch.destination, end_speed_kmh=stretch.end_speed_kmh)


def replan(
    stretch: Stretch,
    time_left_s: float,
    settings: Settings | None = None,
    *,
    windows: Iterable[Window] = (),
) -> Replan:
    """The sheet of least energy whose slow end is on time; failing that, the one least late.

    `stretch` starts where the train is. `time_left_s` is the seconds until it is due, and is
    negative once it is. `settings` gives the design options. The times of `windows` are seconds
    from now, and one that cannot be kept is an error.
    """
    if not math.isfinite(time_left_s):
        raise InputError(f"The time left must be a number of seconds, not {time_left_s}.")
    settings, windows = settings or Settings(), tuple(windows)
    flat_out = simulate(stretch)
    check_target(flat_out, Target(LONGEST_RUNNING_TIME_S, windows))
    run = simulate(stretch, best_sheet(stretch, time_left_s, settings, windows))
    # A sheet that holds the train back is made for an exact driver, who is not the fastest.
    fast = _end(run, settings.punctuality, "fast") if windows else run
    soon_s = [-min(each.miss_s(float(fast.time_at(each.km))), 0.0) for each in windows]
    if any(soon_s):
        stricter = tuple(map(_not_before, windows, soon_s))
        run = simulate(stretch, best_sheet(stretch, time_left_s, settings, stricter))
    sheet = run.sheet or flat_out_sheet(stretch)
    for window in windows:
        if abs(miss_s := window.miss_s(float(run.time_at(window.km)))) > SAME_TIME_S:
            raise InputError(
                f"No sheet passes {window.place} within its window: the nearest is "
                f"{math.ceil(abs(miss_s))} s too {'late' if miss_s > 0 else 'soon'}. Widen the "
                "window by that much."
            )
    slow_end_s = _end(run, settings.punctuality, "slow").running_time_s
    return Replan(
        sheet,
        run,
        slow_end_s,
        time_left_s,
        settings.punctuality,
        flat_out,
        windows,
        settings.objective,
    )


def replanned_sheet(stretch: Stretch, target: Target | float, settings: Settings) -> Sheet:
    """The sheet for a target, or for so many seconds. It keeps as much of that as can be kept."""
    if isinstance(target, Target):
        return best_sheet(stretch, target.running_time_s, settings, target.windows)
    return best_sheet(stretch, target, settings)


def best_sheet(
    stretch: Stretch,
    time_left_s: float,
    settings: Settings,
    windows: tuple[Window, ...] = (),
    held: HeldBlocks | None = None,
    old: Sheet | None = None,
) -> Sheet:
    """All times count from the start of `stretch`. Raises `ImpossibleRunError` if it must stall.

    The trains ahead and the earliest times come first, then the latest times and the arrival.
    `old` is a sheet that was holding the train back until now.
    """
    sheet = _designed(stretch, time_left_s, settings, windows)
    clearance = Clearance(windows, held)

    def drive(sheet: Sheet) -> Forecast:
        return forecast(stretch, sheet, 0.0, stretch.start_speed_kmh)

    if not clearance:
        return sheet
    breaches = clearance.breaches(stretch, drive(sheet), 0.0).beyond(0.0)
    if breaches.is_clear:
        return sheet
    first_m = float(breaches.distance_m[breaches.early_s + breaches.buffer_s > 0].min())
    given = _until(stretch, sheet, windows, first_m)
    sheet = held_back(stretch, time_left_s, clearance, settings, given, old) or sheet
    run = drive(sheet)
    *holds, last = sheet.commands or (None,)
    if not holds or last is None or run.time_to_go_s >= time_left_s:
        return sheet
    # Beyond the bottleneck there is time to spare.
    release_m = stretch.distance_at(holds[-1].until_km)
    gone_s = run.time_at(release_m)
    if run.time_to_go_s - gone_s < SHORTEST_REPLAN_S or last.speed_kmh < holds[-1].speed_kmh:
        return sheet
    rest = stretch.starting_at(holds[-1].until_km, run.speed_kmh_at(release_m))
    later = tuple(x.after(gone_s) for x in windows if stretch.distance_at(x.km) > release_m)
    eased = _designed(rest, time_left_s - gone_s, settings, later)
    if eased.commands is None:
        return sheet
    eased = replace(eased, commands=(*holds, *eased.commands))
    eased_run = drive(eased)
    is_clear = clearance.breaches(stretch, eased_run, 0.0).beyond(release_m).is_clear
    return eased if is_clear and eased_run.time_to_go_s <= time_left_s else sheet


def _until(
    stretch: Stretch, sheet: Sheet, windows: tuple[Window, ...], breach_m: float
) -> list[Command]:
    """The commands that keep the latest times before a breach."""
    places = [(stretch.distance_at(x.km), x.km) for x in windows if x.latest_s is not None]
    places = [each for each in places if each[0] < breach_m - 1]
    if not places:
        return []
    last_m, last_km = max(places)
    if sheet.commands is None:
        return [Command(last_km, stretch.train.max_speed_kmh)]
    before = [each for each in sheet.commands if stretch.distance_at(each.until_km) < last_m]
    there = (*sheet.commands, Command(last_km, 0.0))[len(before)]
    return [*before, replace(there, until_km=last_km)]


def _designed(
    stretch: Stretch, time_left_s: float, settings: Settings, windows: tuple[Window, ...]
) -> Sheet:
    """By the search, or flat out where that finds nothing."""
    fastest = forecast(stretch, flat_out_sheet(stretch), 0.0, stretch.start_speed_kmh)
    if fastest.stalls:
        simulate(stretch)  # to say where, and why
    reached_kmh = fastest.speed_kmh_at(stretch.length_m)
    too_slow = reached_kmh < stretch.end_speed_kmh - END_SPEED_TOLERANCE_KMH
    if too_slow or fastest.time_to_go_s >= time_left_s:
        return flat_out_sheet(stretch)
    target = Target(min(time_left_s, LONGEST_RUNNING_TIME_S), windows)
    try:
        return Designer(stretch, settings.options, workers=1).design(target, effort=_EFFORT).sheet
    except HsrError:
        if settings.braking == "electric" and stretch.train.electric_brake is None:
            raise
        return flat_out_sheet(stretch)
