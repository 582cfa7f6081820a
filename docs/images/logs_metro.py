"""Redraws logs.png and metro.png: `python docs/images/logs_metro.py`."""

import io
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

import hsr
from hsr import metro
from hsr.formats import bundled
from reports.common import style
from reports.logs import review
from reports.metro import plots


def save(figure: Figure, title: str, name: str) -> None:
    with style.styled():
        figure.suptitle(title, size=12)
    picture = Image.open(io.BytesIO(style.to_png(figure, 110))).convert("RGB")
    picture.quantize(256, Image.Quantize.MAXCOVERAGE).save(Path(__file__).with_name(name))


line, logs = hsr.read_line(bundled.LINE), [hsr.read_log(each) for each in bundled.LOGS]
fit = hsr.calibrate(logs, line, hsr.read_train(bundled.TRAIN))
(run,) = hsr.review(logs[1:2], line, fit.train)
title = f"This run took {run.excess_percent:.1f}% more than the best sheet"
save(review.run_figure(run), f"{title} (synthetic log, illustrative line)", "logs.png")

inputs = hsr.read_line(bundled.METRO_LINE), hsr.read_train(bundled.METRO_TRAIN)
design = metro.design_line(metro.runs_between(*inputs, "Harbour", "Fish Market"))
title = "Four profiles from Harbour to Fish Market (invented line and train)"
save(plots.run_figure(design.runs[0], design), title, "metro.png")
