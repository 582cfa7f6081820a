"""Restrictions and orders in words, for the record of changes."""

from datetime import UTC, datetime

from hsr_app.web.storage.records import RestrictionRecord
from regulation.planning.orders import Orders


def _times(*named: tuple[str, float | None]) -> list[str]:
    return [
        f"{word} {datetime.fromtimestamp(round(time_s), UTC):%Y-%m-%d %H:%M:%S} UTC"
        for word, time_s in named
        if time_s is not None
    ]


def restriction_words(record: RestrictionRecord) -> str:
    limit = record.limit
    parts = [f"{limit.speed_kmh:g} km/h from km {limit.start_km:.10g} to {limit.end_km:.10g}"]
    parts += [f"towards {limit.direction} km"] * (limit.direction != "both")
    return ", ".join(parts + _times(("from", record.start_s), ("until", record.end_s)))


def _clauses(orders: Orders) -> list[str]:
    clauses = [f"skip {stop}" for stop in orders.skipped]
    for window in orders.windows:
        place = window.place if isinstance(window.place, str) else f"km {window.place:.10g}"
        times = _times(("from", window.earliest_s), ("by", window.latest_s))
        clauses.append(f"pass {place} {' '.join(times)}")
    for each in orders.stop_times:
        times = _times(("arrive", each.arrival_s), ("leave", each.departure_s))
        clauses.append(f"at {each.stop} {' and '.join(times)}")
    if orders.top_speed_kmh is not None:
        clauses.append(f"top speed {orders.top_speed_kmh:g} km/h")
    if orders.power_share not in (None, 1):
        clauses.append(f"{orders.power_share:.0%} of power")
    if orders.load_t is not None:
        clauses.append(f"load {orders.load_t:g} t")
    return clauses


def changed_orders(before: Orders, after: Orders) -> str:
    old, new = _clauses(before), _clauses(after)
    withdrawn = [f"no longer {each}" for each in old if each not in new]
    return "; ".join([each for each in new if each not in old] + withdrawn) or "the same orders"
