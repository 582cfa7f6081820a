"""What the benchmarks share: timing, peak memory, and a table of figures against their targets."""

import operator
import os
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from pathlib import Path

CASES = Path(__file__).parent.parent / "tests" / "cases"
PUBLIC = Path(os.environ.get("HSR_PUBLIC_DATA") or CASES.parents[2] / "shared" / "public")


def best_time_s(work: Callable[[], object], repeats: int = 3) -> float:
    """The shortest wall time of `work`, which is the least disturbed by other load."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def measure_process(*command: object, env: dict[str, str] | None = None) -> tuple[float, float]:
    """Wall seconds, and the peak megabytes of the largest process, of a command that succeeds."""
    start = time.perf_counter()
    process = subprocess.Popen(
        [str(each) for each in command],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env={**os.environ, **(env or {})},
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{command} failed")
    bytes_per_unit = 1 if sys.platform == "darwin" else 1024
    return time.perf_counter() - start, usage.ru_maxrss * bytes_per_unit / 1e6


def measure_hsr(*arguments: object, env: dict[str, str] | None = None) -> tuple[float, float]:
    """`measure_process` for the `hsr` command."""
    return measure_process(Path(sys.executable).with_name("hsr"), *arguments, env=env)


class Results:
    """Prints a Markdown table, row by row. `finish` exits with 1 if a target was missed."""

    def __init__(self) -> None:
        self.missed = 0
        print("| Figure | Measured | Target |\n|---|---|---|")

    def add(
        self,
        name: str,
        value: float,
        unit: str = "",
        *,
        at_most: float | None = None,
        at_least: float | None = None,
        digits: int = 3,
    ) -> None:
        target = ""
        for bound, sign, holds in ((at_most, "≤", operator.le), (at_least, "≥", operator.ge)):
            if bound is not None:
                met = holds(value, bound)
                self.missed += not met
                target += f"{sign} {bound:g} {unit}".rstrip() + ("" if met else " **missed**")
        shown = f"{value:,.0f}" if abs(value) >= 10**digits else f"{value:.{digits}g}"
        print(f"| {name} | {f'{shown} {unit}'.rstrip()} | {target} |", flush=True)

    def finish(self) -> None:
        sys.exit(1 if self.missed else 0)


def run_parts(parts: Mapping[str, Callable[[Results], None]], usage: str | None) -> None:
    """Run the parts that the command line names, or all of them."""
    if not set(sys.argv[1:]) <= set(parts):
        sys.exit(usage)
    results = Results()
    for name in sys.argv[1:] or parts:
        parts[name](results)
    results.finish()
