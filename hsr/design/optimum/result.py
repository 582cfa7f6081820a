"""The optimum as a result: a run, with what it was asked for."""

from dataclasses import dataclass, fields
from typing import Any

from hsr.model.energy import Objective
from hsr.model.target import Target
from hsr.simulation.run import Run


@dataclass(frozen=True, eq=False, repr=False)
class Optimum(Run):
    target: Target
    objective: Objective
    flat_out: Run

    @classmethod
    def of(cls, run: Run, target: Target, objective: Objective, flat_out: Run) -> "Optimum":
        trace = {each.name: getattr(run, each.name) for each in fields(Run)}
        return cls(**trace, target=target, objective=objective, flat_out=flat_out)

    def to_dict(self) -> dict[str, Any]:
        """What `hsr optimum --json` prints."""
        return {
            "from": self.stretch.origin,
            "to": self.stretch.destination,
            "target_time_s": self.target.running_time_s,
            "objective": self.objective,
            **self.figures(),
        }
