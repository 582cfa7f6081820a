"""The engine against independent results: `python benchmarks/accuracy.py`."""

import csv
import json
import logging

import numpy as np
import search_cases
from harness import CASES, PUBLIC, Results
from ms_eetc import ms_eetc_cases
from released import ROOT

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


def windows(results):
    above, broken_s = [], [0.0]
    for stretch, time_s, passes, optimum_kwh in search_cases.hills_windows(CASES):
        for seed in range(3):
            plan = hsr.design_sheet(stretch, time_s, holds=8, windows=passes, seed=seed)
            above.append(percent(plan.energy_kwh, optimum_kwh))
            broken_s += [abs(each.miss_s(plan.run.time_at(each.km))) for each in passes]
    results.add("Windows: eight holds above the reference optimum, mean", np.mean(above), "%")
    results.add("… worst", max(above), "%", at_most=1)
    results.add("… the most that a window is broken by", max(broken_s), "s", at_most=0)


def tuned_gaps(cases):
    """How far eight tuned holds are above the optimum, in percent of its gross energy."""
    gaps = []
    for case in cases:
        plan = hsr.design_sheet(*case, holds=8, braking="tuned").with_optimum()
        least = plan.optimum.energy
        gaps.append(100 * (plan.energy_kwh - least.substation_net_kwh) / least.substation_gross_kwh)
    return gaps


def tuned_braking(results):
    china = search_cases.china(PUBLIC)
    gaps = tuned_gaps(search_cases.needing_tuning(PUBLIC, ROOT / "data"))
    name = "Eight tuned holds above the optimum"
    results.add(f"{name}, eight hard cases: mean", np.mean(gaps), "%", at_most=0.3)
    results.add("… worst", max(gaps), "%", at_most=0.8)
    gaps = tuned_gaps(china)
    results.add(f"{name}, 20 stretches in China: mean", np.mean(gaps), "%")
    results.add("… worst", max(gaps), "%", at_most=0.5)
    for braking in ("auto", "tuned"):
        kwh = np.array(
            [
                [hsr.design_sheet(*case, braking=braking, seed=x).energy_kwh for x in range(5)]
                for case in china
            ]
        )
        spread = percent(kwh.max(axis=1), kwh.min(axis=1))
        results.add(f"Three holds there, {braking}: five seeds differ by, mean", spread.mean(), "%")
        results.add("… worst", spread.max(), "%", at_most=0.2)


def usual_sheets(results):
    """What `hsr design` gives without further flags, in percent of net substation energy."""
    groups = {
        "20 stretches in China": search_cases.china(PUBLIC),
        "5 runs on conventional lines": search_cases.conventional(PUBLIC),
        "6 stretches of the example": search_cases.example(ROOT / "data"),
    }
    for name, cases in groups.items():
        plans = [hsr.design_sheet(*case).with_optimum() for case in cases]
        kwh = np.array([each.energy_kwh for each in plans])
        for baseline in ("steady", "flat_out"):
            other = [getattr(each, baseline).energy.substation_net_kwh for each in plans]
            saved = -percent(kwh, np.array(other))
            results.add(f"{name}: saving against {baseline}, mean", saved.mean(), "%")
            results.add("… least", saved.min(), "%")
            results.add("… most", saved.max(), "%")
        gaps = percent(kwh, np.array([each.optimum.energy.substation_net_kwh for each in plans]))
        results.add(f"{name}: above the optimum, mean", gaps.mean(), "%")
        results.add("… worst", gaps.max(), "%")


if __name__ == "__main__":
    logging.getLogger("hsr").setLevel(logging.ERROR)
    table = Results()
    runs(table)
    designs(table)
    windows(table)
    if PUBLIC.is_dir():
        against_ms_eetc(table)
        tuned_braking(table)
        usual_sheets(table)
    table.finish()
