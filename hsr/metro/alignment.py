"""The vertical profile between two stations that needs least energy, there and back.

The problem and its rules are Duarte's (about 1983). The search is our own, from scipy's
differential evolution and Nelder-Mead simplex.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from itertools import combinations_with_replacement
from itertools import count as count_from
from typing import TYPE_CHECKING

import numpy as np
from scipy.optimize import differential_evolution, minimize

from hsr.design.optimum.free_control import FreeControl, find_optimum
from hsr.kernels.physics import Floats
from hsr.metro.cells import check_run
from hsr.metro.loading import adhesion_limited
from hsr.metro.savings import saving_percent
from hsr.metro.segments import MOST_SEGMENTS, AlignmentRules, Segment, Site, placed
from hsr.model.display import Overview, Shown
from hsr.model.energy import Objective, check_objective
from hsr.model.errors import ImpossibleRunError, InputError
from hsr.model.frames import Record, frame_of
from hsr.model.line import Line
from hsr.model.progress import Progress
from hsr.model.target import Target
from hsr.simulation.run import Run
from hsr.simulation.simulator import simulate
from hsr.simulation.stretch import Stretch

if TYPE_CHECKING:
    import pandas

Shape = tuple[Segment, ...] | None

DEFAULT_SLACK = 0.1
_GENERATIONS, _MEMBERS_A_GENE, _POLISHING_TRIALS_A_GENE = 14, 5, 20
_FIRST_STEP, _NOISE = 0.06, 0.001
# Costs in kWh above any real one: a late shape, one that cannot be driven, and no shape at all.
_LATE, _IMPOSSIBLE, _NO_SHAPE = 1e6, 1e8, 1e9
# The first falls away from both stations.
_ZONE_SIGNS = ((-1, 1), (1, 1), (-1, -1), (1, -1))


@dataclass(frozen=True, eq=False)
class Alignment(Shown):
    """`existing` and `designed` hold the optimal runs there and back; `line` has the new track."""

    line: Line
    start_km: float
    segments: tuple[Segment, ...]
    rules: AlignmentRules
    objective: Objective
    running_times_s: tuple[float, float]
    existing: tuple[Run, Run]
    designed: tuple[Run, Run]

    @property
    def notices(self) -> tuple[str, ...]:
        return tuple(self.existing[0].stretch.notices)

    @property
    def placed_segments(self) -> list[tuple[float, Segment]]:
        """Each segment with the post where it starts, in rising km."""
        chainage = self.line.chainage
        starts = placed(chainage.along_km(self.start_km), self.segments)
        return [(chainage.post_at(km), each) for km, each in starts]

    @property
    def existing_kwh(self) -> float:
        return sum(each.energy.kwh(self.objective) for each in self.existing)

    @property
    def designed_kwh(self) -> float:
        return sum(each.energy.kwh(self.objective) for each in self.designed)

    @property
    def saving_percent(self) -> float | None:
        return saving_percent(self.existing_kwh, self.designed_kwh)

    def to_dict(self) -> Record:
        """What `hsr metro alignment --json` prints."""
        stretch = self.existing[0].stretch
        directions = [
            {
                "from": old.stretch.origin,
                "to": old.stretch.destination,
                "running_time_s": time_s,
                "existing_kwh": old.energy.kwh(self.objective),
                "designed_kwh": new.energy.kwh(self.objective),
            }
            for old, new, time_s in zip(
                self.existing, self.designed, self.running_times_s, strict=True
            )
        ]
        return {
            "from": stretch.origin,
            "to": stretch.destination,
            "objective": self.objective,
            "mass_t": stretch.train.mass_t,
            "energy_kwh": {"existing": self.existing_kwh, "designed": self.designed_kwh},
            "saving_percent": self.saving_percent,
            "directions": directions,
            "segments": [{"km": km, **each._asdict()} for km, each in self.placed_segments],
            "notices": list(self.notices),
        }

    def to_frame(self) -> "pandas.DataFrame":
        """A row a segment."""
        return frame_of(self.to_dict()["segments"])

    def overview(self) -> Overview:
        stretch = self.existing[0].stretch
        return Overview(
            f"{stretch.origin} ↔ {stretch.destination}, "
            f"{self.existing_kwh:.2f} → {self.designed_kwh:.2f} kWh ({self.objective})",
            self.notices,
            figures={
                "running_times_s": self.running_times_s,
                "saving_percent": self.saving_percent,
            },
            rows=lambda: self.to_dict()["segments"],
        )


def design_alignment(
    stretch: Stretch,
    running_time_s: float | None = None,
    return_time_s: float | None = None,
    *,
    objective: Objective = "pantograph_gross",
    rules: AlignmentRules | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> Alignment:
    """Design the gradients between two stations for the least energy, there and back.

    The existing and the new alignment are both driven optimally, in the same times.

    Args:
        stretch: The run from one station to the next.
        running_time_s: In seconds. By default flat out on today's alignment, plus 10%.
        return_time_s: The seconds for the way back. By default a running time that is given holds
            both ways.
        objective: The energy to cut, as for `hsr.design_sheet`.
        rules: The bounds on the gradients. By default `AlignmentRules()`.
        seed: The same seed gives the same result.
        progress: A function that is called with the steps done and the steps in all.

    Returns:
        The alignment: the new `line`, its `segments`, and `existing_kwh`, `designed_kwh` and
        `saving_percent` for both ways together.

    Raises:
        InputError: No alignment within the rules makes the times.
        TooLittleTimeError: Today's alignment cannot be run in them.

    Source:
        The problem is that of Duarte (about 1983). It is solved with SciPy's differential
        evolution. See docs/metro.md.
    """
    check_objective(objective)
    stretch = replace(stretch, train=adhesion_limited(stretch.train))
    site = _site_of(stretch, rules or AlignmentRules())
    directions = (stretch, replace(stretch, origin=stretch.destination, destination=stretch.origin))
    given = (running_time_s, running_time_s if return_time_s is None else return_time_s)
    there_s, back_s = (
        math.ceil(simulate(one).running_time_s * (1 + DEFAULT_SLACK)) if time_s is None else time_s
        for one, time_s in zip(directions, given, strict=True)
    )

    def optimal_runs(line: Line) -> tuple[Run, Run]:
        return (
            find_optimum(replace(directions[0], line=line), there_s, objective=objective),
            find_optimum(replace(directions[1], line=line), back_s, objective=objective),
        )

    @cache
    def cost(segments: Shape) -> float:
        if segments is None:
            return _NO_SHAPE
        line = site.rebuilt(segments)
        timed = zip(directions, (there_s, back_s), strict=True)
        return sum(_rough_kwh(replace(one, line=line), time_s, objective) for one, time_s in timed)

    existing = optimal_runs(stretch.line)
    segments = _search(site, cost, seed, progress)
    if segments is None or cost(segments) >= _LATE:
        raise InputError(
            f"No alignment within the rules lets this train run between {stretch.origin} and "
            f"{stretch.destination} in {there_s:g} s and {back_s:g} s. Allow more time, or "
            "loosen the rules."
        )
    line = site.rebuilt(segments)
    times_s = (float(there_s), float(back_s))
    start_km = line.chainage.post_at(site.start_km)
    return Alignment(
        line, start_km, segments, site.rules, objective, times_s, existing, optimal_runs(line)
    )


def _site_of(stretch: Stretch, rules: AlignmentRules) -> Site:
    check_run(stretch)
    name = f"{stretch.origin} → {stretch.destination}"
    if any(each.direction != "both" for each in stretch.line.gradients):
        raise InputError(
            "An alignment serves both tracks, but this line's gradients differ by direction. Give "
            "one table of gradients for both."
        )
    stations = {each.name for each in stretch.line.stations}
    passed = [each for each in stretch.places_passed() if each.name in stations]
    if passed:
        raise InputError(f"{name} passes {passed[0].name}. Give two neighbouring stations.")
    start_km, end_km = sorted(
        map(stretch.line.chainage.along_km, (stretch.origin_km, stretch.destination_km))
    )
    site = Site(stretch.line, start_km, end_km, rules)
    if site.inner_m < rules.min_segment_m:
        raise InputError(
            f"{name} is {stretch.length_m:.0f} m long: too short for two station zones of "
            f"{rules.station_zone_m:g} m and a segment of {rules.min_segment_m:g} m. Shorten those."
        )
    zones_mm = 2 * rules.station_zone_m * rules.min_gradient_permil
    most_m = (site.inner_m * rules.max_gradient_permil + zones_mm) / 1000
    if abs(site.rise_m()) > most_m + 1e-6:
        raise InputError(
            f"{name} changes height by {abs(site.rise_m()):.2f} m, and the rules allow at most "
            f"{most_m:.2f} m. Allow a steeper gradient, or shorter station zones."
        )
    return site


def _rough_kwh(stretch: Stretch, time_s: float, objective: Objective) -> float:
    try:
        flat_out = simulate(stretch)
    except ImpossibleRunError:
        return _IMPOSSIBLE
    if flat_out.running_time_s > time_s:
        return _LATE * (2 + flat_out.running_time_s - time_s)
    return (
        FreeControl(flat_out, objective, rough=True).solve(Target(time_s))[0].energy.kwh(objective)
    )


def _search(
    site: Site, cost: Callable[[Shape], float], seed: int, progress: Progress | None
) -> Shape:
    """Differential evolution and scans of dips, each polished by a simplex search."""
    rise_m, generations = site.rise_m(), count_from(1)
    most = min(int(site.inner_m // site.rules.min_segment_m), MOST_SEGMENTS)

    def cost_of(genes: Floats) -> float:
        shapes = (site.shape(genes, signs, rise_m) for signs in _ZONE_SIGNS)
        return cost(next((each for each in shapes if each), None))

    def report(intermediate_result: object) -> None:
        if progress:
            progress(next(generations), _GENERATIONS)

    evolved = differential_evolution(
        cost_of,
        [(0.0, 1.0)] * (2 * most - 1),
        maxiter=_GENERATIONS,
        popsize=_MEMBERS_A_GENE,
        tol=0,
        polish=False,
        callback=report,
        seed=np.random.default_rng(seed),
    ).x
    dips = (min(_steepest_dips(count), key=cost_of) for count in range(1, most + 1))
    polished = [_polish(start, cost_of) for start in (evolved, *dips)]
    found = [site.shape(genes, signs, rise_m) for genes in polished for signs in _ZONE_SIGNS]
    # A further change of gradient has to save more than the search's own noise.
    return min(found, key=lambda each: cost(each) + _NOISE * abs(cost(each)) * len(each or ()))


def _polish(start: Floats, cost_of: Callable[[Floats], float]) -> Floats:
    steps = np.where(start > 0.5, -_FIRST_STEP, _FIRST_STEP)
    options = {
        "maxfev": _POLISHING_TRIALS_A_GENE * len(start),
        "initial_simplex": np.vstack((start, start + np.diag(steps))),
    }
    bounds = [(0.0, 1.0)] * len(start)
    return minimize(cost_of, start, method="Nelder-Mead", bounds=bounds, options=options).x


def _steepest_dips(count: int) -> list[Floats]:
    """Genes that leave both stations at the greatest gradient, where the best shape mostly lies."""
    cuts = combinations_with_replacement(np.linspace(0, 1, 11 if count > 2 else 41), count - 1)
    return [np.append(each, np.linspace(0, 1, count)) for each in cuts]
