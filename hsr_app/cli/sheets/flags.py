"""The groups of flags that the commands on one stretch share."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from hsr.model.target import PASS_TOLERANCE_S, Window
from hsr_app.cli.common import options
from hsr_app.cli.common.groups import FlagGroup

if TYPE_CHECKING:
    from hsr.simulation.run import Run
    from hsr.simulation.stretch import Stretch
    from reports.sheet.driver_sheet import DriverSheet


@dataclass(frozen=True)
class LoadedStretch:
    """A stretch, its windows, and the files that it came from, which no result may replace."""

    stretch: "Stretch"
    windows: tuple[Window, ...]
    inputs: tuple[Path | None, ...]


def _load_stretch(
    origin: options.FromOption,
    destination: options.ToOption,
    line: options.LineOption = None,
    train: options.TrainOption = None,
    limits: options.LimitOption = None,
    passes: options.PassOption = None,
    tolerance_s: options.PassToleranceOption = PASS_TOLERANCE_S,
    end_speed_kmh: options.EndSpeedOption = 0.0,
) -> LoadedStretch:
    stretch = options.load_stretch(
        line, train, origin, destination, end_speed_kmh=end_speed_kmh, limits=limits
    )
    return LoadedStretch(stretch, options.windows_from(stretch, passes, tolerance_s), (line, train))


@dataclass(frozen=True)
class Printing:
    """How a driver's sheet is printed. The fields are flags."""

    language: options.LanguageOption = "en"
    departure_s: options.DepartureOption = None

    def page(
        self, run: "Run", target_time_s: float | None = None, windows: tuple[Window, ...] = ()
    ) -> "DriverSheet":
        from reports.sheet.driver_sheet import DriverSheet

        return DriverSheet.of(
            run,
            language=self.language,
            departure_s=self.departure_s,
            target_time_s=target_time_s,
            windows=windows,
        )


StretchFlags = Annotated[LoadedStretch, FlagGroup(_load_stretch)]
PrintingFlags = Annotated[Printing, FlagGroup(Printing)]
