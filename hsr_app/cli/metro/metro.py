"""`hsr metro`: ATO speed profiles, on-board storage, and vertical alignment."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from hsr.model.errors import InputError
from hsr_app.cli.common import options, output
from hsr_app.cli.common.groups import with_groups
from hsr_app.cli.metro import metro_options as flags

if TYPE_CHECKING:
    from hsr.metro.profiles import LineProfiles
    from hsr.metro.search import Search
    from hsr.simulation.stretch import Stretch
    from reports.common.page import ReportTable

app = typer.Typer(
    no_args_is_help=True,
    rich_markup_mode=None,
    help="""Metro lines: ATO profiles, on-board storage and vertical alignment.

    Without --line and --train, each takes the bundled, invented metro.

    \b
    Example:
      hsr metro profiles
    """,
)


@app.command()
@with_groups
def profiles(
    *,
    line: options.LineOption = None,
    train: options.TrainOption = None,
    origin: flags.FromOption = None,
    destination: flags.ToOption = None,
    round_trip: flags.RoundTripOption = False,
    search: flags.SearchFlags,
    load: flags.LoadOption = None,
    existing: flags.ExistingOption = None,
    out: options.OutOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Choose four ATO speed profiles for each run of a line.

    A run joins two neighbouring stations, and starts at its station's post: at a terminus, give
    each direction its own stopping post. --from the last station alone goes back to the first.

    \b
    Files:
      report.html   Each run's speeds, its front and why commands were refused
      profiles.csv  The chosen commands, in the form that --existing reads
      fronts.csv    Every command that no other beats in both time and energy

    \b
    JSON keys (a saving is null if the energy before it is not positive):
      against_flat_out, against_existing (line totals), notices
      runs      from, to, commands_tried, commands_admissible, rejections,
                front_patterns, existing, profiles
      profiles  running_time_s, energy_kwh (the objective), deceleration_ms2,
                hold_kmh, coast_kmh, remotor_kmh, pattern, stop_error_m,
                saving_percent, fails_at_loads_percent

    \b
    Example:
      hsr metro profiles
      hsr metro profiles --from Harbour --to "Old Town" --grid cbtc --method mopso --robust
    """
    from hsr.formats.native import metro_results as results
    from hsr.metro.profiles import runs_between

    inputs = flags.load_inputs(line, train, load)
    runs = runs_between(*inputs, origin, destination, round_trip=round_trip)
    folder = _folder(
        out,
        as_json,
        line,
        "profiles",
        runs[0].origin,
        runs[-1].destination,
        tables=("profiles.csv", "fronts.csv"),
    )
    design = _design(runs, search, existing)
    if folder:
        from reports.metro import profiles as report

        files = {
            "report.html": report.profiles_report(design).encode(),
            "profiles.csv": results.profiles_csv(design),
            "fronts.csv": results.fronts_csv(design),
        }
        output.write_files(folder, files, inputs=[line, train, existing])
        if not as_json:
            _say(report.summary_tables(design), design.notices)
    if as_json:
        output.say_json(design.to_dict())


@app.command()
@with_groups
def storage(
    *,
    line: options.LineOption = None,
    train: options.TrainOption = None,
    origin: flags.FromOption = None,
    destination: flags.ToOption = None,
    round_trip: flags.RoundTripOption = False,
    model: flags.ModelOption = None,
    initial_charge: flags.ChargeOption = 100.0,
    search: flags.SearchFlags,
    load: flags.LoadOption = None,
    existing: flags.ExistingOption = None,
    out: options.OutOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Find what on-board storage saves, and compare supply scenarios.

    The device is the train file's [storage]. Writes report.html, and storage.csv with the
    redesigned profiles and the charge at each station.

    \b
    JSON keys (a saving is null if the energy before it is not positive):
      models, scenarios, upgrades, against_existing, notices
      kept        weighted_saving_percent, and four profiles, each with its
                  refill_kwh and its runs with their charges
      redesigned  The same, with the commands chosen anew for the storage

    \b
    Example:
      hsr metro storage
      hsr metro storage --model constant --round-trip --recovery 0.7 --loss-coefficient 0.98
    """
    from hsr.formats.native import metro_results as results
    from hsr.metro.profiles import runs_between
    from hsr.metro.storage import study_storage

    inputs = flags.load_inputs(line, train, load)
    runs = runs_between(*inputs, origin, destination, round_trip=round_trip)
    folder = _folder(
        out, as_json, line, "storage", runs[0].origin, runs[-1].destination, tables=("storage.csv",)
    )
    design = _design(runs, search, existing)
    with output.progress("Scenarios") as progress:
        study = study_storage(
            design, model=model, initial_charge_percent=initial_charge, progress=progress
        )
    if folder:
        from reports.metro import storage as report

        files = {
            "report.html": report.storage_report(study).encode(),
            "storage.csv": results.storage_csv(study),
        }
        output.write_files(folder, files, inputs=[line, train, existing])
        if not as_json:
            _say(report.summary_tables(study), study.notices)
    if as_json:
        output.say_json(study.to_dict())


@app.command()
@with_groups
def alignment(
    *,
    line: options.LineOption = None,
    train: options.TrainOption = None,
    origin: flags.FromOption = None,
    destination: flags.NextOption = None,
    time_s: flags.TimeOption = None,
    return_time_s: flags.ReturnTimeOption = None,
    objective: flags.ObjectiveOption = None,
    load: flags.LoadOption = None,
    station_zone_m: flags.ZoneOption = 90.0,
    min_segment_m: flags.MinSegmentOption = 60.0,
    min_gradient: flags.MinGradientOption = 2.0,
    max_gradient: flags.MaxGradientOption = 55.0,
    seed: options.SeedOption = 0,
    out: options.OutOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Design the gradients between two stations for the least energy.

    Writes report.html, and gradients.csv to take the place of the whole line's table. Substation
    objectives use the line's substations here.

    \b
    JSON keys:
      saving_percent, directions, notices
      energy_kwh  existing, designed
      segments    km, length_m, gradient_permil

    \b
    Example:
      hsr metro alignment
      hsr metro alignment --from "Fish Market" --to "Old Town" --time 80 --max-gradient 40
    """
    inputs = flags.load_inputs(line, train, load)
    from hsr.formats.native import metro_results as results
    from hsr.metro.alignment import design_alignment
    from hsr.metro.profiles import runs_between
    from hsr.metro.segments import AlignmentRules

    with options.checking("--min-gradient and --max-gradient"):
        rules = AlignmentRules(station_zone_m, min_segment_m, min_gradient, max_gradient)
    runs = runs_between(*inputs, origin, destination)
    stretch = runs[-1] if destination and not origin else runs[0]
    if origin and destination:
        stretch = replace(stretch, destination=destination)
    folder = _folder(
        out,
        as_json,
        line,
        "alignment",
        stretch.origin,
        stretch.destination,
        tables=("gradients.csv",),
    )
    with output.progress("Searching") as progress:
        found = design_alignment(
            stretch,
            time_s,
            return_time_s,
            objective=flags.objective_from(objective),
            rules=rules,
            seed=seed,
            progress=progress,
        )
    if folder:
        from reports.metro import alignment as report

        files = {
            "report.html": report.alignment_report(found).encode(),
            "gradients.csv": results.gradients_csv(found),
        }
        output.write_files(folder, files, inputs=[line, train])
        if not as_json:
            _say(report.summary_tables(found), found.notices)
    if as_json:
        output.say_json(found.to_dict())


def _design(runs: "list[Stretch]", search: "Search", existing: Path | None) -> "LineProfiles":
    from hsr.formats.native.ato_commands import read_ato_commands
    from hsr.metro.profiles import design_line

    commands = read_ato_commands(existing, runs[0].line) if existing else None
    with output.progress("Runs") as progress:
        return design_line(runs, search, existing=commands, progress=progress)


def _folder(
    out: Path | None, as_json: bool, line: Path | None, *names: str, tables: tuple[str, ...]
) -> Path | None:
    if out and line and out.resolve() == line.resolve():
        raise InputError(f"{out} holds the line's own tables. Give --out another folder.")
    return output.output_folder(out, as_json, "metro", *names, writes=("report.html", *tables))


def _say(tables: "list[ReportTable]", notices: tuple[str, ...]) -> None:
    for table in tables:
        output.say(table.caption)
        output.say_table(table.header, table.rows, table.align)
        output.say()
    output.say_notices(notices)
