"""Slack allocation, whole days, and the power that the traffic draws."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from timetable.conflicts import ConflictError
    from timetable.plan import TimetablePlan
    from timetable.planner import plan_timetable

__all__ = ["ConflictError", "TimetablePlan", "plan_timetable"]

# Loaded on first use, so that importing one part of the package does not load the others.
_MODULES = {"ConflictError": "conflicts", "TimetablePlan": "plan", "plan_timetable": "planner"}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'timetable' has no attribute '{name}'")
    return getattr(importlib.import_module(f"timetable.{_MODULES[name]}"), name)
