"""Whole days: `python benchmarks/day.py [PART…]`.

The parts are bundled, renfe, conflicts and large. A number is the large day with so many stretches.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from itertools import cycle, islice, pairwise
from pathlib import Path
from timeit import repeat
from typing import NamedTuple

import psutil
from harness import PUBLIC, Results
from released import HSR, RELEASED, ROOT, environment_of, tree_of

from hsr.formats import bundled
from hsr.formats.files.writing import write_csv
from hsr.model.units import DAY_S, format_clock
from hsr.signalling.conflicts import find_gaps
from timetable.day.day import stairways_of
from timetable.day.designing import design_day
from timetable.day.reading import read_traffic
from timetable.day.stretches import KnownStretches
from timetable.day.traffic import Traffic

FULL_SIZE = 1000
WINDOW = "08:30-08:45"


class Measured(NamedTuple):
    """`megabytes` is the peak of all of a command's processes together."""

    seconds: float
    processor_s: float
    megabytes: float
    summary: dict


def run(folder: Path, cache: str, command: str, *arguments: object, tree: Path = ROOT) -> Measured:
    out = folder / f"{command} of {tree.name}"
    words = [*HSR, command, *arguments, "--cache", folder / cache, "--out", out]
    start, used_s, peak_bytes = time.perf_counter(), sum(os.times()[2:4]), 0
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process = psutil.Popen(list(map(str, words)), cwd=folder, env=environment_of(tree), **quiet)
    while process.poll() is None:
        with suppress(psutil.Error):
            family = (process, *process.children(recursive=True))
            peak_bytes = max(peak_bytes, sum(each.memory_info().rss for each in family))
        time.sleep(0.1)
    if process.returncode:
        raise RuntimeError(f"{words} failed")
    times_s = time.perf_counter() - start, sum(os.times()[2:4]) - used_s
    return Measured(*times_s, peak_bytes / 1e6, json.loads((out / f"{command}.json").read_text()))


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


def measure_bundled_day(results: Results, folder: Path) -> None:
    seconds, _, _, day = run(folder, "cache", "day")
    results.add("Bundled day: 189 sheets, with booklets", seconds, "s", at_most=60)
    results.add("The same from the cache", run(folder, "cache", "day").seconds, "s")

    seconds, _, _, power = run(folder, "cache", "power", "--reduce", WINDOW)
    added_kwh = day["energy_kwh"]["pantograph_net"] + day["dwell_energy_kwh"]["pantograph_net"]
    error = abs(power["line"]["energy_kwh"]["pantograph_net"] / added_kwh - 1)
    results.add("Integral of power against runs and dwells", 100 * error, "%", at_most=0.1)
    cut = power["reduction"]
    results.add(f"Reduction of {WINDOW} on the designed day", seconds, "s", at_most=60)
    results.add("Its cut", cut["cut_kw"] / 1000, "MW")
    results.add("Its cut, simulated", cut["confirmed_cut_kw"] / 1000, "MW")
    results.add("Its gap", 100 * cut["gap"], "%")
    results.add("Its cost", cut["extra_energy_kwh"]["substation_net"], "kWh")
    late_s = max(each["running_time_s"] - each["target_time_s"] for each in cut["sheets"])
    results.add("Its latest arrival against the timetable", late_s, "s", at_most=0)

    seconds, _, _, power = run(folder, "cache", "power", "--shave")
    results.add("Shaving the designed day", seconds, "s")
    results.add(
        "Highest quarter-hour before", power["line"]["highest_quarter_hour_kw"] / 1000, "MW"
    )
    results.add("Shaved off", power["reduction"]["cut_kw"] / 1000, "MW")
    results.add("Its gap", 100 * power["reduction"]["gap"], "%")


def measure_renfe(results: Results, folder: Path) -> None:
    """The feed as it is published, each time with an empty cache."""
    feed = PUBLIC / "renfe-gtfs" / "google_transit.zip"
    if not feed.is_file():
        print("Renfe's feed is left out: HSR_PUBLIC_DATA does not name the third-party data.")
        return
    plain = run(folder, "renfe", "day", feed, "--date", "2022-07-08")
    results.add("Renfe's day, with booklets", plain.seconds, "s", at_most=60)
    results.add("Its processor time", plain.processor_s, "s")
    results.add("Its trains", len(plain.summary["trips"]))
    results.add("Its energy", plain.summary["energy_kwh"]["substation_net"] / 1000, "MWh")
    results.add("Conflicts that sheets avoid", plain.summary["separation"]["conflicts_avoided"])
    results.add("Conflicts left in the published times", len(plain.summary["conflicts"]))
    new = run(folder, "renfe anew", "day", feed, "--date", "2022-07-08", "--optimise")
    results.add("The same, optimised", new.seconds, "s", at_most=300)
    results.add("Its processor time", new.processor_s, "s")
    results.add("The memory of either", max(plain.megabytes, new.megabytes), "MB", at_most=2000)
    before, after = (_overlaps_s(each.summary) for each in (plain, new))
    worse = sum(overlap_s > before.get(pair, 0) + 1e-3 for pair, overlap_s in after.items())
    results.add("Conflicts that are new or worse", worse, at_most=0)
    for name, key in (
        ("Saved", "saving_kwh"),
        ("If conflicts could be added", "unhindered_saving_kwh"),
    ):
        results.add(name, new.summary["optimised"][key]["substation_net"], "kWh")


def _overlaps_s(summary: dict) -> dict[frozenset[str], float]:
    """The worst for each two trains."""
    return {
        frozenset((each["leading_trip_id"], each["following_trip_id"])): -each["buffer_s"]
        for each in sorted(summary["conflicts"], key=lambda each: -each["buffer_s"])
    }


def measure_conflicts(results: Results, folder: Path) -> None:
    """The bundled day is repeated, on the days that follow or within its own hours."""
    day = design_day(read_traffic(bundled.DAY), cache=folder / "cache")
    own = stairways_of(day.trips, day.headway_s)

    def seconds(copies: int, apart_s: float) -> tuple[float, int]:
        stairways = {
            (f"{trip_id} {copy}", leg): stairway.at(copy * apart_s)
            for copy in range(copies)
            for (trip_id, leg), stairway in own.items()
        }
        conflicts = sum(each.is_conflict for each in find_gaps(stairways))
        return min(
            repeat(lambda: find_gaps(stairways), timer=time.process_time, number=1)
        ), conflicts

    once_s, _ = seconds(1, 0)
    results.add("Finding the conflicts of 60 trips", 1000 * once_s, "ms")
    results.add("Ten times the trips, as dense", seconds(10, DAY_S)[0] / once_s, "×", at_most=15)
    results.add("A hundred times", seconds(100, DAY_S)[0] / once_s, "×", at_most=200)
    crowded_s, conflicts = seconds(10, 173)
    results.add(f"Ten times as dense, with {conflicts:,} conflicts", crowded_s / once_s, "×")


def measure_large_day(results: Results, folder: Path, stretches: int = FULL_SIZE) -> None:
    write_large_feed(folder / "feed", read_traffic(bundled.DAY), stretches)
    # So that neither is timed while it compiles its kernels.
    for tree in (tree_of(), ROOT):
        run(folder, "warm", "day", tree / "data" / "service-3113.toml", "--workers", 1, tree=tree)
    old, new = (run(folder, "large", "day", folder / "feed", tree=x) for x in (tree_of(), ROOT))
    results.add("Distinct stretches designed", new.summary["cases"]["designed"], at_least=stretches)
    results.add("Their time, with booklets", new.seconds, "s", at_most=300 * stretches / FULL_SIZE)
    is_full = stretches >= FULL_SIZE
    speed = old.seconds / new.seconds
    results.add(f"Their speed against {RELEASED}", speed, "×", at_least=3 if is_full else None)
    results.add("The same in processor time", old.processor_s / new.processor_s, "×")
    old_kwh, new_kwh = (each.summary["energy_kwh"]["substation_net"] for each in (old, new))
    results.add("Their energy against it", 100 * (new_kwh / old_kwh - 1), "%", at_most=0.1)
    results.add("Their memory, all processes together", new.megabytes, "MB", at_most=2000)


PARTS = {
    "bundled": measure_bundled_day,
    "renfe": measure_renfe,
    "conflicts": measure_conflicts,
    "large": measure_large_day,
}


def main(parts: list[str]) -> None:
    if not all(each in PARTS or each.isdecimal() for each in parts):
        sys.exit(__doc__)
    results = Results()
    with tempfile.TemporaryDirectory() as scratch:
        for part in parts or PARTS:
            if part in PARTS:
                PARTS[part](results, Path(scratch))
            else:
                measure_large_day(results, Path(scratch), int(part))
    results.finish()


if __name__ == "__main__":
    main(sys.argv[1:])
