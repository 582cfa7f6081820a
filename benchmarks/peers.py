"""The engine beside CasADi/IPOPT, SUMO and the published search: `python benchmarks/peers.py`."""

import csv
import time
from dataclasses import replace

import numpy as np
import published_search
import shooting
import sumo_rail
from harness import CASES, Results, best_time_s

import hsr
from hsr.model.line import Place, SpeedLimit
from hsr_app.cli.common.options import windows_from

LINE, TRAIN = hsr.read_line(CASES / "hills"), hsr.read_train(CASES / "train.toml")
with (CASES / "hills-designs.csv").open() as file:
    DESIGNS = [(row["from"], row["to"], float(row["time_s"])) for row in csv.DictReader(file)]
INTERVALS = 1000
# IPOPT needs smooth functions, so both sides get constant efficiencies and no cut-off.
SMOOTH_TRAIN = replace(
    TRAIN,
    traction=replace(TRAIN.traction, efficiency=0.87),
    electric_brake=replace(TRAIN.electric_brake, efficiency=0.85, cutoff_kmh=0),
)


def through_windows(results):
    gaps = []
    with (CASES / "hills-windows.csv").open() as file:
        for row in csv.DictReader(file):
            stretch, time_s = (
                hsr.Stretch(LINE, SMOOTH_TRAIN, row["from"], row["to"]),
                float(row["time_s"]),
            )
            windows = windows_from(stretch, row["pass"].split())
            ours = hsr.find_optimum(stretch, time_s, windows=windows).energy.substation_net_kwh
            gaps.append(
                100 * abs(ours / shooting.solve(stretch, time_s, INTERVALS, windows)[0] - 1)
            )
    results.add("Through windows: optimum's energy against IPOPT's, mean", np.mean(gaps), "%")
    results.add("Through windows: the same, worst of five", max(gaps), "%", at_most=0.5)


def against_shooting(results):
    for origin, destination, time_s in DESIGNS[:3]:

        def ours(case=(LINE, SMOOTH_TRAIN, origin, destination), time_s=time_s):
            return hsr.find_optimum(hsr.Stretch(*case), time_s)

        name, run, our_s = f"{origin}→{destination}", ours(), best_time_s(ours)
        kwh, build_s, solve_s = shooting.solve(run.stretch, time_s, INTERVALS)
        gap = 100 * abs(run.energy.substation_net_kwh / kwh - 1)
        results.add(f"{name}: optimum's energy against IPOPT's", gap, "%", at_most=0.5)
        results.add(f"{name}: optimum", our_s, "s")
        results.add(f"{name}: CasADi, building", build_s, "s")
        results.add(f"{name}: IPOPT, solving", solve_s, "s")
        results.add(f"{name}: optimum against the solve alone", solve_s / our_s, "×", at_least=20)


def against_sumo(results):
    line = hsr.Line((Place("A", 0), Place("B", 100)), (SpeedLimit(0, 300),))

    def ours():
        return hsr.simulate(hsr.Stretch(line, TRAIN, "A", "B"))

    their_time_s, their_s = min(sumo_rail.run(TRAIN, 100, 300) for _ in range(3))
    results.add("100 km on the level: our running time", ours().running_time_s, "s", digits=5)
    results.add("100 km on the level: SUMO's", their_time_s, "s", digits=5)
    results.add("Our run against SUMO's, computing", their_s / best_time_s(ours, 10), "×")


def against_other_searches(results):
    searches = {
        "Three holds, either braking": lambda *case, seed: hsr.design_sheet(*case, seed=seed).run,
        "Three holds, service braking": lambda *case, seed: (
            hsr.design_sheet(*case, braking="service", seed=seed).run
        ),
        "One hold and a coast, service braking": lambda *case, seed: (
            hsr.design_sheet(*case, holds=1, braking="service", seed=seed).run
        ),
        "Published algorithm, on our kernel": published_search.search,
    }
    cases = [(hsr.Stretch(LINE, TRAIN, *stops), time_s) for *stops, time_s in DESIGNS]
    optima = [hsr.find_optimum(*case).energy.substation_net_kwh for case in cases]
    for name, search in searches.items():
        started = time.perf_counter()
        runs = [[search(*case, seed=seed) for case in cases] for seed in range(3)]
        each_s = (time.perf_counter() - started) / (3 * len(cases))
        energies = np.array([[run.energy.substation_net_kwh for run in row] for row in runs])
        times = np.array([[run.running_time_s for run in row] for row in runs])
        results.add(
            f"{name}: mean energy above the optimum", 100 * (energies / optima - 1).mean(), "%"
        )
        results.add(f"{name}: latest arrival", (times - [time_s for _, time_s in cases]).max(), "s")
        results.add(f"{name}: computing a sheet", each_s, "s")


def curve(results):
    curve_s = best_time_s(lambda: hsr.time_energy_curve(hsr.Stretch(LINE, TRAIN, "B", "C")))
    results.add("A 20-point curve for 157 km, with the optimum's", curve_s, "s", at_most=4)


if __name__ == "__main__":
    table = Results()
    for part in (against_shooting, through_windows, against_sumo, against_other_searches, curve):
        part(table)
    table.finish()
