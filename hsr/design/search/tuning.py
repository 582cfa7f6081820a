"""Chooses what a tuned sheet says about its braking curves."""

from collections.abc import Callable
from functools import cache

import numpy as np

from hsr.design.search.problem import DesignProblem
from hsr.model.sheet import BrakingStyle
from hsr.model.units import KMH

# Each instruction asks more of the driver, so it has to earn this share of the gross energy.
_MUST_SAVE = 1e-4
# The speed for the service brake is first tried at these shares of the top speed.
_FRICTION_SHARES = (0.0, 0.1, 0.2, 0.32, 0.46, 0.62, 0.8)
_REFINEMENTS = (0.06, 0.03, 0.015)
_FINEST_STEP_KMH = 5.0


def handicap_kwh(problem: DesignProblem, style: BrakingStyle) -> float:
    instructions = (
        style.braking == "electric",
        style.friction_below_kmh,
        style.coast_neutral_sections,
    )
    return _MUST_SAVE * problem.scale_kwh * sum(map(bool, instructions))


def tuned_styles(
    problem: DesignProblem, merit_kwh: Callable[[BrakingStyle], float]
) -> list[BrakingStyle]:
    """The style of least merit; then, if that differs, its other choice for neutral sections."""
    stretch, top_kmh = problem.flat_out.stretch, float(problem.flat_out.speed_ms.max()) / KMH
    step_kmh = max(problem.options.rules.speed_step_kmh, _FINEST_STEP_KMH)

    @cache
    def handicapped_kwh(style: BrakingStyle) -> float:
        return merit_kwh(style) + handicap_kwh(problem, style)

    def electric(below_kmh: float) -> BrakingStyle:
        return BrakingStyle("electric", max(round(below_kmh / step_kmh), 0) * step_kmh)

    best = BrakingStyle()
    if stretch.train.electric_brake:
        tried = [electric(share * top_kmh) for share in _FRICTION_SHARES]
        nearest = min(tried, key=handicapped_kwh)
        for share in _REFINEMENTS:
            change_kmh = max(share * top_kmh, step_kmh)
            tried = [electric(nearest.friction_below_kmh + x * change_kmh) for x in (0, -1, 1)]
            nearest = min(tried, key=handicapped_kwh)
        best = min(best, nearest, key=handicapped_kwh)
    coasting = best._replace(coast_neutral_sections=True)
    if not stretch.track.neutral.any() or np.array_equal(
        stretch.ceiling(best), stretch.ceiling(coasting)
    ):
        return [best]
    return sorted((best, coasting), key=handicapped_kwh)
