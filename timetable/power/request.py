from timetable.power.effort import Effort

__all__ = ["Effort"]
