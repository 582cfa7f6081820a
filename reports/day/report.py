"""A day's index page."""

from collections.abc import Iterable, Mapping, Sequence
from urllib.parse import quote

from markupsafe import Markup

from hsr.model.energy import Objective
from hsr.model.units import format_duration
from reports.common.page import KeyFigure, Plot, ReportTable, Section, format_number, render_page
from reports.common.style import to_svg
from reports.day.plots import day_clock, time_distance_figure
from timetable.day.day import Day, HeadwayWarning, Retiming

NOT_RESOLVED = "These conflicts are not resolved: mend them before the change is used."
HEADWAY_HEADER = ("Ahead", "Following", "Time", "Post (km)", "Headway", "Before")
MOST_ROWS = 300


def energy_words(objective: Objective) -> str:
    place, kind = objective.split("_")
    return f"{kind}, at the {place}"


def day_title(day: Day) -> str:
    date = day.traffic.date
    when = f"{date:%A} {date}" if date else ""
    return " · ".join(each for each in (day.traffic.line.name, when) if each)


def link(path: str, text: str) -> Markup:
    return Markup('<a href="{}">{}</a>').format(quote(path), text)


def day_page(day: Day, booklets: Mapping[str, str], files: Mapping[str, str]) -> str:
    """`booklets` has each trip's file, and `files` what each other file beside the page holds."""
    sections = [Section("The day", [Plot(to_svg(time_distance_figure(day)))])]
    if day.retiming:
        sections.append(_retiming_section(day.retiming))
    sections += [*left_out_sections(day), _trips_section(day, booklets)]
    if day.traffic.matches:
        rows = [tuple(vars(each).values()) for each in day.traffic.matches]
        header = ("stop_id", "In the feed", "Station of the line", "Matched by")
        sections.append(Section("Stops", [_table(header, rows, "llll")]))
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
    left_out = sum(each.kind == "trip" for each in day.skipped)
    flat_out_kwh = day.flat_out_energy.kwh(objective)
    figures = [
        KeyFigure(
            "Trips", f"{len(day.trips):,}", f"{len(day.legs):,} sheets; {left_out:,} left out"
        ),
        KeyFigure(
            "Energy of the runs",
            f"{format_number(day.energy.kwh(objective))} kWh",
            f"{energy_words(objective)}; dwells add "
            f"{format_number(day.dwell_energy.kwh(objective))} kWh",
        ),
        KeyFigure(
            "Saved against flat out",
            f"{format_number(day.saving_kwh)} kWh",
            f"{day.saving_kwh / flat_out_kwh:.1%}" if flat_out_kwh > 0 else "",
        ),
    ]
    if day.retiming:
        saved = format_number(day.retiming.total_saving.kwh(objective))
        note = f"on {len(day.retiming.changed):,} trips, against sheets for the present times"
        figures.append(KeyFigure("Saved by the new times", f"{saved} kWh", note))
    return figures


def headway_rows(warnings: Iterable[HeadwayWarning]) -> list[tuple[str, ...]]:
    return [
        (
            each.leading_trip_id,
            each.following_trip_id,
            day_clock(round(each.time_s)),
            f"{each.km:.1f}",
            format_duration(each.headway_s) if each.headway_s else "overtakes",
            "" if each.present_headway_s is None else format_duration(each.present_headway_s),
        )
        for each in warnings
    ]


def headway_parts(warnings: Sequence[HeadwayWarning], headway_s: float) -> list[str | ReportTable]:
    limit = format_duration(headway_s)
    if not warnings:
        return [
            f"No following trains are brought closer than the headway of {limit}. Headways are "
            "only checked, never resolved, and platforms, crossings and connections are not known."
        ]
    return [
        f"Following trains are brought closer than the headway of {limit}. {NOT_RESOLVED}",
        _table(HEADWAY_HEADER, headway_rows(warnings), "ll"),
    ]


def _retiming_section(retiming: Retiming) -> Section:
    told = (
        "Each trip keeps its first departure, its last arrival and its dwells. Its slack is "
        "shared anew among its stretches, without regard to the other trains."
    )
    return Section("New times", [told, *headway_parts(retiming.warnings, retiming.headway_s)])


def left_out_sections(day: Day) -> list[Section]:
    """Whatever makes the figures differ from those of the whole timetable."""
    sections = []
    if rows := [(each.kind, each.id, each.reason) for each in day.skipped]:
        told = "No figure on this page includes these."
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
        "Flat out (kWh)",
    ]
    rows = []
    for each in day.trips:
        stops = each.trip.service.stops
        row = [link(booklets[each.trip_id], each.trip_id), stops[0].name, stops[-1].name]
        row += [day_clock(each.trip.departure_s), day_clock(each.trip.arrival_s)]
        figures = each.distance_km, each.energy.kwh(objective), each.flat_out_energy.kwh(objective)
        row += map(format_number, (len(each.legs), *figures))
        if day.retiming:
            saved = day.retiming.saving(each)
            row.append(format_number(saved.kwh(objective)) if saved else "was too fast")
        rows.append(row)
    if day.retiming:
        header.append("New times save (kWh)")
    caption = f"Each trip opens its booklet. Energy is {energy_words(objective)}, without dwells."
    return Section("Trips", [ReportTable(header, rows, "lll", caption)])
