"""The four ATO profiles of each run of a line.

The method is that of Domínguez (2013): drive every command, refuse those that break a rule, and
choose from the front of the rest with `pareto.choose_profiles`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from hsr.kernels.physics import Floats
from hsr.metro.cells import gentlest_service_ms2
from hsr.metro.loading import ato_of
from hsr.metro.pareto import Mask, Rows, choose_profiles, front_rows
from hsr.metro.savings import USAGE, saving_percent, weighted_saving_percent
from hsr.metro.search import Search
from hsr.metro.simulator import AtoRun, AtoSimulator
from hsr.metro.supply import NetworkCoefficients
from hsr.metro.trials import FAULT_NAMES, Outcome, Trials, pattern_name
from hsr.model.ato import Ato, AtoCommand
from hsr.model.display import Overview, Shown, counted
from hsr.model.errors import InputError
from hsr.model.frames import Record, frame_of
from hsr.model.line import Line
from hsr.model.progress import Progress
from hsr.model.train import Train
from hsr.simulation.stretch import Stretch

if TYPE_CHECKING:
    import pandas

# The commands in service, fastest first, for each origin and destination.
Programme = Mapping[tuple[str, str], Sequence[AtoCommand]]
SLOTS = range(len(USAGE))


@dataclass(frozen=True, eq=False)
class AtoProfile(Shown):
    """`fails_at_loads_percent` are the loads at which it changes its pattern or breaks a rule."""

    run: AtoRun
    energy_kwh: float
    saving_percent: float | None
    fails_at_loads_percent: tuple[float, ...]

    @property
    def outcome(self) -> Outcome:
        return self.run.outcome

    def overview(self) -> Overview:
        return Overview(
            f"{self.outcome.command}: {self.outcome.running_time_s:.1f} s, "
            f"{self.energy_kwh:.2f} kWh",
            self.run.stretch.notices,
            figures={
                "saving_percent": self.saving_percent,
                "fails_at_loads_percent": self.fails_at_loads_percent,
            },
            drawn=False,
        )


@dataclass(frozen=True, eq=False)
class RunProfiles(Shown):
    """One run's search. `allowed` and `front` refer to `trials`, as does `energy_kwh`."""

    simulator: AtoSimulator
    trials: Trials
    energy_kwh: Floats
    allowed: Mask
    front: Rows
    profiles: tuple[AtoProfile, ...]
    existing: tuple[Outcome, ...] = ()

    @property
    def stretch(self) -> Stretch:
        return self.simulator.stretch

    @property
    def name(self) -> str:
        return f"{self.stretch.origin} → {self.stretch.destination}"

    @property
    def ends(self) -> Record:
        return {"from": self.stretch.origin, "to": self.stretch.destination}

    def profile_records(self, counted: NetworkCoefficients) -> list[Record]:
        return [
            {
                "profile": number,
                **each.outcome.to_dict(counted),
                "saving_percent": each.saving_percent,
                "fails_at_loads_percent": list(each.fails_at_loads_percent),
            }
            for number, each in enumerate(self.profiles)
        ]

    def sent_for(self, slot: int) -> Outcome:
        """A run with fewer than four profiles is sent its slowest in place of those it lacks."""
        return self.profiles[min(slot, len(self.profiles) - 1)].outcome

    def existing_for(self, slot: int) -> Outcome:
        return self.existing[min(slot, len(self.existing) - 1)]

    @property
    def front_patterns(self) -> list[str]:
        """The pattern of each point of the front."""
        return [pattern_name(each) for each in self.trials.patterns[self.front]]

    @property
    def rejections(self) -> dict[str, int]:
        """How many commands fail for each reason; one may fail for several."""
        faults = self.trials.faults
        counts = {name: int(np.count_nonzero(faults & bit)) for bit, name in FAULT_NAMES.items()}
        counts["is vetoed or not robust"] = int(((faults == 0) & ~self.allowed).sum())
        return {name: count for name, count in counts.items() if count}

    def overview(self) -> Overview:
        return Overview(
            f"{self.name}, {counted(len(self.profiles), 'profile')}",
            self.stretch.notices,
            rows=lambda: [
                {
                    "profile": number,
                    "command": x.outcome.command,
                    "running_time_s": x.outcome.running_time_s,
                    "energy_kwh": x.energy_kwh,
                    "saving_percent": x.saving_percent,
                }
                for number, x in enumerate(self.profiles)
            ],
            drawn=False,
        )


@dataclass(frozen=True)
class LineTotal:
    """One profile on every run, without the dwells."""

    running_time_s: float
    energy_kwh: float

    @classmethod
    def of(cls, outcomes: Sequence[Outcome], supply: NetworkCoefficients) -> "LineTotal":
        return cls(sum(x.running_time_s for x in outcomes), sum(x.kwh(supply) for x in outcomes))


@dataclass(frozen=True)
class LineComparison(Shown):
    """Each of the four profiles over the whole line, before and after a change."""

    before: tuple[LineTotal, ...]
    after: tuple[LineTotal, ...]

    @property
    def savings_percent(self) -> list[float | None]:
        pairs = zip(self.before, self.after, strict=True)
        return [saving_percent(before.energy_kwh, after.energy_kwh) for before, after in pairs]

    @property
    def weighted_saving_percent(self) -> float | None:
        return weighted_saving_percent(self.savings_percent)

    def to_dict(self) -> Record:
        rows = zip(self.before, self.after, self.savings_percent, strict=True)
        return {
            "profiles": [
                {**asdict(after), "before": asdict(before), "saving_percent": saving}
                for before, after, saving in rows
            ],
            "weighted_saving_percent": self.weighted_saving_percent,
        }

    def overview(self) -> Overview:
        pairs = zip(self.before, self.after, self.savings_percent, strict=True)
        rows = [
            {
                "profile": number,
                "running_time_s": new.running_time_s,
                "before_kwh": old.energy_kwh,
                "after_kwh": new.energy_kwh,
                "saving_percent": saving,
            }
            for number, (old, new, saving) in enumerate(pairs)
        ]
        percent = self.weighted_saving_percent
        headline = (
            "of energies that are not positive"
            if percent is None
            else f"{percent:.1f}% saved, weighted by use"
        )
        return Overview(headline, rows=lambda: rows, drawn=False)


@dataclass(frozen=True, eq=False, repr=False)
class LineProfiles(Shown):
    search: Search
    runs: tuple[RunProfiles, ...]

    def overview(self) -> Overview:
        ends = self.runs[0].stretch.origin, self.runs[-1].stretch.destination
        saving = self.against_flat_out.weighted_saving_percent
        return Overview(
            f"{' → '.join(ends)}: {counted(len(self.runs), 'run')} ({self.search.objective})",
            self.notices,
            figures={"against_flat_out.weighted_saving_percent": saving},
            rows=self.records,
        )

    @property
    def notices(self) -> tuple[str, ...]:
        """What is invented or assumed behind these figures."""
        stretch = self.runs[0].stretch
        notices = list(stretch.notices)
        if replace(ato_of(stretch.train), full_load_t=None) == Ato():
            notices.append("The train gives no ATO settings of its own, so they are all assumed.")
        brake_ms2 = gentlest_service_ms2(stretch)
        if brake_ms2 < self.search.command_grid.deceleration_ms2.high:
            notices.append(
                f"The train's service_deceleration_ms2 is {brake_ms2:g}, so commands that ask for "
                "more get that."
            )
        return (*notices, *self.search.notices)

    @cached_property
    def totals(self) -> tuple[LineTotal, ...]:
        counted = self.search.counted
        return tuple(LineTotal.of([x.sent_for(slot) for x in self.runs], counted) for slot in SLOTS)

    @property
    def against_flat_out(self) -> LineComparison:
        return LineComparison(self.totals[:1] * len(SLOTS), self.totals)

    @property
    def against_existing(self) -> LineComparison | None:
        if not self.runs[0].existing:
            return None
        sent = ([run.existing_for(slot) for run in self.runs] for slot in SLOTS)
        return LineComparison(
            tuple(LineTotal.of(x, self.search.counted) for x in sent), self.totals
        )

    def settings(self) -> Record:
        search = self.search
        return {
            "grid": "continuous" if search.continuous else search.grid,
            "method": search.method,
            "objective": search.objective,
            **asdict(search.counted),
            "load_t": self.runs[0].stretch.train.load_t,
        }

    def to_dict(self) -> Record:
        """What `hsr metro profiles --json` prints."""
        counted = self.search.counted
        runs = [
            {
                **run.ends,
                "length_m": round(run.stretch.length_m, 3),
                "commands_tried": len(run.trials),
                "commands_admissible": int(run.allowed.sum()),
                "rejections": run.rejections,
                "front_points": len(run.front),
                "front_patterns": list(dict.fromkeys(run.front_patterns)),
                "profiles": run.profile_records(counted),
                "existing": [each.to_dict(counted) for each in run.existing],
            }
            for run in self.runs
        ]
        return {
            **self.settings(),
            "runs": runs,
            "against_flat_out": self.against_flat_out.to_dict(),
            "against_existing": self.against_existing and self.against_existing.to_dict(),
            "notices": list(self.notices),
        }

    def records(self) -> list[Record]:
        counted = self.search.counted
        return [run.ends | each for run in self.runs for each in run.profile_records(counted)]

    def to_frame(self) -> "pandas.DataFrame":
        """A row for each profile of each run."""
        return frame_of(self.records())


def runs_between(
    line: Line,
    train: Train,
    origin: str | None = None,
    destination: str | None = None,
    *,
    round_trip: bool = False,
) -> list[Stretch]:
    """The runs from each station to the next.

    From the last station alone, or to the first alone, they run back along the whole line.

    Args:
        line, train: As `hsr.read_line` and `hsr.read_train` give them.
        origin, destination: Stations. By default the line's first and last.
        round_trip: Add the runs back.

    Returns:
        A list with a `Stretch` for each run.

    Raises:
        InputError: A station is unknown, or both are the same.
    """
    along_km = line.chainage.along_km
    stations = sorted(line.stations, key=lambda each: along_km(each.km))
    first, last = stations[:: -1 if line.direction == "falling" else 1][:: len(stations) - 1]
    start = line.station(origin).name if origin else first.name
    end = line.station(destination).name if destination else last.name
    if start == end and first.name != last.name:
        start, end = (start if origin else last.name), (end if destination else first.name)
    route = line.routes(start, end)[0]
    if start == end and not route.length_km:
        raise InputError(
            f"The runs would start and end at {start}. Give two different stations, as --from "
            "and --to."
        )
    low_km, high_km = sorted(along_km(each.km) for each in (route.origin, route.destination))
    listed = line.as_met(route.direction).stations
    met = sorted((x for x in listed if low_km <= x.km <= high_km), key=lambda each: each.km)
    names = [each.name for each in met[:: route.direction]]
    if round_trip:
        names += names[-2::-1]
    return [Stretch(line, train, start, end) for start, end in pairwise(names)]


def design_line(
    stretches: Sequence[Stretch],
    search: Search | None = None,
    *,
    existing: Programme | None = None,
    progress: Progress | None = None,
) -> LineProfiles:
    """Choose up to four ATO speed profiles for each run, from its front of time and energy.

    Args:
        stretches: The runs, from `runs_between`.
        search: How commands are searched and chosen. By default `Search()`.
        existing: The commands in service, from `hsr.read_ato_commands`, to compare with.
        progress: A function that is called with the runs done and the runs in all.

    Returns:
        The design. Each of its `runs` has its `profiles`, fastest first, with their `energy_kwh`
        and an `outcome` that has the `command` and `running_time_s`. `against_flat_out` has the
        whole line's `weighted_saving_percent`.

    Raises:
        InputError: There are no runs, or `existing` lacks one of them.

    Source:
        Domínguez (2013), and Domínguez and others (2011). See docs/metro.md.
    """
    search = search or Search()
    if not stretches:
        raise InputError("There are no runs to design. Take them from runs_between.")
    missing = [x for x in stretches if existing and not existing.get((x.origin, x.destination))]
    if missing:
        raise InputError(
            f"The existing commands have none for {missing[0].origin} → {missing[0].destination}. "
            "Add its rows, or choose the runs with --from and --to."
        )
    simulators = [AtoSimulator(each) for each in stretches]
    runs: list[RunProfiles] = []
    for stretch, simulator in zip(stretches, simulators, strict=True):
        commands = existing[stretch.origin, stretch.destination] if existing else ()
        runs.append(design_run(simulator, search, commands))
        if progress:
            progress(len(runs), len(stretches))
    return LineProfiles(search, tuple(runs))


def design_run(
    simulator: AtoSimulator, search: Search, existing: Sequence[AtoCommand] = ()
) -> RunProfiles:
    """Flat out is always profile 0, whatever its comfort or pattern."""
    trials = search.run(simulator)
    for command in (trials.outcome(0).command, *existing):
        simulator.check_safe(command)
    energy, allowed = trials.kwh(search.counted), search.allows(trials)
    allowed[0] = True
    front = _find_front(simulator, search, trials, allowed)
    rows = choose_profiles(trials.time_s, energy, front, search.max_extra_s, search.flat_kwh_per_s)
    survives = search.survives_loads(simulator, trials.take(rows))
    profiles = tuple(
        AtoProfile(
            simulator.drive(trials.outcome(row).command),
            float(energy[row]),
            saving_percent(float(energy[0]), float(energy[row])),
            tuple(load for load, ok in zip(search.loads_percent, kept, strict=True) if not ok),
        )
        for row, kept in zip(rows, survives.T, strict=True)
    )
    outcomes = tuple(simulator.outcome(each) for each in existing)
    return RunProfiles(simulator, trials, energy, allowed, front, profiles, outcomes)


def _find_front(simulator: AtoSimulator, search: Search, trials: Trials, allowed: Mask) -> Rows:
    """The front. In a robust search, fragile commands leave `allowed` as they reach the front."""
    energy = trials.kwh(search.counted)
    checked = np.arange(len(trials)) == 0
    while True:
        front = front_rows(trials.time_s, energy, allowed)
        if not search.robust or checked[front].all():
            return front
        # Commands that differ only in a speed never reached tie exactly, and would surface singly.
        rows = np.flatnonzero(np.isin(energy, energy[front[~checked[front]]]) & allowed & ~checked)
        allowed[rows] = search.survives_loads(simulator, trials.take(rows)).all(axis=0)
        checked[rows] = True
