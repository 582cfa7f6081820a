"""What counts as a running time that can be asked for."""

from hsr.model.errors import InputError, TooLittleTimeError
from hsr.model.units import format_duration
from hsr.simulation.run import Run

LONGEST_RUNNING_TIME_S = 100 * 3600
# Times are shown to 0.01 s, so a target this close to flat out is flat out, typed back in.
SAME_TIME_S = 0.01


def check_running_time(flat_out: Run, running_time_s: float) -> None:
    if not 0 < running_time_s <= LONGEST_RUNNING_TIME_S:
        raise InputError(
            f"A running time must be above 0 and at most {LONGEST_RUNNING_TIME_S // 3600} hours, "
            f"not {running_time_s:g} s."
        )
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
