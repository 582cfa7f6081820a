"""Slack allocation, whole days, and the power that the traffic draws."""

from typing import TYPE_CHECKING

from hsr._exports import lazy_exports

if TYPE_CHECKING:
    from timetable.day.designing import design_day
    from timetable.day.reading import read_traffic
    from timetable.day.settings import SheetSettings
    from timetable.day.workers import Workers
    from timetable.power.demand import day_power
    from timetable.power.effort import Effort
    from timetable.power.reduction import reduce_power, shave_peak
    from timetable.slack.infeasibility import ConflictError
    from timetable.slack.others import OtherTrains
    from timetable.slack.plan import TimetablePlan
    from timetable.slack.planner import plan_timetable

__all__ = [
    "ConflictError",
    "Effort",
    "OtherTrains",
    "SheetSettings",
    "TimetablePlan",
    "Workers",
    "day_power",
    "design_day",
    "plan_timetable",
    "read_traffic",
    "reduce_power",
    "shave_peak",
]

__getattr__, __dir__ = lazy_exports(
    __name__,
    {
        "slack.infeasibility": ("ConflictError",),
        "day.designing": ("design_day",),
        "day.reading": ("read_traffic",),
        "day.settings": ("SheetSettings",),
        "day.workers": ("Workers",),
        "slack.others": ("OtherTrains",),
        "slack.plan": ("TimetablePlan",),
        "slack.planner": ("plan_timetable",),
        "power.demand": ("day_power",),
        "power.reduction": ("reduce_power", "shave_peak"),
        "power.effort": ("Effort",),
    },
)
