"""Runs every benchmark in turn, and fails if any missed a target. Keep the machine idle."""

import subprocess
import sys
from pathlib import Path

AREAS = (
    "accuracy",
    "engine",
    "search_speed",
    "peers",
    "timetable_planner",
    "advisor",
    "cab",
    "advisor_load",
    "signalling",
    "formats",
    "logs",
    "day",
    "metro",
)

if __name__ == "__main__":
    failed = []
    for area in sys.argv[1:] or AREAS:
        print(f"\n## {area}\n", flush=True)
        if subprocess.call([sys.executable, Path(__file__).with_name(f"{area}.py")]):
            failed.append(area)
    sys.exit(f"Targets were missed in: {', '.join(failed)}" if failed else 0)
