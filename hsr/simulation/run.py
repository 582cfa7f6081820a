"""A run: its trace, and the figures that follow from it."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from hsr.kernels.physics import Floats, Track
from hsr.kernels.run import PATH_END, PATH_PHASE, PATH_SQUARE, account
from hsr.model.chainage import Along
from hsr.model.display import Overview, Shown
from hsr.model.energy import Energy
from hsr.model.sheet import Sheet
from hsr.model.units import KMH, KN, KW, KWH
from hsr.simulation.stretch import Stretch

if TYPE_CHECKING:
    import pandas

# In the order of the codes in `hsr.kernels.run`. `limit_brake` keeps a limit on a descent.
PHASES = ("traction", "hold", "coast", "neutral", "limit_brake", "brake")


@dataclass(frozen=True, eq=False, repr=False)
class Run(Shown):
    """What `simulate` returns: a trace of n steps, each at constant acceleration.

    `distance_m`, `time_s` and the speeds have n + 1 values, at the steps' ends. Forces, powers and
    phases have n. `to_frame()` has them all in a table.

    Attributes:
        running_time_s: Seconds from the start to the end.
        energy: The run's six energies, as an `Energy`.
        overspeed_kmh: How far a limit is exceeded: 0, unless the train starts too fast to keep one.
        stretch, sheet: What was driven. `sheet` is None for the free-control optimum.
        km, distance_m, time_s, speed_kmh: Arrays of the head's post, the metres and the seconds
            from the start, and the speed.
    """

    stretch: Stretch
    sheet: Sheet | None
    distance_m: Floats
    time_s: Floats
    speed_ms: Floats
    force_n: Floats
    electric_brake_force_n: Floats
    pantograph_power_w: Floats
    substation_power_w: Floats
    phase_code: NDArray[np.int8]

    def overview(self) -> Overview:
        return Overview(
            f"{self.stretch.origin} → {self.stretch.destination}, {self.running_time_s:.1f} s, "
            f"{self.energy.substation_net_kwh:.1f} kWh net",
            self.stretch.notices,
            figures={"running_time_s": self.running_time_s, **self.energy.columns()},
            rows=self.to_frame,
        )

    @property
    def running_time_s(self) -> float:
        return float(self.time_s[-1])

    @cached_property
    def energy(self) -> Energy:
        durations = np.diff(self.time_s)
        return Energy(
            *(
                float((np.maximum(sign * power, 0.0) * durations).sum()) / KWH
                for power in (self.pantograph_power_w, self.substation_power_w)
                for sign in (1, -1)
            )
        )

    @property
    def km(self) -> Floats:
        return self.stretch.km_at(self.distance_m)

    @property
    def speed_kmh(self) -> Floats:
        return self.speed_ms / KMH

    @property
    def overspeed_kmh(self) -> float:
        """How far a limit is exceeded: 0, unless the train starts too fast to keep one."""
        limit = self.stretch.limit_kmh((self.distance_m[:-1] + self.distance_m[1:]) / 2)
        highest = np.maximum(self.speed_kmh[:-1], self.speed_kmh[1:])
        return max(round(float((highest - limit).max()), 3), 0.0)

    def time_at(self, km: Along) -> Along:
        """The seconds from the start until the head passes a post.

        Args:
            km: A post, or an array of posts.
        """
        return self.time_at_distance(self.stretch.distance_at(km))

    def speed_kmh_at(self, km: Along) -> Along:
        """The speed in km/h as the head passes a post.

        Args:
            km: A post, or an array of posts.
        """
        return self.speed_kmh_at_distance(self.stretch.distance_at(km))

    def time_at_distance(self, distance_m: Along) -> Along:
        distance = np.clip(distance_m, 0, self.distance_m[-1])
        step = np.searchsorted(self.distance_m[1:-1], distance, side="right")
        mean_speed = (self.speed_ms[step] + self.speed_kmh_at_distance(distance_m) * KMH) / 2
        return self.time_s[step] + (distance - self.distance_m[step]) / np.maximum(mean_speed, 1e-9)

    def speed_kmh_at_distance(self, distance_m: Along) -> Along:
        return np.sqrt(np.interp(distance_m, self.distance_m, self.speed_ms**2)) / KMH

    def state_at(self, time_s: float) -> tuple[float, float]:
        """The post, and the speed in km/h, at a time.

        Args:
            time_s: Seconds from the start. A time outside the run gives its nearer end.
        """
        time_s = min(max(time_s, 0.0), self.running_time_s)
        step = np.searchsorted(self.time_s[1:-1], time_s, side="right")
        speed = float(np.interp(time_s, self.time_s, self.speed_ms))
        gone = (self.speed_ms[step] + speed) / 2 * (time_s - self.time_s[step])
        return self.stretch.km_at(float(self.distance_m[step] + gone)), speed / KMH

    def figures(self) -> dict[str, Any]:
        """The keys under which every result gives a run."""
        return {
            "running_time_s": self.running_time_s,
            "energy_kwh": self.energy.to_dict(),
            "notices": list(self.stretch.notices),
        }

    def to_dict(self) -> dict[str, Any]:
        """What `hsr simulate --json` prints. With a sheet, it is a valid sheet file."""
        ends = {"from": self.stretch.origin, "to": self.stretch.destination}
        sheet = self.sheet.to_dict() if self.sheet else ends
        return {**sheet, **self.figures(), "overspeed_kmh": self.overspeed_kmh}

    def to_frame(self) -> "pandas.DataFrame":
        """The trace. A row's force, power and phase hold until the next row."""
        import pandas

        def until_stop(values: Floats) -> Floats:
            return np.append(values, 0.0)

        middles = (self.distance_m[:-1] + self.distance_m[1:]) / 2
        return pandas.DataFrame(
            {
                "km": self.km,
                "distance_m": self.distance_m,
                "time_s": self.time_s,
                "speed_kmh": self.speed_kmh,
                "limit_kmh": self.stretch.limit_kmh(np.append(middles, middles[-1])),
                "height_m": self.stretch.height_m(self.distance_m),
                "force_kn": until_stop(self.force_n) / KN,
                "electric_brake_kn": until_stop(self.electric_brake_force_n) / KN,
                "pantograph_power_kw": until_stop(self.pantograph_power_w) / KW,
                "substation_power_kw": until_stop(self.substation_power_w) / KW,
                "phase": [
                    *np.array(PHASES)[self.phase_code].tolist(),
                    "end" if self.speed_ms[-1] else "stop",
                ],
            }
        )


def fields_of(run: Run) -> dict[str, Any]:
    """To build a result that is this run and more."""
    return {each.name: getattr(run, each.name) for each in fields(Run)}


def run_along(stretch: Stretch, sheet: Sheet | None, track: Track, path: Floats) -> Run:
    """The run that a kernel's path over the cells of `track` stands for."""
    squares = np.append((stretch.start_speed_kmh * KMH) ** 2, path[:, PATH_SQUARE])
    durations, force, electric, pantograph, substation = account(
        stretch.dynamics, track, path, squares
    )
    arrays = (
        np.append(0.0, path[:, PATH_END]),
        np.append(0.0, np.cumsum(durations)),
        np.sqrt(squares),
        force,
        electric,
        pantograph,
        substation,
    )
    for array in arrays:
        array.flags.writeable = False
    return Run(stretch, sheet, *arrays, path[:, PATH_PHASE].astype(np.int8))
