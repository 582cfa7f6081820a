"""Multi-objective particle swarm search, with leaders drawn by crowding distance.

The swarm and its settings follow Domínguez (2013). Both attractions are 1. With the chance
`_TOP_CHANCE`, a particle's leader is an end of the front or among its least crowded `_TOP_SHARE`.
The two swarms and the polish are our own. With a veto, `Search.run` gives each pattern that is left
on the front a search of its own.
"""

import math
from collections.abc import Callable
from itertools import product

import numpy as np

from hsr.kernels.physics import Floats
from hsr.metro.grids import CONTINUOUS, GRIDS, REMOTOR_GAP_KMH, Axis, CommandGrid
from hsr.metro.pareto import Mask, Rows, crowding_distance, front_rows
from hsr.metro.simulator import AtoSimulator
from hsr.metro.supply import NetworkCoefficients
from hsr.metro.trials import Trials

_FIRST_INERTIA, _LAST_INERTIA = 0.9, 0.2
_TOP_SHARE, _TOP_CHANCE = 0.06, 0.98
# Holding has one speed to find and coasting two, so holding gets fewer particles.
_HOLDING_SHARE = 0.25
# The columns of a command that a particle moves, by whether it coasts.
_COLUMNS = {False: [0, 1], True: [0, 2, 3]}


class Swarms:
    """Searches one run. No command is simulated twice, and `trials` keeps them all."""

    def __init__(
        self, simulator: AtoSimulator, grid: CommandGrid, supply: NetworkCoefficients, seed: int
    ) -> None:
        self._simulator, self._grid, self._supply = simulator, grid, supply
        self._steps = GRIDS["cbtc"] if grid is CONTINUOUS else grid
        self._random = np.random.default_rng(seed)
        self.trials = simulator.try_commands(grid.flat_out())
        self._row_of = {row.tobytes(): index for index, row in enumerate(self.trials.commands)}

    def fly(self, particles: int, iterations: int, allows: Callable[[Trials], Mask]) -> None:
        """Fly one swarm of holding commands and one of coasting commands.

        They simulate at most `particles` times `iterations` commands.
        """
        budget = len(self.trials) + particles * iterations
        holding = max(round(_HOLDING_SHARE * particles), 1)
        self._fly_one(holding, iterations, allows, coasting=False)
        self._fly_one(particles - holding, iterations, allows, coasting=True)
        self._polish(budget, allows)

    def _polish(self, budget: int, allows: Callable[[Trials], Mask]) -> None:
        """Spend what repeated commands saved on the neighbours of the front.

        The best commands often lie along the edge of a comfort rule, which a swarm only grazes.
        """
        known = 0
        while known < len(self.trials) < budget:
            known, trials = len(self.trials), self.trials
            front = front_rows(trials.time_s, trials.kwh(self._supply), allows(trials))
            for coasting in (True, False):
                axes = self._axes(self._steps, coasting=coasting)
                moves = np.array(list(product(*((-x.step, 0, x.step) for x in axes))))
                places = trials.commands[front][:, _COLUMNS[coasting]]
                places = (places[places[:, 1] > 0][:, None] + moves).reshape(-1, len(axes))
                commands = self._snap(self._random.permutation(places), coasting=coasting)
                new = [each for each in commands if each.tobytes() not in self._row_of]
                self._evaluate(np.array(new[: budget - len(self.trials)]).reshape(-1, 4))

    @staticmethod
    def _axes(grid: CommandGrid, *, coasting: bool) -> list[Axis]:
        speeds = (grid.coast_kmh, grid.remotor_kmh) if coasting else (grid.hold_kmh,)
        return [grid.deceleration_ms2, *speeds]

    def _fly_one(
        self, particles: int, iterations: int, allows: Callable[[Trials], Mask], *, coasting: bool
    ) -> None:
        random, columns = self._random, _COLUMNS[coasting]
        low, _, high = np.array(self._axes(self._grid, coasting=coasting)).T
        place = random.uniform(low, high, (particles, len(low)))
        velocity = random.uniform(-0.5, 0.5, place.shape) * (high - low)
        best = self._evaluate(self._snap(place, coasting=coasting))
        for inertia in np.linspace(_FIRST_INERTIA, _LAST_INERTIA, iterations - 1):
            known = self.trials.commands[:, columns]
            own_kind = allows(self.trials) & (known[:, 1] > 0)
            pulls = random.random((2, *place.shape))
            velocity = inertia * velocity + pulls[0] * (known[best] - place)
            if own_kind.any():
                velocity += pulls[1] * (known[self._leaders(own_kind, particles)] - place)
            place = np.clip(place + velocity, low, high)
            rows = self._evaluate(self._snap(place, coasting=coasting))
            best = np.where(self._replaces(rows, best, allows(self.trials)), rows, best)

    def _snap(self, place: Floats, *, coasting: bool) -> Floats:
        """The command nearest to each place."""
        grid, commands = self._grid, np.zeros((len(place), 4))
        commands[:, 0] = grid.deceleration_ms2.snap(place[:, 0])
        if coasting:
            commands[:, 2] = grid.coast_kmh.snap(place[:, 1])
            highest = grid.remotor_kmh.last_below(commands[:, 2] - REMOTOR_GAP_KMH)
            commands[:, 3] = np.minimum(grid.remotor_kmh.snap(place[:, 2]), highest)
        else:
            commands[:, 1] = grid.hold_kmh.snap(place[:, 1])
        return commands

    def _evaluate(self, commands: Floats) -> Rows:
        """The row of each command in `trials`."""
        known = len(self._row_of)
        rows = np.array([self._row_of.setdefault(c.tobytes(), len(self._row_of)) for c in commands])
        distinct, first = np.unique(rows, return_index=True)
        if len(self._row_of) > known:
            self.trials += self._simulator.try_commands(commands[first[distinct >= known]])
        return rows

    def _leaders(self, allowed: Mask, count: int) -> Rows:
        """Members of the archive, nearly always from its least crowded part."""
        time_s, energy = self.trials.time_s, self.trials.kwh(self._supply)
        archive = front_rows(time_s, energy, allowed)
        ranked = archive[
            np.argsort(-crowding_distance(time_s[archive], energy[archive]), kind="stable")
        ]
        # Both ends rank first for ever, so they come on top of the share.
        top = min(2 + math.ceil(_TOP_SHARE * len(ranked)), len(ranked))
        rest = ranked[top:] if top < len(ranked) else ranked
        from_top = self._random.random(count) < _TOP_CHANCE
        return np.where(
            from_top, self._random.choice(ranked[:top], count), self._random.choice(rest, count)
        )

    def _replaces(self, rows: Rows, best: Rows, allowed: Mask) -> Mask:
        """Whether each new row becomes its particle's best."""
        scores = np.array([self.trials.time_s, self.trials.kwh(self._supply)])
        no_worse = (scores[:, rows] <= scores[:, best]).all(axis=0)
        one_better = (scores[:, rows] < scores[:, best]).any(axis=0)
        by_chance = one_better & (self._random.random(len(rows)) < 0.5)
        return ~allowed[best] | (allowed[rows] & (no_worse | by_chance))
