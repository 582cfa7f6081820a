"""A train's own record of its motion."""

from dataclasses import dataclass, field, fields
from pathlib import PurePath
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from hsr.model.display import Overview, Shown, counted
from hsr.model.errors import InputError

if TYPE_CHECKING:
    import pandas

_Floats = NDArray[np.float64]
_MAY_BE_ZERO = ("time_s", "latitude", "longitude")


@dataclass(frozen=True, eq=False, repr=False)
class Log(Shown):
    """Samples in rising time. A channel that was not logged is None; a missing sample is NaN.

    A channel that is 0 throughout is a sensor that was not connected, and becomes None too.
    `force_kn` is that of the motors at the wheels, negative for the electric brake. Current and
    power are negative when regenerating. `stations` pairs a time with the station logged then.
    `estimated` is 1 where the receiver had no satellites and reckoned its position. The energies
    are readings of cumulative meters at the pantograph; `energy_kwh` is a net one.
    A `notice` marks invented data, and shows on every output.
    """

    name: str
    time_s: _Floats
    speed_kmh: _Floats | None = None
    km: _Floats | None = None
    distance_m: _Floats | None = None
    force_kn: _Floats | None = None
    friction_brake_kn: _Floats | None = None
    voltage_kv: _Floats | None = None
    current_a: _Floats | None = None
    power_factor: _Floats | None = None
    pantograph_power_kw: _Floats | None = None
    auxiliary_power_kw: _Floats | None = None
    latitude: _Floats | None = None
    longitude: _Floats | None = None
    estimated: _Floats | None = None
    energy_kwh: _Floats | None = None
    energy_drawn_kwh: _Floats | None = None
    energy_returned_kwh: _Floats | None = None
    stations: tuple[tuple[float, str], ...] = field(default=(), kw_only=True)
    notice: str = field(default="", kw_only=True)

    def __post_init__(self) -> None:
        for each in fields(self)[1:]:
            given = getattr(self, each.name)
            if not each.kw_only and given is not None:
                values = np.array(given, dtype=float)
                if values.shape != (len(self.time_s),) or np.isinf(values).any():
                    raise InputError(f"{self.name}: {each.name} needs one finite value a time.")
                values.flags.writeable = False
                is_empty = each.name not in _MAY_BE_ZERO and not np.nan_to_num(values).any()
                object.__setattr__(self, each.name, None if is_empty else values)
        if len(self.time_s) < 3 or not (np.diff(self.time_s) > 0).all():
            raise InputError(f"{self.name}: a log needs three or more samples, in rising time.")
        if (self.latitude is None) != (self.longitude is None):
            raise InputError(f"{self.name}: latitude and longitude need each other.")
        if all(x is None for x in (self.speed_kmh, self.km, self.distance_m, self.latitude)):
            raise InputError(f"{self.name}: the log has no speed. Add the column speed_kmh.")

    def __len__(self) -> int:
        return len(self.time_s)

    def overview(self) -> Overview:
        headline = f"{PurePath(self.name).name}: {counted(len(self), 'sample')}"
        return Overview(headline, [self.notice], rows=self.to_frame)

    def to_frame(self) -> "pandas.DataFrame":
        """A row for each sample, with the channels that were logged."""
        import pandas

        return pandas.DataFrame({k: x for k, x in vars(self).items() if isinstance(x, np.ndarray)})

    def channel(self, name: str) -> _Floats:
        """The samples of a field, all NaN if it was not logged."""
        values = getattr(self, name)
        return np.full(len(self), np.nan) if values is None else values
