"""Self-contained, autoescaped pages, and the parts that reports are made of."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import jinja2
from markupsafe import Markup

from hsr.model.units import format_clock, format_duration


@dataclass(frozen=True)
class KeyFigure:
    label: str
    value: str
    note: str = ""


@dataclass(frozen=True)
class ReportTable:
    """`align` has an l or r for each column; by default all but the first are r."""

    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    align: str = "l"
    caption: str = ""
    bold_rows: Sequence[int] = ()


@dataclass(frozen=True)
class Plot:
    """`svg` comes from `reports.common.style.to_svg`."""

    svg: Markup
    caption: str = ""


@dataclass(frozen=True)
class Section:
    """Each part is a paragraph (a string), a `ReportTable`, a `Plot` or a list of strings."""

    title: str
    parts: Sequence[str | ReportTable | Plot | list[str]]


def format_number(value: float, decimals: int = 0, *, signed: bool = False) -> str:
    """With thousands separated, and never minus zero."""
    return f"{value:{'+' if signed else ''}z,.{decimals}f}"


@cache
def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("reports"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters.update(number=format_number, duration=format_duration, clock=format_clock)
    return templates


def render(template: str, **context: Any) -> str:
    """Fill a file of `reports/templates`."""
    return _templates().get_template(template).render(context)


def render_page(
    title: str,
    *,
    subtitle: str = "",
    notices: Iterable[str] = (),
    key_figures: Sequence[KeyFigure] = (),
    sections: Sequence[Section] = (),
    template: str = "base.html",
    **context: Any,
) -> str:
    """A report. A `template` that extends base.html gets `context` too."""
    return render(
        template,
        title=title,
        subtitle=subtitle,
        notices=list(dict.fromkeys(each for each in notices if each)),
        key_figures=key_figures,
        sections=sections,
        **context,
    )
