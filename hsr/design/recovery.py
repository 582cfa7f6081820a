"""Immediate recovery: what drivers do with a delay when they have no advice (Sicre, 2013)."""

from dataclasses import replace

import numpy as np

from hsr.model.sheet import BrakingStyle, Command, Sheet
from hsr.simulation.run import Run
from hsr.simulation.simulator import simulate
from hsr.simulation.stretch import Stretch


def recover_immediately(
    stretch: Stretch, sheet: Sheet, delay_s: float, *, planned: Run | None = None
) -> Run:
    """Drive flat out until the delay is gone, and then by the sheet.

    `delay_s` is the delay at the start of `stretch`. Give the `planned` run where it was made
    on another stretch: from the origin, say, or without a restriction. The sheet's style of
    braking is kept unless only service braking wins the delay back.
    """
    planned = planned or simulate(stretch, sheet)
    for style in dict.fromkeys((sheet.style, BrakingStyle() if delay_s > 0 else sheet.style)):
        fastest = simulate(stretch, replace(sheet, commands=None, **style._asdict()))
        planned_s = planned.time_at_distance(
            planned.stretch.distance_along(stretch.along_km_at(fastest.distance_m))
        )
        planned_s -= planned_s[0]
        late_s = delay_s + fastest.time_s - planned_s
        if late_s[-1] <= 1e-6:
            break
    if sheet.commands is None or late_s[-1] > 1e-6:
        return fastest
    # The last place, since a restriction may bring new delay after the first is gone.
    still_late = np.flatnonzero(late_s > 1e-6)
    if not len(still_late):
        return simulate(stretch, sheet)
    step = still_late[-1]
    gone_m = float(np.interp(0.0, late_s[[step + 1, step]], fastest.distance_m[[step + 1, step]]))
    rest = [each for each in sheet.commands if stretch.distance_at(each.until_km) > gone_m]
    commands = (Command(stretch.km_at(gone_m), stretch.train.max_speed_kmh), *rest)
    return simulate(stretch, replace(sheet, commands=commands, **style._asdict()))
