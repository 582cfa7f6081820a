"""The engine against independent results: `python benchmarks/accuracy.py`."""

import csv
import json
import logging

import numpy as np
from harness import CASES, PUBLIC, Results
from ms_eetc import ms_eetc_cases

import hsr

LINE, TRAIN = hsr.read_line(CASES / "hills"), hsr.read_train(CASES / "train.toml")


def percent(kwh, reference_kwh):
    return 100 * (np.array(kwh) / np.array(reference_kwh) - 1)


def runs(results):
    times, energies = [], []
    for case in map(json.loads, (CASES / "hills-runs.jsonl").read_text().splitlines()):
        sheet = hsr.Sheet(case["from"], case["to"], case["commands"], case["braking"])
        run = hsr.simulate(hsr.Stretch(LINE, TRAIN, case["from"], case["to"]), sheet)
        times.append(abs(run.running_time_s - case["running_time_s"]))
        ours = run.energy.to_dict()
        energies += [abs(percent(ours[key], kwh)) for key, kwh in case["energy_kwh"].items()]
    results.add(f"{len(times)} reference runs: worst time", max(times), "s", at_most=1)
    results.add("… worst energy of any kind", max(energies), "%", at_most=0.2)


def designs(results):
    above, optimum_gaps, auto_gaps, beaten = [], [], [], []
    with (CASES / "hills-designs.csv").open() as file:
        for row in csv.DictReader(file):
            case = hsr.Stretch(LINE, TRAIN, row["from"], row["to"]), float(row["time_s"])
            service, electric = (
                float(row["three_holds_kwh"]),
                float(row["three_holds_electric_kwh"]),
            )
            above += [
                percent(hsr.design_sheet(*case, braking=braking, seed=seed).energy_kwh, best_kwh)
                for braking, best_kwh in (("service", service), ("auto", min(service, electric)))
                for seed in range(5)
            ]
            plan = hsr.design_sheet(*case, holds="auto")
            optimum_kwh = plan.optimum.energy.substation_net_kwh
            optimum_gaps.append(abs(percent(optimum_kwh, float(row["free_control_kwh"]))))
            beaten.append(-percent(plan.steps[-1].energy_kwh, optimum_kwh))
            if not case[0].places_passed():
                auto_gaps.append(percent(plan.energy_kwh, optimum_kwh))
    results.add("Three holds above the best known sheet, worst", max(above), "%", at_most=0.5)
    results.add("… on average", np.mean(above), "%")
    results.add("Optimum against the reference, worst", max(optimum_gaps), "%", at_most=0.5)
    results.add("The most that eight holds beat the optimum by", max(beaten), "%", at_most=0.1)
    results.add("Automatic holds above the optimum, worst", max(auto_gaps), "%", at_most=1)


def against_ms_eetc(results):
    times, optima, sheets = [], [], []
    for stretch, time_s, kwh in ms_eetc_cases(PUBLIC):
        if np.isnan(kwh):
            times.append(abs(percent(hsr.simulate(stretch).running_time_s, time_s)))
        else:
            plan = hsr.design_sheet(stretch, time_s, holds="auto")
            optima.append(abs(percent(plan.optimum.energy.substation_net_kwh, kwh)))
            sheets.append(percent(plan.energy_kwh, kwh))
    results.add("ms-eetc: minimum times, worst", max(times), "%", at_most=0.1)
    results.add("ms-eetc: optimum energies, worst", max(optima), "%", at_most=0.7)
    results.add("ms-eetc: automatic holds above it, mean", np.mean(sheets), "%", at_most=2.5)
    results.add("ms-eetc: automatic holds above it, worst", max(sheets), "%", at_most=5)


if __name__ == "__main__":
    logging.getLogger("hsr").setLevel(logging.ERROR)
    table = Results()
    runs(table)
    designs(table)
    if PUBLIC.is_dir():
        against_ms_eetc(table)
    table.finish()
