"""Delay recovery in real time: the monitor, replanning and replay."""

from hsr.formats.native.scenario import read_scenario
from regulation.journey import plan_journey
from regulation.orders import Orders, PassingOrder, StopTime
from regulation.regulator import Regulator
from regulation.replanning import replan
from regulation.replay import replay_scenario
from regulation.restrictions import TimedLimit
from regulation.settings import Settings
from regulation.tracking import Report

__all__ = [
    "Orders",
    "PassingOrder",
    "Regulator",
    "Report",
    "Settings",
    "StopTime",
    "TimedLimit",
    "plan_journey",
    "read_scenario",
    "replan",
    "replay_scenario",
]
