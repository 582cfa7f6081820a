"""Reading big lines, logs and journeys, and what other tools' files and SFERA give."""

import csv
import functools
import logging
import sys
import tempfile
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import numpy as np
from harness import PUBLIC, Results, best_time_s

from hsr.design.designer import Designer
from hsr.formats import bundled
from hsr.formats.files.writing import write_csv
from hsr.formats.native.line import read_line, write_line
from hsr.formats.native.service import read_service, write_service
from hsr.formats.native.train import read_train
from hsr.formats.tables.table import Column, read_table
from hsr.model.design_options import DesignOptions
from hsr.model.errors import InputError
from hsr.model.line import Curve, Gradient, Line, Place, SpeedLimit
from hsr.simulation.legs import legs_of
from hsr.simulation.simulator import simulate
from hsr.simulation.stretch import Stretch

LINE_ROWS, LOG_ROWS, JOURNEY_SEGMENTS = 100_000, 1_000_000, 2000
# Ten times the rows may cost this many times as much: linear, with room for a noisy timer.
LINEAR = 13
LOG_COLUMNS = (
    Column("time_s", "timestamp"),
    Column("speed_kmh", unit="kmh"),
    Column("km", "post"),
    Column("force_kn", unit="kn"),
    Column("power_kw", unit="kw"),
)


def long_line(rows: int) -> Line:
    """Half of the rows are gradients, four tenths curves and a tenth limits."""
    random = np.random.default_rng(0)
    posts = (np.arange(rows // 2) * 0.05).round(3).tolist()
    return Line(
        stations=tuple(Place(f"Stop {km:g}", km) for km in posts[::1000]),
        speed_limits=tuple(SpeedLimit(km, 10.0 * random.integers(8, 31)) for km in posts[::5]),
        gradients=tuple(Gradient(km, round(random.uniform(-20, 20), 1)) for km in posts),
        curves=tuple(Curve(km, round(km + 0.04, 3), 0, 5000) for km in posts[: rows * 4 // 10]),
    )


def write_log(path: Path, rows: int) -> None:
    values = np.random.default_rng(0).uniform(0, 300, (rows, len(LOG_COLUMNS))).round(2)
    write_csv(path, [each.name for each in LOG_COLUMNS], values.tolist())


def peak_megabytes(work: Callable[[], object]) -> float:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def add_growth(
    results: Results, name: str, read: Callable[[Path], object], paths: list[Path]
) -> float:
    """Report on the larger of two inputs, and give its time."""
    works = [functools.partial(read, each) for each in paths]
    small_s, large_s = (best_time_s(each) for each in works)
    small_mb, large_mb = (peak_megabytes(each) for each in works)
    results.add(f"{name}: time", large_s, "s")
    results.add(f"{name}: time over that of a tenth", large_s / small_s, "×", at_most=LINEAR)
    results.add(f"{name}: peak memory allocated", large_mb, "MB")
    results.add(f"{name}: memory over that of a tenth", large_mb / small_mb, "×", at_most=LINEAR)
    return large_s


def read_unchecked(path: Path) -> list[list[float]]:
    """The baseline: Python's csv module and `float`, with no checks at all."""
    with path.open(newline="") as file:
        rows = csv.reader(file)
        next(rows)
        return [list(map(float, row)) for row in rows]


def refuse(folder: Path) -> None:
    try:
        read_line(folder)
    except InputError:
        return
    raise AssertionError("a table past the limit was read")


def add_trainruns(results: Results) -> None:
    folder, errors = PUBLIC / "trainruns", []
    for snapshot in sorted(folder.glob("snapshots/*.csv")):
        train, path = snapshot.stem.split("_")
        line = read_line(folder / f"paths/{path}.yaml")
        run = simulate(Stretch(line, read_train(folder / f"trains/{train}.yaml"), "1", "2"))
        errors.append(abs(run.running_time_s / float(snapshot.read_text().split()[-1]) - 1))
    if errors:
        name = f"TrainRuns.jl: the worst of {len(errors)} running times"
        results.add(name, 100 * max(errors), "%", at_most=1)
    else:
        print("TrainRuns.jl's files are not beside this checkout.", file=sys.stderr)


def add_lines(results: Results, folder: Path) -> None:
    paths = [folder / "small", folder / "large"]
    for path, rows in zip(paths, (LINE_ROWS // 10, LINE_ROWS), strict=True):
        line = long_line(rows)
        write_line(line, path)
        write_line(line, path.with_suffix(".xlsx"))
    name = f"Line of {LINE_ROWS:,} rows"
    line_s = add_growth(results, f"{name}, CSV", read_line, paths)
    tables = [paths[1] / f"{each}.csv" for each in ("speed_limits", "gradients", "curves")]
    baseline_s = best_time_s(lambda: [read_unchecked(each) for each in tables])
    results.add(f"{name}, CSV: time over that of csv and float alone", line_s / baseline_s, "×")
    # Tracing every allocation inside openpyxl takes minutes, so workbooks are only timed.
    workbooks = [functools.partial(read_line, each.with_suffix(".xlsx")) for each in paths]
    small_s, large_s = (best_time_s(each, repeats=2) for each in workbooks)
    results.add(f"{name}, xlsx: time", large_s, "s")
    results.add(f"{name}, xlsx: time over that of a tenth", large_s / small_s, "×", at_most=LINEAR)


def long_journey(segments: int) -> str:
    """Segments of 2 km, each with a timing point, a limit and 20 gradients."""
    changes = "".join(
        f'<GradientChange location="{at * 100}" gradientValue="{at}" gradientDirection="Uphill"/>'
        for at in range(1, 20)
    )
    references = (
        f'<SegmentProfileReference SP_ID="{each}"><TimingPointConstraints>'
        '<TP_ID_Reference TP_ID="p"/></TimingPointConstraints></SegmentProfileReference>'
        for each in range(segments)
    )
    profiles = (
        f'<SegmentProfile SP_ID="{each}" SP_Length="2000"><SP_Points><TimingPoint TP_ID="p" '
        f'location="0"><TP_Name name="Point {each}"/></TimingPoint></SP_Points>'
        '<SP_Characteristics><StaticSpeedProfile><StaticSpeedProfileStart SSP_Speed="'
        f'{100 + each % 9}"/></StaticSpeedProfile><Gradient><GradientStart gradientValue="0"/>'
        f"{changes}</Gradient></SP_Characteristics></SegmentProfile>"
        for each in range(segments)
    )
    payload = f"<JourneyProfile>{''.join(references)}</JourneyProfile>{''.join(profiles)}"
    message = "SFERA_G2B_ReplyMessage"
    return f"<{message}><G2B_ReplyPayload>{payload}</G2B_ReplyPayload></{message}>"


def add_journeys(results: Results, folder: Path) -> None:
    paths = [folder / "small.xml", folder / "large.xml"]
    for path, segments in zip(paths, (JOURNEY_SEGMENTS // 10, JOURNEY_SEGMENTS), strict=True):
        path.write_text(long_journey(segments))
    add_growth(results, f"SFERA journey of {JOURNEY_SEGMENTS:,} segments", read_line, paths)

    service = read_service(bundled.SERVICE)
    write_service(service, folder / "journey.xml")
    legs = zip(legs_of(service), legs_of(read_service(folder / "journey.xml")), strict=True)
    runs = [(simulate(a.stretch), simulate(b.stretch)) for a, b in legs]
    late_s = max(abs(a.running_time_s - b.running_time_s) for a, b in runs)
    off = max(abs(b.energy.substation_net_kwh / a.energy.substation_net_kwh - 1) for a, b in runs)
    results.add("The example as SFERA and back: the worst time", late_s, "s", at_most=0.01)
    results.add("The example as SFERA and back: the worst energy", 100 * off, "%", at_most=0.001)

    train = read_train(bundled.TRAIN)
    for path in sorted(PUBLIC.glob("sfera/infrabel_*.xml")):
        real = legs_of(read_service(path, train=train))
        plans = [Designer(x.stretch, DesignOptions()).design(x.target) for x in real]
        late_s = max(
            plan.run.running_time_s - leg.target.running_time_s
            for plan, leg in zip(plans, real, strict=True)
        )
        results.add(f"{path.stem}: the latest of {len(plans)} sheets", late_s, "s", at_most=0)


def main() -> None:
    results = Results()
    logging.getLogger("hsr").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        add_lines(results, folder)
        add_journeys(results, folder)

        paths = [folder / "small.csv", folder / "large.csv"]
        for path, rows in zip(paths, (LOG_ROWS // 10, LOG_ROWS), strict=True):
            write_log(path, rows)
        name = f"Table of {LOG_ROWS:,} rows of 5 numbers"
        table_s = add_growth(results, name, lambda path: read_table(path, LOG_COLUMNS), paths)
        baseline_s = best_time_s(lambda: read_unchecked(paths[1]))
        results.add(f"{name}: time over that of csv and float alone", table_s / baseline_s, "×")

        (folder / "small/gradients.csv").write_text("km,gradient_permil\n" + "0,0\n" * 5_000_000)
        refusal_s = best_time_s(lambda: refuse(folder / "small"))
        results.add("Refusing a line with five times the rows allowed", refusal_s, "s", at_most=1)
    add_trainruns(results)
    results.finish()


if __name__ == "__main__":
    main()
