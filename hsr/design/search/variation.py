"""Makes a brood of new sheets from an elite."""

import numpy as np

from hsr.design.search.candidates import Scored, stacked
from hsr.design.search.fitness import Fitness
from hsr.kernels import breed as ways
from hsr.kernels.physics import Floats
from hsr.kernels.tidy import UNTIL, tidy_sheets

# The share of a brood that is changed a second time.
_CHANGED_TWICE = 0.35
# How often each way of changing a sheet is taken.
_WAYS = {
    ways.NEW_SPEED: 3,
    ways.NEW_POST: 4,
    ways.MOVED_ROW: 1,
    ways.DROPPED_ROW: 2,
    ways.ALL_SPEEDS: 1,
    ways.GRAFT: 6,
    ways.CROSS: 3,
}
_WAYS_WITH_CAPS = {**_WAYS, ways.NEW_CAP: 2, ways.CAPPED_GRAFT: 4}
# Rows that a child may gain, and the spare one.
_ROOM = 4
# A parent's rank is a chance to this power, so that better sheets breed more.
_FAVOUR = 1.5


class Variation:
    """`guide` is the optimum as a long sheet, or empty. Half of all crosses take rows from it."""

    def __init__(self, fitness: Fitness, guide: Floats, rng: np.random.Generator) -> None:
        self._fitness, self._guide, self._rng = fitness, guide, rng
        lattice, problem = fitness.lattice, fitness.problem
        mean_ms = lattice.length_m / problem.target.running_time_s
        self._scales = (
            fitness.top_ms,
            problem.options.rules.min_command_s * mean_ms,
            np.concatenate((lattice.zone_end_m, guide[:, UNTIL], problem.bounds.distance_m)),
        )
        shares = _WAYS_WITH_CAPS if fitness.problem.has_caps else _WAYS
        self._ways = np.repeat(list(shares), list(shares.values()))

    def __call__(self, elite: Scored, count: int) -> Floats:
        """So many tidy sheets of the elite's width."""
        (size, width, _), twice = elite.sheets.shape, round(_CHANGED_TWICE * count)
        donors = stacked([elite.sheets, self._guide[None]], max(len(self._guide), width) + 1)
        chances = self._rng.random((3, count + twice))
        picks = np.empty((chances.shape[1], 3), np.int64)
        picks[:, ways.PARENT] = size * chances[0] ** _FAVOUR
        picks[count:, ways.PARENT] = np.arange(twice)
        picks[:, ways.WAY] = self._ways[(chances[1] * len(self._ways)).astype(int)]
        picks[:, ways.DONOR] = np.minimum(chances[2] * size * (2 if len(self._guide) else 1), size)

        parents = stacked([elite.sheets], width + 1), elite.counts.copy()
        children, counts = self._bred(*parents, donors, picks[:count], width + _ROOM)
        again = picks[count:]
        while len(again):
            changed = again[:, ways.PARENT]
            children[changed], counts[changed] = self._bred(
                children, counts, donors, again, width + _ROOM
            )
            # One that is too long loses rows by chance.
            too_long = np.flatnonzero(counts > width)
            again = np.full((len(too_long), 3), ways.DROPPED_ROW, np.int64)
            again[:, ways.PARENT] = too_long
        return np.ascontiguousarray(children[:, :width])

    def _bred(
        self, parents: Floats, counts: Floats, donors: Floats, picks: np.ndarray, width: int
    ) -> tuple[Floats, Floats]:
        lattice = self._fitness.lattice
        children, new_counts = np.zeros((len(picks), width, 3)), np.empty(len(picks))
        chances, graft = self._rng.random((len(picks), ways.CHANCES)), np.zeros((1, 3))
        ways.breed(lattice, *self._scales, parents, counts, donors, picks, chances, graft, children)
        children[:, -1] = 0.0
        tidy_sheets(lattice, children, new_counts)
        return children, new_counts
