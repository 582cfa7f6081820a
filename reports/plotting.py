"""One way to draw a line, a train or a result, for a notebook or a file."""

import textwrap
from functools import partial

from matplotlib.figure import Figure

from hsr.metro.profiles import AtoProfile, RunProfiles
from hsr.model.display import Overview, Shown
from hsr.model.errors import InputError
from hsr.model.service import Service
from hsr.model.sheet import Sheet
from reports.common import style
from reports.views import views_of
from timetable.day.traffic import Trip

_REMEDIES: dict[type, str] = {
    Sheet: "A sheet has no track: plot hsr.simulate(stretch, sheet).",
    Service: "It has no line: give hsr.read_service one as line=.",
    Trip: "A feed's trip has no line of its own: plot the traffic, or the designed trip.",
    **dict.fromkeys(
        (RunProfiles, AtoProfile), 'Plot the whole design with a view, such as "run 1".'
    ),
}
_USUAL_REMEDY = "Give it one line, train, stretch, log or result: help(reports.plot) lists them."
_MOST_NOTICES, _MOST_VIEWS_NAMED = 6, 8
_TITLE_LETTERS, _TITLE_LINE_IN = 150, 0.15
_SCREEN_DOTS_PER_INCH = 100


@style.styled()
def plot(result: object, view: str | None = None) -> Figure:
    """Draw a line, a train or a result, under its notices of invented data.

    These are the views of each. The first is the default.

        a line or a stretch               track
        a train                           forces
        a run, plan, replan or leg        speed, force, energy
        a time-energy curve               curve
        a headway                         stairways, critical
        a log                             channels
        a calibration                     fits, departures, validation, where it has them
        all reviews; one review           spread; excess
        a service or traffic              times
        a timetable plan or a day         times
        a designed trip or a journey      speed
        a day's or a substation's power   power, and for the day substations
        a reduction                       period, quarter_hours
        a replay                          drives
        a metro line's profiles           line, run 1, run 2, …
        a storage study                   power, charge, scenarios
        an alignment                      height, driving

    Args:
        result: What to draw. Nothing is designed anew: only the steady driving that a sheet is
            set beside is worked out.
        view: The name of one of its plots.

    Returns:
        A matplotlib figure. Jupyter shows it as a cell's last value, and `savefig` saves it.

    Raises:
        InputError: There is no plot of this, or none of that name.
    """
    views, kind = views_of(result), type(result).__name__
    if not views or not isinstance(result, Shown):
        remedy = _REMEDIES.get(type(result), _USUAL_REMEDY)
        raise InputError(f"There is no plot of this {kind}. {remedy}")
    names = list(views)
    if view is not None and view not in names:
        listed = ", ".join(f"'{each}'" for each in names[:_MOST_VIEWS_NAMED])
        rest = f", … '{names[-1]}'" * (len(names) > _MOST_VIEWS_NAMED)
        raise InputError(f"This {kind} has no view '{view}'. Its views: {listed}{rest}.")
    figure = views[view or names[0]]()
    _add_heading(figure, kind, result.overview())
    # Jupyter knows how to show a figure only once pyplot has made one, and none of ours is.
    vars(figure)["_repr_png_"] = partial(style.to_png, figure, _SCREEN_DOTS_PER_INCH)
    return figure


def _add_heading(figure: Figure, kind: str, overview: Overview) -> None:
    """The figure grows by as much, so that long notices do not squeeze its panels."""
    lines = [style.shorten(f"{kind} {overview.headline}", _TITLE_LETTERS)]
    for notice in overview.shown_notices(_MOST_NOTICES):
        lines += textwrap.wrap(style.shorten(notice, 400), _TITLE_LETTERS)
    figure.suptitle("\n".join(lines), x=0.01, horizontalalignment="left", fontsize=8)
    figure.set_figheight(figure.get_figheight() + _TITLE_LINE_IN * len(lines))
