"""A run's trace as CSV."""

import numpy as np

from hsr.formats.files.writing import csv_bytes
from hsr.kernels.physics import Floats
from hsr.simulation.run import Run

_DECIMALS = 3
_MOST_DECIMALS = 17
# A row this near to a jump has the post after it.
_SAME_KM = 1e-8
# The columns that must move on from row to row, and the decimals that usually show it.
_MOVING = {"km": 6, "distance_m": 3, "time_s": 3}


def trace_csv(run: Run) -> bytes:
    """A row's force, power and phase hold until the next row. Position and time never repeat.

    Where the line's posts jump, `numbering` is what follows # in the spelling of a row's post.
    """
    frame = run.to_frame()
    along_km = run.stretch.along_km_at(run.distance_m)
    columns = []
    for name in frame:
        values = frame[name].to_numpy()
        if name != "phase":
            moving = along_km if name == "km" else values
            decimals = _decimals_apart(moving, _MOVING[name]) if name in _MOVING else _DECIMALS
            # Adding zero turns minus zero into zero.
            values = np.round(values, decimals) + 0.0
        columns.append(values.tolist())
    # In the first row only, as in a log: a line of comment would trip plain CSV readers.
    notice = [" ".join(run.stretch.notices), *[""] * (len(frame) - 1)]
    header, columns = [*frame.columns, "notice"], [*columns, notice]
    if jumps := [each.along_km - _SAME_KM for each in run.stretch.line.chainage.jumps]:
        header.append("numbering")
        columns.append((np.searchsorted(jumps, along_km, side="right") + 1).tolist())
    return csv_bytes(header, zip(*columns, strict=True))


def _decimals_apart(values: Floats, fewest: int) -> int:
    """The fewest decimals with which no two neighbours read the same."""
    for decimals in range(fewest, _MOST_DECIMALS):
        if np.diff(np.round(values, decimals)).all():
            return decimals
    return _MOST_DECIMALS
