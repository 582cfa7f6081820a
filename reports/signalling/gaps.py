"""Conflicts and buffers in reports: the rule that they go by, and their table."""

from collections.abc import Sequence

from hsr.model.units import format_clock, format_duration
from hsr.signalling.conflicts import Gap
from reports.common.page import ReportTable, format_number

_MOST_SHOWN = 20


def rule_words(signalled: bool, headway_s: float, buffer_s: float = 0.0) -> str:
    rule = "the line's signals" if signalled else f"a headway of {format_duration(headway_s)}"
    return f"{rule} and a buffer of {buffer_s:g} s" if buffer_s else rule


def gaps_table(gaps: Sequence[Gap], caption: str) -> ReportTable:
    rows = [
        (
            each.leader[0],
            each.follower[0],
            f"{round(each.km, 3):.10g}",
            format_clock(each.time_s, wrap=False),
            format_number(each.buffer_s, 1) + (" (conflict)" if each.is_conflict else ""),
        )
        for each in gaps[:_MOST_SHOWN]
    ]
    if len(gaps) > _MOST_SHOWN:
        caption += f" These are the tightest {_MOST_SHOWN} of {len(gaps):,}; the JSON has all."
    return ReportTable(("Ahead", "Behind", "km", "At", "Buffer (s)"), rows, "ll", caption)
