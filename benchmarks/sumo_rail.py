"""A flat-out run on a level track in SUMO's rail model, with the same train."""

import re
import subprocess
import tempfile
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import sumo

STEP_S = 0.1
_PLATFORM_M = 500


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
        for name, text in files.items():
            Path(folder, name).write_text(text)
        network = ("-n", "nodes.xml", "-e", "edges.xml", "-o", "net.xml", "--precision", "6")
        _call("netconvert", *network, folder=folder)
        log = _call(
            *("sumo", "-n", "net.xml", "-r", "routes.xml", "--step-length", str(STEP_S)),
            *("--stop-output", "stops.xml", "--precision", "3"),
            *("--duration-log.statistics", "--no-step-log", "--xml-validation.routes", "never"),
            folder=folder,
        )
        stop = ElementTree.parse(Path(folder, "stops.xml")).find("stopinfo")
    simulated_s = float(re.search(r"ended at time: ([\d.]*\d)", log)[1])
    return float(stop.get("started")), simulated_s / float(re.search(r"factor: (\S+)", log)[1])
