"""The report of a replay: three ways to meet the same trouble."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hsr.model.sheet import Sheet
from hsr.model.units import format_clock, format_duration
from regulation.replay import Replay, Strategy
from reports.common import style
from reports.common.page import KeyFigure, Plot, ReportTable, Section, format_number, render_page
from reports.run.profile import ENERGY_NAMES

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
    if sheet.commands is None:
        return "Flat out"
    parts = [
        f"{f'{each.speed_kmh:g} km/h' if each.speed_kmh else 'coast'} to km {each.until_km:g}"
        for each in sheet.commands
    ]
    ending = "coast, and brake electrically" if sheet.braking == "electric" else "coast"
    words = ", ".join([*parts, ending])
    return words[0].upper() + words[1:]


@style.styled()
def replay_figure(replay: Replay) -> Figure:
    figure, (speed, delay) = style.new_figure((3.4, 2.4))
    posts, limits_kmh = replay.limit_steps()
    speed.stairs(limits_kmh, posts, baseline=None, color=style.INK, linewidth=0.8, label="Limit")
    for strategy, drive in replay.drives.items():
        colour, dashes = _LINES[strategy]
        for panel, values in ((speed, drive.speed_kmh), (delay, drive.delay_s)):
            panel.plot(drive.km, values, dashes, color=colour, label=STRATEGY_NAMES[strategy])
    advised = replay.drives["advisor"]
    changed = advised.time_s.searchsorted([each.time_s for each in advised.changes])
    for panel, values in ((speed, advised.speed_kmh), (delay, advised.delay_s)):
        if len(changed):
            marks = advised.km[changed], values[changed]
            panel.plot(
                *marks, "o", color=style.BLUE, mfc="white", label="Change of advice", clip_on=False
            )
    delay.axhline(0, color=style.INK, linewidth=0.8)
    margin_km = (posts[-1] - posts[0]) / 100
    speed.set(ylabel="Speed (km/h)", ylim=(0, None))
    delay.set(ylabel="Behind the planned run (s)", xlabel="Post (km)")
    delay.set_xlim(posts[0] - margin_km, posts[-1] + margin_km)
    _name_stops(speed, replay)
    style.legend_below(figure)
    return figure


def _name_stops(panel: Axes, replay: Replay) -> None:
    stretches = [leg.stretch for leg in replay.journey.legs]
    stops = [(stretches[0].origin_km, stretches[0].origin)]
    stops += [(each.destination_km, each.destination) for each in stretches]
    if len(stops) > _MOST_LABELLED_STOPS:
        stops = [stops[0], stops[-1]]
    top = panel.secondary_xaxis("top")
    # On two lines by turns, as stops may lie close together.
    lifted = "\n" if len(stops) > 3 else ""
    names = [style.shorten(name, 18) + lifted * (rank % 2) for rank, (_, name) in enumerate(stops)]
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
            f"{each.speed_kmh:g} km/h from km {each.start_km:g} to {each.end_km:g}, "
            + ("known from the start" if known is None else f"announced at km {known:g}")
            + ("." if lifted is None else f" and lifted at km {lifted:g}.")
        )
    events += [
        f"An unplanned stop of {format_duration(each.duration_s)} at km {each.km:g}."
        for each in scenario.unplanned_stops
    ]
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
    caption = f"{ENERGY_NAMES[replay.settings.objective].capitalize()}, while running."
    return ReportTable(header, rows, "ll", caption, range(2, len(rows), 3))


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
            KeyFigure("The advisor saves", saving_words(replay), "against immediate recovery"),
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
