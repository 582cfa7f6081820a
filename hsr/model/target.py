"""The times that a run must keep."""

from dataclasses import dataclass

from hsr.model.errors import InputError

LONGEST_RUNNING_TIME_S = 100 * 3600


@dataclass(frozen=True)
class Target:
    """Times are seconds from the start of the run."""

    running_time_s: float

    def __post_init__(self) -> None:
        if not 0 < self.running_time_s <= LONGEST_RUNNING_TIME_S:
            raise InputError(
                f"A running time must be above 0 and at most {LONGEST_RUNNING_TIME_S // 3600} "
                f"hours, not {self.running_time_s:g} s."
            )
        # An integer would have a kernel compiled again.
        object.__setattr__(self, "running_time_s", float(self.running_time_s))
