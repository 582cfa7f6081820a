"""Whole days: `python benchmarks/day.py`, or `python benchmarks/day.py 100` for only a large day
of so many distinct stretches."""

import json
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from itertools import cycle, islice, pairwise
from pathlib import Path

import psutil
from harness import Results, best_time_s

from hsr.design.designer import design_sheet
from hsr.formats import bundled
from hsr.formats.files.writing import write_csv
from hsr.model.units import format_clock
from timetable.day.reading import read_traffic
from timetable.day.stretches import KnownStretches
from timetable.day.traffic import Traffic

FULL_SIZE = 1000
WINDOW = "08:30-08:45"


def run(folder: Path, cache: str, command: str, *arguments: object) -> tuple[float, float, dict]:
    """Seconds, the peak megabytes of all its processes together, and the JSON of a command."""
    out = folder / command
    words = [Path(sys.executable).with_name("hsr"), command, *arguments]
    words += ["--cache", folder / cache, "--out", out]
    start, peak_bytes = time.perf_counter(), 0
    quiet = subprocess.DEVNULL
    process = psutil.Popen([str(each) for each in words], stdout=quiet, stderr=quiet)
    while process.poll() is None:
        with suppress(psutil.Error):
            family = (process, *process.children(recursive=True))
            peak_bytes = max(peak_bytes, sum(each.memory_info().rss for each in family))
        time.sleep(0.1)
    if process.returncode:
        raise RuntimeError(f"{words} failed")
    summary = json.loads((out / f"{command}.json").read_text())
    return time.perf_counter() - start, peak_bytes / 1e6, summary


def one_by_one_s(traffic: Traffic, sample: int = 12) -> float:
    """The baseline: `design_sheet` for every stretch in turn, estimated from an even sample."""
    known = KnownStretches(traffic.line)
    cases = [
        x for t in traffic.trips for x in zip(known.of(t), t.service.running_times_s, strict=True)
    ]
    cases.sort(key=lambda each: each[1])
    chosen = [cases[(2 * each + 1) * len(cases) // (2 * sample)] for each in range(sample)]
    design_sheet(chosen[0][0].stretch, chosen[0][1], workers=1)
    seconds = best_time_s(lambda: [design_sheet(x.stretch, s, workers=1) for x, s in chosen], 1)
    return seconds * len(cases) / sample


def write_large_feed(folder: Path, traffic: Traffic, stretches: int) -> None:
    """All-stations trips, each a second slower on every stretch than the one before."""
    shutil.copytree(bundled.DAY, folder)
    known, train = KnownStretches(traffic.line), traffic.trips[0].train
    stop_ids = {each.station: each.stop_id for each in traffic.matches}
    stations, calls, trips = [each.name for each in traffic.line.stations], [], []
    for number, direction in enumerate(cycle((1, -1))):
        names = list(islice(stations[::direction], stretches + 1))
        if len(names) < 2:
            break
        stretches -= len(names) - 1
        times_s = [5 * 3600 + 300 * number]
        for ends in pairwise(names):
            fastest_s = known.between(train, *ends).fastest_time_s
            times_s.append(times_s[-1] + 60 + round(1.06 * fastest_s) + number)
        trips.append(("stopping", "daily", number))
        calls += [
            (number, *(format_clock(x, wrap=False) for x in (at_s, at_s + 60)), stop_ids[name], row)
            for row, (name, at_s) in enumerate(zip(names, times_s, strict=True))
        ]
    write_csv(folder / "trips.txt", ("route_id", "service_id", "trip_id"), trips)
    header = ("trip_id", "arrival_time", "departure_time", "stop_id", "stop_sequence")
    write_csv(folder / "stop_times.txt", header, calls)


def measure_bundled_day(results: Results, folder: Path, traffic: Traffic) -> None:
    baseline_s = one_by_one_s(traffic)
    seconds, _, day = run(folder, "cache", "day")
    results.add("Bundled day: 189 sheets, with booklets", seconds, "s", at_most=60)
    results.add(
        "Its speed against designing one by one, without booklets", baseline_s / seconds, "×"
    )
    results.add("The same from the cache", run(folder, "cache", "day")[0], "s")

    seconds, _, power = run(folder, "cache", "power", "--reduce", WINDOW)
    added_kwh = day["energy_kwh"]["pantograph_net"] + day["dwell_energy_kwh"]["pantograph_net"]
    error = abs(power["line"]["energy_kwh"]["pantograph_net"] / added_kwh - 1)
    results.add("Integral of power against runs and dwells", 100 * error, "%", at_most=0.1)
    cut = power["reduction"]
    results.add(f"Reduction of {WINDOW} on the designed day", seconds, "s", at_most=60)
    results.add("Its time against designing the day one by one", seconds / baseline_s, "×")
    results.add("Its cut", cut["cut_kw"] / 1000, "MW")
    results.add("Its cut, simulated", cut["confirmed_cut_kw"] / 1000, "MW")
    results.add("Its gap", 100 * cut["gap"], "%")
    results.add("Its cost", cut["extra_energy_kwh"]["substation_net"], "kWh")
    late_s = max(each["running_time_s"] - each["target_time_s"] for each in cut["sheets"])
    results.add("Its latest arrival against the timetable", late_s, "s", at_most=0)

    seconds, _, power = run(folder, "cache", "power", "--shave")
    results.add("Shaving the designed day", seconds, "s")
    results.add(
        "Highest quarter-hour before", power["line"]["highest_quarter_hour_kw"] / 1000, "MW"
    )
    results.add("Shaved off", power["reduction"]["cut_kw"] / 1000, "MW")
    results.add("Its gap", 100 * power["reduction"]["gap"], "%")


def measure_large_day(results: Results, folder: Path, traffic: Traffic, stretches: int) -> None:
    write_large_feed(folder / "feed", traffic, stretches)
    baseline_s = one_by_one_s(read_traffic(folder / "feed"))
    seconds, megabytes, day = run(folder, "large cache", "day", folder / "feed")
    results.add("Distinct stretches designed", day["cases"]["designed"], at_least=stretches)
    results.add("Their time, with booklets", seconds, "s", at_most=300 * stretches / FULL_SIZE)
    results.add(
        "Their speed against designing one by one, without booklets", baseline_s / seconds, "×"
    )
    results.add("Their memory, all processes together", megabytes, "MB", at_most=2000)


def main() -> None:
    results, traffic = Results(), read_traffic(bundled.DAY)
    with tempfile.TemporaryDirectory() as scratch:
        if len(sys.argv) == 1:
            measure_bundled_day(results, Path(scratch), traffic)
        stretches = int(sys.argv[1]) if len(sys.argv) > 1 else FULL_SIZE
        measure_large_day(results, Path(scratch), traffic, stretches)
    results.finish()


if __name__ == "__main__":
    main()
