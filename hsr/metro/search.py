"""What a search for ATO profiles tries, and what it accepts."""

from contextlib import suppress
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from hsr.metro.grids import CONTINUOUS, GRIDS, CommandGrid, GridName
from hsr.metro.mopso import Swarms
from hsr.metro.pareto import Mask, front_rows
from hsr.metro.simulator import AtoSimulator
from hsr.metro.supply import (
    SCENARIO_NOTICE,
    SCENARIOS,
    LossCoefficient,
    NetworkCoefficients,
    Recovery,
)
from hsr.metro.trials import Trials, pattern_code
from hsr.model.energy import Objective
from hsr.model.errors import ImpossibleRunError, InputError
from hsr.model.values import value_object

Method = Literal["exhaustive", "mopso"]
_DEFAULT_SCENARIO = 2
_Percent = Annotated[float, Field(ge=0, le=200)]


@value_object
class Search:
    """How ATO commands are searched and chosen.

    Args:
        grid: The commands that the signalling can send: "fixed-block" or "cbtc".
        method: "exhaustive" tries them all, and "mopso" flies a particle swarm.
        continuous: Allow any command within the CBTC bounds. It needs "mopso".
        objective: The energy to cut, as for `hsr.design_sheet`.
        scenario: From 1 to 12: whose two coefficients a substation objective takes. By default 2.
        recovery: The kWh saved at the substations for each that is regenerated, in place of the
            scenario's.
        loss_coefficient: The share of the supply that reaches trains, likewise.
        vetoes: Driving patterns to refuse, such as "T-D-RM-D-BS".
        loads_percent: The loads at which each profile is checked, in percent of full load.
        robust: Refuse a command whose pattern changes with the load.
        max_extra_s: The most seconds that the slowest profile adds to flat out.
        flat_kwh_per_s: The slope below which the front counts as flat.
        particles, iterations: The size of the swarm, and how long it flies.
        seed: The same seed gives the same result.

    Source:
        The grids, the swarm (MOPSO) and the scenarios follow Domínguez (2013).
    """

    grid: GridName = "fixed-block"
    method: Method = "exhaustive"
    continuous: bool = False
    objective: Objective = "pantograph_gross"
    scenario: Annotated[int, Field(ge=1, le=len(SCENARIOS))] | None = None
    recovery: Recovery | None = None
    loss_coefficient: LossCoefficient | None = None
    vetoes: tuple[str, ...] = ()
    loads_percent: Annotated[tuple[_Percent, ...], Field(max_length=20)] = (10, 50, 70, 90, 100)
    robust: bool = False
    max_extra_s: Annotated[float, Field(ge=0, le=3600)] = 20.0
    flat_kwh_per_s: Annotated[float, Field(ge=0, le=1000)] = 0.05
    particles: Annotated[int, Field(ge=4, le=1000)] = 80
    iterations: Annotated[int, Field(ge=1, le=200)] = 50
    seed: Annotated[int, Field(ge=0)] = 0

    def __post_init__(self) -> None:
        if self.continuous and self.method != "mopso":
            raise InputError("continuous commands cannot all be tried: use the method mopso")
        coefficients = (self.scenario, self.recovery, self.loss_coefficient)
        if self.objective.startswith("pantograph") and coefficients != (None, None, None):
            raise InputError(
                "a scenario, a recovery and a loss coefficient do not change energy at the "
                "pantograph: leave them out, or make the objective substation_net"
            )
        for each in self.vetoes:
            pattern_code(each)

    @property
    def command_grid(self) -> CommandGrid:
        return CONTINUOUS if self.continuous else GRIDS[self.grid]

    @property
    def counted(self) -> NetworkCoefficients:
        """The coefficients that turn a run's pantograph energies into the objective."""
        published = SCENARIOS[(self.scenario or _DEFAULT_SCENARIO) - 1].supply
        return NetworkCoefficients(
            published.recovery if self.recovery is None else self.recovery,
            self.loss_coefficient or published.loss_coefficient,
        ).counted_by(self.objective)

    @property
    def notices(self) -> tuple[str, ...]:
        """Says so where a coefficient that counts is a published one."""
        needed = {
            "substation_net": (self.recovery, self.loss_coefficient),
            "substation_gross": (self.loss_coefficient,),
        }
        return (SCENARIO_NOTICE,) if None in needed.get(self.objective, ()) else ()

    def allows(self, trials: Trials) -> Mask:
        """Which commands keep the rules with a pattern that is not vetoed."""
        allowed = trials.faults == 0
        for each in self.vetoes:
            allowed &= trials.patterns != pattern_code(each)
        return allowed

    def run(self, simulator: AtoSimulator) -> Trials:
        """Every command tried. The first is flat out, with the hardest braking."""
        if self.method == "exhaustive":
            return simulator.try_commands(self.command_grid.commands())
        swarms = Swarms(simulator, self.command_grid, self.counted, self.seed)
        swarms.fly(self.particles, self.iterations, lambda trials: trials.faults == 0)
        if self.vetoes:
            # What a vetoed pattern hid was not searched well, so each other one gets a search.
            trials = swarms.trials
            front = front_rows(trials.time_s, trials.kwh(self.counted), self.allows(trials))
            for code in np.unique(trials.patterns[front]):
                self._fly_within(swarms, code)
        return swarms.trials

    def _fly_within(self, swarms: Swarms, pattern: bytes) -> None:
        def allows(trials: Trials) -> Mask:
            return (trials.faults == 0) & (trials.patterns == pattern)

        swarms.fly(self.particles, self.iterations, allows)

    def survives_loads(self, simulator: AtoSimulator, trials: Trials) -> Mask:
        """For each load (rows) and command: whether it keeps both the rules and its pattern."""
        kept = np.zeros((len(self.loads_percent), len(trials)), dtype=bool)
        for row, percent in enumerate(self.loads_percent):
            with suppress(ImpossibleRunError):  # the brakes are too weak for this load
                loaded = simulator.at_load(percent).try_commands(trials.commands)
                kept[row] = (loaded.patterns == trials.patterns) & (loaded.faults == 0)
        return kept
