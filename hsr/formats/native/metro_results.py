"""The results of `hsr metro` as JSON objects and as tables."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from hsr.formats.files.writing import csv_bytes
from hsr.metro.device import storage_mass_t
from hsr.metro.profiles import LineComparison, LineProfiles, RunProfiles
from hsr.metro.storage import StorageStudy, StorageTrip
from hsr.metro.supply import NetworkCoefficients
from hsr.metro.trials import Outcome
from hsr.model.units import KWH

if TYPE_CHECKING:
    from hsr.metro.alignment import Alignment

Record = dict[str, Any]


def _ends(run: RunProfiles) -> Record:
    return {"from": run.stretch.origin, "to": run.stretch.destination}


def _outcome(outcome: Outcome, counted: NetworkCoefficients) -> Record:
    return {
        **asdict(outcome.command),
        "running_time_s": outcome.running_time_s,
        "energy_kwh": outcome.kwh(counted),
        "pantograph_gross_kwh": outcome.consumed_kwh,
        "pantograph_regenerated_kwh": outcome.regenerated_kwh,
        "stop_error_m": outcome.stop_error_m,
        "pattern": outcome.pattern,
        "faults": list(outcome.faults),
    }


def _comparison(comparison: LineComparison | None) -> Record | None:
    if comparison is None:
        return None
    rows = zip(comparison.before, comparison.after, comparison.savings_percent, strict=True)
    return {
        "profiles": [
            {**asdict(after), "before": asdict(before), "saving_percent": saving}
            for before, after, saving in rows
        ],
        "weighted_saving_percent": comparison.weighted_saving_percent,
    }


def _settings(design: LineProfiles) -> Record:
    search = design.search
    return {
        "grid": "continuous" if search.continuous else search.grid,
        "method": search.method,
        "objective": search.objective,
        **asdict(search.counted),
        "load_t": design.runs[0].stretch.train.load_t,
    }


def _profiles(run: RunProfiles, counted: NetworkCoefficients) -> list[Record]:
    return [
        {
            "profile": number,
            **_outcome(each.outcome, counted),
            "saving_percent": each.saving_percent,
            "fails_at_loads_percent": list(each.fails_at_loads_percent),
        }
        for number, each in enumerate(run.profiles)
    ]


def profiles_to_dict(design: LineProfiles) -> Record:
    counted = design.search.counted
    runs = [
        {
            **_ends(run),
            "length_m": round(run.stretch.length_m, 3),
            "commands_tried": len(run.trials),
            "commands_admissible": int(run.allowed.sum()),
            "rejections": run.rejections,
            "front_points": len(run.front),
            "front_patterns": list(dict.fromkeys(run.front_patterns)),
            "profiles": _profiles(run, counted),
            "existing": [_outcome(each, counted) for each in run.existing],
        }
        for run in design.runs
    ]
    return {
        **_settings(design),
        "runs": runs,
        "against_flat_out": _comparison(design.against_flat_out),
        "against_existing": _comparison(design.against_existing),
        "notices": list(design.notices),
    }


def _journey(design: LineProfiles, journey: StorageTrip) -> list[Record]:
    return [
        {
            **_ends(run),
            **_outcome(outcome, design.search.counted),
            "start_charge_percent": 100 * journey.charges[index],
            "end_charge_percent": 100 * journey.charges[index + 1],
            "charged_kwh": outcome.charged_kwh,
            "discharged_kwh": outcome.discharged_kwh,
            "storage_loss_kwh": outcome.storage_loss_kwh,
        }
        for index, (run, outcome) in enumerate(zip(design.runs, journey.outcomes, strict=True))
    ]


def _with_storage(
    design: LineProfiles, totals: LineComparison, journeys: Sequence[StorageTrip]
) -> Record:
    result = _comparison(totals) or {}
    for profile, journey in zip(result["profiles"], journeys, strict=True):
        profile.update(refill_kwh=journey.refill_kwh, runs=_journey(design, journey))
    return result


def storage_to_dict(study: StorageStudy) -> Record:
    scenarios = [
        {
            "number": each.scenario.number,
            "peak": each.scenario.peak,
            "equipment": sorted(each.scenario.equipment),
            **asdict(each.scenario.supply),
            "flat_out_kwh": each.flat_out_kwh,
            "nominal_kwh": each.nominal_kwh,
            "eco_saving_percent": each.eco_saving_percent,
        }
        for each in study.scenarios
    ]
    upgrades = [
        {
            "added": each.added,
            "before": each.before.scenario.number,
            "after": each.after.scenario.number,
            "flat_out_saving_percent": each.flat_out_saving_percent,
            "nominal_saving_percent": each.nominal_saving_percent,
        }
        for each in study.upgrades
    ]
    return {
        **_settings(study.design),
        "model": study.storage.model,
        "storage_mass_t": storage_mass_t(study.storage),
        "capacity_kwh": study.device.full_j / KWH,
        "usable_kwh": (study.device.full_j - study.device.empty_j) / KWH,
        "kept": _with_storage(study.design, study.with_kept, study.kept),
        "redesigned": _with_storage(study.design, study.with_redesigned, study.redesigned),
        "against_existing": _comparison(study.against_existing),
        "models": {model: _comparison(each) for model, each in study.by_model.items()},
        "scenarios": scenarios,
        "upgrades": upgrades,
        "notices": list(study.notices),
    }


def alignment_to_dict(alignment: "Alignment") -> Record:
    stretch = alignment.existing[0].stretch
    directions = [
        {
            "from": old.stretch.origin,
            "to": old.stretch.destination,
            "running_time_s": time_s,
            "existing_kwh": old.energy.kwh(alignment.objective),
            "designed_kwh": new.energy.kwh(alignment.objective),
        }
        for old, new, time_s in zip(
            alignment.existing, alignment.designed, alignment.running_times_s, strict=True
        )
    ]
    return {
        "from": stretch.origin,
        "to": stretch.destination,
        "objective": alignment.objective,
        "mass_t": stretch.train.mass_t,
        "energy_kwh": {"existing": alignment.existing_kwh, "designed": alignment.designed_kwh},
        "saving_percent": alignment.saving_percent,
        "directions": directions,
        "segments": [{"km": km, **each._asdict()} for km, each in alignment.placed_segments],
        "notices": list(alignment.notices),
    }


def _table(records: Iterable[Record], notices: Sequence[str]) -> bytes:
    """The records as CSV, with the notices beside the first."""

    def cell(value: Any) -> Any:
        if isinstance(value, list):
            return "; ".join(x if isinstance(x, str) else f"{x:g}" for x in value)
        return round(value, 9) if isinstance(value, float) else value

    rows = [{**each, "notice": ""} if notices else each for each in records]
    if notices:
        rows[0]["notice"] = " ".join(notices)
    return csv_bytes(list(rows[0]), ([cell(x) for x in row.values()] for row in rows))


def profiles_csv(design: LineProfiles) -> bytes:
    """`read_ato_commands` reads this table back."""
    counted = design.search.counted
    rows = ({**_ends(run), **each} for run in design.runs for each in _profiles(run, counted))
    return _table(rows, design.notices)


def fronts_csv(design: LineProfiles) -> bytes:
    rows = (
        {**_ends(run), **_outcome(run.trials.outcome(row), design.search.counted)}
        for run in design.runs
        for row in run.front
    )
    return _table(rows, design.notices)


def storage_csv(study: StorageStudy) -> bytes:
    """The redesigned profiles, run by run, with the charge at each station."""
    rows = (
        {"profile": number, **each}
        for number, journey in enumerate(study.redesigned)
        for each in _journey(study.design, journey)
    )
    return _table(rows, study.notices)


def gradients_csv(alignment: "Alignment") -> bytes:
    """The whole line's gradients table, to take the place of the existing one."""
    return _table((asdict(each) for each in alignment.line.gradients), alignment.notices)
