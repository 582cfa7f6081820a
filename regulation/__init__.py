"""Delay recovery in real time: the monitor, replanning and replay."""

from hsr.formats.native.scenario import read_scenario
from regulation.planning.journey import plan_journey
from regulation.planning.orders import Orders, PassingOrder, StopTime
from regulation.planning.replanning import replan
from regulation.planning.restrictions import TimedLimit
from regulation.regulator import Regulator
from regulation.replaying.replay import replay_scenario
from regulation.settings import Settings
from regulation.tracking.tracker import Report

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
