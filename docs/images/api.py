"""Redraws api.png, the plot of the notebook in docs/api.md: `python docs/images/api.py`."""

from pathlib import Path

import hsr
import reports
from hsr.formats import bundled

line, train = hsr.read_line(bundled.LINE), hsr.read_train(bundled.TRAIN)
plan = hsr.design_sheet(hsr.Stretch(line, train, "Calatayud", "Zaragoza"), running_time_s=1560)
reports.plot(plan).savefig(Path(__file__).with_suffix(".png"), dpi=100, metadata={"Software": None})
