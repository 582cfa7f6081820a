"""The part of a timetable's report on the other trains."""

from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from hsr.model.units import format_duration
from reports.common.page import Plot, ReportTable, Section, format_number
from reports.common.post_axis import post_axis
from reports.common.style import (
    BLUE,
    GREY,
    ORANGE,
    VERMILION,
    legend_below,
    new_figure,
    styled,
    to_svg,
)
from reports.day.plots import clock_axis
from reports.signalling.gaps import gaps_table, rule_words
from reports.signalling.plots import draw_stairways

if TYPE_CHECKING:
    from timetable.slack.others import AmongTraffic

_MARGIN_S = 300


def traffic_sentences(traffic: "AmongTraffic") -> list[str]:
    signalled = any(each.blocks.signalled for each in traffic.new)
    rule = rule_words(signalled, traffic.headway_s, traffic.buffer_s)
    trips = "trip" if traffic.trip_count == 1 else "trips"
    sentences = [
        f"Among {traffic.trip_count:,} other {trips} no conflict is added or worsened, by {rule}. "
        f"That costs {format_number(traffic.cost_kwh, 1)} kWh."
    ]
    if before := sum(each.is_conflict for each in traffic.present_gaps):
        sentences.append(
            f"Conflicts at the present times: {before:,}; at the new: {len(traffic.conflicts):,}."
        )
    if buffers_s := [each.buffer_s for each in traffic.gaps if not each.is_conflict]:
        sentences.append(f"The smallest buffer is {format_duration(min(buffers_s))}.")
    return sentences


@styled()
def traffic_figure(traffic: "AmongTraffic") -> Figure:
    figure, (panel,) = new_figure((5.2,))
    draw_stairways(panel, traffic.others.values(), GREY, "Other trains")
    draw_stairways(panel, traffic.present, ORANGE, "Present")
    draw_stairways(panel, traffic.new, BLUE, "New")
    if conflicts := traffic.conflicts:
        places = [each.time_s for each in conflicts], [each.along_km for each in conflicts]
        panel.plot(*places, "x", color=VERMILION, mew=2, label="Conflict that remains")
    own = [each for each in traffic.new if len(each.begin_s)]
    ends_km = [km for each in own for km in (each.entry_km[0], each.exit_km[-1])]
    post_axis(panel, own[0].blocks.chainage, max(ends_km), min(ends_km), "y")
    clock_axis(panel, own[0].begin_s[0] - _MARGIN_S, own[-1].end_s[-1] + _MARGIN_S)
    legend_below(figure)
    return figure


def traffic_section(traffic: "AmongTraffic") -> Section:
    parts: list[str | Plot | ReportTable] = [" ".join(traffic_sentences(traffic))]
    if traffic.gaps:
        caption = (
            "The blocking times of the trains that share its track. Those of two must not overlap."
        )
        parts += [
            Plot(to_svg(traffic_figure(traffic)), caption),
            gaps_table(traffic.gaps, "The trains before and behind it, at its new times."),
        ]
    return Section("Other trains", parts)
