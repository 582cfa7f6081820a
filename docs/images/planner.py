"""Redraws timetable.png, day.png, power.png and headway.png: `python docs/images/planner.py`."""

import io
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

import hsr
import timetable
from hsr.formats import bundled
from hsr_app.cli.common.options import load_stretch
from reports.common import style
from reports.day import plots as day_plots
from reports.power.plots import line_figure
from reports.signalling.plots import critical_figure
from reports.timetable import plots as timetable_plots


def save(name: str, figure: Figure, title: str) -> None:
    with style.styled():
        figure.suptitle(title, size=12)
    picture = Image.open(io.BytesIO(style.to_png(figure, 100))).convert("RGB")
    fewer_colours = picture.quantize(256, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE)
    fewer_colours.save(Path(__file__).with_name(f"{name}.png"), optimize=True)


plan = timetable.plan_timetable(hsr.read_service(bundled.SERVICE))
save(
    "timetable",
    timetable_plots.time_distance_figure(plan),
    f"The new times save {plan.saving_kwh / plan.present.energy_kwh:.1%} (illustrative line)",
)

day = timetable.design_day(timetable.read_traffic(bundled.DAY))
save("day", day_plots.time_distance_figure(day), f"{len(day.trips)} trips (invented day and line)")
power = timetable.day_power(day)
save("power", line_figure(power.line), "Power of all substations together (invented day and line)")

headway = hsr.find_headway(hsr.simulate(load_stretch(None, None, "Guadalajara", "Madrid")))
save(
    "headway",
    critical_figure(headway),
    f"At {headway.headway_s:.0f} s apart, the blocking times touch (invented signals)",
)
