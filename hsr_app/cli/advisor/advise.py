"""`hsr advise`: replan once."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hsr.model.target import PASS_TOLERANCE_S
from hsr_app.cli.common import options as o
from hsr_app.cli.common import output
from hsr_app.cli.common.design_flags import AdviceFlags

if TYPE_CHECKING:
    from regulation.planning.replanning import Replan


def advise(
    *,
    origin: o.FromOption,
    destination: o.ToOption,
    at_km: o.AtKmOption,
    speed_kmh: o.SpeedOption,
    time_left_s: Annotated[
        float, o.duration_option("--time-left", "Until it is due: seconds, m:ss or h:mm:ss.")
    ],
    line: o.LineOption = None,
    train: o.TrainOption = None,
    limits: o.LimitOption = None,
    passes: o.PassOption = None,
    pass_tolerance_s: o.PassToleranceOption = PASS_TOLERANCE_S,
    end_speed_kmh: o.EndSpeedOption = 0.0,
    design_options: AdviceFlags,
    out: Annotated[
        Path | None,
        typer.Option("--out", metavar="DIR", help="Write report.html and advice.json there."),
    ] = None,
    as_json: o.JsonOption = False,
) -> None:
    """Give a running train new commands that arrive on time with the least energy.

    When even flat out is late, the advice is flat out, with the delay to expect. The times of
    --pass count from now. A window that cannot be kept is an error; one that makes the train late
    is kept, and the delay is stated.

    \b
    The JSON is a sheet file from that post on, in which null commands mean
    flat out. It has these further keys:
      running_time_s, energy_kwh  The rest of the run, driven exactly.
      slow_end_s, fast_end_s      With the slowest and the fastest driver
                                  that --punctuality allows for.
      on_time, late_s             Whether the slowest is in time, and if
                                  not, by how much.
      overspeed_kmh               Above 0 if it is too fast to keep a limit.
      steady_kwh, flat_out        Steady driving in the same time; flat out.
      windows                     Each window, with its passing_time_s.

    \b
    Example:
      hsr advise --from Calatayud --to Zaragoza --at-km 240 --speed 220 --time-left 18:00
    """
    stretch = o.load_stretch(
        line,
        train,
        origin,
        destination,
        at_km=at_km,
        speed_kmh=speed_kmh,
        end_speed_kmh=end_speed_kmh,
        limits=limits,
    )
    windows = o.windows_from(stretch, passes, pass_tolerance_s)
    folder = out and output.output_folder(out, as_json, writes=("report.html", "advice.json"))
    from regulation.planning.replanning import replan
    from regulation.settings import Settings

    advice = replan(stretch, time_left_s, Settings.of(design_options), windows=windows)
    if folder:
        from reports.advisor.replan import replan_page

        files = {
            "report.html": replan_page(advice),
            "advice.json": output.json_text(advice.to_dict()),
        }
        output.write_files(folder, files, inputs=[line, train])
    if as_json:
        output.say_json(advice.to_dict())
    else:
        _say(advice)


def _say(advice: "Replan") -> None:
    from reports.advisor import replan_text as text

    output.say(f"{text.heading(advice)}\n")
    for line in text.urgent_lines(advice):
        output.say(line)
    table = text.commands_table(advice)
    output.say_table(table.header, table.rows, table.align)
    output.say()
    for line in (*text.window_lines(advice), text.time_line(advice), *text.energy_lines(advice)):
        output.say(line)
    output.say_notices(advice.run.stretch.notices)
