"""The network, reduced to two coefficients, and the published scenarios of them.

Both follow Domínguez (2013). A simulation of all trains is run as the network is, and as a base
case that takes nothing back. The loss coefficient is what the trains draw over what the substations
supply in the base case. Recovery is the fall in net supply from the base case, over the energy
regenerated.
"""

from dataclasses import dataclass
from typing import Annotated, TypeVar

from pydantic import Field

from hsr.kernels.physics import Floats
from hsr.model.energy import Objective, check_objective
from hsr.model.values import value_object

Recovery = Annotated[float, Field(ge=0, le=1.5)]
LossCoefficient = Annotated[float, Field(ge=0.5, le=1)]
_Energy = TypeVar("_Energy", float, Floats)


@value_object
class NetworkCoefficients:
    """Each regenerated kWh saves the substations `recovery`; each drawn costs 1/`loss_coefficient`.

    Recovery may pass 1, since energy exchanged between trains also avoids losses in the line.
    """

    recovery: Recovery = 0.0
    loss_coefficient: LossCoefficient = 1.0

    @classmethod
    def from_totals(
        cls,
        *,
        consumed_kwh: float,
        regenerated_kwh: float,
        base_supplied_kwh: float,
        supplied_kwh: float,
        returned_kwh: float = 0.0,
    ) -> "NetworkCoefficients":
        """From a network simulation's sums over all trains. Its base case takes nothing back."""
        recovered_kwh = base_supplied_kwh - (supplied_kwh - returned_kwh)
        return cls(recovered_kwh / regenerated_kwh, consumed_kwh / base_supplied_kwh)

    def counted_by(self, objective: Objective) -> "NetworkCoefficients":
        """The coefficients with which `kwh` gives the energy that `objective` names."""
        check_objective(objective)
        return {
            "pantograph_gross": NetworkCoefficients(),
            "pantograph_net": NetworkCoefficients(recovery=1.0),
            "substation_gross": NetworkCoefficients(loss_coefficient=self.loss_coefficient),
            "substation_net": self,
        }[objective]

    def kwh(self, consumed_kwh: _Energy, regenerated_kwh: _Energy) -> _Energy:
        return consumed_kwh / self.loss_coefficient - regenerated_kwh * self.recovery


@dataclass(frozen=True)
class SupplyScenario:
    """`equipment` may hold exchange between trains, inverters at substations, and storage."""

    number: int
    peak: bool
    equipment: frozenset[str]
    supply: NetworkCoefficients

    @property
    def name(self) -> str:
        return ", ".join(sorted(self.equipment)) or "none"


_NONE, _X = frozenset[str](), frozenset({"exchange"})
_I, _S = frozenset({"inverters"}), frozenset({"storage"})
# Domínguez (2013), for Madrid's Line 3 at headways of 15 and 2 minutes.
SCENARIOS = (
    SupplyScenario(1, False, _NONE, NetworkCoefficients(0.0, 0.9886)),
    SupplyScenario(2, False, _X, NetworkCoefficients(0.6983, 0.9886)),
    SupplyScenario(3, False, _X | _I, NetworkCoefficients(0.9674, 0.9886)),
    SupplyScenario(4, False, _S, NetworkCoefficients(0.0, 0.9889)),
    SupplyScenario(5, False, _X | _S, NetworkCoefficients(0.7146, 0.9889)),
    SupplyScenario(6, False, _X | _I | _S, NetworkCoefficients(0.9948, 0.9889)),
    SupplyScenario(7, True, _NONE, NetworkCoefficients(0.0, 0.9815)),
    SupplyScenario(8, True, _X, NetworkCoefficients(1.0086, 0.9815)),
    SupplyScenario(9, True, _X | _I, NetworkCoefficients(1.0086, 0.9815)),
    SupplyScenario(10, True, _S, NetworkCoefficients(0.0, 0.982)),
    SupplyScenario(11, True, _X | _S, NetworkCoefficients(1.0107, 0.982)),
    SupplyScenario(12, True, _X | _I | _S, NetworkCoefficients(1.0107, 0.982)),
)
SCENARIO_NOTICE = (
    "The scenarios' coefficients are those published for Madrid's Line 3, not this network's."
)
