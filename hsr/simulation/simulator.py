"""Drives a sheet over a stretch."""

from dataclasses import replace

import numpy as np

from hsr.kernels.physics import UNBOUNDED, Floats, resistance, supplied_traction
from hsr.kernels.run import drive_commands
from hsr.model.errors import ImpossibleRunError, InputError
from hsr.model.sheet import Sheet
from hsr.model.units import KM, KMH, KN, KW
from hsr.simulation.run import Run, run_along
from hsr.simulation.stretch import Stretch
from hsr.simulation.track import cells_at

# Posts are rounded on a sheet, so the last may lie a little beyond the stop.
_POST_TOLERANCE_KM = 0.1


def simulate(stretch: Stretch, sheet: Sheet | None = None) -> Run:
    """Drive a sheet exactly, or flat out without one.

    Args:
        stretch: The train and its track.
        sheet: The commands. Those that end before the start are skipped.

    Returns:
        The `Run`.

    Raises:
        InputError: The sheet does not fit this stretch.
        ImpossibleRunError: The train stalls, or cannot brake.

    Source:
        The model of Sicre (2013), as docs/model.md sets it out. Its formulas are in
        `hsr.kernels.physics`.
    """
    sheet = sheet or Sheet(stretch.origin, stretch.destination)
    if sheet.end_speed_kmh != stretch.end_speed_kmh:  # either may say it; the stretch wins
        if stretch.end_speed_kmh:
            sheet = replace(sheet, end_speed_kmh=stretch.end_speed_kmh)
        else:
            stretch = replace(stretch, end_speed_kmh=sheet.end_speed_kmh)
    _check_sheet(stretch, sheet)
    ceiling = stretch.ceiling(sheet.style)
    path, stalled_m = drive_under(stretch, sheet, ceiling, stretch.start_speed_kmh * KMH)
    if stalled_m >= 0:
        until_m, speed_ms = command_arrays(stretch, sheet)
        commanded = np.append(speed_ms, 0.0)[np.searchsorted(until_m, stalled_m, side="right")]
        raise _stall(stretch, stalled_m, coasting=commanded == 0)
    return run_along(stretch, sheet, stretch.track, path)


def drive_under(
    stretch: Stretch, sheet: Sheet, ceiling: Floats, start_speed_ms: float
) -> tuple[Floats, float]:
    """The kernel's path from where this ceiling starts, and where the train stalls (else -1)."""
    commands = (*command_arrays(stretch, sheet), command_caps_ms(sheet))
    return drive_commands(stretch.dynamics, stretch.track, ceiling, *commands, start_speed_ms)


def command_caps_ms(sheet: Sheet) -> Floats:
    """Each command's highest speed, or `UNBOUNDED`."""
    caps_kmh = [None] if sheet.commands is None else [each.max_kmh for each in sheet.commands]
    return np.array([UNBOUNDED if each is None else each * KMH for each in caps_kmh], dtype=float)


def command_arrays(stretch: Stretch, sheet: Sheet) -> tuple[Floats, Floats]:
    """Where each command ends, in metres from the start, and its speed in m/s."""
    if sheet.commands is None:
        return np.array([stretch.length_m]), np.array([2 * stretch.train.max_speed_kmh * KMH])
    until_m = np.array([stretch.distance_at(x.until_km) for x in sheet.commands], dtype=float)
    speeds = np.array([each.speed_kmh for each in sheet.commands], dtype=float)
    return until_m, speeds * KMH


def _check_sheet(stretch: Stretch, sheet: Sheet) -> None:
    for given, own in ((sheet.origin, stretch.origin), (sheet.destination, stretch.destination)):
        if given != own and stretch.line.station(given).name != own:
            raise InputError(
                f"The sheet is for {sheet.origin} → {sheet.destination}, not for "
                f"{stretch.origin} → {stretch.destination}. Use it between its own stations."
            )
    is_capped = any(each.max_kmh for each in sheet.commands or ())
    if (sheet.braking == "electric" or is_capped) and stretch.train.electric_brake is None:
        raise InputError(
            "This train has no electric brake, so it cannot brake electrically. Use service "
            "braking, or give the train an [electric_brake] section."
        )
    before_km = stretch.origin_km
    for row, command in enumerate(sheet.commands or (), start=1):
        until_m = stretch.distance_at(command.until_km)
        beyond_km = (until_m - stretch.length_m) / KM
        if until_m < stretch.distance_at(before_km) or beyond_km > _POST_TOLERANCE_KM:
            raise InputError(
                f"Command {row} of the sheet ends at km {command.until_km:g}, which is not between "
                f"km {before_km:g} and the stop at km {stretch.destination_km:g}. List the "
                "commands in the order of travel, with the line's own posts."
            )
        before_km = command.until_km


def _stall(stretch: Stretch, distance_m: float, *, coasting: bool) -> ImpossibleRunError:
    track, km = stretch.track, stretch.km_at(distance_m)
    cell = int(cells_at(track, distance_m))
    where = f"The train stalls at km {km:.2f}, on the way to {stretch.destination}"
    if track.neutral[cell]:
        sections = stretch.spans_ahead(stretch.plain_line.neutral_sections)
        enter, leave = map(stretch.km_at, next(x for x in sections if x[1] >= distance_m - 1))
        return ImpossibleRunError(
            f"{where}, in the neutral section from km {enter:g} to {leave:g}, where it has no "
            "traction. It must enter the section faster; check the section's posts too.",
            km,
        )
    if coasting:
        return ImpossibleRunError(
            f"{where}, while coasting. Hold a higher speed, or start the coast later.", km
        )
    against = resistance(
        stretch.dynamics, track.track_force_n[cell], track.tunnel_factor[cell], 0.0
    )
    if track.max_power_w[cell] <= stretch.dynamics.auxiliary_power_w:
        return ImpossibleRunError(
            f"{where}: its auxiliaries take all the {track.max_power_w[cell] / KW:,.0f} kW that "
            "the line gives there. Check the line's power_limits, which are in kW.",
            km,
        )
    traction = supplied_traction(stretch.dynamics, against, 0.0, track.max_power_w[cell])
    return ImpossibleRunError(
        f"{where}: slope and resistance take {against / KN:.1f} kN and traction gives "
        f"{traction / KN:.1f} kN, which is {(against - traction) / KN:.1f} kN short. Check the "
        "gradient, the mass and the traction force, or reach the climb faster.",
        km,
    )
