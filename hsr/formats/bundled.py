"""Where the bundled example is. It is illustrative, and each of its files says so."""

from pathlib import Path

import hsr_data

FOLDER = Path(hsr_data.__file__).parent
LINE = FOLDER / "madrid-barcelona"
TRAIN = FOLDER / "s102-like.toml"
METRO_LINE, METRO_TRAIN = FOLDER / "metro-line", FOLDER / "metro-train.toml"
DAY = FOLDER / "madrid-barcelona-day"
SERVICE = FOLDER / "service-3113.toml"
SCENARIOS = {
    name: FOLDER / "scenarios" / f"{name}.toml"
    for name in ("late-departure", "restriction", "train-ahead")
}
LOGS = tuple(sorted((FOLDER / "logs").glob("*.csv")))
