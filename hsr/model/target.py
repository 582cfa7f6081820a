"""The times that a run must keep."""

from dataclasses import dataclass, replace
from typing import Any

from hsr.model.errors import InputError
from hsr.model.posts import plain_post
from hsr.model.values import Post, value_object

LONGEST_RUNNING_TIME_S = 100 * 3600
# How far a passing time that is given as one instant may be missed, either way.
PASS_TOLERANCE_S = 30.0
# How far below its end speed a run may end.
END_SPEED_TOLERANCE_KMH = 1.0


def check_window_times(earliest_s: float | None, latest_s: float | None) -> None:
    if earliest_s is None and latest_s is None:
        raise InputError("give an earliest time, a latest time, or both")
    if earliest_s is not None and latest_s is not None and latest_s < earliest_s:
        raise InputError("the latest time must not come before the earliest")


@value_object
class Window:
    """When the head must pass a post, in seconds from the start. `None` leaves a side open."""

    km: Post
    earliest_s: float | None = None
    latest_s: float | None = None
    name: str = ""

    def __post_init__(self) -> None:
        check_window_times(self.earliest_s, self.latest_s)

    @property
    def place(self) -> str:
        return f"{self.name} (km {self.km:g})" if self.name else f"km {self.km:g}"

    def to_dict(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "km": plain_post(self.km),
            "earliest_s": self.earliest_s,
            "latest_s": self.latest_s,
        }

    def after(self, elapsed_s: float) -> "Window":
        """The same window, counted from so much later."""
        earliest_s, latest_s = (
            None if each is None else round(each - elapsed_s, 6)
            for each in (self.earliest_s, self.latest_s)
        )
        return replace(self, earliest_s=earliest_s, latest_s=latest_s)

    def with_tolerance(self, tolerance_s: float) -> "Window":
        """No one can keep one instant, so that is widened either way. Others stay as they are."""
        if self.earliest_s is None or self.earliest_s != self.latest_s:
            return self
        instant_s = self.earliest_s
        return replace(self, earliest_s=instant_s - tolerance_s, latest_s=instant_s + tolerance_s)

    def miss_s(self, passing_s: float) -> float:
        """How late (above 0) or early (below 0) a passing is. Inside the window it is 0."""
        if self.latest_s is not None and passing_s > self.latest_s:
            return passing_s - self.latest_s
        return min(passing_s - self.earliest_s, 0.0) if self.earliest_s is not None else 0.0


@dataclass(frozen=True)
class Target:
    """Times are seconds from the start of the run."""

    running_time_s: float
    windows: tuple[Window, ...] = ()

    def __post_init__(self) -> None:
        if not 0 < self.running_time_s <= LONGEST_RUNNING_TIME_S:
            raise InputError(
                f"A running time must be above 0 and at most {LONGEST_RUNNING_TIME_S // 3600} "
                f"hours, not {self.running_time_s:g} s."
            )
        # An integer would have a kernel compiled again.
        object.__setattr__(self, "running_time_s", float(self.running_time_s))
        object.__setattr__(self, "windows", tuple(self.windows))
