"""What `hsr check` shows of a log."""

from matplotlib.figure import Figure

from hsr.formats.logs.preview import LogPreview
from hsr.model.units import format_duration
from reports.common import style

_MOST_RUNS_LISTED = 50
_TITLES = {"estimated": "estimated: 1 where the fix says that the receiver reckoned the position"}


def log_facts(preview: LogPreview) -> list[tuple[str, str]]:
    time_s = preview.log.time_s
    facts = [
        ("Samples", f"{len(time_s):,} over {format_duration(time_s[-1] - time_s[0])}"),
        ("Step", f"{preview.usual_step_s:.3g} s, and at most {preview.longest_step_s:,.6g} s"),
        ("Columns", ", ".join(preview.columns)),
    ]
    if placed := preview.placement:
        text = (
            f"{placed.share_on_line:.0%} of its true positions, from km {placed.from_km:g} to "
            f"{placed.to_km:g}; usually {placed.usual_offset_m:.0f} m beside it, and at most "
            f"{placed.largest_offset_m:.0f} m"
        )
        facts.append(("On the line", text))
    runs = [f"{title} in {format_duration(run_s)}" for title, run_s in preview.runs]
    if len(runs) > _MOST_RUNS_LISTED:
        runs[_MOST_RUNS_LISTED:] = [f"and {len(runs) - _MOST_RUNS_LISTED:,} more"]
    return facts + [("Run", each) for each in runs]


@style.styled()
def log_figure(preview: LogPreview) -> Figure:
    log = preview.log
    drawn = {name: log.channel(name) for name in preview.columns[1:]}
    if preview.smoothed_kmh is not None:
        drawn = {"speed_kmh, smoothed from the true positions": preview.smoothed_kmh, **drawn}
    figure, panels = style.new_figure((1.3,) * len(drawn))
    minutes = (log.time_s - log.time_s[0]) / 60
    for panel, (name, values) in zip(panels, drawn.items(), strict=True):
        panel.plot(minutes, values, color=style.BLUE, linewidth=0.8, rasterized=True)
        panel.set_title(_TITLES.get(name, name), loc="left", size=9)
        panel.ticklabel_format(axis="y", useOffset=False)
    panels[-1].set_xlabel("Time since the first sample (min)")
    return figure
