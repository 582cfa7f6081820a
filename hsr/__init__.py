"""Energy-efficient driving of high-speed trains.

The names below are the engine's public interface; see docs/api.md. Each loads on first use, so
that a command which needs no kernel starts at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hsr.design.curve import TimeEnergyCurve, time_energy_curve
    from hsr.design.designer import Plan, design_sheet
    from hsr.design.optimum import find_optimum
    from hsr.formats.line import read_line
    from hsr.formats.service import read_service
    from hsr.formats.sheet import read_sheet, write_sheet
    from hsr.formats.train import read_train
    from hsr.model.energy import Energy
    from hsr.model.errors import HsrError, ImpossibleRunError, InputError, TooLittleTimeError
    from hsr.model.line import Line, TemporaryLimit
    from hsr.model.service import Service
    from hsr.model.sheet import Command, DrivingRules, Sheet
    from hsr.model.train import Train
    from hsr.simulation.run import Run
    from hsr.simulation.simulator import simulate
    from hsr.simulation.stretch import Stretch

_HOMES = {
    "design.curve": ("TimeEnergyCurve", "time_energy_curve"),
    "design.designer": ("Plan", "design_sheet"),
    "design.optimum": ("find_optimum",),
    "formats.line": ("read_line",),
    "formats.service": ("read_service",),
    "formats.sheet": ("read_sheet", "write_sheet"),
    "formats.train": ("read_train",),
    "model.energy": ("Energy",),
    "model.errors": ("HsrError", "ImpossibleRunError", "InputError", "TooLittleTimeError"),
    "model.line": ("Line", "TemporaryLimit"),
    "model.service": ("Service",),
    "model.sheet": ("Command", "DrivingRules", "Sheet"),
    "model.train": ("Train",),
    "simulation.run": ("Run",),
    "simulation.simulator": ("simulate",),
    "simulation.stretch": ("Stretch",),
}

__all__ = [
    "Command", "DrivingRules", "Energy", "HsrError", "ImpossibleRunError", "InputError", "Line",
    "Plan", "Run", "Service", "Sheet", "Stretch", "TemporaryLimit", "TimeEnergyCurve",
    "TooLittleTimeError", "Train", "design_sheet", "find_optimum", "read_line", "read_service",
    "read_sheet", "read_train", "simulate", "time_energy_curve", "write_sheet",
]  # fmt: skip


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"hsr.{home}"), name)
    raise AttributeError(f"module 'hsr' has no attribute '{name}'")


def __dir__() -> list[str]:
    return list(__all__)
