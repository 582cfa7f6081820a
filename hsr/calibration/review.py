"""Scores recorded runs against the best sheet for the same running time."""

import logging
from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from hsr.calibration.energy_balance import (
    CAUSES,
    EnergyBalance,
    EnergySource,
    recorded_balance,
    simulated_balance,
)
from hsr.calibration.recordings.recording import Recording, Stations, recordings_of
from hsr.design.designer import Designer
from hsr.kernels.physics import Floats
from hsr.kernels.samples import motor_work
from hsr.model.design_options import DesignOptions
from hsr.model.energy import Energy, Objective
from hsr.model.errors import InputError
from hsr.model.frames import frame_of
from hsr.model.line import Line
from hsr.model.log import Log
from hsr.model.progress import Progress
from hsr.model.target import Target
from hsr.model.train import Train
from hsr.model.units import KMH, KWH
from hsr.simulation.run import Run

if TYPE_CHECKING:
    import pandas

_MOST_SECTIONS = 16
_CURVE_POINTS = 400
# A train file that misses this share of a run's gross energy is no basis for scoring a driver.
_MOST_UNEXPLAINED = 0.03
_MOST_MISSING = 0.02

_log = logging.getLogger("hsr.calibration")


@dataclass(frozen=True)
class SectionScore:
    """A part of the stretch. `cause` is what adds most to its excess, or takes most from it."""

    from_km: float
    to_km: float
    excess_kwh: float
    later_s: float
    recorded_kmh: float
    best_kmh: float
    cause: str


@dataclass(frozen=True, eq=False, repr=False)
class Review:
    """A recorded run beside the `best` sheet's. Energies in kWh are those that `objective` names.

    `causes_kwh` has the recorded and the best run's figure for each cause, and
    `excess_so_far_kwh` their difference from the start to each of `km`.
    """

    recording: Recording
    objective: Objective
    energy: Energy
    energy_source: EnergySource
    best: Run
    flat_out: Run
    causes_kwh: dict[str, tuple[float, float]]
    km: Floats
    excess_so_far_kwh: dict[str, Floats]
    total_excess_so_far_kwh: Floats
    sections: tuple[SectionScore, ...]
    warnings: tuple[str, ...]

    @property
    def energy_kwh(self) -> float:
        return self.energy.kwh(self.objective)

    @property
    def best_kwh(self) -> float:
        return self.best.energy.kwh(self.objective)

    @property
    def excess_kwh(self) -> float:
        return self.energy_kwh - self.best_kwh

    @property
    def excess_by_cause_kwh(self) -> dict[str, float]:
        return {cause: own - best for cause, (own, best) in self.causes_kwh.items()}

    @property
    def excess_percent(self) -> float | None:
        """None where the best run gives back more than it takes, so that a share means nothing."""
        return 100 * self.excess_kwh / self.best_kwh if self.best_kwh > 0 else None

    def to_dict(self) -> dict[str, Any]:
        """One of the `runs` of `hsr review --json`."""
        assert self.best.sheet is not None
        return {
            **self.recording.figures(),
            "energy_kwh": self.energy.to_dict(),
            "energy_source": self.energy_source,
            "best": {**self.best.sheet.to_dict(), **self.best.figures()},
            "flat_out": self.flat_out.figures(),
            "excess_kwh": self.excess_kwh,
            "excess_percent": self.excess_percent,
            "excess_by_cause_kwh": self.excess_by_cause_kwh,
            "sections": [asdict(each) for each in self.sections],
            "warnings": list(self.warnings),
        }

    def to_frame(self) -> "pandas.DataFrame":
        """A row for each part of the stretch."""
        return frame_of([asdict(each) for each in self.sections])


class Reviews(list[Review]):
    """The reviews of one or more runs, in the order of the logs."""

    @property
    def notices(self) -> list[str]:
        return list(dict.fromkeys(x for each in self for x in each.recording.notices))

    def to_dict(self) -> dict[str, Any]:
        """What `hsr review --json` prints."""
        runs = [each.to_dict() for each in self]
        return {"objective": self[0].objective, "runs": runs, "notices": self.notices}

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
    """Score each run in `logs`. Further keywords, such as `holds`, are those of `design_sheet`."""
    chosen = {x.name: design.pop(x.name) for x in fields(DesignOptions) if x.name in design}
    options, workers = DesignOptions(objective=objective, **chosen), design.pop("workers", None)
    runs = [x for x in recordings_of(logs, line, train, origin, destination) if x.complete]
    if not runs:
        raise InputError("No log runs from a station to a station, so there is no run to score.")
    reviews = Reviews()
    for number, recording in enumerate(runs, start=1):
        designer = Designer(recording.stretch, options, workers)
        reviews.append(_score(recording, designer, design))
        for warning in reviews[-1].warnings:
            _log.warning("Run %d, %s: %s", number, recording.title, warning)
        if progress:
            progress(number, len(runs))
    return reviews


def _score(recording: Recording, designer: Designer, search: dict[str, Any]) -> Review:
    stretch, objective = recording.stretch, designer.options.objective
    best = flat_out = designer.flat_out
    if recording.running_time_s > flat_out.running_time_s:
        best = designer.design(Target(recording.running_time_s), **search).run
    recorded, source = recorded_balance(recording, objective)
    ideal = simulated_balance(best, objective)
    distance_m = np.linspace(0, stretch.length_m, _CURVE_POINTS)
    excess = _excess(recorded, ideal, distance_m)
    return Review(
        recording,
        objective,
        recorded.energy,
        source,
        best,
        flat_out,
        {x: (float(recorded.causes_kwh[x][-1]), float(ideal.causes_kwh[x][-1])) for x in CAUSES},
        stretch.km_at(distance_m),
        excess,
        np.sum(list(excess.values()), axis=0),
        _sections(recording, best, recorded, ideal),
        _warnings(recording, recorded, source, flat_out),
    )


def _excess(recorded: EnergyBalance, ideal: EnergyBalance, distance_m: Floats) -> dict[str, Floats]:
    return {
        cause: np.interp(distance_m, recorded.distance_m, recorded.causes_kwh[cause])
        - np.interp(distance_m, ideal.distance_m, ideal.causes_kwh[cause])
        for cause in CAUSES
    }


def _section_posts(first_km: float, last_km: float) -> Floats:
    """Round posts in the order of travel, with both ends."""
    low, high = sorted((first_km, last_km))
    sizes = np.outer(10.0 ** np.arange(-4, 4), [1, 2, 5]).ravel()
    size = sizes[np.argmax(sizes * _MOST_SECTIONS >= high - low)]
    inner = np.round(np.arange(np.ceil(low / size + 0.3), high / size - 0.3) * size, 6)
    return np.concatenate(([low], inner, [high]))[:: 1 if first_km < last_km else -1]


def _sections(
    recording: Recording, best: Run, recorded: EnergyBalance, ideal: EnergyBalance
) -> tuple[SectionScore, ...]:
    stretch = recording.stretch
    posts = _section_posts(stretch.origin_km, stretch.destination_km)
    distance_m = stretch.distance_at(posts)
    causes = np.diff(list(_excess(recorded, ideal, distance_m).values()))
    passing_s = np.interp(distance_m, recording.distance_m, recording.samples.time_s)
    passing_s[[0, -1]] = 0.0, recording.running_time_s
    taken_s, best_s = np.diff(passing_s), np.diff(best.time_at(posts))
    lengths_m = np.diff(distance_m)
    return tuple(
        SectionScore(
            start,
            end,
            float(excess.sum()),
            float(taken_s[part] - best_s[part]),
            float(lengths_m[part] / taken_s[part] / KMH),
            float(lengths_m[part] / best_s[part] / KMH),
            CAUSES[np.argmax(excess * np.sign(excess.sum()))],
        )
        for part, ((start, end), excess) in enumerate(
            zip(pairwise(posts.tolist()), causes.T, strict=True)
        )
    )


def _warnings(
    recording: Recording, recorded: EnergyBalance, source: EnergySource, flat_out: Run
) -> tuple[str, ...]:
    warnings = []
    if source != "power":
        warnings.append(
            f"The log lacks power{' for most of the run' * (recording.metered_share > 0)}, so "
            f"energy is estimated from its {source} and the train file."
        )
        if (in_gaps := recording.gap_s / recording.running_time_s) > _MOST_MISSING:
            warnings.append(f"Gaps take {in_gaps:.0%} of the time, and are bridged.")
    elif (unmetered := 1 - recording.metered_share) > _MOST_MISSING:
        warnings.append(
            f"Power is missing for {unmetered:.0%} of the time, and is estimated there."
        )
    if (sooner_s := flat_out.running_time_s - recording.running_time_s) > 0.5:
        warnings.append(
            f"It is {sooner_s:.0f} s faster than this train can run flat out, and is compared with "
            "that. Check the train file and the speed limits."
        )
    if recording.halts:
        warnings.append(
            "The train halted between the stations. The best sheet does not, so the excess is not "
            "all the driver's."
        )
    missed = abs(recorded.causes_kwh["unexplained"][-1]) + abs(_drive_misfit_kwh(recording))
    if source != "speed" and missed > _MOST_UNEXPLAINED * recorded.energy.pantograph_gross_kwh:
        warnings.append(
            f"The train file misjudges this run by about {missed:,.0f} kWh, which distorts the "
            "score. Fit the train with hsr calibrate first."
        )
    return tuple(warnings)


def _drive_misfit_kwh(recording: Recording) -> float:
    """The logged energy less what the train file makes of the logged force."""
    samples = recording.samples
    force = np.nan_to_num(samples.force_n)
    _, power = motor_work(recording.stretch.dynamics, force, samples.unfed, samples.speed_ms)
    misfit = np.where(np.isnan(samples.force_n), 0.0, np.nan_to_num(samples.power_w - power))
    return float(np.trapezoid(misfit, samples.time_s)) / KWH
