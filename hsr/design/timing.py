"""Whether a train can keep a target at all."""

from hsr.model.errors import TooLittleTimeError
from hsr.model.target import Target
from hsr.model.units import format_duration
from hsr.simulation.run import Run

# Times are shown to 0.01 s, so a target this close to flat out is flat out, typed back in.
SAME_TIME_S = 0.01


def check_target(flat_out: Run, target: Target) -> None:
    running_time_s = target.running_time_s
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
