"""Many small plots side by side, written straight as SVG.

Matplotlib takes 60 ms for each set of axes, and a long service needs hundreds of them.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from markupsafe import Markup
from matplotlib.ticker import MaxNLocator

from reports.common import style
from reports.common.page import render

_COLUMNS = 3
# In points, like the other figures.
_WIDTH = 72 * style.WIDTH_IN
_CELL_WIDTH, _CELL_HEIGHT, _LEGEND_HEIGHT = _WIDTH / _COLUMNS, 172, 22
_LEFT, _RIGHT, _TOP, _BOTTOM = 56, _CELL_WIDTH - 14, 34, _CELL_HEIGHT - 36
_LETTER_WIDTH = 5


@dataclass(frozen=True)
class Mark:
    label: str
    shape: Literal["line", "area", "dashed area", "dot", "disc", "square"]
    colour: str
    x: Iterable[float]
    y: Iterable[float]


@dataclass(frozen=True)
class Panel:
    title_lines: tuple[str, str]
    marks: Sequence[Mark]


class _Axis:
    """Maps values, with a margin, onto the points from `start` to `end`."""

    def __init__(self, values: Sequence[float], start: float, end: float) -> None:
        low, high = min(values), max(values)
        margin = 0.05 * (high - low) if high - low > 1e-3 else 1.0
        self._ends, self._points = (low - margin, high + margin), (start, end)
        ticks = MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(*self._ends)
        shown = [each for each in ticks if self._ends[0] <= each <= self._ends[1]]
        labels = (f"{round(each, 9):z.9g}".replace("-", "−") for each in shown)
        self.ticks = list(zip(self.place(shown), labels, strict=True))

    def place(self, values: Iterable[float]) -> list[float]:
        return np.interp(list(values), self._ends, self._points).round(1).tolist()


def small_multiples(panels: Sequence[Panel], x_label: str, y_label: str) -> Markup:
    """Each panel has its own scales; one legend serves all."""
    height = math.ceil(len(panels) / _COLUMNS) * _CELL_HEIGHT + _LEGEND_HEIGHT
    legend, left = [], float(_LEFT)
    for mark in {mark.label: mark for panel in panels for mark in panel.marks}.values():
        is_point = mark.shape in ("dot", "disc", "square")
        legend.append(
            (mark, [(left + 9, 0)] if is_point else [(left, 0), (left + 18, 0)], left + 24)
        )
        left += 44 + _LETTER_WIDTH * len(mark.label)
    svg = render(
        "small_multiples.html",
        panels=[_lay_out(each, index) for index, each in enumerate(panels)],
        legend=legend,
        size=(_WIDTH, height),
        frame=(_LEFT, _RIGHT, _TOP, _BOTTOM),
        x_label=x_label,
        y_label=y_label,
        style=style,
    )
    return Markup(svg)


def _lay_out(panel: Panel, index: int) -> dict[str, Any]:
    across = _Axis([x for mark in panel.marks for x in mark.x], _LEFT, _RIGHT)
    up = _Axis([y for mark in panel.marks for y in mark.y], _BOTTOM, _TOP)
    row, column = divmod(index, _COLUMNS)
    return {
        "corner": (column * _CELL_WIDTH, row * _CELL_HEIGHT),
        "title_lines": panel.title_lines,
        "x_ticks": across.ticks,
        "y_ticks": up.ticks,
        "marks": [
            (mark, list(zip(across.place(mark.x), up.place(mark.y), strict=True)))
            for mark in panel.marks
        ],
    }
