"""Flat-out runs on a level track in SUMO's rail model, with the same train: alone, or following."""

import re
import subprocess
import tempfile
from itertools import pairwise
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import sumo

STEP_S = 0.1
_PLATFORM_M = 500
_DIP_MS = 0.01


def _vehicle_type(train):
    speeds_kmh = np.arange(0.0, train.max_speed_kmh + 10, 2)
    drive, davis = train.traction, train.resistance
    traction = np.minimum(drive.max_force_kn, 3.6 * drive.power_kw / np.maximum(speeds_kmh, 1e-9))
    resistance = davis.a_kn + davis.b_kn_per_kmh * speeds_kmh + davis.c_kn_per_kmh2 * speeds_kmh**2
    tables = {"speed": speeds_kmh / 3.6, "traction": traction, "resistance": resistance}
    listed = " ".join(f'{name}Table="{" ".join(map(str, row))}"' for name, row in tables.items())
    return (
        f'<vType id="train" vClass="rail" carFollowModel="Rail" trainType="custom" {listed} '
        f'mass="{1000 * train.mass_t}" massFactor="{train.inertial_mass_t / train.mass_t}" '
        f'length="{train.length_m}" maxSpeed="{train.max_speed_kmh / 3.6}" speedFactor="1" '
        f'speedDev="0" decel="{train.service_deceleration_ms2}"/>'
    )


def _call(tool, *arguments, folder):
    command = [Path(sumo.SUMO_HOME) / "bin" / tool, "--xml-validation", "never", *arguments]
    return subprocess.run(command, cwd=folder, check=True, capture_output=True, text=True).stdout


def _build(files, folder):
    for name, text in files.items():
        Path(folder, name).write_text(text)
    network = ("-n", "nodes.xml", "-e", "edges.xml", "-o", "net.xml", "--precision", "6")
    _call("netconvert", *network, "--no-internal-links", folder=folder)


def run(train, length_km, limit_kmh):
    """The running time, and SUMO's own figure for its computing time, without its start-up."""
    stop_m = _PLATFORM_M + 1000 * length_km
    files = {
        "nodes.xml": f"""<nodes><node id="a" x="0" y="0"/>
            <node id="b" x="{stop_m + 100}" y="0"/></nodes>""",
        "edges.xml": f"""<edges><edge id="track" from="a" to="b" allow="rail"
            speed="{limit_kmh / 3.6}"/></edges>""",
        "routes.xml": f"""<routes>{_vehicle_type(train)}
            <vehicle id="one" type="train" depart="0" departPos="{_PLATFORM_M}" departSpeed="0">
            <route edges="track"/><stop edge="track" endPos="{stop_m}" duration="1"/>
            </vehicle></routes>""",
    }
    with tempfile.TemporaryDirectory() as folder:
        _build(files, folder)
        log = _call(
            *("sumo", "-n", "net.xml", "-r", "routes.xml", "--step-length", str(STEP_S)),
            *("--stop-output", "stops.xml", "--precision", "3"),
            *("--duration-log.statistics", "--no-step-log", "--xml-validation.routes", "never"),
            folder=folder,
        )
        stop = ElementTree.parse(Path(folder, "stops.xml")).find("stopinfo")
    simulated_s = float(re.search(r"ended at time: ([\d.]*\d)", log)[1])
    return float(stop.get("started")), simulated_s / float(re.search(r"factor: (\S+)", log)[1])


def headway_s(train, signals_m, limits_kmh, start_kmh):
    """The least gap between two starts at which the second train's speed never dips.

    Both start at the first signal and run through the last. There is a limit for each block.
    """
    places_m = [signals_m[0] - _PLATFORM_M, *signals_m, signals_m[-1] + train.length_m]
    limits_kmh = [limits_kmh[0], *limits_kmh, limits_kmh[-1]]
    # The trains start at the first signal, which therefore is only a joint.
    kinds = ["priority"] * 2 + ["rail_signal"] * (len(signals_m) - 2) + ["priority"] * 2
    nodes = [f'<node id="{i}" x="{x}" y="0" type="{kinds[i]}"/>' for i, x in enumerate(places_m)]
    edges = [
        f'<edge id="e{i}" from="{i}" to="{i + 1}" allow="rail" length="{b - a}" '
        f'speed="{limits_kmh[i] / 3.6}"/>'
        for i, (a, b) in enumerate(pairwise(places_m))
    ]
    route = f'<route id="r" edges="{" ".join(f"e{i}" for i in range(len(edges)))}"/>'

    def is_hindered(steps, folder):
        vehicles = "".join(
            f'<vehicle id="{name}" type="train" route="r" depart="{each * STEP_S:.1f}" '
            f'departPos="{_PLATFORM_M}" departSpeed="{start_kmh / 3.6 - 1e-5 * bool(start_kmh)}"/>'
            for name, each in (("ahead", 0), ("behind", steps))
        )
        Path(folder, "routes.xml").write_text(
            f"<routes>{_vehicle_type(train)}{route}{vehicles}</routes>"
        )
        _call(
            *("sumo", "-n", "net.xml", "-r", "routes.xml", "--step-length", str(STEP_S)),
            *("--fcd-output", "trace.xml", "--fcd-output.attributes", "speed", "--precision", "4"),
            *("--no-step-log", "--xml-validation.routes", "never"),
            folder=folder,
        )
        speeds = {"ahead": {}, "behind": {}}
        for step, moment in enumerate(ElementTree.parse(Path(folder, "trace.xml")).getroot()):
            for each in moment:
                speeds[each.get("id")][step] = float(each.get("speed"))
        behind = speeds["behind"]
        return any(
            behind.get(x + steps, -1) < speed - _DIP_MS for x, speed in speeds["ahead"].items()
        )

    with tempfile.TemporaryDirectory() as folder:
        _build(
            {
                "nodes.xml": f"<nodes>{''.join(nodes)}</nodes>",
                "edges.xml": f"<edges>{''.join(edges)}</edges>",
            },
            folder,
        )
        low, high = 0, round(400 / STEP_S)
        if is_hindered(high, folder):
            raise RuntimeError("SUMO's second train is hindered at any gap")
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if is_hindered(middle, folder) else (low, middle)
    return high * STEP_S
