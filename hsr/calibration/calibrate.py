"""Fits a train to its logs, step by step, and tries it on a run that was left out.

Which figure comes from which signal, and the check on a run left out, follow Sicre (2013). The
estimators in `fits` are textbook statistics or our own, as each module says.
"""

import logging
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Any, Literal, get_args

import numpy as np

from hsr.calibration.fits import stopping, supply
from hsr.calibration.fits.departure import DEPARTURE_TIME_S, Departure, weigh, with_mass
from hsr.calibration.fits.efficiency import fit_efficiency
from hsr.calibration.fits.envelope import fit_envelope
from hsr.calibration.fits.findings import Chart, Finding, Fit, mean_of, rounded
from hsr.calibration.fits.neutral_sections import (
    NeutralSection,
    find_neutral_sections,
    fit_neutral_brake,
)
from hsr.calibration.fits.resistance import estimate_mass, fit_resistance
from hsr.calibration.fits.returned import fit_returned_share
from hsr.calibration.fits.totals import fit_to_meter
from hsr.calibration.plausibility import fit_warnings, scatter_warnings
from hsr.calibration.recordings.cutting import Stations, recordings_of
from hsr.calibration.recordings.recording import Recording
from hsr.calibration.recordings.samples import Samples
from hsr.calibration.validation import Validation, replay
from hsr.model.display import Overview, Shown, counted
from hsr.model.errors import InputError
from hsr.model.frames import frame_of
from hsr.model.line import Line
from hsr.model.log import Log
from hsr.model.train import Train
from hsr.model.values import to_plain

if TYPE_CHECKING:
    import pandas

MassSource = Literal["given", "force", "departure"]

# Beyond this, the user is told that something is amiss.
_MASS_DISAGREEMENT = 0.03

_log = logging.getLogger("hsr.calibration")


@dataclass(frozen=True, eq=False, repr=False)
class Calibration(Shown):
    """The fitted `train`, how each figure came about, and the check on a run left out."""

    train: Train
    starting_train: Train
    recordings: tuple[Recording, ...]
    findings: tuple[Finding, ...]
    charts: tuple[Chart, ...]
    neutral_sections: tuple[NeutralSection, ...]
    departures: tuple[Departure, ...]
    validation: Validation | None
    warnings: tuple[str, ...]

    @property
    def notices(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(x for each in self.recordings for x in each.notices))

    def to_dict(self) -> dict[str, Any]:
        """What `hsr calibrate --json` prints."""
        left_out = self.validation and self.validation.recording
        return {
            "train": to_plain(self.train),
            "findings": self._finding_rows(),
            "runs": [{**each.figures(), "left_out": each is left_out} for each in self.recordings],
            "validation": self.validation and self.validation.to_dict(),
            "neutral_sections": [each.to_dict() for each in self.neutral_sections],
            "departures": [each.to_dict() for each in self.departures],
            "warnings": list(self.warnings),
            "notices": list(self.notices),
        }

    def to_frame(self) -> "pandas.DataFrame":
        """A row for each figure of the train, before and after the fit."""
        return frame_of(self._finding_rows())

    def _finding_rows(self) -> list[dict[str, Any]]:
        return [{**asdict(each), "fitted": each.after is not None} for each in self.findings]

    def overview(self) -> Overview:
        fitted = sum(each.after is not None for each in self.findings)
        errors = self.validation.after.to_dict() if self.validation else {}
        return Overview(
            f"{self.train.name}: {fitted} of {counted(len(self.findings), 'figure')} fitted, "
            f"{counted(len(self.recordings), 'run')}",
            self.notices + self.warnings,
            figures={f"left-out run: {key}": x for key, x in errors.items() if x is not None},
            rows=lambda: self.to_frame()[["key", "unit", "before", "after", "uncertainty", "note"]],
            drawn=bool(self.charts or self.validation or any(x.mass_t for x in self.departures)),
        )


def calibrate(
    logs: Sequence[Log],
    line: Line,
    train: Train,
    *,
    origin: Stations = None,
    destination: Stations = None,
    mass: MassSource = "given",
    departure_time_s: float = DEPARTURE_TIME_S,
    leave_out: int | None = None,
) -> Calibration:
    """Fit a train to the runs in its logs, and check it on a run that is left out.

    Args:
        logs: Each from `read_log`.
        line: The line on which they were recorded.
        train: The train to start from. What the logs cannot determine stays as it is.
        origin, destination: Stations, for logs that do not say where the train ran: one name for
            all logs, or one for each.
        mass: "given" keeps the train's. "force" fits it from force and acceleration, and
            "departure" from the first seconds of each departure.
        departure_time_s: How many seconds of a departure are used for that, from 3 to 120.
        leave_out: The number of the run to check on, from 1. 0 fits them all, and None chooses one.

    Returns:
        The fit: the fitted `train`; `findings`, which give each figure `before` and `after`; the
        `validation` on the run left out, or None; `warnings` and `notices`.

    Raises:
        InputError: A log cannot be placed on the line, or has no run from station to station.

    Source:
        Fitting to logs follows Sicre (2013), and the mass from a departure Duarte (about 1983). See
        docs/logs.md.
    """
    if mass not in get_args(MassSource):
        raise InputError(f"Unknown mass '{mass}'. Choose {', '.join(get_args(MassSource))}.")
    if not 3 <= departure_time_s <= 120:
        raise InputError("A departure is weighed over 3 to 120 s. Change --departure-time.")
    recordings = recordings_of(logs, line, train, origin, destination)
    if mass != "departure":
        recordings = [each for each in recordings if each.complete]
    if not recordings:
        raise InputError(
            "No log runs from a station to a station. To weigh the train by the record of a "
            "departure alone, add --mass departure."
        )
    left_out = _choose_left_out(recordings, leave_out)
    used = [each for each in recordings if each is not left_out]
    departures = [weigh(each, train, departure_time_s) for each in used if mass == "departure"]
    fits = _fit_all([each for each in used if each.complete], train, mass, departures)
    fitted = _marked(fits[-1].train, logs)
    validation = None
    if left_out:
        before, after = (replay(left_out, each, read_with=fitted) for each in (train, fitted))
        validation = Validation(left_out, before, after)
    sections = find_neutral_sections([each for each in recordings if each.complete], line)
    warnings = [warning for fit in fits for warning in fit.warnings]
    if any(
        x.key.startswith("resistance") and x.after is not None for f in fits for x in f.findings
    ):
        warnings += scatter_warnings([each for each in recordings if each.complete], fitted)
    warnings += fit_warnings(recordings, fitted, validation, sections)
    for warning in warnings:
        _log.warning("%s", warning)
    return Calibration(
        fitted,
        train,
        tuple(recordings),
        tuple({finding.key: finding for fit in fits for finding in fit.findings}.values()),
        tuple(chart for fit in fits for chart in fit.charts),
        tuple(sections),
        tuple(departures),
        validation,
        tuple(warnings),
    )


def _choose_left_out(recordings: list[Recording], number: int | None) -> Recording | None:
    """By default the last run without a halt, with power and without gaps if possible."""
    drivable = [each for each in recordings if each.complete and not each.halts]
    if number is None:
        ranked = sorted(
            drivable, key=lambda each: (each.is_metered or bool(each.meter), not each.gap_s)
        )
        return ranked[-1] if ranked and sum(each.complete for each in recordings) > 1 else None
    if number == 0:
        return None
    if not 1 <= number <= len(recordings) or len(recordings) == 1:
        raise InputError(
            f"Run {number} cannot be left out of {len(recordings)}. Give --leave-out the number "
            "of one of two or more runs, or 0 to fit them all."
        )
    if recordings[number - 1] not in drivable:
        raise InputError(
            f"Run {number}, {recordings[number - 1].title}, halts or ends between stations, and "
            "cannot be driven again. Leave out another."
        )
    return recordings[number - 1]


def _fit_all(
    runs: list[Recording], train: Train, mass: MassSource, departures: list[Departure]
) -> list[Fit]:
    """Each step starts from the train that the one before it left."""
    if not runs:
        return [_mass_from_departures(train, departures)]
    samples = Samples.join([each.samples for each in runs])
    fits = [
        _mass_from_departures(train, departures)
        if mass == "departure"
        else _mass_from_force(samples, train, is_given=mass == "given")
    ]

    def add(fit: Fit) -> bool:
        fits.append(fit)
        return fit.changed

    add(supply.fit_auxiliaries(runs, samples, fits[-1].train))
    add(supply.fit_coasting_draw(samples, fits[-1].train, train))
    knows_resistance = add(fit_resistance(samples, fits[-1].train))
    add(stopping.fit_deceleration(runs, fits[-1].train))
    add(stopping.fit_cutoff(runs, fits[-1].train))
    add(fit_neutral_brake(samples, fits[-1].train))
    for name in ("traction", "electric_brake"):
        efficient = add(
            fit_efficiency(samples, fits[-1].train, name, motion_serves=knows_resistance)
        )
        add(fit_envelope(samples, fits[-1].train, name, efficient, knows_resistance))
    add(fit_returned_share(samples, fits[-1].train, motion_serves=knows_resistance))
    add(fit_to_meter(runs, fits[-1].train, motion_serves=knows_resistance))
    return fits


def _mass_from_force(samples: Samples, train: Train, *, is_given: bool) -> Fit:
    finding = Finding("mass_t", "Mass with load", "t", train.mass_t, "Taken as given.")
    estimate = estimate_mass(samples, train)
    if estimate is None:
        note = "The logs have no force that fixes it to within 5%."
        return Fit(train, [finding if is_given else replace(finding, note=note)])
    mass_t, spread = estimate
    if not is_given:
        return _with_fitted_mass(train, finding, mass_t, spread, "From force and acceleration.")
    says = f"Force and acceleration give {mass_t:.1f} ± {spread:.1f} t"
    fit = Fit(train, [replace(finding, note=f"Taken as given. {says}.")])
    if abs(mass_t - train.mass_t) > _MASS_DISAGREEMENT * train.mass_t + spread:
        fit.warnings.append(
            f"{says}, but the train file {train.mass_t:g} t. If the force is right, add "
            "--mass force; the resistance is only as good as the mass."
        )
    return fit


def _mass_from_departures(train: Train, departures: list[Departure]) -> Fit:
    weighed = [each for each in departures if each.mass_t is not None]
    notes = " ".join(dict.fromkeys(each.note for each in weighed or departures))
    finding = Finding(
        "mass_t", "Mass with load", "t", train.mass_t, f"No departure serves. {notes}"
    )
    if not weighed:
        return Fit(train, [finding])
    mass_t, spread = mean_of(np.array([each.mass_t for each in weighed]))
    own = float(np.linalg.norm([each.uncertainty_t or 0.0 for each in weighed])) / len(weighed)
    note = f"The mean of {len(weighed)} departure{'s' * (len(weighed) > 1)}. {notes}"
    return _with_fitted_mass(train, finding, mass_t, max(spread or 0.0, own), note)


def _with_fitted_mass(
    train: Train, finding: Finding, mass_t: float, spread: float, note: str
) -> Fit:
    fitted = with_mass(train, rounded(mass_t, 4))
    fitted = replace(fitted, load_t=round(fitted.load_t, 3))
    fit = Fit(fitted, [replace(finding, after=fitted.mass_t, uncertainty=spread, note=note)])
    if mass_t + spread < train.empty_mass_t:
        fit.warnings.append(
            f"The fitted mass, {mass_t:.1f} t, is below the empty mass of {train.empty_mass_t:g} "
            "t, which was lowered to it. Check the force."
        )
    return fit


def _marked(train: Train, logs: Sequence[Log]) -> Train:
    """A train fitted to invented logs is invented too."""
    of_logs = dict.fromkeys(f"Fitted to logs marked: {x.notice}" for x in logs if x.notice)
    added = [each for each in of_logs if each not in train.notice]
    return replace(train, notice=" ".join([train.notice, *added]).strip())
