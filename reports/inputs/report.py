"""The page of `hsr check`: what was read, in figures and in pictures."""

import math
from itertools import islice, pairwise

from matplotlib.figure import Figure

from hsr.formats.checks.inspection import Findings, ServicePreview
from hsr.formats.native.line_tables import LINE_TABLES
from hsr.kernels.physics import Floats
from hsr.model.sheet import Sheet
from hsr.model.units import format_clock, format_duration
from hsr.simulation.preview import LinePreview, TrainPreview
from reports.common.page import Plot, ReportTable, Section, format_number, render_page
from reports.common.style import to_png, to_svg
from reports.inputs.plots import add_title, line_figure, train_figure
from reports.logs.check import log_facts, log_figure

Facts = list[tuple[str, str]]

_PART_KM = 120
_MOST_PARTS = 6
_MOST_LOGS_DRAWN = 10
_MOST_STATIONS_LISTED = 200


def line_facts(preview: LinePreview) -> Facts:
    line = preview.line
    counts = ((each.name.replace("_", " "), len(getattr(line, each.name))) for each in LINE_TABLES)
    tightest = preview.curvature_per_km.max()
    return [
        ("Posts", f"km {preview.km[0]:g} to {preview.km[-1]:g}"),
        ("Limits", f"{preview.limit_kmh.min():g} to {preview.limit_kmh.max():g} km/h"),
        (
            "Gradients",
            f"{preview.gradient_permil.min():z.1f} to {preview.gradient_permil.max():z.1f}‰",
        ),
        ("Height of the last station", f"{format_number(preview.height_m[-1], signed=True)} m"),
        ("Tightest curve", f"{format_number(1000 / tightest)} m" if tightest > 1e-9 else "none"),
        ("Rows", ", ".join(f"{name} {count:,}" for name, count in counts if count)),
    ]


def train_facts(preview: TrainPreview) -> Facts:
    train, brake_kn = preview.train, preview.electric_brake_kn.max()
    return [
        ("Mass", f"{train.mass_t:,g} t, of which {train.load_t:,g} t load"),
        ("Length", f"{train.length_m:,g} m" if train.length_m else "a point mass"),
        ("Top speed", f"{train.max_speed_kmh:g} km/h"),
        ("Traction", _at_both_ends(preview.traction_kn)),
        ("Resistance", _at_both_ends(preview.resistance_kn)),
        ("Electric brake", f"up to {brake_kn:,.0f} kN" if brake_kn else "none"),
        ("Service braking", f"{train.service_deceleration_ms2:g} m/s²"),
        ("Auxiliaries", f"{train.auxiliary_power_kw:,g} kW"),
    ]


def _at_both_ends(forces_kn: Floats) -> str:
    return f"{forces_kn[0]:,.1f} kN at rest, {forces_kn[-1]:,.1f} kN at top speed"


def service_facts(preview: ServicePreview) -> Facts:
    stops, times_s = preview.service.stops, preview.service.running_times_s
    facts = [("Leaves", f"{stops[0].name} at {format_clock(stops[0].departure_s or 0)}")]
    for stop, time_s, fastest_s in zip(stops[1:], times_s, preview.flat_out_s, strict=True):
        times = f"{format_clock(stop.arrival_s or 0)}, after {format_duration(time_s)}"
        flat_out = f" (flat out {format_duration(fastest_s)})" if fastest_s else ""
        facts.append((stop.name, times + flat_out))
    return facts


def sheet_facts(sheet: Sheet) -> Facts:
    commands = "flat out" if sheet.commands is None else str(len(sheet.commands))
    return [("Commands", commands), ("Braking", sheet.braking)]


def summaries(findings: Findings) -> list[tuple[str, str, Facts]]:
    """A title, the source and the facts of each input."""
    return [
        *((f"Line {x.line.name}", path, line_facts(x)) for path, x in findings.lines.items()),
        *((f"Train {x.train.name}", path, train_facts(x)) for path, x in findings.trains.items()),
        *(
            (f"Service {x.service.name}", path, service_facts(x))
            for path, x in findings.services.items()
        ),
        *(
            (f"Sheet {x.origin} to {x.destination}", path, sheet_facts(x))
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
    sections = [Section("Warnings", [findings.warnings or "Nothing looks like a wrong unit."])]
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
    details: list[Plot | ReportTable] = [Plot(to_svg(whole), caption)]
    first, last = preview.km[0], preview.km[-1]
    parts = min(math.ceil((last - first) / _PART_KM), _MOST_PARTS)
    if parts > 1:
        for ends in pairwise(first + (last - first) * each / parts for each in range(parts + 1)):
            details.append(
                Plot(to_svg(line_figure(preview, ends)), f"km {ends[0]:.0f} to {ends[1]:.0f}.")
            )
    stations = preview.line.stations
    rows = [(each.name, f"{each.km:.3f}") for each in stations[:_MOST_STATIONS_LISTED]]
    caption = f"The first {len(rows)} of {len(stations):,}." if len(rows) < len(stations) else ""
    return [*details, ReportTable(("Station", "Post (km)"), rows, caption=caption)]
