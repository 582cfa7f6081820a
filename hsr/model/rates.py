"""What a kilowatt-hour costs and emits, and what a saving is therefore worth."""

from typing import Annotated

from pydantic import Field

from hsr.model.values import value_object


@value_object
class Rates:
    """The price is Spain's for traction in 2012; the emission factor is an assumption."""

    price_per_kwh: Annotated[float, Field(ge=0, le=1e6)] = 0.1022
    co2_kg_per_kwh: Annotated[float, Field(ge=0, le=10)] = 0.2
    currency: Annotated[str, Field(min_length=1, max_length=8)] = "€"

    def money(self, energy_kwh: float) -> float:
        return energy_kwh * self.price_per_kwh

    def co2_kg(self, energy_kwh: float) -> float:
        return energy_kwh * self.co2_kg_per_kwh
