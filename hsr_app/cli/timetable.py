"""`hsr timetable`: a new timetable with the same end times that needs less energy."""

import logging
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hsr.formats import bundled
from hsr.model.errors import InputError
from hsr.model.rates import Rates
from hsr.model.service import Service
from hsr.model.units import format_clock, format_duration
from hsr_app.cli import options as o
from hsr_app.cli import output

if TYPE_CHECKING:
    from timetable.plan import TimetablePlan

_NEW_SERVICE = "new-service"

ServiceArgument = Annotated[
    Path | None,
    typer.Argument(
        metavar="[SERVICE]", help="TOML, CSV or xlsx. Default: the bundled service 3113."
    ),
]
RoundOption = Annotated[
    float, o.duration_option("--round", "The grid for departures, in seconds; 0 for none.")
]
DelaysOption = Annotated[
    Path | None,
    typer.Option(
        "--delays", metavar="FILE", help="Recorded delays, to derive the fuzzy ones from."
    ),
]
LineOption = Annotated[
    Path | None, typer.Option("--line", metavar="PATH", help="The line, in place of the service's.")
]
TrainOption = Annotated[
    Path | None,
    typer.Option("--train", metavar="PATH", help="The train, in place of the service's."),
]
ZBestOption = Annotated[
    float | None,
    o.number_option("--z-best", "The energy that meets the goal wholly.", -1e8, 1e8, "KWH"),
]
ZWorstOption = Annotated[
    float | None,
    o.number_option("--z-worst", "The energy that misses it wholly.", -1e8, 1e8, "KWH"),
]


def timetable(
    service_path: ServiceArgument = None,
    round_s: RoundOption = 30,
    delays: DelaysOption = None,
    line: LineOption = None,
    train: TrainOption = None,
    z_best: ZBestOption = None,
    z_worst: ZWorstOption = None,
    objective: o.ObjectiveOption = "substation_net",
    holds: o.HoldsOption = 3,
    braking: o.BrakingOption = "auto",
    seed: o.SeedOption = 0,
    language: o.LanguageOption = "en",
    price: o.PriceOption = o.DEFAULT_RATES.price_per_kwh,
    co2: o.Co2Option = o.DEFAULT_RATES.co2_kg_per_kwh,
    currency: o.CurrencyOption = o.DEFAULT_RATES.currency,
    out: o.OutOption = None,
    as_json: o.JsonOption = False,
) -> None:
    """Re-time a service for less energy, as punctual as asked.

    The end times and the dwells stay. With a line and a train, each stretch gets its sheet.

    \b
    Example:
      hsr timetable
      hsr timetable service.csv --line line --train train.toml --round 60 --delays delays.csv
    """
    from hsr.formats.delays import read_delays
    from hsr.formats.writing import refuse_overwriting
    from timetable.planner import plan_timetable

    rates = o.rates_from(price, co2, currency)
    service_path = service_path or bundled.SERVICE
    service, sources = _load(service_path, line, train)
    recorded = read_delays(delays, service) if delays else None
    folder = output.output_folder(out, as_json, "timetable", service.name)
    inputs = [service_path, delays, *sources.values()]
    new_services = [folder / each for each in _service_files(service_path)] if folder else []
    for each in new_services:
        refuse_overwriting(each, *inputs)
    with output.progress("Curves and sheets") as report:
        plan = plan_timetable(
            service,
            round_s=round_s,
            recorded=recorded,
            z_best_kwh=z_best,
            z_worst_kwh=z_worst,
            objective=objective,
            holds=holds,
            braking=braking,
            seed=seed,
            progress=report,
        )
    if folder:
        output.write_files(folder, _files(plan, rates, language), inputs=inputs)
        _write_services(plan, new_services, sources)
    if as_json:
        output.say_json(plan.to_dict())
    else:
        _say_plan(plan)


def _load(path: Path, line: Path | None, train: Path | None) -> tuple[Service, dict[str, Path]]:
    """The service, and the user's own files that its line and train came from."""
    from hsr.formats.service import named_files, read_service
    from timetable.planner import stretches_without_curve

    service = read_service(
        path, line=o.load_line(line) if line else None, train=o.load_train(train) if train else None
    )
    sources = {} if path == bundled.SERVICE else named_files(path)
    sources |= {key: given for key, given in (("line", line), ("train", train)) if given}
    lacking = [key for key in ("line", "train") if getattr(service, key) is None]
    missing = stretches_without_curve(service)
    if lacking and (missing or len(lacking) == 1):
        service = replace(
            service,
            line=service.line or o.load_line(None),
            train=service.train or o.load_train(None),
        )
        _check_bundled_line(service, path, missing, lacking)
        logging.getLogger("hsr").warning(
            f"{path} names no {' and no '.join(lacking)}, so the bundled example is used. Give "
            f"your own with {' and '.join(f'--{each}' for each in lacking)}."
        )
    return service, sources


def _check_bundled_line(
    service: Service, path: Path, missing: list[str], lacking: list[str]
) -> None:
    if service.line is None or "line" not in lacking:
        return
    for stop in service.stops:
        try:
            service.line.station(stop.name)
        except InputError:
            cause = f"there is no curve for {missing[0]}" if missing else "a train needs a line"
            raise InputError(
                f"{path}: {cause}, and '{stop.name}' is not on the bundled line. Give --line and "
                "--train, or give every stretch a curve."
            ) from None


def _service_files(given: Path) -> list[str]:
    """TOML always, and a table for those who gave one."""
    from hsr.formats.service import TABLE_SUFFIXES

    suffix = given.suffix.lower()
    table = [] if suffix not in TABLE_SUFFIXES else [".xlsx" if "xls" in suffix else ".csv"]
    return [_NEW_SERVICE + each for each in (".toml", *table)]


def _write_services(plan: "TimetablePlan", paths: list[Path], sources: dict[str, Path]) -> None:
    from hsr.formats.service import write_service

    for path in paths:
        write_service(
            plan.service, path, line_path=sources.get("line"), train_path=sources.get("train")
        )
    logging.getLogger("hsr").info(f"The new timetable is in {' and '.join(map(str, paths))}")


def _files(plan: "TimetablePlan", rates: Rates, language: str) -> dict[str, str | bytes]:
    from hsr.formats.writing import safe_file_name
    from reports.timetable_report import timetable_report

    result, service = plan.to_dict(), plan.service
    files: dict[str, str | bytes] = {
        "report.html": timetable_report(plan, rates),
        "result.json": output.json_text(result),
    }
    if not plan.runs:
        return files
    from reports.driver_sheet import DriverSheet, sheets_html, sheets_pdf

    pages = [
        DriverSheet.of(
            run,
            language=language,
            departure_s=service.departures_s[i],
            target_time_s=service.running_times_s[i],
            service=service.name,
            notices=service.notices,
        )
        for i, run in enumerate(plan.runs)
    ]
    files |= {"sheets.pdf": sheets_pdf(pages), "sheets.html": sheets_html(pages)}
    for number, stretch in enumerate(result["stretches"], start=1):
        name = safe_file_name(f"{number:02} {stretch['from']} {stretch['to']}")
        sheet = stretch["sheet"] | {"notices": result["notices"]}
        files[f"sheets/{name}.json"] = output.json_text(sheet)
    return files


def _say_plan(plan: "TimetablePlan") -> None:
    from reports.timetable_plots import necessity_text, share_text
    from reports.timetable_report import minute_sentence

    service, before, after = plan.service, plan.present, plan.optimised
    rows = [(service.stops[0].name, "", format_clock(service.departures_s[0]), *[""] * 5)]
    for i, stop in enumerate(service.stops[1:]):
        rows.append(
            (
                stop.name,
                format_clock(service.arrivals_s[i]),
                "" if stop.departure_s is None else format_clock(stop.departure_s),
                format_duration(service.running_times_s[i]),
                f"{before.slacks_s[i]:z.0f} → {after.slacks_s[i]:z.0f}",
                f"{stop.punctuality:g}",
                " → ".join(necessity_text(each.necessities[i]) for each in (before, after)),
                " → ".join(share_text(each.trial.punctual_shares[i]) for each in (before, after)),
            )
        )
    output.say(f"{service.name}: the new timetable, at α = {plan.alpha:.3f}\n")
    header = ("Stop", "Arrival", "Departure", "Run", "Slack (s)", "Asked", "Necessity", "On time")
    output.say_table(header, rows)
    output.say()
    compared = (before, plan.proportional, after)
    output.say_table(
        ("Energy (kWh)", "Present", "In proportion", "New", "Saved"),
        [
            (name, *(f"{each:,.1f}" for each in kwh), f"{kwh[0] - kwh[-1]:z,.1f}")
            for name, kwh in (
                ("Without delays", [each.energy_kwh for each in compared]),
                ("With delays at α", [each.delayed_kwh for each in compared]),
                ("Monte Carlo mean", [each.trial.mean_energy_kwh for each in compared]),
            )
        ],
    )
    output.say(f"\n{minute_sentence(plan)}")
    if before.misses:
        missed = ", ".join(service.stop_label(i + 1) for i in before.misses)
        output.say(f"The present timetable misses the punctuality asked at {missed}.")
    output.say_notices(service.notices)
