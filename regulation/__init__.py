"""Delay recovery in real time: the monitor, replanning and replay."""

from hsr.formats.native.scenario import read_scenario
from regulation.journey import plan_journey
from regulation.regulator import Regulator
from regulation.replanning import replan
from regulation.replay import replay_scenario
from regulation.settings import Settings
from regulation.tracking import Report

__all__ = [
    "Regulator",
    "Report",
    "Settings",
    "plan_journey",
    "read_scenario",
    "replan",
    "replay_scenario",
]
