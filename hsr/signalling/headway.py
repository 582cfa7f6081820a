"""How closely one train can follow another over a stretch."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from hsr.kernels.physics import Floats
from hsr.model.display import Overview, Shown
from hsr.model.errors import InputError
from hsr.model.frames import frame_of
from hsr.model.one_way import direction_name
from hsr.model.posts import plain_post
from hsr.model.units import KM
from hsr.signalling.conflicts import TOUCHING_S
from hsr.signalling.stairway import Stairway, shared_blocks, stairway_of
from hsr.simulation.run import Run

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True, eq=False, repr=False)
class Headway(Shown):
    """The arrays have a value for each of the blocks `numbers`, which both trains use.

    `ahead_s` and `behind_s` have a row of begins and one of ends, each from its train's own start.
    """

    leader: Run
    follower: Run
    stairway: Stairway
    numbers: tuple[int, ...]
    ahead_s: Floats
    behind_s: Floats

    def overview(self) -> Overview:
        headline = f"{self.headway_s:.1f} s, set by the block at km {self.critical_km:g}"
        return Overview(headline, self.notices, rows=self.block_rows)

    @property
    def needed_s(self) -> Floats:
        """The headway that each block alone would allow."""
        return self.ahead_s[1] - self.behind_s[0]

    @property
    def headway_s(self) -> float:
        return float(self.needed_s.max())

    @cached_property
    def critical(self) -> int:
        """The place in the arrays of the block that sets the headway; of equal ones, the first."""
        return int((self.needed_s > self.headway_s - TOUCHING_S).argmax())

    @property
    def critical_km(self) -> float:
        """The post of the signal at which that block begins."""
        return self.stairway.blocks.km(self.numbers[self.critical])

    @cached_property
    def ends_m(self) -> Floats:
        """A row of the blocks' entries and one of their exits, as distances from the start."""
        blocks, numbers = self.stairway.blocks, list(self.numbers)
        along_km = blocks.direction * np.array([blocks.entry_m, blocks.exit_m])[:, numbers] / KM
        return self.leader.stretch.distance_along(along_km)

    @property
    def unsignalled_m(self) -> float:
        """How much of the stretch lies in no block."""
        length_m = self.leader.stretch.length_m
        return length_m - float(np.ptp(self.ends_m.clip(0, length_m)))

    @property
    def notices(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self.leader.stretch.notices + self.follower.stretch.notices))

    def block_rows(self) -> list[dict[str, Any]]:
        """The follower's times count from the leader's start, at the minimum headway."""
        blocks, km_at = self.stairway.blocks, self.leader.stretch.km_at
        figures_s = np.vstack((self.ahead_s, self.behind_s + self.headway_s, self.needed_s))
        times_s = figures_s.round(3).T.tolist()
        keys = "leader_begin_s", "leader_end_s", "follower_begin_s", "follower_end_s", "headway_s"
        return [
            {
                "signal": blocks.name(number),
                "start_km": plain_post(blocks.km(number)),
                "end_km": plain_post(round(km_at(exit_m), 6)),
                **dict(zip(keys, own_s, strict=True)),
            }
            for number, exit_m, own_s in zip(
                self.numbers, self.ends_m[1].tolist(), times_s, strict=True
            )
        ]

    def to_dict(self) -> dict[str, Any]:
        """What `hsr headway --json` prints."""
        stretch = self.leader.stretch
        return {
            "from": stretch.origin,
            "to": stretch.destination,
            "headway_s": self.headway_s,
            "critical_km": plain_post(self.critical_km),
            "system": self.stairway.blocks.signalling.system,
            **{
                name: {"train": run.stretch.train.name, "running_time_s": run.running_time_s}
                for name, run in (("leader", self.leader), ("follower", self.follower))
            },
            "unsignalled_km": round(self.unsignalled_m / KM, 6),
            "blocks": self.block_rows(),
            "notices": list(self.notices),
        }

    def to_frame(self) -> "DataFrame":
        """A row for each block."""
        return frame_of(self.block_rows())


def find_headway(leader: Run, follower: Run | None = None) -> Headway:
    """Find the least time between the starts of two runs over one stretch, by its signals.

    Args:
        leader: The `Run` of the first train.
        follower: That of the second. By default it runs like the leader.

    Returns:
        The headway: `headway_s` in seconds, and `critical_km`, the post at which the block that
        sets it begins. `to_frame()` has a row for each block.

    Raises:
        InputError: The line has no block on this stretch.

    Source:
        Blocking-time theory, as in UIC leaflet 406 and OSRD. See docs/signalling.md.
    """
    follower = follower or leader
    ahead, behind = stairway_of(leader), stairway_of(follower)
    first, second = shared_blocks(ahead, behind) or (slice(0), slice(0))
    is_block = ~ahead.blocks.is_point[ahead.span][first]
    if not is_block.any():
        stretch = leader.stretch
        raise InputError(
            f"The line has no block between {stretch.origin} and {stretch.destination} towards "
            f"{direction_name(stretch.direction)} km. Give it a table 'signals', with the km of "
            "two or more main signals or marker boards."
        )
    return Headway(
        leader,
        follower,
        ahead,
        tuple(np.arange(ahead.span.start, ahead.span.stop)[first][is_block].tolist()),
        np.array([ahead.begin_s, ahead.end_s])[:, first][:, is_block],
        np.array([behind.begin_s, behind.end_s])[:, second][:, is_block],
    )
