"""How lines, trains and results show themselves: a short repr, and a table in Jupyter."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from html import escape
from typing import TYPE_CHECKING, Any

from hsr.model.frames import Record
from hsr.model.names import shorten
from hsr.model.posts import SpeltPost

if TYPE_CHECKING:
    import pandas

# A longer table shows only this many rows at either end.
_MOST_ROWS, _END_ROWS = 24, 5
_MOST_COLUMNS = 20
_LONGEST_HEADLINE, _LONGEST_BRIEF_NOTICE, _LONGEST_CELL, _LONGEST_NOTICE = 140, 40, 400, 600
_MOST_NOTICES = 10
_NOTICE_STYLE = "border-left:4px solid #E69F00;padding-left:8px;margin:4px 0"


@dataclass(frozen=True)
class Overview:
    """What an object says of itself. It takes no search to make, and `rows` wait until shown.

    `figures` are single values under their names, units included. `rows_from` is the member that
    has all the rows. `drawn` says that `reports.plot` takes the object.
    """

    headline: str
    notices: Sequence[str] = ()
    _: KW_ONLY
    figures: Mapping[str, object] = field(default_factory=dict)
    rows: "Callable[[], pandas.DataFrame | Sequence[Record]]" = tuple
    rows_from: str = "to_frame()"
    drawn: bool = True

    def shown_notices(self, most: int) -> list[str]:
        """Each once, and beyond the first so many only their number."""
        notices = list(dict.fromkeys(filter(None, self.notices)))
        if len(notices) > most:
            notices[most:] = [f"And {len(notices) - most:,} more."]
        return notices


class Shown:
    """Gives a class its repr and its table, both from its `overview`."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        # `dataclass` would write its own, with every field, over one that is only inherited.
        nearest = next(x for x in cls.__mro__ if issubclass(x, Shown) and "__repr__" in vars(x))
        cls.__repr__ = nearest.__repr__  # type: ignore[method-assign]

    def overview(self) -> Overview:
        raise NotImplementedError

    def __repr__(self) -> str:
        overview = self.overview()
        notes = [f" [{shorten(x, _LONGEST_BRIEF_NOTICE)}]" for x in overview.shown_notices(1)[:1]]
        headline = shorten(overview.headline, _LONGEST_HEADLINE)
        return f"<{type(self).__name__} {headline}{''.join(notes)}>"

    def _repr_html_(self) -> str:
        overview = self.overview()
        headline = _text(overview.headline, _LONGEST_HEADLINE)
        parts = [f"<p><b>{type(self).__name__}</b> {headline}</p>"]
        notices = overview.shown_notices(_MOST_NOTICES)
        parts += [
            f'<div style="{_NOTICE_STYLE}">{_text(x, _LONGEST_NOTICE)}</div>' for x in notices
        ]
        if overview.figures:
            rows = (_row([name], "th") + _row([x], "td") for name, x in overview.figures.items())
            parts.append(_table("", list(rows)))
        table, caption = _rows_table(overview)
        if overview.drawn:
            caption += "<code>reports.plot(…)</code> draws it."
        parts += [table, f"<p><small>{caption}</small></p>"]
        # Without these classes, Jupyter would typeset whatever lies between two dollar signs.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _rows_table(overview: Overview) -> tuple[str, str]:
    """The table, and a sentence on what was cut from it."""
    given = overview.rows()
    if not (count := len(given)):
        return "", ""
    is_cut = count > _MOST_ROWS
    kept = [*range(_END_ROWS), *range(count - _END_ROWS, count)] if is_cut else list(range(count))
    records: Sequence[Mapping[Any, object]]
    if isinstance(given, Sequence):
        records = [given[each] for each in kept]
    else:
        records = given.iloc[kept].to_dict("records")
    every: list[Any] = list(dict.fromkeys(name for each in records for name in each))
    names: list[Any] = every[:_MOST_COLUMNS]
    rows = [_row([each.get(name) for name in names], "td") for each in records]
    cuts = []
    if is_cut:
        rows.insert(_END_ROWS, _row(["…"] * len(names), "td"))
        cuts.append(f"{len(kept)} of {count:,} rows")
    if len(names) < len(every):
        cuts.append(f"{len(names)} of {len(every):,} columns")
    rest = f"; <code>.{overview.rows_from}</code> has them all" if overview.rows_from else ""
    return _table(_row(names, "th"), rows), f"{' and '.join(cuts)}{rest}. " if cuts else ""


def _table(header: str, rows: Sequence[str]) -> str:
    head = f"<thead><tr>{header}</tr></thead>" if header else ""
    body = "".join(f"<tr>{each}</tr>" for each in rows)
    table = f'<table style="margin:8px 0">{head}<tbody>{body}</tbody></table>'
    return f'<div style="overflow-x:auto">{table}</div>'


def _row(values: Sequence[object], tag: str) -> str:
    return "".join(f"<{tag}>{_text(_spelt(each), _LONGEST_CELL)}</{tag}>" for each in values)


def _text(text: str, length: int) -> str:
    return escape(shorten(text, length))


def _spelt(value: object) -> str:
    """Three decimals give a post to the metre; a small coefficient keeps four digits."""
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_spelt, value))}]"
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "–"
    if not isinstance(value, float) or isinstance(value, SpeltPost):
        return str(value)
    if abs(value) < 1:
        return f"{round(value, 9):z.4g}"
    return f"{value:.3f}".rstrip("0").rstrip(".")


def counted(count: int, noun: str) -> str:
    """Such as "1 trip" or "1,200 trips"."""
    return f"{count:,} {noun}{'s' * (count != 1)}"
