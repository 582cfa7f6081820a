"""One replan: the sheet that takes a train from where it is to its stop in the time left."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from hsr.design.designer import Designer
from hsr.model.errors import InputError, TooLittleTimeError
from hsr.model.sheet import Sheet
from hsr.model.target import Target
from hsr.simulation.driver import fuzzy_end
from hsr.simulation.run import Run
from hsr.simulation.simulator import simulate
from hsr.simulation.stretch import Stretch
from regulation.settings import Settings

if TYPE_CHECKING:
    import pandas

# A shorter search than for a printed sheet, since a driver is waiting.
_EFFORT = 0.25


@dataclass(frozen=True)
class Replan:
    """A sheet, its run as written, and the running time of the slow end of the driver's cut."""

    sheet: Sheet
    run: Run
    slow_end_s: float
    time_left_s: float
    punctuality: float
    flat_out: Run

    @property
    def fast_end_s(self) -> float:
        return fuzzy_end(self.run, self.punctuality, "fast").running_time_s

    @property
    def late_s(self) -> float:
        """The delay to expect at the stop. It is above 0 only when flat out is late."""
        return max(round(self.slow_end_s - self.time_left_s, 6), 0.0)

    @property
    def on_time(self) -> bool:
        return self.late_s == 0

    def to_dict(self) -> dict[str, Any]:
        """What `hsr advise --json` prints. It is a valid sheet file."""
        stretch = self.run.stretch
        return {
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
            "flat_out": self.flat_out.figures(),
        }

    def to_frame(self) -> "pandas.DataFrame":
        """The trace of the run as written."""
        return self.run.to_frame()


def flat_out_sheet(stretch: Stretch) -> Sheet:
    return Sheet(stretch.origin, stretch.destination)


def replan(stretch: Stretch, time_left_s: float, settings: Settings | None = None) -> Replan:
    """The sheet of least energy whose slow end is on time; failing that, flat out.

    `time_left_s` is negative for a train that is already due.
    """
    if not math.isfinite(time_left_s):
        raise InputError(f"The time left must be a number of seconds, not {time_left_s}.")
    settings = settings or Settings()
    run = flat_out = simulate(stretch)
    if run.running_time_s < time_left_s:
        run = _design(stretch, time_left_s, settings) or run
    slow_end_s = fuzzy_end(run, settings.punctuality).running_time_s
    sheet = run.sheet or flat_out_sheet(stretch)
    return Replan(sheet, run, slow_end_s, time_left_s, settings.punctuality, flat_out)


def _design(stretch: Stretch, time_left_s: float, settings: Settings) -> Run | None:
    try:
        designer = Designer(stretch, settings.options, workers=1)
        plan = designer.design(Target(time_left_s), effort=_EFFORT)
    except TooLittleTimeError:  # with electric braking only; service braking is on time
        return None
    return plan.run


def replanned_sheet(stretch: Stretch, time_left_s: float, settings: Settings) -> Sheet:
    """Only the sheet of `replan`, which is little to send back from another process."""
    return replan(stretch, time_left_s, settings).sheet
