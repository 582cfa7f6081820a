"""Redraws the tutorial's pictures: `python -m docs.images.tutorial`. Needs pdftoppm."""

import io
import subprocess
import tempfile
from pathlib import Path

from PIL import Image, ImageOps

from hsr.design.designer import design_sheet
from hsr_app.cli.common.options import load_stretch
from hsr_app.cli.main import app
from reports.common import style
from reports.run.comparison import RunComparison
from reports.run.profile import speed_figure
from reports.sheet.driver_sheet import DriverSheet, sheets_pdf
from tests.tutorial import write_inputs


def save(png: bytes, name: str, width: int, border: int = 0) -> None:
    picture = Image.open(io.BytesIO(png)).convert("RGB")
    picture.thumbnail((width, 10 * width), Image.Resampling.LANCZOS)
    picture = ImageOps.expand(picture, border, style.LIGHT).quantize(dither=Image.Dither.NONE)
    picture.save(Path(__file__).with_name(f"tutorial-{name}.png"), optimize=True)


with tempfile.TemporaryDirectory() as folder:
    line, train = write_inputs(Path(folder))
    app(["check", str(line), "--out", f"{folder}/checked"], standalone_mode=False)
    save(Path(folder, "checked", "line.png").read_bytes(), "line", 800)
    plan = design_sheet(load_stretch(line, train, "Alder", "Cedar"), 15 * 60 + 30).with_optimum()

with style.styled():
    figure = speed_figure(RunComparison.of_plan(plan))
    figure.suptitle(plan.run.stretch.line.notice, size=9)
save(style.to_png(figure), "speed", 1000)

printed = subprocess.run(
    ["pdftoppm", "-png", "-r", "150", "-"],
    input=sheets_pdf([DriverSheet.of(plan.run, target_time_s=plan.target_time_s)]),
    capture_output=True,
    check=True,
)
save(printed.stdout, "sheet", 640, border=1)
