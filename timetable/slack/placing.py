"""A leg's sheet for given times, kept within its passing windows and clear of other trains."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from hsr.design.timing import SAME_TIME_S
from hsr.model.errors import HsrError
from hsr.model.target import Target, Window
from hsr.signalling.clearing import keep_clear
from hsr.signalling.conflicts import TOUCHING_S
from hsr.signalling.envelope import Envelope
from hsr.signalling.stairway import stairway_of
from hsr.simulation.legs import ServiceLeg
from hsr.simulation.run import Run
from timetable.slack.designed import DesignedCurve

_BEFORE_THE_STOP_M = 100.0


class LegTimes(NamedTuple):
    """`stands_until_s` is the next departure, or the last arrival."""

    departure_s: float
    arrival_s: float
    stands_until_s: float


class Placed(NamedTuple):
    """`extra_kwh` is over the sheet that keeps only the running time.

    With a `fault`, no sheet was found, and `missing_s` says how far off these times are.
    """

    run: Run
    target: Target
    extra_kwh: float = 0.0
    missing_s: float = 0.0
    fault: str = ""


class WithinWindows:
    """Each leg is designed once for the same times."""

    def __init__(self, legs: Sequence[ServiceLeg], curves: Sequence[DesignedCurve]) -> None:
        self.legs, self.curves = legs, curves
        self._known: dict[tuple[int, LegTimes], Placed] = {}

    def place(self, i: int, times: LegTimes) -> Placed:
        if (i, times) not in self._known:
            self._known[i, times] = self._design(i, times)
        return self._known[i, times]

    def keep(self, times: Sequence[LegTimes], placed: Sequence[Placed]) -> None:
        """Take these sheets for these times, and design none."""
        self._known.update(zip(enumerate(times), placed, strict=True))

    def _design(self, i: int, times: LegTimes) -> Placed:
        curve, time_s = self.curves[i], times.arrival_s - times.departure_s
        target = self.legs[i].target_between(times.departure_s, times.arrival_s)
        free = Placed(curve.run(time_s - curve.flat_out_s, for_driver=True), target)
        missing_s = self._missed_s(i, free.run, times.departure_s)
        try:
            return (
                self._redesigned(i, free, target, times.departure_s)
                if missing_s > SAME_TIME_S
                else free
            )
        except HsrError as error:
            return free._replace(missing_s=max(missing_s, 1.0), fault=f"Counted from then, {error}")

    def _missed_s(self, i: int, run: Run, departure_s: float) -> float:
        """The most by which a run that leaves then is outside one of the leg's windows."""
        windows = self.legs[i].windows
        misses_s = (each.miss_s(departure_s + float(run.time_at(each.km))) for each in windows)
        return max(map(abs, misses_s), default=0.0)

    def _redesigned(self, i: int, before: Placed, target: Target, departure_s: float) -> Placed:
        curve, time_s = self.curves[i], before.target.running_time_s
        run = curve.run_through(target, before.run)
        if (missed_s := self._missed_s(i, run, departure_s)) > SAME_TIME_S:
            raise HsrError(f"the best sheet that was found misses a window by {missed_s:.0f} s.")
        extra_kwh = curve.kwh_until(run, time_s) - curve.kwh_until(before.run, time_s)
        return Placed(run, target, max(before.extra_kwh + extra_kwh, 0.0))


def _in_the_way(missing_s: float) -> str:
    return f"It then comes {math.ceil(missing_s)} s too close to another train, buffer included."


class WithinTraffic(WithinWindows):
    """Also within an envelope for each leg. Those in `fixed_s` must stand until that time."""

    def __init__(
        self, alone: WithinWindows, envelopes: Sequence[Envelope], fixed_s: Mapping[int, float]
    ) -> None:
        super().__init__(alone.legs, alone.curves)
        self._alone, self._envelopes, self._fixed_s = alone, envelopes, fixed_s

    def _design(self, i: int, times: LegTimes) -> Placed:
        envelope, fastest = self._envelopes[i], self.curves[i].run(0.0)
        moved_s = abs(self._fixed_s.get(i, times.stands_until_s) - times.stands_until_s)
        if moved_s > SAME_TIME_S:
            fault = "A portion joins or leaves where it ends, so the times there must stay."
            return Placed(fastest, self.legs[i].target, missing_s=moved_s, fault=fault)
        # No run frees a block sooner than the fastest, or claims its first later: that spares
        # a design for most times that cannot be had.
        stairway = stairway_of(fastest, envelope.blocks.headway_s)
        early_s, late_s = envelope.breaches_s(stairway.at(times.departure_s, times.stands_until_s))
        hopeless_s = max([0.0, *early_s[:1], *late_s])
        if hopeless_s > TOUCHING_S:
            return Placed(
                fastest, self.legs[i].target, missing_s=hopeless_s, fault=_in_the_way(hopeless_s)
            )
        alone = self._alone.place(i, times)
        if alone.fault:
            return alone
        cleared = keep_clear(
            lambda target: self._redesigned(i, alone, target, times.departure_s),
            alone.target,
            envelope,
            times.departure_s,
            first=alone,
            stands_until_s=times.stands_until_s,
            objective=self.curves[i].options.objective,
        )
        if not cleared.is_clear:
            return cleared.result._replace(
                missing_s=cleared.shortfall_s, fault=_in_the_way(cleared.shortfall_s)
            )
        windows = cleared.target.windows
        if cleared.target.running_time_s < alone.target.running_time_s:
            windows += (_early_arrival(cleared.result.run),)
        return cleared.result._replace(target=replace(alone.target, windows=windows))


def _early_arrival(run: Run) -> Window:
    """The timetable's arrival is too late for the train behind, and a driver must be told so."""
    distance_m = max(run.stretch.length_m - _BEFORE_THE_STOP_M, run.stretch.length_m / 2)
    km = round(run.stretch.km_at(distance_m), 3)
    return Window(km, None, float(math.ceil(run.time_at(km))), "Train behind")
