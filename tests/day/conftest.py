"""A short line and small feeds, so that a day takes a second to design."""

import csv
from dataclasses import replace

import pytest

from hsr.formats.native.line import write_line
from hsr.model.design_options import DesignOptions
from hsr.model.line import Gradient, Line, Place, Span, SpeedLimit, Substation
from timetable.day.designing import design_day
from timetable.day.reading import read_traffic

STOPS = {"N": "Norte", "M": "Medina", "S": "Santa Fe", "P": "Puerto", "X": "Far Away"}
WEEK = "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date"


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("HSR_CACHE", str(tmp_path / "cache"))


@pytest.fixture(scope="session")
def short_line():
    return Line(
        stations=(
            Place("Norte", 0),
            Place("Medina", 15),
            Place("Santa Fe", 35),
            Place("Puerto", 45),
        ),
        speed_limits=(SpeedLimit(0, 220),),
        gradients=(Gradient(0, 0), Gradient(5, 6), Gradient(18, -4), Gradient(30, 0)),
        neutral_sections=(Span(24.5, 25),),
        substations=(Substation(0, 25, 10, "West"), Substation(25, 45, 38, "East")),
        name="Short",
    )


@pytest.fixture(scope="session")
def half_receptive_line(short_line):
    west, east = short_line.substations
    shares = replace(west, regeneration_share=0.0), replace(east, regeneration_share=0.5)
    return replace(short_line, substations=shares)


@pytest.fixture(scope="session")
def quick():
    return DesignOptions(holds=1, braking="service")


@pytest.fixture(scope="session")
def flags(short_line, cases, tmp_path_factory):
    """The short line, the train and `quick`, for a command."""
    folder = tmp_path_factory.mktemp("line") / "short"
    write_line(short_line, folder)
    return ["--line", folder, "--train", cases / "train.toml", "--holds", 1, "--braking", "service"]


@pytest.fixture(scope="session")
def make_feed(tmp_path_factory):
    """Trips such as {"1": "N 8:00, M 8:08 8:09, S, P 8:30"}; keywords replace whole files."""

    def make(timetable, **files):
        folder = tmp_path_factory.mktemp("feed")
        calls = []
        for trip_id, text in timetable.items():
            for number, call in enumerate(text.split(", "), start=1):
                stop, *times = call.split()
                times = [each if each.count(":") == 2 else f"{each}:00" for each in times] or [""]
                calls.append((trip_id, times[0], times[-1], stop, 10 * number))
        tables = {
            "agency": "agency_name,agency_url,agency_timezone\nTest,https://example.org,UTC",
            "stops": [("stop_id", "stop_name"), *STOPS.items()],
            "routes": "route_id,route_short_name,route_type\nr,R,2",
            "trips": [("route_id", "service_id", "trip_id"), *(("r", "all", x) for x in timetable)],
            "stop_times": [
                ("trip_id", "arrival_time", "departure_time", "stop_id", "stop_sequence"),
                *calls,
            ],
            "calendar": f"{WEEK}\nall,1,1,1,1,1,1,1,20270101,20271231",
        }
        for name, content in (tables | files).items():
            if content is not None:
                with (folder / f"{name}.txt").open("w", newline="", encoding="utf-8") as file:
                    if isinstance(content, str):
                        file.write(content.replace("WEEK", WEEK) + "\n")
                    else:
                        csv.writer(file).writerows(content)
        return folder

    return make


@pytest.fixture(scope="session")
def make_day(make_feed, short_line, train, quick, tmp_path_factory):
    shared_cache = tmp_path_factory.mktemp("cache")

    def make(feed, line=short_line, **options):
        folder = make_feed(feed) if isinstance(feed, dict) else feed
        options = {"settings": quick, "cache": shared_cache} | options
        return design_day(read_traffic(folder, line, train), **options)

    return make
