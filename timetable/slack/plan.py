"""The result of planning a timetable."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from hsr.model.display import Overview, Shown
from hsr.model.energy import Objective
from hsr.model.fuzzy import FuzzyNumber
from hsr.model.service import Passing, Service
from hsr.model.target import Target
from hsr.model.units import format_clock
from hsr.model.values import to_plain
from timetable.slack.hull import Floats, Hull
from timetable.slack.monte_carlo import RUNS, Trial, run_trial
from timetable.slack.prices import TimePrices
from timetable.slack.problem import TOLERANCE_S, SlackProblem
from timetable.slack.punctuality import fuzzy_arrivals, necessities

if TYPE_CHECKING:
    from pandas import DataFrame

    from hsr.simulation.run import Run
    from timetable.slack.others import AmongTraffic

_NECESSITY_DECIMALS = 6


@dataclass(frozen=True)
class Assessment(Shown):
    """How one share-out of the slack fares. Each tuple has a value for each stretch.

    `delayed_kwh` is E(α) at the plan's α. `arrivals` are the earliest that the train can arrive,
    in seconds after its time. `misses` numbers the stretches whose arrival is less punctual than
    asked, and `off_curve` those whose energy is taken from the nearer end of their curve.
    """

    slacks_s: tuple[float, ...]
    stretch_kwh: tuple[float, ...]
    delayed_kwh: float
    necessities: tuple[float, ...]
    arrivals: tuple[FuzzyNumber, ...]
    trial: Trial
    extra_kwh: tuple[float, ...]
    misses: tuple[int, ...]
    off_curve: tuple[int, ...]

    @classmethod
    def of(
        cls,
        problem: SlackProblem,
        slack_s: Floats,
        alpha: float,
        drawn_s: Floats,
        extra_kwh: Floats,
    ) -> "Assessment":
        """`extra_kwh` is what windows and other trains add to each stretch's curve."""
        trial, added_kwh = run_trial(problem, slack_s, drawn_s), float(extra_kwh.sum())
        necessity = np.round(necessities(problem, slack_s), _NECESSITY_DECIMALS)
        ends_s = np.array([each.end_s for each in problem.hulls])
        off_curve = (slack_s < -TOLERANCE_S) | (slack_s > ends_s + TOLERANCE_S)
        misses = necessity < np.round(problem.levels[1:], _NECESSITY_DECIMALS)
        return cls(
            slacks_s=tuple(slack_s.tolist()),
            stretch_kwh=tuple((problem.energy_at_level_kwh(slack_s, 0.0) + extra_kwh).tolist()),
            delayed_kwh=float(problem.energy_at_level_kwh(slack_s, alpha).sum()) + added_kwh,
            necessities=tuple(necessity.tolist()),
            arrivals=tuple(fuzzy_arrivals(problem, slack_s)),
            trial=replace(trial, mean_energy_kwh=trial.mean_energy_kwh + added_kwh),
            extra_kwh=tuple(extra_kwh.tolist()),
            misses=tuple(np.flatnonzero(misses).tolist()),
            off_curve=tuple(np.flatnonzero(off_curve).tolist()),
        )

    @property
    def energy_kwh(self) -> float:
        """Without delays."""
        return sum(self.stretch_kwh)

    def overview(self) -> Overview:
        columns = zip(self.slacks_s, self.stretch_kwh, self.necessities, strict=True)
        rows = [{"slack_s": s, "energy_kwh": kwh, "necessity": n} for s, kwh, n in columns]
        headline = f"{self.energy_kwh:.1f} kWh, and {self.delayed_kwh:.1f} with delays"
        return Overview(headline, rows=lambda: rows, rows_from="", drawn=False)


@dataclass(frozen=True, repr=False)
class TimetablePlan(Shown):
    """What `plan_timetable` returns.

    Attributes:
        service, present_service: The new timetable, and the one that was given.
        alpha: The level, from 0 to 1, of the delays and of the goal.
        present, optimised: How each timetable fares: its `energy_kwh`, and each stretch's
            `slacks_s` and `necessities` of arriving on time.
        proportional: The same for slack in proportion to the flat-out times, unrounded and
            unchecked.
        saving_kwh: Without delays. It is negative where punctuality costs more than re-timing
            saves.
        runs: The `Run` of each stretch's sheet, where a line and a train are known.
        targets: The windows that each run keeps, with those that other trains set.
        recorded_cover: The share of recorded delays that the fuzzy ones answer for, if any came.
        warnings, notices: What to check, and what is invented.
    """

    present_service: Service
    service: Service
    alpha: float
    z_best_kwh: float
    z_worst_kwh: float
    round_s: float
    objective: Objective
    hulls: tuple[Hull, ...]
    haste_kwh_per_s: tuple[float, ...]
    present: Assessment
    optimised: Assessment
    proportional: Assessment
    prices: TimePrices
    runs: tuple["Run", ...]
    seed: int
    recorded_cover: float | None
    warnings: tuple[str, ...]
    targets: tuple[Target, ...] = ()
    traffic: "AmongTraffic | None" = None

    def overview(self) -> Overview:
        shown = [
            "from",
            "to",
            "departure",
            "arrival",
            "present_slack_s",
            "slack_s",
            "present_kwh",
            "optimised_kwh",
            "punctuality",
            "necessity_optimised",
        ]
        return Overview(
            f"{self.service.name}: α {self.alpha:.3f}, "
            f"{self.present.energy_kwh:.1f} → {self.optimised.energy_kwh:.1f} kWh",
            self.notices + self.warnings,
            rows=lambda: self.to_frame()[shown],
        )

    @property
    def saving_kwh(self) -> float:
        """Without delays. It is negative where punctuality costs more than re-timing saves."""
        return self.present.energy_kwh - self.optimised.energy_kwh

    @property
    def delayed_saving_kwh(self) -> float:
        return self.present.delayed_kwh - self.optimised.delayed_kwh

    @property
    def notices(self) -> tuple[str, ...]:
        of_others = self.traffic.notices if self.traffic else ()
        return tuple(dict.fromkeys(self.service.notices + of_others))

    @property
    def service_among_traffic(self) -> Service:
        """`service`, with the windows that keep it clear of other trains as passing times too."""
        stops = list(self.service.stops)
        for i, windows in enumerate(self.traffic.windows if self.traffic else ()):
            on_clock = (each.after(-self.service.departures_s[i]) for each in windows)
            passes = tuple(Passing(x.km, x.earliest_s, x.latest_s) for x in on_clock)
            stops[i] = replace(stops[i], passes=stops[i].passes + passes)
        return replace(self.service, stops=tuple(stops))

    def to_dict(self) -> dict[str, Any]:
        """The JSON of `hsr timetable`."""
        compared = {
            "present": self.present,
            "optimised": self.optimised,
            "proportional": self.proportional,
        }
        stretches = range(len(self.hulls))
        return {
            "name": self.service.name,
            "alpha": self.alpha,
            "round_s": self.round_s,
            "stretches": [self._stretch_keys(each) for each in stretches],
            "energy_kwh": {
                **{name: each.energy_kwh for name, each in compared.items()},
                **{f"{name}_delayed": each.delayed_kwh for name, each in compared.items()},
                "z_best": self.z_best_kwh,
                "z_worst": self.z_worst_kwh,
            },
            "arrivals": [self._arrival_keys(each, compared) for each in stretches],
            "one_more_minute_saves_kwh": self.prices.minute_kwh,
            "monte_carlo": {
                "runs": RUNS,
                "seed": self.seed,
                "delays": "sampled" if self.recorded_cover is None else "recorded",
                "mean_energy_kwh": {name: x.trial.mean_energy_kwh for name, x in compared.items()},
            },
            **({"traffic": self.traffic.to_dict()} if self.traffic else {}),
            "warnings": list(self.warnings),
            "notices": list(self.notices),
        }

    def to_frame(self) -> "DataFrame":
        """A row for each stretch, with the punctuality of its arrival."""
        from pandas import json_normalize

        plain = self.to_dict()
        rows = [
            stretch | x for stretch, x in zip(plain["stretches"], plain["arrivals"], strict=True)
        ]
        left_out = {"sheet", "delay", "windows", "name"}
        return json_normalize(
            [{k: v for k, v in x.items() if k not in left_out} for x in rows], sep="_"
        )

    def _stretch_keys(self, i: int) -> dict[str, Any]:
        service = self.service
        keys = {
            "from": service.stops[i].name,
            "to": service.stops[i + 1].name,
            "slack_s": self.optimised.slacks_s[i],
            "running_time_s": service.running_times_s[i],
            "departure": format_clock(service.departures_s[i], wrap=False),
            "arrival": format_clock(service.arrivals_s[i], wrap=False),
            "flat_out_time_s": self.hulls[i].flat_out_s,
            "present_slack_s": self.present.slacks_s[i],
            "present_running_time_s": self.present_service.running_times_s[i],
            "present_kwh": self.present.stretch_kwh[i],
            "optimised_kwh": self.optimised.stretch_kwh[i],
            "haste_kwh_per_s": self.haste_kwh_per_s[i],
            "delay": to_plain(service.stops[i].delay),
        }
        if self.runs and (sheet := self.runs[i].sheet):
            from hsr.simulation.legs import leg_sheet_keys

            keys["sheet"] = leg_sheet_keys(sheet, self.runs[i].stretch, service.train) | {
                "running_time_s": self.runs[i].running_time_s,
                "energy_kwh": self.runs[i].energy.to_dict(),
            }
        if self.targets and (windows := self.targets[i].windows):
            keys["windows"] = [each.to_dict() for each in windows]
            keys["windows_cost_kwh"] = self.optimised.extra_kwh[i]
        return keys

    def _arrival_keys(self, i: int, compared: dict[str, Assessment]) -> dict[str, Any]:
        stop = self.service.stops[i + 1]
        return {
            "name": stop.name,
            "punctuality": stop.punctuality,
            "punctuality_cost_kwh": self.prices.punctuality_kwh[i],
            "necessity": {name: each.necessities[i] for name, each in compared.items()},
            "punctual_share": {name: x.trial.punctual_shares[i] for name, x in compared.items()},
        }
