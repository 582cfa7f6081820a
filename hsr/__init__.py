"""Energy-efficient driving of high-speed trains. docs/api.md describes these names."""

from typing import TYPE_CHECKING

from hsr._exports import lazy_exports

if TYPE_CHECKING:
    from hsr.calibration.calibrate import calibrate
    from hsr.calibration.review import review
    from hsr.design.curve import TimeEnergyCurve, time_energy_curve
    from hsr.design.designer import Plan, design_sheet
    from hsr.design.optimum.free_control import find_optimum
    from hsr.formats.native.ato_commands import read_ato_commands
    from hsr.formats.native.delays import read_delays
    from hsr.formats.native.line import read_line, write_line
    from hsr.formats.native.log import read_log
    from hsr.formats.native.service import read_service, write_service
    from hsr.formats.native.sheet import read_sheet, write_sheet
    from hsr.formats.native.train import read_train, write_train
    from hsr.model.energy import Energy
    from hsr.model.errors import HsrError, ImpossibleRunError, InputError, TooLittleTimeError
    from hsr.model.line import Line, TemporaryLimit
    from hsr.model.service import Service
    from hsr.model.sheet import Command, DrivingRules, Sheet
    from hsr.model.train import Train
    from hsr.signalling.headway import find_headway
    from hsr.simulation.run import Run
    from hsr.simulation.simulator import simulate
    from hsr.simulation.stretch import Stretch

__version__ = "0.2.0"

__all__ = [
    "Command",
    "DrivingRules",
    "Energy",
    "HsrError",
    "ImpossibleRunError",
    "InputError",
    "Line",
    "Plan",
    "Run",
    "Service",
    "Sheet",
    "Stretch",
    "TemporaryLimit",
    "TimeEnergyCurve",
    "TooLittleTimeError",
    "Train",
    "calibrate",
    "design_sheet",
    "find_headway",
    "find_optimum",
    "read_ato_commands",
    "read_delays",
    "read_line",
    "read_log",
    "read_service",
    "read_sheet",
    "read_train",
    "review",
    "simulate",
    "time_energy_curve",
    "write_line",
    "write_service",
    "write_sheet",
    "write_train",
]

__getattr__, __dir__ = lazy_exports(
    __name__,
    {
        "calibration.calibrate": ("calibrate",),
        "calibration.review": ("review",),
        "design.curve": ("TimeEnergyCurve", "time_energy_curve"),
        "design.designer": ("Plan", "design_sheet"),
        "design.optimum.free_control": ("find_optimum",),
        "formats.native.ato_commands": ("read_ato_commands",),
        "formats.native.delays": ("read_delays",),
        "formats.native.line": ("read_line", "write_line"),
        "formats.native.log": ("read_log",),
        "formats.native.service": ("read_service", "write_service"),
        "formats.native.sheet": ("read_sheet", "write_sheet"),
        "formats.native.train": ("read_train", "write_train"),
        "model.energy": ("Energy",),
        "model.errors": ("HsrError", "ImpossibleRunError", "InputError", "TooLittleTimeError"),
        "model.line": ("Line", "TemporaryLimit"),
        "model.service": ("Service",),
        "model.sheet": ("Command", "DrivingRules", "Sheet"),
        "model.train": ("Train",),
        "signalling.headway": ("find_headway",),
        "simulation.run": ("Run",),
        "simulation.simulator": ("simulate",),
        "simulation.stretch": ("Stretch",),
    },
)
