"""What the logs say of the auxiliaries and of the neutral sections."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hsr.calibration.fits.findings import Finding, Fit, mean_of, rounded
from hsr.calibration.recordings import sampling as signals
from hsr.calibration.recordings.recording import Recording
from hsr.calibration.recordings.samples import Samples
from hsr.calibration.recordings.sampling import Blocks
from hsr.kernels.physics import Floats
from hsr.model.line import Line, Span
from hsr.model.train import Train
from hsr.model.units import KM, KN, KW

# A shorter loss of supply is a bouncing pantograph.
_SHORTEST_SECTION_KM = 0.05
_FEWEST_SAMPLES = 5


@dataclass(frozen=True)
class NeutralSection:
    """Where the supply was lost, in how many runs, and the line's own section there, if any."""

    span: Span
    uncertainty_km: float
    runs: int
    of_line: Span | None

    @property
    def agrees(self) -> bool:
        own, leeway = self.of_line, self.uncertainty_km + 0.05
        return own is not None and all(
            abs(one - other) <= leeway
            for one, other in ((own.start_km, self.span.start_km), (own.end_km, self.span.end_km))
        )

    def to_dict(self) -> dict[str, Any]:
        ends = {"start_km": self.span.start_km, "end_km": self.span.end_km}
        return {**ends, "uncertainty_km": self.uncertainty_km, "agrees": self.agrees}


def fit_auxiliaries(recordings: Sequence[Recording], samples: Samples, train: Train) -> Fit:
    finding = Finding("auxiliary_power_kw", "Auxiliary power", "kW", train.auxiliary_power_kw, "")
    standing = np.concatenate([each.standing_power_w for each in recordings])
    idle = samples.fed & ~signals.near(samples.time_s, samples.force_n != 0, 2.0)
    for power_w, note in (
        (samples.auxiliary_w[samples.fed], "The mean of its own column while running."),
        (standing, "The mean power at standstill."),
        (samples.power_w[idle], "The mean power while coasting; the logs have no standstill."),
    ):
        known = power_w[~np.isnan(power_w)]
        if len(known) >= _FEWEST_SAMPLES and known.mean() >= 0:
            spread = mean_of(_batch_means(known) / KW)[1]
            level = rounded(known.mean() / KW, 4)
            found = replace(finding, after=level, uncertainty=spread, note=note)
            return Fit(replace(train, auxiliary_power_kw=level), [found])
    return Fit(train, [replace(finding, note="The logs have no power at standstill.")])


def _batch_means(values: Floats) -> Floats:
    """Means of a few long batches, which are independent where single samples are not."""
    return np.array([each.mean() for each in np.array_split(values, min(len(values), 10))])


def fit_neutral_brake(samples: Samples, train: Train) -> Fit:
    before = train.neutral_section_brake_kn
    finding = Finding("neutral_section_brake_kn", "Brake in neutral sections", "kN", before, "")
    unfed = samples.unfed if samples.unfed.any() else samples.neutral
    inside = samples.sound & ~signals.near(samples.time_s, ~unfed | np.isnan(samples.force_n), 2.0)
    forces = -Blocks(samples.time_s, inside).mean(samples.force_n) / KN
    if len(forces) < 3:
        return Fit(train, [replace(finding, note="The logs have no force in a neutral section.")])
    # A driver may brake harder there; the usual force is what feeds the auxiliaries.
    usual = np.abs(forces - np.median(forces)) <= 4 * signals.noise(forces - np.median(forces))
    level, spread = mean_of(forces[usual])
    level = rounded(max(level, 0.0), 3)
    found = replace(
        finding, after=level, uncertainty=spread, note="The usual force without supply."
    )
    return Fit(replace(train, neutral_section_brake_kn=level), [found])


def find_neutral_sections(recordings: Sequence[Recording], line: Line) -> list[NeutralSection]:
    """The gaps in supply, with those of different runs that overlap taken as one."""
    groups: list[list[tuple[float, float, float]]] = []
    for loss in sorted(each for recording in recordings for each in _losses(recording)):
        if not groups or loss[0] > max(end for _, end, _ in groups[-1]):
            groups.append([])
        groups[-1].append(loss)
    sections = []
    for group in groups:
        start, end, uncertainty = np.median(group, axis=0).round(3).tolist()
        own = (
            each for each in line.neutral_sections if each.start_km < end and each.end_km > start
        )
        sections.append(NeutralSection(Span(start, end), uncertainty, len(group), next(own, None)))
    return sections


def _losses(recording: Recording) -> list[tuple[float, float, float]]:
    """The posts between which the supply was lost, and half the distance between samples there."""
    samples, km, losses = recording.samples, recording.km, []
    for start, end in zip(*signals.spans(samples.unfed), strict=True):
        if start > 1 and end < len(km) - 1 and samples.joined[[start - 1, end - 1]].all():
            ends = sorted((km[start - 1 : start + 1].mean(), km[end - 1 : end + 1].mean()))
            half_step = samples.speed_ms[start] * samples.step_s / 2 / KM
            if ends[1] - ends[0] >= max(_SHORTEST_SECTION_KM, 3 * half_step):
                losses.append((ends[0], ends[1], half_step))
    return losses
