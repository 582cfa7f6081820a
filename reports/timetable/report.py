"""The planner's report on a new timetable."""

from hsr.model.rates import Rates
from hsr.model.service import Delay
from hsr.model.units import format_clock, format_duration
from reports.common.page import KeyFigure, Plot, ReportTable, Section, format_number, render_page
from reports.common.style import to_svg
from reports.timetable.plots import (
    arrivals_svg,
    curves_svg,
    necessity_text,
    share_text,
    time_distance_figure,
)
from timetable.slack.monte_carlo import RUNS
from timetable.slack.plan import Assessment, TimetablePlan
from timetable.slack.problem import has_delays

NO_DELAYS = (
    "The service has no delays, so punctuality is not assessed, and a stretch may lose all its "
    "slack. To keep some, give delays and a punctuality, or min_slack_s."
)


def timetable_report(plan: TimetablePlan, rates: Rates) -> str:
    grid = f"departures on a grid of {plan.round_s:g} s" if plan.round_s else "unrounded"
    delayed = has_delays(plan.service)
    sections = [
        Section("Read this first", [list(plan.warnings)]) if plan.warnings else None,
        _timetable(plan),
        _traffic(plan),
        _energy(plan),
        _punctuality(plan) if delayed else Section("Punctuality", [NO_DELAYS]),
        _prices(plan),
        _monte_carlo(plan) if delayed else None,
        _sheets(plan) if plan.runs else None,
        _delays(plan) if delayed else None,
    ]
    return render_page(
        f"Timetable for {plan.service.name}",
        subtitle=f"The same end times and dwells; {grid}.",
        notices=plan.notices,
        key_figures=_key_figures(plan, rates),
        sections=[each for each in sections if each],
    )


def _traffic(plan: TimetablePlan) -> Section | None:
    if plan.traffic is None:
        return None
    # Only a plan with sheets has traffic, and one without should not wait for the kernels.
    from reports.timetable.traffic import traffic_section

    return traffic_section(plan.traffic)


def _stretches(plan: TimetablePlan) -> range:
    return range(len(plan.hulls))


def _saving(label: str, saved_kwh: float, before_kwh: float) -> KeyFigure:
    share = f"{abs(saved_kwh) / before_kwh:.1%} of " if before_kwh > 0 else "against "
    return KeyFigure(
        f"{'Saved' if saved_kwh > -0.05 else 'Extra energy'} {label}",
        f"{format_number(abs(saved_kwh), 0 if abs(saved_kwh) >= 100 else 1)} kWh",
        f"{share}{format_number(before_kwh)} kWh a run",
    )


def _key_figures(plan: TimetablePlan, rates: Rates) -> list[KeyFigure]:
    asked = sum(each.punctuality > 0 for each in plan.service.stops[1:])
    met, met_before = asked - len(plan.optimised.misses), asked - len(plan.present.misses)
    saving = _saving("without delays", plan.saving_kwh, plan.present.energy_kwh)
    worth = KeyFigure(
        "Worth, without delays",
        f"{format_number(rates.money(plan.saving_kwh), 2)} {rates.currency}",
        f"a run at {rates.price_per_kwh:g} {rates.currency}/kWh, and "
        f"{format_number(rates.co2_kg(plan.saving_kwh))} kg of CO₂",
    )
    if not has_delays(plan.service):
        return [saving, worth, KeyFigure("Punctuality", "not assessed", "no delays are given")]
    return [
        saving,
        _saving("with delays", plan.delayed_saving_kwh, plan.present.delayed_kwh),
        worth,
        KeyFigure("Punctuality levels met", f"{met} of {asked}", f"{met_before} at present"),
        KeyFigure("Level α", f"{plan.alpha:.3f}", "of the delays and of the goal"),
    ]


def _clock(seconds: float | None) -> str:
    return "" if seconds is None else format_clock(seconds)


def _timetable(plan: TimetablePlan) -> Section:
    rows = [
        (
            new.name,
            *map(_clock, (old.arrival_s, old.departure_s, new.arrival_s, new.departure_s)),
            format_number((new.arrival_s or 0) - (old.arrival_s or 0), signed=True)
            if new.arrival_s != old.arrival_s
            else "",
        )
        for old, new in zip(plan.present_service.stops, plan.service.stops, strict=True)
    ]
    header = ("Present arrival", "Present departure", "New arrival", "New departure", "Moved (s)")
    ignored = "Connections" if plan.traffic else "Other trains and connections"
    caption = f"Stops are joined by straight lines. {ignored} are not considered."
    return Section(
        "Timetable",
        [ReportTable(("Stop", *header), rows), Plot(to_svg(time_distance_figure(plan)), caption)],
    )


def _compared(plan: TimetablePlan) -> list[tuple[str, Assessment]]:
    return [
        ("Present", plan.present),
        ("Slack in proportion to running time", plan.proportional),
        ("New", plan.optimised),
    ]


def _energy(plan: TimetablePlan) -> Section:
    label, compared = plan.service.stop_label, _compared(plan)
    totals = [
        (
            name + (" *" if each.off_curve else ""),
            format_number(each.energy_kwh, 1),
            format_number(each.delayed_kwh, 1),
            ", ".join(label(i + 1) for i in each.misses) or "none",
        )
        for name, each in compared
    ]
    caption = (
        f"With delays: each departure is late by the lower end of its delay at α = "
        f"{plan.alpha:.3f}, and the time is won back in haste. The goal is wholly met at "
        f"{format_number(plan.z_best_kwh, 1)} kWh and not at all at "
        f"{format_number(plan.z_worst_kwh, 1)} kWh."
    )
    if not has_delays(plan.service):
        caption = "No delays are given, so the two energies are the same."
    if any(each.off_curve for _, each in compared):
        caption += " * An estimate: a stretch lies off its curve, whose nearer end is used."
    if any(plan.optimised.extra_kwh + plan.present.extra_kwh):
        caption += " The slack in proportion is not held to any window."
    rows = [
        (
            plan.service.stretch_label(i),
            format_duration(plan.hulls[i].flat_out_s),
            *(format_number(each.slacks_s[i]) for _, each in compared),
            *(format_number(each.stretch_kwh[i], 1) for _, each in compared),
        )
        for i in _stretches(plan)
    ]
    header = [
        f"{x} {y}" for y in ("slack (s)", "(kWh)") for x in ("Present", "In proportion", "New")
    ]
    totals_header = ("Timetable", "Without delays (kWh)", "With delays (kWh)", "Levels missed")
    return Section(
        "Energy",
        [
            ReportTable(totals_header, totals, "lrrl", caption, bold_rows=[2]),
            ReportTable(("Stretch", "Flat out", *header), rows),
            Plot(curves_svg(plan), "Slack moves to where the curves fall most steeply."),
        ],
    )


def _punctuality(plan: TimetablePlan) -> Section:
    rows = [
        (
            plan.service.stop_label(i + 1),
            f"{plan.service.stops[i + 1].punctuality:g}",
            *(
                ("missed: " if i in each.misses else "") + necessity_text(each.necessities[i])
                for _, each in _compared(plan)
            ),
        )
        for i in _stretches(plan)
    ]
    return Section(
        "Punctuality",
        [
            "A necessity of N means that the train is on time even if every earlier delay is as "
            "bad as it can be at possibility 1 − N. It is not a share of trains."
            + _cover_sentence(plan),
            ReportTable(("Arrival", "Asked", "Present", "In proportion", "New"), rows),
            Plot(
                arrivals_svg(plan),
                "When the train could arrive if it ran the last stretch flat out. Left of 0 it has "
                "time in hand; the necessity is 1 less the highest possibility right of 0.",
            ),
        ],
    )


def minute_sentence(plan: TimetablePlan) -> str:
    kwh = plan.prices.minute_kwh
    if kwh is None:
        return "One more minute end to end has no price: the stretches can take no more slack."
    verb = "save" if kwh > -0.05 else "cost"
    aside = (
        ", windows and other trains aside"
        if any(x.windows for x in plan.targets) or plan.traffic
        else ""
    )
    return f"One more minute end to end would {verb} {format_number(abs(kwh), 1)} kWh{aside}."


def _prices(plan: TimetablePlan) -> Section:
    rows = [
        (plan.service.stop_label(i), f"{stop.punctuality:g}", format_number(kwh, 1))
        for i, (stop, kwh) in enumerate(
            zip(plan.service.stops[1:], plan.prices.punctuality_kwh, strict=True), start=1
        )
        if stop.punctuality
    ]
    caption = (
        "What dropping that one requirement would save, with delays at the plan's α. The costs "
        "do not add up, since one requirement can stand behind another."
    )
    table = ReportTable(("Arrival", "Necessity asked", "Cost (kWh a run)"), rows, caption=caption)
    return Section("The price of time", [minute_sentence(plan), *([table] if rows else [])])


def _monte_carlo(plan: TimetablePlan) -> Section:
    trials = [each.trial for _, each in _compared(plan)]
    rows = [
        (plan.service.stop_label(i + 1), *(share_text(x.punctual_shares[i]) for x in trials))
        for i in _stretches(plan)
    ]
    rows.append(("Mean energy (kWh)", *(format_number(x.mean_energy_kwh, 1) for x in trials)))
    source = (
        "sampled from the fuzzy delays, each stop on its own"
        if plan.recorded_cover is None
        else "drawn from the recorded delays, the worst included"
    )
    return Section(
        "Monte Carlo check",
        [
            f"Each timetable meets the same {RUNS:,} sets of delays (seed {plan.seed}), {source}. "
            "A late train wins back all that it can, at the full haste cost. An arrival counts as "
            "punctual only if it is not late at all.",
            ReportTable(
                ("Punctual arrivals at", "Present", "In proportion", "New"),
                rows,
                bold_rows=[len(rows) - 1],
            ),
        ],
    )


def _sheets(plan: TimetablePlan) -> Section:
    rows = [
        (
            plan.service.stretch_label(i),
            format_duration(plan.service.running_times_s[i], 1),
            format_duration(run.running_time_s, 1),
            format_number(plan.optimised.stretch_kwh[i], 1),
            format_number(run.energy.kwh(plan.objective), 1),
        )
        for i, run in enumerate(plan.runs)
    ]
    place, kind = plan.objective.split("_")
    return Section(
        "Driving sheets",
        [
            f"Each stretch's sheet, run through the simulator. Energies are {kind}, at the "
            f"{place}, and leave out the dwells.",
            ReportTable(("Stretch", "New time", "Sheet's time", "Plan (kWh)", "Sheet (kWh)"), rows),
            *_windows(plan),
        ],
    )


def _windows(plan: TimetablePlan) -> list[ReportTable]:
    rows = [
        (
            plan.service.stretch_label(i) if each is target.windows[0] else "",
            each.place,
            *(
                _clock(None if time_s is None else plan.service.departures_s[i] + time_s)
                for time_s in (each.earliest_s, plan.runs[i].time_at(each.km), each.latest_s)
            ),
            format_number(plan.optimised.extra_kwh[i], 1) if each is target.windows[0] else "",
        )
        for i, target in enumerate(plan.targets)
        for each in target.windows
    ]
    header = ("Stretch", "Window", "Earliest", "Passes", "Latest", "Cost (kWh)")
    caption = "The cost is that of all the stretch's windows, at its new times."
    return [ReportTable(header, rows, "ll", caption)] if rows else []


def _delays(plan: TimetablePlan) -> Section:
    rows = []
    for stop, haste in zip(plan.service.stops[:-1], plan.haste_kwh_per_s, strict=True):
        delay = stop.delay or Delay(on_time=1.0)
        figures = (delay.on_time, delay.likely_s, delay.worst_s, stop.spare_dwell_s)
        rows.append((stop.name, *(f"{each:g}" for each in figures), format_number(haste, 2)))
    header = ("Possibility of no delay", "Likely (s)", "Worst (s)", "Spare dwell (s)")
    table = ReportTable(
        ("On leaving", *header, "Haste (kWh/s)"), rows, caption=_cover_sentence(plan)
    )
    return Section("Delays assumed", [table])


def _cover_sentence(plan: TimetablePlan) -> str:
    if plan.recorded_cover is None:
        return ""
    return (
        f" The fuzzy delays are derived from the best {100 * plan.recorded_cover:g}% of each "
        "stop's records; the Monte Carlo check uses them all."
    )
