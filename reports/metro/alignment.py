"""The report on a designed vertical alignment."""

import numpy as np
from matplotlib.figure import Figure

from hsr.metro.alignment import Alignment
from hsr.model.units import KN
from reports.common import style
from reports.common.page import KeyFigure, Plot, ReportTable, Section, format_number, render_page
from reports.common.post_axis import stretch_axis
from reports.metro.profiles import percent_text
from reports.run.comparison import ENERGY_NAMES

_EXISTING = {"color": style.GREY, "linestyle": (0, (5, 2)), "label": "Existing"}
_DESIGNED = {"color": style.BLUE, "label": "Designed"}


@style.styled()
def height_figure(alignment: Alignment) -> Figure:
    figure, (panel,) = style.new_figure((3.2,))
    for runs, look in ((alignment.existing, _EXISTING), (alignment.designed, _DESIGNED)):
        stretch = runs[0].stretch
        distance_m = np.linspace(0, stretch.length_m, 800)
        panel.plot(
            stretch.along_km_at(distance_m), stretch.height_m(distance_m), linewidth=2, **look
        )
    changes_m = np.array([stretch.distance_at(km) for km, _ in alignment.placed_segments[1:]])
    panel.plot(stretch.along_km_at(changes_m), stretch.height_m(changes_m), "o", color=style.BLUE)
    stretch_axis(panel, stretch)
    panel.set_ylabel("Height above the origin (m)")
    panel.set_title(style.shorten(stretch.origin), loc="left")
    panel.set_title(style.shorten(stretch.destination), loc="right")
    style.legend_below(figure)
    return figure


@style.styled()
def driving_figure(alignment: Alignment) -> Figure:
    figure = Figure(figsize=(style.WIDTH_IN, 4.8), layout="constrained")
    panels = figure.subplots(2, 2, sharex=True, sharey="row", height_ratios=[3, 2])
    for (speed, force), old, new in zip(
        panels.T, alignment.existing, alignment.designed, strict=True
    ):
        limit = old.stretch.limit_kmh(old.distance_m)
        speed.step(old.distance_m, limit, where="post", color=style.INK, lw=0.8, label="Limit")
        for run, look in ((old, _EXISTING), (new, _DESIGNED)):
            speed.plot(run.distance_m, run.speed_kmh, **look)
            force.plot(run.distance_m[:-1], run.force_n / KN, **look)
        ends = (style.shorten(each, 22) for each in (old.stretch.origin, old.stretch.destination))
        speed.set_title(" → ".join(ends))
        force.set(xlabel="Distance (m)", xlim=(0, old.stretch.length_m))
    panels[0, 0].set(ylabel="Speed (km/h)", ylim=(0, None))
    panels[1, 0].set_ylabel("Force at the wheels (kN)")
    figure.align_ylabels()
    style.legend_below(figure)
    return figure


def summary_tables(alignment: Alignment) -> list[ReportTable]:
    """What the command prints."""
    objective, saving = alignment.objective, alignment.saving_percent
    segments = [
        (f"{km:.3f}", f"{each.length_m:.0f}", format_number(each.gradient_permil, 2, signed=True))
        for km, each in alignment.placed_segments
    ]
    ways = zip(alignment.existing, alignment.designed, alignment.running_times_s, strict=True)
    energies = [
        (
            f"{old.stretch.origin} → {old.stretch.destination}",
            f"{time_s:g}",
            *(format_number(each.energy.kwh(objective), 2) for each in (old, new)),
            "",
        )
        for old, new, time_s in ways
    ]
    totals = (format_number(x, 2) for x in (alignment.existing_kwh, alignment.designed_kwh))
    energies.append(("Both", "", *totals, percent_text(saving)))
    caption = f"Driven optimally: {ENERGY_NAMES[objective]}"
    if alignment.designed_kwh >= alignment.existing_kwh:
        caption += ". Nothing found within the rules beats the existing alignment"
    header = ("Direction", "Time allowed (s)", "Existing (kWh)", "Designed (kWh)", "Saving")
    return [
        ReportTable(
            ("From km", "Length (m)", "Gradient (‰)"),
            segments,
            caption="The designed gradients, uphill towards rising km",
        ),
        ReportTable(header, energies, caption=caption, bold_rows=[2]),
    ]


def alignment_report(alignment: Alignment) -> str:
    stretch, rules = alignment.existing[0].stretch, alignment.rules
    segments, energies = summary_tables(alignment)
    limits = [
        f"Both stations keep their heights, with {rules.station_zone_m:g} m at "
        f"{rules.min_gradient_permil:g}‰ beside each. Between those, gradients are from "
        f"{rules.min_gradient_permil:g} to {rules.max_gradient_permil:g}‰ and at least "
        f"{rules.min_segment_m:g} m long.",
        "The segments are straight: add vertical curves before building.",
        "The cost of digging, the ground, and restarting a train on the climb are not considered.",
        "The best shape depends on the train and the running time, and the saving assumes a "
        "perfect autopilot on both alignments.",
    ]
    return render_page(
        f"Vertical alignment: {stretch.origin} – {stretch.destination}",
        subtitle=f"{stretch.length_m:,.0f} m · {stretch.train.name}, {stretch.train.mass_t:.1f} t",
        notices=alignment.notices,
        key_figures=[
            KeyFigure("Saving", percent_text(alignment.saving_percent), "in the same times"),
            KeyFigure("Existing", f"{alignment.existing_kwh:.2f} kWh", "there and back"),
            KeyFigure("Designed", f"{alignment.designed_kwh:.2f} kWh", "there and back"),
        ],
        sections=[
            Section("The track", [Plot(style.to_svg(height_figure(alignment))), segments]),
            Section("Driving it", [Plot(style.to_svg(driving_figure(alignment))), energies]),
            Section("Rules and limits", [limits]),
        ],
    )
