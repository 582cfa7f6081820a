"""What on-board storage saves along a line, where each run starts with what the last one left.

The study follows Domínguez (2013). Nothing changes during a dwell. In a redesign, charge left at
the stop counts for what it can give back.
"""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from itertools import permutations
from typing import TYPE_CHECKING, get_args

import numpy as np

from hsr.kernels.ato_energy import Device
from hsr.kernels.physics import Floats
from hsr.metro.device import storage_mass_t, stored_j
from hsr.metro.profiles import SLOTS, LineComparison, LineProfiles, LineTotal
from hsr.metro.savings import saving_percent
from hsr.metro.simulator import AtoRun, AtoSimulator
from hsr.metro.supply import SCENARIO_NOTICE, SCENARIOS, NetworkCoefficients, SupplyScenario
from hsr.metro.trials import Outcome, Trials
from hsr.model.ato import Storage, StorageModel
from hsr.model.display import Overview, Shown, counted
from hsr.model.errors import InputError
from hsr.model.frames import Record, frame_of
from hsr.model.progress import Progress
from hsr.model.units import KWH

if TYPE_CHECKING:
    import pandas

# The order of commands hardly depends on the charge, so only the best are tried at the true one.
_SHORTLIST = 40
_NOMINAL = 1


@dataclass(frozen=True)
class StorageTrip(Shown):
    """The runs in order. `charges` has the share of full charge at each station.

    `refill_kwh` is the pantograph energy that would bring the charge back to where it began; it
    is negative if the trip leaves more. Without it, starting full would count as a saving.
    """

    outcomes: tuple[Outcome, ...]
    charges: tuple[float, ...]
    refill_kwh: float

    def total(self, supply: NetworkCoefficients) -> LineTotal:
        driven = LineTotal.of(self.outcomes, supply)
        return replace(driven, energy_kwh=driven.energy_kwh + supply.kwh(self.refill_kwh, 0.0))

    def records(self, design: LineProfiles) -> list[Record]:
        return [
            {
                **run.ends,
                **outcome.to_dict(design.search.counted),
                "start_charge_percent": 100 * self.charges[index],
                "end_charge_percent": 100 * self.charges[index + 1],
                "charged_kwh": outcome.charged_kwh,
                "discharged_kwh": outcome.discharged_kwh,
                "storage_loss_kwh": outcome.storage_loss_kwh,
            }
            for index, (run, outcome) in enumerate(zip(design.runs, self.outcomes, strict=True))
        ]

    def overview(self) -> Overview:
        first, last = self.charges[0], self.charges[-1]
        return Overview(
            f"{counted(len(self.outcomes), 'run')}, charge {first:.0%} → {last:.0%}",
            figures={"refill_kwh": self.refill_kwh},
            rows=lambda: [
                {
                    "command": x.command,
                    "running_time_s": x.running_time_s,
                    "end_charge_percent": 100 * y,
                }
                for x, y in zip(self.outcomes, self.charges[1:], strict=True)
            ],
            rows_from="outcomes",
            drawn=False,
        )


@dataclass(frozen=True)
class ScenarioResult:
    """Substation energy flat out, and with the best commands in the nominal profile's times."""

    scenario: SupplyScenario
    flat_out_kwh: float
    nominal_kwh: float

    @property
    def eco_saving_percent(self) -> float | None:
        return saving_percent(self.flat_out_kwh, self.nominal_kwh)

    def to_dict(self) -> Record:
        return {
            "number": self.scenario.number,
            "peak": self.scenario.peak,
            "equipment": sorted(self.scenario.equipment),
            **asdict(self.scenario.supply),
            "flat_out_kwh": self.flat_out_kwh,
            "nominal_kwh": self.nominal_kwh,
            "eco_saving_percent": self.eco_saving_percent,
        }


@dataclass(frozen=True)
class Upgrade:
    """What adding one kind of equipment to a scenario saves."""

    added: str
    before: ScenarioResult
    after: ScenarioResult

    @property
    def flat_out_saving_percent(self) -> float | None:
        return saving_percent(self.before.flat_out_kwh, self.after.flat_out_kwh)

    @property
    def nominal_saving_percent(self) -> float | None:
        return saving_percent(self.before.nominal_kwh, self.after.nominal_kwh)

    def to_dict(self) -> Record:
        return {
            "added": self.added,
            "before": self.before.scenario.number,
            "after": self.after.scenario.number,
            "flat_out_saving_percent": self.flat_out_saving_percent,
            "nominal_saving_percent": self.nominal_saving_percent,
        }


@dataclass(frozen=True, eq=False, repr=False)
class StorageStudy(Shown):
    """`kept` drives the profiles designed without storage; both it and `redesigned` have four.

    `traces` are the runs of the redesigned nominal profile.
    """

    design: LineProfiles
    storage: Storage
    device: Device
    kept: tuple[StorageTrip, ...]
    redesigned: tuple[StorageTrip, ...]
    traces: tuple[AtoRun, ...]
    by_model: dict[StorageModel, LineComparison]
    scenarios: tuple[ScenarioResult, ...]

    def overview(self) -> Overview:
        return Overview(
            f"{self.storage.model}: "
            f"{counted(len(self.design.runs), 'run')} ({self.design.search.objective})",
            self.notices,
            figures={
                f"{name}.weighted_saving_percent": getattr(self, name).weighted_saving_percent
                for name in ("with_kept", "with_redesigned")
            },
            rows=self.records,
        )

    @property
    def notices(self) -> tuple[str, ...]:
        notices = list(self.design.notices)
        if self.design.runs[0].stretch.train.storage is None:
            notices.append("The train has no [storage] section, so the device is the default one.")
        if self.design.search.counted.recovery == 0:
            notices.append(
                "The savings give no credit for regenerated energy, which is the best case for "
                "storage. The scenarios show networks that take it back."
            )
        return tuple(dict.fromkeys([*notices, SCENARIO_NOTICE]))

    @property
    def upgrades(self) -> list[Upgrade]:
        return upgrades_between(self.scenarios)

    @property
    def with_kept(self) -> LineComparison:
        return self.by_model[self.storage.model]

    @property
    def with_redesigned(self) -> LineComparison:
        return _compare(self.design, self.redesigned)

    @property
    def against_existing(self) -> LineComparison | None:
        """Storage and the redesigned profiles together, against the commands in service."""
        existing = self.design.against_existing
        return existing and LineComparison(existing.before, self.with_redesigned.after)

    def to_dict(self) -> Record:
        """What `hsr metro storage --json` prints."""
        return {
            **self.design.settings(),
            "model": self.storage.model,
            "storage_mass_t": storage_mass_t(self.storage),
            "capacity_kwh": self.device.full_j / KWH,
            "usable_kwh": (self.device.full_j - self.device.empty_j) / KWH,
            "kept": self._compared(self.with_kept, self.kept),
            "redesigned": self._compared(self.with_redesigned, self.redesigned),
            "against_existing": self.against_existing and self.against_existing.to_dict(),
            "models": {model: each.to_dict() for model, each in self.by_model.items()},
            "scenarios": [each.to_dict() for each in self.scenarios],
            "upgrades": [each.to_dict() for each in self.upgrades],
            "notices": list(self.notices),
        }

    def _compared(self, totals: LineComparison, trips: Sequence[StorageTrip]) -> Record:
        result = totals.to_dict()
        for profile, trip in zip(result["profiles"], trips, strict=True):
            profile.update(refill_kwh=trip.refill_kwh, runs=trip.records(self.design))
        return result

    def records(self) -> list[Record]:
        return [
            {"profile": number, **each}
            for number, trip in enumerate(self.redesigned)
            for each in trip.records(self.design)
        ]

    def to_frame(self) -> "pandas.DataFrame":
        """The redesigned profiles, run by run, with the charge at each station."""
        return frame_of(self.records())


def upgrades_between(results: Sequence[ScenarioResult]) -> list[Upgrade]:
    """Each pair of scenarios at one headway that differ by one kind of equipment."""
    return [
        Upgrade(added, before, after)
        for added in ("exchange", "inverters", "storage")
        for before, after in permutations(results, 2)
        if before.scenario.peak == after.scenario.peak
        and after.scenario.equipment == before.scenario.equipment | {added}
        and added not in before.scenario.equipment
    ]


def carry_charge(
    simulators: Sequence[AtoSimulator], drive: Callable[[int, float], Outcome], charge: float
) -> StorageTrip:
    """Go along the line. `drive` takes the index of a run and the charge at its start."""
    device = simulators[0].device
    full_j = device.full_j or 1.0
    charges, outcomes = [stored_j(device, charge) / full_j], []
    for index in range(len(simulators)):
        outcomes.append(drive(index, charges[-1]))
        charges.append(outcomes[-1].final_stored_kwh * KWH / full_j)
    used_kwh = (charges[0] - charges[-1]) * full_j / KWH
    refill = max(used_kwh / device.charge_efficiency, used_kwh * device.discharge_efficiency)
    return StorageTrip(tuple(outcomes), tuple(charges), refill)


class _Fleet:
    """The line's runs for a train with one device, or with none."""

    def __init__(self, design: LineProfiles, storage: Storage | None, charge: float) -> None:
        self._design, self._charge = design, charge
        plain = [run.simulator for run in design.runs]
        self.simulators = [each.with_storage(storage) for each in plain] if storage else plain
        self.kept = tuple(self._keep(slot) for slot in SLOTS)
        self._tried = {} if storage else dict(enumerate(run.trials for run in design.runs))

    def _keep(self, slot: int) -> StorageTrip:
        def drive(index: int, charge: float) -> Outcome:
            command = self._design.runs[index].sent_for(slot).command
            self.simulators[index].check_safe(command)
            return self.simulators[index].outcome(command, charge)

        return carry_charge(self.simulators, drive, self._charge)

    def redesign(self, slot: int, supply: NetworkCoefficients) -> StorageTrip:
        """The least energy that takes no longer, run by run, than the kept profile."""
        kept = self.kept[slot]
        if slot == 0:
            return kept

        def drive(index: int, charge: float) -> Outcome:
            best = self._best(index, charge, kept.outcomes[index].running_time_s, supply)
            return best or self.simulators[index].outcome(kept.outcomes[index].command, charge)

        trip = carry_charge(self.simulators, drive, self._charge)
        if any(each.faults for each in kept.outcomes):
            return trip
        return min(kept, trip, key=lambda each: each.total(supply).energy_kwh)

    def _best(
        self, index: int, charge: float, time_s: float, supply: NetworkCoefficients
    ) -> Outcome | None:
        search, simulator, candidates = (
            self._design.search,
            self.simulators[index],
            self._candidates(index),
        )

        def cost(trials: Trials) -> Floats:
            left_kwh = trials.final_stored_kwh * simulator.device.discharge_efficiency
            return trials.kwh(supply) - supply.kwh(left_kwh, 0 * left_kwh)

        rows = np.flatnonzero(search.allows(candidates) & (candidates.time_s <= time_s))
        rows = rows[np.argsort(cost(candidates)[rows], kind="stable")]
        if not search.robust:  # of commands that tie, one will do
            rows = rows[np.diff(cost(candidates)[rows], prepend=-np.inf) > 0]
        for start in range(0, len(rows), _SHORTLIST):
            tried = simulator.try_commands(
                candidates.commands[rows[start : start + _SHORTLIST]], charge
            )
            if search.robust:
                robust = search.survives_loads(simulator, tried).all(axis=0)
                tried = tried.take(np.flatnonzero(robust))
            if len(tried):
                return tried.outcome(int(cost(tried).argmin()))
        return None

    def _candidates(self, index: int) -> Trials:
        if index not in self._tried:
            commands = self._design.runs[index].trials.commands
            charge = self.kept[_NOMINAL].charges[index]
            self._tried[index] = self.simulators[index].try_commands(commands, charge)
        return self._tried[index]


def _compare(design: LineProfiles, trips: Sequence[StorageTrip]) -> LineComparison:
    return LineComparison(design.totals, tuple(x.total(design.search.counted) for x in trips))


def study_storage(
    design: LineProfiles,
    *,
    model: StorageModel | None = None,
    initial_charge_percent: float = 100.0,
    progress: Progress | None = None,
) -> StorageStudy:
    """Find what on-board storage saves, and compare scenarios of supply.

    The device is the train's own `storage`, or else the default one.

    Args:
        design: What `design_line` returned.
        model: "supercapacitor" or "constant". By default the device's own.
        initial_charge_percent: The charge at the first station, from 0 to 100.
        progress: A function that is called with the scenarios done and the scenarios in all.

    Returns:
        The study. `kept` and `redesigned` have the trips with the old and with new profiles;
        `with_kept` and `with_redesigned` their `weighted_saving_percent`; and `scenarios` the kWh
        at the substations under each supply.

    Raises:
        InputError: The model is unknown, or the charge out of range.

    Source:
        Domínguez (2013). See docs/metro.md.
    """
    if not 0 <= initial_charge_percent <= 100:
        raise InputError(f"The initial charge is from 0 to 100%, not {initial_charge_percent:g}.")
    if model not in (None, *get_args(StorageModel)):
        raise InputError(f"Unknown model '{model}'. Choose {' or '.join(get_args(StorageModel))}.")
    storage = design.runs[0].stretch.train.storage or Storage()
    storage = replace(storage, model=model or storage.model)
    fleets = {
        each: _Fleet(design, replace(storage, model=each), initial_charge_percent / 100)
        for each in get_args(StorageModel)
    }
    fitted, plain = fleets[storage.model], _Fleet(design, None, 0.0)
    results: list[ScenarioResult] = []
    for scenario in SCENARIOS:
        fleet, supply = fitted if "storage" in scenario.equipment else plain, scenario.supply
        energies = (fleet.redesign(x, supply).total(supply).energy_kwh for x in (0, _NOMINAL))
        results.append(ScenarioResult(scenario, *energies))
        if progress:
            progress(len(results), len(SCENARIOS))
    redesigned = tuple(fitted.redesign(slot, design.search.counted) for slot in SLOTS)
    nominal = redesigned[_NOMINAL]
    traces = zip(fitted.simulators, nominal.outcomes, nominal.charges, strict=False)
    return StorageStudy(
        design,
        storage,
        fitted.simulators[0].device,
        fitted.kept,
        redesigned,
        tuple(simulator.drive(outcome.command, charge) for simulator, outcome, charge in traces),
        {each: _compare(design, fleet.kept) for each, fleet in fleets.items()},
        tuple(results),
    )
