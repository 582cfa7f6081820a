"""The six energies of a run."""

from dataclasses import dataclass
from typing import Literal, get_args

from hsr.model.display import Overview, Shown
from hsr.model.errors import InputError

Objective = Literal["substation_net", "substation_gross", "pantograph_net", "pantograph_gross"]
OBJECTIVES: tuple[Objective, ...] = get_args(Objective)


def check_objective(objective: str) -> None:
    if objective not in OBJECTIVES:
        raise InputError(f"Unknown objective '{objective}'. Choose {', '.join(OBJECTIVES)}.")


@dataclass(frozen=True)
class Energy(Shown):
    """The six energies of a run, in kWh. They add up with `+`, and `Energy()` is none.

    `pantograph_net_kwh` and `substation_net_kwh` are the gross less the regenerated.

    Args:
        pantograph_gross_kwh, pantograph_regenerated_kwh: What the train draws, and gives back.
        substation_gross_kwh, substation_regenerated_kwh: The same at the substations, so with the
            losses in the line.
    """

    pantograph_gross_kwh: float = 0.0
    pantograph_regenerated_kwh: float = 0.0
    substation_gross_kwh: float = 0.0
    substation_regenerated_kwh: float = 0.0

    @property
    def pantograph_net_kwh(self) -> float:
        return self.pantograph_gross_kwh - self.pantograph_regenerated_kwh

    @property
    def substation_net_kwh(self) -> float:
        return self.substation_gross_kwh - self.substation_regenerated_kwh

    def kwh(self, objective: Objective) -> float:
        """One of the energies, in kWh.

        Args:
            objective: "substation_net", "substation_gross", "pantograph_net" or "pantograph_gross".
        """
        check_objective(objective)
        return self.to_dict()[objective]

    def to_dict(self) -> dict[str, float]:
        """The `energy_kwh` object of the commands' JSON."""
        return {
            f"{place}_{kind}": getattr(self, f"{place}_{kind}_kwh")
            for place in ("pantograph", "substation")
            for kind in ("gross", "regenerated", "net")
        }

    def columns(self) -> dict[str, float]:
        """The six energies under their names as attributes."""
        return {f"{name}_kwh": kwh for name, kwh in self.to_dict().items()}

    def __add__(self, other: "Energy") -> "Energy":
        return Energy(
            self.pantograph_gross_kwh + other.pantograph_gross_kwh,
            self.pantograph_regenerated_kwh + other.pantograph_regenerated_kwh,
            self.substation_gross_kwh + other.substation_gross_kwh,
            self.substation_regenerated_kwh + other.substation_regenerated_kwh,
        )

    def overview(self) -> Overview:
        return Overview(
            f"{self.substation_net_kwh:.1f} kWh net at the substations, "
            f"{self.pantograph_net_kwh:.1f} at the pantograph",
            figures=self.columns(),
            drawn=False,
        )
