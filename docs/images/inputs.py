"""Redraws line.png and journey.png: `python docs/images/inputs.py`."""

import io
import tempfile
from pathlib import Path

from PIL import Image

from hsr.formats import bundled
from hsr.formats.checks.directions import directions_served
from hsr.formats.native.line import read_line
from hsr.formats.native.service import read_service, write_service
from hsr.model.line import Line
from hsr.simulation.preview import preview_line
from reports.common.style import to_png
from reports.inputs.plots import add_title, line_figure


def draw(line: Line, name: str, ends_km: tuple[float, float] | None = None) -> None:
    figure = line_figure(preview_line(line, directions_served(line)), ends_km)
    add_title(figure, line.name, line.notice)
    picture = Image.open(io.BytesIO(to_png(figure, 90))).convert("RGB")
    picture.quantize(256, Image.Quantize.FASTOCTREE).save(Path(__file__).with_name(name))


draw(read_line(bundled.LINE), "line.png")
with tempfile.TemporaryDirectory() as folder:
    journey = Path(folder) / "journey.xml"
    write_service(read_service(bundled.SERVICE), journey)
    draw(read_line(journey), "journey.png", (215, 312))
