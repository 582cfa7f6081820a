"""Finds the sheet that keeps as much of a target as can be kept, and clear of the trains ahead."""

from dataclasses import replace

from hsr.design.designer import Designer
from hsr.design.plan import Plan
from hsr.model.errors import HsrError
from hsr.model.sheet import Command, Sheet
from hsr.model.target import LONGEST_RUNNING_TIME_S, Target, Window
from hsr.simulation.stretch import Stretch
from regulation.planning.forecast import Forecast, forecast
from regulation.settings import Settings
from regulation.traffic.clearance import Clearance, HeldBlocks
from regulation.traffic.green_wave import held_back

# A shorter search than for a printed sheet, since a driver is waiting.
_EFFORT = 0.25
SHORTEST_REPLAN_S = 30.0


def flat_out_sheet(stretch: Stretch) -> Sheet:
    return Sheet(stretch.origin, stretch.destination, end_speed_kmh=stretch.end_speed_kmh)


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
    return kept_clear(stretch, sheet, time_left_s, settings, windows, held, old)


def kept_clear(
    stretch: Stretch,
    sheet: Sheet,
    time_left_s: float,
    settings: Settings,
    windows: tuple[Window, ...],
    held: HeldBlocks | None = None,
    old: Sheet | None = None,
) -> Sheet:
    """This sheet if it is nowhere too soon, else one that holds the train back."""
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
    plan = plan_within(designer_for(stretch, settings), time_left_s, windows)
    return plan.sheet if plan else flat_out_sheet(stretch)


def designer_for(stretch: Stretch, settings: Settings) -> Designer:
    return Designer(stretch, settings.options, workers=1)


def plan_within(designer: Designer, time_left_s: float, windows: tuple[Window, ...]) -> Plan | None:
    """None where the time, a window or the end speed cannot be kept."""
    if designer.flat_out.running_time_s >= time_left_s:
        return None
    try:
        target = Target(min(time_left_s, LONGEST_RUNNING_TIME_S), windows)
        return designer.design(target, effort=_EFFORT)
    except HsrError:
        return None
