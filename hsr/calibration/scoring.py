"""One recorded run beside the best sheet's: the excess, where it arose, and why."""

from dataclasses import dataclass, replace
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
from hsr.calibration.fits.returned import measure_share, with_returned_share
from hsr.calibration.misfit import drive_misfits, likely_cause
from hsr.calibration.recordings.recording import Recording
from hsr.calibration.validation import resolution_kwh
from hsr.design.designer import Designer
from hsr.kernels.physics import Floats
from hsr.model.display import Overview, Shown
from hsr.model.energy import Energy, Objective
from hsr.model.frames import frame_of
from hsr.model.posts import with_plain_posts
from hsr.model.target import Target
from hsr.model.units import KMH, KWH
from hsr.simulation.run import Run
from hsr.simulation.simulator import simulate
from hsr.simulation.stretch import Stretch

if TYPE_CHECKING:
    import pandas

_MOST_SECTIONS = 16
_CURVE_POINTS = 400
# A train file that misses this share of a run's gross energy is no basis for scoring a driver.
_MOST_UNEXPLAINED = 0.03
_MOST_MISSING = 0.02
# A smaller difference in the returned share is not worth telling.
_SAME_SHARE = 0.05
# A sheet that is sooner by this share of the time takes a few percent more energy.
_SAME_TIME = 0.01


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
class Review(Shown):
    """A recorded run beside the `best` sheet's. Energies in kWh are those that `objective` names.

    `causes_kwh` has the recorded and the best run's figure for each cause, and
    `excess_so_far_kwh` their difference from the start to each of `distance_m`.
    `misjudged_kwh` is what the train file fails to explain, or 0 where that is slight.
    """

    recording: Recording
    objective: Objective
    energy: Energy
    energy_source: EnergySource
    best: Run
    flat_out: Run
    causes_kwh: dict[str, tuple[float, float]]
    distance_m: Floats
    excess_so_far_kwh: dict[str, Floats]
    total_excess_so_far_kwh: Floats
    sections: tuple[SectionScore, ...]
    warnings: tuple[str, ...]
    misjudged_kwh: float

    @property
    def km(self) -> Floats:
        return self.recording.stretch.km_at(self.distance_m)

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
            "sections": self._section_rows(),
            "warnings": list(self.warnings),
        }

    def to_frame(self) -> "pandas.DataFrame":
        """A row for each part of the stretch."""
        return frame_of(self._section_rows())

    def _section_rows(self) -> list[dict[str, Any]]:
        return [with_plain_posts(dict(vars(each))) for each in self.sections]

    def overview(self) -> Overview:
        return Overview(
            f"{self.recording.title}, "
            f"{self.excess_kwh:+.1f} kWh against the best sheet ({self.objective})",
            self.recording.notices + self.warnings,
            figures={
                "running_time_s": self.recording.running_time_s,
                "energy_source": self.energy_source,
                "energy_kwh": self.energy_kwh,
                "best_kwh": self.best_kwh,
                "excess_percent": self.excess_percent,
            },
            rows=self._section_rows,
        )


def score(recording: Recording, designer: Designer, search: dict[str, Any]) -> Review:
    """`search` holds further keywords for `designer.design`."""
    stretch, objective = recording.stretch, designer.options.objective
    best = flat_out = designer.flat_out
    if recording.running_time_s > flat_out.running_time_s:
        best = designer.design(Target(recording.running_time_s), **search).run
    early = _too_early(recording, best)
    recording, told = _with_own_share(recording)
    if told:
        best, flat_out = (simulate(recording.stretch, each.sheet) for each in (best, flat_out))
    recorded, source = recorded_balance(recording, objective)
    missed = 0.0 if source == "speed" else _misjudged_kwh(recording, recorded)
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
        distance_m,
        excess,
        np.sum(list(excess.values()), axis=0),
        _sections(recording, best, recorded, ideal),
        (*_warnings(recording, recorded, source, flat_out, missed), *early, *told),
        missed,
    )


def _too_early(recording: Recording, best: Run) -> list[str]:
    sooner_s = recording.running_time_s - best.running_time_s
    if recording.halts or sooner_s <= _SAME_TIME * recording.running_time_s:
        return []
    return [
        f"The best sheet arrives {sooner_s:.1f} s sooner, as the rules for drivable sheets allow "
        "none nearer, so the excess is understated. On short runs, add --post-step 0.01 "
        "--min-command 5."
    ]


def _with_own_share(recording: Recording) -> tuple[Recording, list[str]]:
    """How much the line takes back is up to other trains, so both runs are counted alike in it."""
    train = recording.stretch.train
    measured = measure_share(recording.samples, train, by_motion=False)
    if not measured or not train.electric_brake:
        return recording, []
    share, usual = measured[0], train.electric_brake.returned_share
    if abs(share - usual) <= _SAME_SHARE:
        return recording, []
    told = (
        f"The line took {share:.0%} of the braking energy that the train file offers, where its "
        f"returned_share is {usual:.0%}. That is not up to the driver, so the best sheet is "
        f"counted with {share:.0%} too."
    )
    stretch = replace(recording.stretch, train=with_returned_share(train, share))
    return replace(recording, stretch=stretch), [told]


def _excess(recorded: EnergyBalance, ideal: EnergyBalance, distance_m: Floats) -> dict[str, Floats]:
    return {
        cause: np.interp(distance_m, recorded.distance_m, recorded.causes_kwh[cause])
        - np.interp(distance_m, ideal.distance_m, ideal.causes_kwh[cause])
        for cause in CAUSES
    }


def _section_ends_km(stretch: Stretch) -> Floats:
    """How far along the line the round posts are, in the order of travel and with both ends."""
    low, high = sorted(round(stretch.along_km_at(x), 9) for x in (0.0, stretch.length_m))
    sizes = np.outer(10.0 ** np.arange(-4, 4), [1, 2, 5]).ravel()
    size, ends = sizes[np.argmax(sizes * _MOST_SECTIONS >= high - low)], [low, high]
    for each in stretch.line.chainage.numberings:
        start, end = max(each.start_km, low), min(each.end_km, high)
        if start < end:
            first, last = sorted((each.post_at(start), each.post_at(end)))
            posts = np.round(np.arange(np.ceil(first / size + 0.3), last / size - 0.3) * size, 6)
            ends += [start, *map(each.along_km, posts.tolist())]
    return np.unique(ends)[:: stretch.direction]


def _sections(
    recording: Recording, best: Run, recorded: EnergyBalance, ideal: EnergyBalance
) -> tuple[SectionScore, ...]:
    stretch = recording.stretch
    along_km = _section_ends_km(stretch)
    posts = [stretch.line.chainage.post_at(each) for each in along_km.tolist()]
    distance_m = stretch.distance_along(along_km)
    causes = np.diff(list(_excess(recorded, ideal, distance_m).values()))
    passing_s = np.interp(distance_m, recording.distance_m, recording.samples.time_s)
    passing_s[[0, -1]] = 0.0, recording.running_time_s
    taken_s, best_s = np.diff(passing_s), np.diff(best.time_at_distance(distance_m))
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
        for part, ((start, end), excess) in enumerate(zip(pairwise(posts), causes.T, strict=True))
    )


def _warnings(
    recording: Recording,
    recorded: EnergyBalance,
    source: EnergySource,
    flat_out: Run,
    missed: float,
) -> tuple[str, ...]:
    warnings = []
    if source != "power":
        warnings.append(
            f"The log lacks power{' for most of the run' * (recording.metered_share > 0)}, so "
            f"energy is estimated from its {source} and the train file."
        )
        if (in_gaps := recording.gap_s / recording.running_time_s) > _MOST_MISSING:
            warnings.append(f"Gaps take {in_gaps:.0%} of the time, and are bridged.")
    elif meter := recording.meter:
        if meter.uncertainty_j > _MOST_MISSING * recorded.energy.pantograph_gross_kwh * KWH:
            warnings.append(
                "The meter's readings reach beyond the run's ends, and are shared out by the train "
                f"file. That leaves about ±{meter.uncertainty_j / KWH:,.0f} kWh open."
            )
    elif (unmetered := 1 - recording.metered_share) > _MOST_MISSING:
        warnings.append(
            f"Power is missing for {unmetered:.0%} of the time, and is estimated there."
        )
    elif (open_kwh := resolution_kwh(recording, recording.samples.power_w)) > (
        _MOST_MISSING * recorded.energy.pantograph_gross_kwh
    ):
        warnings.append(
            f"Power sampled every {recording.samples.step_s:.2g} s fixes this run's energy only to "
            f"±{open_kwh:,.1f} kWh. Log it faster, give a meter, or take the mean of many runs."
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
    if missed:
        warnings.append(
            f"The train file misjudges this run by about {missed:,.{int(missed < 10)}f} kWh, which "
            f"distorts the score. {likely_cause(recording, recording.stretch.train)}"
        )
    return tuple(warnings)


def _misjudged_kwh(recording: Recording, recorded: EnergyBalance) -> float:
    drive_kwh = sum(each.kwh for each in drive_misfits(recording, recording.stretch.train))
    missed = float(abs(recorded.causes_kwh["unexplained"][-1]) + abs(drive_kwh))
    return missed if missed > _MOST_UNEXPLAINED * recorded.energy.pantograph_gross_kwh else 0.0
