"""A replan in words, for a page or a terminal."""

from dataclasses import replace

from hsr.model.sheet import Command, Sheet
from hsr.model.units import format_duration
from regulation.planning.replanning import Replan
from reports.common.page import ReportTable
from reports.run.comparison import NO_STEADY_DRIVING, RunComparison, route, saving_note


def comparison_of(advice: Replan) -> RunComparison:
    """Flat out is not set beside itself."""
    comparison = RunComparison("Advice", advice.run, advice.objective, windows=advice.windows)
    if advice.sheet.commands is None:
        return comparison
    return replace(comparison, steady=advice.steady, flat_out=advice.flat_out)


def heading(advice: Replan) -> str:
    stretch = advice.run.stretch
    return (
        f"{route(stretch)}, from km {stretch.km_at(0.0):.10g} at {stretch.start_speed_kmh:g} km/h, "
        f"with {format_duration(advice.time_left_s)} left"
    )


def urgent_lines(advice: Replan) -> list[str]:
    over_kmh = advice.run.overspeed_kmh
    return [f"Brake now: the train will be up to {over_kmh:.0f} km/h over a limit."] * bool(
        over_kmh
    )


def command_words(command: Command) -> str:
    action = f"Hold {command.speed_kmh:g} km/h" if command.speed_kmh else "Coast"
    return action + (f"; do not let it run above {command.max_kmh:g}" if command.max_kmh else "")


def braking_words(sheet: Sheet) -> str:
    words = f"{sheet.braking} braking"
    if sheet.friction_below_kmh:
        words += f" down to {sheet.friction_below_kmh:g} km/h, then the service brake"
    if sheet.coast_neutral_sections:
        words += "; brake before a neutral section, and coast through it"
    return words


def commands_table(advice: Replan) -> ReportTable:
    sheet, stretch = advice.sheet, advice.run.stretch
    rows = [(command_words(each), f"{each.until_km:.10g}") for each in sheet.commands or ()]
    if not sheet.commands or sheet.commands[-1].until_km != stretch.destination_km:
        last = "Flat out, within the limits" if sheet.commands is None else "Coast"
        rows.append((last, f"{stretch.destination_km:.10g}"))
    goal = f"pass at {stretch.end_speed_kmh:g} km/h" if stretch.end_speed_kmh else "stop"
    rows.append((f"To {goal}: {braking_words(sheet)}", f"{stretch.destination_km:.10g}"))
    return ReportTable(("Command", "Until km"), rows)


def window_lines(advice: Replan) -> list[str]:
    lines = []
    for window in advice.windows:
        bounds = (("not before", window.earliest_s), ("not after", window.latest_s))
        asked = " and ".join(
            f"{x} {format_duration(at_s)}" for x, at_s in bounds if at_s is not None
        )
        passing = format_duration(advice.passing_s(window), 1)
        lines.append(f"It passes {window.place} in {passing}: {asked}.")
    return lines


def time_line(advice: Replan) -> str:
    took = f"It takes {format_duration(advice.run.running_time_s, 1)}"
    is_exact = advice.slow_end_s == advice.run.running_time_s
    if not is_exact:
        took += f", and {format_duration(advice.slow_end_s, 1)} with a slow driver"
    if not advice.on_time:
        who = "it" if is_exact else "that driver"
        return f"{took}: even so, {who} arrives {format_duration(advice.late_s, 1)} late."
    return f"{took}: on time{'' if is_exact else f' with necessity {advice.punctuality:g}'}."


def saving_words(comparison: RunComparison, name: str) -> str:
    other = comparison.runs[name]
    saved_kwh = comparison.saved_kwh(other)
    share = saving_note(" ({})", abs(saved_kwh), comparison.kwh(other))
    return (
        f"{comparison.spell(abs(saved_kwh))} kWh{share} {'less' if saved_kwh >= 0 else 'more'} "
        f"than {name.lower()}{comparison.arrival(other)}"
    )


def energy_lines(advice: Replan) -> list[str]:
    """Steady driving comes first, as flat out arrives early."""
    comparison = comparison_of(advice)
    used = comparison.spell(comparison.kwh(advice.run))
    lines = [f"{comparison.energy_name.capitalize()}: {used} kWh."]
    if comparison.flat_out and not comparison.steady:
        lines.append(NO_STEADY_DRIVING)
    return lines + [f"That is {saving_words(comparison, x)}." for x in list(comparison.runs)[1:]]
