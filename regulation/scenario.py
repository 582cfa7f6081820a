"""The scenario's value objects, until the server imports them from the model."""

from hsr.model.scenario import LateDeparture, Scenario

__all__ = ["LateDeparture", "Scenario"]
