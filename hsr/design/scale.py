"""The energy of which the tolerances of the search and of the optimum are shares."""

from hsr.model.units import KWH
from hsr.simulation.run import Run


def energy_scale_kwh(flat_out: Run) -> float:
    """Flat out's gross energy; or its kinetic energy, as a run that only rolls draws none."""
    mass_kg = flat_out.stretch.dynamics.inertial_mass_kg
    kinetic_kwh = 0.5 * mass_kg * float(flat_out.speed_ms.max()) ** 2 / KWH
    return max(flat_out.energy.pantograph_gross_kwh, kinetic_kwh)
