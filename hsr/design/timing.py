"""Whether a train can keep a target at all."""

import math

from hsr.model.errors import InputError, TooLittleTimeError
from hsr.model.target import END_SPEED_TOLERANCE_KMH, Target, Window
from hsr.model.units import format_duration
from hsr.simulation.run import Run

# Times are shown to 0.01 s, so a target this close to flat out is flat out, typed back in.
SAME_TIME_S = 0.01


def check_target(flat_out: Run, target: Target) -> None:
    """Refuse a target that even this, the fastest run, shows to be impossible."""
    stretch, reached_kmh = flat_out.stretch, float(flat_out.speed_kmh[-1])
    if reached_kmh < stretch.end_speed_kmh - END_SPEED_TOLERANCE_KMH:
        raise InputError(
            f"The train cannot reach {stretch.destination} at {stretch.end_speed_kmh:g} km/h: "
            f"flat out it passes at {reached_kmh:.0f} km/h. Give a lower end speed."
        )
    _check_running_time(flat_out, target.running_time_s)
    if target.windows:
        _check_windows(flat_out, target)


def _check_windows(flat_out: Run, target: Target) -> None:
    """A train that waits for one window can at best run flat out from there to the next."""
    stretch = flat_out.stretch
    for each in target.windows:
        stretch.window(each.km, each.earliest_s, each.latest_s)
    arrival = Window(stretch.destination_km, None, target.running_time_s, stretch.destination)
    windows = sorted(
        target.windows, key=lambda x: (stretch.distance_at(x.km), -(x.earliest_s or 0.0))
    )
    waited_s, waited_for = 0.0, None
    for window in (*windows, arrival):
        fastest_s = float(flat_out.time_at(window.km))
        if window.earliest_s is not None and window.earliest_s - fastest_s > waited_s:
            waited_s, waited_for = window.earliest_s - fastest_s, window
        if (missing_s := window.miss_s(fastest_s + waited_s)) > SAME_TIME_S:
            assert window.latest_s is not None
            cause, remedy = "flat out", ""
            if waited_for and waited_for.earliest_s is not None:
                waits = format_duration(waited_for.earliest_s)
                cause = f"after passing {waited_for.place} no earlier than {waits}, flat out"
                remedy = ", or pass there earlier"
            raise TooLittleTimeError(
                f"{window.place} cannot be reached by {format_duration(window.latest_s)}: {cause} "
                f"the train is there at {format_duration(fastest_s + waited_s, 1)}, so "
                f"{math.ceil(missing_s - SAME_TIME_S)} s are missing. Allow that much "
                f"more{remedy}.",
                flat_out.running_time_s + waited_s,
            )


def _check_running_time(flat_out: Run, running_time_s: float) -> None:
    fastest_s, stretch = flat_out.running_time_s, flat_out.stretch
    if running_time_s < fastest_s - SAME_TIME_S:
        electric = flat_out.sheet is not None and flat_out.sheet.braking == "electric"
        style, remedy = (" with electric braking", ", or service braking") if electric else ("", "")
        raise TooLittleTimeError(
            f"{stretch.origin} → {stretch.destination} cannot be run in "
            f"{format_duration(running_time_s, 2 if running_time_s % 1 else 0)}: flat out{style} "
            f"takes {format_duration(fastest_s, 2)} ({fastest_s:.2f} s). Allow at least "
            f"{format_duration(-(-fastest_s // 1))}{remedy}.",
            fastest_s,
        )
