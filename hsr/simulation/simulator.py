"""Drives a sheet over a stretch."""

import numpy as np

from hsr.kernels.physics import Floats, full_traction, resistance
from hsr.kernels.run import drive
from hsr.model.errors import ImpossibleRunError, InputError
from hsr.model.sheet import Sheet
from hsr.model.units import KMH, KN
from hsr.simulation.run import Run, run_along
from hsr.simulation.stretch import Stretch
from hsr.simulation.track import cells_at

# Posts are rounded on a sheet, so the last may lie a little beyond the stop.
_POST_TOLERANCE_KM = 0.1


def simulate(stretch: Stretch, sheet: Sheet | None = None) -> Run:
    """Drive a sheet, or flat out without one. Commands that end before the start are skipped."""
    sheet = sheet or Sheet(stretch.origin, stretch.destination)
    _check_sheet(stretch, sheet)
    until_m, speed_ms = command_arrays(stretch, sheet)
    path, stalled_m = drive(
        stretch.dynamics,
        stretch.track,
        stretch.ceiling(sheet.braking),
        until_m,
        speed_ms,
        stretch.start_speed_kmh * KMH,
    )
    if stalled_m >= 0:
        commanded = np.append(speed_ms, 0.0)[np.searchsorted(until_m, stalled_m, side="right")]
        raise _stall(stretch, stalled_m, coasting=commanded == 0)
    return run_along(stretch, sheet, stretch.track, path)


def command_arrays(stretch: Stretch, sheet: Sheet) -> tuple[Floats, Floats]:
    """Where each command ends, in metres from the start, and its speed in m/s."""
    if sheet.commands is None:
        return np.array([stretch.length_m]), np.array([2 * stretch.train.max_speed_kmh * KMH])
    posts = np.array([each.until_km for each in sheet.commands], dtype=float)
    speeds = np.array([each.speed_kmh for each in sheet.commands], dtype=float)
    return stretch.distance_at(posts), speeds * KMH


def _check_sheet(stretch: Stretch, sheet: Sheet) -> None:
    for given, own in ((sheet.origin, stretch.origin), (sheet.destination, stretch.destination)):
        if given != own and stretch.line.station(given).name != own:
            raise InputError(
                f"The sheet is for {sheet.origin} → {sheet.destination}, not for "
                f"{stretch.origin} → {stretch.destination}. Use it between its own stations."
            )
    if sheet.braking == "electric" and stretch.train.electric_brake is None:
        raise InputError(
            "This train has no electric brake, so it cannot brake electrically. Use service "
            "braking, or give the train an [electric_brake] section."
        )
    before_km = stretch.origin_km
    for row, command in enumerate(sheet.commands or (), start=1):
        beyond_km = stretch.direction * (command.until_km - stretch.destination_km)
        if stretch.direction * (command.until_km - before_km) < 0 or beyond_km > _POST_TOLERANCE_KM:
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
        enter, leave = next(
            span
            for span in stretch.spans_met(stretch.line.neutral_sections)
            if stretch.distance_at(span[1]) >= distance_m - 1
        )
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
    traction = full_traction(stretch.dynamics, against, 0.0)
    return ImpossibleRunError(
        f"{where}: slope and resistance take {against / KN:.1f} kN and traction gives "
        f"{traction / KN:.1f} kN, which is {(against - traction) / KN:.1f} kN short. Check the "
        "gradient, the mass and the traction force, or reach the climb faster.",
        km,
    )
