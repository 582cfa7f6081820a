"""Whether a service's train can keep its times."""

import logging
from collections.abc import Sequence
from typing import TYPE_CHECKING

from hsr.model.errors import HsrError
from hsr.model.service import Service
from hsr.model.units import format_duration

if TYPE_CHECKING:
    from hsr.simulation.legs import ServiceLeg

# A running time above this many times flat out, plus this margin, is more likely a slip.
_MOST_TIMES_FLAT_OUT, _SHORT_STRETCH_MARGIN_S = 3, 300
_log = logging.getLogger("hsr.formats")


def flat_out_times_s(service: Service, source: str) -> list[float | None]:
    """A time for each stretch that can be run. Warns of those timed too fast or far too slow."""
    times: list[float | None] = []
    for index, leg in enumerate(_legs(service, source)):
        first, given_s = service.stops[index], service.running_times_s[index]
        where = f"{source}: {first.name} to {service.stops[index + 1].name}"
        fastest_s = _flat_out_s(leg, where) if leg else None
        times.append(fastest_s)
        if fastest_s is None and first.onward and first.onward.curve:
            fastest_s = min(time_s for time_s, _ in first.onward.curve)
        if fastest_s is None:
            continue
        if not fastest_s <= given_s <= _MOST_TIMES_FLAT_OUT * fastest_s + _SHORT_STRETCH_MARGIN_S:
            _log.warning(
                f"{where} is timetabled at {format_duration(given_s)}, but flat out takes "
                f"{format_duration(fastest_s, 1)}. Check the times."
            )
    return times


def _legs(service: Service, source: str) -> Sequence["ServiceLeg | None"]:
    if service.line and service.trains:
        from hsr.simulation.legs import legs_of

        try:
            return legs_of(service)
        except HsrError as error:
            _log.warning("%s cannot be run. %s", source, error)
    return [None] * len(service.running_times_s)


def _flat_out_s(leg: "ServiceLeg", where: str) -> float | None:
    from hsr.design.timing import check_target
    from hsr.simulation.simulator import simulate

    run = None
    try:
        run = simulate(leg.stretch)
        # A running time that is too short has a warning of its own.
        if leg.windows and run.running_time_s <= leg.target.running_time_s:
            check_target(run, leg.target)
    except HsrError as error:
        _log.warning("%s cannot be run. %s", where, error)
    return run.running_time_s if run else None
