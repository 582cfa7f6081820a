"""The report of one replan: the commands, the speed, and how sure the arrival is."""

from hsr.model.units import format_duration
from regulation.planning.replanning import Replan
from reports.advisor import replan_text as text
from reports.common.page import KeyFigure, Plot, Section, render_page
from reports.common.style import to_svg
from reports.run.comparison import STEADY_DRIVING, describe, saving_note
from reports.run.profile import speed_figure
from reports.run.uncertainty import uncertainty_section


def replan_page(advice: Replan) -> str:
    comparison, stretch = text.comparison_of(advice), advice.run.stretch
    necessity = advice.uncertainty.necessity_on_time(advice.time_left_s)
    late_s = advice.run.running_time_s - advice.time_left_s
    punctual = "on time" if advice.on_time or late_s <= 0 else f"{format_duration(late_s, 1)} late"
    figures = [
        KeyFigure("Running time", format_duration(advice.run.running_time_s, 1), punctual),
        KeyFigure("Necessity of being on time", f"{necessity:.2f}", "with an inexact driver"),
        KeyFigure(
            "Energy", f"{comparison.spell(comparison.kwh(advice.run))} kWh", comparison.energy_name
        ),
    ]
    if steady := comparison.steady:
        saved_kwh = comparison.saved_kwh(steady)
        note = saving_note("{} ", saved_kwh, comparison.kwh(steady)) + "against steady driving"
        figures.append(KeyFigure("Saving", f"{comparison.spell(saved_kwh)} kWh", note))
    speed = Plot(to_svg(speed_figure(comparison)), "The speed of the train's head, by phase.")
    energy = [*text.energy_lines(advice), *([STEADY_DRIVING] if steady else [])]
    return render_page(
        text.heading(advice),
        subtitle=describe(stretch),
        notices=[*text.urgent_lines(advice), *stretch.notices],
        key_figures=figures,
        sections=[
            Section(
                "The advice",
                [text.commands_table(advice), *text.window_lines(advice), text.time_line(advice)],
            ),
            Section("Speed", [speed]),
            uncertainty_section(advice.uncertainty, advice.time_left_s, comparison.energy_name),
            Section("Energy", [*energy, comparison.energy_table()]),
        ],
    )
