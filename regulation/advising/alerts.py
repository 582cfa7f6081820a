"""The warnings for a cab and a control room, the most urgent first."""

from collections.abc import Iterator

from hsr.model.posts import plain_post
from regulation.advising.advice import Alert, WindowAhead
from regulation.advising.instructions import Part
from regulation.planning.forecast import OVERSPEED_KMH, ceiling_kmh
from regulation.situation import Situation
from regulation.tracking.position import LONGEST_LATENCY_S, Position
from regulation.tracking.tracker import CLOCK_ERROR_S
from regulation.traffic.clearance import SLOWER_REACTION_S

# Service braking keeps a reserve, so a train a little above its curve still makes the limit.
_OVER_CURVE_KMH = 10.0
# A conflict that is further off than this is left to the next replan.
_CONFLICT_NEAR_S = 120.0
# One or two bad reports are ordinary.
_TELLING_REFUSALS = 3


def overspeed(known: Situation, position: Position, part: Part | None) -> Alert | None:
    """Doubt about the position counts for the driver here, as a false alarm is wrong too."""
    restricted, speed_kmh = known.restricted, round(position.speed_kmh)
    limit_kmh = max(restricted.limits_kmh(position.rear_m, position.front_m))
    if position.speed_kmh > limit_kmh + OVERSPEED_KMH:
        return Alert.of("overspeed", speed_kmh=speed_kmh, limit_kmh=limit_kmh)
    if part is None or part.action != "brake":
        return None
    if position.speed_kmh <= ceiling_kmh(restricted.stretch, position.rear_m) + _OVER_CURVE_KMH:
        return None
    edges_m, limits_kmh = restricted.limit_steps
    for edge_m, limit_kmh in zip(edges_m, limits_kmh, strict=False):
        if edge_m > position.rear_m and limit_kmh <= (part.speed_kmh or 0.0):
            km = plain_post(round(restricted.stretch.km_at(edge_m), 1))
            return Alert.of("overspeed", "overspeed_ahead", limit_kmh=limit_kmh, km=km)
    return None


def line_ahead(
    known: Situation, windows: tuple[WindowAhead, ...], now_s: float, *, replanning: bool
) -> Iterator[Alert]:
    """What the sheet that stands will meet. A replan that is under way may yet mend it."""
    outlook, held = known.outlook, known.held
    if outlook and outlook.stalls:
        km = plain_post(round(known.leg.stretch.km_at(outlook.distance_m.item(-1)), 1))
        yield Alert.of("would_stall", km=km)
    if replanning:
        return
    if held and outlook and (conflict := known.conflict):
        is_near = outlook.seconds_to(conflict.distance_m) < _CONFLICT_NEAR_S
        is_beyond_mending = known.promised_early_s > SLOWER_REACTION_S
        if held.free_s[conflict.block] > now_s and (is_near or is_beyond_mending):
            km = plain_post(round(held.blocks.km(conflict.block), 1))
            yield Alert.of("conflict", train=held.names[held.holder[conflict.block]], km=km)
    for ahead, (_, window) in zip(windows[::-1], known.leg.windows_m[::-1], strict=False):
        miss_s = 0.0 if ahead.predicted_s is None else abs(window.miss_s(ahead.predicted_s))
        if miss_s > known.settings.late_tolerance_s and not known.at_stop:
            yield Alert.of("window_missed", place=window.place, miss_s=round(miss_s))


def reports(known: Situation, now_s: float) -> Iterator[Alert]:
    """What is wrong with the position reports, where that cannot be mended here."""
    tracker, stale_s = known.tracker, known.settings.stale_s
    lag_s, lost = tracker.clock.unexplained_s, known.current_fix(now_s) is None
    if lost and tracker.in_doubt:
        yield Alert.of("position_lost", "position_in_doubt")
    elif lost and tracker.fix:
        yield Alert.of("position_lost", age_s=round(now_s - tracker.fix.time_s))
    if lost and lag_s < -CLOCK_ERROR_S:
        yield Alert.of("clock", "clock_fast", offset_s=round(-lag_s))
    elif lost and lag_s > stale_s:
        yield Alert.of("clock", "clock_slow", offset_s=round(lag_s))
    elif stale_s < known.clock_offset_s <= LONGEST_LATENCY_S:
        yield Alert.of("clock", "clock_slow", offset_s=round(known.clock_offset_s))
    elif lost and len(tracker.refusals) >= _TELLING_REFUSALS and not tracker.in_doubt:
        last = tracker.refusals[-1]
        named = last in ("off_line", "inaccurate", "implausible")
        yield Alert.of("reports_refused", last if named else "repeated")
