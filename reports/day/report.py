"""A day's index page."""

import math
from collections.abc import Iterable, Mapping, Sequence
from urllib.parse import quote

from markupsafe import Markup

from hsr.signalling.conflicts import Gap
from reports.common.page import KeyFigure, ReportTable, Section, format_number, render_page
from reports.day.diagram import day_diagram
from reports.day.plots import day_clock
from reports.day.words import (
    conflict_sentences,
    counted,
    day_title,
    early_words,
    energy_words,
    left_out_words,
    merged_sentence,
    retiming_sentences,
    share_words,
)
from timetable.day.day import Day
from timetable.day.traffic import Skipped

MOST_ROWS = 300
_KEPT = (
    "Each train keeps its first departure, its last arrival and its dwells. Its slack is shared "
    "anew among its stretches."
)


def link(path: str, text: str) -> Markup:
    return Markup('<a href="{}">{}</a>').format(quote(path), text)


def day_page(day: Day, booklets: Mapping[str, str], files: Mapping[str, str]) -> str:
    """`booklets` has each trip's file, and `files` what each other file beside the page holds."""
    sections = [Section("The day", [day_diagram(day)])]
    if day.retiming:
        sections.append(Section("New times", [_KEPT, *retiming_sentences(day)]))
    sections += [_conflicts_section(day), _trips_section(day, booklets)]
    if merged := day.traffic.merged:
        rows = [(x["trip_id"], ", ".join(x["merged_trip_ids"])) for x in merged]
        table = _table(("Counted as", "Also listed as"), rows, "ll")
        sections.append(Section("Trips that are one train", [merged_sentence(day), table]))
    sections += left_out_sections(day)
    if day.traffic.matches:
        stops = [tuple(vars(each).values()) for each in day.traffic.matches]
        header = ("stop_id", "In the feed", "Station of the line", "Matched by")
        sections.append(Section("Stops", [_table(header, stops, "llll")]))
    listed = [(link(name, name), content) for name, content in files.items()]
    sections.append(Section("Files", [ReportTable(("File", "Content"), listed, "ll")]))
    return render_page(
        "Driving sheets for a day",
        subtitle=day_title(day),
        notices=day.notices,
        key_figures=_key_figures(day),
        sections=sections,
    )


def _table(header: Sequence[str], rows: Sequence[Sequence[object]], align: str) -> ReportTable:
    more = f"The first {MOST_ROWS} of {len(rows):,}; the workbook has all of them."
    return ReportTable(header, rows[:MOST_ROWS], align, more if len(rows) > MOST_ROWS else "")


def _key_figures(day: Day) -> list[KeyFigure]:
    objective = day.settings.objective
    flat_out_kwh = day.flat_out_energy.kwh(objective)
    figures = [
        KeyFigure(
            "Trips", f"{len(day.trips):,}", f"{len(day.legs):,} sheets; {left_out_words(day)}"
        ),
        KeyFigure(
            "Energy of the runs (kWh)",
            format_number(day.energy.kwh(objective)),
            f"{energy_words(day)}; dwells add {format_number(day.dwell_energy.kwh(objective))} kWh",
        ),
        KeyFigure(
            "Saved against steady driving (kWh)",
            format_number(day.steady_saving_kwh),
            f"{share_words(day.steady_saving_kwh, day.steady_kwh)}, in the same running times",
        ),
        KeyFigure(
            "Saved against flat out (kWh)",
            format_number(day.saving_kwh),
            f"{share_words(day.saving_kwh, flat_out_kwh)}, but {early_words(day)}",
        ),
    ]
    if day.retiming:
        saved = format_number(day.retiming.total_saving.kwh(objective))
        note = (
            f"on {counted(len(day.retiming.changed), 'trip')}, against sheets for the present times"
        )
        figures.append(KeyFigure("Saved by the new times (kWh)", saved, note))
    note = "in the published times" if day.conflicts else "no train is in another's way"
    if day.new_conflicts:
        note = f"{len(day.new_conflicts):,} of them new"
    return [*figures, KeyFigure("Conflicts", f"{len(day.conflicts):,}", note)]


def _conflicts_section(day: Day) -> Section:
    def rows(gaps: Iterable[Gap]) -> list[tuple[str, ...]]:
        return [
            (
                each.leader[0],
                each.follower[0],
                f"{(stretch := day.leg(each.follower).stretch).origin} → {stretch.destination}",
                day_clock(round(each.time_s)),
                f"{round(each.km, 1):g}",
                f"{math.ceil(-each.buffer_s) if each.is_conflict else abs(each.buffer_s):,.0f}",
            )
            for each in gaps
        ]

    header = ("Ahead", "Following", "Its stretch", "Time", "Post (km)")
    parts: list[str | ReportTable] = [" ".join(conflict_sentences(day))]
    if day.conflicts:
        parts.append(_table((*header, "Too close by (s)"), rows(day.conflicts), "lll"))
    if day.smallest_buffers:
        parts.append("A buffer is how late the train ahead may be before it hinders the next.")
        parts.append(_table((*header, "Buffer (s)"), rows(day.smallest_buffers), "lll"))
    return Section("Conflicts and buffers", parts)


def left_out_sections(day: Day) -> list[Section]:
    """Whatever makes the figures differ from those of the whole timetable."""
    sections = []
    if day.skipped:
        listed, told = (
            sorted(day.skipped, key=Skipped.rank),
            "No figure on this page includes these.",
        )
        near = [each for each in listed if each.urgency != "last"]
        if 0 < len(near) <= MOST_ROWS < len(listed):
            told += f" The workbook also lists {len(listed) - len(near):,} that are off the line."
            listed = near
        rows = [(each.kind, each.id, each.reason) for each in listed]
        sections.append(Section("Left out", [told, _table(("Kind", "Id", "Reason"), rows, "lll")]))
    if noted := [(each.trip_id, note) for each in day.trips for note in each.trip.notes]:
        sections.append(Section("Notes on trips", [_table(("Trip", "Note"), noted, "ll")]))
    return sections


def _trips_section(day: Day, booklets: Mapping[str, str]) -> Section:
    objective = day.settings.objective
    header = [
        "Trip",
        "From",
        "To",
        "Departs",
        "Arrives",
        "Stretches",
        "km",
        "kWh",
        "Steady (kWh)",
        "Flat out (kWh)",
    ]
    # A feed's ids are often not the numbers that drivers and planners know.
    numbered = any(each.trip.number != each.trip_id for each in day.trips)
    header[1:1] = ["Number"] * numbered
    rows = []
    for each in day.trips:
        stops = each.trip.service.stops
        row = [link(booklets[each.trip_id], each.trip_id), *[each.trip.number] * numbered]
        row += [stops[0].name, stops[-1].name]
        row += [day_clock(each.trip.departure_s), day_clock(each.trip.arrival_s)]
        energies = each.energy, each.steady_energy, each.flat_out_energy
        figures = each.distance_km, *(x.kwh(objective) for x in energies)
        row += map(format_number, (len(each.legs), *figures))
        if day.retiming:
            saved = day.retiming.saving(each)
            row.append(format_number(saved.kwh(objective)) if saved else "was too fast")
        rows.append(row)
    if day.retiming:
        header.append("New times save (kWh)")
    caption = f"Each trip opens its booklet. Energy is {energy_words(day)}, without dwells."
    return Section("Trips", [ReportTable(header, rows, "l" * (3 + numbered), caption)])
