"""`hsr metro`: ATO speed profiles, on-board storage, and vertical alignment."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from hsr.model.ato import Ato, Storage
from hsr.model.errors import InputError
from hsr_app.cli import metro_options as flags
from hsr_app.cli import options, output

if TYPE_CHECKING:
    from hsr.metro.profiles import LineProfiles
    from reports.page import Table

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
def profiles(
    line: options.LineOption = None,
    train: options.TrainOption = None,
    origin: flags.FromOption = None,
    destination: flags.ToOption = None,
    round_trip: flags.RoundTripOption = False,
    grid: flags.GridOption = "fixed-block",
    method: flags.MethodOption = None,
    continuous: flags.ContinuousOption = False,
    objective: flags.ObjectiveOption = None,
    scenario: flags.ScenarioOption = None,
    recovery: flags.RecoveryOption = None,
    loss_coefficient: flags.LossOption = None,
    load: flags.LoadOption = None,
    vetoes: flags.VetoOption = None,
    robust: flags.RobustOption = False,
    check_loads: flags.CheckLoadOption = None,
    max_extra_s: flags.MaxExtraOption = 20.0,
    flat_slope: flags.FlatSlopeOption = 0.05,
    existing: flags.ExistingOption = None,
    particles: flags.ParticlesOption = 80,
    iterations: flags.IterationsOption = 50,
    seed: options.SeedOption = 0,
    out: options.OutOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Choose four ATO speed profiles for each run of a line.

    Writes report.html, profiles.csv and fronts.csv.

    \b
    Example:
      hsr metro profiles
      hsr metro profiles --from Harbour --to "Old Town" --grid cbtc --method mopso --robust
    """
    design, folder, notices = _design("profiles", locals())
    from hsr.formats import metro_results as results

    if folder:
        from reports import metro_profiles as report

        files = {
            "report.html": report.profiles_report(design, notices).encode(),
            "profiles.csv": results.profiles_csv(design, notices),
            "fronts.csv": results.fronts_csv(design, notices),
        }
        output.write_files(folder, files, inputs=[line, train, existing])
        if not as_json:
            _say(report.summary_tables(design), notices)
    if as_json:
        output.say_json({**results.profiles_to_dict(design), "notices": notices})


@app.command()
def storage(
    line: options.LineOption = None,
    train: options.TrainOption = None,
    origin: flags.FromOption = None,
    destination: flags.ToOption = None,
    round_trip: flags.RoundTripOption = False,
    model: flags.ModelOption = None,
    initial_charge: flags.ChargeOption = 100.0,
    grid: flags.GridOption = "fixed-block",
    method: flags.MethodOption = None,
    objective: flags.ObjectiveOption = None,
    scenario: flags.ScenarioOption = None,
    recovery: flags.RecoveryOption = None,
    loss_coefficient: flags.LossOption = None,
    load: flags.LoadOption = None,
    vetoes: flags.VetoOption = None,
    robust: flags.RobustOption = False,
    check_loads: flags.CheckLoadOption = None,
    max_extra_s: flags.MaxExtraOption = 20.0,
    flat_slope: flags.FlatSlopeOption = 0.05,
    existing: flags.ExistingOption = None,
    seed: options.SeedOption = 0,
    out: options.OutOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Find what on-board storage saves, and compare supply scenarios.

    Writes report.html and storage.csv.

    \b
    Example:
      hsr metro storage
      hsr metro storage --model constant --round-trip --recovery 0.7 --loss-coefficient 0.98
    """
    design, folder, notices = _design("storage", locals())
    from hsr.formats import metro_results as results
    from hsr.metro.storage import study_storage
    from hsr.metro.supply import SCENARIO_NOTICE

    device = design.runs[0].stretch.train.storage
    if device is None:
        device = Storage()
        notices.append("The train has no [storage] section, so the device is the default one.")
    device = replace(device, model=model or device.model)
    with output.progress("Scenarios") as progress:
        study = study_storage(
            design, device, initial_charge=initial_charge / 100, progress=progress
        )
    notices = list(dict.fromkeys([*notices, SCENARIO_NOTICE]))
    if folder:
        from reports import metro_storage as report

        files = {
            "report.html": report.storage_report(study, notices).encode(),
            "storage.csv": results.storage_csv(study, notices),
        }
        output.write_files(folder, files, inputs=[line, train, existing])
        if not as_json:
            _say(report.summary_tables(study), notices)
    if as_json:
        output.say_json({**results.storage_to_dict(study), "notices": notices})


@app.command()
def alignment(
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

    Writes report.html, and gradients.csv for the whole line.

    \b
    Example:
      hsr metro alignment
      hsr metro alignment --from "Fish Market" --to "Old Town" --time 80 --max-gradient 40
    """
    inputs = flags.load_inputs(line, train, load)
    from hsr.formats import metro_results as results
    from hsr.metro.alignment import design_alignment
    from hsr.metro.profiles import runs_between
    from hsr.metro.segments import AlignmentRules

    with options.checking("--min-gradient and --max-gradient"):
        rules = AlignmentRules(station_zone_m, min_segment_m, min_gradient, max_gradient)
    runs = runs_between(*inputs, origin, destination)
    stretch = runs[-1] if destination and not origin else runs[0]
    if origin and destination:
        stretch = replace(stretch, destination=destination)
    folder = _folder(out, as_json, line, "alignment", stretch.origin, stretch.destination)
    with output.progress("Searching") as progress:
        found = design_alignment(
            stretch,
            time_s,
            return_time_s,
            objective=flags.full_objective(objective),
            rules=rules,
            seed=seed,
            progress=progress,
        )
    notices = list(stretch.notices)
    if folder:
        from reports import metro_alignment as report

        files = {
            "report.html": report.alignment_report(found, notices).encode(),
            "gradients.csv": results.gradients_csv(found, notices),
        }
        output.write_files(folder, files, inputs=[line, train])
        if not as_json:
            _say(report.summary_tables(found), notices)
    if as_json:
        output.say_json({**results.alignment_to_dict(found), "notices": notices})


def _design(
    command: str, given: Mapping[str, Any]
) -> tuple["LineProfiles", Path | None, list[str]]:
    """The profiles that a command's flags ask for, where it writes, and its notices."""
    line, train = flags.load_inputs(given["line"], given["train"], given["load"])
    from hsr.formats.ato_commands import read_ato_commands
    from hsr.metro.profiles import design_line, runs_between
    from hsr.metro.search import Search
    from hsr.metro.supply import SCENARIO_NOTICE

    objective, supply, is_published = flags.supply_from(
        *(given[each] for each in ("objective", "scenario", "recovery", "loss_coefficient"))
    )
    same = ("grid", "continuous", "robust", "max_extra_s", "particles", "iterations", "seed")
    with options.checking("The search"):
        search = Search(
            method=given["method"] or ("mopso" if given.get("continuous") else "exhaustive"),
            objective=objective,
            supply=supply,
            vetoes=tuple(given["vetoes"] or ()),
            loads_percent=tuple(given["check_loads"] or Search().loads_percent),
            flat_kwh_per_s=given["flat_slope"],
            **{name: given[name] for name in same if name in given},
        )
    ends = given["origin"], given["destination"]
    runs = runs_between(line, train, *ends, round_trip=given["round_trip"])
    existing = read_ato_commands(given["existing"], line) if given["existing"] else None
    names = command, runs[0].origin, runs[-1].destination
    folder = _folder(given["out"], given["as_json"], given["line"], *names)
    with output.progress("Runs") as progress:
        design = design_line(runs, search, existing=existing, progress=progress)
    notices = list(runs[0].notices)
    if replace(train.ato or Ato(), full_load_t=None) == Ato():
        notices.append("The train gives no ATO settings of its own, so they are all assumed.")
    return design, folder, [*notices, SCENARIO_NOTICE] if is_published else notices


def _folder(out: Path | None, as_json: bool, line: Path | None, *names: str) -> Path | None:
    if out and line and out.resolve() == line.resolve():
        raise InputError(f"{out} holds the line's own tables. Give --out another folder.")
    return output.output_folder(out, as_json, "metro", *names)


def _say(tables: "list[Table]", notices: list[str]) -> None:
    for table in tables:
        output.say(table.caption)
        output.say_table(table.header, table.rows, table.align)
        output.say()
    output.say_notices(notices)
