"""The report of a replay: three ways to meet the same trouble."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hsr.kernels.physics import Floats
from hsr.model.sheet import BrakingStyle, Sheet
from hsr.model.units import KM, format_clock, format_duration
from regulation.replaying.replay import Replay, Strategy
from reports.advisor.replan_text import braking_words
from reports.common import style
from reports.common.page import KeyFigure, Plot, ReportTable, Section, format_number, render_page
from reports.common.post_axis import post_axis
from reports.common.text import shorten
from reports.run.comparison import commands_text, energy_name

STRATEGY_NAMES: dict[Strategy, str] = {
    "no_action": "No action",
    "immediate": "Immediate recovery",
    "advisor": "Advisor",
}
_LINES: dict[Strategy, tuple[str, str]] = {
    "no_action": (style.GREY, ":"),
    "immediate": (style.VERMILION, "--"),
    "advisor": (style.BLUE, "-"),
}
_MOST_LABELLED_STOPS = 8


def punctuality_words(delay_s: float) -> str:
    if round(delay_s) == 0:
        return "on time"
    return f"{format_duration(abs(delay_s))} {'late' if delay_s > 0 else 'early'}"


def sheet_words(sheet: Sheet) -> str:
    words = commands_text(sheet, "{:g} km/h")
    if sheet.commands is not None and sheet.style != BrakingStyle():
        words += f", and {braking_words(sheet)}"
    return words[0].upper() + words[1:]


@style.styled()
def replay_figure(replay: Replay) -> Figure:
    """Against the posts; against the distance run, where the train turns or starts round again."""
    journey, ahead = replay.journey, replay.train_ahead()
    first = journey.legs[0].stretch

    def placed(distance_m: Floats) -> Floats:
        return first.along_km_at(distance_m) if journey.is_one_way else distance_m / KM

    figure, panels = style.new_figure((3.4, 2.4, *[2.4] * (ahead is not None)))
    speed, delay = panels[:2]
    edges_m, limits_kmh = replay.limit_steps()
    speed.stairs(limits_kmh, placed(edges_m), baseline=None, color=style.INK, lw=0.8, label="Limit")
    for strategy, drive in replay.drives.items():
        (colour, dashes), name = _LINES[strategy], STRATEGY_NAMES[strategy]
        curves = [drive.speed_kmh, drive.delay_s]
        if ahead:
            curves.append(
                drive.time_s - np.interp(drive.distance_m, *ahead, left=np.nan, right=np.nan)
            )
        for panel, values in zip(panels, curves, strict=True):
            panel.plot(placed(drive.distance_m), values, dashes, color=colour, label=name)
    advised = replay.drives["advisor"]
    changed = advised.time_s.searchsorted([each.time_s for each in advised.changes])
    for panel, values in ((speed, advised.speed_kmh), (delay, advised.delay_s)):
        if len(changed):
            marks = placed(advised.distance_m[changed]), values[changed]
            panel.plot(
                *marks, "o", color=style.BLUE, mfc="white", label="Change of advice", clip_on=False
            )
    delay.axhline(0, color=style.INK, linewidth=0.8)
    speed.set(ylabel="Speed (km/h)", ylim=(0, None))
    delay.set(ylabel="Behind the planned run (s)")
    if ahead:
        panels[-1].set(ylabel="Behind the train ahead (s)", ylim=(0, None))
    start_km, end_km = placed(np.array([-0.01, 1.01]) * journey.length_m).tolist()
    if journey.is_one_way:
        post_axis(panels, journey.line.chainage, start_km, end_km)
    else:
        panels[-1].set(xlabel="Distance run (km)", xlim=(start_km, end_km))
    _name_stops(speed, replay, placed(np.array(journey.starts_m)).tolist())
    style.legend_below(figure)
    return figure


def _name_stops(panel: Axes, replay: Replay, places_km: list[float]) -> None:
    stretches = [leg.stretch for leg in replay.journey.legs]
    names = [stretches[0].origin, *(each.destination for each in stretches)]
    stops = list(zip(places_km, names, strict=True))
    if len(stops) > _MOST_LABELLED_STOPS:
        stops = [stops[0], stops[-1]]
    top = panel.secondary_xaxis("top")
    # On two lines by turns, as stops may lie close together.
    lifted = "\n" if len(stops) > 3 else ""
    names = [shorten(name, 18) + lifted * (rank % 2) for rank, (_, name) in enumerate(stops)]
    top.set_xticks([km for km, _ in stops], names)
    top.spines["top"].set_visible(False)


def _events(replay: Replay) -> list[str]:
    scenario = replay.scenario
    events = [
        f"The train leaves {each.stop} {format_duration(each.delay_s)} late."
        for each in scenario.late_departures
    ]
    for each in scenario.restrictions:
        known, lifted = each.announced_at_km, each.lifted_at_km
        events.append(
            f"{each.speed_kmh:g} km/h from km {each.start_km:.10g} to {each.end_km:.10g}, "
            + ("" if each.start_s is None else f"starting at {format_clock(each.start_s)}, ")
            + ("" if each.end_s is None else f"ending at {format_clock(each.end_s)}, ")
            + ("known from the start" if known is None else f"announced at km {known:.10g}")
            + ("." if lifted is None else f" and lifted at km {lifted:.10g}.")
        )
    events += [
        f"An unplanned stop of {format_duration(each.duration_s)} at km {each.km:.10g}."
        for each in scenario.unplanned_stops
    ]
    if ahead := scenario.train_ahead:
        events.append(
            f"Ahead is {ahead.name}, which leaves {format_duration(ahead.lead_s)} earlier and runs "
            f"at up to {ahead.speed_kmh:g} km/h{f' as far as {ahead.until}' * bool(ahead.until)}."
        )
    return events or ["Nothing goes wrong."]


def comparison_table(replay: Replay) -> ReportTable:
    rows = [
        (
            f"{leg.stretch.origin} → {leg.stretch.destination}",
            STRATEGY_NAMES[strategy],
            format_duration(driven.arrival_s - driven.departure_s),
            punctuality_words(driven.delay_s),
            format_number(driven.energy.kwh(replay.settings.objective)),
        )
        for index, leg in enumerate(replay.journey.legs)
        for strategy, drive in replay.drives.items()
        for driven in (drive.legs[index],)
    ]
    header = ("Stretch", "Driving", "Running time", "Arrival", "Energy (kWh)")
    name = energy_name(replay.settings.objective, replay.journey.legs[0].stretch.train)
    caption = f"{name.capitalize()}, while running."
    if replay.scenario.train_ahead:
        counts = (
            f"{STRATEGY_NAMES[x].lower()} {drive.signal_brakings}"
            for x, drive in replay.drives.items()
        )
        caption += f" Brakings for the train ahead: {', '.join(counts)}."
    return ReportTable(header, rows, "ll", caption, range(2, len(rows), 3))


def verdict(replay: Replay) -> str:
    """A saving that is bought with time says so, as does one against a run that was early."""
    advised_s, hurried_s = (replay.drives[x].arrival_delay_s for x in ("advisor", "immediate"))
    later_s, price = max(advised_s, 0) - max(hurried_s, 0), ""
    if round(later_s) > 0:
        price = f", and arrives {format_duration(later_s)} later"
    elif round(min(advised_s, 0) - hurried_s) > 0:
        price = f", which arrives {punctuality_words(hurried_s)}"
    return f"against immediate recovery{price}"


def saving_words(replay: Replay) -> str:
    share = "" if replay.saving_percent is None else f" ({replay.saving_percent:z.1f}%)"
    return f"{format_number(replay.saving_kwh)} kWh{share}"


def replay_page(replay: Replay) -> str:
    changes = [
        (format_clock(x.time_s), f"{x.km:.1f}", x.reason.text, sheet_words(x.sheet))
        for x in replay.drives["advisor"].changes
    ]
    figures = [
        KeyFigure(
            STRATEGY_NAMES[strategy],
            f"{format_number(replay.energy_kwh(strategy))} kWh",
            f"arrives {punctuality_words(drive.arrival_delay_s)}",
        )
        for strategy, drive in replay.drives.items()
    ]
    driver = "an exact driver" if replay.seed is None else f"an inexact driver, seed {replay.seed}"
    caption = (
        "No action regains the planned speed and no time. Immediate recovery drives flat out "
        "until the delay is gone, then by the original sheet. The planned run itself arrives a "
        "few seconds before it is due, which is the margin for a slow driver."
    )
    about = [replay.scenario.description] if replay.scenario.description else []
    return render_page(
        replay.scenario.name or "Replay",
        subtitle=f"{replay.journey.name}, simulated with {driver}",
        notices=replay.journey.notices,
        key_figures=[
            *figures,
            KeyFigure("The advisor saves", saving_words(replay), verdict(replay)),
        ],
        sections=[
            Section("What happens", [_events(replay), *about]),
            Section("Speed and delay", [Plot(style.to_svg(replay_figure(replay)), caption)]),
            Section("Times and energy", [comparison_table(replay)]),
            Section(
                "Changes of advice",
                [ReportTable(("Time", "At km", "Reason", "Advice"), changes, "lrll")]
                if changes
                else ["The timetable's sheets stood all the way."],
            ),
        ],
    )
