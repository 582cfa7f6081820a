"""Redraws result.png, the README's picture: `python docs/images/result.py`. Needs pdftoppm."""

import io
import subprocess
from pathlib import Path

from PIL import Image, ImageOps

from hsr.design.designer import design_sheet
from hsr.model.units import format_duration
from hsr_app.cli.common.options import load_stretch
from reports.common import style
from reports.run.comparison import RunComparison
from reports.run.profile import speed_figure
from reports.sheet.driver_sheet import DriverSheet, sheets_pdf

MARGIN = 24

plan = design_sheet(load_stretch(None, None, "Calatayud", "Zaragoza"), 26 * 60).with_optimum()
comparison = RunComparison.of_plan(plan)
with style.styled():
    figure = speed_figure(comparison)
    figure.set_figheight(6.6)
    figure.suptitle(
        f"This sheet takes {1 - plan.energy_kwh / plan.steady_kwh:.1%} less energy than steady "
        f"driving in the same {format_duration(plan.target_time_s)} (illustrative line)\n",
        size=13,
    )
plot = Image.open(io.BytesIO(style.to_png(figure, 125)))
printed = subprocess.run(
    ["pdftoppm", "-png", "-scale-to", str(2 * plot.height), "-"],
    input=sheets_pdf([DriverSheet.of(plan.run, target_time_s=plan.target_time_s)]),
    capture_output=True,
    check=True,
)
page = ImageOps.expand(Image.open(io.BytesIO(printed.stdout)).reduce(2), 1, style.LIGHT)
size = (page.width + plot.width + 3 * MARGIN, page.height + 2 * MARGIN)
picture = Image.new("RGB", size, "white")
picture.paste(page, (MARGIN, MARGIN))
picture.paste(plot, (page.width + 2 * MARGIN, MARGIN))
picture.quantize(dither=Image.Dither.NONE).save(Path(__file__).with_suffix(".png"), optimize=True)
