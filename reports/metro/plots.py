"""Plots of ATO profiles and of on-board storage."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hsr.kernels.physics import Floats
from hsr.metro.profiles import LineProfiles, RunProfiles
from hsr.metro.simulator import AtoRun
from hsr.metro.storage import StorageStudy
from hsr.model.units import KWH
from reports.common import style
from reports.common.style import GREY, INK, LIGHT, new_figure, styled

PROFILE_COLOURS = (style.VERMILION, style.ORANGE, style.GREEN, style.BLUE)
_MARKERS = ("o", "s", "D", "^")
# A CBTC grid has 20,860 commands; one dot for each cell of this many by this many will do.
_CLOUD_CELLS = 60


def _draw_cloud(panel: Axes, x: Floats, y: Floats, marker: str, colour: str, label: str) -> None:
    (left, right), (low, high) = panel.get_xlim(), panel.get_ylim()
    shares = np.column_stack(((x - left) / (right - left), (y - low) / (high - low)))
    inside = np.flatnonzero(((shares >= 0) & (shares <= 1)).all(axis=1))
    shown = inside[np.unique(np.floor(shares[inside] * _CLOUD_CELLS), axis=0, return_index=True)[1]]
    if len(shown):
        panel.plot(x[shown], y[shown], marker, color=colour, markersize=3, mew=0.7, label=label)


def _draw_front(panel: Axes, run: RunProfiles, design: LineProfiles) -> None:
    time_s, energy, front = run.trials.time_s, run.energy_kwh, run.front
    existing_s = [each.running_time_s for each in run.existing]
    existing_kwh = [each.kwh(design.search.counted) for each in run.existing]
    latest_s = max(time_s[0] + 10, run.profiles[-1].outcome.running_time_s, *existing_s)
    span_s = latest_s - time_s[0]
    panel.set_xlim(min([time_s[0], *existing_s]) - 0.07 * span_s, latest_s + 0.5 * span_s)
    near = [*energy[time_s <= latest_s + 0.5 * span_s], *existing_kwh]
    margin = max(0.08 * (max(near) - min(near)), 0.05)
    panel.set_ylim(min(near) - margin, max(near) + margin)
    _draw_cloud(panel, time_s[~run.allowed], energy[~run.allowed], "x", style.PURPLE, "Refused")
    _draw_cloud(panel, time_s[run.allowed], energy[run.allowed], "o", LIGHT, "Admissible")
    panel.step(time_s[front], energy[front], where="post", color=INK, lw=1, label="Pareto front")
    if run.existing:
        panel.plot(existing_s, existing_kwh, "*", color=INK, ms=9, zorder=4, label="In service")
    for each, colour, marker in zip(run.profiles, PROFILE_COLOURS, _MARKERS, strict=False):
        point = each.outcome.running_time_s, each.energy_kwh
        panel.plot(*point, marker, color=colour, markersize=8, markeredgecolor="white")
    panel.set(xlabel="Running time (s)", ylabel="Energy (kWh)")


@styled()
def run_figure(run: RunProfiles, design: LineProfiles) -> Figure:
    """The profiles' speeds over the height of the track, beside the front they come from."""
    figure = Figure(figsize=(style.WIDTH_IN, 3.9), layout="constrained")
    panels = figure.subplot_mosaic("sf;hf", height_ratios=[3.4, 1], width_ratios=[3, 2])
    speed, height, stretch = panels["s"], panels["h"], run.stretch
    distance_m = np.linspace(0, stretch.length_m, 1000)
    limit = stretch.limit_kmh(distance_m)
    speed.plot(distance_m, limit, color=INK, linewidth=0.8, drawstyle="steps-post", label="Limit")
    for number, each in enumerate(run.profiles):
        speed.plot(
            each.run.distance_m,
            each.run.speed_kmh,
            color=PROFILE_COLOURS[number],
            marker=_MARKERS[number],
            markevery=(0.1 + 0.05 * number, 0.3),
            markersize=5,
            label=f"Profile {number}",
        )
    speed.set(ylabel="Speed (km/h)", xlim=(0, stretch.length_m), ylim=(0, 1.08 * limit.max()))
    speed.tick_params(labelbottom=False)
    height_m = stretch.height_m(distance_m)
    height.plot(distance_m, height_m, color=GREY)
    height.set(xlabel="Distance (m)", ylabel="Height (m)", xlim=(0, stretch.length_m))
    height.set_ylim(height_m.min() - 1, height_m.max() + 1)
    _draw_front(panels["f"], run, design)
    figure.align_ylabels([speed, height])
    style.legend_below(figure, columns=9)
    return figure


def _name_ticks(panel: Axes, names: Sequence[str]) -> None:
    every = 1 + len(names) // 45
    labels = [style.shorten(each, 18) for each in names[::every]]
    panel.set_xticks(
        range(0, len(names), every), labels, rotation=40, ha="right", rotation_mode="anchor"
    )


@styled()
def line_figure(design: LineProfiles) -> Figure:
    """Each run's energy, and the time that each profile adds."""
    figure, (energy, extra) = new_figure((2.8, 2.3))
    for number, colour in enumerate(PROFILE_COLOURS):
        runs = [(at, run) for at, run in enumerate(design.runs) if number < len(run.profiles)]
        places = [at + 0.2 * number - 0.3 for at, _ in runs]
        chosen = [(run.profiles[0], run.profiles[number]) for _, run in runs]
        added_s = [x.outcome.running_time_s - first.outcome.running_time_s for first, x in chosen]
        if runs:
            kwh = [each.energy_kwh for _, each in chosen]
            energy.bar(places, kwh, 0.19, color=colour, label=f"Profile {number}")
            extra.bar(places, added_s, 0.19, color=colour)
    energy.set_ylabel("Energy (kWh)")
    extra.set(ylabel="Time over\nflat out (s)", xlabel="Run from")
    _name_ticks(extra, [run.stretch.origin for run in design.runs])
    style.legend_below(figure)
    return figure


@styled()
def charge_figure(study: StorageStudy) -> Figure:
    """The charge with which each profile leaves each station."""
    figure, (panel,) = new_figure((3.6,))
    runs = study.design.runs
    for number, journey in enumerate(study.redesigned):
        percent = 100 * np.array(journey.charges)
        look = {"color": PROFILE_COLOURS[number], "marker": _MARKERS[number], "markersize": 5}
        panel.plot(percent, label=f"Profile {number}", **look)  # type: ignore[arg-type]
    empty = 100 * study.device.empty_j / study.device.full_j
    panel.axhline(empty, color=GREY, linestyle="--", linewidth=1, label="Empty")
    panel.set(ylabel="Charge at the station (%)", ylim=(-3, 104))
    _name_ticks(panel, [runs[0].stretch.origin, *(run.stretch.destination for run in runs)])
    style.legend_below(figure)
    return figure


def _chained(runs: Sequence[AtoRun], name: str) -> tuple[Floats, Floats]:
    starts_s = np.cumsum([0.0, *(run.time_s[-1] for run in runs[:-1])])
    time_s = np.concatenate([start + run.time_s for start, run in zip(starts_s, runs, strict=True)])
    return time_s, np.concatenate([getattr(run, name) for run in runs])


@styled()
def power_figure(study: StorageStudy, count: int) -> Figure:
    """The nominal profile's first runs, with and without storage."""
    figure, (speed, power, stored) = new_figure((1.5, 2.8, 1.7))
    fitted = study.traces[:count]
    plain = [run.profiles[:2][-1].run for run in study.design.runs[:count]]
    for runs, colour, label in (
        (plain, GREY, "Without storage"),
        (fitted, style.BLUE, "With storage"),
    ):
        speed.plot(*_chained(runs, "speed_kmh"), color=colour, linewidth=1.2, label=label)
        power.plot(*_chained(runs, "pantograph_power_kw"), color=colour, linewidth=1.2)
    power.axhline(0, color=INK, linewidth=0.6)
    stored.plot(*_chained(fitted, "stored_kwh"), color=style.BLUE)
    for bound_j in (study.device.empty_j, study.device.full_j):
        stored.axhline(bound_j / KWH, color=GREY, linestyle="--", lw=1, label="Empty and full")
    speed.set_ylabel("Speed (km/h)")
    power.set_ylabel("Power at the\npantograph (kW)")
    stored.set(ylabel="Stored (kWh)", xlabel="Running time, without dwells (s)")
    stored.margins(x=0, y=0.1)
    style.legend_below(figure)
    return figure


@styled()
def scenario_figure(study: StorageStudy) -> Figure:
    figure = Figure(figsize=(style.WIDTH_IN, 3.4), layout="constrained")
    panels = figure.subplots(1, 2, sharex=True, sharey=True)
    for panel, peak in zip(panels, (False, True), strict=True):
        results = [each for each in study.scenarios if each.scenario.peak == peak]
        rows = np.arange(len(results))
        flat_out, nominal = zip(*((x.flat_out_kwh, x.nominal_kwh) for x in results), strict=True)
        panel.barh(rows - 0.19, flat_out, 0.36, color=PROFILE_COLOURS[0], label="Profile 0")
        panel.barh(rows + 0.19, nominal, 0.36, color=PROFILE_COLOURS[1], label="Profile 1")
        panel.set_yticks(rows, [each.scenario.name.capitalize() for each in results])
        panel.set(
            title="Peak" if peak else "Off-peak", xlabel="Net energy at the substations (kWh)"
        )
    panels[0].invert_yaxis()
    style.legend_below(figure)
    return figure
