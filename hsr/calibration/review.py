"""Scores recorded runs against the best sheet for the same running time.

The method is our own. `scoring` does one run, and names the thresholds of its warnings.
"""

import logging
from collections.abc import Sequence
from dataclasses import asdict, fields
from functools import cache
from typing import TYPE_CHECKING, Any

from hsr.calibration.recordings.cutting import Stations, recordings_of
from hsr.calibration.scoring import Review, score
from hsr.calibration.summary import ExcessSummary, summarise
from hsr.design.designer import Designer
from hsr.model.design_options import DesignOptions
from hsr.model.display import Overview, Shown, counted
from hsr.model.energy import Objective
from hsr.model.errors import InputError
from hsr.model.frames import frame_of
from hsr.model.line import Line
from hsr.model.log import Log
from hsr.model.progress import Progress
from hsr.model.train import Train

if TYPE_CHECKING:
    import pandas

_log = logging.getLogger("hsr.calibration")


class Reviews(list[Review], Shown):
    """The reviews of one or more runs, in the order of the logs."""

    @property
    def notices(self) -> list[str]:
        return list(dict.fromkeys(x for each in self for x in each.recording.notices))

    @property
    def overall(self) -> ExcessSummary:
        return summarise(self)

    @property
    def by_stretch(self) -> dict[tuple[str, str], ExcessSummary]:
        """Under the names of the origin and the destination."""
        groups: dict[tuple[str, str], list[Review]] = {}
        for each in self:
            stretch = each.recording.stretch
            groups.setdefault((stretch.origin, stretch.destination), []).append(each)
        return {ends: summarise(group) for ends, group in groups.items()}

    def to_dict(self) -> dict[str, Any]:
        """What `hsr review --json` prints."""
        return {
            "objective": self[0].objective,
            "runs": [each.to_dict() for each in self],
            "stretches": self.stretch_rows(),
            "overall": asdict(self.overall),
            "notices": self.notices,
        }

    def stretch_rows(self) -> list[dict[str, Any]]:
        """A row for each stretch, as in stretches.csv."""
        return [{"from": a, "to": b, **asdict(each)} for (a, b), each in self.by_stretch.items()]

    def rows(self) -> list[dict[str, Any]]:
        """A row for each run, as in runs.csv."""
        return [
            {
                **each.recording.figures(),
                "objective": each.objective,
                "energy_source": each.energy_source,
                "energy_kwh": each.energy_kwh,
                "best_kwh": each.best_kwh,
                "excess_kwh": each.excess_kwh,
                **{f"excess_{key}_kwh": kwh for key, kwh in each.excess_by_cause_kwh.items()},
                "notice": " ".join(each.recording.notices),
            }
            for each in self
        ]

    def to_frame(self) -> "pandas.DataFrame":
        """A row for each run."""
        return frame_of(self.rows())

    def overview(self) -> Overview:
        shown = (
            "from",
            "to",
            "running_time_s",
            "objective",
            "energy_source",
            "energy_kwh",
            "best_kwh",
            "excess_kwh",
        )
        warnings = [f"Run {n}: {x}" for n, each in enumerate(self, start=1) for x in each.warnings]
        return Overview(
            counted(len(self), "run"),
            self.notices + warnings,
            figures={
                f"overall.{key}": x
                for key, x in asdict(self.overall).items()
                if "percent" in key and x is not None
            },
            rows=lambda: [{key: each[key] for key in shown} for each in self.rows()],
        )


def review(
    logs: Sequence[Log],
    line: Line,
    train: Train,
    *,
    origin: Stations = None,
    destination: Stations = None,
    objective: Objective = "substation_net",
    progress: Progress | None = None,
    **design: Any,
) -> Reviews:
    """Score each recorded run against the best sheet for the same running time.

    Args:
        logs: Each from `read_log`.
        line: The line on which they were recorded.
        train: The train, at best as `calibrate` has fitted it.
        origin, destination: Stations, for logs that do not say where the train ran: one name for
            all logs, or one for each.
        objective: The energy that is compared, as for `design_sheet`.
        progress: A function that is called with the runs done and the runs in all.
        **design: Further keywords of `design_sheet`, such as `holds`.

    Returns:
        A list with a review of each run: its `energy_kwh`, the `best` sheet's run and `best_kwh`,
        `excess_kwh`, `excess_percent`, and `causes_kwh`, which has both runs' energy for each
        cause. The list's `overall` and `by_stretch` sum the runs up.

    Raises:
        InputError: A log cannot be placed on the line, or has no run from station to station.

    Source:
        The best sheet is that of `design_sheet`. The split into causes is a textbook energy
        balance. See docs/logs.md.
    """
    chosen = {x.name: design.pop(x.name) for x in fields(DesignOptions) if x.name in design}
    options, workers = DesignOptions(objective=objective, **chosen), design.pop("workers", None)
    runs = [x for x in recordings_of(logs, line, train, origin, destination) if x.complete]
    if not runs:
        raise InputError("No log runs from a station to a station, so there is no run to score.")
    reviews, designer_for = Reviews(), cache(lambda stretch: Designer(stretch, options, workers))
    for number, recording in enumerate(runs, start=1):
        reviews.append(score(recording, designer_for(recording.stretch), design))
        for warning in reviews[-1].warnings:
            _log.warning("Run %d, %s: %s", number, recording.title, warning)
        if progress:
            progress(number, len(runs))
    return reviews
