"""What the logs say of the neutral sections.

They are the gaps in the logged voltage or power (Sicre 2013).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hsr.calibration.fits.findings import Finding, Fit, mean_of, rounded
from hsr.calibration.recordings import sampling as signals
from hsr.calibration.recordings.recording import Recording
from hsr.calibration.recordings.samples import Samples
from hsr.calibration.recordings.sampling import SampleGroups
from hsr.model.line import Line, Span
from hsr.model.line_rows import Direction
from hsr.model.posts import plain_post
from hsr.model.train import Train
from hsr.model.units import KM, KN

# A shorter loss of supply is a bouncing pantograph.
_SHORTEST_SECTION_KM = 0.05


@dataclass(frozen=True)
class NeutralSection:
    """Where the supply was lost, in how many runs, and the line's own section there, if any."""

    span: Span
    uncertainty_km: float
    runs: int
    of_line: Span | None
    agrees: bool

    def ends(self) -> dict[str, Any]:
        """A row for the line's table."""
        ends = {"start_km": plain_post(self.span.start_km), "end_km": plain_post(self.span.end_km)}
        return ends if self.span.direction == "both" else {**ends, "direction": self.span.direction}

    def to_dict(self) -> dict[str, Any]:
        return {**self.ends(), "uncertainty_km": self.uncertainty_km, "agrees": self.agrees}


def fit_neutral_brake(samples: Samples, train: Train) -> Fit:
    before = train.neutral_section_brake_kn
    finding = Finding("neutral_section_brake_kn", "Brake in neutral sections", "kN", before, "")
    unfed = samples.unfed if samples.unfed.any() else samples.neutral
    inside = samples.sound & ~signals.near(samples.time_s, ~unfed | np.isnan(samples.force_n), 2.0)
    forces = -SampleGroups(samples.time_s, inside).mean(samples.force_n) / KN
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
    """The gaps in supply; for each direction apart, if that is how the line lists its own."""
    if all(each.direction == "both" for each in line.neutral_sections):
        return _sections(recordings, line, "both")
    rising, falling = ([x for x in recordings if x.stretch.direction == sign] for sign in (1, -1))
    return _sections(rising, line, "rising") + _sections(falling, line, "falling")


def _sections(
    recordings: Sequence[Recording], line: Line, direction: Direction
) -> list[NeutralSection]:
    """Gaps of different runs that overlap are one."""
    groups: list[list[tuple[float, float, float]]] = []
    for loss in sorted(each for recording in recordings for each in _losses(recording)):
        if not groups or loss[0] > max(end for _, end, _ in groups[-1]):
            groups.append([])
        groups[-1].append(loss)

    def in_posts(start_km: float, end_km: float) -> Span:
        return Span(*map(line.chainage.post_at, (start_km, end_km)), direction=direction)

    sections = []
    for group in groups:
        start, end, uncertainty = np.median(group, axis=0).round(3).tolist()
        listed = recordings[0].stretch.plain_line.neutral_sections
        own = next(
            ((x.start_km, x.end_km) for x in listed if x.start_km < end and x.end_km > start), None
        )
        agrees = (
            own is not None and max(abs(own[0] - start), abs(own[1] - end)) <= uncertainty + 0.05
        )
        found = in_posts(start, end)
        sections.append(
            NeutralSection(found, uncertainty, len(group), own and in_posts(*own), agrees)
        )
    return sections


def _losses(recording: Recording) -> list[tuple[float, float, float]]:
    """Where along the line the supply was lost, and half the distance between samples there."""
    samples, km, losses = recording.samples, recording.stretch.along_km_at(recording.distance_m), []
    for start, end in zip(*signals.spans(samples.unfed), strict=True):
        if start > 1 and end < len(km) - 1 and samples.joined[[start - 1, end - 1]].all():
            ends = sorted((km[start - 1 : start + 1].mean(), km[end - 1 : end + 1].mean()))
            half_step = samples.speed_ms[start] * samples.step_s / 2 / KM
            if ends[1] - ends[0] >= max(_SHORTEST_SECTION_KM, 3 * half_step):
                losses.append((ends[0], ends[1], half_step))
    return losses
