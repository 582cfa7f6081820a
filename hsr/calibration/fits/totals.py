"""What a meter says that is read too seldom to give the power: the energy of whole runs.

The method is our own: a ratio of the metered to the modelled energy, summed over the runs.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hsr.calibration.energy_balance import modelled_work
from hsr.calibration.fits.efficiency import DriveName, with_drive
from hsr.calibration.fits.findings import Finding, Fit, mean_of, rounded
from hsr.calibration.fits.returned import share_finding, with_returned_share
from hsr.calibration.recordings import sampling as signals
from hsr.calibration.recordings.recording import Recording
from hsr.kernels.physics import Floats
from hsr.model.train import Drive, Train
from hsr.model.units import KW

_WHOLE = 0.95


def fit_to_meter(recordings: Sequence[Recording], train: Train, *, motion_serves: bool) -> Fit:
    """One factor on the traction's efficiency, and the returned share if that is metered apart."""
    if any(each.is_metered for each in recordings):
        return Fit(train, [])
    runs = [x for x in recordings if x.meter and (motion_serves or x.log.force_kn is not None)]
    if not runs:
        return Fit(train, [])
    counted = np.array([each.meter[:2] for each in runs if each.meter], dtype=float)
    net_j, drawn_j = counted.T
    whole = with_returned_share(train, 1.0) if train.electric_brake else train
    pulled_j, other_j, offered_j = np.array([_modelled_j(each, whole) for each in runs]).T
    share, findings = train.electric_brake.returned_share if train.electric_brake else 1.0, []
    if train.electric_brake and offered_j.sum() > 0 and not np.isnan(drawn_j).any():
        share, spread = _ratio(drawn_j - net_j, offered_j)
        fit = _fit_brake(train, share, spread, all(x.log.force_kn is not None for x in runs))
        train, findings = fit.train, fit.findings
    drawn_j = np.where(np.isnan(drawn_j), net_j + share * offered_j, drawn_j)
    factor, spread = _ratio(pulled_j, drawn_j - other_j)
    best = max(each for _, each in train.traction.efficiency_by_speed)
    if not 0.5 < factor * best < 1:
        note = (
            f"The meter gives {factor * best:.2f}. It may count only a part of the train, its unit "
            "may be wrong, or auxiliary_power_kw may be far off."
        )
        findings.append(Finding("traction.efficiency", "Traction efficiency", "", best, note))
        return Fit(train, findings, warnings=[f"Traction efficiency: {note}"])
    fit = _scaled(train, "traction", factor, spread)
    return Fit(fit.train, findings + fit.findings)


def _fit_brake(train: Train, share: float, spread: float | None, knows_force: bool) -> Fit:
    """More than the file's brake would offer can only be a better brake."""
    assert train.electric_brake
    note = "What the meter counted as returned, over what the file's brake would offer."
    taken = 1.0 if share > _WHOLE else round(max(share, 0.0), 3)
    finding = replace(share_finding(train, note), after=taken, uncertainty=spread)
    best = max(each for _, each in train.electric_brake.efficiency_by_speed)
    fit = Fit(with_returned_share(train, taken), [])
    if knows_force and 1 < share < 1 / best:
        fit = _scaled(fit.train, "electric_brake", share, spread)
    return Fit(fit.train, [finding, *fit.findings])


def _scaled(train: Train, name: DriveName, factor: float, spread: float | None) -> Fit:
    drive: Drive = getattr(train, name)
    speeds, before = np.array(drive.efficiency_by_speed).T
    table = tuple(zip(speeds.tolist(), (factor * before).round(4).tolist(), strict=True))
    note = (
        "The file's, scaled to the meter's total for each run. It takes in any error in the "
        "auxiliaries, which this meter is too coarse to show."
    )
    label, best = f"{name.replace('_', ' ').capitalize()} efficiency at best", float(before.max())
    after, spread = rounded(factor * best, 4), spread and spread * best
    drive = replace(drive, efficiency=table if len(table) > 1 else table[0][1])
    finding = Finding(f"{name}.efficiency", label, "", best, note, after, spread)
    return Fit(with_drive(train, name, drive), [finding])


def _modelled_j(recording: Recording, train: Train) -> Floats:
    """What the train file draws for traction, what it draws besides, and what it returns."""
    motors_n, power_w = modelled_work(recording.samples, train)
    steps_s = np.diff(signals.edges(recording.samples.time_s))
    pulling_w = (power_w - train.auxiliary_power_kw * KW) * (motors_n > 0)
    drawn_w = power_w.clip(min=0)
    return np.array([pulling_w, drawn_w - pulling_w, drawn_w - power_w]) @ steps_s


def _ratio(above: Floats, below: Floats) -> tuple[float, float | None]:
    """Of the sums, and half its 95% interval from how the runs differ."""
    ratio = float(above.sum() / below.sum()) if below.sum() > 0 else np.inf
    return ratio, mean_of((above - ratio * below) / below.mean())[1] if ratio < np.inf else None
