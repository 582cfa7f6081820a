"""The page of `hsr check`: what was read, in figures and in pictures."""

import math
from collections.abc import Sequence
from itertools import islice, pairwise

import numpy as np
from matplotlib.figure import Figure

from hsr.formats.checks.inspection import Findings, ServicePreview
from hsr.formats.files.faults import listed
from hsr.formats.native.line_tables import LINE_TABLES
from hsr.kernels.physics import Floats
from hsr.model.service import Passing, Stop
from hsr.model.sheet import Sheet
from hsr.model.units import KM, format_clock, format_duration
from hsr.simulation.preview import LinePreview, TrainPreview
from reports.common.page import Plot, ReportTable, Section, format_number, render_page
from reports.common.style import to_png, to_svg
from reports.inputs.plots import add_title, line_figure, train_figure
from reports.logs.check import log_facts, log_figure

Facts = list[tuple[str, str]]

_PART_KM = 120
_MOST_PARTS = 6
_MOST_LOGS_DRAWN = 10
_MOST_STATIONS_NAMED, _MOST_STATIONS_LISTED = 12, 200


def line_facts(preview: LinePreview) -> Facts:
    line = preview.line
    counts = ((each.name.replace("_", " "), len(getattr(line, each.name))) for each in LINE_TABLES)
    first_km, last_km = preview.ends_km
    limits, slopes, curvatures = (
        np.concatenate([getattr(each, name) for each in preview.directions])
        for name in ("limit_kmh", "gradient_permil", "curvature_per_km")
    )
    tightest, jumps = curvatures.max(), line.chainage.jumps
    posts = f"km {first_km:.9g} to {last_km:.9g}"
    posts += f", which is {preview.km[-1] - preview.km[0]:.9g} km" * bool(jumps or first_km)
    rise_m = preview.height_m[-1]
    rise = f"{format_number(abs(rise_m))} m {'below' if round(rise_m) < 0 else 'above'} the first"
    by_category = preview.limit_kmh_by_category.items()
    facts = [
        ("Posts", posts),
        ("Stations", listed([each.name for each in line.stations], _MOST_STATIONS_NAMED)),
        ("Jumps", listed([f"km {x.km_before:g} = {x.km_after:g}" for x in line.post_jumps], 6)),
        ("Directions", _directions(preview)),
        ("Limits", _range(limits, "km/h")),
        *((f"Limits for {name}", _range(each, "km/h")) for name, each in by_category),
        ("Gradients", f"{slopes.min():z.1f} to {slopes.max():z.1f}‰"),
        ("Last station", rise),
        ("Tightest curve", f"{format_number(1000 / tightest)} m" if tightest > 1e-9 else "none"),
        (
            "Power limits",
            _range([x.max_power_kw for x in line.power_limits if x.max_power_kw], "kW"),
        ),
        ("Blocks", _blocks(preview)),
        ("Rows", ", ".join(f"{name} {count:,}" for name, count in counts if count)),
    ]
    return [each for each in facts if each[1]]


def _range(values: Sequence[float] | Floats, unit: str) -> str:
    ends = dict.fromkeys((np.min(values), np.max(values))) if len(values) else {}
    return " to ".join(f"{each:,g}" for each in ends) + f" {unit}" if ends else ""


def _directions(preview: LinePreview) -> str:
    if preview.opposite:
        return "both, each with rows of its own"
    return "" if preview.line.direction == "both" else f"only towards {preview.line.direction} km"


def _blocks(preview: LinePreview) -> str:
    places_km = (np.array([x.km for x in each.plain.signals]) for each in preview.directions)
    lengths = _range(np.concatenate([np.diff(each) * KM for each in places_km]).round(), "m")
    return lengths and f"{lengths}, with {preview.line.signalling.system} signalling"


def train_facts(preview: TrainPreview) -> Facts:
    train, brake_kn = preview.train, preview.electric_brake_kn.max()
    return [
        ("Mass", f"{train.mass_t:,g} t, of which {train.load_t:,g} t load"),
        ("Length", f"{train.length_m:,g} m" if train.length_m else "a point mass"),
        ("Top speed", f"{train.max_speed_kmh:g} km/h"),
        ("Traction", _at_both_ends(preview.traction_kn)),
        ("Resistance", _at_both_ends(preview.resistance_kn)),
        ("Electric brake", f"up to {brake_kn:,.0f} kN" if brake_kn else "none"),
        ("Service braking", _range([each for _, each in train.deceleration_by_speed], "m/s²")),
        ("Auxiliaries", f"{train.auxiliary_power_kw:,g} kW"),
        *[("Category", train.category)] * bool(train.category),
        *[("Supply", "on board")] * (train.supply == "on_board"),
    ]


def _at_both_ends(forces_kn: Floats) -> str:
    return f"{forces_kn[0]:,.1f} kN at rest, {forces_kn[-1]:,.1f} kN at top speed"


def service_facts(preview: ServicePreview) -> Facts:
    stops, times_s = preview.service.stops, preview.service.running_times_s
    facts = [
        ("Leaves", f"{stops[0].name} at {format_clock(stops[0].departure_s or 0)}{_at(stops[0])}")
    ]
    for (before, stop), time_s, fastest_s in zip(
        pairwise(stops), times_s, preview.flat_out_s, strict=True
    ):
        facts += [("  with", before.train.name)] if before.train else []
        facts += [("  load", f"{before.load_t:g} t")] if before.load_t is not None else []
        facts += map(_passing_fact, before.passes)
        times = f"{format_clock(stop.arrival_s or 0)}{_at(stop)}, after {format_duration(time_s)}"
        flat_out = f" (flat out {format_duration(fastest_s)})" if fastest_s else ""
        facts.append((stop.name, times + flat_out))
    return facts


def _at(stop: Stop) -> str:
    return f", at up to {stop.speed_kmh:g} km/h" if stop.speed_kmh else ""


def _passing_fact(passing: Passing) -> tuple[str, str]:
    place = passing.place if isinstance(passing.place, str) else f"km {passing.place:g}"
    sides = {"from": passing.earliest_s, "by": passing.latest_s}
    if passing.earliest_s == passing.latest_s:
        sides = {"at": passing.latest_s}
    times = (f"{word} {format_clock(x)}" for word, x in sides.items() if x is not None)
    return "  passes", f"{place} {', '.join(times)}"


def sheet_facts(sheet: Sheet) -> Facts:
    commands = "flat out" if sheet.commands is None else str(len(sheet.commands))
    braking = sheet.braking + f" down to {sheet.friction_below_kmh:g} km/h" * bool(
        sheet.friction_below_kmh
    )
    braking += ", not in neutral sections" * sheet.coast_neutral_sections
    end = [("End speed", f"{sheet.end_speed_kmh:g} km/h")] * bool(sheet.end_speed_kmh)
    return [("Commands", commands), ("Braking", braking), *end]


def summaries(findings: Findings) -> list[tuple[str, str, Facts]]:
    """A title, the source and the facts of each input."""
    return [
        *((f"Line: {x.line.name}", path, line_facts(x)) for path, x in findings.lines.items()),
        *((f"Train: {x.train.name}", path, train_facts(x)) for path, x in findings.trains.items()),
        *(
            (f"Service: {x.service.name}", path, service_facts(x))
            for path, x in findings.services.items()
        ),
        *(
            (f"Sheet: {x.origin} to {x.destination}", path, sheet_facts(x))
            for path, x in findings.sheets.items()
        ),
        *(("Log", path, log_facts(x)) for path, x in findings.logs.items()),
    ]


def check_files(findings: Findings) -> dict[str, str | bytes]:
    """The page, and the pictures of each line and train on their own."""
    pictures: dict[str, Figure] = {}
    details: dict[str, list[Plot | ReportTable]] = {}
    for number, (path, line) in enumerate(findings.lines.items(), start=1):
        figure = pictures[_picture_name("line", number)] = line_figure(line)
        details[path] = _line_details(line, figure)
        add_title(figure, line.line.name, line.line.notice)
    for number, (path, train) in enumerate(findings.trains.items(), start=1):
        figure = pictures[_picture_name("train", number)] = train_figure(train)
        details[path] = [
            Plot(to_svg(figure), "The greatest forces at the wheels, and efficiencies.")
        ]
        add_title(figure, train.train.name, train.train.notice)
    for path, log in islice(findings.logs.items(), _MOST_LOGS_DRAWN):
        details[path] = [Plot(to_svg(log_figure(log)), "Each column as it was read.")]
    warnings = [x.removeprefix("- ") for each in findings.warnings for x in each.splitlines()]
    sections = [Section("Warnings", [warnings or "Nothing looks like a wrong unit."])]
    for title, path, facts in summaries(findings):
        table = ReportTable(("Read from", path), facts, align="ll")
        sections.append(Section(title, [table, *details.get(path, ())]))
    subtitle = "No faults were found. Look over the pictures for a value that is out of place."
    page = render_page(
        "Check of the inputs", subtitle=subtitle, notices=findings.notices, sections=sections
    )
    return {"report.html": page, **{name: to_png(each) for name, each in pictures.items()}}


def _picture_name(subject: str, number: int) -> str:
    return f"{subject}.png" if number == 1 else f"{subject}-{number}.png"


def _line_details(preview: LinePreview, whole: Figure) -> list[Plot | ReportTable]:
    caption = (
        "Heights are above the first station. Triangles are substations; red marks in the limits "
        "are temporary ones."
    )
    if preview.opposite:
        caption += " Dashed lines, and the lower half of each strip, are towards falling km."
    post_at = preview.line.chainage.post_at
    details: list[Plot | ReportTable] = [Plot(to_svg(whole), caption)]
    first, last = preview.km[0], preview.km[-1]
    parts = min(math.ceil((last - first) / _PART_KM), _MOST_PARTS)
    if parts > 1:
        for ends in pairwise(first + (last - first) * each / parts for each in range(parts + 1)):
            details.append(
                Plot(
                    to_svg(line_figure(preview, ends)),
                    f"km {post_at(ends[0]):.0f} to {post_at(ends[1]):.0f}.",
                )
            )
    stations = preview.line.stations
    rows = [
        (each.name + f" ({each.direction} km)" * (each.direction != "both"), f"{each.km:.3f}")
        for each in stations[:_MOST_STATIONS_LISTED]
    ]
    caption = f"The first {len(rows)} of {len(stations):,}." if len(rows) < len(stations) else ""
    return [*details, ReportTable(("Station", "Post (km)"), rows, caption=caption)]
