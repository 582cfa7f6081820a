"""Writes the bundled synthetic logs: `python -m tests.calibration.example_logs`."""

from pathlib import Path

from tests.calibration import integrator

DATA = Path(__file__).parent.parent.parent / "data"
NOTICE = "Synthetic log: simulated, with added noise. No real train made it."
# Drivers without advice: fast at first, then slowing once they find themselves early.
RUNS = {
    "1-madrid-guadalajara": (0.0, 64.4, [(42, 280), (64.4, 190)]),
    "2-calatayud-zaragoza": (221.3, 306.7, [(250, 300), (275, 200), (306.7, 240)]),
    "3-zaragoza-calatayud": (306.7, 221.3, [(285, 220), (245, 300), (232, 250)]),
    "4-guadalajara-madrid": (64.4, 0.0, [(45, 270), (25, 200), (8, 220)]),
}


def true_train():
    """A little worse than its file, so that there is something to find."""
    train = integrator.read_toml(DATA / "s102-like.toml")
    train["resistance"] = {"a_kn": 3.2, "b_kn_per_kmh": 0.032, "c_kn_per_kmh2": 0.00047}
    shares = [[speed, share - 0.02] for speed, share in train["traction"]["efficiency"]]
    train["traction"] |= {"max_force_kn": 195, "power_kw": 7700, "efficiency": shares}
    return train | {"auxiliary_power_kw": 340, "service_deceleration_ms2": 0.42}


def write(folder):
    train = true_train()
    for seed, (name, run) in enumerate(RUNS.items()):
        truth = integrator.drive(DATA / "madrid-barcelona", train, *run)
        whole = integrator.with_dwells([truth], train)
        columns = integrator.record(whole, seed, hertz=1, gaps=int(seed == 1), drift=0.0015)
        decimals = {"km": 3, "time_s": 0}
        short = {key: values.round(decimals.get(key, 1)) for key, values in columns.items()}
        integrator.write_csv(folder / f"synthetic-{name}.csv", short, NOTICE)


if __name__ == "__main__":
    (DATA / "logs").mkdir(exist_ok=True)
    write(DATA / "logs")
